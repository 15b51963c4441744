"""Which looks a partition search watches, and what its kernels are told about them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arraysmith_server.arrays.shape import centred
from arraysmith_server.elements.element import ISOTROPIC
from arraysmith_server.elements.feed import Feed, Look
from arraysmith_server.jit import simd
from arraysmith_server.jit.simd import LANES
from arraysmith_server.ndarrays import Bools, Complexes, Floats, Ints
from arraysmith_server.pattern.direct import array_factor
from arraysmith_server.pattern.keep_out_levels import exposure_of
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.pattern.partitioned import Weighting
from arraysmith_server.pattern.responses import responses
from arraysmith_server.pattern.scene import Scene
from arraysmith_server.requirement.outlook import Outlook
from arraysmith_server.requirement.requirement import ASIDE, BAND, DIMENSIONS
from arraysmith_server.requirement.sampler import Sampler
from arraysmith_server.tasks.subarrays.pricing_kernels import (
    AMPLITUDES,
    DIVISOR,
    MOMENTS,
    PAIR,
    POSITIONS,
    Watch,
)
from arraysmith_server.tasks.subarrays.problem import PartitionProblem
from arraysmith_server.tasks.subarrays.sampling import (
    Blocks,
    Sight,
    own_blocks,
    shared_blocks,
    swept_keep_outs,
)

# The subarrays' own patterns, on each island, and the elements' own, which islands share.
PARTS_BYTES, TABLE_BYTES = 96 << 20, 256 << 20
# So that a move over every block stays far shorter than a generation.
_MOST_ROWS = 120_000
_TERMS_PER_BATCH, _CANDIDATE_BEAMS, _BAND_LOOKS = 1_000_000, 400, 5
# The taper's own lobes are high enough to matter within so many main-lobe radii.
_FLOOR_RADII = 2.5


@dataclass(frozen=True)
class Fineness:
    """Samples to a lobe for one look and for each of many, and how many looks at most."""

    per_lobe: float
    per_lobe_of_many: float
    looks: int


# A search soon fits itself to its samples, by half a decibel at ROUGH, and so ends on FINE.
ROUGH, FINE = Fineness(3.2, 3.0, 8), Fineness(6.0, 4.5, 16)


@dataclass(frozen=True, eq=False)
class Watched:
    """`is_limit` [row, lane] marks the keep-outs' samples, whose scale is against their limit."""

    watch: Watch
    is_limit: Bools

    @property
    def block_of_row(self) -> Ints:
        return np.repeat(np.arange(len(self.watch.offsets)), np.diff(self.watch.first_row))


