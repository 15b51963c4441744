"""The confidence in a yield, and the search for the scale at which 90% pass."""

import numpy as np

from arraysmith_server.ndarrays import Floats

WANTED_YIELD = 0.9
_CONFIDENCE = 0.95
# The search ends this near the limit, or once the scale is known to this share of itself.
_NEAR_DB, _NEAR_SHARE = 0.02, 0.01
_MOST_GROWTH = 10.0
# A guess stays this share of the bracket away from its ends, so that the bracket shrinks.
_CLEARANCE = 0.03


def yield_interval(passed: int, trials: int) -> tuple[float, float]:
    """Clopper and Pearson's, which never claims more confidence than it has."""
    from scipy.special import betaincinv

    tail = (1 - _CONFIDENCE) / 2
    low = betaincinv(passed, trials - passed + 1, tail) if passed else 0.0
    high = betaincinv(passed + 1, trials - passed, 1 - tail) if passed < trials else 1.0
    return float(low), float(high)


def best_scale(flawless_db: float, probes: Floats, largest: float) -> tuple[float, bool]:
    """The best guess at the scale, and whether it is settled.

    `probes` has each scale tried and by how much its 90th percentile misses, and `flawless_db` is by
    how much the design does. The field of a sidelobe grows about in step with the errors, so a
    straight line through two fields makes the guess.
    """
    scales, misses_db = np.vstack([[0.0, flawless_db], probes]).T
    fields = 10 ** (misses_db / 20) - 1
    if abs(misses_db[-1]) <= _NEAR_DB:
        return float(scales[-1]), True
    high = scales[misses_db > 0].min(initial=np.inf)
    low = scales[(misses_db <= 0) & (scales < high)].max()
    if low >= largest:
        return largest, True
    if np.isinf(high):
        slope = max((fields[-1] - fields[-2]) / (scales[-1] - scales[-2]), 1e-9)
        return float(min(low - fields[-1] / slope, _MOST_GROWTH * low, largest)), False
    # The two nearest the limit, if their line stays in the bracket, follow a curve better than its ends.
    ends = [int(np.flatnonzero(scales == end)[0]) for end in (low, high)]
    for a, b in (np.argsort(np.abs(fields), kind="stable")[:2], ends):
        guess = scales[a] - fields[a] * (scales[b] - scales[a]) / (fields[b] - fields[a] or np.nan)
        if low <= guess <= high:
            break
    if len(probes) > 2 and abs(fields[-1]) > np.abs(fields[1:-1]).min() / 2:
        # Failures come in whole elements, so the level can rise in steps, which only halving finds.
        guess = (low + high) / 2
    clearance = _CLEARANCE * (high - low)
    return float(
        np.clip(guess, low + clearance, high - clearance)
    ), high - low <= _NEAR_SHARE * high
