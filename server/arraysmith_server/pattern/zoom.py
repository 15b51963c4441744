"""Finds the highest value of a sampled function by looking ever closer around its best samples."""

from collections.abc import Callable

import numpy as np

from arraysmith_server.ndarrays import Floats, Ints


def crests(values: Floats, most: int, floor: float = -np.inf) -> Ints:
    """Indices of the highest local maxima of a sequence that are above `floor`."""
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    found = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]) & (values > floor))
    return found[np.argsort(-values[found], kind="stable")[:most]]


def zoom_in(
    function: Callable[[Floats], Floats],
    starts: Floats,
    gap: float,
    rounds: int = 4,
    points: int = 9,
    flat: float = 0.0,
) -> tuple[float, float]:
    """Where, within `gap` of a start, `function` is highest, and its value there.

    It looks no closer once the samples about each start differ by less than `flat`.
    """
    centres, rows = np.asarray(starts, float), np.arange(len(starts))
    for _ in range(rounds):
        trials = centres[:, None] + gap * np.linspace(-1, 1, points)
        values = function(trials.ravel()).reshape(trials.shape)
        centres = trials[rows, values.argmax(axis=1)]
        gap /= points // 2
        if flat and (values.max(axis=1) < values.min(axis=1) + flat).all():
            break
    best = int(values.max(axis=1).argmax())
    return float(centres[best]), float(values.max())


def climb_together(
    function: Callable[[Floats, Ints], tuple[Floats, Floats]],
    starts: Floats,
    steps: Floats,
    halvings: int,
    all_the_way: bool = False,
) -> tuple[Floats, Floats]:
    """Compass searches from many starts [start, coordinate] at once: where they end, and the values.

    `steps` broadcasts against `starts`, and is 0 where a coordinate is fixed. `function` takes
    points and the start that each belongs to, and gives their values and the points as it took them.
    """
    steps = np.broadcast_to(steps, starts.shape)
    free = np.flatnonzero(steps.any(axis=0))
    moves = np.concatenate([np.eye(starts.shape[1])[free], -np.eye(starts.shape[1])[free]])
    values, points = function(starts, np.arange(len(starts)))
    strides, previous = np.ones(len(starts)), points.copy()
    for _ in range(3 * halvings if len(free) else 0):
        # A search that has narrowed down can no longer gain much, and stops if it is far behind.
        going = np.flatnonzero(
            (strides > 0.5**halvings) & (all_the_way | (values * (1 + 4 * strides) >= values.max()))
        )
        if not len(going):
            break
        here = points[going]
        trials = here[:, None] + moves * (steps[going] * strides[going, None])[:, None]
        # Repeating the last two moves as one follows a ridge that no coordinate runs along.
        trials = np.concatenate([trials, (2 * here - previous[going])[:, None]], axis=1)
        found, taken = function(trials.reshape(-1, starts.shape[1]), going.repeat(trials.shape[1]))
        best = found.reshape(len(going), -1).argmax(axis=1) + trials.shape[1] * np.arange(
            len(going)
        )
        gained = found[best] > values[going] * (1 + 1e-5)
        previous[going] = np.where(gained[:, None], (previous[going] + here) / 2, here)
        points[going[gained]], values[going[gained]] = taken[best[gained]], found[best[gained]]
        strides[going[~gained]] /= 2
    return points, values
