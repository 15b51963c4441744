"""A compass search that takes many starts uphill side by side, and drops those that cannot win."""

from collections.abc import Callable

import numpy as np

from arraysmith_server.interruption import yield_point
from arraysmith_server.ndarrays import Floats, Ints

# A climb ends once no step loses more than the first of these, so that a smooth top is a quarter of
# it away at most, and no step that gains promises more than the second.
_FLAT_DB, _SLIGHT_DB = 0.06, 0.008
_SHRINK, _GROW, _LONGEST_STRIDE, _SHORTEST_STRIDE = 3.0, 2.0, 4.0, 0.01
_MOST_SWEEPS, _SAME_DB = 40, 1e-7

# Given a move, some of the starts, their states and a signed stride for each: the levels, in dB, of
# the states so moved, which it writes back.
Move = Callable[[int, Ints, Floats, Floats], Floats]


def climb(
    move: Move,
    move_count: int,
    states: Floats,
    levels_db: Floats,
    groups: Ints,
    fineness: float = 1.0,
) -> None:
    """Raise `levels_db`, and the rows of `states` with them. Only each group's highest matters.

    A `fineness` above 1 goes on over slopes that are so many times slighter.
    """
    strides = np.ones((len(states), move_count))
    going = np.arange(len(states))
    best_db = np.full(groups.max(initial=0) + 1, -np.inf)
    for _ in range(_MOST_SWEEPS):
        if not len(going):
            break
        yield_point()
        to_gain_db, is_open = np.zeros(len(going)), np.zeros(len(going), bool)
        both = np.tile(going, 2)
        for number in range(move_count):
            stride, before_db, tried = strides[going, number], levels_db[going], states[both]
            tried_db = move(number, both, tried, np.concatenate([stride, -stride])).reshape(2, -1)
            rise_db, drop_db = tried_db.max(axis=0) - before_db, before_db - tried_db.min(axis=0)
            has_risen = rise_db > 0
            winners = np.flatnonzero(has_risen)
            states[going[winners]] = tried[winners + len(going) * tried_db.argmax(axis=0)[winners]]
            levels_db[going[winners]] += rise_db[winners]
            # What is left, beyond this step, of the parabola through the three levels.
            bend_db = np.maximum(drop_db - rise_db, 1e-4)
            left_db = (drop_db + rise_db) ** 2 / (8 * bend_db) - rise_db
            is_climbing = has_risen & (left_db > _SLIGHT_DB / fineness)
            # A border turns a step back to the same level, and its slope hides no top within one step.
            shortest = np.where(np.abs(rise_db) < _SAME_DB, 1.0, _SHORTEST_STRIDE)
            is_steep = (drop_db > _FLAT_DB / fineness) & (stride > shortest)
            factor = np.where(is_climbing, _GROW, np.where(is_steep, 1 / _SHRINK, 1.0))
            strides[going, number] = np.minimum(stride * factor, _LONGEST_STRIDE)
            is_open |= is_climbing | is_steep
            # Between two lower points, a concave level rises by no more than the greater drop.
            to_gain_db += np.where(is_climbing, np.inf, np.maximum(drop_db, 0))
        np.maximum.at(best_db, groups[going], levels_db[going])
        going = going[is_open & (levels_db[going] + to_gain_db >= best_db[groups[going]])]
