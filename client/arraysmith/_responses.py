"""From response messages to the client's records. Fields of the same name carry over."""

from collections.abc import Iterable
from dataclasses import fields, replace
from datetime import UTC
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraysmith import _names, results
from arraysmith._requests import BUDGET_FIELDS, MEASURE_FIELDS, TASK_FIELDS
from arraysmith.layout import Layout
from arraysmith.options import KeepOutCone, KeepOutSector
from arraysmith_api.v1 import array_pb2, measure_pb2, pattern_service_pb2, session_service_pb2

_RECORDS = {
    "Session": results.SessionInfo,
    "SweepFrequencyResponse": results.Sweep,
    "SweepBeamsResponse": results.BeamSweep,
    "EvaluateResponse": results.Evaluation,
}


def record(message: Any) -> Any:
    """The record of the message's name, with None for what is unset."""
    name = message.DESCRIPTOR.name
    if name == "Timestamp":
        return message.ToDatetime(UTC)
    if name == "Design":
        unit_and_rest = {"unit": "wl", "frequency_hz": _field(message, "frequency_hz")}
        return _layout(message, (message.x_wl, message.y_wl, message.z_wl), **unit_and_rest)
    kind = _RECORDS.get(name) or getattr(results, name)
    return kind(**{field.name: _field(message, field.name) for field in fields(kind)})


def evaluation(
    message: pattern_service_pb2.EvaluateResponse, array: str | Layout
) -> results.Evaluation:
    found = record(message)
    return replace(found, **_remarks(array, found))


def pattern(
    chunks: Iterable[pattern_service_pb2.StreamPatternResponse],
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The row axis, the column axis and the levels."""
    first, *others = chunks
    levels = np.concatenate([np.asarray(chunk.level_db, np.float32) for chunk in (first, *others)])
    return (
        np.array(first.row_axis),
        np.array(first.column_axis),
        levels.reshape(len(first.row_axis), -1),
    )


def result(
    message: session_service_pb2.Result, session_id: str, source: str | Layout | None
) -> results.Result:
    """`source` is the array as this client sent it, if it did."""
    own = {
        "session": session_id,
        "task": message.spec.WhichOneof("task"),
        "baselines": {baseline.name: record(baseline.metrics) for baseline in message.baselines},
        "array": _array(message.spec.array),
        "settings": _settings(message.spec),
        **_remarks(source, message),
    }
    carried = {
        field.name: _field(message, field.name)
        for field in fields(results.Result)
        if field.name not in own
    }
    return results.Result(**own, **carried)


def _remarks(source: str | Layout | None, answer: Any) -> dict[str, Any]:
    """The file reader's, which the server never saw, and then the server's."""
    return {
        name: (*getattr(source, name, ()), *getattr(answer, name)) for name in ("notes", "warnings")
    }


def _field(message: Any, name: str) -> Any:
    field, value = message.DESCRIPTOR.fields_by_name[name], getattr(message, name)
    if field.is_repeated:
        return tuple(map(record, value) if field.message_type else value)
    if field.has_presence and not message.HasField(name):
        return None
    if field.enum_type:
        known = field.enum_type.values_by_number.get(value, field.enum_type.values[0])
        return known.name.removeprefix(
            field.enum_type.values[0].name.removesuffix("UNSPECIFIED")
        ).lower()
    return record(value) if field.message_type else value


def _layout(message: Any, axes: tuple[Any, ...], **others: Any) -> Layout:
    columns = {
        name: getattr(message, name) or None
        for name in ("active", "amplitude", "phase_deg", "subarray")
    }
    positions = np.column_stack([np.asarray(axis, float) for axis in axes if axis])
    names = {name: tuple(getattr(message, name)) for name in ("names", "subarray_names")}
    return Layout(positions, **columns, **names, **others)  # type: ignore[arg-type]


def _array(message: array_pb2.Array) -> str | Layout:
    geometry = message.geometry
    if not geometry.HasField("positions"):
        return _names.name_of_geometry(geometry)
    positions = geometry.positions
    unit = "m" if positions.unit == array_pb2.LENGTH_UNIT_METERS else "wl"
    return _layout(
        message,
        (positions.x, positions.y, positions.z),
        unit=unit,
        frequency_hz=_field(geometry, "frequency_hz"),
    )


def _set_fields(message: Any, names: Iterable[str] | None = None) -> dict[str, Any]:
    return {
        field.name: value
        for field, value in message.ListFields()
        if names is None or field.name in names
    }


def _settings(spec: session_service_pb2.SessionSpec) -> dict[str, Any]:
    task_name = str(spec.WhichOneof("task"))
    array, measure, task = spec.array, spec.measure, getattr(spec, task_name)
    algorithm = task.WhichOneof("algorithm")
    extras = {
        "taper": array.HasField("taper") and _names.name_of_taper(array.taper),
        "steer_deg": measure.HasField("steer") and (measure.steer.theta_deg, measure.steer.phi_deg),
        "cuts_deg": tuple(measure.cuts_deg),
        "keep_outs": tuple(map(_keep_out, measure.keep_outs)),
        "pinned_on": tuple(spec.thinning.pinned_on),
        "pinned_off": tuple(spec.thinning.pinned_off),
        "symmetry": spec.thinning.HasField("symmetry")
        and _names.name_of_symmetry(spec.thinning.symmetry),
        "weighting": task_name == "partition" and _field(task.beamforming, "weighting"),
        "algorithm": algorithm,
        "parameters": _set_fields(getattr(task, algorithm)),
    }
    return {
        **_set_fields(array.geometry, ("spacing_wl", "frequency_hz")),
        **_set_fields(array.element_pattern),
        **_set_fields(task, TASK_FIELDS[task_name]),
        **_set_fields(measure, MEASURE_FIELDS),
        **_set_fields(spec.partition.beamforming, ("offset_deg",)),
        **{name: value for name, value in extras.items() if value},
        **_set_fields(spec.budget, BUDGET_FIELDS),
        "seed": spec.seed,
    }


def _keep_out(message: measure_pb2.KeepOut) -> KeepOutCone | KeepOutSector:
    if message.HasField("cone"):
        cone = message.cone
        return KeepOutCone(
            cone.center.theta_deg, cone.center.phi_deg, cone.radius_deg, message.max_level_db
        )
    bounds = (getattr(message.sector, field.name) for field in message.sector.DESCRIPTOR.fields)
    return KeepOutSector(*bounds, max_level_db=message.max_level_db)  # type: ignore[misc]
