"""Checks that hold for every request, and helpers that word a refusal."""

import math
from typing import Any

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from google.protobuf.unknown_fields import UnknownFieldSet

from arraysmith_server.errors import BadRequestError
from arraysmith_server.limits import Limits
from arraysmith_server.ndarrays import Bools

_LONGEST_TEXT = 1000
# Every other list has at most an entry for each element.
_LIST_LIMITS = {
    "keep_outs": "max_keep_outs",
    "cuts_deg": "max_cuts",
    "Cuts.phi_deg": "max_cuts",
    "mask": "max_cuts",
    "beams": "max_sweep_points",
    "frequency_ratios": "max_sweep_points",
}
_FLOAT_TYPES = FieldDescriptor.TYPE_DOUBLE, FieldDescriptor.TYPE_FLOAT


def check_message(message: Message, limits: Limits, path: str = "") -> None:
    """Refuse NaN, infinity, endless lists and text, and fields or choices that this server does not know."""
    if len(unknown := UnknownFieldSet(message)):
        raise BadRequestError(
            f"{path}<field {unknown[0].field_number}> is not an option that this server knows; drop it "
            "or upgrade the server"
        )
    for field, value in message.ListFields():
        name, values = path + field.name, value if field.is_repeated else [value]
        if field.is_repeated:
            qualified = f"{message.DESCRIPTOR.name}.{field.name}"
            limit = _LIST_LIMITS.get(qualified) or _LIST_LIMITS.get(field.name, "max_elements")
            limits.check(limit, len(values), f"entries in {name}")
        if field.message_type is not None:
            for k, item in enumerate(values):
                check_message(item, limits, f"{name}[{k}]." if field.is_repeated else f"{name}.")
        elif field.type in _FLOAT_TYPES:
            if (bad := np.flatnonzero(~np.isfinite(np.asarray(values, float)))).size:
                place = f"{name}[{bad[0]}]" if field.is_repeated else name
                raise BadRequestError(f"{place} is {values[int(bad[0])]}; give a finite number")
        elif field.enum_type is not None and value not in field.enum_type.values_by_number:
            raise BadRequestError(
                f"{name} is {value}; use one of {', '.join(field.enum_type.values_by_name)}"
            )
        elif field.type == FieldDescriptor.TYPE_STRING and max(map(len, values)) > _LONGEST_TEXT:
            raise BadRequestError(f"{name} is too long; keep it to {_LONGEST_TEXT} characters")


def within(name: str, value: float, low: float, high: float = math.inf) -> float:
    if not low <= value <= high:
        allowed = f"of at least {low:g}" if math.isinf(high) else f"from {low:g} to {high:g}"
        raise BadRequestError(f"{name} is {value:g}; give a value {allowed}")
    return value


def optional_within(
    message: Message, name: str, low: float, high: float = math.inf
) -> float | None:
    return within(name, getattr(message, name), low, high) if message.HasField(name) else None


def per_element(name: str, values: Any, count: int, default: Any) -> Any:
    if len(values) not in (0, count):
        raise BadRequestError(
            f"{name} has {len(values)} entries; give one for each of {count} elements"
        )
    return np.array(values, type(default)) if len(values) else np.full(count, default)


def index_mask(name: str, indices: Any, count: int) -> Bools:
    chosen, mask = np.array(indices, np.int64), np.zeros(count, bool)
    if len(chosen) and chosen.max() >= count:
        raise BadRequestError(
            f"{name} names element {chosen.max()}; the elements are 0 to {count - 1}"
        )
    mask[chosen] = True
    return mask
