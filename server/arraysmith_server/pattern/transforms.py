"""Fast maps from element weights to the pattern on a grid, and back, for arrays too large for tables."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import fft

from arraysmith_server.arrays.lattice import Lattice
from arraysmith_server.arrays.shape import FLAT_WL
from arraysmith_server.jit.simd import LANES, aligned_zeros, padded
from arraysmith_server.ndarrays import Complexes, Floats, Ints
from arraysmith_server.pattern import fft_kernels
from arraysmith_server.pattern.fft_kernels import SIDE_BY_SIDE, Axis
from arraysmith_server.pattern.scene import Scene
from arraysmith_server.requirement.envelope import Envelope
from arraysmith_server.requirement.requirement import Requirement

TAPS = 8
# What a transform keeps between calls; it starts empty, and serves one thread at a time.
Workspace = dict[str, Any]


class GridTransform(ABC):
    """Grid point (i, j) is the offset (i, j) @ `steps`. Grids are complex64, one row per z node.

    Phases refer to `origin_wl`. The adjoint is with respect to the real inner product.
    """

    steps: Floats
    origin_wl: Floats
    z_nodes_wl: Floats
    # How many points along each axis an offset between them is read from.
    taps = TAPS, TAPS
    # About the nanoseconds that one layer takes, there and back.
    work: float

    @abstractmethod
    def indices(self) -> tuple[Ints, Ints]:
        """Of every distinct grid point."""

    @abstractmethod
    def locate(self, i: Ints, j: Ints) -> Ints:
        """Where grid points are stored; ~place where the conjugate is stored instead."""

    @abstractmethod
    def forward(self, shares: Floats, workspace: Workspace) -> Complexes:
        """The pattern with each element's weight scaled by its share; it may lie in `workspace`."""

    @abstractmethod
    def adjoint(self, grid: Complexes, workspace: Workspace) -> Floats:
        """May overwrite `grid`."""


def grid_transform(scene: Scene, envelope: Envelope, per_lobe: float) -> GridTransform:
    if scene.lattice and scene.is_real:
        return LatticeTransform(scene, scene.lattice, per_lobe)
    return ScatteredTransform(scene, envelope, per_lobe)


