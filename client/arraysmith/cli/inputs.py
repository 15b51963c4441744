"""From parsed flags to a client, an array and the client's keyword arguments."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import click

from arraysmith import _inputs
from arraysmith._connection import Tls, read_token
from arraysmith.cli import display
from arraysmith.cli.flags import FILE_KEYWORDS
from arraysmith.cli.wording import flag_of
from arraysmith.client import Client
from arraysmith.errors import InvalidInputError
from arraysmith.layout import Layout
from arraysmith.options import KeepOutCone, KeepOutSector
from arraysmith.units import direction_from_az_el

_CONNECTION = ("server", "token_file", "tls", "ca_cert", "client_cert", "client_key", "timeout_s")
_READING = (
    "units",
    "format",
    "columns",
    "encoding",
    "decimal",
    "phase_units",
    "phases",
    "sheet",
    "variable",
    "plane",
    "elements_in",
)


class ServerChoice:
    """Takes the server's flags out of `flags`; they may also stand before the command."""

    def __init__(self, flags: dict[str, Any]) -> None:
        root = click.get_current_context().find_root().params
        own = {name: flags.pop(name, None) for name in _CONNECTION}
        self._given = {
            name: root.get(name) if value is None else value for name, value in own.items()
        }
        self._address = self._given["server"] or os.environ.get("ARRAYSMITH_SERVER")
        self.timeout_s = self._given["timeout_s"]

    def require_named(self, reason: str) -> None:
        if not self._address:
            raise InvalidInputError(
                f"{reason}; name one with --server HOST:PORT or ARRAYSMITH_SERVER"
            )

    def connect(self, fallback: str | None = None) -> Client:
        """With no server named and no `fallback`, to a private one."""
        given = self._given
        if self.timeout_s is not None and not 0 < self.timeout_s < 1e9:
            raise InvalidInputError("--timeout must be a positive number of seconds")
        files = [given[name] for name in ("ca_cert", "client_cert", "client_key")]
        from_environment = Tls.from_environment() or Tls()
        ca, cert, key = (
            own or other for own, other in zip(files, vars(from_environment).values(), strict=True)
        )
        return Client(
            self._address or fallback,
            token=read_token(given["token_file"]) if given["token_file"] else None,
            tls=Tls(ca, cert, key) if given["tls"] or any(files) else None,
            timeout_s=self.timeout_s or 600.0,
        )


@dataclass(frozen=True, eq=False)
class Source:
    """ARRAY as it was typed, the flags it was read with, and what it turned out to be."""

    text: str
    reading: dict[str, str]
    array: str | Layout
    # The other files that the command reads, each after its keyword.
    files: tuple[tuple[str, str], ...]

    @classmethod
    def take(cls, flags: dict[str, Any]) -> "Source":
        text = flags.pop("array")
        reading = {name: value for name in _READING if (value := flags.pop(name)) is not None}
        array = _inputs.resolve(
            text, flags["frequency_hz"], wave_speed_m_s=flags["wave_speed_m_s"], **reading
        )
        if isinstance(array, str) and reading:
            raise InvalidInputError(
                f"--{next(iter(reading)).replace('_', '-')} is for files, and {text} is a name; drop it"
            )
        if isinstance(array, Layout):
            flags["frequency_hz"] = flags["frequency_hz"] or array.frequency_hz
            # At once: a wrong unit may well make the server refuse the array.
            display.notes(array.notes)
            display.warnings(array.warnings)
        files = [
            (name, value)
            for name in FILE_KEYWORDS
            for value in (flags[name] if isinstance(flags.get(name), tuple) else [flags.get(name)])
            if isinstance(value, str) and os.path.isfile(value)  # noqa: PTH113
        ]
        return cls(text, reading, array, tuple(files))

    def refuse_overwriting(self, paths: Sequence[str]) -> None:
        for (name, file), path in product(self.files, paths):
            if os.path.realpath(path) == os.path.realpath(file):
                raise InvalidInputError(
                    f"{path} is read for {flag_of(name)}; write to another file"
                )

    def is_partitioned(self, options: dict[str, Any]) -> bool:
        return "tiles" in options or getattr(self.array, "subarray", None) is not None


def keywords(flags: dict[str, Any], array: str | Layout) -> dict[str, Any]:
    """What is left of the flags, as the client takes it. Files are read here, before any server starts."""
    given = {name: value for name, value in flags.items() if value is not None and value != ()}
    if "steer_az_el" in given:
        if "steer_deg" in given:
            raise InvalidInputError("--steer and --steer-az-el both steer the beam; give one")
        beam = direction_from_az_el(*given.pop("steer_az_el"))
        given["steer_deg"] = beam.theta_deg, beam.phi_deg
    keep_outs: list[KeepOutCone | KeepOutSector] = [
        KeepOutCone(*cone) for cone in given.pop("keep_out", ())
    ]
    for azimuth_deg, elevation_deg, *rest in given.pop("keep_out_az_el", ()):
        centre = direction_from_az_el(azimuth_deg, elevation_deg)
        keep_outs.append(KeepOutCone(centre.theta_deg, centre.phi_deg, *rest))
    keep_outs += [KeepOutSector(*sector) for sector in given.pop("keep_out_sector", ())]
    if keep_outs:
        given["keep_outs"] = tuple(keep_outs)
    if "cuts_deg" in given:
        given["cuts_deg"] = tuple(phi_deg for listed in given["cuts_deg"] for phi_deg in listed)
    for name in given.keys() & _inputs.INDEX_KEYWORDS:
        given[name] = tuple(k for each in given[name] for k in _inputs.indices(name, each, array))
    given |= given.pop("band", {})
    if "parameters" in given:
        given["parameters"] = dict(given["parameters"])
    if "subarray_weights" in given:
        names = array.subarray_names if isinstance(array, Layout) and "tiles" not in given else ()
        given["subarray_weights"] = _subarray_weights(given["subarray_weights"], names)
    read = _inputs.gather(array, given)
    display.notes(read.notes)
    display.warnings(read.warnings)
    return read.given


def _subarray_weights(text: str, subarray_names: tuple[str, ...]) -> list[complex]:
    if os.path.isfile(text):  # noqa: PTH113 (Path.is_file raises for a long list)
        from arraysmith.formats.weights import read_subarray_weights

        return read_subarray_weights(Path(text), subarray_names)
    try:
        return [complex(word.replace("i", "j")) for word in text.split(",")]
    except ValueError:
        raise InvalidInputError(
            f"--subarray-weights {text[:60]!r} is neither a file nor numbers; write it like 1,0.5,0.3+0.4j"
        ) from None
