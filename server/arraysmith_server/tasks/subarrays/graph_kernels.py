"""Kernels that keep subarrays connected, and within their span."""

from typing import NamedTuple

import numpy as np

from arraysmith_server.jit import inlined, kernel
from arraysmith_server.jit.tools import random_below
from arraysmith_server.jit.uncounted import uncounted
from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.tasks.subarrays.neighbours import Graph

_NEAR_MISS_WL = 0.25


class Bounds(NamedTuple):
    """What free shapes may be; with no limit on the span, it is infinite."""

    graph: Graph
    positions_wl: Floats
    subarrays: int
    min_size: int
    max_size: int
    max_span_wl: float


@uncounted
@inlined
def random_neighbour(graph: Graph, element: int, random: Ints) -> int:
    first = graph.first[element]
    return graph.others[first + random_below(random, graph.first[element + 1] - first)]


@uncounted
@kernel
def can_leave(graph: Graph, labels: Ints, element: int, work: Ints) -> bool:
    """True if the element's subarray stays in one piece, and not empty, without it.

    `work` is [2, elements + 1], zeroed once; it holds a queue and the marks of past visits.
    """
    queue, marks = work[0], work[1]
    marks[-1] += 2
    sought, seen = marks[-1], marks[-1] + 1
    label, missing, tail = labels[element], 0, 0
    for k in range(graph.first[element], graph.first[element + 1]):
        if labels[graph.others[k]] == label:
            marks[graph.others[k]], queue[0], tail = sought, graph.others[k], 1
            missing += 1
    if missing <= 1:
        return missing == 1
    marks[element] = marks[queue[0]] = seen
    missing, head = missing - 1, 0
    while head < tail:
        for k in range(graph.first[queue[head]], graph.first[queue[head] + 1]):
            other = graph.others[k]
            if labels[other] == label and marks[other] != seen:
                missing -= marks[other] == sought
                if not missing:
                    return True
                marks[other], queue[tail] = seen, other
                tail += 1
        head += 1
    return False


@uncounted
@kernel
def overreach(bounds: Bounds, labels: Ints, element: int, member: int, work: Ints) -> float:
    """How far too far from `element` the elements of `member`'s subarray lie, in all.

    Each one counts for a little more than its distance, so that a near miss is not free.
    """
    graph, xyz, span = bounds.graph, bounds.positions_wl, bounds.max_span_wl
    if span == np.inf:
        return 0.0
    queue, marks = work[0], work[1]
    marks[-1] += 2
    queue[0], marks[member] = member, marks[-1]
    head, tail, total = 0, 1, 0.0
    while head < tail:
        square = 0.0
        for axis in range(3):
            square += (xyz[queue[head], axis] - xyz[element, axis]) ** 2
        if square > span * span:
            total += _NEAR_MISS_WL + np.sqrt(square) - span
        for k in range(graph.first[queue[head]], graph.first[queue[head] + 1]):
            other = graph.others[k]
            if labels[other] == labels[member] and marks[other] != marks[-1]:
                marks[other], queue[tail] = marks[-1], other
                tail += 1
        head += 1
    return total


@kernel
def mend(graph: Graph, labels: Ints, count: int) -> None:
    """Keep each subarray's largest piece; the rest, and elements labelled -1, join a neighbour."""
    piece, queue = np.full(len(labels), -1), np.empty(len(labels), np.int64)
    kept, kept_size = np.full(count, -1), np.zeros(count, np.int64)
    for seed in range(len(labels)):
        if piece[seed] < 0 and labels[seed] >= 0:
            piece[seed], queue[0], head, tail = seed, seed, 0, 1
            while head < tail:
                for k in range(graph.first[queue[head]], graph.first[queue[head] + 1]):
                    other = graph.others[k]
                    if piece[other] < 0 and labels[other] == labels[seed]:
                        piece[other], queue[tail] = seed, other
                        tail += 1
                head += 1
            if tail > kept_size[labels[seed]]:
                kept[labels[seed]], kept_size[labels[seed]] = seed, tail
    head = tail = 0
    for element in range(len(labels)):
        if labels[element] >= 0 and piece[element] == kept[labels[element]]:
            queue[tail] = element
            tail += 1
        else:
            labels[element] = -1
    while head < tail:
        for k in range(graph.first[queue[head]], graph.first[queue[head] + 1]):
            if labels[graph.others[k]] < 0:
                labels[graph.others[k]], queue[tail] = labels[queue[head]], graph.others[k]
                tail += 1
        head += 1
