"""Samples of a keep-out, and the nominees among them."""

import numpy as np

from arraysmith_server.elements.element import ISOTROPIC
from arraysmith_server.elements.element_set import ElementSet
from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.requirement.regions import Region
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks.tolerance.built import Design

_SAMPLES_PER_LOBE, _NEIGHBOURS = 6.0, 4
# Samples are uneven, and a region's border may cut a lobe's flank, so a level may pass them by this.
SLACK_DB = 2.0
_MOST_NOMINEES = 12


class Watch:
    """`offsets` are from the commanded beam, at the design frequency, and `coordinates` their looks'."""

    def __init__(self, design: Design, requirement: Requirement, region: Region) -> None:
        from scipy.spatial import KDTree

        element, ratio = design.array.element, requirement.nominal.ratio
        self.exposure = Measurement(design.array, requirement).exposure(region)
        lobe = min(abs(design.frame.along), abs(design.frame.across)) / ratio
        shared = ISOTROPIC if isinstance(element, ElementSet) else element
        pairs = self.exposure.pairs(shared, lobe / _SAMPLES_PER_LOBE)
        self.offsets, self.coordinates = (
            pairs.offsets[:, :2] @ [ratio, 1j * ratio],
            pairs.coordinates,
        )
        self._weights = (pairs.scale**2).astype(np.float32)
        places, count = pairs.offsets[:, :2], min(1 + _NEIGHBOURS, len(self.offsets))
        self._neighbours = KDTree(places).query(places, range(1, count + 1))[1]

    def nominate(self, power: Floats) -> tuple[Ints, Floats]:
        """One trial's highest local maxima, and their weighted powers."""
        power = power * self._weights
        high = np.flatnonzero(power >= power.max() * 10 ** (-SLACK_DB / 10))
        tops = high[power[high] >= power[self._neighbours[high]].max(axis=1)]
        tops = tops[np.argsort(-power[tops], kind="stable")[:_MOST_NOMINEES]]
        return tops, power[tops]
