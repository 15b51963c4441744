"""An array: its elements, their weights, and how they are fed."""

from dataclasses import dataclass, replace

import numpy as np

from arraysmith_server.arrays.directions import unit_vectors
from arraysmith_server.elements.coupled import Coupling
from arraysmith_server.elements.element import ISOTROPIC, Element
from arraysmith_server.elements.element_set import ElementSet
from arraysmith_server.elements.embedded import Embedded
from arraysmith_server.elements.feed import Feed, Look
from arraysmith_server.ndarrays import Bools, Complexes, Floats

_TRUE_TIME_DELAY = Feed()


@dataclass(frozen=True, eq=False)
class AntennaArray:
    """Positions (Nx3) at the design frequency, and weights less the steering.

    `failed` marks the elements that would be active if they were not dead. `diff_az` and `diff_el`
    take the place of `amplitude` in a monopulse design's difference beams.
    """

    positions_wl: Floats
    active: Bools
    amplitude: Floats
    phase_deg: Floats
    element: Element = ISOTROPIC
    coupling: Coupling | None = None
    feed: Feed = _TRUE_TIME_DELAY
    failed: Bools | None = None
    diff_az: Floats | None = None
    diff_el: Floats | None = None

    @classmethod
    def uniform(cls, positions_wl: Floats, element: Element = ISOTROPIC) -> "AntennaArray":
        count = len(positions_wl)
        return cls(positions_wl, np.ones(count, bool), np.ones(count), np.zeros(count), element)

    def __len__(self) -> int:
        return len(self.positions_wl)

    @property
    def weights(self) -> Complexes:
        """Zero where an element is off."""
        amplitude = self.active * self.feed.amplitudes(self.amplitude)
        if not self.phase_deg.any():
            return amplitude.astype(complex)
        return np.asarray(amplitude * np.exp(1j * np.radians(self.phase_deg)))

    def with_weights(self, weights: Complexes) -> "AntennaArray":
        return replace(self, amplitude=np.abs(weights), phase_deg=np.degrees(np.angle(weights)))

    @property
    def mixes_currents(self) -> bool:
        """Embedded patterns already hold the coupling."""
        return self.coupling is not None and not isinstance(self.element, Embedded)

    @property
    def has_one_factor(self) -> bool:
        """True if a beam's pattern is one element pattern times the weights' array factor."""
        return not (self.mixes_currents or isinstance(self.element, ElementSet))

    @property
    def radiating(self) -> Bools:
        """An element that is off still carries the currents that coupling gives it."""
        return np.ones(len(self), bool) if self.mixes_currents else self.weights != 0

    def steering(self, looks: Look) -> Complexes:
        """[look, element]: the phases of a true time delay."""
        turns = looks.ratio[:, None] * (unit_vectors(looks.beam) @ self.positions_wl.T)
        return np.exp(-2j * np.pi * turns)

    def feed_errors(self, looks: Look) -> Complexes:
        """[look, element or 1]: the factor by which the feed departs from that."""
        turns = self._rounding_turns(looks) + self.feed.lever_turns(looks)
        return np.exp(2j * np.pi * turns)

    def voltages(self, looks: Look) -> Complexes:
        """[look, element], less the steering; one row if every look has the same."""
        weights = self.weights[None]
        return weights if self.feed.steers_exactly else weights * self.feed_errors(looks)

    def currents(self, looks: Look) -> Complexes:
        """The same for what multiplies the element patterns: (1 - S) a under coupling."""
        voltages = self.voltages(looks)
        if self.coupling is None or not self.mixes_currents:
            return voltages
        steering = self.steering(looks)
        return voltages - self.coupling.scatter(voltages * steering, looks.ratio) * steering.conj()

    def as_built(self, beam: complex | None) -> "AntennaArray":
        """With the amplitudes that the hardware's steps give, and the phases too for one beam."""
        phase_deg = self.phase_deg
        if beam is not None:
            phase_deg = phase_deg + 360 * self._rounding_turns(Look.at(beam).batch)[0]
        return replace(self, amplitude=self.feed.amplitudes(self.amplitude), phase_deg=phase_deg)

    def with_ideal_elements(self) -> "AntennaArray | None":
        """Uncoupled, and isotropic in place of a solver's patterns; None if it is so already."""
        if not (self.element.is_measured or self.coupling):
            return None
        element = ISOTROPIC if self.element.is_measured else self.element
        return replace(self, element=element, coupling=None)

    def _rounding_turns(self, looks: Look) -> Floats:
        return self.feed.rounding_turns(self.positions_wl, self.phase_deg / 360, looks)
