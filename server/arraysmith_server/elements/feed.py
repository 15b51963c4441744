"""How a beam is steered, and how far that falls short of a true time delay on every element."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from arraysmith_server.arrays.directions import unit_vectors
from arraysmith_server.arrays.shape import centred
from arraysmith_server.ndarrays import Floats


class Look(NamedTuple):
    """One commanded beam at one frequency; or, with arrays for fields, many.

    `analogue` is where the elements' own phase shifters point: the beam, unless that is digital.
    """

    beam: Any
    ratio: Any
    analogue: Any

    @classmethod
    def at(cls, beam: Any, ratio: Any = 1.0) -> "Look":
        return cls(beam, ratio + np.zeros(np.shape(beam)) if np.ndim(beam) else ratio, beam)

    def pick(self, index: Any) -> "Look":
        return Look(*(np.atleast_1d(values)[index] for values in self))

    @property
    def batch(self) -> "Look":
        return self.pick(slice(None))


@dataclass(frozen=True, eq=False)
class Feed:
    """`levers_wl` is each element's position from its subarray's centre, where subarrays steer.

    With `has_delays` each subarray has a true time delay, and its elements phases that are set at
    the design frequency. Otherwise each subarray moves the beam on from the analogue one.
    `misplacement_wl` is how far each element lies from where the steering takes it to be.
    """

    phase_bits: int | None = None
    attenuator_step_db: float | None = None
    levers_wl: Floats | None = None
    has_delays: bool = False
    misplacement_wl: Floats | None = None

    @property
    def steers_exactly(self) -> bool:
        return self.phase_bits is None and self.levers_wl is None and self.misplacement_wl is None

    def amplitudes(self, wanted: Floats) -> Floats:
        if not self.attenuator_step_db:
            return wanted
        largest, step = np.abs(wanted).max(), 10 ** (self.attenuator_step_db / 20)
        steps = np.rint(np.log(np.maximum(np.abs(wanted) / largest, 1e-300)) / np.log(step))
        return np.sign(wanted) * largest * step**steps

    def rounding_turns(self, positions_wl: Floats, own_turns: Floats, looks: Look) -> Floats:
        """[look, element]: what the phase shifters' steps add."""
        if self.phase_bits is None:
            return np.zeros((len(looks.beam), 1))
        if self.misplacement_wl is not None:
            positions_wl = positions_wl - self.misplacement_wl
        delayed = self.has_delays and self.levers_wl is not None
        levers_wl: Any = self.levers_wl if delayed else centred(positions_wl)
        steps = (own_turns - unit_vectors(looks.analogue) @ levers_wl.T) * 2**self.phase_bits
        # A phase halfway between two steps must not go either way with the last bit of a sine.
        return (np.rint(steps.round(9)) - steps) / 2**self.phase_bits

    def lever_turns(self, looks: Look) -> Floats:
        """[look, element]: what steering by whole subarrays, and from the wrong places, adds."""
        turns = np.zeros((len(looks.beam), 1))
        if self.levers_wl is not None:
            turns = turns + self.shifts(looks) @ self.levers_wl.T
        if self.misplacement_wl is not None:
            turns = turns + looks.ratio[:, None] * unit_vectors(looks.beam) @ self.misplacement_wl.T
        return turns

    def shifts(self, looks: Look) -> Floats:
        """[look, 3]: the part of the steering that the subarrays do, and the elements do not."""
        ratio = looks.ratio[:, None]
        own = unit_vectors(looks.analogue) * (1.0 if self.has_delays else ratio)
        return ratio * unit_vectors(looks.beam) - own
