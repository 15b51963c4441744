"""Patterns that are listed by azimuth and elevation, brought to theta and phi."""

from dataclasses import replace

import numpy as np

from arraysmith.formats.source import Source
from arraysmith.radiation.grid import cubic, periodic_cubic
from arraysmith.radiation.samples import Fields, Reals, Samples, grid_directions

# The table's own step is kept, within these.
_STEPS_DEG = (0.5, 3.0)


def from_az_el(source: Source, listed: Samples, basis: str) -> Samples:
    """`listed` has elevation in the place of theta and azimuth in that of phi.

    `basis` names the first of two components: "horizontal", or "theta" for the array's own.
    """
    elevation, azimuth = listed.theta_deg, listed.phi_deg
    if is_over_ground(azimuth, elevation):
        source.note(
            "elevation is taken from the array's plane (theta = 90 - elevation), and azimuth as phi"
        )
        field = (
            np.array([-listed.field[1], listed.field[0]]) if basis == "horizontal" else listed.field
        )
        return replace(listed, theta_deg=90 - elevation, field=field)
    source.note("azimuth and elevation are taken from the array's normal, towards +x and +y")
    azimuth = np.round((azimuth + 180) % 360 - 180, 6)
    field = listed.field
    if len(field) == 2:
        axes = (
            _az_el_axes(azimuth, elevation)
            if basis == "horizontal"
            else _theta_phi_axes(*direction(azimuth, elevation))
        )
        field = np.einsum("cn,cxn->xn", field, axes)
    if ((azimuth == 0) | (elevation == 0)).all():
        theta_deg, phi_deg, field = _two_cuts(azimuth, elevation, field)
    else:
        theta_deg, phi_deg, field = _resampled(source, azimuth, elevation, field)
    if len(field) == 3:
        field = np.einsum("xn,cxn->cn", field, _theta_phi_axes(theta_deg, phi_deg))
    return replace(listed, theta_deg=theta_deg, phi_deg=phi_deg, field=field)


def is_over_ground(azimuth_deg: Reals, elevation_deg: Reals) -> bool:
    """A whole circle of azimuth with nothing below the horizon is an array that looks up."""
    return bool(elevation_deg.min() >= 0 and elevation_deg.max() > 0 and np.ptp(azimuth_deg) > 180)


def direction(azimuth_deg: Reals, elevation_deg: Reals) -> tuple[Reals, Reals]:
    """Theta and phi in degrees."""
    az, el = np.radians(azimuth_deg), np.radians(elevation_deg)
    u, v, w = np.cos(el) * np.sin(az), np.sin(el), np.cos(el) * np.cos(az)
    return np.degrees(np.arctan2(np.hypot(u, v), w)), np.degrees(np.arctan2(v, u))


def _theta_phi_axes(theta_deg: Reals, phi_deg: Reals) -> Reals:
    """The two unit vectors, as [component, xyz, direction]."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    return np.array(
        [
            [np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)],
            [-np.sin(phi), np.cos(phi), 0 * phi],
        ]
    )


def _az_el_axes(azimuth_deg: Reals, elevation_deg: Reals) -> Reals:
    az, el = np.radians(azimuth_deg), np.radians(elevation_deg)
    return np.array(
        [
            [np.cos(az), 0 * az, -np.sin(az)],
            [-np.sin(el) * np.sin(az), np.cos(el), -np.sin(el) * np.cos(az)],
        ]
    )


def _two_cuts(azimuth: Reals, elevation: Reals, field: Fields) -> tuple[Reals, Reals, Fields]:
    level, upright = np.flatnonzero(elevation == 0), np.flatnonzero(azimuth == 0)
    theta_deg = np.concatenate([azimuth[level], elevation[upright]])
    phi_deg = np.repeat([0.0, 90.0], [len(level), len(upright)])
    return theta_deg, phi_deg, field[:, np.concatenate([level, upright])]


def _resampled(
    source: Source, azimuth: Reals, elevation: Reals, field: Fields
) -> tuple[Reals, Reals, Fields]:
    azimuths, column = np.unique(azimuth, return_inverse=True)
    elevations, row = np.unique(elevation, return_inverse=True)
    table = np.zeros((len(field), len(elevations), len(azimuths)), complex)
    table[:, row, column] = field
    gaps = np.diff(azimuths, append=azimuths[0] + 360)
    closed = len(gaps) > 1 and gaps[-1] <= 1.01 * gaps[:-1].max()
    last_deg = min(
        -elevations[0], elevations[-1], *(() if closed else (-azimuths[0], azimuths[-1]))
    )
    if last_deg <= 0 or np.abs(elevations).max() > 90:
        raise source.error(
            f"azimuth runs from {azimuths[0]:g} to {azimuths[-1]:g} degrees and elevation from "
            f"{elevations[0]:g} to {elevations[-1]:g}; both must reach to each side of 0, the "
            "array's normal, and elevation no further than 90"
        )
    if closed and last_deg == 90:
        last_deg = 180
    step_deg = np.clip(min(gaps.min(), np.diff(elevations).min()), *_STEPS_DEG)
    theta_deg, phi_deg = grid_directions(
        np.linspace(0, last_deg, int(np.ceil(last_deg / step_deg)) + 1),
        np.linspace(0, 360, 4 * int(np.ceil(90 / step_deg)), endpoint=False),
    )
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    u, v = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)
    rows, row_weights = cubic(elevations, np.degrees(np.arcsin(v)))
    across = periodic_cubic if closed else cubic
    columns, column_weights = across(azimuths, np.degrees(np.arctan2(u, np.cos(theta))))
    resampled = np.zeros((len(field), len(u)), complex)
    for index, weight in zip(rows, row_weights, strict=True):
        resampled += weight * (table[:, index, columns] * column_weights).sum(axis=1)
    return theta_deg, phi_deg, resampled
