"""Arrays as they come out of the workshop: one design, and each trial's faults.

The beamformer knows nothing of the faults. It steers and rounds for the design's own positions, and
the faults multiply the voltages that it gives.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arraysmith_server.arrays.directions import unit_vectors
from arraysmith_server.arrays.shape import is_flat, line_azimuth_rad
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.element import ISOTROPIC
from arraysmith_server.elements.element_set import ElementSet
from arraysmith_server.elements.feed import Look
from arraysmith_server.interruption import yield_point
from arraysmith_server.jit.simd import padded
from arraysmith_server.ndarrays import Complexes, Floats, Ints
from arraysmith_server.tasks.tolerance.errors import Faults, phasor
from arraysmith_server.tasks.tolerance.sum_kernels import Terms, sum_terms

# No lobe is taken to be wider than those of an aperture this short.
_SHORTEST_WL = 1.5
# In lobes: the step of the differences that find a peak, the longest move, and the last that matters.
_PEAK_STEP, _LONGEST_MOVE, _SETTLED = 0.05, 0.2, 0.015
_STENCIL = np.array([0, 1, -1, 1j, -1j])
PEAK_ROUNDS = 20
_TERMS_PER_CALL = 2_000_000
_NOTHING = np.empty((0, 0, 0), np.float32)


@dataclass(frozen=True)
class Frame:
    """Offsets counted in lobes, along the array's own axes, so that every lobe is about round."""

    along: complex
    across: complex

    @classmethod
    def of(cls, positions_wl: Floats) -> "Frame":
        points = positions_wl[:, :2] @ [1, 1j]
        # Rounding keeps a round array's axes from following noise.
        moment = np.round(np.mean((points - points.mean()) ** 2), 6) + 0.0
        heading = complex(np.exp(0.5j * np.angle(moment)))
        turned, height_wl = points / heading, np.ptp(positions_wl[:, 2])
        lengths_wl = (
            np.maximum([np.ptp(turned.real), np.ptp(turned.imag)], _SHORTEST_WL) + height_wl
        )
        return cls(heading / lengths_wl[0], 1j * heading / lengths_wl[1])

    def offsets(self, lobes: Complexes) -> Complexes:
        return lobes.real * self.along + lobes.imag * self.across

    def lobes(self, offsets: Complexes) -> Complexes:
        return (offsets / self.along).real + 1j * (offsets / self.across).real


class Design:
    """The radiating elements of an array. `axis` is a line array's heading."""

    def __init__(self, array: AntennaArray) -> None:
        self.array, self.on = array, array.radiating
        positions_wl = array.positions_wl[self.on]
        self.positions_wl = positions_wl - (positions_wl.min(axis=0) + positions_wl.max(axis=0)) / 2
        self.frame = Frame.of(self.positions_wl)
        axis_rad = line_azimuth_rad(array.positions_wl[array.weights != 0])
        self.axis = None if axis_rad is None else complex(np.exp(1j * axis_rad))
        self.slides = array.element == ISOTROPIC and is_flat(self.positions_wl)
        self.has_fixed_currents = array.feed.steers_exactly and not array.mixes_currents
        self.xyz = _padded(self.positions_wl.T)

    def __len__(self) -> int:
        return len(self.positions_wl)

    @cached_property
    def bare(self) -> "Design":
        """The array factor of the weights alone."""
        array = self.array
        plain = AntennaArray.uniform(array.positions_wl[self.on])
        # Elements that only coupling drives must keep their places among the faults.
        return Design(plain.with_weights(array.weights[self.on] + 1e-30))

    def in_plane(self, looks: Look) -> Look:
        """A line's beam is a cone about its axis, all of which the plane of the axis shows."""
        if self.axis is None or not self.slides:
            return looks
        beam, analogue = ((uv / self.axis).real * self.axis for uv in (looks.beam, looks.analogue))
        return Look(beam, looks.ratio, analogue)

    def patterns(self, directions: Complexes, ratios: Floats | float) -> Floats:
        """[direction, part, element] for elements that each have their own; otherwise empty."""
        element = self.array.element
        if not isinstance(element, ElementSet):
            return _NOTHING
        toward = unit_vectors(directions / np.maximum(1, np.abs(directions))).reshape(-1, 3)
        return _padded(
            element.fields(toward, np.broadcast_to(ratios, directions.shape).ravel())[..., self.on]
        )

    def shared_power(self, directions: Complexes, ratios: Floats | float) -> Floats:
        """What multiplies the power of the sums. Beyond the horizon it stays as it is there."""
        element = self.array.element
        if isinstance(element, ElementSet) or element == ISOTROPIC:
            return np.ones(np.shape(directions))
        return element.power(unit_vectors(directions / np.maximum(1, np.abs(directions))), ratios)


