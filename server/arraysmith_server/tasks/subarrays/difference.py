"""The subarray weights that give a difference beam its lowest sidelobes, for one partition."""

from dataclasses import dataclass

import numpy as np

from arraysmith_server.ndarrays import Complexes, Floats

# Samples whose share of the highest term is less than this do not shape a step.
_NEGLIGIBLE_TERM = 1e-3
# Of each weight's own curvature; it keeps a step from waking samples that were left out of it.
_DAMPING = 1e-3
# Newton's step on a high power is far too short, so these multiples of it are tried.
_STRIDES = 2.0 ** np.arange(-2, 5, dtype=np.float32)
# With more subarrays than this, conjugate gradients are cheaper than the Hessian.
_MOST_DIRECT, _GRADIENT_STEPS = 256, 25


@dataclass(frozen=True, eq=False)
class DifferenceDesign:
    """sidelobes: [subarray, sample, polarisation], each subarray's weighted field. The weights keep
    `nulls` [condition, subarray] at 0, and `lobe` [subarray], the field in the lower lobe, at 1.
    """

    sidelobes: Complexes
    nulls: Floats
    lobe: Floats

    def improve(self, weights: Floats, exponent: int, steps: int) -> tuple[Floats, float]:
        """Lower the sum of power^exponent by damped Newton steps; also returns the peak power."""
        from scipy.linalg import orth

        conditions = np.vstack([self.nulls, self.lobe])
        wanted = np.eye(len(conditions))[-1]
        weights = weights / (self.lobe @ weights)
        weights = weights + np.linalg.lstsq(conditions, wanted - conditions @ weights)[0]
        held = orth((conditions / np.linalg.norm(conditions, axis=1)[:, None]).T, 1e-6)
        field = self._field(weights)
        for _ in range(steps):
            step = self._newton_step(field, exponent, held)
            trials = field + np.append(0, _STRIDES).astype(np.float32)[:, None, None] * self._field(
                step
            )
            powers = _power(trials)
            shares = np.clip(
                powers / powers[0].max(), 1e-6 ** (1 / exponent), 1e6 ** (1 / exponent)
            )
            if not (best := int((shares**exponent).sum(axis=1).argmin())):
                break
            weights, field = weights + _STRIDES[best - 1] * step, trials[best]
        return weights, float(_power(field).max())

    def _field(self, weights: Floats) -> Complexes:
        flat = self.sidelobes.view(np.float32).reshape(len(weights), -1)
        return (
            (weights.astype(np.float32) @ flat).view(np.complex64).reshape(self.sidelobes.shape[1:])
        )

    def _newton_step(self, field: Complexes, exponent: int, held: Floats) -> Floats:
        """Within the weights that keep the conditions, whose span is `held`."""
        from scipy.sparse.linalg import LinearOperator, cg

        power = _power(field)
        shares = power / power.max()
        hot = np.flatnonzero(shares > _NEGLIGIBLE_TERM ** (1 / (exponent - 1)))
        size, terms = np.sqrt(power[hot]), shares[hot] ** (exponent - 1)
        # What each weight adds along each sample's field, and across it.
        turned = (self.sidelobes[:, hot] * (field[hot].conj() / size[:, None])).sum(axis=2)
        gradient = (turned.real @ (terms * size)).astype(float)
        root = np.hstack(
            [turned.real * np.sqrt((2 * exponent - 1) * terms), turned.imag * np.sqrt(terms)]
        )
        own = np.einsum("ij,ij->i", root, root).astype(float)
        own += 1e-6 * own.max() + 1e-30

        def free(vector: Floats) -> Floats:
            return vector - held @ (held.T @ vector)

        if len(root) <= _MOST_DIRECT:
            hessian = free(free(root @ root.T + np.diag(_DAMPING * own)).T)
            return -free(np.linalg.solve(hessian + own.mean() * held @ held.T, free(gradient)))

        def curved(vector: Floats) -> Floats:
            return free(root @ (vector.astype(np.float32) @ root) + _DAMPING * own * vector)

        shape = len(root), len(root)
        scaling = LinearOperator(shape, lambda vector: free(vector / own), dtype=float)
        hessian = LinearOperator(shape, curved, dtype=float)
        return -free(cg(hessian, free(gradient), maxiter=_GRADIENT_STEPS, M=scaling)[0])


def _power(field: Complexes) -> Floats:
    return (field.real**2 + field.imag**2).sum(axis=-1)
