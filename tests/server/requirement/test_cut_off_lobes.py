"""Lobes that the rim or a region's border cuts off are highest at one look, which must be found."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from arraysmith_server.arrays import geometry, tapers
from arraysmith_server.elements.feed import Feed
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.requirement.regions import AzElSector, Cone, KeepOut, Sector
from arraysmith_server.requirement.requirement import Look, Requirement
from tests.support.arrays import weighted


def tapered(positions, exponent=None):
    x, y, _ = (1.25 * positions / np.maximum(abs(positions).max(axis=0), 1)).T
    roughness = np.random.default_rng(1).uniform(0.8, 1, len(positions))
    return weighted(positions, np.cos(x) * np.cos(y) * roughness, exponent)


def delayed_tiles():
    positions = geometry.rectangle(12, 10)
    levers = positions - (np.floor(positions / [1, 1.5, 1]) + 0.5) * [1, 1.5, 0]
    array = replace(tapered(positions), feed=Feed(levers_wl=levers, has_delays=True))
    sector = AzElSector(-35, 35, 0, 15)
    return array, Requirement(0j, sector, 36, band=(0.8, 1.15), as_commanded=True)


def keep_out_at_the_horizon():
    keep_outs = (KeepOut(Sector(60, 90, 100, 200), -30),)
    array = tapered(geometry.rectangle(12, 10))
    return array, Requirement(0j, Cone(0, 0, 15), 36, keep_outs=keep_outs)


def line_of_cosines():
    return tapered(geometry.rectangle(32, 1), 1.0), Requirement(0j, Cone(0, 0, 45), 12)


def grating_flanks_at_the_horizon(seed):
    """The element pulls the beam aside, and not the flanks."""
    positions, rng = geometry.rectangle(16, 16), np.random.default_rng(seed)
    errors = rng.normal(1, 0.06, len(positions)) * (rng.random(len(positions)) > 0.02)
    array = weighted(positions, tapers.taylor(positions, 35, 4) * errors, 1.0)
    return array, Requirement(0j, Cone(0, 0, 60))


@pytest.mark.parametrize(
    "case",
    [
        delayed_tiles,
        keep_out_at_the_horizon,
        line_of_cosines,
        *(partial(grating_flanks_at_the_horizon, seed) for seed in range(4)),
    ],
)
def test_no_single_look_is_worse_than_the_whole_requirement(case):
    array, requirement = case()

    def levels_db(asked):
        found = Measurement(array, asked)
        return [found.level_db, *(region.level_db for region in found.keep_outs())]

    looks = requirement.looks(requirement.cover(40))
    singles_db = [
        levels_db(requirement.at(Look.at(beam, ratio)))
        for beam, ratio in zip(looks.beam, looks.ratio, strict=True)
    ]
    missed_db = np.max(singles_db, axis=0) - levels_db(requirement)
    assert (missed_db < 0.05).all()
    assert (missed_db > -1).all()
