"""From the client's keyword arguments to request messages."""

import difflib
import os
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from google.protobuf.descriptor import FieldDescriptor

from arraysmith import _names
from arraysmith.errors import InvalidInputError
from arraysmith.layout import Layout
from arraysmith.options import (
    ArraySource,
    EvaluateOptions,
    KeepOutCone,
    KeepOutSector,
    PartitionOptions,
    ThinOptions,
)
from arraysmith_api.v1 import array_pb2, measure_pb2, pattern_service_pb2, session_service_pb2

# Options that are one field each, and the message that holds it.
MEASURE_FIELDS = ("scan_deg", "main_lobe_deg")
BUDGET_FIELDS = ("time_s", "generations", "target_psl_db")
TASK_FIELDS = {
    "thinning": ("active", "max_hpbw_deg", "max_fnbw_deg", "core_radius_wl", "core_rings"),
    "partition": ("subarrays", "min_size", "max_size", "corners"),
}
_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def resolve(array: ArraySource, frequency_hz: float | None = None, **reading: Any) -> str | Layout:
    """A geometry's name stays a name; a file is read."""
    if isinstance(array, Layout) or (isinstance(array, str) and _names.is_geometry_name(array)):
        return array
    if not isinstance(array, str | os.PathLike):
        raise InvalidInputError(
            "the array must be a name, a path or a Layout; wrap positions as Layout(positions, unit='wl')"
        )
    if not os.path.exists(array):  # noqa: PTH110 (Path.exists raises for some names)
        raise InvalidInputError(
            f"there is no file {os.fspath(array)!r}, and it is not an array name such as rings:10, hex:18, "
            "rect:30x32, line:200 or disc:25"
        )
    from arraysmith.formats import read_layout

    return read_layout(Path(array), frequency_hz=frequency_hz, **reading)


def evaluate(array: ArraySource, options: Mapping[str, Any]) -> pattern_service_pb2.EvaluateRequest:
    return pattern_service_pb2.EvaluateRequest(include_design=True, **_subject(array, options))


def pattern(
    array: ArraySource,
    phi_deg: Sequence[float] | None,
    points: int | None,
    options: Mapping[str, Any],
) -> pattern_service_pb2.StreamPatternRequest:
    """A grid if there are no azimuths."""
    request = pattern_service_pb2.StreamPatternRequest(**_subject(array, options))
    with _blaming("points", points):
        (request.grid if phi_deg is None else request.cuts).points = points or 0
    if phi_deg is not None:
        with _blaming("phi_deg", phi_deg):
            request.cuts.phi_deg.extend(_numbers(phi_deg))
    return request


def sweep(
    array: ArraySource, ratios: Any, options: Mapping[str, Any]
) -> pattern_service_pb2.SweepFrequencyRequest:
    subject = _subject(array, options)
    with _blaming("frequency_ratios", ratios):
        return pattern_service_pb2.SweepFrequencyRequest(
            frequency_ratios=_numbers(ratios), **subject
        )


def sweep_beams(
    array: ArraySource, beams_deg: Any, options: Mapping[str, Any]
) -> pattern_service_pb2.SweepBeamsRequest:
    request = pattern_service_pb2.SweepBeamsRequest(**_subject(array, options))
    with _blaming("beams_deg", beams_deg):
        for theta_deg, phi_deg in () if beams_deg is None else beams_deg:
            request.beams.add(theta_deg=theta_deg, phi_deg=phi_deg)
    return request


def create(
    task: str, array: ArraySource, options: Mapping[str, Any]
) -> session_service_pb2.CreateSessionRequest:
    known = (
        ThinOptions.__annotations__
        if task == "thinning"
        else [*PartitionOptions.__annotations__, "subarrays"]
    )
    given = _known(options, list(known))
    request = session_service_pb2.CreateSessionRequest(request_id=str(uuid.uuid4()))
    spec = request.spec
    spec.array.CopyFrom(_array(array, given))
    spec.measure.CopyFrom(_measure(given))
    message = getattr(spec, task)
    _copy(given, ("label", "request_id"), request)
    _copy(given, ("seed",), spec)
    _copy(given, BUDGET_FIELDS, spec.budget)
    _copy(given, TASK_FIELDS[task], message)
    _set_algorithm(message, given.get("algorithm", "auto"), given.get("parameters", {}))
    if task == "partition":
        message.beamforming.CopyFrom(_beamforming(given))
        return request
    if "core_radius_wl" in given and "core_rings" in given:
        raise InvalidInputError("core_radius_wl and core_rings both set the core; give one")
    if "symmetry" in given:
        message.symmetry.CopyFrom(_names.symmetry_from_name(given["symmetry"]))
    for name in given.keys() & {"pinned_on", "pinned_off"}:
        with _blaming(name, "not a list of element indices from 0"):
            pins = np.atleast_1d(given[name])
            getattr(message, name).extend(
                (np.flatnonzero(pins) if pins.dtype == bool else pins).tolist()
            )
    return request


