"""Reads far fields, whatever their format, as one element's or as an array's."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from arraysmith.formats.delimited import split_text
from arraysmith.formats.output import PathLike
from arraysmith.formats.reading import load_table
from arraysmith.formats.source import Source
from arraysmith.radiation.archive import is_archive, read_archive
from arraysmith.radiation.data import FarFields, check_size, single_precision
from arraysmith.radiation.grid import EvenGrid
from arraysmith.radiation.ports import port_files
from arraysmith.radiation.samples import Samples
from arraysmith.radiation.solvers import find_reader
from arraysmith.radiation.tables import read_table
from arraysmith.radiation.text import CUT_OFF, read_text
from arraysmith.units import format_frequency

_KINDS = "an .ffd, .ffs, .ffe, .cut or .npz file, or a table"
# A passive port radiates no more than it is given; the rest is room for a coarse grid's error.
_MAX_EFFICIENCY = 1.15
# Two values for one direction are the same if they differ by less than this share of the peak.
_SAME_WITHIN = 1e-3
# A pattern with under this share of its power in front was probably exported in other axes.
_LEAST_FRONT_SHARE = 0.25


@dataclass
class _Port:
    """One file on an even grid. `values` is [frequency, component, theta, phi]."""

    values: NDArray[np.complex64]
    last_theta_deg: float
    frequency_hz: tuple[float, ...]
    # For each frequency, what turns the squared magnitude into realised gain.
    gain_scales: list[float | None]

    def describe(self) -> str:
        _, components, thetas, phis = self.values.shape
        at = ", ".join(map(format_frequency, self.frequency_hz)) or "no stated frequency"
        return (
            f"{components} components on {thetas} by {phis} directions to theta = "
            f"{self.last_theta_deg:g} degrees, at {at}"
        )


def read_element(path: PathLike) -> FarFields:
    """Read the pattern that every element shares: HFSS .ffd, CST .ffs, Feko .ffe, TICRA .cut,
    .npz or a table. What was chosen or noticed on the way is in `FarFields.notes`.
    """
    source = Source(os.fspath(path))
    if Path(source.name).expanduser().is_dir():
        raise source.error("this is a folder; a pattern for each port goes with --embedded")
    if re.search(r"\.s\d+p$", source.name, re.IGNORECASE):
        raise source.error("this is an S-matrix and not a pattern; it goes with --coupling")
    if source.name.isalpha() and not Path(source.name).exists():
        raise source.error(
            "there is no such file, and the elements known by name are isotropic, cos:Q, dipole "
            "and dipole:HEIGHT"
        )
    port = _read_port(source)
    return _gather(source, port, port.values[:, None], [port.gain_scales])


def read_embedded(path: PathLike, names: Sequence[str] = ()) -> FarFields:
    """Read a pattern for each port of an array: one .npz, or a folder with a file a port.

    A folder's files are matched to the elements by `names`, where each picks out one file, and
    otherwise by the numbers in the file names. `FarFields.notes` says which.
    """
    source = Source(os.fspath(path))
    folder = Path(source.name).expanduser()
    if folder.is_dir():
        return _read_folder(Source(str(folder)), names)
    if not is_archive(source) and folder.exists():
        raise source.error(
            "embedded patterns are one .npz, or a folder with a file for each port; one pattern "
            "for all elements goes with --element"
        )
    values, last_theta_deg, frequency_hz, is_gain = read_archive(source, one_port=False)
    source.note(f"its {values.shape[1]} ports were matched to the elements in order")
    return FarFields(
        values, last_theta_deg, frequency_hz, is_gain, source.name, tuple(source.notes)
    )


def _read_folder(source: Source, names: Sequence[str]) -> FarFields:
    files = port_files(source, names)
    sources = [Source(str(file)) for file in files]
    first = _read_port(sources[0])
    shape = (len(first.values), len(files), *first.values.shape[1:])
    check_size(source, shape)
    values = np.empty(shape, np.complex64)
    gain_scales = []
    for index, own in enumerate(sources):
        port = _read_port(own) if index else first
        if port.describe() != first.describe():
            raise own.error(
                f"it has {port.describe()}, but {files[0].name} has {first.describe()}; "
                "export every port alike"
            )
        values[:, index] = port.values
        gain_scales.append(port.gain_scales)
    # What holds for every file is said once.
    remarks = {n.removeprefix(own.name): n for own in reversed(sources) for n in own.notes}
    source.notes += remarks.values()
    if not first.values.imag.any() and first.values.shape[1] == 1:
        source.note("the files give no phases, so the ports differ only in magnitude")
    return _gather(source, first, values, gain_scales)


def _read_port(source: Source) -> _Port:
    if is_archive(source):
        values, last_theta_deg, frequency_hz, is_gain = read_archive(source, one_port=True)
        scales: list[float | None] = [1.0 if is_gain else None] * len(values)
        return _Port(values[:, 0], last_theta_deg, frequency_hz, scales)
    # What overflows is refused as infinite once it is on the grid.
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        if source.name.casefold().endswith((".xlsx", ".xlsm", ".xls", ".ods")):
            return _on_even_grid(source, read_table(source, load_table(source)))
        text = read_text(source, _KINDS)
        reader = find_reader(source, text)
        blocks = reader(source, text) if reader else read_table(source, split_text(source, text))
        return _on_even_grid(source, blocks)


def _on_even_grid(source: Source, blocks: list[Samples]) -> _Port:
    by_frequency: dict[float | None, list[Samples]] = {}
    for block in blocks:
        by_frequency.setdefault(block.frequency_hz, []).append(block)
    if not blocks or (None in by_frequency and len(by_frequency) > 1):
        raise source.error("it holds no pattern, or states the frequency of only some")
    patterns = [
        _joined(source, by_frequency[key]) for key in sorted(by_frequency, key=lambda f: f or 0)
    ]
    first = patterns[0]
    phased = any(pattern.field.imag.any() or (pattern.field.real < 0).any() for pattern in patterns)
    polarised = len(first.field) == 2
    grid = EvenGrid(source, first.theta_deg, first.phi_deg, polarised=polarised, phased=phased)
    check_size(source, (len(patterns), len(first.field), *grid.shape))
    for pattern in patterns:
        if pattern.field.shape != first.field.shape or not (
            np.allclose(pattern.theta_deg, first.theta_deg)
            and np.allclose(pattern.phi_deg, first.phi_deg)
        ):
            raise source.error(
                f"its directions at {format_frequency(pattern.frequency_hz or 0)} are not those at "
                f"{format_frequency(first.frequency_hz or 0)}; either they were exported "
                f"differently, or {CUT_OFF}"
            )
    return _Port(
        np.array([single_precision(grid.apply(pattern.field)) for pattern in patterns]),
        grid.last_theta_deg,
        tuple(pattern.frequency_hz for pattern in patterns if pattern.frequency_hz is not None),
        [pattern.gain_scale for pattern in patterns],
    )


def _joined(source: Source, blocks: list[Samples]) -> Samples:
    """The blocks of one frequency as one, sorted by direction, with each direction once."""
    if len({len(block.field) for block in blocks}) > 1:
        raise source.error("some of its blocks give the field and others only its magnitude")
    theta_deg = np.concatenate([block.theta_deg for block in blocks])
    phi_deg = np.concatenate([block.phi_deg for block in blocks])
    field = np.concatenate([block.field for block in blocks], axis=1)
    _, first, same = np.unique(theta_deg + 1j * phi_deg, return_index=True, return_inverse=True)
    apart = np.abs(field - field[:, first[same]]).max(axis=0)
    # Two measured cuts never agree exactly where they cross.
    apart[theta_deg % 180 == 0] = 0
    if apart.max() > _SAME_WITHIN * np.abs(field).max():
        raise source.error(
            f"it has two different values for theta = {theta_deg[apart.argmax()]:g}, phi = "
            f"{phi_deg[apart.argmax()]:g} degrees at one frequency; keep one port's pattern in a "
            "file, and state each frequency"
        )
    one = blocks[0]
    return Samples(
        theta_deg[first], phi_deg[first], field[:, first], one.frequency_hz, one.gain_scale
    )


def _gather(
    source: Source,
    first: _Port,
    values: NDArray[np.complex64],
    gain_scales: list[list[float | None]],
) -> FarFields:
    """`gain_scales` is [port, frequency]. They apply only if every port has them."""
    scales = np.array(gain_scales, dtype=float).T
    fields = FarFields(values, first.last_theta_deg, first.frequency_hz, name=source.name)
    is_gain = bool(np.isfinite(scales).all())
    if is_gain:
        values *= np.sqrt(scales).astype(np.float32)[..., None, None, None]
    theta = np.radians(fields.theta_deg)
    # The first port stands for the rest: [frequency, theta].
    rings = (np.abs(values[:, 0].astype(complex)) ** 2).sum(axis=1).mean(axis=-1) * np.sin(theta)
    efficiency = np.trapezoid(rings, theta).max() / 2
    if is_gain and efficiency > _MAX_EFFICIENCY:
        is_gain = False
        source.note(
            f"as realised gain it would radiate {efficiency:.3g} times the power that it is given, "
            "so its scale is not used"
        )
    if rings[:, theta <= np.pi / 2].sum() < _LEAST_FRONT_SHARE * rings.sum():
        source.note("it radiates mostly towards -z, and the array faces +z; check its axes")
    notes = tuple(dict.fromkeys(source.notes))
    return replace(fields, values=values, is_gain=is_gain, notes=notes)
