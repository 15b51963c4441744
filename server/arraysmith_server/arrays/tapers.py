"""Amplitude tapers. Each spans the aperture of all elements, on or off, and peaks near 1."""

from collections.abc import Callable, Sequence

import numpy as np

from arraysmith_server.arrays.lattice import distinct_levels, find_lattice, nearest_spacing_wl
from arraysmith_server.arrays.shape import centred, line_azimuth_rad
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Floats

BAYLISS_LEVELS_DB = 15, 50
# Bayliss's fits (Bell System Technical Journal 47, 1968) to A and the first four zeros, as
# polynomials in the level, which is negative; the constant comes first.
_BAYLISS_FITS = (
    (0.30387530, -0.05042922, -0.00027989, -0.00000343, -0.00000002),
    (0.98583020, -0.03338850, 0.00014064, 0.00000190, 0.00000001),
    (2.00337487, -0.01141548, 0.00041590, 0.00000373, 0.00000001),
    (3.00636321, -0.00683394, 0.00029281, 0.00000161, 0.0),
    (4.00518423, -0.00501795, 0.00021735, 0.00000088, 0.0),
)
# A lattice this near to the x and y axes counts as lying along them.
_ALIGNED_RAD = 1e-3
# A window of the position along one axis, as a share of the aperture from its middle.
Window = Callable[[Floats], Floats]


def taylor(positions_wl: Floats, sidelobe_db: float, nbar: int) -> Floats:
    """Taylor's line source along x times the same along y, each one pitch longer than the array."""
    window = _taylor_window(sidelobe_db, nbar)
    return _product(positions_wl, (window, window), overhangs=True)


def bayliss(positions_wl: Floats, sidelobe_db: float, nbar: int, along: int = 0) -> Floats:
    """Bayliss's line source along one axis, and Taylor's along the other; the weights are signed."""
    a, *first_zeros = np.polynomial.polynomial.polyval(-abs(sidelobe_db), np.array(_BAYLISS_FITS).T)
    ideal = np.append(first_zeros, np.hypot(a, np.arange(5, nbar + 1)))[:nbar]
    zeros, orders = (nbar + 0.5) * ideal[:-1] / ideal[-1], np.arange(nbar) + 0.5
    coefficients = _series(orders, zeros) * orders**2

    def window(share: Floats) -> Floats:
        return np.sin(2 * np.pi * np.outer(share, orders)) @ coefficients

    windows = window, _taylor_window(sidelobe_db, nbar)
    return _product(positions_wl, windows[:: -1 if along else 1], overhangs=True)


def hamming(positions_wl: Floats) -> Floats:
    return _raised_cosine(positions_wl, 0.54)


def hann(positions_wl: Floats) -> Floats:
    """As the window is usually given, the outermost elements get nothing."""
    return _raised_cosine(positions_wl, 0.5)


def kaiser(positions_wl: Floats, beta: float) -> Floats:
    def window(share: Floats) -> Floats:
        return np.i0(beta * np.sqrt(np.maximum(0, 1 - 4 * share**2)))

    return _product(positions_wl, (window, window), overhangs=False)


def kaiser_beta(sidelobe_db: float) -> float:
    """Kaiser and Schafer's fit (1980) to the window's own highest sidelobe."""
    if sidelobe_db > 60:
        return 0.12438 * (sidelobe_db + 6.3)
    below_uniform_db = max(0.0, sidelobe_db - 13.26)
    return 0.76609 * below_uniform_db**0.4 + 0.09834 * below_uniform_db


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


def first_axis(positions_wl: Floats) -> complex:
    """The heading that stands for x: a line's own, or that of a turned lattice's rows."""
    axis_rad = line_azimuth_rad(positions_wl)
    if axis_rad is not None:
        return complex(np.exp(1j * axis_rad))
    lattice = find_lattice(positions_wl * [1, 1, 0])
    if lattice is None:
        return 1 + 0j
    rows = np.array([[1, 0], [0, 1], [1, 1], [1, -1]]) @ lattice.basis_wl @ [1, 1j]
    angles_rad = (np.angle(rows) + np.pi / 4) % (np.pi / 2) - np.pi / 4
    points = positions_wl[:, :2] @ [1, 1j]

    def area(angle_rad: float) -> float:
        turned = points * np.exp(-1j * angle_rad)
        return float(np.ptp(turned.real) * np.ptp(turned.imag))

    # The outline decides between a lattice's rows; a round one leaves it to the shortest step.
    order = np.lexsort(
        (np.abs(angles_rad), np.abs(angles_rad) > _ALIGNED_RAD, np.abs(rows).round(3))
    )
    aligned_first = sorted(angles_rad[order], key=lambda angle_rad: abs(angle_rad) > _ALIGNED_RAD)
    smallest = min(map(area, aligned_first))
    angle_rad = next(angle for angle in aligned_first if area(angle) < 1.15 * smallest)
    return 1 + 0j if abs(angle_rad) < _ALIGNED_RAD else complex(np.exp(1j * angle_rad))


def _axes_wl(positions_wl: Floats) -> Floats:
    """Centred distances along the array's own two axes; for a line, along it alone."""
    turned = positions_wl[:, :2] @ [1, 1j] / first_axis(positions_wl)
    axes_wl = centred(np.column_stack([turned.real, turned.imag])).T
    return axes_wl if line_azimuth_rad(positions_wl) is None else axes_wl[:1]


def _product(positions_wl: Floats, windows: Sequence[Window], overhangs: bool) -> Floats:
    """A line source `overhangs` the outermost elements by half a pitch; a window ends on them."""
    taper = np.ones(len(positions_wl))
    for axis_wl, window in zip(_axes_wl(positions_wl), windows, strict=False):
        levels, _ = distinct_levels(axis_wl)
        if len(levels) > 1:
            pitch_wl = (
                np.diff(levels).mean() if _is_even(levels) else nearest_spacing_wl(positions_wl)
            )
            taper *= window(axis_wl / (np.ptp(axis_wl) + overhangs * pitch_wl))
    largest = np.abs(taper).max()
    if largest < 1e-12:
        raise BadRequestError("taper: it leaves no element of so small an array on; choose another")
    return np.where(np.abs(taper) < 1e-12 * largest, 0.0, taper / largest)


def _raised_cosine(positions_wl: Floats, pedestal: float) -> Floats:
    def window(share: Floats) -> Floats:
        return pedestal + (1 - pedestal) * np.cos(2 * np.pi * share)

    return _product(positions_wl, (window, window), overhangs=False)


def _series(orders: Floats, zeros: Floats) -> Floats:
    """Terms of a line source whose pattern has these zeros in place of a uniform one's at `orders`."""
    return np.array(
        [
            (-1) ** k * np.prod(1 - (m / zeros) ** 2) / np.prod(1 - (m / orders[orders != m]) ** 2)
            for k, m in enumerate(orders)
        ]
    )


def _taylor_window(sidelobe_db: float, nbar: int) -> Window:
    orders = np.arange(1.0, nbar)
    terms = list(zip(orders, _series(orders, _taylor_zeros(sidelobe_db, nbar, nbar)), strict=True))
    return lambda share: sum((c * np.cos(2 * np.pi * m * share) for m, c in terms), 1 + 0 * share)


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