class Batch:
    """Several trials of one design. Methods take a trial's number for each of their looks."""

    def __init__(self, design: Design, faults: Faults) -> None:
        self.design, self.faults = design, faults
        self.trials = np.arange(len(faults.gains))
        self.shifts = _NOTHING if faults.shifts_wl is None else _padded(faults.shifts_wl)
        self._kept: tuple[Look | None, Floats] = None, _NOTHING

    @classmethod
    def flawless(cls, design: Design) -> "Batch":
        return cls(design, Faults.none(len(design)))

    def every(self, look: Look) -> Look:
        """One look, for each trial."""
        return Look(*(np.full(len(self.trials), value) for value in look.pick(0)))

    def currents(self, trials: Ints, looks: Look) -> Complexes:
        """[trial, element], less the steering. `looks` has one for each trial, or one for all."""
        array = self.design.array
        commanded = array.voltages(looks)[:, self.design.on].astype(np.complex64)
        voltages = commanded * (
            self.faults.gains if trials is self.trials else self.faults.gains[trials]
        )
        if array.coupling is None or not array.mixes_currents:
            return voltages
        steering = array.steering(looks)
        scattered = array.coupling.scatter(voltages * steering, looks.ratio) * steering.conj()
        return (voltages - scattered).astype(np.complex64)

    def untilted(self, leans: Complexes) -> "Batch":
        """With phases that bring each trial's array factor back by its offset."""
        slopes = 2 * np.pi * np.column_stack([leans.real, leans.imag]).astype(np.float32)
        gains = phasor(slopes @ self.design.xyz[:2, : len(self.design)])
        gains *= self.faults.gains
        return Batch(self.design, self.faults._replace(gains=gains))

    def powers(self, trials: Ints, looks: Look, directions: Complexes) -> Floats:
        """At [look, k] directions, by direct sums, not normalised."""
        design, each = self.design, directions.shape[1]
        out = np.empty(directions.shape)
        is_light = design.has_fixed_currents and design.array.has_one_factor
        stride = max(1, _TERMS_PER_CALL * (50 if is_light else 1) // (each * len(design)))
        for first in range(0, len(trials), stride):
            yield_point()
            some = slice(first, first + stride)
            out[some] = self._powers(trials[some], looks.pick(some), directions[some])
        return out

    def peaks(
        self, trials: Ints, looks: Look, starts: Complexes, rounds: int = PEAK_ROUNDS
    ) -> tuple[Complexes, Floats]:
        """Each beam's peak and the power there, by Newton's steps on the logarithm."""
        design = self.design
        axes = 1 if design.axis is not None and design.slides else 2
        steps = design.frame.offsets(_PEAK_STEP * _STENCIL[: 1 + 2 * axes])
        peaks, tops, going = starts.astype(complex), np.empty(len(starts)), np.arange(len(starts))
        for _ in range(rounds):
            some = looks.pick(going)
            found = self.powers(
                trials[going], some, peaks[going, None] + steps / some.ratio[:, None]
            )
            found = np.log(np.maximum(found, 1e-30))
            here, ahead, behind = found[:, :1], found[:, 1::2], found[:, 2::2]
            slopes, bends = (ahead - behind) / 2, np.maximum(2 * here - ahead - behind, 1e-5)
            moves = np.clip(slopes / bends, *(np.array([-1, 1]) * _LONGEST_MOVE / _PEAK_STEP))
            lobes = _PEAK_STEP * moves @ [1, 1j][:axes]
            is_settled = np.abs(lobes) < _SETTLED
            rise = (slopes * moves - bends * moves**2 / 2).sum(axis=1)
            tops[going] = np.exp(here[:, 0] + np.minimum(rise, _LONGEST_MOVE))
            peaks[going] += design.frame.offsets(lobes) / some.ratio
            if not design.slides:
                peaks /= np.maximum(1, np.abs(peaks))
            if not len(going := going[~is_settled]):
                break
        return peaks, tops

    def sums(self, trials: Ints, looks: Look, directions: Complexes, patterns: Floats) -> Complexes:
        """[component, look, k], without a shared pattern. `patterns` are the design's for the directions."""
        currents, rows = self._rows(trials, looks)
        terms = Terms(self.design.xyz, self.shifts, currents, patterns)
        out = np.empty((max(1, patterns.shape[1] // 2), *directions.shape), np.complex64)
        # Fresh arrays of fixed types, so that the kernel is compiled once.
        beams, ratios = np.array(looks.beam, complex), np.array(looks.ratio, float)
        sum_terms(
            terms, trials.copy(), rows.copy(), beams, ratios, directions.astype(complex, "C"), out
        )
        return out

    def _powers(self, trials: Ints, looks: Look, directions: Complexes) -> Floats:
        design, ratios = self.design, looks.ratio[:, None]
        sums = self.sums(trials, looks, directions, design.patterns(directions, ratios))
        return total_power(sums) * design.shared_power(directions, ratios)

    def _rows(self, trials: Ints, looks: Look) -> tuple[Floats, Ints]:
        """Currents as the kernel takes them, and each look's row; kept while all looks are one."""
        look = None
        if not self.design.has_fixed_currents:
            if any((values != values[0]).any() for values in looks):
                return _planar(self.currents(trials, looks)), np.arange(len(trials))
            look = Look(*(values[0].item() for values in looks))
        if self._kept[0] != look or self._kept[1] is _NOTHING:
            self._kept = look, _planar(self.currents(self.trials, looks.pick([0])))
        return self._kept[1], trials


def total_power(fields: Complexes) -> Floats:
    """Over the components, which are the first axis."""
    power = np.abs(fields) ** 2
    return power[0] if len(power) == 1 else power.sum(axis=0)


def _planar(currents: Complexes) -> Floats:
    """[row, re/im, element], padded to whole vectors."""
    out = np.zeros((len(currents), 2, padded(currents.shape[1])), np.float32)
    out[:, 0, : currents.shape[1]], out[:, 1, : currents.shape[1]] = currents.real, currents.imag
    return out


def _padded(values: Floats) -> Floats:
    out = np.zeros((*values.shape[:-1], padded(values.shape[-1])), np.float32)
    out[..., : values.shape[-1]] = values
    return out
