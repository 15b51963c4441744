"""The sizes of an array's errors, and seeded draws of them."""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from arraysmith_server.ndarrays import Complexes, Floats, Ints

NEPERS_PER_DB = np.log(10) / 20
# Errors past these leave no beam to measure.
LARGEST = {
    "amplitude_error_db": 20.0,
    "phase_error_deg": 180.0,
    "position_error_wl": 1.0,
    "failure_fraction": 0.99,
}
# Trials share a random stream until they have drawn about this many values, to spread its set-up.
_VALUES_PER_STREAM, _MOST_TRIALS_PER_STREAM = 32_768, 32


class Faults(NamedTuple):
    """Of several trials: [trial, element] factors on the voltages, and [trial, axis, element] moves."""

    gains: Complexes
    shifts_wl: Floats | None

    @classmethod
    def none(cls, elements: int) -> Self:
        return cls(np.ones((1, elements), np.complex64), None)

    def pick(self, trials: slice | Ints) -> "Faults":
        return Faults(
            self.gains[trials], None if self.shifts_wl is None else self.shifts_wl[trials]
        )


@dataclass(frozen=True)
class Errors:
    """Field names follow tolerance.proto. Each is a source of error, with a random stream of its own."""

    amplitude_error_db: float = 0.0
    phase_error_deg: float = 0.0
    position_error_wl: float = 0.0
    failure_fraction: float = 0.0
    subarray_amplitude_error_db: float = 0.0
    subarray_phase_error_deg: float = 0.0
    subarray_position_error_wl: float = 0.0
    subarray_failure_fraction: float = 0.0

    @property
    def sources(self) -> dict[str, float]:
        """Those that are not 0."""
        return {name: size for name, size in vars(self).items() if size}

    def alone(self, name: str) -> "Errors":
        return Errors(**{name: getattr(self, name)})

    def scaled(self, factor: float) -> "Errors":
        return Errors(**{name: size * factor for name, size in self.sources.items()})

    @property
    def largest_scale(self) -> float:
        return min(
            LARGEST[name.removeprefix("subarray_")] / size for name, size in self.sources.items()
        )

    @property
    def shift_wl(self) -> float:
        """An element's rms move along one axis."""
        return float(np.hypot(self.position_error_wl, self.subarray_position_error_wl))

    def variance(self, ratio: float) -> float:
        """The textbook's sum for one element at this multiple of the design frequency."""
        amplitude_db = np.hypot(self.amplitude_error_db, self.subarray_amplitude_error_db)
        phase_deg = np.hypot(self.phase_error_deg, self.subarray_phase_error_deg)
        alive = (1 - self.failure_fraction) * (1 - self.subarray_failure_fraction)
        sigmas = amplitude_db * NEPERS_PER_DB, np.radians(phase_deg)
        return float(
            np.sum(np.square([*sigmas, 2 * np.pi * ratio * self.shift_wl])) + 1 / alive - 1
        )

    def draw(self, key: int, trials: range, subarray: Ints) -> Faults:
        """`subarray` numbers each element's from 0.

        A trial's random numbers depend on the key and its own number alone, and not on the errors'
        sizes, so that studies which differ in those compare like with like.
        """
        shape = len(trials), len(subarray)
        nepers, radians = np.zeros((2, *shape), np.float32)
        shifts_wl = np.zeros((shape[0], 3, shape[1]), np.float32) if self.shift_wl else None
        alive = np.ones(shape, bool)
        for stream, source in enumerate(fields(self)):
            if not (size := getattr(self, source.name)):
                continue
            kind = source.name.removeprefix("subarray_")
            parts = len(subarray) if kind == source.name else int(subarray.max()) + 1
            values = _unit_draws([key, stream], trials, parts, kind)
            values = values if kind == source.name else values[..., subarray]
            if kind == "amplitude_error_db":
                nepers += np.float32(size * NEPERS_PER_DB) * values
            elif kind == "phase_error_deg":
                radians += np.float32(np.radians(size)) * values
            elif kind == "failure_fraction":
                alive &= values >= size
            elif shifts_wl is not None:
                shifts_wl += np.float32(size) * values
        return Faults(phasor(radians) * (np.exp(nepers) * alive), shifts_wl)


def phasor(radians: Floats) -> Complexes:
    """In single precision, whose sine is many times faster than the complex exponential."""
    radians = radians.astype(np.float32, copy=False)
    out = np.empty(radians.shape, np.complex64)
    out.real, out.imag = np.cos(radians), np.sin(radians)
    return out


def _unit_draws(seed: list[int], trials: range, parts: int, kind: str) -> Floats:
    """Uniform for failures and otherwise standard normal: [trial, part], with an axis for moves."""
    per_stream = int(np.clip(_VALUES_PER_STREAM // parts, 1, _MOST_TRIALS_PER_STREAM))
    shape = (3, parts) if kind == "position_error_wl" else (parts,)
    pieces = []
    for first in range(trials.start - trials.start % per_stream, trials.stop, per_stream):
        rng = np.random.default_rng([*seed, first])
        draw = rng.random if kind == "failure_fraction" else rng.standard_normal
        values = draw((min(per_stream, trials.stop - first), *shape), np.float32)
        pieces.append(values[max(trials.start - first, 0) :])
    return np.concatenate(pieces)
