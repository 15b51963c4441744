"""The figures of a whole batch of trials: nominated on samples, and then climbed to by direct sums.

The main lobe ends at each ray's first minimum, so a dip too slight for any samples can turn its skirt
into the peak sidelobe. A trial in which that may have happened is called doubtful, and is left to the
exact measure.
"""

import math

import numpy as np

from arraysmith_server.arrays.shape import extent_wl, is_flat
from arraysmith_server.elements.element_set import ElementSet
from arraysmith_server.ndarrays import Bools, Complexes, Floats
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.requirement.requirement import BAND, DIMENSIONS, SCAN, Requirement
from arraysmith_server.tasks.tolerance import keep_outs
from arraysmith_server.tasks.tolerance.built import Batch, Design
from arraysmith_server.tasks.tolerance.errors import Faults
from arraysmith_server.tasks.tolerance.exact import beamless_figures
from arraysmith_server.tasks.tolerance.grid import Grid
from arraysmith_server.tasks.tolerance.hills import Hills, beam_tops
from arraysmith_server.tasks.tolerance.screen import Nominees, Screen

# Past these the samples miss lobes: rms moves, and the array's height for one look and for many.
_MOST_SHIFT_WL, _MOST_HEIGHT_WL, _MOST_HEIGHT_BETWEEN_LOOKS_WL = 0.15, 2.0, 0.2
# How far apart, in the u-v plane, the looks that are sampled lie.
_LOOK_GAP, _MOST_LOOKS, _WORST_LOOKS = 0.4, 32, 8
# Looks that share one array factor are sampled only for their rays.
_MOST_FANS = 10
_PLACING_BEAMS = 60
# A shoulder this far under the level found may, between the samples, be above it.
_DOUBT_DB = 0.8
# A beam that moves so many lobes, or has so few elements left, is not the design's any more.
_LOST_LOBES, _FEWEST_ELEMENTS = 0.5, 6
# A lobe this far above the beam would be taken for the beam.
_RIVAL_DB = 0.05
# Nanoseconds for each element in climbing one figure, for one look and for many, and beside them.
_CLIMB_WORK, _CLIMB_AMONG_LOOKS_WORK, _UPKEEP_ELEMENTS = 60.0, 2000.0, 600
# Currents that change with the look, or a pattern for each element, make that so many times more.
_UNSHARED_FACTOR = 4
# For each point of the grid. Direct sums hold a whole run of trials at once.
_SET_UP_BYTES, _SHEET_BYTES, _LAYER_BYTES, _DIRECT_BYTES = 50, 24, 20, 4000


def can_gauge(design: Design, requirement: Requirement, shift_wl: float) -> bool:
    height_wl = extent_wl(design.positions_wl)[2] * requirement.band[1]
    if shift_wl * requirement.band[1] > _MOST_SHIFT_WL:
        return False
    if requirement.is_single:
        return bool(height_wl <= _MOST_HEIGHT_WL)
    is_watched = _has_one_factor(design, shift_wl) or not requirement.keep_outs
    return bool(height_wl <= _MOST_HEIGHT_BETWEEN_LOOKS_WL) and is_watched


def gauge_bytes(design: Design, requirement: Requirement, shift_wl: float, at_once: int) -> float:
    """An estimate of the sheets' weights, and of the grids that so many steps fill."""
    reach = requirement.band[1] * (1 + np.sin(np.radians(requirement.farthest_deg)))
    grid = Grid(design.positions_wl, reach, shift_wl, requirement.band[1])
    is_one = requirement.is_single or _has_one_factor(design, shift_wl)
    sheets = 1 if is_one else _look_count(requirement) + _WORST_LOOKS
    step_bytes = _LAYER_BYTES * grid.layer_count
    if isinstance(design.array.element, ElementSet):
        step_bytes = _DIRECT_BYTES
    passing_bytes = max(_SET_UP_BYTES, step_bytes * at_once)
    return math.prod(grid.shape) * (_SHEET_BYTES * sheets + passing_bytes)


