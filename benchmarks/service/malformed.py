"""Generates bad requests for every method: sound ones made wild, damaged bytes, and noise."""

import random
from collections.abc import Iterator
from typing import Any

from google.protobuf import message_factory
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.json_format import ParseDict

from arraysmith_api.v1 import data_service_pb2, pattern_service_pb2, session_service_pb2

METHODS = {
    method.name: method
    for module in (data_service_pb2, pattern_service_pb2, session_service_pb2)
    for service in module.DESCRIPTOR.services_by_name.values()
    for method in service.methods
}
# Methods that take an array have far more ways to go wrong.
_WEIGHTS = {
    "CreateSession": 16,
    "Evaluate": 10,
    "StreamPattern": 4,
    "SweepFrequency": 4,
    "SweepBeams": 4,
}
_TASKS = (
    "thinning",
    "thinning",
    "thinning",
    "partition",
    "partition",
    "weights",
    "tolerance",
    "tradeoff",
)

_REALS = (0, -0.0, 5e-324, 1e-300, 1e-9, 1e-3, 0.5, 1, -1, 2, 60, 89.999999, 90, -90, 180, 360)
_WILD_REALS = (*_REALS, 1e6, 1e15, 1e308, -1e308, float("inf"), float("-inf"), float("nan"))
_WILD_COUNTS = (0, 0, 1, 1, 2, 3, 7, 2**21, 2**31 - 1, 2**32 - 1)
_WILD_LABELS = (0, 1, 2, -1, -(2**31), 2**31 - 1)
_WILD_TEXTS = ("", " ", "\0", "-1", "9" * 40, "²", "'", "天线", "x" * 5000)


def _positions(x: list[float], y: list[float], z: list[float] | None = None) -> dict[str, Any]:
    return {"positions": {"x": x, "y": y, "z": z or [], "unit": "LENGTH_UNIT_WAVELENGTHS"}}


_GEOMETRIES = (
    ({"rings": {"count": 2}}, 19),
    ({"rings": {"radii_wl": [0.5, 1], "elements": [4, 8]}}, 12),
    ({"hex": {"rings": 2}}, 19),
    ({"rect": {"x_elements": 4, "y_elements": 3}}, 12),
    ({"line": {"elements": 8}}, 8),
    ({"disc": {"diameter_wl": 2}}, 12),
    (_positions([0], [0]), 1),
    (_positions([0, 0.001], [0, 0]), 2),
    (_positions([0, 1, 2, 3], [0, 1, 2, 3]), 4),
    (_positions([0, 0, 0], [0, 0, 0], [0, 0.5, 1]), 3),
    (_positions([0, 0.4, 0.1, 9, 9.3], [0, 0.1, 0.7, 5, 5], [0, 0.2, 0, 1, 0]), 5),
)
_MEASURES: tuple[dict[str, Any], ...] = (
    *[{}] * 6,
    {"steer": {"theta_deg": 30, "phi_deg": 45}},
    {"scan_deg": 20},
    {"scan_az_el": {"azimuth_from_deg": -20, "azimuth_to_deg": 20, "elevation_to_deg": 10}},
    {"band": {"low_ratio": 0.9, "high_ratio": 1.1}},
    {"mask": [{"angle_deg": 30, "level_db": 10}, {"angle_deg": 60, "level_db": 20}]},
    {"main_lobe_deg": 40, "cuts_deg": [0, 90]},
    {"keep_outs": [{"cone": {"center": {"theta_deg": 50}, "radius_deg": 5}, "max_level_db": 20}]},
    {"keep_outs": [{"sector": {"theta_to_deg": 80, "phi_to_deg": 90}, "max_level_db": 20}]},
)
_BEAMFORMINGS = (
    {"weighting": "WEIGHTING_MATCHED"},
    {"weighting": "WEIGHTING_TAPER"},
    {"weighting": "WEIGHTING_STEER", "offset_deg": 5},
    {"weighting": "WEIGHTING_DELAY"},
    {"weighting": "WEIGHTING_CUSTOM", "subarray_amplitude": [1, -1]},
)


def requests(seed: int, session_ids: list[str]) -> Iterator[tuple[str, bytes]]:
    """Method names and request bytes, without end. `session_ids` may grow meanwhile."""
    rng, names = random.Random(seed), list(METHODS)
    while True:
        (name,) = rng.choices(names, [_WEIGHTS.get(name, 1) for name in names])
        request = _sound(name, rng, session_ids[-1] if session_ids else "")
        style = rng.random()
        if style < 0.1:
            yield name, rng.randbytes(rng.choice((0, 1, 3, 20, 300, 20_000)))
        elif style < 0.3:
            yield name, _damaged(request.SerializeToString(), rng)
        else:
            for _ in range(rng.randint(3, 8)):
                _make_wild(request, rng)
            yield name, request.SerializeToString()


