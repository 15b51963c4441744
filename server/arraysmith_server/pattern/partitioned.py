"""How subarray outputs are combined, and the exact figures of a partitioned array."""

from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property

import numpy as np

from arraysmith_server.arrays.directions import angle_between_deg, power_to_db, unit_vectors
from arraysmith_server.arrays.shape import spans_wl
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.feed import Look
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Complexes, Floats, Ints
from arraysmith_server.pattern.gain import worst_look
from arraysmith_server.pattern.measure import POINTS_FOR_MEAN, Measurement, without_own_steering
from arraysmith_server.pattern.metrics import BandEdge
from arraysmith_server.pattern.monopulse import with_difference_beams
from arraysmith_server.pattern.one_beam import BeamPattern
from arraysmith_server.pattern.outcome import Outcome, SubarrayFacts
from arraysmith_server.requirement.requirement import Requirement

_BEAMS_FOR_EDGES = 60


class Weighting(Enum):
    # The outputs are simply added, as in a monopulse design's sum beam.
    PLAIN = "plain"
    MATCHED = "matched"
    TAPER = "taper"
    STEER = "steer"
    DELAY = "delay"
    CUSTOM = "custom"


@dataclass(frozen=True, eq=False)
class Beamforming:
    weighting: Weighting
    offset_deg: float = 0.0
    custom: Complexes | None = None
    monopulse: bool = False
    difference_lobe_deg: float | None = None


