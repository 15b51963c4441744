"""Takes nominees to the top of their lobes, by direct sums, through offsets and looks.

A state's columns are its look's five coordinates, its offset from the beam's peak (a radius in lobes
and an azimuth), which border it rests on, its beam's peak, and the power that levels are against.
"""

from dataclasses import dataclass

import numpy as np

from arraysmith_server.arrays.directions import angle_between_deg, distance_to_rim
from arraysmith_server.elements.feed import Look
from arraysmith_server.ndarrays import Bools, Complexes, Floats, Ints
from arraysmith_server.requirement.keep_outs import Exposure
from arraysmith_server.requirement.mask import Mask
from arraysmith_server.requirement.requirement import DIMENSIONS, Requirement
from arraysmith_server.tasks.tolerance import keep_outs
from arraysmith_server.tasks.tolerance.built import PEAK_ROUNDS, Batch
from arraysmith_server.tasks.tolerance.climb import climb
from arraysmith_server.tasks.tolerance.exact import NOTHING_DB
from arraysmith_server.tasks.tolerance.screen import Nominees

_RADIUS, _AZIMUTH, _BORDER, _PEAK_U, _PEAK_V, _REFERENCE = range(DIMENSIONS, DIMENSIONS + 6)
_INNER, _FREE, _RIM = -1, 0, 1
# First steps: of the offset, in lobes, and of the look, in the u-v plane.
_OFFSET_STEP, _LOOK_STEP = 0.035, 0.05
# Under many looks: nominees this near, in lobes, are one lobe, and so many are followed by each merit.
_SAME_LOBE, _FOLLOWED = 0.4, 10
# Where a keep-out's border and the scan's meet, the level rises along long, slight ridges, which
# take two climbs, the second finer.
_BORDER_FINENESS = (4.0, 16.0)


