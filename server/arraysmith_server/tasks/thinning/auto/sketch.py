"""Generation 0: as good a design as can be had in a few milliseconds."""

import numpy as np

from arraysmith_server.ndarrays import Bools
from arraysmith_server.tasks.thinning.auto import feedback
from arraysmith_server.tasks.thinning.auto.plans import Plan
from arraysmith_server.tasks.thinning.auto.swap_kernels import search_swaps
from arraysmith_server.tasks.thinning.auto.swaps import SwapTables
from arraysmith_server.tasks.thinning.auto.target import Target

# Tables this coarse miss up to a decibel, and are a quarter of the size.
_SAMPLES_PER_LOBE = 3.0
_WORK = 1_000_000


def sketch(target: Target, plan: Plan) -> Bools:
    """A few dozen swaps for a small problem, and a density taper for any other."""
    if plan.relaxation or not plan.tabling or plan.tabling.looks:
        return target.problem.plain_candidate().design
    swaps = SwapTables(target, plan.genes, _SAMPLES_PER_LOBE)
    margins = feedback.first_margins(target, coarse=True)
    threshold = feedback.thresholds(swaps.role, swaps.threshold, margins)
    on = plan.genes.density_taper(np.random.default_rng(0)).astype(np.float32)
    best_on = on.copy()
    search_swaps(swaps.tables, threshold, on, np.zeros_like(threshold), _WORK, best_on)
    mask = plan.genes.mask(best_on > 0)
    return mask if mask.any() else target.problem.plain_candidate().design
