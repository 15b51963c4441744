"""Reads the files that a call names, and settles what follows from them."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from arraysmith import _data, _fields, _names
from arraysmith.errors import InvalidInputError
from arraysmith.layout import Layout
from arraysmith.options import ArraySource, DataReference
from arraysmith.units import format_frequency

INDEX_KEYWORDS = ("failed", "pinned_on", "pinned_off")


@dataclass(frozen=True, eq=False)
class Inputs:
    """`given` names no file any more. The remarks are the readers', which no server sees."""

    array: str | Layout
    given: dict[str, Any]
    attachments: tuple[_data.Attachment, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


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
            "rect:30x32, tri:16x18, line:200 or disc:25"
        )
    from arraysmith.formats import read_layout

    return read_layout(Path(array), frequency_hz=frequency_hz, **reading)


def gather(source: ArraySource, options: _fields.Given) -> Inputs:
    """`options` holds no None."""
    given = dict(options)
    array = resolve(source, given.get("frequency_hz"), wave_speed_m_s=given.get("wave_speed_m_s"))
    for name in given.keys() & INDEX_KEYWORDS:
        given[name] = indices(name, given[name], array)
    if "mask" in given:
        given["mask"] = _mask(given["mask"])
    attachments = _attach(given, getattr(array, "names", ()))
    notes = _adopt_frequency(given, array, attachments)
    if "band_hz" in given:
        _fields.exclusive(given, "band", "band_hz", "the band")
        design_hz = given.get("frequency_hz", getattr(array, "frequency_hz", None))
        given["band"] = _ratios(given.pop("band_hz"), design_hz)
    read = array, *attachments
    return Inputs(
        array,
        given,
        attachments,
        (*(note for each in read for note in getattr(each, "notes", ())), *notes),
        tuple(warning for each in read for warning in getattr(each, "warnings", ())),
    )


def indices(name: str, value: Any, array: str | Layout) -> tuple[int, ...]:
    """From indices, a boolean mask or a file."""
    if isinstance(value, str | os.PathLike):
        from arraysmith.formats import read_indices

        return tuple(read_indices(value, getattr(array, "names", ())))
    with _fields.blaming(name, "anything but element indices from 0, or a boolean mask"):
        listed = np.ravel(sorted(value) if isinstance(value, set | frozenset) else value)
        return tuple((np.flatnonzero(listed) if listed.dtype == bool else listed).tolist())


def _mask(value: Any) -> tuple[tuple[float, float], ...]:
    if isinstance(value, str) and not os.path.isfile(value):  # noqa: PTH113 (Path raises for long text)
        return _names.mask_from_text(value)
    if isinstance(value, str | os.PathLike):
        from arraysmith.formats import read_mask

        value = read_mask(value)
    with _fields.blaming("mask", "anything but pairs of an angle and a level"):
        return tuple((float(angle_deg), float(level_db)) for angle_deg, level_db in value)


def _attach(given: dict[str, Any], names: tuple[str, ...]) -> tuple[_data.Attachment, ...]:
    """Puts references in the place of files and objects; a cosine becomes its exponent."""
    _fields.exclusive(given, "element", "cosine_exponent", "the element pattern")
    if "embedded" in given and given.keys() & {"element", "cosine_exponent"}:
        raise InvalidInputError("embedded patterns take the place of an element pattern; give one")
    keywords = [keyword for keyword in _data.KEYWORDS if keyword in given]
    if _names.is_element_name(given.get("element")):
        keywords.remove("element")
        given |= _names.keywords_of_element(_names.element_from_name(given.pop("element")))
    for keyword in keywords:
        given[keyword] = _data.attach(keyword, given[keyword], names)
    references = (value for value in given.values() if isinstance(value, DataReference))
    return tuple(filter(None, map(_data.find, references)))


def _adopt_frequency(
    given: dict[str, Any], array: str | Layout, attachments: tuple[_data.Attachment, ...]
) -> list[str]:
    """An array in wavelengths is taken to be designed for the one frequency that a file has."""
    has_own = isinstance(array, Layout) and (array.frequency_hz or array.unit != "wl")
    single = [each for each in attachments if len(each.frequency_hz) == 1]
    if has_own or "frequency_hz" in given or not single:
        return []
    (given["frequency_hz"],) = single[0].frequency_hz
    shown = format_frequency(given["frequency_hz"])
    return [f"The design frequency is that of {single[0].reference.name}, {shown}."]


def _ratios(band_hz: Any, design_hz: Any) -> tuple[float, ...]:
    edges_hz = _fields.numbers("band_hz", band_hz, 2)
    if not design_hz:
        raise InvalidInputError(
            "a band in hertz needs the design frequency; give --frequency (frequency_hz in Python), "
            "or the band in multiples of it"
        )
    with _fields.blaming("frequency_hz", design_hz):
        return tuple(edge_hz / design_hz for edge_hz in edges_hz)
