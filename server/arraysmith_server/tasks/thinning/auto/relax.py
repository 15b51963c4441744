"""The relaxed search: genes take any share from 0 to 1, and are slowly driven to either end.

Sidelobes above an aim push the shares back, while a growing force pulls each share away from 1/2.
Genes settle one by one, and those still free make up for them.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from arraysmith_server.interruption import yield_point
from arraysmith_server.jit.simd import padded
from arraysmith_server.ndarrays import Bools, Complexes, Floats, Ints
from arraysmith_server.pattern.field import windowed_sinc
from arraysmith_server.pattern.transforms import GridTransform, Workspace
from arraysmith_server.requirement.samples import Samples
from arraysmith_server.tasks.thinning.auto import relax_kernels as kernels
from arraysmith_server.tasks.thinning.auto.samples import HALF_POWER_LIMIT, ThinningSampler
from arraysmith_server.tasks.thinning.auto.target import Target
from arraysmith_server.tasks.thinning.genes import Genes

_USUAL_FILL = 0.59
# Of an exact measurement, for each sample that the whole plane would have.
_MEASURING_WORK = 65.0


@dataclass(frozen=True)
class Schedule:
    """How a descent runs; the values come from a search over five kinds of problem."""

    # The aim lies under the running level by a gap, in units of the square root of the element
    # count, the size of rounding noise. Early on it lies deeper still, by `plunge` nepers.
    first_gap: float = 0.6
    last_gap: float = 0.04
    plunge: float = 0.52
    plunge_span: float = 0.1
    tracking: float = 0.39
    # The pull toward 0 and 1 is steered, by integral and proportional gains, so that the share of
    # unsettled genes falls from `first_free` to none along a curve of the power `settling`.
    # A share within `margin` of 0 or 1 has settled.
    first_free: float = 0.46
    margin: float = 0.012
    settling: float = 1.55
    steering: float = 1.3
    prompting: float = 3.2
    # Of the heavy ball: what a step loses, its length in inverse curvatures, and its jitter.
    friction: float = 0.008
    stride: float = 3.1
    noise: float = 0.86
    # How fast a sidelobe that stays over the aim earns a lower one, and loses it; and a limit.
    dual_rate: float = 0.015
    dual_leak: float = 0.017
    limit_rate: float = 0.022


@dataclass
class Motion:
    """`count` is what the shares add up to: exactly, or for a free count at least.

    `trackers` is the running level, the pull, how far settling lags, and the share of the stride.
    """

    shares: Floats
    velocity: Floats
    duals: Floats
    trackers: Floats
    count: Floats


class Relaxation:
    """`role` and `threshold` are per sample.

    `step_work` is about a step's nanoseconds, and `measuring_work` an exact measurement's.
    """

    def __init__(
        self, target: Target, genes: Genes, transform: GridTransform, per_lobe: float
    ) -> None:
        self.genes, self.transform = genes, transform
        self._idle_workspaces: list[Workspace] = []
        i, j = transform.indices()
        along_i, along_j = transform.steps @ [1, 1j]
        sampler = ThinningSampler(target, genes.symmetry, per_lobe)
        samples = sampler.build((i * along_i + j * along_j).ravel(), grid_steps=transform.steps)
        samples = _in_storage_order(transform, samples, sampler.plane_count)
        self._readout = _readout(transform, samples, sampler.plane_count)
        spare = (0, padded(len(samples)) - len(samples))
        self.role = np.pad(samples.role, spare).astype(np.int16)
        self.threshold = np.pad(samples.threshold, spare).astype(np.float32)
        # A scale above 1 would make the step too long for its sample.
        weight = samples.area * np.minimum(samples.scale, 1 / samples.scale)
        columns = samples.scale, samples.pedestal, samples.role >= HALF_POWER_LIMIT, weight
        self._bounds = np.array([np.pad(column, spare) for column in columns], np.float32)
        self._gene_of = genes.of_element.astype(np.int32)
        self._pinned = genes.pinned_on.astype(np.float32)
        self._sizes = genes.sizes.astype(np.float32)
        self._beam = genes.total(target.weights.real).astype(np.float32)
        self._pinned_beam = float(target.weights.real[genes.pinned_on].sum())
        layers = len(transform.z_nodes_wl)
        self.step_work = 6e4 + layers * (
            transform.work + 8 * sampler.plane_count + 1.5 * self._readout.tap_places.size
        )
        self.measuring_work = _MEASURING_WORK * sampler.expected_count() * sampler.fold
        self._noise_size = float(np.sqrt(genes.sizes.sum()))
        with self.workspace() as workspace:
            self._per_gene = 1 / (self._sizes * self._curvature(self.role == 0, workspace))

    @contextmanager
    def workspace(self) -> Iterator[Workspace]:
        """Lent, so that there are only as many as islands at work, however many threads take turns."""
        try:
            workspace = self._idle_workspaces.pop()
        except IndexError:
            workspace = {}
        yield workspace
        self._idle_workspaces.append(workspace)

    def start(self, least_fill: float, rng: np.random.Generator) -> Motion:
        """A free count stays above the share `least_fill`."""
        genes, elements = self.genes, int(self.genes.sizes.sum())
        count = least_fill * elements if genes.wanted is None else genes.wanted
        fill = max(_USUAL_FILL, least_fill) if genes.wanted is None else count / elements
        shares = np.clip(fill + 0.05 * rng.standard_normal(len(genes)), 1e-3, 1).astype(np.float32)
        duals = np.zeros(len(self.role), np.float32)
        return Motion(
            shares,
            np.zeros_like(shares),
            duals,
            np.array([0.03, 0.003, 0.0, 0.5]),
            np.array(float(count)),
        )

    def advance(
        self,
        motion: Motion,
        schedule: Schedule,
        threshold: Floats,
        progress: Floats,
        rng: np.random.Generator,
        workspace: Workspace,
    ) -> float:
        """One step for each entry of `progress`, which runs from 0 to 1 over a whole descent.

        Returns the running level, as a share of the beam.
        """
        s, count = schedule, (float(motion.count), self.genes.wanted is not None)
        level, polarity, lag, caution = motion.trackers
        for done in progress:
            yield_point()
            beam = self._beam_of(motion.shares)
            gap = (s.first_gap + (s.last_gap - s.first_gap) * done) * self._noise_size / beam
            aim = level * np.exp(-gap / level - s.plunge * np.exp(-done / s.plunge_span))
            grid, re, im = self._pattern(motion.shares, self._pinned, workspace)
            rates = s.dual_rate, s.dual_leak, s.limit_rate
            now, _, by_beam = kernels.push_back(
                re, im, self._bounds, threshold, motion.duals, beam, aim, *rates
            )
            level *= (now / level) ** s.tracking
            gradient = self._gradient(grid, re, im, by_beam, workspace)
            gradient *= self._per_gene * np.float32(s.stride * caution)
            pull = min(polarity * np.exp(s.prompting * lag), 1.0)
            jitter = rng.random(len(gradient), np.float32)
            forces = float(pull), 1 - s.friction, float(s.noise * pull * (1 - done)), s.margin
            free, has_reversed = kernels.move_shares(
                motion.shares, motion.velocity, gradient, jitter, self._sizes, *count, *forces
            )
            caution = max(0.7 * caution, 0.01) if has_reversed else min(1.0, 1.05 * caution)
            lag = min(free - s.first_free * (1 - done) ** s.settling, 0.2)
            polarity = min(max(polarity * np.exp(s.steering * lag), 1e-5), 1.0)
        motion.trackers[:] = level, polarity, lag, caution
        return float(level)

    def score(self, on: Bools, threshold: Floats) -> tuple[float, float]:
        """The sampled level of a mask, and its excess over the limits."""
        shares = on.astype(np.float32)
        with self.workspace() as workspace:
            _, re, im = self._pattern(shares, self._pinned, workspace)
        duals = np.zeros_like(re)
        return kernels.push_back(
            re, im, self._bounds, threshold, duals, self._beam_of(shares), 0.0, 0.0, 0.0, 0.0
        )[:2]

    def _beam_of(self, shares: Floats) -> float:
        return max(self._pinned_beam + float(self._beam @ shares), 1e-3)

    def _pattern(
        self, shares: Floats, pinned: Floats, workspace: Workspace
    ) -> tuple[Complexes, Floats, Floats]:
        grid = self.transform.forward(kernels.to_elements(self._gene_of, shares, pinned), workspace)
        re, im = np.empty((2, len(self.role)), np.float32)
        kernels.read_samples(self._readout, grid, re, im)
        return grid, re, im

    def _gradient(
        self, grid: Complexes, re: Floats, im: Floats, by_beam: float, workspace: Workspace
    ) -> Floats:
        kernels.spread_samples(self._readout, re, im, grid)
        gradient = self._beam * np.float32(by_beam)
        kernels.add_to_genes(self._gene_of, self.transform.adjoint(grid, workspace), gradient)
        return gradient

    def _curvature(self, counted: np.ndarray, workspace: Workspace) -> float:
        """A high eigenvalue of the squared pattern as a function of the shares: it sets the step."""
        weight = (counted & (self._bounds[1] == 0)) * self._bounds[0] * self._bounds[3]
        probe = np.random.default_rng(0).standard_normal(len(self.genes)).astype(np.float32)
        unpinned, growth = np.zeros_like(self._pinned), 1.0
        for _ in range(2):
            probe /= np.sqrt(self._sizes @ probe**2) + 1e-20
            grid, re, im = self._pattern(probe, unpinned, workspace)
            probe = self._gradient(grid, re * weight, im * weight, 0.0, workspace) / self._sizes
            growth = float(np.sqrt(self._sizes @ probe**2))
        return max(growth, 1.0)


def _places(transform: GridTransform, offsets: Floats) -> Ints:
    return transform.locate(*np.rint(offsets[:, :2] @ np.linalg.inv(transform.steps)).astype(int).T)


def _in_storage_order(transform: GridTransform, samples: Samples, on_grid: int) -> Samples:
    """So that reading them is one sweep through memory."""
    places, order = _places(transform, samples.offsets[:on_grid]), np.arange(len(samples))
    order[:on_grid] = np.argsort(np.maximum(places, ~places), kind="stable")
    return samples.pick(order)


def _readout(transform: GridTransform, samples: Samples, on_grid: int) -> kernels.Readout:
    coordinates = samples.offsets[on_grid:, :2] @ np.linalg.inv(transform.steps)
    places = _places(transform, samples.offsets[:on_grid])
    taps, weights = [], []
    for between, count in zip(coordinates.T, transform.taps, strict=True):
        taps.append(np.floor(between).astype(int)[:, None] + np.arange(count) - (count - 1) // 2)
        weights.append(windowed_sinc((taps[-1] - between[:, None]) * (count > 1), count, beta=8.8))
    rows = len(samples) - on_grid
    turned = samples.offsets[on_grid if len(transform.z_nodes_wl) == 1 else 0 :]
    turns = turned[:, :2] @ transform.origin_wl + transform.z_nodes_wl[:, None] * turned[:, 2]
    return kernels.Readout(
        places.astype(np.int32),
        transform.locate(taps[0][:, :, None], taps[1][:, None, :])
        .reshape(rows, -1)
        .astype(np.int32),
        (weights[0][:, :, None] * weights[1][:, None, :]).reshape(rows, -1).astype(np.float32),
        np.exp(2j * np.pi * turns).astype(np.complex64),
    )
