"""How subarray outputs are combined, and the exact figures of a partitioned array."""

from dataclasses import dataclass, replace
from enum import Enum
from functools import cache, cached_property

import numpy as np

from arraysmith_server.arrays.directions import power_to_db, to_angles_deg, unit_vectors
from arraysmith_server.arrays.shape import is_flat
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Complexes, Ints
from arraysmith_server.pattern.beam import Beam
from arraysmith_server.pattern.measure import Measurement, measure
from arraysmith_server.pattern.outcome import Outcome, SubarrayFacts
from arraysmith_server.pattern.pointing import follow_phases
from arraysmith_server.pattern.scan import worst_in_cone
from arraysmith_server.requirement.regions import Cone
from arraysmith_server.requirement.requirement import Requirement


class Weighting(Enum):
    MATCHED = "matched"
    TAPER = "taper"
    STEER = "steer"
    CUSTOM = "custom"


@dataclass(frozen=True, eq=False)
class Beamforming:
    weighting: Weighting
    offset_deg: float = 0.0
    custom: Complexes | None = None


class PartitionedArray:
    """`array` carries the element taper g. `labels` may be any integers; negative means none."""

    def __init__(
        self, array: AntennaArray, labels: Ints, beamforming: Beamforming, requirement: Requirement
    ) -> None:
        self.array, self.labels, self.beamforming, self.requirement = (
            array,
            labels,
            beamforming,
            requirement,
        )
        self._on = array.weights != 0
        if (loose := np.flatnonzero(self._on & (labels < 0))).size:
            raise BadRequestError(
                f"subarray: element {loose[0]} is on but in no subarray; give it one or turn it off"
            )
        self._names, self._index = np.unique(labels[self._on], return_inverse=True)
        if beamforming.custom is not None and len(beamforming.custom) != len(self._names):
            raise BadRequestError(
                f"subarray weights: {len(beamforming.custom)} given for {len(self._names)} subarrays; "
                "give one for each, in rising order of label"
            )
        taper = np.abs(array.amplitude[self._on])
        self._sizes, self._totals = np.bincount(self._index), np.bincount(self._index, taper)
        moments = [
            np.bincount(self._index, taper * axis) for axis in array.positions_wl[self._on].T
        ]
        self._centres_wl = np.column_stack(moments) / self._totals[:, None]

    def outcome(self) -> Outcome:
        """For `steer`, the figures are the worst beam's."""
        array, requirement = self.worst_beam()
        steered = self.beamforming.weighting is Weighting.STEER
        metrics, weights = measure(array, requirement, as_commanded=steered), self._output_weights()
        if steered:
            loss = abs(self._analogue.weights.sum() / Beam.of(array, 0j).weights.sum()) ** 2
            metrics = replace(metrics, worst_beam=requirement.steer, gain_loss_db=power_to_db(loss))
            shift = unit_vectors(requirement.steer) - unit_vectors(self._analogue.uv)
            weights = np.exp(-2j * np.pi * (self._centres_wl @ shift))
        facts = zip(
            self._names.tolist(), self._sizes.tolist(), self._centres_wl, weights, strict=True
        )
        return Outcome(
            self.array if steered else array,
            metrics,
            labels=self.labels,
            subarrays=tuple(SubarrayFacts(*fact) for fact in facts),
        )

    def psl_db(self) -> float | None:
        as_commanded = self.beamforming.weighting is Weighting.STEER
        return Measurement(*self.worst_beam(), as_commanded).psl_db

    def worst_beam(self) -> tuple[AntennaArray, Requirement]:
        """Effective element weights, less the steering, and where that beam is steered."""
        weighting = self.beamforming.weighting
        if weighting is Weighting.STEER:
            return self.digital_beam(self._worst_digital_uv())
        weights = self._output_weights()[self._index]
        amplitude, phase_deg = np.zeros(len(self.array)), self.array.phase_deg.copy()
        own = 1.0 if weighting is Weighting.TAPER else self.array.amplitude[self._on]
        amplitude[self._on] = own * np.abs(weights)
        phase_deg[self._on] += np.degrees(np.angle(weights))
        return replace(self.array, amplitude=amplitude, phase_deg=phase_deg), self.requirement

    def digital_beam(self, uv: complex) -> tuple[AntennaArray, Requirement]:
        """The beam that one phase per subarray moves from the analogue beam to `uv`."""
        analogue = self._analogue
        lever_wl = self.array.positions_wl[self._on] - self._centres_wl[self._index]
        error_deg = 360 * lever_wl @ (unit_vectors(uv) - unit_vectors(analogue.uv))
        phase_deg = np.zeros(len(self.array))
        phase_deg[self._on] = np.degrees(np.angle(analogue.weights)) + error_deg
        array = replace(self.array, amplitude=np.abs(self.array.amplitude), phase_deg=phase_deg)
        return array, replace(self.requirement, steer=uv)

    @cached_property
    def _analogue(self) -> Beam:
        return follow_phases(Beam.of(self.array, self.requirement.steer))

    def _output_weights(self) -> Complexes:
        if self.beamforming.custom is not None:
            return self.beamforming.custom
        weights = self._totals / (
            self._sizes if self.beamforming.weighting is Weighting.TAPER else 1
        )
        return weights / weights.max() + 0j

    def _worst_digital_uv(self) -> complex:
        cone = Cone(*to_angles_deg(self._analogue.uv), self.beamforming.offset_deg)

        def beam_uv(point: complex) -> complex:
            return complex(
                cone.points(np.abs([point]), np.angle([point]) / (2 * np.pi)).round(12)[0]
            )

        lobes: list[Complexes] = []

        @cache
        def level_db(point: complex) -> float:
            found = Measurement(*self.digital_beam(beam_uv(point)), as_commanded=True)
            if not flat:
                lobes.append(found.high_lobes())
            return -np.inf if found.psl_db is None else found.psl_db

        def lobes_db(point: complex) -> float:
            uv = beam_uv(point)
            seen = uv + offsets[np.abs(uv + offsets) <= 1 + 1e-9]
            reference, *powers = Beam.of(self.digital_beam(uv)[0], uv).power(np.append(uv, seen))
            return power_to_db(max(powers, default=0.0) / max(reference, 1e-20))

        if flat := is_flat(self._analogue.positions_wl):
            return beam_uv(worst_in_cone(level_db, has_opposite_twins(self._analogue)))
        # Height makes a measurement twenty times as dear. The lobes that five beams show keep
        # their offsets around the cone, and are followed there by direct sums.
        measured = max((0j, 1 + 0j, 1j, -1 + 0j, -1j), key=level_db)
        offsets = np.concatenate(lobes)
        return beam_uv(max((measured, worst_in_cone(lobes_db, False)), key=level_db))


def has_opposite_twins(beam: Beam) -> bool:
    """True if digital beams on opposite sides of this one have the same sidelobes."""
    return not beam.uv and is_flat(beam.positions_wl) and not beam.weights.imag.any()
