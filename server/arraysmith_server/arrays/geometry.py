"""The named geometries."""

from collections.abc import Sequence

import numpy as np

from arraysmith_server.ndarrays import Floats, Ints


def rings(count: int, spacing_wl: float = 0.5) -> Floats:
    radii_wl = spacing_wl * np.arange(count + 1)
    return explicit_rings(radii_wl.tolist(), ring_counts(radii_wl.tolist(), spacing_wl))


def ring_counts(radii_wl: Sequence[float], spacing_wl: float) -> list[int]:
    """As many elements on each ring as fit at that spacing along the arc."""
    return [max(1, int(2 * np.pi * radius_wl / spacing_wl)) for radius_wl in radii_wl]


def explicit_rings(radii_wl: Sequence[float], counts: Sequence[int]) -> Floats:
    points = np.concatenate(
        [
            radius_wl * np.exp(2j * np.pi * np.arange(count) / count)
            for radius_wl, count in zip(radii_wl, counts, strict=True)
        ]
    )
    return _flat(points.real, points.imag)


def hexagon(ring_count: int, spacing_wl: float = 0.5, y_spacing_wl: float | None = None) -> Floats:
    """Row by row from the bottom, x running fastest."""
    i, j = _hexagon_indices(ring_count)
    return _flat((i + j / 2) * spacing_wl, j * (y_spacing_wl or np.sqrt(3) / 2 * spacing_wl))


def hexagon_ring_numbers(ring_count: int) -> Ints:
    """The hexagonal ring of each element of `hexagon`; the centre is ring 0."""
    i, j = _hexagon_indices(ring_count)
    return (np.abs(i) + np.abs(j) + np.abs(i + j)) // 2


def rectangle(
    x_count: int, y_count: int, spacing_wl: float = 0.5, y_spacing_wl: float | None = None
) -> Floats:
    j, i = np.divmod(np.arange(x_count * y_count), x_count)
    y_wl = (j - (y_count - 1) / 2) * (y_spacing_wl or spacing_wl)
    return _flat((i - (x_count - 1) / 2) * spacing_wl, y_wl)


def triangular(
    x_count: int, y_count: int, spacing_wl: float = 0.5, y_spacing_wl: float | None = None
) -> Floats:
    """Every other row, from the second, is shifted along x; equilateral unless rows are spaced."""
    positions_wl = rectangle(
        x_count, y_count, spacing_wl, y_spacing_wl or np.sqrt(3) / 2 * spacing_wl
    )
    if y_count > 1:
        positions_wl[:, 0] += (np.arange(len(positions_wl)) // x_count % 2 - 0.5) * spacing_wl / 2
    return positions_wl


def disc(diameter_wl: float, spacing_wl: float = 0.5, y_spacing_wl: float | None = None) -> Floats:
    columns, rows = (
        max(1, round(diameter_wl / d)) for d in (spacing_wl, y_spacing_wl or spacing_wl)
    )
    square = rectangle(columns, rows, spacing_wl, y_spacing_wl)
    return square[np.hypot(square[:, 0], square[:, 1]) <= diameter_wl / 2 * (1 + 1e-12)]


def _hexagon_indices(ring_count: int) -> tuple[Ints, Ints]:
    j, i = np.mgrid[-ring_count : ring_count + 1, -ring_count : ring_count + 1]
    inside = np.abs(i + j) <= ring_count
    return i[inside], j[inside]


def _flat(x_wl: Floats, y_wl: Floats) -> Floats:
    return np.column_stack([x_wl, y_wl, np.zeros(len(x_wl))])
