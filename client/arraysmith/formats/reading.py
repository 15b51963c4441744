"""Opens a file, recognises its format and hands it to that format's reader."""

import io
import math
import os
import re
import zipfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from arraysmith.errors import InvalidInputError
from arraysmith.formats import hdf5, structured, vendors
from arraysmith.formats.assembly import assemble
from arraysmith.formats.cells import ANGLE_UNITS
from arraysmith.formats.columns import Elements
from arraysmith.formats.decoding import decode
from arraysmith.formats.delimited import Table, split_text
from arraysmith.formats.markup import XML_START, read_xml
from arraysmith.formats.octave import is_octave_text
from arraysmith.formats.output import PathLike
from arraysmith.formats.source import MAX_FILE_BYTES, Source
from arraysmith.formats.tables import read_table
from arraysmith.formats.workbook import read_sheet
from arraysmith.layout import Layout, checked_wave_speed
from arraysmith.units import parse_length_unit

READ_FORMATS = (
    "csv",
    "tsv",
    "xlsx",
    "json",
    "npy",
    "npz",
    "mat",
    "hfss",
    "cst",
    "feko",
    "stk",
    "xls",
    "ods",
    "xml",
)
_WORKBOOKS = ("xlsx", "xls", "ods", "xlsb")

_FORMAT_ALIASES = {"txt": "csv", "matlab": "mat", "octave": "mat", "stk1": "stk", "acoular": "xml"}

_VENDORS = {
    "hfss": vendors.read_hfss,
    "cst": vendors.read_cst,
    "feko": vendors.read_feko,
    "stk": vendors.read_stk,
}
_REFUSED = {
    b"Octave-1-": "this is Octave's binary form; save it again with -v7 or -text",
    b"\x1f\x8b": "this is a gzip archive; unpack it first",
    b"%PDF": "this is a PDF; copy the table into a spreadsheet and save it as xlsx or CSV",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "this is a pickle, which could run code and is never loaded; save it as npz or CSV",
    ),
}
_JSON_START = re.compile(r'\s*(?:\{|\[\s*(?:[\[{"\]]|[-\d][^\]]*\]\s*\Z))')


def read_layout(
    path: PathLike,
    *,
    units: str | None = None,
    frequency_hz: float | None = None,
    format: str | None = None,
    columns: str | Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    phase_units: str | None = None,
    sheet: str | int | None = None,
    variable: str | None = None,
    plane: str | None = None,
    elements_in: str | None = None,
    wave_speed_m_s: float | None = None,
    phases: str | None = None,
) -> Layout:
    """Read an array from a file. What was chosen or noticed on the way is in `Layout.notes`.

    The format is recognised from the content. The options settle what a file leaves open, and
    an InvalidInputError names the one that is needed:

    - `units`: of the positions, one of `arraysmith.units.LENGTH_UNITS`, or such as "wl/2".
    - `frequency_hz`: takes the place of any in the file.
    - `format`: one of READ_FORMATS.
    - `columns`: every column's role ("name,x,y,skip"), or some by heading ("x=East,y=North").
    - `encoding`: of a text file, such as "cp1251".
    - `decimal`: "point" or "comma".
    - `phase_units`: "deg" or "rad".
    - `sheet`: of a workbook, by name or by number from 1.
    - `variable`: the matrix of positions, or the struct, in a MATLAB, npz or JSON file.
    - `plane`: "xy", "yz" or "xz", the plane that the array lies in, or "fit" for its best one.
    - `elements_in`: "rows" or "columns" of a bare matrix.
    - `wave_speed_m_s`: for sound; takes the place of any in the file.
    - `phases`: "absolute" if the file's phases already make up for its heights, or "relative".
    """
    if frequency_hz is not None and not 0 < frequency_hz < math.inf:
        raise InvalidInputError(f"--frequency must be positive and finite, not {frequency_hz}")
    entries = columns.split(",") if isinstance(columns, str) and columns else columns or ()
    source = Source(
        os.fspath(path),
        units=None if units is None else parse_length_unit(units),
        frequency_hz=frequency_hz,
        wave_speed_m_s=checked_wave_speed(wave_speed_m_s),
        encoding=encoding,
        columns=tuple(entry.strip() for entry in entries),
        sheet=None if sheet is None else str(sheet),
        variable=variable,
        decimal=_choice("decimal", decimal, ("point", "comma"), {".": "point", ",": "comma"}),
        phase_units=_choice("phase-units", phase_units, ("deg", "rad"), ANGLE_UNITS),
        plane=_choice("plane", plane, ("xy", "yz", "xz", "fit"), {"zx": "xz"}),
        phases=_choice("phases", phases, ("absolute", "relative"), {}),
        elements_in=_choice("elements-in", elements_in, ("rows", "columns"), {}),
    )
    source.decimal = {"point": ".", "comma": ",", None: None}[source.decimal]
    format = _choice("format", format, READ_FORMATS, _FORMAT_ALIASES)
    return assemble(source, read_elements(source, load(source), format))


