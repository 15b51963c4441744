"""Fields that are a scale times the array factor at an offset: as a matrix, or as an operator."""

from typing import Any

import numpy as np

from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.tasks.weights.factor_kernels import fill_rows
from arraysmith_server.tasks.weights.program import DenseFields, Fields
from arraysmith_server.tasks.weights.unknowns import Unknowns

# Of the transforms, against the beam. The proof's is under its allowance for rounding.
_WORKING_ERROR_SHARE, _COARSEST_ERROR, _PROOF_ERROR = 1e-3, 1e-5, 1e-13
# FINUFFT's smaller grid is quicker, but reaches only this error.
_SMALL_GRID_ERROR = 1e-8


def factor_matrix(
    positions_wl: Floats, unknowns: Unknowns, offsets: Floats, scales: Floats
) -> DenseFields:
    """`positions_wl` are from the centre of the elements that are on, and `offsets` is Mx3."""
    basis = unknowns.basis.tocsc()
    rows = np.empty((len(offsets), 1 if unknowns.has_real_factor else 2, len(unknowns)))
    fill_rows(
        np.ascontiguousarray(positions_wl[basis.indices].T),
        basis.data.astype(complex),
        basis.indptr.astype(np.int64),
        np.ascontiguousarray(offsets),
        np.ascontiguousarray(scales),
        rows,
    )
    return DenseFields(rows)


class FactorTransform(Fields):
    """The same by non-uniform FFTs, good to a small share of `level`. It serves one thread."""

    def __init__(
        self,
        positions_wl: Floats,
        unknowns: Unknowns,
        offsets: Floats,
        scales: Floats,
        level: float,
    ) -> None:
        on = np.flatnonzero(np.diff(unknowns.basis.indptr))
        self._basis, self._scales = unknowns.basis[on], scales
        self._back, self._is_real = self._basis.conj().T.tocsr(), unknowns.has_real_factor
        # An axis along which the elements do not spread adds no phase.
        axes = np.abs(positions_wl[on]).max(axis=0) > 1e-12
        self._elements = np.ascontiguousarray(2 * np.pi * positions_wl[on].T[axes])
        self._samples = np.ascontiguousarray(offsets.T[axes])
        self._error = min(_WORKING_ERROR_SHARE * level / scales.max(), _COARSEST_ERROR)
        self._plans: dict[tuple[int, float], Any] = {}

    def forward(self, x: Floats) -> Floats:
        values = self._run(1, self._error, self._basis @ x) * self._scales
        return values.view(float).reshape(-1, 2)[:, : 2 - self._is_real]

    def adjoint(self, y: Floats) -> Floats:
        return self._adjoint(y, self._error)

    def exact_adjoint(self, y: Floats) -> Floats:
        return self._adjoint(y, _PROOF_ERROR)

    def _adjoint(self, y: Floats, error: float) -> Floats:
        values = y[:, 0] + (0j if self._is_real else 1j * y[:, 1])
        return np.asarray((self._back @ self._run(-1, error, values * self._scales)).real)

    def _run(self, sign: int, error: float, values: Complexes) -> Complexes:
        import finufft

        if (sign, error) not in self._plans:
            sources, targets = (self._elements, self._samples)[::sign]
            grid = 1.25 if error >= _SMALL_GRID_ERROR else 2.0
            options: dict[str, Any] = {"nthreads": 1, "upsampfac": grid, "showwarn": 0}
            plan = finufft.Plan(3, len(sources), 1, max(error, _PROOF_ERROR), sign, **options)
            plan.setpts(*sources, **dict(zip("stu", targets, strict=False)))
            self._plans[sign, error] = plan
        return np.asarray(self._plans[sign, error].execute(values.astype(complex, copy=False)))
