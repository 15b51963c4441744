"""The command line, and the problem file, that repeat a run."""

import json
import os
import re
import shlex
from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any

import click

from arraysmith._data import KEYWORDS
from arraysmith._names import is_element_name
from arraysmith._tasks import TASKS
from arraysmith.cli.inputs import Source
from arraysmith.cli.problem_file import arguments_of
from arraysmith.options import DataReference, KeepOutCone
from arraysmith.results import Result
from arraysmith.units import format_frequency, parse_frequency_hz


@dataclass(frozen=True)
class Repeat:
    """`flags` maps a flag's name, less its dashes, to its value as a problem file holds it."""

    command: str
    array: str
    flags: dict[str, Any]
    # Words of the command line that a problem file may not hold.
    outputs: tuple[str, ...] = ()

    @classmethod
    def of(cls, command: str, array: str, settings: Mapping[str, Any]) -> "Repeat":
        root: Any = click.get_current_context().find_root().command
        names = {"cosine_exponent": "element"} | {
            parameter.name: parameter.opts[0][2:] for parameter in root.commands[command].params
        }
        flags: dict[str, Any] = {}
        for name, value in settings.items():
            if name == "keep_outs":
                for region in value:
                    flag = "keep-out" if isinstance(region, KeepOutCone) else "keep-out-sector"
                    flags.setdefault(flag, []).append(_joined(astuple(region)))
            elif (name, value) != ("algorithm", "auto") and name in names:
                flags[names[name]] = _spell(name, value)
        return cls(command, array, flags)

    @classmethod
    def of_search(cls, result: Result, source: Source | None, point: int | None) -> "Repeat":
        """By generations, not time, which makes it exact."""
        settings = {
            name: value
            for name, value in result.settings.items()
            if name not in ("time_s", "target_psl_db")
        }
        if not (result.tolerance and result.stop_reason == "finished"):
            settings["generations"] = result.progress.generation
        # The server never learns the name of an array's file.
        array = (
            source.text if source else result.array if isinstance(result.array, str) else "ARRAY"
        )
        repeat = cls.of(
            TASKS[result.task].call, array, (source.reading if source else {}) | settings
        )
        return replace(repeat, outputs=() if point is None else ("--point", str(point)))

    @property
    def line(self) -> str:
        root: Any = click.get_current_context().find_root().command
        flags = arguments_of(root.commands[self.command], self.flags)
        words = ["arraysmith", self.command, self.array, *flags, *self.outputs]
        return " ".join(map(quote_for_windows if os.name == "nt" else shlex.quote, words))

    def toml(self, path: Path) -> str:
        """A file's path is written relative to the problem file."""
        entries = {"command": self.command, "array": self.array, **self.flags}
        for key in entries.keys() & {"array", *KEYWORDS}:
            if os.path.exists(entries[key]) and not is_element_name(entries[key]):  # noqa: PTH110
                entries[key] = relative_path(entries[key], path.parent)
        return "".join(f"{key} = {_toml(value)}\n" for key, value in entries.items())


def quote_for_windows(word: str) -> str:
    """Double quotes, which both cmd and PowerShell read; a backslash counts only before one."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    return '"' + re.sub(r'(\\*)("|$)', lambda m: m[1] * 2 + ('\\"' if m[2] else ""), word) + '"'


def relative_path(path: str, folder: Path, system: Any = os.path) -> str:
    """With forward slashes, which every system reads; absolute where it is on another drive."""
    try:
        found = system.relpath(path, folder)
    except ValueError:
        found = system.abspath(path)
    return str(found).replace(system.sep, "/")


def _spell(name: str, value: Any) -> Any:
    if name == "cosine_exponent":
        return f"cos:{value:.15g}"
    if name == "frequency_hz":
        short = format_frequency(value).replace(" ", "")
        return short if parse_frequency_hz(short) == value else f"{value!r}Hz"
    if name == "tiles":
        return "{}x{}".format(*value)
    if name == "subarray_weights":
        return ",".join(repr(weight).strip("()") for weight in value)
    if name == "mask":
        return ",".join(_joined(point, ":") for point in value)
    if isinstance(value, DataReference):
        return value.name
    if name in ("steer_deg", "shapes"):
        return list(map(_short, value))
    return _joined(value) if isinstance(value, tuple) else _short(value)


def _short(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _joined(numbers: Any, separator: str = ",") -> str:
    return separator.join(str(_short(number)) for number in numbers)


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    # TOML spells these strings, numbers, booleans and lists as JSON does.
    return json.dumps(value, ensure_ascii=False)