@dataclass(frozen=True, eq=False)
class Hills:
    """The levels of one figure: sidelobes, their excess over `mask`, or those in a keep-out.

    `leans` is each trial's aim less the commanded beam, at the design frequency.
    """

    batch: Batch
    requirement: Requirement
    leans: Complexes
    on_cuts: bool = False
    mask: Mask | None = None
    exposure: Exposure | None = None

    def highest_db(
        self, found: Nominees, coordinates: Floats, peaks: Complexes, references: Floats
    ) -> tuple[Floats, Bools]:
        """Each trial's level, and whether it was won by pressing against the main lobe, or against
        the beams that a keep-out excuses.

        The other arguments describe each nominee's look; a peak of NaN is yet to be found.
        """
        trials, _, lobes, hope_db, inner, _ = found
        best_db = np.full(len(self.batch.trials), NOTHING_DB)
        if not len(trials):
            return best_db, best_db > 0
        columns = np.abs(lobes), np.angle(lobes), 0 * inner, peaks.real, peaks.imag, references
        states = np.column_stack([coordinates, *columns])
        if len(lost := np.flatnonzero(np.isnan(peaks))):
            looks = self._looks(states[lost])
            states[lost, _PEAK_U:] = self._peaks(
                trials[lost], looks, self._aims(trials[lost], looks), 3
            )
        levels_db = self._levels_db(states, trials, inner, self._looks(states))
        np.maximum.at(best_db, trials, levels_db)
        kept = np.flatnonzero((hope_db >= best_db[trials]) | (levels_db == best_db[trials]))
        # A keep-out has few nominees, and its borders can give one lobe several tops.
        if not (self.requirement.is_single or self.exposure):
            kept = kept[_distinct(trials[kept], lobes[kept], levels_db[kept], hope_db[kept])]
        states, levels_db, trials, inner = states[kept], levels_db[kept], trials[kept], inner[kept]
        moves = self._moves()

        def move(number: int, starts: Ints, tried: Floats, strides: Floats) -> Floats:
            return self._move(*moves[number], tried, strides, trials[starts], inner[starts])

        is_bordered = self.exposure is not None and not self.requirement.is_single
        for fineness in _BORDER_FINENESS if is_bordered else (1.0,):
            climb(move, len(moves), states, levels_db, trials, fineness)
        np.maximum.at(best_db, trials, levels_db)
        radii = np.abs(self.batch.design.frame.offsets(_lobes(states)))
        is_pressed = states[:, _BORDER] == _INNER
        is_pressed &= radii < self.requirement.main_lobe_radius * (1 - 1e-6)
        if self.exposure:
            is_pressed = keep_outs.is_nearly_excused(self.exposure, self._looks(states).beam)
        is_pressed &= levels_db == best_db[trials]
        return best_db, np.isin(self.batch.trials, trials[is_pressed])

    def _moves(self) -> list[tuple[int, bool]]:
        """Each one's column, and whether it follows a ridge that a fixed offset would leave.

        A mask's ridges keep their true angle from the beam, and a keep-out's border its direction.
        """
        others = [] if self.on_cuts else [_AZIMUTH]
        of_looks = np.flatnonzero(self.requirement.sides).tolist()
        held = others + of_looks if self.mask else of_looks if self.exposure else []
        return [(column, False) for column in (_RADIUS, *others, *of_looks)] + [
            (column, True) for column in held
        ]

    def _move(
        self,
        column: int,
        holds: bool,
        states: Floats,
        strides: Floats,
        trials: Ints,
        inner: Floats,
    ) -> Floats:
        requirement, looks = self.requirement, self._looks(states)
        angle_deg = self._angle_deg(states, trials, looks) if holds and self.mask else None
        directions = self._directions(states, looks) if holds and self.exposure else None
        if column == _RADIUS:
            states[:, _RADIUS] += _OFFSET_STEP * strides
            states[:, _BORDER] = _FREE
        elif column == _AZIMUTH:
            # Along a border, the level changes slowly and the way may be long.
            pace = np.where(states[:, _BORDER] == _FREE, 1, 3)
            states[:, _AZIMUTH] += (
                _OFFSET_STEP * pace * strides / np.maximum(states[:, _RADIUS], 0.1)
            )
        else:
            aside = (_peak(states) - looks.beam) * looks.ratio
            states[:, column] += min(0.25, _LOOK_STEP / requirement.sides[column]) * strides
            states[:, :DIMENSIONS] = requirement.confine(states[:, :DIMENSIONS])
            if self.exposure:
                keep_outs.step_back(self.exposure, states[:, :DIMENSIONS])
            looks = self._looks(states)
            states[:, _PEAK_U:] = self._peaks(trials, looks, looks.beam + aside / looks.ratio, 1)
        if directions is not None:
            self._point_at(states, looks, directions)
        if angle_deg is not None:
            states[:, _BORDER] = _FREE
            for _ in range(3):
                now_deg = np.maximum(self._angle_deg(states, trials, looks), 1e-9)
                # Short steps, as near the horizon the angle runs ahead of the radius.
                states[:, _RADIUS] *= (angle_deg / now_deg) ** 0.8
        return self._levels_db(states, trials, inner, looks)

    def _levels_db(self, states: Floats, trials: Ints, inner: Floats, looks: Look) -> Floats:
        """Also draws each state back to where its level counts."""
        counts = (
            self._confine_to_region(states, looks)
            if self.exposure
            else self._confine(states, inner, looks)
        )
        directions = self._directions(states, looks)
        power = self.batch.powers(trials, looks, directions[:, None])[:, 0] / states[:, _REFERENCE]
        levels_db = 10 * np.log10(np.maximum(power, 1e-30))
        if self.mask:
            levels_db -= self.mask.allowed_db(
                angle_between_deg(directions, self._aims(trials, looks))
            )
        return np.where(counts, levels_db, NOTHING_DB)

    def _confine(self, states: Floats, inner: Floats, looks: Look) -> Bools:
        """Between the main lobe and the horizon. A state on either stays there until it steps off."""
        lobe = self.batch.design.frame.offsets(np.exp(1j * states[:, _AZIMUTH]))
        size = np.abs(lobe)
        rim = distance_to_rim(-_peak(states), 1.0, lobe / size) * looks.ratio / size
        edge = np.minimum(inner, self.requirement.main_lobe_radius / size)
        radius, border = states[:, _RADIUS], states[:, _BORDER]
        border[radius <= edge], border[radius >= rim] = _INNER, _RIM
        radius[:] = np.minimum(
            np.where(border == _INNER, edge, np.where(border == _RIM, rim, radius)), rim
        )
        return rim >= edge

    def _confine_to_region(self, states: Floats, looks: Look) -> Bools:
        assert self.exposure is not None
        wanted = self._directions(states, looks)
        directions = self.exposure.region.nearest(wanted / np.maximum(1, np.abs(wanted)))
        self._point_at(states, looks, directions)
        return self.exposure.counts(looks.beam)

    def _point_at(self, states: Floats, looks: Look, directions: Complexes) -> None:
        lobes = self.batch.design.frame.lobes((directions - _peak(states)) * looks.ratio)
        states[:, _RADIUS], states[:, _AZIMUTH] = np.abs(lobes), np.angle(lobes)

    def _looks(self, states: Floats) -> Look:
        if self.requirement.is_single:
            looks = Look(*(np.full(len(states), value) for value in self.requirement.nominal))
        else:
            looks = self.requirement.looks(states[:, :DIMENSIONS])
        return looks if self.exposure else self.batch.design.in_plane(looks)

    def _aims(self, trials: Ints, looks: Look) -> Complexes:
        return looks.beam + self.leans[trials] / looks.ratio

    def _peaks(self, trials: Ints, looks: Look, starts: Complexes, rounds: int) -> Floats:
        peaks, references = beam_tops(self.batch, self.requirement, trials, looks, starts, rounds)
        return np.column_stack([peaks.real, peaks.imag, references])

    def _directions(self, states: Floats, looks: Look) -> Complexes:
        return _peak(states) + self.batch.design.frame.offsets(_lobes(states)) / looks.ratio

    def _angle_deg(self, states: Floats, trials: Ints, looks: Look) -> Floats:
        return angle_between_deg(self._directions(states, looks), self._aims(trials, looks))


