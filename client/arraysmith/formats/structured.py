"""JSON, NumPy and MATLAB files, in and out."""

import io
import json
import tokenize
import zipfile
import zlib
from typing import Any

import numpy as np

from arraysmith.formats import hdf5
from arraysmith.formats.columns import Elements
from arraysmith.formats.export import (
    FORMAT_TAG,
    FORMAT_VERSION,
    LATER_FORMAT_VERSION,
    ORIENTATION_HEADINGS,
    Export,
)
from arraysmith.formats.matfile import Sparse, mat_bytes, read_mat
from arraysmith.formats.octave import read_octave
from arraysmith.formats.orientations import rotations
from arraysmith.formats.source import Source, quoted
from arraysmith.formats.variables import read_variables

# What zipfile raises for a damaged, encrypted or oddly compressed archive.
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)
_MAX_FULL_SELECTION = 4_000_000


def read_json(source: Source, text: str) -> Elements:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record: dict[str, Any] = {}
        for key, value in pairs:
            if record.setdefault(key, value) is not value and record[key] != value:
                raise source.error(f"the key {quoted(key)} comes twice, with different values")
        return record

    decoder = json.JSONDecoder(object_pairs_hook=unique, parse_int=_integer)
    documents = []
    offset = 0
    try:
        # Several documents in a row are JSON Lines, one element each.
        while (offset := _skip_space(text, offset)) < len(text):
            document, offset = decoder.raw_decode(text, offset)
            documents.append(document)
            source.check_count(len(documents))
        return read_variables(source, documents[0] if len(documents) == 1 else documents)
    except json.JSONDecodeError as error:
        raise source.error(
            f"not valid JSON ({error.msg.lower()}) at {quoted(text[error.pos : error.pos + 20])}; "
            "JSON has double quotes, no comments and no comma before a closing bracket",
            f"line {error.lineno}",
        ) from None
    except RecursionError:
        raise source.error("the JSON is nested too deeply") from None


def _integer(digits: str) -> int | str:
    """Long serial numbers stay exact as text."""
    return int(digits) if len(digits) < 16 else digits


def _skip_space(text: str, offset: int) -> int:
    while offset < len(text) and text[offset].isspace():
        offset += 1
    return offset


def read_numpy(source: Source, data: bytes) -> Elements:
    if not data.startswith((b"\x93NUMPY", b"PK")):
        raise source.error("this is not a NumPy file; write one with numpy.save or numpy.savez")
    try:
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        tree = loaded if isinstance(loaded, np.ndarray) else dict(loaded)
    except (*ZIP_ERRORS, MemoryError, SyntaxError, TypeError, tokenize.TokenError) as error:
        if "allow_pickle" in str(error):
            raise source.error(
                "it holds pickled Python objects, which could run code and are never loaded; "
                "save plain arrays, as numpy.savez(path, x=x, y=y) does"
            ) from None
        raise source.error("the NumPy file is damaged or cut short; save it again") from error
    return read_variables(source, tree)


def read_matlab(source: Source, data: bytes) -> Elements:
    if data.startswith(hdf5.SIGNATURES):
        return read_variables(source, hdf5.read_hdf5(source, data), matlab=data[:1] == b"M")
    return read_variables(source, read_mat(source, data), matlab=True)


def read_octave_text(source: Source, text: str) -> Elements:
    return read_variables(source, read_octave(source, text), matlab=True)


def _head(export: Export) -> dict[str, Any]:
    head = {"format": FORMAT_TAG, "format_version": FORMAT_VERSION, "units": export.unit}
    if export.layout.frequency_hz is not None:
        head["frequency_hz"] = float(export.layout.frequency_hz)
    if export.layout.wave_speed_m_s is not None:
        head["wave_speed_m_s"] = float(export.layout.wave_speed_m_s)
    if export.phase_has_heights is not None:
        head["phase_has_heights"] = int(export.phase_has_heights)
    oriented = export.layout.orientations_deg is not None
    if export.phase_has_heights or oriented or "wave_speed_m_s" in head:
        head["format_version"] = LATER_FORMAT_VERSION
    return head


def _names(export: Export) -> dict[str, list[str]]:
    names = {"names": export.layout.names, "subarray_names": export.layout.subarray_names}
    return {key: list(values) for key, values in names.items() if values}


def write_json(export: Export) -> bytes:
    document = _head(export) | export.columns() | _names(export)
    lines = [f'  "{key}": {json.dumps(value)}' for key, value in document.items()]
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def write_npz(export: Export) -> bytes:
    arrays: dict[str, Any] = _head(export) | export.columns() | _names(export)
    arrays["active"] = export.layout.active
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def write_matlab(export: Export) -> bytes:
    layout = export.layout
    taper = layout.weights if layout.weights.imag.any() else layout.weights.real
    variables = _head(export) | {
        "positions": export.positions.T,
        "taper": taper[:, None],
        "active": layout.active[:, None],
    }
    for name, values in export.columns().items():
        if name in (*ORIENTATION_HEADINGS, "diff_az", "diff_el"):
            variables[name] = np.array(values)[:, None]
    if layout.orientations_deg is not None:
        x, y, z = rotations(layout.orientations_deg)[:, :, 2].T
        variables["normals"] = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    if len(members := np.flatnonzero(export.labels >= 0)):
        labels, rows = np.unique(export.labels[members], return_inverse=True)
        shape = (len(labels), len(layout))
        if shape[0] * shape[1] <= _MAX_FULL_SELECTION:
            variables["SubarraySelection"] = (export.labels == labels[:, None]).astype(float)
        else:
            variables["SubarraySelection"] = Sparse(shape, rows, members, np.ones(len(rows)))
            export.notes.append("SubarraySelection is stored sparse; full() expands it.")
        variables["subarray_labels"] = labels[:, None]
    if export.unit != "m":
        export.notes.append(
            f"Positions are in {export.unit}, and MATLAB's array objects take metres; "
            "--frequency with the unit m gives those."
        )
    return mat_bytes(variables | _names(export))
