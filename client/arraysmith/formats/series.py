"""Patterns, search histories, sweeps, trade-offs and subarrays as CSV or .npz."""

import csv
import io
import os
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraysmith.errors import InvalidInputError
from arraysmith.formats.export import FORMAT_VERSION
from arraysmith.formats.output import PathLike, atomic_write, check_path
from arraysmith.layout import Layout
from arraysmith.results import PatternCuts, PatternGrid, Progress, Subarray, Sweep, TradeoffPoint

_SWEEP_FIGURES = (
    "psl_db",
    "whole_pattern_psl_db",
    "mean_sidelobe_db",
    "hpbw_deg",
    "narrowest_hpbw_deg",
    "fnbw_deg",
    "narrowest_fnbw_deg",
    "directivity_dbi",
    "array_gain_db",
)
_ROWS_PER_WRITE = 50_000


def check_data_path(path: PathLike) -> None:
    """Raise InvalidInputError unless any of this module's tables can be written at `path`."""
    check_path(path)
    if Path(path).suffix.casefold() not in ("", ".csv", ".npz"):
        raise InvalidInputError(f"cannot write {os.fspath(path)}: end the name in .csv or .npz")


def write_pattern(pattern: PatternGrid | PatternCuts, path: PathLike) -> None:
    """In npz, the record's own arrays. In CSV, one row for each visible direction."""
    if _is_npz(path):
        _write_npz(path, "pattern", vars(pattern))
        return
    rows, columns = np.nonzero(~np.isnan(pattern.level_db))
    if isinstance(pattern, PatternGrid):
        axes = {"u": pattern.u[columns], "v": pattern.v[rows]}
    else:
        axes = {"phi_deg": pattern.phi_deg[rows], "angle_deg": pattern.angle_deg[columns]}
    table = {name: values.round(10) + 0.0 for name, values in axes.items()}
    _write_csv(path, table | {"level_db": pattern.level_db[rows, columns].astype(float).round(4)})


def write_history(history: Sequence[Progress], path: PathLike) -> None:
    """One row for each generation, under the names of Progress's fields."""
    table = {f.name: _column([getattr(step, f.name) for step in history]) for f in fields(Progress)}
    if _is_npz(path):
        _write_npz(path, "history", table)
    else:
        _write_csv(path, table | {"feasible": table["feasible"].astype(int)})


def write_sweep(sweep: Sweep, path: PathLike) -> None:
    """One row for each frequency."""
    table = {"frequency_ratio": _column([point.frequency_ratio for point in sweep.points])}
    if sweep.design_frequency_hz is not None:
        table["frequency_hz"] = table["frequency_ratio"] * sweep.design_frequency_hz
    for name in _SWEEP_FIGURES:
        table[name] = _column([getattr(point.metrics, name) for point in sweep.points])
    for name in ("theta_deg", "phi_deg"):
        table[f"beam_{name}"] = _column([getattr(p.metrics.beam, name) for p in sweep.points])
    if _is_npz(path):
        onset = np.array(sweep.grating_lobe_ratio, dtype=float)
        _write_npz(path, "sweep", table | {"grating_lobe_ratio": onset})
    else:
        _write_csv(path, table)


def write_tradeoff(points: Sequence[TradeoffPoint], path: PathLike) -> None:
    """One row for each point: what was asked for, then what was reached."""
    table = {
        "asked_active": _column([point.active for point in points]),
        "max_hpbw_deg": _column([point.max_hpbw_deg for point in points]),
        "feasible": _column([int(point.feasible) for point in points]),
    }
    for name in ("active", *_SWEEP_FIGURES, "mask_excess_db"):
        table[name] = _column([getattr(point.metrics, name) for point in points])
    if _is_npz(path):
        _write_npz(path, "tradeoff", table | {"on": np.array([p.on for p in points], dtype=bool)})
    else:
        _write_csv(path, table)


def write_subarrays(design: Layout, subarrays: Sequence[Subarray], path: PathLike) -> None:
    """One row for each subarray. Columns that say nothing about this design are left out.

    `elements` holds the indices, from 0, of the elements that are on.
    """
    if design.subarray is None or not subarrays:
        raise InvalidInputError(
            f"cannot write {os.fspath(path)}: the design has no subarrays; partition it first"
        )
    labels = design.subarray
    members = [np.flatnonzero((labels == s.label) & design.active).tolist() for s in subarrays]
    names = dict(enumerate(design.subarray_names))
    columns: dict[str, list[Any]] = {"subarray": [names.get(s.label, s.label) for s in subarrays]}
    for name in (field.name for field in fields(Subarray) if field.name != "label"):
        values = [getattr(subarray, name) for subarray in subarrays]
        if any(value not in (None, "") for value in values):
            columns[name] = values
    if design.frequency_hz is not None:
        for name in ("x", "y", "z", "span"):
            columns[f"{name}_m"] = [wl * design.wavelength_m for wl in columns[f"{name}_wl"]]
    columns["elements"] = [" ".join(map(str, indices)) for indices in members]
    if design.names:
        columns["element_names"] = ["; ".join(design.names[i] for i in m) for m in members]
    if _is_npz(path):
        _write_npz(path, "subarrays", {name: _column(values) for name, values in columns.items()})
        return
    text = io.StringIO()
    rows = (map(_as_inert_text, row) for row in zip(*columns.values(), strict=True))
    csv.writer(text, lineterminator="\n").writerows([list(columns), *rows])
    # Excel takes a file without the mark for the local code page.
    with atomic_write(path) as file:
        file.write(
            text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "replace")
        )


def _as_inert_text(value: object) -> object:
    """A spreadsheet would run a name such as =A1; an apostrophe keeps it text."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value


def _column(values: list[Any]) -> NDArray[Any]:
    return np.array([np.nan if value is None else value for value in values])


def _is_npz(path: PathLike) -> bool:
    check_data_path(path)
    return Path(path).suffix.casefold() == ".npz"


def _write_npz(path: PathLike, kind: str, arrays: Mapping[str, Any]) -> None:
    with atomic_write(path) as file:
        np.savez_compressed(
            file, format=f"arraysmith-{kind}", format_version=FORMAT_VERSION, **arrays
        )


def _write_csv(path: PathLike, table: Mapping[str, NDArray[Any]]) -> None:
    """A figure that does not exist is an empty cell."""
    with atomic_write(path) as file:
        file.write((",".join(table) + "\n").encode())
        for start in range(0, len(next(iter(table.values()))), _ROWS_PER_WRITE):
            block = [column[start : start + _ROWS_PER_WRITE].tolist() for column in table.values()]
            text = "".join(",".join(map(repr, row)) + "\n" for row in zip(*block, strict=True))
            file.write(text.replace("nan", "").encode())
