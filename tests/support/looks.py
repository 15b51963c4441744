"""A plain measure of one beam at one frequency, for any element: direct sums on a fine grid.

It shares no code with the server.
"""

import numpy as np

from tests.support.oracle import directions

_STENCIL = (np.linspace(-1, 1, 5) + 1j * np.linspace(-1, 1, 5)[:, None]).ravel()


class Pattern:
    """`currents` are the elements' own, steering and all. `element(k)` gives [..., component], or
    [..., element, component] if `each_its_own`.
    """

    def __init__(self, positions, currents, element=None, each_its_own=False):
        self.positions, self.currents = positions, currents
        self.element, self.each_its_own = element, each_its_own

    def power(self, uv):
        k = directions(uv)
        terms = np.exp(2j * np.pi * k @ self.positions.T) * self.currents
        if self.each_its_own:
            return (abs((terms[..., None] * self.element(k)).sum(-2)) ** 2).sum(-1)
        own = 1 if self.element is None else (abs(self.element(k)) ** 2).sum(-1)
        return abs(terms.sum(-1)) ** 2 * own

    def peak(self, beam):
        return climb(self.power, np.array([beam + 0j]), 0.05, 14)[0]

    def level_db(self, beam, radius, mask=None, as_commanded=False):
        """The highest level from `radius` out, which must lie inside the first minimum."""
        centre = beam if as_commanded else self.peak(beam)

        def weighted(uv):
            angle = np.degrees(np.arccos(np.clip(directions(uv) @ directions(beam), -1, 1)))
            allowed_db = np.interp(angle, *mask) if mask else 0
            return (
                self.power(uv)
                * 10 ** (-allowed_db / 10)
                * (abs(uv - centre) >= radius * (1 - 1e-9))
            )

        around = np.exp(2j * np.pi * np.arange(360) / 360)
        sky = np.outer(np.sin(np.linspace(0, np.pi / 2, 36)), around[::3]).ravel()
        edge = centre + radius * around
        starts = np.concatenate(
            [sky[np.argsort(-weighted(sky))[:30]], around[[weighted(around).argmax()]]]
        )
        found = np.concatenate([climb(weighted, starts, 0.03, 8), edge[abs(edge) <= 1]])
        return 10 * np.log10(weighted(found).max() / self.power(centre))


def climb(power, starts, step, rounds):
    for _ in range(rounds):
        trials = starts[:, None] + step * _STENCIL
        trials /= np.maximum(1, abs(trials))
        starts, step = trials[np.arange(len(starts)), power(trials).argmax(axis=1)], step * 0.6
    return starts


def steering(positions, beam):
    return np.exp(-2j * np.pi * positions @ directions(beam))
