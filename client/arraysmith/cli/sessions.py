"""`arraysmith sessions`: the searches on a running server."""

from itertools import islice
from typing import TYPE_CHECKING, Any

import click

from arraysmith.cli import flags as f
from arraysmith.cli import values
from arraysmith.cli.exits import Exit
from arraysmith.errors import InvalidInputError, NoResultError

if TYPE_CHECKING:
    from arraysmith.client import Client


@click.group()
def sessions() -> None:
    """List, watch, cancel, fetch and delete the sessions of a running server."""


def _subcommand(name: str, *own_flags: Any, takes_id: bool = True) -> Any:
    def decorate(body: Any) -> Any:
        for flags in (f.connection_flags, *reversed(own_flags or (f.json_flag,))):
            body = flags(body)
        body = click.argument("session_id", metavar="ID")(body) if takes_id else body
        return sessions.command(name, cls=f.Command)(body)

    return decorate


def _connect(flags: dict[str, Any]) -> "Client":
    from arraysmith.cli.inputs import ServerChoice

    server = ServerChoice(flags)
    server.require_named("sessions live on a running server")
    return click.get_current_context().with_resource(server.connect())


def _answer(as_json: bool, content: Any, text: str) -> None:
    from arraysmith.cli.display import print_json

    print_json(content) if as_json else click.echo(text)


@_subcommand(
    "list",
    click.option(
        "--state", type=click.Choice(["queued", "running", "completed", "cancelled", "failed"])
    ),
    click.option("--limit", type=click.IntRange(1), metavar="N", help="Only the newest N."),
    f.json_flag,
    takes_id=False,
)
def list_(state: str | None, limit: int | None, as_json: bool, **flags: Any) -> None:
    """List the sessions, newest first."""
    from arraysmith.cli import display

    found = list(islice(_connect(flags).sessions(state=state), limit))
    if as_json or not found:
        _answer(as_json, {"sessions": found}, "No sessions.")
        return
    rows = [
        [
            info.id,
            info.state,
            f"{info.task} ({info.algorithm})",
            str(info.elements),
            str(info.progress.generation) if info.progress else "-",
            display.figure(info.progress.best_psl_db if info.progress else None),
            f"{info.create_time.astimezone():%Y-%m-%d %H:%M:%S}",
            display.printable(info.label),
        ]
        for info in found
    ]
    display.table(
        ["ID", "State", "Task", "Elements", "Generation", "PSL (dB)", "Created", "Label"],
        rows,
        (0, 1, 2, 6, 7),
    )


@_subcommand(
    "watch",
    click.option(
        "--from-generation",
        type=click.IntRange(0),
        default=0,
        metavar="N",
        help="Skip those before it.",
    ),
    f.json_flag,
)
def watch(session_id: str, from_generation: int, as_json: bool, **flags: Any) -> None:
    """Print each generation until the session ends. Ctrl-C leaves it running."""
    from arraysmith.cli.progress import describe

    session, history = _connect(flags).session(session_id), []
    task = session.info().task
    for progress in session.watch(from_generation):
        history.append(progress) if as_json else click.echo(describe(progress, task))
    info = session.info()
    if info.state == "failed":
        kept = f"; `arraysmith sessions fetch {info.id}` gives its best design" * info.has_result
        raise NoResultError(f"the session failed: {info.error.rstrip('.')}{kept}")
    _answer(
        as_json,
        {"session": info.id, "state": info.state, "history": history},
        f"{info.id} {info.state}",
    )


@_subcommand("cancel")
def cancel(session_id: str, as_json: bool, **flags: Any) -> None:
    """Stop a search, keeping its best design so far."""
    info = _connect(flags).session(session_id).cancel()
    _answer(as_json, {"session": info.id, "state": info.state}, f"{info.id} {info.state}")


@_subcommand(
    "fetch",
    click.option("--wait", is_flag=True, help="Wait for the session to end."),
    f.output_flags,
    f.history_flag,
    f.point_flags,
)
def fetch(session_id: str, wait: bool, as_json: bool, **flags: Any) -> Exit:
    """Print a session's result and write its files."""
    from arraysmith.cli.delivery import deliver
    from arraysmith.cli.outputs import Outputs
    from arraysmith.cli.points import PointChoice

    outputs, choice, client = Outputs.take(flags), PointChoice.take(flags), _connect(flags)
    # Before the wait, all that can be known without the design.
    outputs.check(None, frequency_hz=1.0, searched=True, partitioned=True)
    session = client.session(session_id)
    result = session.result(wait=wait)
    outputs.check(
        None,
        result.design.frequency_hz,
        searched=True,
        partitioned=result.design.subarray is not None,
        task=result.task,
        options=result.settings,
    )
    if not result.points and (choice != PointChoice() or outputs.table_out):
        raise InvalidInputError(
            f"--point, --out-each and --table-out are for a trade-off, and this session is {result.task}"
        )
    choice.check(result.settings, outputs, None)
    return deliver(
        client,
        result,
        list(session.watch()) if outputs.wants_history else [],
        outputs,
        choice,
        as_json,
        None,
    )


@_subcommand("delete")
def delete(session_id: str, as_json: bool, **flags: Any) -> None:
    """Forget a session, stopping it if need be."""
    _connect(flags).session(session_id).delete()
    _answer(as_json, {"session": session_id, "state": "deleted"}, f"{session_id} deleted")


@_subcommand(
    "prune",
    click.option(
        "--older-than",
        "older_than_s",
        type=values.DURATION,
        required=True,
        help="Such as 12h or 30d.",
    ),
    f.json_flag,
    takes_id=False,
)
def prune(older_than_s: float, as_json: bool, **flags: Any) -> None:
    """Delete the sessions that ended long ago."""
    deleted = _connect(flags).prune(older_than_s)
    _answer(as_json, {"deleted": deleted}, f"{deleted} deleted")
