"""Chooses, from the problem alone, which symmetries to search under and with which methods."""

from dataclasses import dataclass

import numpy as np

from arraysmith_server.arrays.symmetry import Symmetry
from arraysmith_server.tasks.thinning.auto.relax import Relaxation
from arraysmith_server.tasks.thinning.auto.samples import Sampler
from arraysmith_server.tasks.thinning.auto.swaps import BYTES_PER_ENTRY, SwapTables
from arraysmith_server.tasks.thinning.auto.target import Target
from arraysmith_server.tasks.thinning.auto.transforms import grid_transform
from arraysmith_server.tasks.thinning.genes import Genes

TABLE_BYTES = 120 << 20
_TABLE_SAMPLES_PER_LOBE = (6.0, 5.0, 4.0)
_GRID_SAMPLES_PER_LOBE = 3.5
# With fewer genes the design is too coarse; with more, symmetry's speed is worth its rigidity.
_FEWEST_GENES = 120
# Up to here, swaps alone do as well as swaps after a relaxed descent.
_SWAPS_ALONE_GENES = 400


@dataclass(frozen=True, eq=False)
class Plan:
    """At least one of the two methods is there."""

    genes: Genes
    relaxation: Relaxation | None
    swaps: SwapTables | None


def make_plans(target: Target) -> list[Plan]:
    """The most promising first."""
    choices = [(genes, _table_density(target, genes)) for genes in _useful_genes(target)]
    choices = [choice for choice in choices if choice[1]][:2] or choices[:1]
    plans, transform = [], None
    for genes, per_lobe in choices:
        relaxation = None
        if not per_lobe or len(genes) > _SWAPS_ALONE_GENES:
            transform = transform or grid_transform(target, _GRID_SAMPLES_PER_LOBE)
            relaxation = Relaxation(target, genes, transform, _GRID_SAMPLES_PER_LOBE)
        plans.append(
            Plan(genes, relaxation, SwapTables(target, genes, per_lobe) if per_lobe else None)
        )
    return plans


def _useful_genes(target: Target) -> list[Genes]:
    """Most symmetric first. A symmetry helps only if it shrinks the region as much as the genes."""
    problem = target.problem
    if problem.symmetry:
        return [problem.genes(problem.required_symmetry())]
    plain = problem.genes(Symmetry())
    region = Sampler(target, Symmetry(), 1.0).expected_count()
    useful = {1: plain}
    if len(plain) >= 2 * _FEWEST_GENES:
        for group in target.symmetries:
            if (
                group.order in useful
                or Sampler(target, group, 1.0).expected_count() * group.order > 1.2 * region
            ):
                continue
            genes = problem.genes(group)
            if _FEWEST_GENES <= len(genes) < 0.7 * len(plain) and genes.can_meet_count:
                useful[group.order] = genes
    return sorted(useful.values(), key=len)


def _table_density(target: Target, genes: Genes) -> float | None:
    """The most samples per lobe at which tables fit."""
    for per_lobe in _TABLE_SAMPLES_PER_LOBE:
        samples = 1.2 * Sampler(target, genes.symmetry, per_lobe).expected_count() + 1000
        samples += (
            sum(np.prod(k.region.sides_rad) for k in target.problem.requirement.keep_outs)
            * (per_lobe / target.lobe) ** 2
        )
        if samples * (len(genes) + 16) * BYTES_PER_ENTRY <= TABLE_BYTES:
            return per_lobe
    return None
