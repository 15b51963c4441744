"""Small arrays and problems for tests."""

import numpy as np

from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.cosine import Cosine
from arraysmith_server.elements.element import ISOTROPIC
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks.thinning.problem import ThinningProblem


def element_of(exponent):
    return ISOTROPIC if exponent is None else Cosine(exponent)


def weighted(positions, weights, exponent=None):
    weights = np.asarray(weights, complex)
    return AntennaArray(
        positions, weights != 0, abs(weights), np.degrees(np.angle(weights)), element_of(exponent)
    )


def on_uneven_ground(positions, height_wl):
    x, y, _ = positions.T
    return positions + np.outer(np.sin(0.9 * x) + np.cos(0.6 * y + 1), [0, 0, height_wl / 2])


def jittered(positions, seed=0, most_wl=0.12):
    return positions + np.random.default_rng(seed).uniform(-most_wl, most_wl, positions.shape) * [
        1,
        1,
        0,
    ]


def thinning_problem(positions, exponent=None, **options):
    """Options go to the requirement or to the problem, whichever has them."""
    requirement = {
        name: options.pop(name)
        for name in list(options)
        if name in Requirement.__dataclass_fields__
    }
    unpinned = np.zeros(len(positions), bool)
    array = AntennaArray.uniform(positions, element_of(exponent))
    return ThinningProblem(array, Requirement(**requirement), unpinned, unpinned, **options)