def listing(state: str | None) -> session_service_pb2.ListSessionsRequest:
    states = [
        name.removeprefix("SESSION_STATE_").lower()
        for name in session_service_pb2.SessionState.keys()[1:]
    ]
    if state is not None and state not in states:
        raise InvalidInputError(f"the state {state!r} is not known; use {', '.join(states)}")
    return session_service_pb2.ListSessionsRequest(
        state=session_service_pb2.SessionState.Value(
            f"SESSION_STATE_{(state or 'unspecified').upper()}"
        )
    )


def watch(session_id: str, from_generation: int) -> session_service_pb2.WatchSessionRequest:
    with _blaming("from_generation", from_generation):
        return session_service_pb2.WatchSessionRequest(
            id=session_id, from_generation=from_generation
        )


@contextmanager
def _blaming(name: str, value: object) -> Iterator[None]:
    """Protobuf's own complaints do not say which option they are about."""
    try:
        yield
    except InvalidInputError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        hint = "give a whole number from 0 to 4294967295" if "range" in str(error) else str(error)
        raise InvalidInputError(f"{name} cannot be {str(value)[:60]}: {hint}") from None


def _known(options: Mapping[str, Any], known: list[str]) -> dict[str, Any]:
    for name in options.keys() - set(known):
        close = difflib.get_close_matches(name, known, 1, 0.5)
        remedy = f"did you mean {close[0]}?" if close else f"the options are {', '.join(known)}"
        raise InvalidInputError(f"{name} is not an option of this call; {remedy}")
    return {name: value for name, value in options.items() if value is not None}


def _numbers(values: Any) -> list[float]:
    return np.asarray(values, float).ravel().tolist()


def _copy(given: Mapping[str, Any], names: Sequence[str], message: Any) -> None:
    for name in given.keys() & set(names):
        with _blaming(name, given[name]):
            setattr(
                message,
                name,
                given[name].item() if isinstance(given[name], np.generic) else given[name],
            )


def _subject(array: ArraySource, options: Mapping[str, Any]) -> dict[str, Any]:
    given = _known(options, list(EvaluateOptions.__annotations__))
    return {
        "array": _array(array, given),
        "measure": _measure(given),
        "beamforming": _beamforming(given),
    }


def _array(source: ArraySource, given: Mapping[str, Any]) -> array_pb2.Array:
    array = resolve(source, given.get("frequency_hz"))
    message = (
        array_pb2.Array(geometry=_names.geometry_from_name(array))
        if isinstance(array, str)
        else _elements(array)
    )
    _copy(given, ("spacing_wl", "frequency_hz"), message.geometry)
    _copy(given, ("cosine_exponent",), message.element_pattern)
    if "taper" in given:
        message.taper.CopyFrom(_names.taper_from_name(given["taper"]))
    if "tiles" in given:
        del message.subarray[:]
        with _blaming("tiles", given["tiles"]):
            message.tiles.x_elements, message.tiles.y_elements = given["tiles"]
    return message


def _elements(layout: Layout) -> array_pb2.Array:
    x, y, z = layout.positions.T.tolist()
    unit = (
        array_pb2.LENGTH_UNIT_WAVELENGTHS if layout.unit == "wl" else array_pb2.LENGTH_UNIT_METERS
    )
    positions = array_pb2.Positions(x=x, y=y, z=z if any(z) else (), unit=unit)
    return array_pb2.Array(
        geometry=array_pb2.Geometry(positions=positions, frequency_hz=layout.frequency_hz),
        active=() if layout.active.all() else layout.active.tolist(),
        amplitude=() if (layout.amplitude == 1).all() else layout.amplitude.tolist(),
        phase_deg=layout.phase_deg.tolist() if layout.phase_deg.any() else (),
        subarray=() if layout.subarray is None else layout.subarray.tolist(),
        names=layout.names,
        subarray_names=layout.subarray_names,
    )


