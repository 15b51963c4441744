"""A whole requirement as one set of offsets, each with its worst weight.

When elements share a pattern and are steered by true time delay, every look reads one array factor,
at the offset ratio * (direction - beam). Ratios here are to the nominal frequency. Height adds a
third coordinate, the change in cos theta; a sheet takes it at one share of its range.
"""

import functools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from arraysmith_server.arrays.directions import distance_to_rim, unit_vectors
from arraysmith_server.elements.element import ISOTROPIC, Element
from arraysmith_server.elements.feed import Look
from arraysmith_server.elements.sky import sky_table
from arraysmith_server.interruption import yield_point
from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.requirement import envelope_kernels as kernels
from arraysmith_server.requirement.envelope_kernels import Sheet, Watchers
from arraysmith_server.requirement.mask import NO_MASK
from arraysmith_server.requirement.requirement import Requirement

_BEAMS, _FREQUENCIES, _FREQUENCIES_WITH_MASK = 130, 3, 5
_RIM_AZIMUTHS, _RIM_STEP_RAD = 1440, 0.01
_TABLE_AZIMUTHS, _TABLE_RADII, _TABLE_RADII_WITH_MASK, _HEIGHT_KNOTS = 96, 48, 160, 9
# Past this many pairs of an offset and a look, weights come from the table.
_MOST_DIRECT_PAIRS, _PAIRS_PER_CALL = 200_000, 4_000_000
# A low-sidelobe beam is near a Gaussian whose deviation is this share of the main lobe's radius.
_DEVIATION_SHARE = 0.44


@dataclass(frozen=True)
class Envelope:
    """`axis` is the heading of a line array whose beams all show in the plane of its axis.

    `lean` is the aim less the beam, for a requirement whose beam is given as its true peak.
    `main_lobe_radius`, if not 0, leaves out what each beam's own main lobe holds.
    """

    requirement: Requirement
    element: Element = ISOTROPIC
    has_height: bool = False
    axis: complex | None = None
    lean: complex = 0j
    main_lobe_radius: float = 0.0

    @property
    def is_uniform(self) -> bool:
        """True if every offset in view weighs 1."""
        return self.element == ISOTROPIC and not self.requirement.mask

    @property
    def is_round(self) -> bool:
        return self.requirement.is_round and self.element.is_axial and not self.lean

    def without_mask(self) -> "Envelope":
        return replace(self, requirement=replace(self.requirement, mask=None))

    @property
    def farthest(self) -> float:
        return float(self._reach.max())

    def reach(self, azimuths_rad: Floats) -> Floats:
        """How far offsets stay in view."""
        if self.requirement.is_single:
            return distance_to_rim(-self._watchers.beams[0], 1.0, np.exp(1j * azimuths_rad))
        known_rad = np.linspace(-np.pi, np.pi, len(self._reach))
        return np.interp((azimuths_rad + np.pi) % (2 * np.pi) - np.pi, known_rad, self._reach)

    def rim(self, step: float) -> Complexes:
        """The offsets at the edge of view, in order, no farther apart than `step`."""
        if self.requirement.is_single or self.requirement.is_round:
            centre = -self._watchers.beams[0] if self.requirement.is_single else 0
            radius = 1.0 if self.requirement.is_single else self.farthest
            return np.asarray(
                centre + radius * np.exp(1j * np.arange(0, 2 * np.pi, step / radius)), complex
            )
        known_rad = np.linspace(-np.pi, np.pi, len(self._reach))
        arc = np.append(0, np.cumsum(np.abs(np.diff(self._reach * np.exp(1j * known_rad)))))
        azimuths_rad = np.interp(np.arange(0, arc[-1], step), arc, known_rad)
        return self.reach(azimuths_rad) * np.exp(1j * azimuths_rad)

    def shares(self, height_wl: float, per_lobe: float) -> Floats:
        """Enough sheets to follow the phase that this much height adds."""
        if self.requirement.is_single or not self.has_height:
            return np.ones(1)
        widest_change = np.ptp(_tabulate(self)[0], axis=-1).max()
        return np.linspace(0, 1, 2 + int(np.ceil(height_wl * widest_change * per_lobe)))

    def sheet(self, share: float = 1.0) -> Sheet:
        if self.is_uniform and not self.has_height:
            return Sheet(self._reach, np.ones((2, 2)), np.zeros((2, 2)))
        changes, weights = _on_sheet(*_tabulate(self), share)
        return Sheet(self._reach, weights, changes * self.has_height)

    def view(self, offsets: Complexes, share: float = 1.0) -> tuple[Floats, Floats]:
        """Each offset's change in cos theta, and the factor on its field; 0 if it is out of view."""
        changes, weights = np.zeros((2, *offsets.shape))
        if self.requirement.is_single:
            seen = np.abs(offsets + self._watchers.beams[0]) <= 1 + 1e-9
        elif self.requirement.is_round:
            seen = np.abs(offsets) <= self.farthest * (1 + 1e-9)
        else:
            seen = np.abs(offsets) <= self.reach(np.angle(offsets)) * (1 + 1e-9)
        if self.is_uniform and not self.has_height:
            return changes, seen.astype(float)
        inside = offsets[seen]
        if (
            self.requirement.is_single
            or len(inside) * self._watchers.gains.size < _MOST_DIRECT_PAIRS
        ):
            changes[seen], weights[seen] = _on_sheet(*self.worst(inside), share)
        else:
            change, weight = np.empty((2, len(inside)))
            kernels.read_sheet_at(self.sheet(share), inside, change, weight)
            changes[seen], weights[seen] = change, np.maximum(weight, 0)
        return changes * self.has_height, np.sqrt(weights)

    def least_pull(self, azimuths_rad: Floats) -> Floats:
        """How far along each azimuth the element moves the peak of the beam that it moves back most."""
        if self.element == ISOTROPIC:
            return np.zeros(np.shape(azimuths_rad))
        along = np.multiply.outer(np.exp(-1j * azimuths_rad), self._watchers.pulls.ravel())
        return along.real.min(axis=-1)

    def worst(self, offsets: Complexes) -> tuple[Floats, Floats]:
        """[offset, lowest/highest] of the change, and [offset, knot] of the weight on the power."""
        knots = _HEIGHT_KNOTS if self.has_height and not self.requirement.is_single else 1
        changes, weights = np.empty((len(offsets), 2)), np.empty((len(offsets), knots))
        work = np.empty((2 * self._watchers.gains.size, 2))
        stride = _PAIRS_PER_CALL // self._watchers.gains.size
        for first in range(0, len(offsets), stride):
            yield_point()
            some = slice(first, first + stride)
            kernels.worst_weights(self._watchers, offsets[some], changes[some], weights[some], work)
        return changes, weights

    def look_seeing(self, offset: complex) -> Look:
        """A look near the nominal one that has this offset in view, or most nearly so."""
        requirement, nominal = self.requirement, self.requirement.nominal
        for ratio in dict.fromkeys((nominal.ratio, requirement.band[1])):
            step = offset * nominal.ratio / ratio
            beams = np.array([nominal.beam])
            if requirement.scan:
                just_enough = np.array([-step * (1 - 1 / max(abs(step), 1e-30))])
                border = requirement.scan.points(*requirement.scan.border(_RIM_STEP_RAD / 8).T)
                beams = np.concatenate(
                    [beams, just_enough[requirement.scan.holds(just_enough)], border]
                )
            beyond = np.abs(self.project(beams) + step) - 1
            first = np.flatnonzero(beyond[:2] <= 1e-9)
            if beyond.min() <= 1e-9:
                break
        return Look.at(complex(beams[first[0] if len(first) else beyond.argmin()]), ratio)

    def project(self, beams: Any) -> Any:
        return beams if self.axis is None else (beams / self.axis).real * self.axis

    @property
    def _reach(self) -> Floats:
        return _reach_of(self)

    @cached_property
    def _watchers(self) -> Watchers:
        requirement = self.requirement
        count = _FREQUENCIES_WITH_MASK if requirement.mask else _FREQUENCIES
        ratios = np.linspace(*requirement.band, count if requirement.has_band else 1)
        beams = self.project(requirement.looks(requirement.cover(_BEAMS, frequencies=1)).beam)

        def gains(nudge: complex) -> Floats:
            directions = unit_vectors(beams * (1 - 2 * abs(nudge)) + nudge)
            return np.maximum([self.element.power(directions, ratio) for ratio in ratios], 1e-12)

        # A Gaussian beam's peak moves by its variance times the slope of the element's log field.
        relative, radius, nudge = ratios / requirement.nominal.ratio, self.main_lobe_radius, 1e-4
        slopes = sum(way * np.log(gains(nudge * way) / gains(-nudge * way)) for way in (1, 1j))
        pulls = (_DEVIATION_SHARE * radius) ** 2 * slopes / (4 * nudge * relative[:, None])
        pulls *= np.minimum(1, 0.3 * radius / np.maximum(np.abs(pulls), 1e-30))
        return Watchers(
            beams,
            relative,
            np.array([sky_table(self.element, ratio) for ratio in ratios]),
            gains(0),
            pulls,
            radius * (1 - 1e-6),
            requirement.mask.table if requirement.mask else NO_MASK,
            self.lean,
        )