class Gauge:
    """`nominal` measures the design, and `shift_wl` is the largest rms move that will be given."""

    def __init__(self, design: Design, nominal: Measurement, shift_wl: float) -> None:
        self._design, self._requirement = design, (requirement := nominal.requirement)
        self._nominal_db, figures = max(nominal.psl_db or 0.0, 0.0), beamless_figures(requirement)
        self._watches = [
            keep_outs.Watch(design, requirement, k.region) for k in requirement.keep_outs
        ]
        extras = np.concatenate([np.empty(0, complex), *(w.offsets for w in self._watches)])
        has_one_factor = _has_one_factor(design, shift_wl)
        coordinates = _sampled_looks(design, nominal, has_one_factor)
        self._screen = Screen(design, requirement, coordinates, has_one_factor, shift_wl, extras)
        self._cover = requirement.cover(_PLACING_BEAMS)
        per_element = _CLIMB_WORK if requirement.is_single else _CLIMB_AMONG_LOOKS_WORK
        is_fixed = requirement.is_single or design.has_fixed_currents
        per_element *= 1 if is_fixed and design.array.has_one_factor else _UNSHARED_FACTOR
        climbing = per_element * (len(design) + _UPKEEP_ELEMENTS) * len(figures)
        self.work = climbing + sum(each.reader.work for each in self._screen.passes)

    def figures(self, faults: Faults) -> tuple[Floats, Bools]:
        """[trial, figure] as `exact_figures` gives them, and which trials are doubtful."""
        design, requirement, screen = self._design, self._requirement, self._screen
        batch, leans = self._aimed(Batch(design, faults))
        peaks, references = self._tops(batch, leans)
        nominees, shoulders, extras = screen.nominate(batch, peaks, references)
        moved = design.frame.lobes(peaks - [[view.peak] for view in screen.views])
        survivors = np.count_nonzero(faults.gains[:, design.array.weights[design.on] != 0], axis=1)
        is_doubtful = (np.abs(moved).max(axis=0) > _LOST_LOBES) | (survivors < _FEWEST_ELEMENTS)
        figures = []
        for figure, found in enumerate(nominees):
            mask, at = requirement.mask if figure else None, (found.views, found.trials)
            hills = Hills(batch, requirement, leans, not screen.rays.is_round, mask)
            places, known = (
                self._places(found, figure),
                np.where(found.is_placed, peaks[at], np.nan),
            )
            levels_db, is_pressed = hills.highest_db(found, places, known, references[at])
            is_doubtful |= is_pressed | (shoulders[figure] > 10 ** ((levels_db - _DOUBT_DB) / 10))
            figures.append(levels_db)
        is_doubtful |= figures[0] > self._nominal_db + _RIVAL_DB
        ends = np.cumsum([len(watch.offsets) for watch in self._watches])
        for watch, powers in zip(self._watches, np.split(extras, ends, axis=1), strict=False):
            hills = Hills(batch, requirement, leans, exposure=watch.exposure)
            levels_db, is_pressed = self._keep_out_db(hills, watch, powers, references[0])
            is_doubtful |= is_pressed
            figures.append(levels_db)
        if design.axis is not None and faults.shifts_wl is not None:
            # The exact measure cannot seek the peak of a line that is no longer one, and this can.
            is_doubtful = survivors == 0
        return np.column_stack(figures), is_doubtful

    def _tops(self, batch: Batch, leans: Complexes) -> tuple[Complexes, Floats]:
        """[view, trial]: each beam's peak, and the power that its levels are against."""
        tops = []
        for view in self._screen.views:
            looks, starts = batch.every(view.look), view.peak + leans / view.look.ratio
            tops.append(beam_tops(batch, self._requirement, batch.trials, looks, starts))
        return np.array([top[0] for top in tops]), np.array([top[1] for top in tops])

    def _aimed(self, batch: Batch) -> tuple[Batch, Complexes]:
        """Where each trial's own phases lean its beam. As in the exact measure, a scan undoes that."""
        design, requirement = self._design, self._requirement
        leans = np.zeros(len(batch.trials), complex)
        if requirement.as_commanded or not (requirement.scan or requirement.mask):
            return batch, leans
        bare = Batch(design.bare, Faults(batch.faults.gains, None))
        look = self._screen.views[0].look
        looks = bare.every(look._replace(beam=0j, analogue=0j) if requirement.scan else look)
        leans = (bare.peaks(bare.trials, looks, looks.beam)[0] - looks.beam) * looks.ratio
        return (batch.untilted(leans), 0 * leans) if requirement.scan else (batch, leans)

    def _places(self, found: Nominees, figure: int) -> Floats:
        """Each nominee's look: its view's, or else the one that weighs it most, or comes nearest to."""
        coordinates = np.array([view.coordinates for view in self._screen.views])[found.views]
        if len(loose := np.flatnonzero(~found.is_placed)):
            looks = self._design.in_plane(self._requirement.looks(self._cover))
            offsets = self._design.frame.offsets(found.lobes[loose])[:, None]
            gains = np.maximum(self._design.shared_power(looks.beam, looks.ratio), 1e-12)
            merits = self._screen.own_weights(looks, offsets)[figure] / gains
            merits -= 1e-6 * np.abs(looks.beam + offsets / looks.ratio)
            coordinates[loose] = self._cover[merits.argmax(axis=1)]
        return coordinates

    def _keep_out_db(
        self, hills: Hills, watch: keep_outs.Watch, powers: Floats, references: Floats
    ) -> tuple[Floats, Bools]:
        picks, highs = zip(*map(watch.nominate, powers), strict=True)
        trials = np.repeat(hills.batch.trials, list(map(len, picks)))
        samples = np.concatenate(picks)
        look = self._screen.views[0].look
        gain = self._design.shared_power(look.beam, look.ratio)
        hope_db = 10 * np.log10(np.concatenate(highs) * gain / references[trials] + 1e-30)
        lobes, none = self._design.frame.lobes(watch.offsets[samples]), np.zeros(len(trials))
        found = Nominees(trials, 0 * trials, lobes, hope_db + keep_outs.SLACK_DB, none, none > 0)
        return hills.highest_db(found, watch.coordinates[samples], none + np.nan + 0j, none)


