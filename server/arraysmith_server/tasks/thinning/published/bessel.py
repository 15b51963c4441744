"""Wang 2015, equation 7: a ring array as one Bessel term per ring."""

import numpy as np

from arraysmith_server.arrays.lattice import distinct_levels
from arraysmith_server.arrays.shape import is_flat
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.tasks.thinning.genes import Genes
from arraysmith_server.tasks.thinning.problem import ThinningProblem
from arraysmith_server.tasks.thinning.published.rays import Rays
from arraysmith_server.tasks.thinning.published.table import PatternTable, element_field, gene_rows

_TOLERANCE_WL = 0.02


def find_rings(problem: ThinningProblem) -> tuple[Floats, Ints]:
    """The rings' radii, and each element's ring; refuses any other geometry."""
    positions_wl = problem.array.positions_wl
    points = (positions_wl - positions_wl.mean(axis=0))[:, :2] @ np.array([1, 1j])
    radii_wl, ring = distinct_levels(np.abs(points))
    order = np.lexsort((np.angle(points), ring))
    rings = np.split(points[order], np.cumsum(np.bincount(ring))[:-1])
    if not is_flat(positions_wl) or not all(map(_is_even, rings)):
        raise BadRequestError(
            "bessel_model holds only for flat concentric rings of evenly spaced elements, which this "
            "array is not; leave it out"
        )
    return radii_wl, ring


def _is_even(points: np.ndarray) -> bool:
    """`points` are in order of azimuth."""
    turn = np.exp(2j * np.pi / len(points)) if len(points) > 1 else -1
    return bool(np.abs(points * turn - np.roll(points, -1)).max() < _TOLERANCE_WL)


def bessel_table(problem: ThinningProblem, genes: Genes, rays: Rays) -> PatternTable:
    """Each element adds its weight times J0(2 pi r sin theta), wherever on its ring it lies."""
    from scipy.special import j0

    radii_wl, ring = find_rings(problem)
    beams, directions = rays.samples
    terms = j0(2 * np.pi * np.outer(radii_wl, np.abs(directions - beams)))
    rows = gene_rows(problem, genes)
    shares, kept = np.zeros((len(genes) + 1, len(radii_wl))), rows >= 0
    amplitudes = np.abs(problem.array.weights[problem.usable])
    np.add.at(shares, (rows[kept], ring[problem.usable][kept]), amplitudes[kept])
    return PatternTable((shares @ (terms * element_field(problem, directions)))[:, None])