def _sound(name: str, rng: random.Random, session_id: str) -> Any:
    request = message_factory.GetMessageClass(METHODS[name].input_type)()
    if name == "UploadData":
        return ParseDict({"header": {"ports": 2, "scattering": {}}}, request)
    if name not in _WEIGHTS:
        has_id = "id" in request.DESCRIPTOR.fields_by_name
        return ParseDict({"id": session_id} if has_id else {}, request)
    geometry, count = rng.choice(_GEOMETRIES)
    extras: list[dict[str, Any]] = [
        {"active": [rng.random() < 0.7 for _ in range(count)]},
        {"amplitude": rng.choices((1, -1, 0, 1e-20, 1e9), k=count)},
        {"phase_deg": rng.choices((0, 180, 90), k=count)},
        {"taper": {"kind": rng.randint(3, 8), "sidelobe_db": 30}},
        {"element_pattern": {"cosine_exponent": 1}},
        {"element_pattern": {"dipole": {}}},
        {
            "orientations": {
                "theta_deg": rng.choices((0, 30, 180), k=count),
                "phi_deg": [0] * count,
                "gamma_deg": [0] * count,
            }
        },
        {"failed": [0], "phase_bits": 3, "attenuator_step_db": 1},
    ]
    array = {"geometry": geometry} | rng.choice([{}, {}, *extras])
    fields: dict[str, Any] = {"array": array, "measure": rng.choice(_MEASURES)}
    if name == "CreateSession":
        task = rng.choice(_TASKS)
        kind: Any = session_service_pb2.SessionSpec.DESCRIPTOR.fields_by_name[task].message_type
        algorithm = rng.choice(kind.oneofs_by_name["algorithm"].fields)
        has_islands = "islands" in algorithm.message_type.fields_by_name
        search = {algorithm.name: {"islands": 1} if has_islands else {}} | rng.choice(
            _goals(task, count)
        )
        spec = fields | {task: search, "seed": 1, "budget": {"generations": 1}}
        return ParseDict({"spec": spec}, request)
    if rng.random() < 0.3:
        array |= rng.choice(
            (
                {"subarray": [index % 2 for index in range(count)]},
                {"tiles": {"x_elements": 2, "y_elements": 2}},
            )
        )
        fields["beamforming"] = rng.choice(_BEAMFORMINGS)
    if name == "StreamPattern":
        fields |= rng.choice(({"grid": {"points": 9}}, {"cuts": {"phi_deg": [0, 45]}}))
    if name == "SweepFrequency":
        fields["frequency_ratios"] = [0.5, 2]
    return ParseDict(fields, request)


def _goals(task: str, count: int) -> list[dict[str, Any]]:
    goals: dict[str, list[dict[str, Any]]] = {
        "thinning": [
            {},
            {"active": count // 2 + 1},
            {"max_fnbw_deg": 60},
            {"symmetry": {"full": True}},
            {"bound": True},
        ],
        "partition": [
            *({"subarrays": 2, "beamforming": each} for each in _BEAMFORMINGS[:4]),
            {"shapes": ["domino"], "leave_out": True},
        ],
        "weights": [{}, {"max_taper_loss_db": 1}, {"max_range_db": 10}],
        "tolerance": [
            {"phase_error_deg": 5, "trials": 20},
            {"failure_fraction": 0.2, "position_error_wl": 0.01, "spec_db": 10, "trials": 20},
        ],
        "tradeoff": [{"active": [count // 2 + 1, count]}, {"max_hpbw_deg": [30, 60]}],
    }
    return goals[task]


def _make_wild(message: Any, rng: random.Random) -> None:
    """Changes one field, at any depth; more often one that is already set."""
    present = [field for field, _ in message.ListFields()]
    choices = present if present and rng.random() < 0.6 else message.DESCRIPTOR.fields
    if not choices:
        return
    field = rng.choice(choices)
    value = getattr(message, field.name)
    if rng.random() < 0.05:
        message.ClearField(field.name)
    elif field.message_type and field.is_repeated:
        _make_wild(value[0] if value else value.add(), rng)
    elif field.message_type:
        value.SetInParent()
        _make_wild(value, rng)
    elif not field.is_repeated:
        setattr(message, field.name, _wild_value(field, rng))
    elif value and rng.random() < 0.7:
        value[rng.randrange(len(value))] = _wild_value(field, rng)
    else:
        value[:] = [_wild_value(field, rng)] * (len(value) or rng.choice((1, 2, 12, 19, 2000)))


def _wild_value(field: FieldDescriptor, rng: random.Random) -> Any:
    choices: dict[int, tuple[Any, ...]] = {
        field.TYPE_DOUBLE: _WILD_REALS,
        field.TYPE_UINT32: _WILD_COUNTS,
        field.TYPE_SINT32: _WILD_LABELS,
        field.TYPE_STRING: _WILD_TEXTS,
        field.TYPE_BYTES: (b"", b"\xff" * 8),
        field.TYPE_BOOL: (False, True),
        field.TYPE_ENUM: (0, 1, 2, 3, 4, 99, -1),
    }
    return rng.choice(choices[field.type])


def _damaged(data: bytes, rng: random.Random) -> bytes:
    place = rng.randrange(len(data) + 1)
    head, tail = data[:place], data[place:]
    return rng.choice((head, tail, head + rng.randbytes(1) + tail[1:], head + b"\xff" * 11 + tail))
