"""Builds the tables that the swap search works on."""

import numpy as np

from arraysmith_server.jit.simd import LANES, aligned_zeros, padded
from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.tasks.thinning.auto import table_kernels as kernels
from arraysmith_server.tasks.thinning.auto.samples import HALF_POWER_LIMIT, Sampler, Samples
from arraysmith_server.tasks.thinning.auto.target import Target
from arraysmith_server.tasks.thinning.genes import Genes

BYTES_PER_ENTRY = 8


class SwapTables:
    """`role` and `threshold` are per cell."""

    def __init__(self, target: Target, genes: Genes, per_lobe: float) -> None:
        sampler = Sampler(target, genes.symmetry, per_lobe)
        samples = sampler.build(*sampler.patches())
        cells = _cells(samples)
        spare = padded(len(cells)) - len(cells)
        self.role = np.pad(samples.role[cells[:, 0]], (0, spare))
        self.threshold = np.pad(samples.threshold[cells[:, 0]], (0, spare), constant_values=1)
        in_pattern_order = np.pad(cells, ((0, spare), (0, 0)), constant_values=-1)
        in_pattern_order = in_pattern_order.reshape(-1, LANES, LANES).transpose(0, 2, 1).ravel()
        self.tables = _tabulate(target, genes, samples, in_pattern_order, self.role)


def _cells(samples: Samples) -> Ints:
    """Rows of 16 sample indices from one run each; a short cell repeats its last sample."""
    order = np.argsort(samples.run, kind="stable")
    _, starts, counts = np.unique(samples.run[order], return_index=True, return_counts=True)
    per_run = -(-counts // LANES)
    run = np.repeat(np.arange(len(starts)), per_run)
    within = np.arange(len(run)) - np.repeat(np.cumsum(per_run) - per_run, per_run)
    members = np.minimum(within[:, None] * LANES + np.arange(LANES), counts[run, None] - 1)
    return order[starts[run, None] + members]


def _tabulate(
    target: Target, genes: Genes, samples: Samples, order: Ints, role: Ints
) -> kernels.Tables:
    width = padded(len(genes) + 1)
    largest = (
        genes.total(np.abs(target.weights)).max()
        * (samples.scale * (1 + np.abs(samples.pedestal))).max()
    )
    weights = target.weights * (32_000 / max(largest, 1e-3))
    # The pinned elements are summed as one more gene.
    row = np.where(genes.pinned_on, len(genes), genes.of_element)
    elements = np.flatnonzero(row >= 0)
    elements = elements[np.argsort(row[elements], kind="stable")]
    by_gene = aligned_zeros(width, 2 * len(order), dtype=np.int16)
    pinned = np.empty(2 * len(order), np.float32)
    kernels.fill_tables(
        _single(target.positions_wl[elements]),
        _single(weights[elements].view(float).reshape(-1, 2)),
        np.searchsorted(row[elements], np.arange(len(genes) + 2)),
        _single(samples.offsets[order].T),
        _single(np.where(order >= 0, samples.scale[order], 0)),
        _single(samples.pedestal[order]),
        by_gene,
        pinned,
    )
    by_sample = aligned_zeros(len(role), LANES, 2, width, dtype=np.int16)
    kernels.transpose_tables(by_gene, by_sample)
    spare = (0, width - len(genes))
    return kernels.Tables(
        by_gene,
        by_sample,
        pinned,
        float(weights.real[genes.pinned_on].sum()),
        _single(np.pad(genes.total(weights.real), spare)),
        _single(np.pad(genes.sizes, spare)),
        _single(role >= HALF_POWER_LIMIT),
        len(genes),
        genes.wanted is not None,
    )


def _single(values: np.ndarray) -> Floats:
    return np.ascontiguousarray(values, np.float32)
