"""Amplitude tapers. Each spans the aperture of all elements, on or off, and peaks near 1."""

import numpy as np

from arraysmith_server.arrays.lattice import distinct_levels, nearest_spacing_wl
from arraysmith_server.arrays.shape import centred, line_azimuth_rad
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Floats


def taylor(positions_wl: Floats, sidelobe_db: float, nbar: int) -> Floats:
    """Taylor's line source along x times the same along y, each one pitch longer than the array."""
    orders = np.arange(1, nbar)
    zeros = _taylor_zeros(sidelobe_db, nbar, last_zero=nbar)
    coefficients = np.array(
        [
            (-1) ** (m + 1)
            * np.prod(1 - (m / zeros) ** 2)
            / np.prod(1 - (m / orders[orders != m]) ** 2)
            for m in orders
        ]
    )
    taper = np.ones(len(positions_wl))
    for axis_wl in _axes_wl(positions_wl):
        levels, _ = distinct_levels(axis_wl)
        if len(levels) > 1:
            pitch_wl = (
                np.diff(levels).mean() if _is_even(levels) else nearest_spacing_wl(positions_wl)
            )
            angle = 2 * np.pi * axis_wl / (np.ptp(axis_wl) + pitch_wl)
            taper *= 1 + sum(
                c * np.cos(m * angle) for m, c in zip(orders, coefficients, strict=True)
            )
    return taper / np.abs(taper).max()


def circular_taylor(positions_wl: Floats, sidelobe_db: float, nbar: int) -> Floats:
    """Taylor's circular aperture, reaching half a spacing beyond the outermost element."""
    from scipy import special

    radius_wl = np.hypot(*(positions_wl - positions_wl.mean(axis=0)).T[:2])
    fraction = radius_wl / (radius_wl.max() + nearest_spacing_wl(positions_wl) / 2)
    *uniform_zeros, last_zero = special.jn_zeros(1, nbar) / np.pi
    zeros = _taylor_zeros(sidelobe_db, nbar, last_zero)
    taper = np.ones(len(positions_wl))
    for m, mu in enumerate(uniform_zeros):
        others = np.delete(uniform_zeros, m)
        sample = np.prod(1 - (mu / zeros) ** 2) / np.prod(1 - (mu / others) ** 2)
        taper -= sample / special.j0(np.pi * mu) * special.j0(np.pi * mu * fraction)
    return taper / np.abs(taper).max()


def chebyshev(positions_wl: Floats, sidelobe_db: float) -> Floats:
    """The Dolph-Chebyshev weights of the columns times those of the rows."""
    taper = np.ones(len(positions_wl))
    for name, axis_wl in zip("xy", _axes_wl(positions_wl), strict=False):
        levels, index = distinct_levels(axis_wl)
        if not _is_even(levels):
            raise BadRequestError(
                f"taper: Chebyshev needs evenly spaced rows and columns, and the {name} positions "
                "are not; use a Taylor or circular Taylor taper"
            )
        taper *= _dolph_weights(len(levels), sidelobe_db)[index]
    return taper / np.abs(taper).max()


def _axes_wl(positions_wl: Floats) -> Floats:
    """Centred x and y; for a line, the distance along it alone."""
    xy_wl = centred(positions_wl).T[:2]
    axis_rad = line_azimuth_rad(positions_wl)
    return xy_wl if axis_rad is None else np.array([[np.cos(axis_rad), np.sin(axis_rad)]]) @ xy_wl


def _is_even(levels: Floats) -> bool:
    gaps = np.diff(levels)
    return len(gaps) == 0 or bool(np.ptp(gaps) < 0.02 * gaps.mean())


def _taylor_zeros(sidelobe_db: float, nbar: int, last_zero: float) -> Floats:
    """The pattern's first nbar - 1 zeros, stretched to meet the uniform aperture's at nbar."""
    a = np.arccosh(10 ** (abs(sidelobe_db) / 20)) / np.pi
    return last_zero * np.hypot(a, np.arange(1, nbar) - 0.5) / np.hypot(a, nbar - 0.5)


def _dolph_weights(count: int, sidelobe_db: float) -> Floats:
    """The inverse DFT of the Chebyshev polynomial sampled around the unit circle."""
    if count == 1:
        return np.ones(1)
    x0 = np.cosh(np.arccosh(10 ** (abs(sidelobe_db) / 20)) / (count - 1))
    half_phase = np.pi * np.arange(count) / count
    pattern = np.cosh((count - 1) * np.arccosh(x0 * np.cos(half_phase) + 0j)).real
    return np.fft.fft(pattern * np.exp(1j * (count - 1) * half_phase)).real
