"""What a trial does to the beam, to the cuts through it, and to the mean level of the sidelobes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arraysmith_server.arrays.directions import angle_between_deg
from arraysmith_server.elements.feed import Look
from arraysmith_server.ndarrays import Bools, Complexes, Floats
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.pattern.pictures import FLOOR_DB
from arraysmith_server.pattern.responses import responses
from arraysmith_server.tasks.tolerance.built import Batch, Design, total_power
from arraysmith_server.tasks.tolerance.errors import Errors, Faults
from arraysmith_server.tasks.tolerance.grid import Grid
from arraysmith_server.tasks.tolerance.readers import make_reader

_FLOOR_DIRECTIONS = 200
_GOLDEN_TURN = (3 - np.sqrt(5)) / 2
_BEAMS_FOR_FARTHEST = 60
# What an array with every element dead counts as.
_DEAD_LOSS_DB, _DEAD_POINTING_DEG = 300.0, 90.0
_TERMS_PER_READING = 1_000_000


@dataclass(frozen=True, eq=False)
class Showing:
    """The look that the pictures show, with the directions that are read from it."""

    look: Look
    peak: complex
    cuts: Complexes
    floor: Complexes

    @classmethod
    def of(cls, nominal: Measurement, cuts_deg: tuple[float, ...], angles_deg: Floats) -> "Showing":
        shown = nominal.worst_pattern()
        peak, headings = shown.beam.uv, np.exp(1j * np.radians(cuts_deg))[:, None]
        cuts = (np.sin(np.radians(angles_deg)) + 1j * (peak / headings).imag) * headings
        # A sunflower's seeds cover the disc evenly, and fall in step with no lattice.
        seeds = np.arange(_FLOOR_DIRECTIONS) + 0.5
        floor = np.sqrt(seeds / len(seeds)) * np.exp(2j * np.pi * _GOLDEN_TURN * seeds)
        if (axis := shown.whole_pattern_cuts_rad) is not None:
            along = np.exp(1j * axis[0])
            floor = ((seeds * _GOLDEN_TURN % 1) * 2 - 1 + 1j * (peak / along).imag) * along
            floor = floor[np.abs(floor) <= 1]
        outside = floor[~shown.main_lobe.roughly_holds(floor - peak)]
        look = shown.look if shown.axis is None else Design(nominal.array).in_plane(shown.look)
        return cls(look, peak, cuts, outside)

    @property
    def in_view(self) -> Bools:
        return np.abs(self.cuts) <= 1 + 1e-9

    def formula_floor(self, nominal: Measurement, errors: Errors) -> float:
        """The textbook's variance / (N eta), times the element pattern's mean over the sidelobes."""
        array, design = nominal.array, Design(nominal.array)
        directions, squares = np.append(self.floor, self.peak), np.abs(array.weights) ** 2
        if array.has_one_factor:
            spread = design.shared_power(directions, self.look.ratio) * squares.sum()
        else:
            chunks = np.array_split(
                directions, 1 + len(directions) * len(array) // _TERMS_PER_READING
            )
            spread = np.concatenate(
                [
                    total_power(responses(array, self.look, chunk, True)) @ squares
                    for chunk in chunks
                ]
            )
        beam = Batch.flawless(design).powers(
            np.zeros(1, int), self.look.batch, directions[None, -1:]
        )
        return errors.variance(self.look.ratio) * float(spread[:-1].mean() / beam[0, 0])


class Survey:
    """Gain and pointing are those of the beam farthest from the normal, at the nominal frequency."""

    def __init__(
        self, design: Design, nominal: Measurement, showing: Showing, shift_wl: float
    ) -> None:
        self._design, self._showing, requirement = design, showing, nominal.requirement
        self._as_commanded, flawless = requirement.as_commanded, Batch.flawless(design)
        looks = requirement.looks(requirement.cover(_BEAMS_FOR_FARTHEST, frequencies=1))
        farthest = looks.pick([np.abs(looks.beam).round(9).argmax()])
        self._farthest = design.in_plane(
            farthest._replace(ratio=np.full(1, requirement.nominal.ratio))
        )
        aim = self._farthest.beam + nominal.lean / self._farthest.ratio
        self._peak, self._gain = self._top(flawless, aim)
        directions = np.concatenate([showing.cuts[showing.in_view], showing.floor, [showing.peak]])
        offsets, ratio = (directions - showing.look.beam) * showing.look.ratio, showing.look.ratio
        grid = Grid(design.positions_wl, float(np.abs(offsets).max()), shift_wl, ratio)
        self._reader = make_reader(design, showing.look, grid, offsets)
        self._element = design.shared_power(directions, ratio).astype(np.float32)
        self.work = self._reader.work + 100.0 * len(design)

    def beams(self, faults: Faults) -> Floats:
        """[trial, 2]: the loss of array gain in decibels, and how far the peak moves in degrees."""
        batch = Batch(self._design, faults)
        peaks, gains = self._top(batch, np.repeat(self._peak, len(batch.trials)))
        loss_db = 10 * np.log10(self._gain / np.maximum(gains, 1e-30))
        found = np.column_stack([loss_db, angle_between_deg(peaks, self._peak)])
        return np.where(gains[:, None] > 0, found, [_DEAD_LOSS_DB, _DEAD_POINTING_DEG])

    def pictures(self, faults: Faults) -> tuple[Floats, Floats]:
        """[trial, direction] levels in view on the cuts, and each trial's mean power of error."""
        batch, showing = Batch(self._design, faults), self._showing
        fields, on_cuts = self._fields(batch), int(showing.in_view.sum())
        power = total_power(fields) * self._element
        references = power[:, -1]
        if not self._as_commanded:
            starts = np.full(len(batch.trials), showing.peak)
            references = batch.peaks(batch.trials, batch.every(showing.look), starts)[1]
        references = np.maximum(references, 1e-30).astype(np.float32)[:, None]
        # What is left when the design's pattern, scaled to this trial's beam, is taken away.
        flawless = self._flawless_fields[..., on_cuts:]
        scale = (fields[..., -1] * flawless[..., -1].conj()).sum(axis=0) / total_power(
            flawless[..., -1]
        )
        error = (
            total_power(fields[..., on_cuts:] - scale[:, None] * flawless) * self._element[on_cuts:]
        )
        levels_db = 10 * np.log10(
            np.maximum(power[:, :on_cuts] / references, 10 ** (FLOOR_DB / 10))
        )
        return levels_db, (error[:, :-1] / references).sum(axis=1) / max(len(showing.floor), 1)

    @cached_property
    def _flawless_fields(self) -> Complexes:
        return self._fields(Batch.flawless(self._design))

    def _fields(self, batch: Batch) -> Complexes:
        """[component, trial, direction]."""
        return np.concatenate([fields.copy() for _, fields in self._reader.read(batch)], axis=1)

    def _top(self, batch: Batch, starts: Complexes) -> tuple[Complexes, Floats]:
        """Each trial's peak, and the power there for each unit that its elements are given."""
        peaks, tops = batch.peaks(batch.trials, batch.every(self._farthest), starts)
        squares = (np.abs(self._design.array.weights[self._design.on]) ** 2).astype(np.float32)
        given = np.abs(batch.faults.gains) ** 2 @ squares
        return peaks, np.where(given > 0, tops / np.maximum(given, 1e-30), 0.0)
