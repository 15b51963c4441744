"""From the server's records to messages. Fields of the same name carry over."""

import dataclasses
from typing import Any

import numpy as np
from google.protobuf.timestamp_pb2 import Timestamp

from arraysmith_api.v1 import array_pb2, measure_pb2
from arraysmith_api.v1 import session_service_pb2 as pb
from arraysmith_server.arrays.directions import to_angles_deg, to_uv
from arraysmith_server.pattern.metrics import Metrics
from arraysmith_server.pattern.outcome import Outcome
from arraysmith_server.rpc import remarks
from arraysmith_server.sessions.records import Conclusion, Progress, Summary

_SUBARRAY_FIELDS = "span_wl", "delay_periods", "diff_az", "diff_el", "shape", "orientation"


def metrics_message(metrics: Metrics) -> measure_pb2.Metrics:
    return measure_pb2.Metrics(**plain(metrics))


def design_message(
    outcome: Outcome, source: array_pb2.Array, measure: measure_pb2.MeasureOptions
) -> array_pb2.Design:
    """`source` is the request's array, whose names, orientations and frequency are handed back."""
    # Each beam of a scan rounds its phases afresh.
    is_scanned = measure.scan_deg or measure.HasField("scan_az_el")
    beam = None if is_scanned else to_uv(measure.steer.theta_deg, measure.steer.phi_deg)
    array, geometry = outcome.array.as_built(beam), source.geometry
    x_wl, y_wl, z_wl = array.positions_wl.T.tolist()
    labels = [] if outcome.labels is None else outcome.labels.tolist()
    return array_pb2.Design(
        x_wl=x_wl,
        y_wl=y_wl,
        z_wl=z_wl,
        active=array.active.tolist(),
        amplitude=array.amplitude.tolist(),
        phase_deg=array.phase_deg.tolist(),
        subarray=labels,
        frequency_hz=geometry.frequency_hz if geometry.HasField("frequency_hz") else None,
        names=source.names,
        subarray_names=source.subarray_names if labels == list(source.subarray) else (),
        orientations=source.orientations if source.HasField("orientations") else None,
        wave_speed_m_s=geometry.wave_speed_m_s if geometry.HasField("wave_speed_m_s") else None,
        diff_az=plain(array.diff_az),
        diff_el=plain(array.diff_el),
    )


def subarray_messages(outcome: Outcome, source: array_pb2.Array) -> list[measure_pb2.Subarray]:
    frequency_hz = source.geometry.frequency_hz
    return [
        measure_pb2.Subarray(
            label=facts.label,
            size=facts.size,
            x_wl=facts.centre_wl[0],
            y_wl=facts.centre_wl[1],
            z_wl=facts.centre_wl[2],
            amplitude=abs(facts.weight),
            phase_deg=float(np.degrees(np.angle(facts.weight))),
            delay_s=facts.delay_periods / frequency_hz
            if frequency_hz and facts.delay_periods is not None
            else None,
            **{name: getattr(facts, name) for name in _SUBARRAY_FIELDS},
        )
        for facts in outcome.subarrays
    ]


def progress_message(progress: Progress) -> pb.Progress:
    return pb.Progress(**progress._asdict())


def session_message(summary: Summary) -> pb.Session:
    converted: dict[str, Any] = {
        "state": f"SESSION_STATE_{summary.state.name}",
        "create_time": _timestamp(summary.create_time),
        "end_time": _timestamp(summary.end_time) if summary.end_time else None,
        "progress": progress_message(summary.progress) if summary.progress else None,
        "budget": summary.budget._asdict(),
    }
    return pb.Session(**(vars(summary) | converted))


def result_bytes(spec: pb.SessionSpec, notes: tuple[str, ...], end: Conclusion) -> bytes:
    outcome = end.outcome
    if outcome.labels is None and spec.array.subarray:
        outcome = dataclasses.replace(outcome, labels=np.array(spec.array.subarray))
    extras = {"bound_db": end.best.bound_db, **outcome.extras}
    result = pb.Result(
        design=design_message(outcome, spec.array, spec.measure),
        metrics=metrics_message(outcome.metrics),
        baselines=[
            pb.Baseline(name=name, metrics=metrics_message(m))
            for name, m in {**end.baselines, **outcome.baselines}.items()
        ],
        subarrays=subarray_messages(outcome, spec.array),
        spec=spec,
        progress=progress_message(end.progress),
        stop_reason=pb.StopReason.Value(f"STOP_REASON_{end.stop_reason.name}"),
        unmet_limits=[plain(limit) for limit in outcome.unmet_limits],
        method_psl_db=end.best.method_psl_db,
        notes=(*notes, *outcome.notes),
        warnings=(*remarks.warnings(outcome.metrics, end.best.method_psl_db), *outcome.warnings),
        **{name: plain(value) for name, value in extras.items()},
    )
    task = getattr(result.spec, str(spec.WhichOneof("task")))
    parameters = getattr(task, task.WhichOneof("algorithm"))
    parameters.CopyFrom(type(parameters)(**plain(end.parameters)))
    return result.SerializeToString()


def _timestamp(seconds: float) -> Timestamp:
    return Timestamp(seconds=int(seconds), nanos=int(seconds % 1 * 1e6) * 1000)


def plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        shown = (f.name for f in dataclasses.fields(value) if not f.metadata.get("internal"))
        return {name: plain(getattr(value, name)) for name in shown}
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return dict(zip(("theta_deg", "phi_deg"), to_angles_deg(value), strict=True))
    return value
