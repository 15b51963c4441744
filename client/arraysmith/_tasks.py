"""Each kind of search: its keywords, and how they go into its message and come back out.

A keyword that is named like a plain field of the task's message needs no code here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from google.protobuf.descriptor import FieldDescriptor

from arraysmith import _fields, _names, _subject, options
from arraysmith._fields import Given
from arraysmith.errors import InvalidInputError

_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_TRADED = ("active", "max_hpbw_deg")


@dataclass(frozen=True)
class Task:
    """`call` names both the client's method and the command."""

    call: str
    keywords: tuple[str, ...]
    write: Callable[[Given, Any], None]
    read: Callable[[Any], dict[str, Any]]


def _write_thinning(given: Given, message: Any) -> None:
    _fields.exclusive(given, "core_radius_wl", "core_rings", "the core")
    _fields.copy(given, message)
    if "symmetry" in given:
        message.symmetry.CopyFrom(_names.symmetry_from_name(given["symmetry"]))


def _read_thinning(message: Any) -> dict[str, Any]:
    found = _fields.set_fields(message)
    if message.HasField("symmetry"):
        found["symmetry"] = _names.name_of_symmetry(message.symmetry)
    return found


def _write_with_beamforming(given: Given, message: Any) -> None:
    _fields.copy(given, message)
    message.beamforming.CopyFrom(_subject.beamforming_message(given))


def _read_with_beamforming(message: Any) -> dict[str, Any]:
    return _fields.set_fields(message) | _subject.beamforming_settings(message.beamforming)


def _write_weights(given: Given, message: Any) -> None:
    _fields.copy(given, message)
    per = _fields.choice("per", given.get("per", "element"), ("element", "subarray"))
    message.per_subarray = per == "subarray"


def _read_weights(message: Any) -> dict[str, Any]:
    found = _fields.set_fields(message)
    return found | ({"per": "subarray"} if found.pop("per_subarray", False) else {})


def traded(given: Given) -> str:
    """Which of the two limits has a value for each point; the other, if given, holds for all."""
    sizes = {name: np.size(given[name]) for name in _TRADED if name in given}
    if not any(sizes.values()):
        raise InvalidInputError(
            "a trade-off needs its points; give several values of --active or --max-hpbw "
            "(active or max_hpbw_deg in Python)"
        )
    if len(sizes) > 1 and min(sizes.values()) != 1:
        raise InvalidInputError(
            "active and max_hpbw_deg are both lists; trade one, and give the other one value or none"
        )
    return max(sizes, key=sizes.__getitem__)


def _write_tradeoff(given: Given, message: Any) -> None:
    varied = traded(given)
    _fields.copy(given, message, (varied,))
    shared = {
        name: np.ravel(value)[0] if name in _TRADED else value
        for name, value in given.items()
        if name != varied
    }
    _write_thinning(shared, message.thinning)


def _read_tradeoff(message: Any) -> dict[str, Any]:
    return _read_thinning(message.thinning) | _fields.set_fields(message)


def _keywords(described: Any, *positional: str) -> tuple[str, ...]:
    return *described.__annotations__, *positional


# By the name of the task's field in SessionSpec.
TASKS = {
    "thinning": Task("thin", _keywords(options.ThinOptions), _write_thinning, _read_thinning),
    "partition": Task(
        "partition",
        _keywords(options.PartitionOptions, "subarrays"),
        _write_with_beamforming,
        _read_with_beamforming,
    ),
    "weights": Task("weights", _keywords(options.WeightsOptions), _write_weights, _read_weights),
    "tolerance": Task(
        "tolerance",
        _keywords(options.ToleranceOptions),
        _write_with_beamforming,
        _read_with_beamforming,
    ),
    "tradeoff": Task(
        "tradeoff", _keywords(options.TradeoffOptions), _write_tradeoff, _read_tradeoff
    ),
}


def write_algorithm(given: Given, task: Any) -> None:
    algorithm = given.get("algorithm", "auto")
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
    for spelled, value in given.get("parameters", {}).items():
        name = spelled.replace("-", "_")
        if name not in fields:
            owners = [other for other in choices if name in choices[other]]
            cause = f"belongs to {' and '.join(owners)}, not to" if owners else "is not one of"
            raise InvalidInputError(
                f"the parameter {spelled} {cause} {algorithm}, which takes "
                f"{', '.join(fields) or 'none'}"
            )
        with _fields.blaming(spelled, value):
            parsed = _from_text(value, fields[name].type) if isinstance(value, str) else value
            _fields.copy({name: parsed}, message)


def read_algorithm(task: Any) -> dict[str, Any]:
    if not (algorithm := task.WhichOneof("algorithm")):
        return {}
    parameters = _fields.set_fields(getattr(task, algorithm))
    return {"algorithm": algorithm} | ({"parameters": parameters} if parameters else {})


def _from_text(text: str, field_type: int) -> float | int | bool:
    if field_type != FieldDescriptor.TYPE_BOOL:
        return float(text) if field_type == FieldDescriptor.TYPE_DOUBLE else int(text)
    if text.lower() not in _BOOLEANS:
        raise ValueError("give true or false")
    return _BOOLEANS[text.lower()]
