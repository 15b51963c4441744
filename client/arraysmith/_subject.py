"""The array, requirement and beamforming of a call: from keyword arguments to messages, and back."""

from dataclasses import astuple
from typing import Any

import numpy as np

from arraysmith import _fields, _names
from arraysmith._fields import Given
from arraysmith.errors import InvalidInputError
from arraysmith.layout import Layout
from arraysmith.options import WEIGHTINGS, DataReference, KeepOutCone, KeepOutSector
from arraysmith_api.v1 import array_pb2, measure_pb2

_ARRAY_FIELDS = ("failed", "phase_bits", "attenuator_step_db")
_GEOMETRY_FIELDS = ("frequency_hz", "wave_speed_m_s")
# Keywords that are a few numbers, and the message of MeasureOptions that holds each.
_MEASURE_TUPLES = {"steer_deg": "steer", "scan_az_el_deg": "scan_az_el", "band": "band"}
_DEFAULT_SPACING_WL = 0.5


def array_message(array: str | Layout, given: Given) -> array_pb2.Array:
    if isinstance(array, str):
        message = array_pb2.Array(geometry=_names.geometry_from_name(array))
    else:
        message = _elements(array)
    _fields.copy(given, message, _ARRAY_FIELDS)
    _fields.copy(given, message.geometry, _GEOMETRY_FIELDS)
    if "spacing_wl" in given:
        _set_spacing(message.geometry, given["spacing_wl"])
    if "taper" in given:
        message.taper.CopyFrom(_names.taper_from_name(given["taper"]))
    if "tiles" in given:
        del message.subarray[:], message.diff_az[:], message.diff_el[:]
        with _fields.blaming("tiles", given["tiles"]):
            message.tiles.x_elements, message.tiles.y_elements = given["tiles"]
    _set_radiation(message, given)
    return message


def array_settings(message: array_pb2.Array) -> dict[str, Any]:
    geometry, pattern = message.geometry, message.element_pattern
    found = {
        **_fields.set_fields(geometry, ("spacing_wl", *_GEOMETRY_FIELDS)),
        **_fields.set_fields(message, _ARRAY_FIELDS),
        **_names.keywords_of_element(pattern),
    }
    if geometry.HasField("y_spacing_wl"):
        found["spacing_wl"] = found.get("spacing_wl", _DEFAULT_SPACING_WL), geometry.y_spacing_wl
    if message.HasField("taper"):
        found["taper"] = _names.name_of_taper(message.taper)
    if message.HasField("tiles"):
        found["tiles"] = _fields.as_tuple(message.tiles)
    if pattern.embedded.phase_reference:
        found["phase_reference"] = _fields.enum_name(pattern.embedded, "phase_reference")
    return found | {
        keyword: DataReference(reference.id, reference.name)
        for keyword, reference in _references(message).items()
        if reference.id
    }


def measure_message(given: Given) -> measure_pb2.MeasureOptions:
    message = measure_pb2.MeasureOptions()
    _fields.copy(given, message)
    for keyword in given.keys() & _MEASURE_TUPLES:
        _fields.fill(getattr(message, _MEASURE_TUPLES[keyword]), keyword, given[keyword])
    for point in given.get("mask", ()):
        _fields.fill(message.mask.add(), "mask", point)
    with _fields.blaming("keep_outs", given.get("keep_outs")):
        message.keep_outs.extend(map(_keep_out_message, given.get("keep_outs", ())))
    return message


def measure_settings(message: measure_pb2.MeasureOptions) -> dict[str, Any]:
    found = _fields.set_fields(message) | {
        keyword: _fields.as_tuple(getattr(message, field))
        for keyword, field in _MEASURE_TUPLES.items()
        if message.HasField(field)  # type: ignore[arg-type]
    }
    if message.mask:
        found["mask"] = tuple(map(_fields.as_tuple, message.mask))
    if message.keep_outs:
        found["keep_outs"] = tuple(map(_keep_out, message.keep_outs))
    return found


def beamforming_message(given: Given) -> measure_pb2.Beamforming:
    message = measure_pb2.Beamforming()
    _fields.copy(given, message, ("offset_deg",))
    if "weighting" in given:
        name = _fields.choice("weighting", given["weighting"], WEIGHTINGS)
        message.weighting = measure_pb2.Weighting.Value(f"WEIGHTING_{name.upper()}")
    if "subarray_weights" in given:
        if message.weighting:
            raise InvalidInputError(
                "subarray weights take the place of a weighting; give one or the other"
            )
        with _fields.blaming("subarray_weights", "anything but complex numbers"):
            weights = np.asarray(given["subarray_weights"], complex).ravel()
        message.weighting = measure_pb2.WEIGHTING_CUSTOM
        message.subarray_amplitude.extend(np.abs(weights).tolist())
        message.subarray_phase_deg.extend(np.degrees(np.angle(weights)).tolist())
    if given.get("monopulse", "difference_lobe_deg" in given):
        message.monopulse.SetInParent()
        _fields.copy(given, message.monopulse)
    return message


