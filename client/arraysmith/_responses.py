"""From response messages to the client's records. Fields of the same name carry over."""

from collections.abc import Sequence
from dataclasses import fields, replace
from datetime import UTC
from typing import Any, TypeVar

import numpy as np

from arraysmith import _fields, _names, _subject, _tasks, results
from arraysmith._inputs import Inputs
from arraysmith.errors import UnavailableError
from arraysmith.layout import Layout
from arraysmith_api.v1 import array_pb2, pattern_service_pb2, session_service_pb2

_Chunks = Sequence[pattern_service_pb2.StreamPatternResponse]
_Remarked = TypeVar("_Remarked", results.Evaluation, results.Result)
_RECORDS = {
    "Session": results.SessionInfo,
    "SweepFrequencyResponse": results.Sweep,
    "SweepBeamsResponse": results.BeamSweep,
    "EvaluateResponse": results.Evaluation,
}
_COLUMNS = ("active", "amplitude", "phase_deg", "subarray", "diff_az", "diff_el")


def record(message: Any) -> Any:
    """The record of the message's name, with None for what is unset."""
    name = message.DESCRIPTOR.name
    if name == "Timestamp":
        return message.ToDatetime(UTC)
    if name == "Design":
        return _layout(message, (message.x_wl, message.y_wl, message.z_wl), "wl", message)
    kind = _RECORDS.get(name) or getattr(results, name)
    return kind(**{field.name: _field(message, field.name) for field in fields(kind)})


def with_remarks(found: _Remarked, inputs: Inputs | None) -> _Remarked:
    """The file readers', which the server never saw, go before the server's."""
    if inputs is None:
        return found
    return replace(
        found, notes=inputs.notes + found.notes, warnings=inputs.warnings + found.warnings
    )


def grid(chunks: _Chunks) -> results.PatternGrid:
    v, u = np.array(chunks[0].row_axis), np.array(chunks[0].column_axis)
    return results.PatternGrid(u, v, _rows(chunks, "level_db"))


def cuts(chunks: _Chunks) -> results.PatternCuts:
    return results.PatternCuts(
        np.array(chunks[0].row_axis),
        np.array(chunks[0].column_axis),
        _rows(chunks, "level_db"),
        _rows(chunks, "mask_db") if chunks[0].mask_db else None,
    )


def result(message: session_service_pb2.Result, session_id: str) -> results.Result:
    task = message.spec.WhichOneof("task")
    if task is None:
        raise UnavailableError(f"session {session_id} is of a kind that needs a later client")
    own: dict[str, Any] = {
        "session": session_id,
        "task": task,
        "baselines": {baseline.name: record(baseline.metrics) for baseline in message.baselines},
        "array": _array(message.spec.array),
        "settings": _settings(message.spec, task),
    }
    carried = {
        field.name: _field(message, field.name)
        for field in fields(results.Result)
        if field.name not in own
    }
    return results.Result(**own, **carried)


def _rows(chunks: _Chunks, name: str) -> Any:
    values = np.concatenate([np.asarray(getattr(chunk, name), np.float32) for chunk in chunks])
    return values.reshape(len(chunks[0].row_axis), -1)


def _field(message: Any, name: str) -> Any:
    field, value = message.DESCRIPTOR.fields_by_name[name], getattr(message, name)
    if field.is_repeated:
        return tuple(map(record, value) if field.message_type else value)
    if field.has_presence and not message.HasField(name):
        return None
    if field.enum_type:
        return _fields.enum_name(message, name)
    return record(value) if field.message_type else value


def _layout(message: Any, axes: tuple[Any, ...], unit: Any, wave: Any) -> Layout:
    """`message` is an Array or a Design, and `wave` the message that has the frequency."""
    positions = np.column_stack([np.asarray(axis, float) for axis in axes if axis])
    columns: dict[str, Any] = {name: getattr(message, name) or None for name in _COLUMNS}
    turns = _fields.as_tuple(message.orientations)
    filled = [np.asarray(angles_deg or np.zeros(len(positions)), float) for angles_deg in turns]
    return Layout(
        positions,
        unit=unit,
        names=tuple(message.names),
        subarray_names=tuple(message.subarray_names),
        orientations_deg=np.column_stack(filled) if any(turns) else None,
        **_fields.set_fields(wave, ("frequency_hz", "wave_speed_m_s")),
        **columns,
    )


def _array(message: array_pb2.Array) -> str | Layout:
    geometry = message.geometry
    if not geometry.HasField("positions"):
        return _names.name_of_geometry(geometry)
    positions = geometry.positions
    unit = "m" if positions.unit == array_pb2.LENGTH_UNIT_METERS else "wl"
    return _layout(message, (positions.x, positions.y, positions.z), unit, geometry)


def _settings(spec: session_service_pb2.SessionSpec, task: str) -> dict[str, Any]:
    message = getattr(spec, task)
    return {
        **_tasks.TASKS[task].read(message),
        **_subject.array_settings(spec.array),
        **_subject.measure_settings(spec.measure),
        **_tasks.read_algorithm(message),
        **_fields.set_fields(spec.budget),
        "seed": spec.seed,
    }
