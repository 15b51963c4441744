"""Solver data for a small array of coupled dipoles, made from closed forms."""

import numpy as np
from scipy.special import sici

from arraysmith_server.blob import Blob
from arraysmith_server.elements.coupled import Coupling
from arraysmith_server.elements.solver_data import FarFields

OHMS = 73.0


def scattering(positions, ratio=1.0):
    """Of half-wave dipoles taken as side by side, by the induced-EMF formula."""
    k, gap = (
        2 * np.pi * ratio,
        np.linalg.norm(positions[:, None] - positions, axis=2) + np.eye(len(positions)),
    )
    (s0, c0), (s1, c1), (s2, c2) = (
        sici(k * x) for x in (gap, np.hypot(gap, 0.5) + 0.5, np.hypot(gap, 0.5) - 0.5)
    )
    z = 0.5 * (30 * (2 * c0 - c1 - c2) - 30j * (2 * s0 - s1 - s2))
    np.fill_diagonal(z, OHMS)
    one = OHMS * np.eye(len(z))
    return (z - one) @ np.linalg.inv(z + one)


def lone_field(k):
    """[..., 3]: a short dipole along x, a quarter wavelength over a ground."""
    return ([1, 0, 0] - k[..., :1] * k) * np.sin(np.pi / 2 * np.maximum(k[..., 2:], 0))


def grid_fields(field_of, step_deg=3):
    """[..., component, theta, phi] of a function of unit vectors that gives [..., theta, phi, 3]."""
    theta, phi = np.radians(np.mgrid[0:90.1:step_deg, 0:360:step_deg])
    k = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)
    along_theta = np.stack(
        [np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)], -1
    )
    along_phi = np.stack([-np.sin(phi), np.cos(phi), 0 * phi], -1)
    field = field_of(k)
    return np.stack([(field * axis).sum(-1) for axis in (along_theta, along_phi)], -3)


def embedded_values(positions, ratio=1.0):
    """[port, component, theta, phi], referred to the origin."""
    currents = np.eye(len(positions)) - scattering(positions, ratio)

    def fields(k):
        factor = np.exp(2j * np.pi * ratio * k @ positions.T) @ currents
        return np.moveaxis(factor, -1, 0)[..., None] * lone_field(k)

    return grid_fields(fields)


def far_fields(values, ratios=()):
    """`values` is [frequency, port, component, theta, phi]."""
    blob, (_, ports, components, rows, columns) = Blob.of(values), np.shape(values)
    return FarFields(
        blob.id, blob, "fields", ratios, ports, 90.0, rows, columns, components == 2, False
    )


def coupling(positions, ratios=()):
    blob = Blob.of([scattering(positions, ratio) for ratio in ratios or (1.0,)])
    return Coupling(blob.id, blob, "matrix", ratios, len(positions))
