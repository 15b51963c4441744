"""A partition problem. Searches label the radiating elements alone, from 0."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arraysmith_server.arrays.tiles import equal_pieces, near_equal_tiles
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Bools, Floats, Ints
from arraysmith_server.pattern.measure import measure
from arraysmith_server.pattern.metrics import Metrics
from arraysmith_server.pattern.outcome import Outcome
from arraysmith_server.pattern.partitioned import Beamforming, PartitionedArray, Weighting
from arraysmith_server.tasks.search import Candidate
from arraysmith_server.tasks.subarrays.graph_kernels import mend
from arraysmith_server.tasks.subarrays.neighbours import Graph, neighbour_graph
from arraysmith_server.tasks.subarrays.shaping import Shaper
from arraysmith_server.tasks.task import Problem

_FITTING_TRIES = 4


@dataclass(frozen=True, eq=False)
class PartitionProblem(Problem):
    """`array` carries the element taper."""

    subarrays: int
    beamforming: Beamforming
    min_size: int | None = None
    max_size: int | None = None
    corners: bool = False

    def check(self) -> None:
        """Refuse what no partition can satisfy."""
        count, elements = self.subarrays, int(self.on.sum())
        least, most = self.sizes
        if not 1 <= count <= elements:
            raise BadRequestError(
                f"subarrays is {count}, but {elements} elements are on; ask for 1 to {elements}"
            )
        if count * least > elements:
            raise BadRequestError(
                f"min_size: {count} subarrays of at least {least} need {count * least} elements, but "
                f"{elements} are on; lower it to {elements // count} or ask for fewer subarrays"
            )
        if count * most < elements:
            raise BadRequestError(
                f"max_size: {count} subarrays of at most {most} hold {count * most} elements, but "
                f"{elements} are on; raise it to {-(-elements // count)} or ask for more subarrays"
            )
        if self.min_size or self.max_size:
            self.plain  # noqa: B018 (refuses if the layout allows no such partition)

    @property
    def notes(self) -> list[str]:
        if self.beamforming.weighting is Weighting.TAPER and np.ptp(self.taper) < 1e-12:
            return [
                "With no element taper, every partition has the same pattern under `taper` weighting."
            ]
        return []

    @cached_property
    def on(self) -> Bools:
        return self.array.weights != 0

    @cached_property
    def positions_wl(self) -> Floats:
        return self.array.positions_wl[self.on]

    @cached_property
    def taper(self) -> Floats:
        taper = np.abs(self.array.amplitude[self.on])
        return np.maximum(taper / taper.max(), 1e-9)

    @property
    def sizes(self) -> tuple[int, int]:
        """The smallest and largest size allowed."""
        return self.min_size or 1, self.max_size or int(self.on.sum())

    @cached_property
    def graph(self) -> Graph:
        return neighbour_graph(self.positions_wl, self.corners)

    @cached_property
    def shaper(self) -> Shaper:
        return Shaper(self.graph, self.positions_wl[:, :2], self.taper, self.subarrays, self.sizes)

    def repair(self, labels: Ints, rng: np.random.Generator) -> bool:
        """Make labels that use every subarray into a valid partition, in place; False if that fails."""
        mend(self.graph, labels, self.subarrays)
        return self.shaper.fit_sizes(labels, rng)

    @cached_property
    def plain(self) -> Ints:
        """A valid partition with no search: regular tiles on a grid, or else compact equal pieces."""
        tiles = near_equal_tiles(self.positions_wl, self.subarrays)
        if tiles is not None and self.shaper.fits(tiles):
            return tiles
        rng = np.random.default_rng(0)
        for attempt in range(_FITTING_TRIES):
            even = np.ones(len(self.positions_wl))
            labels = equal_pieces(self.positions_wl[:, :2], even, self.subarrays, 0.7 * attempt)
            if self.repair(labels, rng):
                return labels
        raise BadRequestError(
            f"min_size and max_size: no way was found to cut this layout into {self.subarrays} connected "
            f"subarrays of {self.sizes[0]} to {self.sizes[1]} elements; widen the bounds or allow corners"
        )

    def partitioned(self, labels: Ints) -> PartitionedArray:
        every = np.full(len(self.array), -1)
        every[self.on] = labels
        return PartitionedArray(self.array, every, self.beamforming, self.requirement)

    @property
    def has_one_design(self) -> bool:
        return self.subarrays in (1, len(self.taper))

    @cached_property
    def plain_metrics(self) -> Metrics:
        return self.partitioned(self.plain).outcome().metrics

    def plain_candidate(self) -> Candidate:
        return Candidate(self.plain, np.inf, 0.0, None, True, len(self.plain))

    def baselines(self) -> dict[str, Metrics]:
        return {"tiles": self.plain_metrics, "ideal": measure(self.array, self.requirement)}

    def conclude(self, best: Candidate) -> Outcome:
        design = best.design
        # Numbered in the order in which the user's elements first meet them.
        first_members = np.unique(design, return_index=True)[1]
        return self.partitioned(np.argsort(np.argsort(first_members))[design]).outcome()
