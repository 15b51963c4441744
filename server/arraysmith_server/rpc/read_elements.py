"""From the messages that say what the elements radiate to objects, checked against the array."""

from typing import Any

import numpy as np

from arraysmith_api.v1 import array_pb2 as pb
from arraysmith_api.v1 import data_service_pb2
from arraysmith_server.elements.cosine import Cosine
from arraysmith_server.elements.coupled import Coupling
from arraysmith_server.elements.dipole import Dipole
from arraysmith_server.elements.element import ISOTROPIC, Element
from arraysmith_server.elements.embedded import Embedded
from arraysmith_server.elements.oriented import Oriented
from arraysmith_server.elements.phase_reference import PhaseReference, locate
from arraysmith_server.elements.solver_data import FarFields
from arraysmith_server.elements.table import Table
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Floats
from arraysmith_server.rpc.validation import optional_within, per_element, within
from arraysmith_server.sessions.data import DataStore

# Solvers' matrices are often a little non-passive; one that gives back this much more is active.
_ACTIVE_NORM, _POWER_ITERATIONS = 1.1, 12
_LEAST_THETA_POINTS = 4
_REFERENCES = {
    pb.PHASE_REFERENCE_ORIGIN: PhaseReference.ORIGIN,
    pb.PHASE_REFERENCE_ELEMENT: PhaseReference.ELEMENT,
}


class ElementReader:
    """`notes` gathers what was chosen or noticed."""

    def __init__(self, message: pb.Array, positions_wl: Floats, data: DataStore) -> None:
        self._message, self._positions_wl, self._data = message, positions_wl, data
        self.notes: list[str] = []

    def element(self) -> Element:
        kind = self._message.element_pattern.WhichOneof("kind")
        element: Element = getattr(self, f"_{kind}")() if kind else ISOTROPIC
        angles_deg = orientations_deg(self._message, len(self._positions_wl))
        if angles_deg is None or not angles_deg.any():
            return element
        if isinstance(element, Embedded):
            self.notes.append(
                "Embedded patterns hold the elements' orientations, so the array's are unused."
            )
        elif element == ISOTROPIC:
            self.notes.append(
                "Orientations change nothing for isotropic elements; name an element pattern."
            )
        elif not element.is_axial or element.is_polarised or angles_deg[:, 1].any():
            return Oriented(element, angles_deg)
        return element

    def coupling(self) -> Coupling | None:
        if not self._message.HasField("coupling"):
            return None
        header, fields = self._open("coupling", self._message.coupling, "scattering")
        coupling = Coupling(**fields)
        self._check_ports(coupling.name, header.ports)
        for matrix in coupling.blob.values().reshape(-1, header.ports, header.ports):
            if (norm := _norm(matrix)) > _ACTIVE_NORM:
                raise BadRequestError(
                    f"{coupling.name} is an active S-matrix: it gives back up to {norm**2:.3g} times "
                    "the power put in; check that it holds S-parameters, and its reference impedance"
                )
        if not self._message.element_pattern.HasField("embedded"):
            self.notes.append(
                f"Coupling from {coupling.name} is approximate: each element carries the current "
                "(1 - S) a and keeps the lone element's pattern. Embedded patterns are exact."
            )
        return coupling

    def _cosine_exponent(self) -> Element:
        return Cosine(
            within("cosine_exponent", self._message.element_pattern.cosine_exponent, 0, 50)
        )

    def _dipole(self) -> Element:
        return Dipole(optional_within(self._message.element_pattern.dipole, "height_wl", 1e-3, 2))

    def _table(self) -> Element:
        fields = self._far_fields("element", self._message.element_pattern.table)
        if fields.ports != 1:
            raise BadRequestError(
                f"{fields.name} has {fields.ports} ports, and an element has one; give it as embedded "
                "patterns instead"
            )
        return Table(fields)

    def _embedded(self) -> Element:
        message = self._message.element_pattern.embedded
        fields = self._far_fields("embedded", message.patterns)
        self._check_ports(fields.name, fields.ports)
        given = _REFERENCES.get(message.phase_reference)
        reference, sources_wl, warnings = locate(fields, self._positions_wl, given)
        self.notes.append(
            f"The phases of {fields.name} are referred to {reference.value}, "
            f"{'as was stated' if given else 'as the patterns show'}."
        )
        return Embedded(fields, sources_wl, warnings)

    def _far_fields(self, field: str, reference: pb.DataReference) -> FarFields:
        header, fields = self._open(field, reference, "far_fields")
        grid = header.far_fields
        if grid.theta_points < _LEAST_THETA_POINTS:
            raise BadRequestError(
                f"{fields['name']} has {grid.theta_points} values of theta; export at least "
                f"{_LEAST_THETA_POINTS}, and best one every 3 degrees"
            )
        return FarFields(
            **fields,
            last_theta_deg=grid.last_theta_deg,
            theta_points=grid.theta_points,
            phi_points=grid.phi_points,
            is_polarised=grid.polarised,
            is_gain=grid.is_gain,
        )

    def _open(
        self, field: str, reference: pb.DataReference, kind: str
    ) -> tuple[data_service_pb2.DataHeader, dict[str, Any]]:
        """The header, and the fields that all solver data has."""
        raw, blob = self._data.open(reference.id)
        header, name = (
            data_service_pb2.DataHeader.FromString(raw),
            reference.name or f"the {field} data",
        )
        if header.WhichOneof("kind") != kind:
            raise BadRequestError(
                f"{field}: {name} holds no {kind.replace('_', ' ')}; name other data"
            )
        geometry, ratios = self._message.geometry, []
        if geometry.HasField("frequency_hz"):
            ratios = [frequency_hz / geometry.frequency_hz for frequency_hz in header.frequency_hz]
        elif len(header.frequency_hz) > 1:
            raise BadRequestError(
                f"{name} holds {len(header.frequency_hz)} frequencies; say which the array's wavelengths "
                "are at with frequency_hz (--frequency)"
            )
        elif header.frequency_hz:
            ratios = [1.0]
        fields = {"id": blob.id, "blob": blob, "name": name, "ratios": tuple(ratios)}
        return header, fields | {"ports": header.ports, "design_hz": geometry.frequency_hz or None}

    def _check_ports(self, name: str, ports: int) -> None:
        if ports != len(self._positions_wl):
            raise BadRequestError(
                f"{name} has {ports} ports, but the array has {len(self._positions_wl)} elements; give "
                "a port for every element, on or off, in the array's order"
            )


def orientations_deg(message: pb.Array, count: int) -> Floats | None:
    """[element, phi/theta/gamma]."""
    if not message.HasField("orientations"):
        return None
    names = "phi_deg", "theta_deg", "gamma_deg"
    return np.column_stack(
        [
            per_element(f"orientations.{n}", getattr(message.orientations, n), count, 0.0)
            for n in names
        ]
    )


def _norm(matrix: np.ndarray) -> float:
    """The largest singular value, from below."""
    wave = np.exp(2j * np.pi * np.sqrt(2) * np.arange(len(matrix)) ** 2).astype(np.complex64)
    norm = 0.0
    for _ in range(_POWER_ITERATIONS):
        scattered = matrix @ (wave / max(float(np.linalg.norm(wave)), 1e-30))
        norm, wave = float(np.linalg.norm(scattered)), (scattered.conj() @ matrix).conj()
    return norm
