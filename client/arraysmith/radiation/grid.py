"""Brings a pattern from the directions that a file lists onto an even grid of theta and phi.

The directions are sorted into meridians, the half planes of one phi. Each meridian is brought to
the even thetas, and then each ring of one theta to the even phis. Where the file's grid is even
already, both steps only copy.
"""

import math

import numpy as np
from numpy.typing import NDArray

from arraysmith.formats.source import Source
from arraysmith.radiation.samples import Reals

Indices = NDArray[np.intp]

# Angles that agree to this many decimals are one angle.
_DECIMALS = 4
# Printed angles such as 0.33 and 0.67 miss their even grid by this share of a step.
_EVEN_WITHIN = 0.02
# An uneven file's finest step is kept, down to this.
_FINEST_STEP_DEG = 0.25
# Meridians further apart than this are cuts, and too few for a cubic to follow the field.
_WIDEST_GRID_STEP_DEG = 15.0
_STEP_BETWEEN_CUTS_DEG = 5.0
# Harmonics of phi that fill in between cuts; their weights fall as the fourth power.
_HARMONICS = 256


class EvenGrid:
    """Planned once for a list of directions, and applied to each port's field."""

    def __init__(
        self, source: Source, theta_deg: Reals, phi_deg: Reals, *, polarised: bool, phased: bool
    ) -> None:
        self._source = source
        self._polarised = polarised
        # Magnitudes alone add as powers between cuts.
        self._blend_power = False
        self._across: Reals | None = None
        meridians = self._sort_into_meridians(theta_deg, phi_deg)
        self._plan_theta(list(meridians.values()))
        self._plan_phi(np.array(list(meridians)), phased)

    @property
    def shape(self) -> tuple[int, int]:
        across = self._across
        return self._index.shape[1], self._index.shape[2] if across is None else across.shape[1]

    def apply(self, field: NDArray[np.complexfloating]) -> NDArray[np.complexfloating]:
        """[..., direction] to [..., theta, phi]."""
        rings = field[..., self._index[0]] * self._weight[0]
        for index, weight in zip(self._index[1:], self._weight[1:], strict=True):
            rings += field[..., index] * weight
        if self._across is None:
            return rings
        if self._blend_power:
            return np.sqrt(np.abs(rings) ** 2 @ self._across).astype(complex)
        return rings @ self._across

    def _sort_into_meridians(
        self, theta_deg: Reals, phi_deg: Reals
    ) -> dict[float, tuple[Reals, Indices, Reals]]:
        """For each phi: its rising thetas, the samples there, and the sign that each takes."""
        if not (np.abs(theta_deg) <= 360).all() or not (np.abs(phi_deg) <= 720).all():
            raise self._source.error("theta must lie within 360 degrees of 0, and phi within 720")
        theta = np.round((theta_deg + 180) % 360 - 180, _DECIMALS)
        index = np.arange(len(theta))
        at_pole = (theta == 0) | (np.abs(theta) == 180)
        # A pole belongs to the meridians on both sides of it.
        near, far = index[(theta > 0) | at_pole], index[(theta < 0) | at_pole]
        index = np.concatenate([near, far])
        crossed = np.arange(len(index)) >= len(near)
        theta = np.abs(theta[index])
        phi = np.round(np.round(phi_deg[index] + 180 * crossed, _DECIMALS) % 360, _DECIMALS)
        sign = np.where(crossed & self._polarised, -1.0, 1.0)
        order = np.lexsort((theta, phi))
        meridians = {}
        for members in np.split(order, np.flatnonzero(np.diff(phi[order])) + 1):
            thetas, first = np.unique(theta[members], return_index=True)
            if (thetas % 180).any():
                meridians[float(phi[members[0]])] = (
                    thetas,
                    index[members[first]],
                    sign[members[first]],
                )
        if not meridians or min(len(thetas) for thetas, _, _ in meridians.values()) < 2:
            raise self._source.error(
                "it has too few values of theta for a pattern; export a grid of theta and phi"
            )
        if list(meridians) == [0, 90]:
            self._source.note("its two cuts stop at the normal, so they are taken to be symmetric")
            for phi_of_cut, (thetas, samples, signs) in list(meridians.items()):
                meridians[phi_of_cut + 180] = thetas, samples, -signs if self._polarised else signs
        return meridians

    def _plan_theta(self, meridians: list[tuple[Reals, Indices, Reals]]) -> None:
        axes = [thetas for thetas, _, _ in meridians]
        for thetas in axes:
            if thetas[0] > (thetas[1] - thetas[0]) * (1 + _EVEN_WITHIN):
                raise self._source.error(
                    f"theta starts at {thetas[0]:g} degrees; export it from 0, the array's normal"
                )
        self.last_theta_deg = last = min(_reach_deg(thetas) for thetas in axes)
        if max(thetas[-1] for thetas in axes) > last:
            self._source.note(f"theta reaches only {last:g} degrees at some phi, so it ends there")
        if all(len(thetas) == len(axes[0]) and _is_even(thetas, last) for thetas in axes):
            self._index = np.stack([samples for _, samples, _ in meridians], axis=-1)[None]
            signs = np.stack([signs for _, _, signs in meridians], axis=-1)
            self._weight = signs[None].astype(np.float32)
            return
        steps = _steps(last, min(np.diff(thetas).min() for thetas in axes))
        wanted = np.linspace(0, last, steps + 1)
        self._index = np.zeros((4, len(wanted), len(axes)), np.intp)
        self._weight = np.zeros(self._index.shape, np.float32)
        for column, (thetas, samples, signs) in enumerate(meridians):
            nodes, weights = cubic(thetas, wanted)
            self._index[: len(nodes), :, column] = samples[nodes]
            self._weight[: len(nodes), :, column] = weights * signs[nodes]
        self._source.note(f"theta is interpolated onto even steps of {last / steps:.4g} degrees")

    def _plan_phi(self, phis: Reals, phased: bool) -> None:
        gaps = np.diff(phis, append=phis[0] + 360)
        widest = gaps.max()
        one_plane = len(phis) == 1 or (len(phis) == 2 and np.isclose(widest, 180))
        if one_plane and not self._polarised:
            self._source.note("it holds one cut, which is taken to hold at every phi")
        elif widest > 90 or widest > max(2 * _WIDEST_GRID_STEP_DEG, 3 * np.median(gaps)):
            start = phis[gaps.argmax()]
            raise self._source.error(
                f"it has no values between phi = {start:g} and {start + widest:g} degrees; export "
                "the whole circle of phi, or the two principal cuts, and check that it is not cut off"
            )
        if len(phis) == 1:
            return
        if widest > _WIDEST_GRID_STEP_DEG:
            wanted = np.arange(0, 360, _STEP_BETWEEN_CUTS_DEG)
            self._blend_power = not (phased or self._polarised) and gaps.min() >= 90
            if self._blend_power:
                self._across = _raised_cosines(phis, wanted)
            else:
                self._across = _periodic_spline(phis, wanted, int(self._polarised))
            if not one_plane:
                self._source.note(
                    f"it has only {len(phis)} values of phi, so the pattern between them is an estimate"
                )
        elif not _is_even(np.append(phis, 360), 360):
            wanted = np.linspace(0, 360, _steps(360, gaps.min()), endpoint=False)
            nodes, weights = periodic_cubic(phis, wanted)
            self._across = np.zeros((len(phis), len(wanted)))
            np.add.at(self._across, (nodes, np.arange(len(wanted))), weights)
            self._source.note(f"phi is interpolated onto even steps of {wanted[1]:.4g} degrees")


