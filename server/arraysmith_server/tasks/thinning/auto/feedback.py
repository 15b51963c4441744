"""Tightens the sampled bounds where the exact measurement shows that they let too much through.

`margins` has one entry per role of `samples`: for a limit, how far its threshold is lowered; for
a skirt, whether it is watched.
"""

import numpy as np

from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.tasks.thinning.auto.samples import (
    FIRST_NULL_LIMIT,
    HALF_POWER_LIMIT,
    KEEP_OUT,
    SKIRT,
    SKIRT_SHARES,
)
from arraysmith_server.tasks.thinning.auto.target import Target
from arraysmith_server.tasks.thinning.problem import Verdict

_UNWATCHED = 9.0
_SHOULDER_DB = 0.2


def first_margins(target: Target, coarse: bool) -> Floats:
    """`coarse` is for a search that only approaches its bounds, and does not test them."""
    margins = np.zeros(KEEP_OUT + len(target.problem.requirement.keep_outs))
    margins[HALF_POWER_LIMIT] = 1e-3 if coarse else 5e-5
    margins[FIRST_NULL_LIMIT] = 1e-3
    margins[KEEP_OUT:] = 0.1 if coarse else 0.02
    return margins


def thresholds(role: Ints, nominal: Floats, margins: Floats) -> Floats:
    shift, factor = -margins.copy(), np.ones(len(margins))
    shift[SKIRT:HALF_POWER_LIMIT] = np.where(margins[SKIRT:HALF_POWER_LIMIT] > 0, 0, _UNWATCHED)
    shift[KEEP_OUT:], factor[KEEP_OUT:] = 0, np.exp(-margins[KEEP_OUT:])
    return (
        nominal.astype(np.float32) * factor.astype(np.float32)[role]
        + shift.astype(np.float32)[role]
    )


def learn(
    margins: Floats, target: Target, verdict: Verdict, sampled_db: float, looked_feasible: bool
) -> None:
    """A missed limit teaches something only if the search thought that it had met it."""
    worst = verdict.found.objective
    if worst and worst.level_db > sampled_db + _SHOULDER_DB:
        share = abs(worst.offset) / float(target.whole.edge(np.array(np.angle(worst.offset))))
        if share < 0.995:
            margins[SKIRT : SKIRT + 1 + sum(share < ring for ring in SKIRT_SHARES[:-1])] = 1
    if not looked_feasible:
        return
    if not verdict.unmet:
        margins[HALF_POWER_LIMIT:] *= 0.97
    level = 10 ** ((sampled_db + target.whole.reference_db) / 20)
    for unmet in verdict.unmet:
        miss = 0.05 if unmet.reached is None else unmet.reached / unmet.limit - 1
        if unmet.name.startswith("keep_outs"):
            role, step = (
                KEEP_OUT + int(unmet.name[10:-1]),
                min(miss * unmet.limit / 8.7 + 0.01, 0.7),
            )
        elif unmet.name == "max_fnbw_deg":
            role, step = FIRST_NULL_LIMIT, level * min(0.02 + 2 * miss, 0.15)
        else:
            role, step = HALF_POWER_LIMIT, min(0.4 * miss + 5e-5, 0.02)
        margins[role] = min(margins[role] + step, 4.0 if role >= KEEP_OUT else 0.1)