def _has_one_factor(design: Design, shift_wl: float) -> bool:
    """True if every look reads the same array factor, trial by trial."""
    array = design.array
    return (
        array.has_one_factor
        and array.feed.steers_exactly
        and is_flat(design.positions_wl)
        and not shift_wl
    )


def _sampled_looks(design: Design, nominal: Measurement, has_one_factor: bool) -> Floats:
    """The nominal look, others spread over the requirement, and those at which the design is worst."""
    requirement = nominal.requirement
    if requirement.is_single:
        return np.zeros((1, DIMENSIONS))
    looks = requirement.nominal.batch
    if not _has_one_factor(design, 0.0):
        worst = nominal.high_lobes(depth_db=2.0, most=_WORST_LOOKS).looks
        looks = type(looks)(*map(np.append, looks, worst))
    cover = requirement.cover(2000, frequencies=1)
    known = requirement.looks(cover)
    gaps = (known.beam - known.analogue)[:, None] - (looks.beam - looks.analogue)
    coordinates = cover[np.abs(gaps).argmin(axis=0)]
    if requirement.scan:
        coordinates[:, SCAN] = np.column_stack(requirement.scan.coordinates(looks.analogue))
    low, high = requirement.band
    coordinates[:, BAND] = (looks.ratio - low) / max(high - low, 1e-12)
    coordinates = np.vstack(
        [
            requirement.confine(coordinates),
            requirement.spread(
                min(_look_count(requirement), _MOST_FANS if has_one_factor else _MOST_LOOKS)
            ),
        ]
    )
    return coordinates[np.sort(np.unique(coordinates.round(4), axis=0, return_index=True)[1])]


def _look_count(requirement: Requirement) -> int:
    outward, around, band, aside, bearing = requirement.sides / _LOOK_GAP
    beams = (outward + 1) * (around + 1) / 2 + 4 if requirement.scan else 1
    digital = (aside + 1) * (bearing + 1) / 2 + 6 if requirement.offset_deg else 1
    count = beams * digital * (2 + band if requirement.has_band else 1)
    return int(min(count, _MOST_LOOKS))