def _on_sheet(changes: Floats, weights: Floats, share: float) -> tuple[Floats, Floats]:
    place = share * (weights.shape[-1] - 1)
    below, above = weights[..., int(place)], weights[..., int(np.ceil(place))]
    change = changes[..., 0] + share * (changes[..., 1] - changes[..., 0])
    return change, below + (above - below) * (place - int(place))


# A search measures thousands of designs under one requirement, so both tables are kept.
@functools.lru_cache(32)
def _reach_of(envelope: Envelope) -> Floats:
    """At azimuths from -pi to pi."""
    requirement = envelope.requirement
    highest = requirement.band[1] / requirement.nominal.ratio
    beams = np.array([complex(requirement.steer)])
    if requirement.scan:
        beams = requirement.scan.points(*requirement.scan.border(_RIM_STEP_RAD).T)
    if requirement.is_round:
        return np.full(2, highest * (1 + np.abs(beams).max()))
    headings = np.exp(1j * np.linspace(-np.pi, np.pi, _RIM_AZIMUTHS + 1))
    reach = distance_to_rim(-envelope.project(beams)[:, None], 1.0, headings)
    return highest * np.maximum(reach.max(axis=0), 1e-9)


@functools.lru_cache(32)
def _tabulate(envelope: Envelope) -> tuple[Floats, Floats]:
    azimuths_rad = np.linspace(-np.pi, np.pi, 2 if envelope.is_round else _TABLE_AZIMUTHS + 1)
    is_detailed = envelope.requirement.mask or envelope.is_round
    shares = kernels.radial_shares(_TABLE_RADII_WITH_MASK if is_detailed else _TABLE_RADII)
    offsets = np.outer(envelope.reach(azimuths_rad) * np.exp(1j * azimuths_rad), shares)
    changes, weights = envelope.worst(offsets.ravel())
    return changes.reshape(*offsets.shape, -1), weights.reshape(*offsets.shape, -1)