def _choice(
    option: str, value: str | None, choices: Sequence[str], aliases: Mapping[str, str]
) -> str | None:
    if value is None:
        return None
    word = aliases.get(value.casefold(), value.casefold())
    if word not in choices:
        raise InvalidInputError(f"--{option} is {value!r}; use one of {', '.join(choices)}")
    return word


def load(source: Source) -> bytes:
    try:
        # One byte past the limit tells enough, and works for a pipe, which has no size.
        with Path(source.name).expanduser().open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InvalidInputError(f"cannot read {source.name}: {reason.lower()}") from error
    if len(data) > MAX_FILE_BYTES:
        raise source.error(f"it is larger than {MAX_FILE_BYTES >> 20} MiB, which is the limit")
    if not data:
        raise source.error("the file is empty")
    return data


def load_table(source: Source, prepare: Callable[[str], str] = str) -> Table:
    """The rows of a workbook, or of a text file once `prepare` has been applied to its text."""
    data = load(source)
    if (container := _container(source, data)) in _WORKBOOKS:
        return read_sheet(source, data, container)
    if container is not None:
        raise source.error(f"a {container} file cannot be used here; save the table as CSV")
    return split_text(source, prepare(decode(source, data)))


def read_elements(source: Source, data: bytes, format: str | None) -> Elements:
    container = _container(source, data)
    if format in (*_WORKBOOKS, "npy", "npz", "mat"):
        octave = format == "mat" and container is None and data[:1] in b"#%"
        container, format = None if octave else container or format, None
    if container in ("npy", "npz"):
        return structured.read_numpy(source, data)
    if container == "mat":
        return structured.read_matlab(source, data)
    if container is not None:
        table = read_sheet(source, data, container)
    else:
        text = decode(source, data)
        named_json = source.name.casefold().endswith(".json")
        if format == "json" or (format is None and (named_json or _JSON_START.match(text))):
            return structured.read_json(source, text)
        if format == "xml" or (format is None and XML_START.match(text)):
            return read_xml(source, text)
        if is_octave_text(text):
            return structured.read_octave_text(source, text)
        table = split_text(source, text)
    vendor = format or vendors.recognise(table)
    return _VENDORS.get(vendor or "", read_table)(source, table)


def _container(source: Source, data: bytes) -> str | None:
    """The binary format that the first bytes show; None for text."""
    for signature, reason in _REFUSED.items():
        if data.startswith(signature):
            raise source.error(reason)
    if data.startswith(b"\x93NUMPY"):
        return "npy"
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return "xls"
    if data.startswith(hdf5.SIGNATURES) or data[124:128] in (b"\0\1IM", b"\1\0MI"):
        return "mat"
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
    except structured.ZIP_ERRORS as error:
        raise source.error("the file is damaged or cut short; save it again") from error
    source.check_unpacked(sum(member.file_size for member in members))
    if any(member.filename.startswith("xl/") for member in members):
        return "xlsb" if any(m.filename == "xl/workbook.bin" for m in members) else "xlsx"
    if any(member.filename == "content.xml" for member in members):
        return "ods"
    if all(member.filename.endswith(".npy") for member in members):
        return "npz"
    raise source.error(
        "this archive is neither a workbook nor npz; unpack it, or save it as xlsx or CSV"
    )