class Watcher:
    """`ideal` measures the array with no subarrays, under the requirement of the beams that are
    searched. `edges` is where their sidelobes start, along its rays. Each beam is read against one of
    `lobes`, an offset at the design frequency: a sum beam has 0, and a difference beam its own.
    """

    def __init__(
        self, problem: PartitionProblem, ideal: Measurement, edges: Floats, lobes: Complexes
    ) -> None:
        self._problem, self._ideal, self._lobes = problem, ideal, lobes
        self._scene, half = Scene(ideal), len(edges) // 2
        self._edges = np.linspace(0, np.pi, half, False), np.minimum(edges[:half], edges[half:])
        self._whole = replace(self._scene.outlook(*self._edges), reference_db=0.0)
        if ideal.requirement.as_commanded:
            # The limit is then about the commanded beam, however the element pulls the peak.
            envelope = replace(self._whole.envelope, main_lobe_radius=0.0)
            self._whole = replace(self._whole, envelope=envelope)
        self._xyz = centred(problem.positions_wl)
        self._is_steered = problem.beamforming.weighting in (Weighting.STEER, Weighting.DELAY)
        self._has_delays = problem.beamforming.weighting is Weighting.DELAY
        self._requirement = replace(ideal.requirement, offset_deg=problem.beamforming.offset_deg)
        self._components = 1 + ideal.array.element.is_polarised

    def watch(self, fineness: Fineness) -> Watched:
        if self.table_looks:
            sights = self._sights(min(self.table_looks, fineness.looks))
            blocks = own_blocks(sights, self._table_per_lobe, LANES // self._components)
        elif not self._is_steered:
            sights = [Sight(self._ideal.look, self._scene.uv, self._whole, np.zeros(3))]
            blocks = own_blocks(sights, fineness.per_lobe)
        else:
            sights = self._sights(fineness.looks)
            if self._scene.is_flat and self._whole.cuts_rad is None:
                sharing = self._whole, fineness.per_lobe_of_many, self._scene.is_real
                blocks = shared_blocks(sights, *sharing, self._most_blocks(2 * len(sights)))
            else:
                blocks = own_blocks(sights, fineness.per_lobe_of_many)
            if self._whole.keep_outs and not self._ideal.requirement.is_single:
                swept = swept_keep_outs(sights, self._whole, fineness.per_lobe, self._has_delays)
                blocks = Blocks.join([blocks, swept])
        rows_per_block = len(blocks.block) / len(blocks.offsets)
        return self._watched(sights, blocks.nearest(self._most_blocks(rows_per_block)))

    @cached_property
    def table_looks(self) -> int:
        """For how many looks each element's own pattern is kept; with 0, all share one."""
        if not self._scene.needs_looks:
            return 0
        return int(min(TABLE_BYTES // self._table_bytes(ROUGH.per_lobe_of_many), FINE.looks))

    def memory_bytes(self, fineness: Fineness) -> tuple[float, float]:
        """About what a watch holds, and what each island adds while it runs on it."""
        looks = len(self._coordinates(min(self.table_looks or fineness.looks, fineness.looks)))
        per_lobe = fineness.per_lobe_of_many if self._is_steered else fineness.per_lobe
        blocks = Sampler(self._whole, per_lobe).expected_count() / LANES
        rows, table = blocks * (2 * looks if self._is_steered else 1), 0.0
        if self.table_looks:
            table = looks * self._table_bytes(self._table_per_lobe)
            rows = blocks = table / len(self._xyz) / (4 * PAIR)
        elif self._is_steered and not self._scene.is_flat:
            rows = blocks = blocks * looks
        share = min(1, self._most_blocks(rows / max(blocks, 1)) / max(blocks, 1))
        rows *= share * len(self._lobes)
        parts = self._part_count * blocks * share
        # Making a row takes several of its size in double precision.
        return table + 8 * 4 * PAIR * rows, 4 * PAIR * (parts + 2 * rows)

    @property
    def _part_count(self) -> int:
        problem = self._problem
        return problem.count if problem.beamforming.monopulse or not problem.shapes else 0

    def _most_blocks(self, rows_per_block: float) -> int:
        by_parts = PARTS_BYTES / (4 * PAIR * max(self._part_count, 1))
        return max(64, int(min(by_parts, _MOST_ROWS / max(rows_per_block, 1))))

    def _table_bytes(self, per_lobe: float) -> float:
        sides = np.maximum(self._scene.extent_wl[:2] + self._scene.extent_wl[2], 1.0)
        # The rings and the rim add about a third to the plane.
        samples = 1.35 * np.pi * np.prod(per_lobe * sides * self._requirement.band[1])
        return float(8 * self._components * samples * len(self._xyz))

    @property
    def _table_per_lobe(self) -> float:
        """One table serves the whole search, so it is as fine as its room allows."""
        looks = len(self._coordinates(self.table_looks))
        room = np.sqrt(TABLE_BYTES / looks / self._table_bytes(1.0))
        return float(np.clip(room, ROUGH.per_lobe_of_many, FINE.per_lobe_of_many))

    def _coordinates(self, most: int) -> Floats:
        """Of the looks to watch. What subarrays lose by steering is worst on the borders."""
        requirement = self._requirement
        if requirement.is_single:
            return np.zeros((1, DIMENSIONS))
        if requirement.scan and self._is_steered:
            return self._widest_shifts(most)
        if requirement.scan or (requirement.has_band and not self._is_steered):
            return requirement.spread(most if requirement.scan else min(most, _BAND_LOOKS))
        ends = [0.0, 1.0] if requirement.has_band else [0.0]
        turns = np.zeros(1)
        if requirement.offset_deg:
            count = max(1, most // len(ends))
            turns = np.arange(count // 2 if self._has_twins and count > 1 else count) / count
        coordinates = np.zeros((len(ends), len(turns), DIMENSIONS))
        coordinates[..., BAND] = np.array(ends)[:, None]
        coordinates[..., ASIDE] = np.column_stack([np.ones(len(turns)), turns])
        return coordinates.reshape(-1, DIMENSIONS)[-most:]

    def _widest_shifts(self, most: int) -> Floats:
        """Looks whose shifts are large, and as unlike each other as can be, as are their beams."""
        coordinates = self._requirement.cover(_CANDIDATE_BEAMS, frequencies=2)
        looks = self._requirement.looks(coordinates)
        shifts = self._shifts(looks)[:, : 2 if self._scene.is_flat else 3]
        shifts /= max(np.linalg.norm(shifts, axis=1).max(), 1e-12)
        places = np.column_stack([shifts, looks.analogue.real, looks.analogue.imag, looks.ratio])
        worth, gaps = (shifts**2).sum(axis=1) + 1e-3, np.full(len(places), 9.0)
        chosen: list[int] = []
        while len(chosen) < most and gaps.max() > 1e-9:
            chosen.append(int((worth * gaps).round(9).argmax()))
            gaps = np.minimum(gaps, np.linalg.norm(places - places[chosen[-1]], axis=1))
        return coordinates[chosen]

    def _shifts(self, looks: Look) -> Floats:
        return Feed(has_delays=self._has_delays).shifts(looks) * self._is_steered

    @property
    def _has_twins(self) -> bool:
        """True if digital beams on opposite sides of the analogue one have the same sidelobes."""
        whole = self._whole
        is_plain = whole.is_even and not (whole.keep_outs or self._scene.needs_looks)
        return is_plain and whole.envelope.is_round

    def _sights(self, most: int) -> list[Sight]:
        ideal, requirement = self._ideal, self._requirement
        looks = requirement.looks(self._coordinates(most))
        sights = []
        for k, shift in enumerate(self._shifts(looks)):
            look = Look(*(values[k] for values in looks))
            scene = Scene(Measurement(ideal.array, requirement.at(look)))
            azimuths_rad, edges = self._edges
            outlook = scene.outlook(azimuths_rad, edges * ideal.look.ratio / look.ratio)
            sights.append(Sight(look, scene.uv, self._of_one_look(outlook, look), shift))
        return sights

    def _of_one_look(self, outlook: Outlook, look: Look) -> Outlook:
        keep_outs, radius = [], float(self._edges[1].max()) * self._ideal.look.ratio
        for keep_out, own in zip(self._requirement.keep_outs, outlook.keep_outs, strict=True):
            whole = exposure_of(self._requirement, keep_out.region, radius)
            keep_outs.append(own if whole.counts(np.array([look.beam]))[0] else (None, own[1]))
        outlook = replace(outlook, keep_outs=tuple(keep_outs), is_even=False, reference_db=0.0)
        if not self.table_looks:
            return outlook
        # The table holds the elements' patterns, which no lattice repeats.
        return replace(
            outlook, envelope=replace(outlook.envelope, element=ISOTROPIC), basis_wl=None
        )

    def _watched(self, sights: list[Sight], blocks: Blocks) -> Watched:
        """View k * beams + b is beam b of look k."""
        beams, width = len(self._lobes), blocks.offsets.shape[1]
        shifts = np.repeat([sight.shift for sight in sights], beams, axis=0)
        lobes, views = np.tile(self._lobes, len(sights)), np.arange(len(shifts))
        lanes = np.resize(views, (-(-len(views) // width), width))
        references = (shifts + np.column_stack([lobes.real, lobes.imag, 0 * lobes.real]))[lanes]
        offsets = np.concatenate([references, blocks.offsets])

        rows = np.tile(np.arange(len(blocks.block)), beams)
        view = blocks.sight[rows] * beams + np.repeat(np.arange(beams), len(blocks.block))
        order = np.lexsort((view, blocks.block[rows]))
        rows, view = rows[order], np.append(views, view[order])
        block = np.append(views // width, len(references) + blocks.block[rows])

        def by_row(values: np.ndarray, first: np.ndarray | None = None) -> np.ndarray:
            first = np.zeros((len(views), width), values.dtype) if first is None else first
            return np.repeat(np.concatenate([first, values[rows]]), LANES // width, axis=1)

        table, floor = np.zeros((0, 0, PAIR), np.float32), np.zeros((0, LANES), np.float32)
        if self.table_looks:
            sight_of_lane = np.concatenate(
                [lanes // beams, np.zeros(blocks.offsets.shape[:2], int)]
            )
            sight_of_lane[len(references) + blocks.block] = blocks.sight[:, None]
            table = self._table(sights, offsets, sight_of_lane)
        elif self._is_steered and not self._lobes.any():
            floor = _aligned(by_row(self._floor(sights, blocks)))
        watch = Watch(
            _aligned(self._xyz),
            _aligned(np.column_stack([self._feed.real, self._feed.imag])),
            _aligned(np.repeat(offsets, LANES // width, axis=1).transpose(0, 2, 1)),
            table,
            np.searchsorted(block, np.arange(len(offsets) + 1)),
            view,
            _aligned(np.append(np.ones(len(views)), blocks.sign[rows])),
            _aligned(by_row(blocks.scale, np.eye(width)[views % width])),
            floor,
            len(references),
            len(views),
            self._moments,
            self._levers(shifts),
            self._problem.beamforming.weighting is not Weighting.MATCHED,
            self._is_steered,
            width < LANES,
        )
        return Watched(watch, by_row(blocks.is_limit))

    @cached_property
    def _feed(self) -> Complexes:
        problem = self._problem
        weights = (self._ideal.array.weights if self.table_looks else self._scene.weights)[
            problem.on
        ]
        own = 1.0 if problem.beamforming.weighting is Weighting.TAPER else problem.taper
        return own * np.exp(1j * np.angle(weights)) * (weights != 0)

    @cached_property
    def _moments(self) -> Floats:
        taper = self._problem.taper
        moments = np.zeros((len(taper), MOMENTS))
        moments[:, DIVISOR] = 1 if self._problem.beamforming.weighting is Weighting.TAPER else taper
        moments[:, AMPLITUDES:POSITIONS] = taper[:, None]
        moments[:, POSITIONS:] = taper[:, None] * self._xyz
        return moments

    def _levers(self, shifts: Floats) -> Floats:
        levers, views = (
            simd.aligned_zeros(MOMENTS, simd.padded(len(shifts))),
            np.arange(len(shifts)),
        )
        levers[AMPLITUDES + views % len(self._lobes), views] = 1
        levers[POSITIONS:, views] = shifts.T
        return levers

    def _floor(self, sights: list[Sight], blocks: Blocks) -> Floats:
        """The looks include one that the subarrays do not steer, whose level no partition changes.
        Going under it at the others would only trade gain away.
        """
        shifts = np.array([sight.shift for sight in sights])[blocks.sight, None]
        offsets = blocks.offsets[blocks.block] * blocks.sign[:, None, None] - shifts
        reach = _FLOOR_RADII * self._edges[1].max() * self._ideal.look.ratio
        near = (np.hypot(offsets[..., 0], offsets[..., 1]) < reach) & ~blocks.is_limit
        floor = np.zeros(near.shape)
        floor[near] = (
            np.abs(array_factor(self._xyz, self._feed / self._feed.sum(), offsets[near])) ** 2
        )
        return floor * blocks.scale

    def _table(self, sights: list[Sight], offsets: Floats, sight_of_lane: Ints) -> Floats:
        """[element, block, re/im and lane], with a sample's polarisations in neighbouring lanes."""
        array, on, count = self._ideal.array, self._problem.on, len(self._xyz)
        table = simd.aligned_zeros(count, len(offsets), PAIR)
        cells = table.reshape(count, len(offsets), 2, -1, self._components)
        for k, sight in enumerate(sights):
            places = np.argwhere(sight_of_lane == k)
            turn = np.exp(2j * np.pi * self._xyz @ sight.shift).astype(np.complex64)
            for some in np.array_split(places, 1 + len(places) * len(array) // _TERMS_PER_BATCH):
                block, lane = some.T
                aside = (offsets[block, lane] - sight.shift)[:, :2] @ [1, 1j] / sight.look.ratio
                directions = (sight.peak + aside) / np.maximum(1, np.abs(sight.peak + aside))
                terms = responses(array, sight.look, directions, single_precision=True)
                terms = (terms[..., on] * turn).T
                cells[:, block, 0, lane], cells[:, block, 1, lane] = terms.real, terms.imag
        # A solver's fields come on any scale, and their high powers must stay within float32.
        table /= max(float(np.abs(table[:, 0]).max()), 1e-30)
        return table


def _aligned(values: np.ndarray) -> Floats:
    stored = simd.aligned_zeros(*values.shape)
    stored[...] = values
    return stored
