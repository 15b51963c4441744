"""The chromosomes of Zhang 2018, and the four repairs that make a partition of them.

A subarray is a centre element and one bit for each of the 48 sites in the three layers around it.
"""

import numpy as np

from arraysmith_server.arrays.lattice import find_lattice, nearest_spacing_wl
from arraysmith_server.jit import inlined, kernel
from arraysmith_server.ndarrays import Bools, Floats, Ints
from arraysmith_server.tasks.subarrays.graph_kernels import mend
from arraysmith_server.tasks.subarrays.neighbours import Graph

LAYERS = slice(0, 8), slice(8, 24), slice(24, 48)
SITES = LAYERS[-1].stop


def surroundings(positions_wl: Floats) -> Ints:
    """[element, site]: the element at each site around it, innermost layer first; -1 if none.

    Sites follow the array's lattice. If it has none they form a square grid at its usual spacing,
    and each takes the nearest element within its cell's reach.
    """
    from scipy.spatial import KDTree

    steps = np.mgrid[-3:4, -3:4].reshape(2, -1).T
    steps = steps[np.argsort(np.abs(steps).max(axis=1), kind="stable")[1:]]
    if lattice := find_lattice(positions_wl):
        basis_wl, reach_wl = lattice.basis_wl, 0.25 * np.hypot(*lattice.basis_wl.T).min()
    else:
        spacing_wl = nearest_spacing_wl(positions_wl)
        basis_wl, reach_wl = spacing_wl * np.eye(2), spacing_wl * np.sqrt(0.5)
    xy_wl = positions_wl[:, :2]
    tree = KDTree(xy_wl)
    found = np.column_stack(
        [tree.query(xy_wl + step, distance_upper_bound=reach_wl)[1] for step in steps @ basis_wl]
    )
    return np.where(found < len(xy_wl), found, -1)


@inlined
def _nearest_free(graph: Graph, labels: Ints, element: int, queue: Ints) -> int:
    if labels[element] < 0:
        return element
    seen = np.zeros(len(labels), np.bool_)
    queue[0], seen[element], head, tail = element, True, 0, 1
    while labels[queue[head]] >= 0:
        for k in range(graph.first[queue[head]], graph.first[queue[head] + 1]):
            if not seen[graph.others[k]]:
                seen[graph.others[k]], queue[tail] = True, graph.others[k]
                tail += 1
        head += 1
    return queue[head]


@kernel
def decode(graph: Graph, around: Ints, centres: Ints, bits: Bools) -> Ints:
    """Each element's subarray. The genes are corrected, in place, to say what came of them.

    The repairs, as the paper numbers them: (1) a centre past the last element wraps round, and a
    site with no element is dropped; (2) so is an element that is not joined to the centre; (3) a
    shared element goes to the first subarray, and a shared centre moves to the nearest free
    element; (4) whatever is left over joins a neighbour.
    """
    elements = len(around)
    labels, claimant = np.full(elements, -1), np.full(elements, -1)
    queue = np.empty(elements, np.int64)
    for label in range(len(centres)):
        centres[label] = _nearest_free(graph, labels, centres[label] % elements, queue)
        labels[centres[label]] = label
    for label in range(len(centres)):
        for site in range(SITES):
            if bits[label, site] and around[centres[label], site] >= 0:
                claimant[around[centres[label], site]] = label
        queue[0], head, tail = centres[label], 0, 1
        while head < tail:
            for k in range(graph.first[queue[head]], graph.first[queue[head] + 1]):
                other = graph.others[k]
                if claimant[other] == label and labels[other] < 0:
                    labels[other], queue[tail] = label, other
                    tail += 1
            head += 1
    mend(graph, labels, len(centres))
    for label in range(len(centres)):
        for site in range(SITES):
            element = around[centres[label], site]
            bits[label, site] = element >= 0 and labels[element] == label
    return labels
