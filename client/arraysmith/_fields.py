"""Moves values between keyword arguments and the message fields of the same name."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from arraysmith.errors import InvalidInputError

Given = Mapping[str, Any]


@contextmanager
def blaming(name: str, value: object) -> Iterator[None]:
    """Protobuf's own complaints do not say which option they are about."""
    try:
        yield
    except InvalidInputError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        hint = "give a whole number from 0 to 4294967295" if "range" in str(error) else str(error)
        raise InvalidInputError(f"{name} cannot be {str(value)[:60]}: {hint}") from None


def known(options: Given, names: Iterable[str]) -> dict[str, Any]:
    """The options that are not None, all of which must be among `names`."""
    names = list(names)
    for name in options.keys() - set(names):
        close = difflib.get_close_matches(name, names, 1, 0.5)
        remedy = f"did you mean {close[0]}?" if close else f"the options are {', '.join(names)}"
        raise InvalidInputError(f"{name} is not an option of this call; {remedy}")
    return {name: value for name, value in options.items() if value is not None}


def exclusive(given: Given, first: str, second: str, what: str) -> None:
    if first in given and second in given:
        raise InvalidInputError(f"{first} and {second} both set {what}; give one")


def choice(name: str, value: object, choices: Iterable[str]) -> str:
    *others, last = choices
    if not isinstance(value, str) or value not in (*others, last):
        raise InvalidInputError(f"{name} cannot be {value!r}; use {', '.join(others)} or {last}")
    return value


def numbers(name: str, values: Any, count: int | None = None) -> list[float]:
    with blaming(name, values):
        found = np.asarray(values, float).ravel().tolist()
        if count not in (None, len(found)):
            raise ValueError(f"give {count} numbers")
    return found


def copy(given: Given, message: Any, names: Iterable[str] | None = None) -> None:
    """Set the fields named, or with no names every field that holds a number or text."""
    for name in given.keys() & set(_plain_fields(message) if names is None else names):
        value = given[name]
        with blaming(name, value):
            if message.DESCRIPTOR.fields_by_name[name].is_repeated:
                listed = list(value) if isinstance(value, set | frozenset) else value
                getattr(message, name).extend(np.ravel(listed).tolist())
            else:
                setattr(message, name, value.item() if isinstance(value, np.generic) else value)


def fill(message: Any, name: str, values: Any) -> None:
    """Set each of a message's fields, in order, from the numbers of the option `name`."""
    fields = message.DESCRIPTOR.fields
    for field, value in zip(fields, numbers(name, values, len(fields)), strict=True):
        setattr(message, field.name, value)


def as_tuple(message: Any) -> Any:
    """The reverse of `fill`."""
    return tuple(getattr(message, field.name) for field in message.DESCRIPTOR.fields)


def set_fields(message: Any, names: Iterable[str] | None = None) -> dict[str, Any]:
    """The reverse of `copy`."""
    wanted = set(_plain_fields(message) if names is None else names)
    return {
        field.name: tuple(value) if field.is_repeated else value
        for field, value in message.ListFields()
        if field.name in wanted
    }


def enum_name(message: Any, name: str) -> str:
    """WEIGHTING_TAPER as "taper"; a value of a later release reads as "unspecified"."""
    values = message.DESCRIPTOR.fields_by_name[name].enum_type
    value = values.values_by_number.get(getattr(message, name), values.values[0])
    return value.name.removeprefix(values.values[0].name.removesuffix("UNSPECIFIED")).lower()


def _plain_fields(message: Any) -> list[str]:
    return [f.name for f in message.DESCRIPTOR.fields if not (f.message_type or f.enum_type)]
