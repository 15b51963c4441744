"""Chooses, from the problem alone, which symmetries to search under and with which methods."""

import threading
from typing import NamedTuple
from weakref import WeakKeyDictionary

from arraysmith_server.arrays.symmetry import Symmetry
from arraysmith_server.pattern.transforms import grid_transform
from arraysmith_server.tasks.thinning.auto.relax import Relaxation
from arraysmith_server.tasks.thinning.auto.samples import ThinningSampler
from arraysmith_server.tasks.thinning.auto.swaps import BYTES_PER_ENTRY, SwapTables
from arraysmith_server.tasks.thinning.auto.target import Target
from arraysmith_server.tasks.thinning.genes import Genes
from arraysmith_server.tasks.thinning.problem import ThinningProblem

# Past the first, a relaxed descent does better than swaps. Real patterns have only the tables.
TABLE_BYTES, LOOK_TABLE_BYTES = 120 << 20, 400 << 20
_TABLE_SAMPLES_PER_LOBE = (6.0, 5.0, 4.0)
GRID_SAMPLES_PER_LOBE = 3.5
# Looks, and samples per lobe: the first pair that fits. Many looks fill each other's gaps.
_LOOK_CHOICES = ((19, 3.0), (13, 3.0), (9, 3.0), (5, 3.0), (3, 2.5), (1, 2.5))
_ONE_LOOK_CHOICES = ((1, 6.0), (1, 5.0), (1, 4.0), (1, 3.0), (1, 2.5))
# With fewer genes the design is too coarse; with more, symmetry's speed is worth its rigidity.
_FEWEST_GENES = 120
# Up to here, swaps alone do as well as swaps after a relaxed descent.
_SWAPS_ALONE_GENES = 400
# A symmetry must leave under this share of the genes, and shrink the region within this factor as much.
_FEWER_GENES, _SLACK = 0.7, 1.2
# The samples at the rim and about the main lobe: this share of the plane's, and so many more.
_EDGE_SHARE, _EDGE_SAMPLES = 0.2, 1000


class Tabling(NamedTuple):
    """How tables sample the requirement; with no `looks`, as one set of offsets."""

    per_lobe: float
    looks: int
    size_bytes: float


class Plan:
    """It has a relaxation, or a tabling, or both."""

    def __init__(
        self, target: Target, genes: Genes, relaxation: Relaxation | None, tabling: Tabling | None
    ) -> None:
        self.genes, self.relaxation, self.tabling = genes, relaxation, tabling
        self._target, self._building = target, threading.Lock()
        self._swaps: SwapTables | None = None

    @property
    def swaps(self) -> SwapTables:
        """Built by the first step that needs them, so that generation 0 does not wait for them."""
        assert self.tabling
        with self._building:
            self._swaps = self._swaps or SwapTables(
                self._target, self.genes, self.tabling.per_lobe, self.tabling.looks
            )
        return self._swaps


Choices = list[tuple[Genes, Tabling | None]]
# A session asks several times over: for its memory, for each count of workers, and to search.
_chosen: WeakKeyDictionary[ThinningProblem, Choices] = WeakKeyDictionary()


def choose(problem: ThinningProblem) -> Choices:
    """The most promising first."""
    if problem not in _chosen:
        target = Target(problem)
        choices = [(genes, _tabling(target, genes)) for genes in _useful_genes(target)]
        _chosen[problem] = [choice for choice in choices if choice[1]][:2] or choices[:1]
    return _chosen[problem]


def needs_descent(genes: Genes, tabling: Tabling | None) -> bool:
    return not tabling or len(genes) > _SWAPS_ALONE_GENES


def make_plans(target: Target) -> list[Plan]:
    plans, transform = [], None
    for genes, tabling in choose(target.problem):
        relaxation = None
        if needs_descent(genes, tabling):
            transform = transform or grid_transform(
                target, target.whole.envelope, GRID_SAMPLES_PER_LOBE
            )
            relaxation = Relaxation(target, genes, transform, GRID_SAMPLES_PER_LOBE)
        plans.append(Plan(target, genes, relaxation, tabling))
    return plans


def _useful_genes(target: Target) -> list[Genes]:
    """Most symmetric first. A symmetry helps only if it shrinks the region as much as the genes."""
    problem = target.problem
    if problem.symmetry:
        return [problem.genes(problem.required_symmetry())]
    plain = problem.genes(Symmetry())
    useful = {1: plain}
    if len(plain) < 2 * _FEWEST_GENES or target.needs_looks:
        return [plain]
    unfolded = ThinningSampler(target, Symmetry(), 1.0)
    region, is_round = unfolded.expected_count(), target.whole.envelope.is_round
    load = 1.0 if is_round else unfolded.load()
    for group in target.symmetries:
        folded = ThinningSampler(target, group, 1.0)
        if group.order in useful or folded.expected_count() * group.order > _SLACK * region:
            continue
        if not is_round and folded.load() > _SLACK**0.25 * load:
            continue
        genes = problem.genes(group)
        if _FEWEST_GENES <= len(genes) < _FEWER_GENES * len(plain) and genes.can_meet_count:
            useful[group.order] = genes
    return sorted(useful.values(), key=len)


def _tabling(target: Target, genes: Genes) -> Tabling | None:
    """The finest that fits."""
    options, room, outlook = (
        [(0, density) for density in _TABLE_SAMPLES_PER_LOBE],
        TABLE_BYTES,
        None,
    )
    if target.needs_looks:
        options = list(_ONE_LOOK_CHOICES if target.problem.requirement.is_single else _LOOK_CHOICES)
        room, outlook = LOOK_TABLE_BYTES, target.look_views(target.whole, 1)[0].outlook
    for looks, per_lobe in options:
        sampler = ThinningSampler(target, genes.symmetry, per_lobe, outlook)
        samples = (1 + _EDGE_SHARE) * sampler.expected_count() + _EDGE_SAMPLES
        samples += sampler.expected_keep_out_count()
        samples *= looks * target.polarisations if looks else 1
        if (size_bytes := samples * (len(genes) + 16) * BYTES_PER_ENTRY) <= room:
            return Tabling(per_lobe, looks, size_bytes)
    return None
