"""A compass search that takes many starts uphill side by side, and drops those that cannot win."""

from collections.abc import Callable

import numpy as np

from arraysmith_server.interruption import yield_point
from arraysmith_server.ndarrays import Floats, Ints

# A climb ends once no step loses more than this; on a smooth top, a quarter of it is left.
_FLAT_DB = 0.03
_SHRINK, _GROW, _LONGEST_STRIDE, _SHORTEST_STRIDE = 3.0, 1.5, 4.0, 0.01
_MOST_SWEEPS = 40

# Given a move, some of the starts, their states and a signed stride for each: the levels, in dB, of
# the states so moved, which it writes back.
Move = Callable[[int, Ints, Floats, Floats], Floats]


def climb(move: Move, move_count: int, states: Floats, levels_db: Floats, groups: Ints) -> None:
    """Raise `levels_db`, and the rows of `states` with them. Only each group's highest matters."""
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
            is_climbing = rise_db > _FLAT_DB / 10
            is_steep = (drop_db > _FLAT_DB) & (stride > _SHORTEST_STRIDE)
            factor = np.where(is_climbing, _GROW, np.where(is_steep, 1 / _SHRINK, 1.0))
            strides[going, number] = np.minimum(stride * factor, _LONGEST_STRIDE)
            is_open |= is_climbing | is_steep
            # Between two lower points, a concave level rises by no more than the greater drop.
            to_gain_db += np.where(is_climbing, np.inf, np.maximum(drop_db, 0))
        np.maximum.at(best_db, groups[going], levels_db[going])
        going = going[is_open & (levels_db[going] + to_gain_db >= best_db[groups[going]])]
