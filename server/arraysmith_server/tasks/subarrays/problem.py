"""A partition problem. Searches label only the elements that are `on`, from 0.

A design is those labels, with -1 for an element that a tiling leaves out. For monopulse it has a
further row for each difference beam, whose taper-weighted mean over a subarray is that one's weight.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arraysmith_server.arrays.shape import is_flat, spans_wl
from arraysmith_server.arrays.tiles import equal_pieces, near_equal_tiles
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Bools, Floats, Ints
from arraysmith_server.pattern.measure import POINTS_FOR_MEAN, Measurement
from arraysmith_server.pattern.metrics import Metrics
from arraysmith_server.pattern.monopulse import difference_beam, with_difference_beams
from arraysmith_server.pattern.outcome import Outcome
from arraysmith_server.pattern.partitioned import Beamforming, PartitionedArray, Weighting
from arraysmith_server.pattern.review import review_ratio, reviewed
from arraysmith_server.tasks.search import Candidate
from arraysmith_server.tasks.subarrays import bayliss, bounds
from arraysmith_server.tasks.subarrays.graph_kernels import Bounds, mend
from arraysmith_server.tasks.subarrays.neighbours import Graph, neighbour_graph
from arraysmith_server.tasks.subarrays.shaping import Shaper
from arraysmith_server.tasks.subarrays.tiling import laying
from arraysmith_server.tasks.subarrays.tiling.board import Board
from arraysmith_server.tasks.subarrays.tiling.shapes import read_shapes
from arraysmith_server.tasks.task import Problem

# What a pattern with no sidelobe counts as, where a number is needed.
NO_SIDELOBE_DB = -200.0
_FITTING_ANGLES_RAD = 0.7 * np.arange(4)
# Halving the mean span is worth this much level.
_COMPACTNESS_DB = 0.03
# Missing a keep-out by 1 dB costs this many, so that it never pays; the final measurement is on a
# finer grid, so a limit is kept by a hair.
_EXCESS_COST, _HAIR_DB = 3, 1e-3
# Where subarrays steer, the review's wider requirements have far more looks than the baselines.
_STEERED_CLOSING_RATIO = 7.0


def labels_of(design: np.ndarray) -> Ints:
    return np.atleast_2d(design)[0].astype(np.int64)


@dataclass(frozen=True, eq=False)
class PartitionProblem(Problem):
    """`array` carries the element taper. With `shapes`, `subarrays` may be 0, for any number."""

    subarrays: int
    beamforming: Beamforming
    min_size: int | None = None
    max_size: int | None = None
    corners: bool = False
    shapes: tuple[str, ...] = ()
    leave_out: bool = False
    max_span_wl: float | None = None

    def check(self) -> None:
        """Refuse what no partition can satisfy."""
        if not self.shapes:
            if self.leave_out:
                raise BadRequestError("leave_out is for tilings; give shapes too, or drop it")
            bounds.check_free(self.positions_wl, self.subarrays, self.sizes, self._span_wl)
        if self.shapes or self.min_size or self.max_size or self.max_span_wl:
            self.plain  # noqa: B018 (refuses if the layout allows no such partition)
        if self.beamforming.monopulse:
            bayliss.check(self.splits, self.count)

    @property
    def notes(self) -> list[str]:
        notes = self._tiling_notes() if self.shapes else []
        if self.beamforming.weighting is Weighting.TAPER and np.ptp(self.taper) < 1e-12:
            notes.append(
                "With no element taper, every partition has the same pattern under `taper` weighting."
            )
        is_steered = self.requirement.scan or self.requirement.steer or self.array.phase_deg.any()
        needs_delays = is_steered or not is_flat(self.positions_wl)
        if self.beamforming.weighting is Weighting.DELAY and not needs_delays:
            notes.append(
                "A broadside beam needs no delays, so the partition does not change it; steer the "
                "beam, or give a scan."
            )
        if self.beamforming.monopulse:
            notes += bayliss.notes(self.positions_wl, self.beamforming, self.requirement)
        return notes

    @cached_property
    def on(self) -> Bools:
        """A tile is built whole, so it also holds an element that has failed."""
        on, failed = self.array.weights != 0, self.array.failed
        return on | failed if self.shapes and failed is not None else on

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

    @property
    def count(self) -> int:
        """How many subarrays there are, or may be at most."""
        return self.subarrays or len(self.taper) // self.board.sizes[0]

    @cached_property
    def graph(self) -> Graph:
        return neighbour_graph(self.positions_wl, self.corners)

    @cached_property
    def bounds(self) -> Bounds:
        positions_wl = np.ascontiguousarray(self.positions_wl, float)
        return Bounds(self.graph, positions_wl, self.subarrays, *self.sizes, self._span_wl)

    @cached_property
    def shaper(self) -> Shaper:
        return Shaper(self.bounds, self.taper)

    @cached_property
    def board(self) -> Board:
        board = Board.of(self.array.positions_wl, self.on, read_shapes(self.shapes))
        return bounds.within_limits(board, self.positions_wl, self.sizes, self._span_wl)

    def repair(self, labels: Ints, rng: np.random.Generator, tries: int) -> bool:
        """Make labels that use every subarray into a valid partition, in place; False if that fails."""
        mend(self.graph, labels, self.subarrays)
        return self.shaper.fit(labels, rng, tries)

    @cached_property
    def plain(self) -> Ints:
        """A valid partition with no search: regular tiles, or else compact equal pieces."""
        if self.shapes:
            tiling = self._laid.tiling
            if self.subarrays:
                tiling = laying.with_count(self.board, tiling, self.subarrays)
            return self.board.labels(tiling)
        tiles = near_equal_tiles(self.positions_wl, self.subarrays)
        if tiles is not None and self.shaper.fits(tiles):
            return tiles
        rng, even = np.random.default_rng(0), np.ones(len(self.taper))
        for angle_rad in _FITTING_ANGLES_RAD:
            labels = equal_pieces(self.positions_wl[:, :2], even, self.subarrays, angle_rad)
            if self.repair(labels, rng, tries=2 if angle_rad else 3):
                return labels
        if tiles is None:
            tiles = equal_pieces(self.positions_wl[:, :2], even, self.subarrays)
        raise bounds.none_found(self.bounds, tiles, bool(self.min_size or self.max_size))

    @cached_property
    def splits(self) -> tuple[str, ...]:
        """The names of the difference beams."""
        return bayliss.splits_of(self.positions_wl) if self.beamforming.monopulse else ()

    @cached_property
    def slopes(self) -> Floats:
        """[difference beam, element]: the plainest rows for a design."""
        return bayliss.slopes(self.positions_wl, self.taper, self.splits)

    def partitioned(self, design: np.ndarray) -> PartitionedArray:
        labels, array = np.full(len(self.array), -1), self.array
        labels[self.on] = labels_of(design)
        if (left_out := self.on & (labels < 0)).any():
            failed = None if array.failed is None else array.failed & ~left_out
            array = replace(array, active=array.active & ~left_out, failed=failed)
        array = replace(array, diff_az=None, diff_el=None)
        if self.splits:
            array = self._with_differences(array, labels, design[1:] if design.ndim > 1 else None)
        return PartitionedArray(array, labels, self._beamforming, self.requirement)

    def judge(self, design: np.ndarray) -> Candidate:
        return self.verdict(design)[0]

    def fitness(self, design: np.ndarray) -> float:
        """As `judge` gives it, without the time that the spans take."""
        return self._levels(design)[0]

    def verdict(self, design: np.ndarray) -> tuple[Candidate, float, list[float]]:
        """By the exact measuring path; also the level alone, and by how much each keep-out is over."""
        fitness, level_db, psl_db, overs_db = self._levels(design)
        cost, labels = fitness, labels_of(design)
        if not self.shapes:
            cost += _COMPACTNESS_DB * np.log2(spans_wl(self.positions_wl, labels).mean() + 1e-3)
        is_feasible = not any(over_db > 0 for over_db in overs_db)
        found_as = float(cost), fitness, psl_db, is_feasible, self._active(labels)
        return Candidate(design, *found_as), level_db, overs_db

    def _levels(self, design: np.ndarray) -> tuple[float, float, float | None, list[float]]:
        """Fitness, level, PSL and the keep-outs' misses; for monopulse, the worse difference beam's."""
        partitioned, overs_db = self.partitioned(design), []
        if self.splits:
            lobe_deg = self._beamforming.difference_lobe_deg
            beams = [
                difference_beam(*partitioned.effective, name, lobe_deg) for name in self.splits
            ]
            levels_db = [beam.psl_db for beam in beams if beam.psl_db is not None]
            level_db = psl_db = max(levels_db, default=None)
        else:
            found = partitioned.measurement()
            level_db, psl_db = found.level_db, found.psl_db
            overs_db = [each.level_db - each.max_level_db + _HAIR_DB for each in found.keep_outs()]
        excess_db = sum(max(0.0, over_db) for over_db in overs_db)
        level_db = NO_SIDELOBE_DB if level_db is None else level_db
        return level_db + _EXCESS_COST * excess_db, level_db, psl_db, overs_db

    @cached_property
    def has_one_design(self) -> bool:
        if self.beamforming.monopulse:
            return False
        return self._is_rigid if self.shapes else self.subarrays in (1, len(self.taper))

    @cached_property
    def plain_judged(self) -> Candidate:
        """A regular tiling's mirror image may do far better for a steered beam, and is as plain."""
        mirrored = self.board.mirrored(self.plain) if self.shapes else None
        found = [self.judge(labels) for labels in (self.plain, mirrored) if labels is not None]
        return min(found, key=lambda candidate: candidate.rank)

    def plain_candidate(self) -> Candidate:
        return Candidate(self.plain, np.inf, 0.0, None, False, self._active(self.plain))

    @cached_property
    def ideal(self) -> Measurement:
        """Of the taper with every element steered by itself, about the beams that the subarrays form."""
        if self.beamforming.weighting not in (Weighting.STEER, Weighting.DELAY):
            return Measurement(self.array, self.requirement)
        whole = np.where(self.on, 0, -1)
        array, requirement = PartitionedArray(
            self.array, whole, self.beamforming, self.requirement
        ).effective
        return Measurement(
            replace(array, feed=self.array.feed), replace(requirement, offset_deg=0.0)
        )

    @cached_property
    def ideal_differences(self) -> list[Measurement]:
        lobe_deg = self._beamforming.difference_lobe_deg
        return [
            difference_beam(self._bayliss, self.requirement, name, lobe_deg) for name in self.splits
        ]

    @property
    def closing_ratio(self) -> float:
        is_steered = self.beamforming.weighting in (Weighting.STEER, Weighting.DELAY)
        return _STEERED_CLOSING_RATIO if is_steered else review_ratio(self.array, self.requirement)

    def baselines(self) -> dict[str, Metrics]:
        ideal = Measurement(self.array, self.requirement, POINTS_FOR_MEAN).metrics()
        if self.splits:
            lobe_deg = self._beamforming.difference_lobe_deg
            ideal = with_difference_beams(ideal, self._bayliss, self.requirement, lobe_deg)
        regular = self.plain_judged.design if self.shapes else self.plain
        return {"tiles": self.partitioned(regular).outcome().metrics, "ideal": ideal}

    def conclude(self, best: Candidate) -> Outcome:
        design, labels = np.array(best.design), labels_of(best.design)
        # Numbered in the order in which the user's elements first meet them.
        laid = labels >= 0
        _, first_members, index = np.unique(labels[laid], return_index=True, return_inverse=True)
        labels[laid] = np.argsort(np.argsort(first_members))[index]
        np.atleast_2d(design)[0] = labels
        partitioned = self.partitioned(design)
        found = partitioned.measurement(POINTS_FOR_MEAN)
        outcome = reviewed(partitioned.outcome(found), found)
        if not self.shapes:
            return outcome
        named = (
            replace(facts, shape=lie.shape.name, orientation=lie.picture)
            for facts, lie in zip(outcome.subarrays, self.board.lies_of(labels), strict=True)
        )
        return replace(outcome, subarrays=tuple(named))

    @property
    def _span_wl(self) -> float:
        return bounds.with_slack(self.max_span_wl)

    def _active(self, labels: Ints) -> int:
        return int(((labels >= 0) & (self.array.weights != 0)[self.on]).sum())

    @cached_property
    def _laid(self) -> laying.Laid:
        return laying.lay(self.board, np.flatnonzero(self.on), self.leave_out)

    @cached_property
    def _is_rigid(self) -> bool:
        tiling, rng = self.board.tiling(self.plain), np.random.default_rng(0)
        return not laying.shuffle(self.board, tiling, bool(self.subarrays), rng, until_moved=True)

    def _tiling_notes(self) -> list[str]:
        notes, obstacle = [], self._laid.obstacle
        if holes := int((self.plain < 0).sum()):
            cause = (
                f"No exact tiling exists: {obstacle.reason}"
                if obstacle.holes
                else "No exact tiling was found"
            )
            least = (
                "the fewest possible"
                if holes == obstacle.holes
                else f"the fewest that a bounded search found; at least {obstacle.holes} must be"
            )
            notes.append(f"{cause}. Elements left out, and off: {holes}, {least}.")
        if self._is_rigid:
            notes.append(
                "No few of these tiles can be laid in another way, so the tiling is fixed."
            )
        elif len(self.board.sizes) > 1 and not self.subarrays:
            notes.append(
                "Small tiles give lower sidelobes, so the search will favour them; a number of "
                "subarrays holds the mix."
            )
        return notes

    @cached_property
    def _beamforming(self) -> Beamforming:
        """With the difference lobe that is in force."""
        if not self.beamforming.monopulse:
            return self.beamforming
        lobe_deg = bayliss.lobe_deg(self.positions_wl, self.beamforming)
        return replace(self.beamforming, difference_lobe_deg=lobe_deg)

    @cached_property
    def _bayliss(self) -> AntennaArray:
        return bayliss.on_every_element(self.array, self.splits, self._beamforming)

    def _with_differences(
        self, array: AntennaArray, labels: Ints, aims: Floats | None
    ) -> AntennaArray:
        """With no `aims`, each subarray has the nearest that it can to Bayliss's taper."""
        members = labels >= 0
        taper, index = np.abs(array.amplitude[members]), labels[members]
        beams = {"diff_az": np.zeros(len(array)), "diff_el": np.zeros(len(array))}
        for k, name in enumerate(self.splits):
            if aims is None:
                wanted = getattr(self._bayliss, f"diff_{name}")[members]
                weights = np.bincount(index, taper * wanted) / np.bincount(index, taper**2)
                weights -= np.average(weights[index], weights=taper)
            else:
                weights = np.bincount(index, taper * aims[k][members[self.on]]) / np.bincount(
                    index, taper
                )
            signed = array.amplitude[members] * weights[index]
            beams[f"diff_{name}"][members] = signed / max(np.abs(signed).max(), 1e-300)
        return replace(array, diff_az=beams["diff_az"], diff_el=beams["diff_el"])