def beamforming_settings(message: measure_pb2.Beamforming) -> dict[str, Any]:
    found = _fields.set_fields(message, ("offset_deg",))
    if message.weighting == measure_pb2.WEIGHTING_CUSTOM:
        turn = np.exp(1j * np.radians(list(message.subarray_phase_deg) or 0.0))
        found["subarray_weights"] = tuple((np.array(message.subarray_amplitude) * turn).tolist())
    elif message.weighting:
        found["weighting"] = _fields.enum_name(message, "weighting")
    if message.HasField("monopulse"):
        found |= {"monopulse": True, **_fields.set_fields(message.monopulse)}
    return found


def _elements(layout: Layout) -> array_pb2.Array:
    def listed(column: Any) -> list[Any]:
        return [] if column is None else column.tolist()

    x, y, z = layout.positions.T.tolist()
    unit = (
        array_pb2.LENGTH_UNIT_WAVELENGTHS if layout.unit == "wl" else array_pb2.LENGTH_UNIT_METERS
    )
    message = array_pb2.Array(
        geometry=array_pb2.Geometry(
            positions=array_pb2.Positions(x=x, y=y, z=z if any(z) else (), unit=unit),
            frequency_hz=layout.frequency_hz,
            wave_speed_m_s=layout.wave_speed_m_s,
        ),
        active=() if layout.active.all() else layout.active.tolist(),
        amplitude=() if (layout.amplitude == 1).all() else layout.amplitude.tolist(),
        phase_deg=layout.phase_deg.tolist() if layout.phase_deg.any() else (),
        subarray=listed(layout.subarray),
        names=layout.names,
        subarray_names=layout.subarray_names,
        diff_az=listed(layout.diff_az),
        diff_el=listed(layout.diff_el),
    )
    if layout.orientations_deg is not None:
        phi, theta, gamma = layout.orientations_deg.T.tolist()
        turns = array_pb2.Orientations(phi_deg=phi, theta_deg=theta, gamma_deg=gamma)
        message.orientations.CopyFrom(turns)
    return message


def _set_spacing(geometry: array_pb2.Geometry, spacing_wl: Any) -> None:
    values = _fields.numbers("spacing_wl", spacing_wl)
    if len(values) not in (1, 2):
        raise InvalidInputError("spacing_wl is one number, or two for the columns and the rows")
    geometry.spacing_wl = values[0]
    if values[1:]:
        geometry.y_spacing_wl = values[1]


def _references(message: array_pb2.Array) -> dict[str, array_pb2.DataReference]:
    pattern = message.element_pattern
    return {
        "element": pattern.table,
        "coupling": message.coupling,
        "embedded": pattern.embedded.patterns,
    }


def _set_radiation(message: array_pb2.Array, given: Given) -> None:
    pattern = message.element_pattern
    _fields.copy(given, pattern)
    if isinstance(given.get("element"), str):
        pattern.CopyFrom(_names.element_from_name(given["element"]))
    for keyword, reference in _references(message).items():
        if isinstance(data := given.get(keyword), DataReference):
            reference.id, reference.name = data.id, data.name
    if "phase_reference" in given:
        if "embedded" not in given:
            raise InvalidInputError("phase_reference is for embedded patterns; give those too")
        name = _fields.choice("phase_reference", given["phase_reference"], ("origin", "element"))
        value = array_pb2.PhaseReference.Value(f"PHASE_REFERENCE_{name.upper()}")
        pattern.embedded.phase_reference = value


def _keep_out_message(region: KeepOutCone | KeepOutSector) -> measure_pb2.KeepOut:
    if not isinstance(region, KeepOutCone | KeepOutSector):
        raise TypeError("give KeepOutCone or KeepOutSector objects")
    message = measure_pb2.KeepOut(max_level_db=region.max_level_db)
    if isinstance(region, KeepOutCone):
        _fields.fill(message.cone.center, "keep_outs", (region.theta_deg, region.phi_deg))
        message.cone.radius_deg = region.radius_deg
    else:
        _fields.fill(message.sector, "keep_outs", astuple(region)[:-1])
    return message


def _keep_out(message: measure_pb2.KeepOut) -> KeepOutCone | KeepOutSector:
    if message.HasField("cone"):
        cone = message.cone
        return KeepOutCone(
            cone.center.theta_deg, cone.center.phi_deg, cone.radius_deg, message.max_level_db
        )
    return KeepOutSector(*(*_fields.as_tuple(message.sector), message.max_level_db))