class PartitionedArray:
    """`array` carries the element taper g. `labels` may be any integers; negative means none."""

    def __init__(
        self, array: AntennaArray, labels: Ints, beamforming: Beamforming, requirement: Requirement
    ) -> None:
        self.array, self.labels = array, labels
        self.beamforming, self.requirement = beamforming, requirement
        self._on = array.weights != 0
        if (loose := np.flatnonzero(self._on & (labels < 0))).size:
            raise BadRequestError(
                f"subarray: element {loose[0]} is on but in no subarray; give it one or turn it off"
            )
        # A dead element changes nothing in the hardware around it.
        self._built = self._on if array.failed is None else self._on | array.failed & (labels >= 0)
        self._names, self._index = np.unique(labels[self._built], return_inverse=True)
        if beamforming.custom is not None and len(beamforming.custom) != len(self._names):
            raise BadRequestError(
                f"subarray weights: {len(beamforming.custom)} given for {len(self._names)} subarrays; "
                "give one for each, in rising order of label"
            )
        taper = np.maximum(np.abs(array.amplitude[self._built]), 1e-300)
        self._sizes, self._totals = np.bincount(self._index), np.bincount(self._index, taper)
        moments = [np.bincount(self._index, taper * x) for x in array.positions_wl[self._built].T]
        self._centres_wl = np.column_stack(moments) / self._totals[:, None]

    @cached_property
    def effective(self) -> tuple[AntennaArray, Requirement]:
        """The array as its elements are weighted and steered, and the requirement that it then has."""
        array, requirement, beamforming = self.array, self.requirement, self.beamforming
        weighting, built = beamforming.weighting, self._built
        if weighting in (Weighting.STEER, Weighting.DELAY):
            levers_wl = np.zeros((len(array), 3))
            levers_wl[built] = array.positions_wl[built] - self._centres_wl[self._index]
            feed = replace(array.feed, levers_wl=levers_wl, has_delays=weighting is Weighting.DELAY)
            array, aim = without_own_steering(array, Look.at(requirement.steer))
            steer = requirement.steer if requirement.scan else aim
            return replace(array, feed=feed), replace(
                requirement, steer=steer, offset_deg=beamforming.offset_deg, as_commanded=True
            )
        if weighting is Weighting.PLAIN:
            return array, requirement
        weights = self._output_weights()[self._index]
        amplitude, phase_deg = np.zeros(len(array)), array.phase_deg.copy()
        own = 1.0 if weighting is Weighting.TAPER else array.amplitude[built]
        amplitude[built] = own * np.abs(weights)
        phase_deg[built] += np.degrees(np.angle(weights))
        return replace(array, amplitude=amplitude, phase_deg=phase_deg), requirement

    def measurement(self, least_points: int = 24) -> Measurement:
        return Measurement(*self.effective, least_points)

    def outcome(self, found: Measurement | None = None) -> Outcome:
        """`found` is this array's measurement, if it has been made."""
        found, beamforming = found or self.measurement(POINTS_FOR_MEAN), self.beamforming
        metrics, weights = found.metrics(), self._output_weights()
        look, count = found.sidelobe.look if found.sidelobe else found.look, len(self._names)
        delays: list[float | None] = [None] * count
        if beamforming.weighting is Weighting.STEER:
            loss_db = power_to_db(float(self._losses(look.batch)[0]))
            metrics = replace(metrics, worst_beam=complex(look.beam), gain_loss_db=loss_db)
            shift = found.array.feed.shifts(look.batch)[0]
            weights = np.exp(-2j * np.pi * (self._centres_wl @ shift))
        if beamforming.weighting is Weighting.DELAY:
            edges = tuple(map(self._band_edge, dict.fromkeys(self.requirement.band)))
            loss_db = max(edge.gain_loss_db for edge in edges)
            metrics = replace(metrics, band_edges=edges, gain_loss_db=loss_db)
            periods = self._centres_wl @ unit_vectors(look.beam)
            delays = (periods - periods.min()).tolist()
        if beamforming.monopulse:
            metrics = with_difference_beams(
                metrics, *self.effective, beamforming.difference_lobe_deg
            )
        facts = zip(
            self._names.tolist(),
            np.bincount(self._index, self._on[self._built]).astype(int).tolist(),
            self._centres_wl,
            weights,
            spans_wl(self.array.positions_wl[self._built], self._index).tolist(),
            delays,
            *(self._shared(each) for each in (self.array.diff_az, self.array.diff_el)),
            strict=True,
        )
        is_steered = beamforming.weighting in (Weighting.STEER, Weighting.DELAY)
        return Outcome(
            replace(self.array, feed=found.array.feed) if is_steered else self.effective[0],
            metrics,
            labels=self.labels,
            subarrays=tuple(SubarrayFacts(*fact) for fact in facts),
        )

    def _output_weights(self) -> Complexes:
        weighting = self.beamforming.weighting
        if self.beamforming.custom is not None:
            return self.beamforming.custom
        if weighting not in (Weighting.MATCHED, Weighting.TAPER):
            return np.ones(len(self._names), complex)
        weights = self._totals / (self._sizes if weighting is Weighting.TAPER else 1)
        return weights / weights.max() + 0j

    def _shared(self, per_element: Floats | None) -> list[float | None]:
        """Each subarray's weight in a difference beam."""
        if per_element is None or not self.beamforming.monopulse:
            return [None] * len(self._names)
        return (np.bincount(self._index, per_element[self._built]) / self._totals).tolist()

    def _losses(self, looks: Look) -> Floats:
        """In the commanded direction, against a true time delay on every element."""
        array = self.effective[0]
        steered = np.abs(array.voltages(looks).sum(axis=1)) ** 2
        return abs(array.weights.sum()) ** 2 / np.maximum(steered, 1e-300)

    def _band_edge(self, ratio: float) -> BandEdge:
        array, requirement = self.effective
        edge = replace(requirement, band=(ratio, ratio), as_commanded=False)
        look, loss = worst_look(edge, self._losses, _BEAMS_FOR_EDGES)
        peak = BeamPattern(array, edge, look, lean=0j).direction
        squint_deg = float(angle_between_deg(np.array(peak), np.array(look.beam)))
        return BandEdge(ratio, complex(look.beam), squint_deg, power_to_db(loss))
