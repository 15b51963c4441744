"""Arithmetic on a product of second-order cones, for the interior-point method.

A vector holds its cones end to end: cone k is `starts[k]:starts[k + 1]`, its head first, and is
the set head >= |tail|. A cone with no tail is a plain inequality.
"""

import numpy as np

from arraysmith_server.jit import inlined, kernel
from arraysmith_server.ndarrays import Floats, Ints


@inlined
def _tail(first: int, last: int) -> range:
    # If an index might be negative, the compiler's test for overlap reaches past an array's end. A
    # neighbour in memory then picks the loop's scalar copy, which rounds differently.
    return range(np.uint64(first + 1), np.uint64(last))


@inlined
def _tail_dot(a: Floats, b: Floats, first: int, last: int) -> float:
    total = 0.0
    for i in _tail(first, last):
        total += a[i] * b[i]
    return total


@inlined
def _size(a: Floats, first: int, last: int) -> float:
    """The root of head^2 - |tail|^2, which is 0 on the cone's surface."""
    tail = np.sqrt(_tail_dot(a, a, first, last))
    return np.sqrt((a[first] - tail) * (a[first] + tail))


@kernel
def scaling(starts: Ints, slack: Floats, dual: Floats) -> tuple[Floats, Floats]:
    """Nesterov and Todd's W, with W dual = slack / W: each cone's boost, and its stretch."""
    boost, stretch = np.empty(len(slack)), np.empty(len(starts) - 1)
    for k in range(len(stretch)):
        first, last = starts[k], starts[k + 1]
        s, z = _size(slack, first, last), _size(dual, first, last)
        inner = slack[first] * dual[first] + _tail_dot(slack, dual, first, last)
        norm = np.sqrt(2 + 2 * inner / (s * z))
        boost[first] = (slack[first] / s + dual[first] / z) / norm
        for i in _tail(first, last):
            boost[i] = (slack[i] / s - dual[i] / z) / norm
        stretch[k] = np.sqrt(s / z)
    return boost, stretch


@kernel
def unscaled(starts: Ints, boost: Floats, stretch: Floats, vector: Floats) -> Floats:
    """The inverse of W, times `vector`."""
    out = np.empty(len(vector))
    for k in range(len(stretch)):
        first, last = starts[k], starts[k + 1]
        along = _tail_dot(boost, vector, first, last)
        out[first] = (boost[first] * vector[first] - along) / stretch[k]
        shift = along / (1 + boost[first]) - vector[first]
        for i in _tail(first, last):
            out[i] = (vector[i] + shift * boost[i]) / stretch[k]
    return out


@kernel
def centring(starts: Ints, point: Floats, a: Floats, b: Floats, target: float) -> Floats:
    """The q with point o q = target - a o b, where o is the cones' Jordan product."""
    out = np.empty(len(point))
    for k in range(len(starts) - 1):
        first, last = starts[k], starts[k + 1]
        head = target - a[first] * b[first] - _tail_dot(a, b, first, last)
        for i in _tail(first, last):
            out[i] = -a[first] * b[i] - b[first] * a[i]
        along = _tail_dot(point, out, first, last)
        out[first] = (point[first] * head - along) / _size(point, first, last) ** 2
        for i in _tail(first, last):
            out[i] = (out[i] - out[first] * point[i]) / point[first]
    return out


@kernel
def longest_step(starts: Ints, point: Floats, step: Floats) -> float:
    """The multiple of `step` that takes `point` to the surface of the first cone that it meets."""
    fastest = 1e-30
    for k in range(len(starts) - 1):
        first, last = starts[k], starts[k + 1]
        size = _size(point, first, last)
        # The step as it looks once `point` has been boosted onto the cone's axis.
        head = (point[first] * step[first] - _tail_dot(point, step, first, last)) / size
        shift = (head + step[first]) / (point[first] + size)
        tail = 0.0
        for i in _tail(first, last):
            tail += (step[i] - shift * point[i]) ** 2
        fastest = max(fastest, (np.sqrt(tail) - head) / size)
    return 1 / fastest


@kernel
def scale_rows(
    rows: Floats, heads: Floats, head_of: Ints, boost: Floats, stretch: Floats, out: Floats
) -> Floats:
    """Factor each sample's share of the normal matrix, as rows in `out` and a weight on its head.

    `rows` is samples x parts x unknowns, and `out` the same but as wide as `heads`. Completing the
    square leaves one row a part, where the plain product would have one more.
    """
    count, parts, width = rows.shape
    head_weights, mixed = np.zeros(len(heads)), np.empty(heads.shape[1])
    for m in range(count):
        first = m * (parts + 1)
        root = np.sqrt(2 * boost[first] ** 2 - 1)
        shrink, head = 1 / stretch[m], heads[head_of[m]]
        head_weights[head_of[m]] += (shrink / root) ** 2
        on_head = -2 * boost[first] / root
        for j in range(len(mixed)):
            mixed[j] = on_head * head[j]
        for part in range(parts):
            on_row, row = 2 * boost[first + 1 + part] / (1 + root), rows[m, part]
            for j in range(width):
                mixed[j] += on_row * row[j]
        for part in range(parts):
            share, row, scaled = shrink * boost[first + 1 + part], rows[m, part], out[m, part]
            for j in range(width):
                scaled[j] = shrink * row[j] + share * mixed[j]
            for j in range(width, len(mixed)):
                scaled[j] = share * mixed[j]
    return head_weights