class LatticeTransform(GridTransform):
    """A real FFT over one period of the pattern, which skips the rows that hold no element."""

    def __init__(self, scene: Scene, lattice: Lattice, per_lobe: float) -> None:
        usable = scene.usable
        counts = lattice.indices.max(axis=0) + 1
        self._rows, self._columns = (_fast_length(per_lobe * count) for count in counts)
        self._axes = Axis.of(int(counts[0]), self._rows), Axis.of(int(counts[1]), self._columns)
        self._half = self._columns // 2 + 1
        self._aperture_shape = padded(int(counts[0])) // LANES, int(counts[1]), LANES
        (block, row), column = np.divmod(lattice.indices[:, 0], LANES), lattice.indices[:, 1]
        lane = 2 * (row % SIDE_BY_SIDE) + row // SIDE_BY_SIDE
        # An element with no weight adds nothing, wherever it is put.
        self._sites = np.zeros(len(usable), np.uint32)
        self._sites[usable] = np.ravel_multi_index((block, column, lane), self._aperture_shape)
        self._weights = scene.weights.real.astype(np.float32) * usable
        # A forward FFT's exponent is negative, so its frequencies are the opposite offsets.
        self.steps = -np.linalg.inv(lattice.basis_wl).T / [[self._rows], [self._columns]]
        sites_wl = (lattice.indices - counts // 2) @ lattice.basis_wl
        self.origin_wl = (scene.positions_wl[usable, :2] - sites_wl).mean(axis=0)
        self.z_nodes_wl = np.zeros(1)
        self.work = 2.5 * self._rows * self._half + 6 * len(usable)

    def indices(self) -> tuple[Ints, Ints]:
        # Two thirds of a period each way holds the nearest copy of every point.
        rows, columns = 2 * self._rows // 3 + 2, 2 * self._columns // 3 + 2
        i, j = np.ogrid[-rows : rows + 1, -columns : columns + 1]
        return i, j

    def locate(self, i: Ints, j: Ints) -> Ints:
        is_stored = j % self._columns < self._half
        sign = np.where(is_stored, 1, -1)
        block, lane = np.divmod(sign * j % self._columns, SIDE_BY_SIDE)
        row = self._axes[0].place[sign * i % self._rows]
        place = (block * self._rows + row) * SIDE_BY_SIDE + lane
        return np.where(is_stored, place, ~place)

    def forward(self, shares: Floats, workspace: Workspace) -> Complexes:
        aperture, halfway, grid = self._buffers(workspace)
        fft_kernels.fill_aperture(self._sites, self._weights, shares, aperture.reshape(-1))
        fft_kernels.to_pattern(*self._axes, aperture, halfway, grid)
        return grid.reshape(1, -1)

    def adjoint(self, grid: Complexes, workspace: Workspace) -> Floats:
        aperture, halfway, own_grid = self._buffers(workspace)
        fft_kernels.to_aperture(*self._axes, aperture, halfway, grid.reshape(own_grid.shape))
        return fft_kernels.read_aperture(self._sites, self._weights, aperture.reshape(-1))

    def _buffers(self, workspace: Workspace) -> tuple[Floats, Complexes, Complexes]:
        if not workspace:
            blocks = padded(self._half, SIDE_BY_SIDE) // SIDE_BY_SIDE
            halfway = aligned_zeros(blocks * SIDE_BY_SIDE, 2 * LANES * self._aperture_shape[0])
            workspace["aperture"] = aligned_zeros(*self._aperture_shape)
            workspace["halfway"] = halfway.view(np.complex64)
            workspace["grid"] = aligned_zeros(blocks, self._rows, LANES).view(np.complex64)
        return workspace["aperture"], workspace["halfway"], workspace["grid"]


class ScatteredTransform(GridTransform):
    """FINUFFT, over the square that holds every offset in view."""

    def __init__(self, scene: Scene, envelope: Envelope, per_lobe: float) -> None:
        steps = 1 / (per_lobe * np.maximum(scene.extent_wl[:2], 4.0))
        self._halves = (envelope.farthest / steps).astype(int) + TAPS
        # A line's pattern is the same all across it, so one point serves.
        self._halves[1] *= scene.extent_wl[1] > FLAT_WL
        self.taps = TAPS, TAPS if self._halves[1] else 1
        # Single precision cannot place elements finely enough in a very long transform.
        self._real = np.float32 if self._halves.max() < 1000 else np.float64
        self.steps = np.diag(steps)
        inside = scene.positions_wl[scene.usable]
        middle_wl = (inside.min(axis=0) + inside.max(axis=0)) / 2
        self.origin_wl = middle_wl[:2]
        angles = 2 * np.pi * (scene.positions_wl - middle_wl)[:, :2] * steps
        self._angles = np.ascontiguousarray(angles.T, self._real)
        self.z_nodes_wl, shares = _z_nodes(scene, envelope.requirement)
        self._weights = (shares * scene.weights).astype(np.result_type(self._real, 1j))
        self.work = 30.0 * float(np.prod(2 * self._halves + 1)) + 120 * len(inside)

    def indices(self) -> tuple[Ints, Ints]:
        i, j = np.ogrid[
            -self._halves[0] : self._halves[0] + 1, -self._halves[1] : self._halves[1] + 1
        ]
        return i, j

    def locate(self, i: Ints, j: Ints) -> Ints:
        i, j = (
            np.clip(k, -half, half) + half for k, half in zip((i, j), self._halves, strict=True)
        )
        return i * (2 * self._halves[1] + 1) + j

    def forward(self, shares: Floats, workspace: Workspace) -> Complexes:
        grid = self._plan(1, workspace).execute(self._weights * shares)
        return grid.reshape(len(self._weights), -1).astype(np.complex64, copy=False)

    def adjoint(self, grid: Complexes, workspace: Workspace) -> Floats:
        grid = grid.reshape(len(grid), *(2 * self._halves + 1)).astype(
            self._weights.dtype, copy=False
        )
        values = self._plan(2, workspace).execute(grid)
        return (values * self._weights.conj()).real.sum(axis=0).astype(np.float32, copy=False)

    def _plan(self, kind: int, workspace: Workspace) -> Any:
        import finufft

        if kind not in (plans := workspace.setdefault("plans", {})):
            modes = tuple((2 * self._halves + 1).tolist())
            sign = 1 if kind == 1 else -1
            options: dict[str, Any] = {
                "dtype": self._weights.dtype.name,
                "nthreads": 1,
                "upsampfac": 1.25,
                "showwarn": 0,
            }
            plans[kind] = finufft.Plan(kind, modes, len(self._weights), 5e-4, sign, **options)
            plans[kind].setpts(*self._angles)
        return plans[kind]


def _fast_length(least: float) -> int:
    return 2 * fft.next_fast_len(max(int(least / 2), TAPS), real=True)


def _z_nodes(scene: Scene, requirement: Requirement) -> tuple[Floats, Floats]:
    """Heights whose waves, mixed by the shares (nodes by elements), give each element's to 1%."""
    z_wl = scene.positions_wl[:, 2]
    if scene.is_flat:
        return np.zeros(1), np.ones((1, len(z_wl)))
    stretch = requirement.band[1] / requirement.nominal.ratio
    top = stretch * (1 - np.cos(np.radians(requirement.farthest_deg)))
    bottom = -stretch * np.sqrt(1 - min(abs(requirement.nominal.beam), 1) ** 2)
    bottom = -stretch if requirement.scan else bottom
    half_phase = np.pi * scene.extent_wl[2] * (top - bottom) / 2
    count = int(half_phase + 1.5 * np.cbrt(half_phase)) + 2
    nodes_wl = np.linspace(z_wl.min(), z_wl.max(), count)
    changes = np.linspace(bottom, top, 4 * count)[:, None]
    fit = np.linalg.pinv(np.exp(2j * np.pi * changes * nodes_wl), rcond=1e-5)
    return nodes_wl, fit @ np.exp(2j * np.pi * changes * z_wl)
