"""Tells from embedded patterns which point their phases refer to.

Referred to one origin, a port's phase turns with direction at a pace that its position sets.
Referred to each element, all turn alike.
"""

import functools
from enum import Enum

import numpy as np

from arraysmith_server.arrays.shape import is_flat
from arraysmith_server.elements.port_table import grid_directions, position_phasors
from arraysmith_server.elements.solver_data import FarFields
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Complexes, Floats

_MOST_PORTS, _MOST_MERIDIANS, _MOST_ROWS, _FARTHEST_DEG = 256, 24, 16, 75
# The better reading must leave this many times less disagreement than the other.
_CLEAR_LEAD = 2.0
# Coupling moves a dipole's phase centre by under 0.1 wavelengths; a neighbour is about 0.5 away.
_MISPLACED_WL = 0.3


class PhaseReference(Enum):
    ORIGIN = "the origin"
    ELEMENT = "each element"


def locate(
    data: FarFields, positions_wl: Floats, given: PhaseReference | None
) -> tuple[PhaseReference, Floats | None, tuple[str, ...]]:
    """The reference; the ports' positions from it, unless each has its own; and any warnings."""
    reference, sources_wl, (element, apart_wl) = _locate(
        data, positions_wl.astype(float).tobytes(), given
    )
    warning = (
        f"In {data.name}, the pattern of element {element} radiates from {apart_wl:.2f} "
        "wavelengths away from its position. Check the array's spacing and frequency, and that "
        "the ports are in the elements' order."
    )
    return reference, sources_wl, (warning,) if apart_wl > _MISPLACED_WL else ()


# Every call asks, and the answer takes as long as measuring an ideal array does.
@functools.lru_cache(2)
def _locate(
    data: FarFields, positions: bytes, given: PhaseReference | None
) -> tuple[PhaseReference, Floats | None, tuple[int, float]]:
    slopes = PhaseSlopes(data, np.frombuffer(positions).reshape(-1, 3))
    reference = given or slopes.reference()
    if reference is PhaseReference.ELEMENT:
        return reference, None, (0, 0.0)
    sources_wl = slopes.sources_wl()
    return reference, sources_wl, slopes.most_misplaced(sources_wl)


class PhaseSlopes:
    """How far each port's phase turns from one theta to the next, at some of the directions."""

    def __init__(self, data: FarFields, positions_wl: Floats) -> None:
        self._name, self._positions_wl = data.name, positions_wl
        frequency = round(float(data.places(1.0)))
        self._ratio = data.ratios[frequency] if data.ratios else 1.0
        last = min(1.0, _FARTHEST_DEG / data.last_theta_deg) * (data.theta_points - 2)
        rows = np.unique(np.linspace(0, last, _MOST_ROWS).astype(int))[:, None]
        columns = np.arange(0, data.phi_points, -(-data.phi_points // _MOST_MERIDIANS))
        self._ports = slice(None, None, -(-data.ports // _MOST_PORTS))
        values = data.values[frequency, self._ports]
        before, after = (values[:, :, rows + k, columns].astype(complex) for k in (0, 1))
        self._turns = (after * before.conj()).sum(axis=1).reshape(len(values), -1)
        directions = grid_directions(data.last_theta_deg, data.theta_points, data.phi_points)
        self._steps = (directions[rows + 1, columns] - directions[rows, columns]).reshape(-1, 3)

    def reference(self) -> PhaseReference:
        """Refuses where the patterns leave it unclear."""
        origin, element, conjugate = (
            self._disagreement(sign * self._positions_wl) for sign in (1, 0, -1)
        )
        if _CLEAR_LEAD * conjugate < min(origin, element):
            raise BadRequestError(
                f"{self._name}: its phases turn the opposite way to the positions; check that the "
                "ports are in the elements' order, and that time goes as exp(+jwt)"
            )
        if len(self._turns) == 1 or _CLEAR_LEAD * origin < element:
            return PhaseReference.ORIGIN
        if _CLEAR_LEAD * element < min(origin, self._spread):
            return PhaseReference.ELEMENT
        raise BadRequestError(
            f"{self._name}: it is unclear whether its phases refer to the origin or to each element; "
            "check that the ports are in the elements' order and the units right, then say which "
            "with phase_reference (--phase-reference)"
        )

    def sources_wl(self) -> Floats:
        """The positions from the solver's own origin, which need not be the array file's.

        A common shift changes no level, but left in it would spoil the interpolation.
        """
        positions_wl = self._positions_wl
        low, high = positions_wl.min(axis=0), positions_wl.max(axis=0)

        def leftover(sources_wl: Floats) -> float:
            return -float(self._common_turns(sources_wl).real.sum())

        sources_wl = min(
            (positions_wl - at for at in (0 * low, (low + high) / 2, low)), key=leftover
        )
        common = self._common_turns(sources_wl)
        weight = np.sqrt(np.abs(common))
        slopes = 2 * np.pi * self._ratio * self._steps * weight[:, None]
        return sources_wl + np.linalg.lstsq(slopes, np.angle(common) * weight, rcond=1e-6)[0]

    def most_misplaced(self, sources_wl: Floats) -> tuple[int, float]:
        """The port whose phase centre is farthest from its element, and how far in wavelengths."""
        # On a curved face the ports see different skies, so they have no common pattern to go by.
        if not is_flat(self._positions_wl):
            return 0, 0.0
        own = self._turns * position_phasors(-self._ratio * sources_wl[self._ports], self._steps)
        own *= own.sum(axis=0).conj()
        weights, slopes = np.abs(own), 2 * np.pi * self._ratio * self._steps[:, :2]
        normal = (weights @ (slopes[:, :, None] * slopes[:, None]).reshape(-1, 4)).reshape(-1, 2, 2)
        shifts_wl = np.linalg.pinv(normal) @ ((weights * np.angle(own)) @ slopes)[..., None]
        apart_wl = np.linalg.norm(shifts_wl[..., 0], axis=1)
        element = np.arange(len(sources_wl))[self._ports][apart_wl.argmax()]
        return int(element), float(apart_wl.max())

    @property
    def _spread(self) -> float:
        """The disagreement that the positions alone would give; ports out of order show as much."""
        phasors = position_phasors(self._ratio * self._positions_wl[self._ports], self._steps)
        sizes = np.abs(self._turns)
        return 1 - float(np.abs((sizes * phasors).sum(axis=0)).sum() / max(sizes.sum(), 1e-300))

    def _common_turns(self, sources_wl: Floats) -> Complexes:
        undone = position_phasors(-self._ratio * sources_wl[self._ports], self._steps)
        return (self._turns * undone).sum(axis=0)

    def _disagreement(self, sources_wl: Floats) -> float:
        agreed = np.abs(self._common_turns(sources_wl)).sum()
        return 1 + 1e-6 - float(agreed / max(np.abs(self._turns).sum(), 1e-300))
