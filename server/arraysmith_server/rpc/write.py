"""From the server's records to messages. Fields of the same name carry over."""

import dataclasses
from typing import Any

import numpy as np
from google.protobuf.timestamp_pb2 import Timestamp

from arraysmith_api.v1 import array_pb2, measure_pb2
from arraysmith_api.v1 import session_service_pb2 as pb
from arraysmith_server.arrays.directions import to_angles_deg
from arraysmith_server.pattern.metrics import Metrics
from arraysmith_server.pattern.outcome import Outcome
from arraysmith_server.rpc import remarks
from arraysmith_server.sessions.records import Conclusion, Progress, Summary


def metrics_message(metrics: Metrics) -> measure_pb2.Metrics:
    return measure_pb2.Metrics(**_plain(metrics))


def design_message(outcome: Outcome, source: array_pb2.Array) -> array_pb2.Design:
    """`source` is the request's array, whose names and frequency are handed back."""
    array, geometry = outcome.array, source.geometry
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
    )


def subarray_messages(outcome: Outcome) -> list[measure_pb2.Subarray]:
    return [
        measure_pb2.Subarray(
            label=facts.label,
            size=facts.size,
            x_wl=facts.centre_wl[0],
            y_wl=facts.centre_wl[1],
            z_wl=facts.centre_wl[2],
            amplitude=abs(facts.weight),
            phase_deg=float(np.degrees(np.angle(facts.weight))),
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
    result = pb.Result(
        design=design_message(outcome, spec.array),
        metrics=metrics_message(outcome.metrics),
        baselines=[
            pb.Baseline(name=name, metrics=metrics_message(m)) for name, m in end.baselines.items()
        ],
        subarrays=subarray_messages(outcome),
        spec=spec,
        progress=progress_message(end.progress),
        stop_reason=pb.StopReason.Value(f"STOP_REASON_{end.stop_reason.name}"),
        unmet_limits=[_plain(limit) for limit in outcome.unmet_limits],
        method_psl_db=end.best.method_psl_db,
        bound_db=end.best.bound_db,
        notes=(*notes, *outcome.notes),
        warnings=(*remarks.warnings(outcome.metrics, end.best.method_psl_db), *outcome.warnings),
        **{name: _plain(value) for name, value in outcome.extras.items()},
    )
    task = getattr(result.spec, str(spec.WhichOneof("task")))
    parameters = getattr(task, task.WhichOneof("algorithm"))
    parameters.CopyFrom(type(parameters)(**_plain(end.parameters)))
    return result.SerializeToString()


def _timestamp(seconds: float) -> Timestamp:
    return Timestamp(seconds=int(seconds), nanos=int(seconds % 1 * 1e6) * 1000)


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        shown = (f.name for f in dataclasses.fields(value) if not f.metadata.get("internal"))
        return {name: _plain(getattr(value, name)) for name in shown}
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return dict(zip(("theta_deg", "phi_deg"), to_angles_deg(value), strict=True))
    return value