def cubic(known: Reals, wanted: Reals) -> tuple[Indices, Reals]:
    """Lagrange's interpolation on the four nearest of the rising `known`: [node, wanted] each."""
    count = min(4, len(known))
    first = np.clip(np.searchsorted(known, wanted) - count // 2, 0, len(known) - count)
    nodes = first + np.arange(count)[:, None]
    weights = np.ones(nodes.shape)
    for own, other in np.argwhere(~np.eye(count, dtype=bool)):
        weights[own] *= (wanted - known[nodes[other]]) / (known[nodes[own]] - known[nodes[other]])
    return nodes, weights


def periodic_cubic(known_deg: Reals, wanted_deg: Reals) -> tuple[Indices, Reals]:
    """As `cubic`, round a circle."""
    turns = np.concatenate([known_deg - 360, known_deg, known_deg + 360])
    nodes, weights = cubic(turns, (wanted_deg - known_deg[0]) % 360 + known_deg[0])
    return nodes % len(known_deg), weights


def _reach_deg(thetas: Reals) -> float:
    """A cut from -180 to 179 closes the circle, though it lists the back pole once."""
    return 180.0 if 2 * thetas[-1] - thetas[-2] >= 180 and len(thetas) > 4 else float(thetas[-1])


def _is_even(angles: Reals, last: float) -> bool:
    step = last / (len(angles) - 1)
    return bool(np.abs(angles - step * np.arange(len(angles))).max() <= _EVEN_WITHIN * step)


def _steps(span_deg: float, finest_deg: float) -> int:
    return max(1, math.ceil(span_deg / max(finest_deg, _FINEST_STEP_DEG) - _EVEN_WITHIN))


def _raised_cosines(phis: Reals, wanted: Reals) -> Reals:
    """Between principal cuts, cos^2 of one and sin^2 of the other: exact for a short dipole."""
    apart = np.abs((wanted - phis[:, None] + 180) % 360 - 180) / (360 / len(phis))
    return np.cos(np.pi / 2 * np.minimum(apart, 1)) ** 2


def _periodic_spline(phis: Reals, wanted: Reals, free_harmonic: int) -> Reals:
    """The smoothest curve through the cuts, for which one harmonic of phi costs nothing.

    That is the constant for a scalar, and cos and sin of phi for E-theta and E-phi, which is how
    they turn round the normal.
    """
    harmonics = np.arange(_HARMONICS)
    weights = 1 / (1e-6 + (harmonics**2 - free_harmonic**2) ** 2.0)

    def kernel(to: Reals) -> Reals:
        return np.cos(np.radians(phis[:, None] - to)[..., None] * harmonics) @ weights

    return np.linalg.solve(kernel(phis), kernel(wanted)).astype(np.float64)