def _measure(given: Mapping[str, Any]) -> measure_pb2.MeasureOptions:
    message = measure_pb2.MeasureOptions()
    _copy(given, MEASURE_FIELDS, message)
    if "steer_deg" in given:
        with _blaming("steer_deg", given["steer_deg"]):
            message.steer.theta_deg, message.steer.phi_deg = given["steer_deg"]
    with _blaming("cuts_deg", given.get("cuts_deg")):
        message.cuts_deg.extend(_numbers(given.get("cuts_deg", ())))
    with _blaming("keep_outs", given.get("keep_outs")):
        message.keep_outs.extend(map(_keep_out, given.get("keep_outs", ())))
    return message


def _keep_out(region: KeepOutCone | KeepOutSector) -> measure_pb2.KeepOut:
    if isinstance(region, KeepOutCone):
        center = measure_pb2.Direction(theta_deg=region.theta_deg, phi_deg=region.phi_deg)
        cone = measure_pb2.Cone(center=center, radius_deg=region.radius_deg)
        return measure_pb2.KeepOut(cone=cone, max_level_db=region.max_level_db)
    if not isinstance(region, KeepOutSector):
        raise TypeError("give KeepOutCone or KeepOutSector objects")
    bounds = asdict(region)
    return measure_pb2.KeepOut(
        max_level_db=bounds.pop("max_level_db"), sector=measure_pb2.Sector(**bounds)
    )


def _beamforming(given: Mapping[str, Any]) -> measure_pb2.Beamforming:
    message = measure_pb2.Beamforming()
    _copy(given, ("offset_deg",), message)
    if "weighting" in given:
        if given["weighting"] not in ("matched", "taper", "steer"):
            raise InvalidInputError(
                f"the weighting {given['weighting']!r} is not known; use matched, taper or steer"
            )
        message.weighting = measure_pb2.Weighting.Value(f"WEIGHTING_{given['weighting'].upper()}")
    if "subarray_weights" in given:
        if message.weighting:
            raise InvalidInputError(
                "subarray weights take the place of a weighting; give one or the other"
            )
        with _blaming("subarray_weights", "anything but complex numbers"):
            weights = np.asarray(given["subarray_weights"], complex).ravel()
        message.weighting = measure_pb2.WEIGHTING_CUSTOM
        message.subarray_amplitude.extend(np.abs(weights).tolist())
        message.subarray_phase_deg.extend(np.degrees(np.angle(weights)).tolist())
    return message


def _set_algorithm(task: Any, algorithm: str, parameters: Mapping[str, Any]) -> None:
    choices = {
        f.name: f.message_type.fields_by_name
        for f in task.DESCRIPTOR.oneofs_by_name["algorithm"].fields
    }
    if algorithm not in choices:
        raise InvalidInputError(
            f"the algorithm {algorithm!r} is not known; use {', '.join(choices)}"
        )
    message, fields = getattr(task, algorithm), choices[algorithm]
    message.SetInParent()
    for spelled, value in parameters.items():
        name = spelled.replace("-", "_")
        if name not in fields:
            owners = [other for other in choices if name in choices[other]]
            cause = f"belongs to {' and '.join(owners)}, not to" if owners else "is not one of"
            raise InvalidInputError(
                f"the parameter {spelled} {cause} {algorithm}, which takes {', '.join(fields)}"
            )
        with _blaming(spelled, value):
            _copy(
                {name: _from_text(value, fields[name].type) if isinstance(value, str) else value},
                (name,),
                message,
            )


def _from_text(text: str, field_type: int) -> float | int | bool:
    if field_type != FieldDescriptor.TYPE_BOOL:
        return float(text) if field_type == FieldDescriptor.TYPE_DOUBLE else int(text)
    if text.lower() not in _BOOLEANS:
        raise ValueError("give true or false")
    return _BOOLEANS[text.lower()]