def beam_tops(
    batch: Batch,
    requirement: Requirement,
    trials: Ints,
    looks: Look,
    starts: Complexes,
    rounds: int = PEAK_ROUNDS,
) -> tuple[Complexes, Floats]:
    """Where each beam's main lobe is centred, and the power that its levels are against."""
    if requirement.as_commanded:
        return looks.beam, np.maximum(batch.powers(trials, looks, looks.beam[:, None])[:, 0], 1e-30)
    return batch.peaks(trials, looks, starts, rounds)


def _peak(states: Floats) -> Complexes:
    return states[:, _PEAK_U] + 1j * states[:, _PEAK_V]


def _lobes(states: Floats) -> Complexes:
    return states[:, _RADIUS] * np.exp(1j * states[:, _AZIMUTH])


def _distinct(trials: Ints, lobes: Complexes, levels_db: Floats, hope_db: Floats) -> Ints:
    """The highest nominee of each lobe, for each trial's most hopeful lobes and its highest.

    Hope alone would not do: the flanks of grating lobes at the horizon have much, and crowd out the rest.
    """
    order = np.argsort(-levels_db, kind="stable")
    cells = np.rint(np.column_stack([lobes.real, lobes.imag]) / _SAME_LOBE).astype(np.int64)
    keys = (trials << 42) + cells @ [1 << 21, 1]
    order = order[np.unique(keys[order], return_index=True)[1]]
    chosen = []
    for merits_db in (levels_db + hope_db, levels_db):
        ranked = order[np.lexsort((-merits_db[order], trials[order]))]
        rank = np.arange(len(ranked)) - np.searchsorted(trials[ranked], trials[ranked])
        chosen.append(ranked[rank < _FOLLOWED])
    return np.union1d(*chosen)
