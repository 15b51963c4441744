"""Output files appear whole or not at all, and bad paths are found before the work starts."""

import os
import re
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from arraysmith.errors import InvalidInputError

PathLike = str | os.PathLike[str]

# Projects, models and results of CST, HFSS, Feko, STK, MATLAB, TICRA and NEC, and Touchstone files.
_SOLVER_SUFFIX = re.compile(
    r"\.(?:cst|ffs|hfss|aedtz?|a3dcomp|ffd|feko|cf[xms]|fek|ffe|pre|bof|pfs|stk|sc|vdf|mat|slx|mlx"
    r"|tor|cut|nec|s\d+p)",
    re.IGNORECASE,
)


def check_path(path: PathLike) -> None:
    """Raise InvalidInputError unless a file can be written at `path`. Leaves nothing behind.

    A solver's file is never replaced.
    """
    check_room(path)
    if is_solvers_file(path):
        raise refusal_to_replace(path, "another program's file")


def is_solvers_file(path: PathLike) -> bool:
    """Whether there is something at `path`, under a name that a solver gives its files."""
    with _explained(path):
        target = _target(path)
        named = any(_SOLVER_SUFFIX.fullmatch(name.suffix) for name in (Path(path), target))
        return named and target.is_file() and target.stat().st_size > 0


def refusal_to_replace(path: PathLike, what: str) -> InvalidInputError:
    return InvalidInputError(
        f"cannot write {os.fspath(path)}: that would replace {what}, such as a solver's project; "
        "choose another name, or delete the file first"
    )


def check_room(path: PathLike) -> None:
    with _explained(path):
        target = _target(path)
        if not _is_stream(target):
            # Only a real attempt sees read-only mounts, access lists and quotas.
            probe = _temporary_beside(target)
            probe.touch(exist_ok=False)
            probe.unlink()


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` once the block has ended without an error."""
    with _explained(path):
        target = _target(path)
        if _is_stream(target):
            with target.open("wb") as file:
                yield file
            return
        temporary = _temporary_beside(target)
        try:
            with temporary.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


def _target(path: PathLike) -> Path:
    name = os.fspath(path)
    if not name or "\0" in name:
        raise InvalidInputError(f"cannot write {name!r}: give a file name")
    target = Path(name).expanduser()
    if target.is_dir() or name.endswith(("/", os.sep)):
        raise InvalidInputError(f"cannot write {name}: it is a folder; give a file name")
    if _is_stream(target):
        return target
    # Write through a symbolic link rather than over it.
    resolved = Path(os.path.realpath(target))
    if not resolved.parent.is_dir():
        raise InvalidInputError(f"cannot write {name}: the folder {target.parent} does not exist")
    if resolved.exists() and not os.access(resolved, os.W_OK):
        raise InvalidInputError(f"cannot write {name}: the file is read-only")
    return resolved


def _is_stream(target: Path) -> bool:
    """Pipes and devices such as /dev/null must be written to, never replaced."""
    return target.exists() and not target.is_file()


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".arraysmith-{secrets.token_hex(6)}.tmp")


@contextmanager
def _explained(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = (error.strerror or str(error)).lower()
        raise InvalidInputError(f"cannot write {os.fspath(path)}: {reason}") from error
