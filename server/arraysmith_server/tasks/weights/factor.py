"""Fields that are a scale times the array factor at an offset: as a matrix, or as an operator."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from arraysmith_server.arrays.lattice import find_lattice
from arraysmith_server.ndarrays import Complexes, Floats, Ints
from arraysmith_server.tasks.weights.factor_kernels import fill_rows
from arraysmith_server.tasks.weights.program import DenseFields, Fields
from arraysmith_server.tasks.weights.unknowns import Unknowns

# Of the transforms, against the beam.
_WORKING_ERROR_SHARE, _COARSEST_ERROR, _FINEST_ERROR = 1e-3, 1e-5, 1e-13
# Rounding grows with the turns of phase across the array, and FINUFFT refuses to aim under it.
_ERROR_PER_TURN = 4e-15
# FINUFFT's smaller grid is quicker, but reaches only this error.
_SMALL_GRID_ERROR = 1e-8
# Elements this near their sites are on a lattice, for finding the way; the proof never assumes it.
_ON_SITE_WL = 1e-6
_Transform = Callable[[Complexes], Complexes]


class Factor:
    """The array factor of the unknowns, about the centre of the elements that are on."""

    def __init__(self, positions_wl: Floats, unknowns: Unknowns) -> None:
        on = np.flatnonzero(np.diff(unknowns.basis.indptr))
        self.positions_wl = positions_wl[on] - positions_wl[on].mean(axis=0)
        self.basis, self.parts = unknowns.basis[on], 2 - unknowns.has_real_factor
        self.adjoint_basis = self.basis.conj().T.tocsr()

    def matrix(self, offsets: Floats, scales: Floats) -> DenseFields:
        """`offsets` is Mx3."""
        basis = self.basis.tocsc()
        rows = np.empty((len(offsets), self.parts, basis.shape[1]))
        fill_rows(
            np.ascontiguousarray(self.positions_wl[basis.indices].T),
            basis.data.astype(complex),
            basis.indptr.astype(np.int64),
            np.ascontiguousarray(offsets),
            np.ascontiguousarray(scales),
            rows,
        )
        return DenseFields(rows)

    @cached_property
    def sites(self) -> tuple[Ints, Floats] | None:
        """Each element's row and column, and the steps and the origin that give its position."""
        if (lattice := find_lattice(self.positions_wl)) is None:
            return None
        centred = lattice.indices - (lattice.indices.max(axis=0) + 1) // 2
        design = np.column_stack([centred, np.ones(len(centred))])
        fit_wl = np.linalg.lstsq(design, self.positions_wl)[0]
        is_exact = np.abs(design @ fit_wl - self.positions_wl).max() < _ON_SITE_WL
        return (lattice.indices, fit_wl) if is_exact else None


class FactorTransform(Fields):
    """By non-uniform FFTs, good to a small share of `level`. It serves one thread."""

    def __init__(self, factor: Factor, offsets: Floats, scales: Floats, level: float) -> None:
        self._factor, self._offsets, self._scales = factor, offsets, scales
        turns = np.ptp(factor.positions_wl, axis=0).max() * max(np.abs(offsets).max(), 1.0)
        self.exact_error = max(_FINEST_ERROR, _ERROR_PER_TURN * float(turns))
        wanted = min(_WORKING_ERROR_SHARE * level / float(scales.max()), _COARSEST_ERROR)
        self._error = max(wanted, self.exact_error)

    def forward(self, x: Floats) -> Floats:
        values = self._there(self._factor.basis @ x + 0j) * self._scales
        return values.view(float).reshape(-1, 2)[:, : self._factor.parts]

    def adjoint(self, y: Floats) -> Floats:
        return self._folded(self._back, y)

    def exact_adjoint(self, y: Floats) -> Floats:
        return self._folded(self._scattered(-1, self.exact_error), y)

    def _folded(self, back: _Transform, y: Floats) -> Floats:
        values = y[:, 0] + (1j * y[:, 1] if self._factor.parts == 2 else 0j)
        return np.asarray((self._factor.adjoint_basis @ back(values * self._scales)).real)

    @cached_property
    def _there(self) -> _Transform:
        return self._on_lattice(1) or self._scattered(1, self._error)

    @cached_property
    def _back(self) -> _Transform:
        return self._on_lattice(-1) or self._scattered(-1, self._error)

    def _scattered(self, sign: int, error: float) -> _Transform:
        # An axis along which the elements do not spread adds no phase.
        axes = np.abs(self._factor.positions_wl).max(axis=0) > 1e-12
        ends = 2 * np.pi * self._factor.positions_wl.T[axes], self._offsets.T[axes]
        sources, targets = map(np.ascontiguousarray, ends[::sign])
        plan = _plan(3, len(sources), sign, error)
        plan.setpts(*sources, **dict(zip("stu", targets, strict=False)))
        return plan.execute

    def _on_lattice(self, sign: int) -> _Transform | None:
        """About twice as quick, as the elements need no spreading onto a grid."""
        if self._factor.sites is None:
            return None
        indices, fit_wl = self._factor.sites
        shape = tuple((indices.max(axis=0) + 1).tolist())
        places, turns = np.ravel_multi_index(indices.T, shape), fit_wl @ self._offsets.T
        plan = _plan(2 if sign > 0 else 1, shape, sign, self._error)
        plan.setpts(*(2 * np.pi * (turns[:2] - np.rint(turns[:2]))))
        shift, grid = np.exp(2j * np.pi * sign * turns[2]), np.zeros(shape, complex)

        def there(weights: Complexes) -> Complexes:
            grid.ravel()[places] = weights
            return np.asarray(plan.execute(grid) * shift)

        def back(values: Complexes) -> Complexes:
            return np.asarray(plan.execute(values * shift).ravel()[places])

        return there if sign > 0 else back


def _plan(kind: int, size: Any, sign: int, error: float) -> Any:
    import finufft

    options: dict[str, Any] = {"nthreads": 1, "showwarn": 0}
    options["upsampfac"] = 1.25 if error >= _SMALL_GRID_ERROR else 2.0
    return finufft.Plan(kind, size, 1, error, sign, **options)
