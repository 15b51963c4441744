"""Samples of a keep-out, and the nominees among them."""

from dataclasses import replace

import numpy as np

from arraysmith_server.elements.element import ISOTROPIC
from arraysmith_server.elements.element_set import ElementSet
from arraysmith_server.ndarrays import Bools, Complexes, Floats, Ints
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.requirement.keep_outs import Exposure
from arraysmith_server.requirement.regions import Region
from arraysmith_server.requirement.requirement import SCAN, Requirement
from arraysmith_server.tasks.tolerance.built import Design

_SAMPLES_PER_LOBE, _NEIGHBOURS = 6.0, 4
# Samples are uneven, and a region's border may cut a lobe's flank, so a level may pass them by this.
SLACK_DB = 2.0
_MOST_NOMINEES = 12
# Points of a region's border in one excuse radius, and how far beyond that radius a beam is put.
_BORDER_STEPS, _CLEAR = 16, 1.0002
_MOST_ROUNDS = 8
_NEARLY = 1.05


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


def is_nearly_excused(exposure: Exposure, beams: Complexes) -> Bools:
    return ~replace(exposure, excuse_radius=_NEARLY * exposure.excuse_radius).counts(beams)


def step_back(exposure: Exposure, coordinates: Floats) -> None:
    """Move excused looks, in place, to the nearest that counts.

    The worst beam is often the last one before them, and a climb must be able to slide along there.
    """
    requirement, region, radius = exposure.requirement, exposure.region, exposure.excuse_radius
    if requirement.scan is None:
        return
    border = region.points(*region.border(radius / _BORDER_STEPS).T)
    excused = np.arange(len(coordinates))
    # The scan's rim may turn a beam back again; in a few rounds it reaches the corner of the two.
    for _ in range(_MOST_ROUNDS):
        beams = requirement.looks(coordinates[excused]).beam
        if not (is_excused := ~exposure.counts(beams)).any():
            break
        excused, beams = excused[is_excused], beams[is_excused]
        nearest = border[np.abs(beams[:, None] - border).argmin(axis=1)]
        beams = nearest + _CLEAR * radius * np.exp(1j * np.angle(beams - nearest))
        beams /= np.maximum(1, np.abs(beams))
        coordinates[excused, SCAN] = np.column_stack(requirement.scan.coordinates(beams))
        coordinates[excused] = requirement.confine(coordinates[excused])
