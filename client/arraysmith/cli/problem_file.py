"""`arraysmith run`: a problem kept in a TOML file, whose keys are a command's flags."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from arraysmith.cli.flags import FILE_KEYWORDS
from arraysmith.errors import InvalidInputError

# Any of these on the command line takes the place of whichever a file has.
_BEAMS = {"steer", "steer-az-el", "scan", "scan-az-el"}
# A file from someone else must not be able to send a token elsewhere or overwrite other files.
_COMMAND_LINE_ONLY = ("Server", "Output")


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("words", nargs=-1, required=True, type=click.UNPROCESSED, metavar="FILE [FLAGS]")
@click.pass_context
def run(context: click.Context, words: tuple[str, ...]) -> Any:
    """Run a problem kept in a TOML file.

    Its keys are `command`, `array` and that command's flags. FLAGS, such as --out or --seed, are
    added to them, and take the place of the file's own.
    """
    if (file := words[0]).startswith("-"):
        raise InvalidInputError(
            f"the problem file must come before {file}, as in `arraysmith run problem.toml {file}`"
        )
    options = words[1:]
    root: Any = context.find_root()
    problem = _load(Path(file))
    name = problem.pop(
        "command", "partition" if problem.keys() & {"subarrays", "shape"} else "thin"
    )
    commands = [
        key
        for key, command in root.command.commands.items()
        if any(getattr(flag, "heading", "") == "Requirement" for flag in command.params)
    ]
    if name not in commands:
        raise InvalidInputError(f"{file}: the command {name!r} is not one of {', '.join(commands)}")
    if not isinstance(problem.get("array"), str):
        raise InvalidInputError(
            f'{file}: the array is missing; add a line such as array = "rings:10"'
        )
    command = root.command.commands[name]
    files = {"array"} | {flag.opts[0][2:] for flag in command.params if flag.name in FILE_KEYWORDS}
    for key, value in problem.items():
        if key.replace("_", "-") in files:
            problem[key] = _beside(file, key, value)
    array = problem.pop("array")
    given = {word[2:].partition("=")[0] for word in options if word.startswith("--")}
    given |= _BEAMS if given & _BEAMS else set()
    # Parameters are replaced one by one, as the last of a name wins.
    kept = {
        key: value
        for key, value in problem.items()
        if key == "param" or key.replace("_", "-") not in given
    }
    try:
        arguments = arguments_of(command, kept)
        with contextlib.suppress(click.MissingParameter):
            command.make_context(name, [*arguments, "--", array], root).close()
    except (InvalidInputError, click.BadParameter) as error:
        cause = error.format_message() if isinstance(error, click.BadParameter) else error
        raise InvalidInputError(f"{file}: {cause}") from None
    with command.make_context(name, [*arguments, *options, "--", array], root) as inner:
        return command.invoke(inner)


def _beside(file: str, key: str, value: Any) -> Any:
    """A file that a problem names is found beside it; anything else stays as it is."""
    if isinstance(value, list):
        return [_beside(file, key, item) for item in value]
    if not isinstance(value, str):
        return value
    beside = os.path.join(os.path.dirname(file), value)  # noqa: PTH118, PTH120
    exists = os.path.exists if key == "embedded" else os.path.isfile
    return beside if exists(beside) else value


def arguments_of(command: click.Command, flags: Mapping[str, Any]) -> list[str]:
    known = {p.opts[0][2:]: p for p in command.params if isinstance(p, click.Option)}
    words = []
    for key, value in flags.items():
        flag = known.get(key.replace("_", "-"))
        if flag is None:
            raise InvalidInputError(
                f"{key} is not a flag of {command.name}; see `arraysmith {command.name} --help`"
            )
        if getattr(flag, "heading", "") in _COMMAND_LINE_ONLY:
            raise InvalidInputError(
                f"{key} is not part of a problem; give {flag.opts[0]} on the command line"
            )
        if flag.is_flag:
            if not isinstance(value, bool):
                raise InvalidInputError(f"{key} must be true or false")
            words += flag.opts[:value]
        elif flag.nargs == 2:
            if not isinstance(value, list) or len(value) != 2:
                raise InvalidInputError(f"{key} must be two numbers, such as [30, 0]")
            words += [flag.opts[0], *map(str, value)]
        else:
            for item in _repetitions(value) if flag.multiple else [value]:
                words += [flag.opts[0], _word(item)]
    return words


def _word(value: Any) -> str:
    """A list as 1,2 and a list of pairs as 1:2,3:4."""
    if not isinstance(value, list):
        return str(value)
    return ",".join(
        ":".join(map(str, item)) if isinstance(item, list) else str(item) for item in value
    )


def _repetitions(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return [f"{name}={item}" for name, item in value.items()]
    return (
        value
        if isinstance(value, list) and all(isinstance(item, str | list) for item in value)
        else [value]
    )


def _load(path: Path) -> dict[str, Any]:
    import codecs
    import tomllib

    try:
        with path.open("rb") as file:
            raw = file.read(16 << 20)
        is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(
            raw.decode("utf-16" if is_utf16 else "utf-8-sig")
            .replace("\r\n", "\n")
            .replace("\r", "\n")
        )
    except OSError as error:
        raise InvalidInputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise InvalidInputError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InvalidInputError(f"{path} is not valid TOML: {error}") from None
