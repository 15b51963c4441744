"""Builds the tables that the swap search works on."""

from dataclasses import replace

import numpy as np

from arraysmith_server.jit.simd import LANES, aligned_zeros, padded
from arraysmith_server.ndarrays import Complexes, Floats, Ints
from arraysmith_server.pattern.scene import LookView
from arraysmith_server.requirement.samples import Samples
from arraysmith_server.tasks.thinning.auto import table_kernels as kernels
from arraysmith_server.tasks.thinning.auto.samples import HALF_POWER_LIMIT, ThinningSampler
from arraysmith_server.tasks.thinning.auto.target import Target
from arraysmith_server.tasks.thinning.genes import Genes

BYTES_PER_ENTRY = 8
_TERMS_PER_BATCH = 2_000_000
# Each look's grid is moved on by this share of a step, so that no two share their blind spots.
_GRID_SHIFT = 0.7549 + 0.5698j


class SwapTables:
    """Of the whole requirement's offsets, or of so many `looks`. `role` and `threshold` are per cell."""

    def __init__(self, target: Target, genes: Genes, per_lobe: float, looks: int = 0) -> None:
        if looks:
            samples, rows, beam = _sample_looks(target, genes, per_lobe, looks)
        else:
            sampler = ThinningSampler(target, genes.symmetry, per_lobe)
            samples = sampler.build(*sampler.patches())
        cells = _cells(samples)
        spare = padded(len(cells)) - len(cells)
        self.role = np.pad(samples.role[cells[:, 0]], (0, spare))
        self.threshold = np.pad(samples.threshold[cells[:, 0]], (0, spare), constant_values=1)
        order = np.pad(cells, ((0, spare), (0, 0)), constant_values=-1)
        order = order.reshape(-1, LANES, LANES).transpose(0, 2, 1).ravel()
        by_gene = aligned_zeros(padded(len(genes) + 1), 2 * len(order), dtype=np.int16)
        pinned = np.empty(2 * len(order), np.float32)
        if looks:
            beam = beam * _store_rows(rows, order, by_gene, pinned)
            del rows
        else:
            beam = _sum_elements(target, genes, samples, order, by_gene, pinned)
        by_sample = aligned_zeros(len(self.role), LANES, 2, len(by_gene), dtype=np.int16)
        kernels.transpose_tables(by_gene, by_sample)
        unused = (0, len(by_gene) - len(genes))
        self.tables = kernels.Tables(
            by_gene,
            by_sample,
            pinned,
            float(beam[genes.pinned_on].sum()),
            _single(np.pad(genes.total(beam), unused)),
            _single(np.pad(genes.sizes, unused)),
            _single(self.role >= HALF_POWER_LIMIT),
            len(genes),
            genes.wanted is not None,
        )


def _cells(samples: Samples) -> Ints:
    """Rows of 16 sample indices from one run each; a short cell repeats its last sample."""
    order = np.argsort(samples.run, kind="stable")
    _, starts, counts = np.unique(samples.run[order], return_index=True, return_counts=True)
    per_run = -(-counts // LANES)
    run = np.repeat(np.arange(len(starts)), per_run)
    within = np.arange(len(run)) - np.repeat(np.cumsum(per_run) - per_run, per_run)
    members = np.minimum(within[:, None] * LANES + np.arange(LANES), counts[run, None] - 1)
    return order[starts[run, None] + members]


def _by_row(genes: Genes) -> tuple[Ints, Ints]:
    """The elements in order of gene, and where each gene's start; the pinned ones are one gene more."""
    row = np.where(genes.pinned_on, len(genes), genes.of_element)
    elements = np.flatnonzero(row >= 0)
    elements = elements[np.argsort(row[elements], kind="stable")]
    return elements, np.searchsorted(row[elements], np.arange(len(genes) + 2))


def _sum_elements(
    target: Target, genes: Genes, samples: Samples, order: Ints, by_gene: Ints, pinned: Floats
) -> Floats:
    """Fill the tables with array factors. Returns each element's part of F0, in their unit."""
    largest = genes.total(np.abs(target.weights)).max()
    largest *= (samples.scale * (1 + np.abs(samples.pedestal))).max()
    weights = target.weights * (kernels.FULL_SCALE / max(largest, 1e-3))
    elements, starts = _by_row(genes)
    kernels.fill_tables(
        _single(target.positions_wl[elements]),
        _single(weights[elements].view(float).reshape(-1, 2)),
        starts,
        _single(samples.offsets[order].T),
        _single(np.where(order >= 0, samples.scale[order], 0)),
        _single(samples.pedestal[order]),
        by_gene,
        pinned,
    )
    return weights.real


def _sample_looks(
    target: Target, genes: Genes, per_lobe: float, looks: int
) -> tuple[Samples, Complexes, Floats]:
    """The samples, their values as [gene, sample], and each element's part of the nominal F0."""
    views, parts = target.look_views(target.whole, looks), []
    for k, view in enumerate(views):
        sampler = ThinningSampler(target, genes.symmetry, per_lobe, view.outlook, is_nominal=not k)
        shift = k * _GRID_SHIFT
        parts.append(sampler.build(*sampler.patches(complex(shift.real % 1, shift.imag % 1))))
    on_beam = replace(parts[0].pick(slice(1)), offsets=np.zeros((1, 3)), pedestal=np.ones(1))
    beam = target.contributions(views[0], on_beam)[0, 0].real.astype(float)
    samples = Samples.join([part for part in parts for _ in range(target.polarisations)])
    rows, first = np.empty((len(genes) + 1, len(samples)), np.complex64), 0
    for view, part in zip(views, parts, strict=True):
        own = rows[:, first : (first := first + target.polarisations * len(part))]
        _fill_rows(target, genes, view, part, beam, own)
    return samples, rows, beam


def _fill_rows(
    target: Target, genes: Genes, view: LookView, samples: Samples, beam: Floats, rows: Complexes
) -> None:
    elements, starts = _by_row(genes)
    stride = max(1, _TERMS_PER_BATCH // (len(beam) * target.polarisations))
    for first in range(0, len(samples), stride):
        some = samples.pick(slice(first, first + stride))
        terms = target.contributions(view, some) + _single(np.outer(some.pedestal, beam))
        # A last column of zeros gives the pinned elements' sum somewhere to start if there are none.
        terms = np.pad(terms[..., elements], ((0, 0), (0, 0), (0, 1)))
        sums = np.add.reduceat(terms, starts[:-1], axis=-1) * _single(some.scale[:, None])
        for k, each in enumerate(sums):
            start = k * len(samples) + first
            rows[:, start : start + len(some)] = each.T


def _store_rows(rows: Complexes, order: Ints, by_gene: Ints, pinned: Floats) -> float:
    """Returns the factor that brought them to the tables' unit."""
    unit = kernels.FULL_SCALE / max(1e-3, *(float(np.abs(row).max()) for row in rows[:-1]))
    for g, row in enumerate(rows):
        values = np.where(order >= 0, row[order] * unit, 0).reshape(-1, LANES)
        pinned[:] = np.rint(np.stack([values.real, values.imag], axis=1)).ravel()
        if g < len(rows) - 1:
            by_gene[g] = pinned.reshape(-1, 2, LANES).transpose(0, 2, 1).ravel()
    return unit


def _single(values: np.ndarray) -> Floats:
    return np.ascontiguousarray(values, np.float32)
