"""Follows a search to its end and hands over its result: files, tables or JSON, and exit status."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import click

from arraysmith._tasks import TASKS
from arraysmith.cli import display, progress, signals, summary
from arraysmith.cli.exits import Exit
from arraysmith.cli.inputs import ServerChoice, Source, keywords
from arraysmith.cli.outputs import Outputs
from arraysmith.cli.points import PointChoice
from arraysmith.cli.repeat import Repeat
from arraysmith.cli.views import Views
from arraysmith.client import Client
from arraysmith.errors import InvalidInputError
from arraysmith.results import Progress, Result


def search(flags: dict[str, Any]) -> Exit:
    """The body of every command that starts a session; the client has a method of its name."""
    command = str(click.get_current_context().command.name)
    (task,) = (name for name, each in TASKS.items() if each.call == command)
    server, outputs, choice = ServerChoice(flags), Outputs.take(flags), PointChoice.take(flags)
    as_json, detach = flags.pop("as_json"), flags.pop("detach")
    source = Source.take(flags)
    options = keywords(flags, source.array)
    if detach:
        server.require_named("--detach needs a server that outlives this command")
        if (outputs, choice) != (Outputs(), PointChoice()):
            raise InvalidInputError(
                "--detach writes no files; give those flags to `arraysmith sessions fetch`"
            )
    partitioned = command == "partition" or source.is_partitioned(options)
    outputs.check(
        source.text,
        options.get("frequency_hz"),
        searched=True,
        partitioned=partitioned,
        task=task,
        options=options,
    )
    source.refuse_overwriting(outputs.paths)
    choice.check(options, outputs, source.text)
    with server.connect() as client:
        session = getattr(client, command)(source.array, **options)
        history: list[Progress] = []
        interrupted = False
        try:
            with signals.interruptible():
                info = session.info()
                display.notes(info.notes)
                if detach:
                    display.print_json({"session": session.id}) if as_json else click.echo(
                        session.id
                    )
                    return Exit.OK
                with progress.showing(info, quiet=as_json) as show:
                    for generation in session.watch():
                        history.append(generation)
                        show(generation)
        except KeyboardInterrupt:
            display.say("Stopping, and keeping the best design so far.")
            interrupted = True
            session.cancel()
            history += session.watch(len(history))
        result = session.result()
        if (
            (interrupted or result.stop_reason == "failed")
            and not outputs.out
            and not result.tolerance
        ):
            outputs = replace(outputs, out=(f"arraysmith-{session.id}.csv",))
            choice = replace(choice, out_each=bool(result.points))
        status = deliver(client, result, history, outputs, choice, as_json, source)
        return Exit.INTERRUPTED if interrupted else status


def deliver(
    client: Client,
    result: Result,
    history: Sequence[Progress],
    outputs: Outputs,
    choice: PointChoice,
    as_json: bool,
    source: Source | None,
) -> Exit:
    repeat = Repeat.of_search(result, source, choice.point)
    result = choice.apply(result)
    display.notes(result.notes)
    try:
        choice.write_each(client, result, outputs, repeat)
        outputs.write(Views(client, result, result.settings, history, outputs.points), repeat)
    finally:
        if as_json:
            display.print_json(summary.as_json(result, repeat.line))
        else:
            # A tolerance study makes no design of its own.
            is_kept = outputs.out or result.tolerance
            summary.print_result(result, repeat.line + ("" if is_kept else " --out design.csv"))
    display.warnings(result.warnings)
    display.warnings(
        summary.describe_unmet(each, result.stop_reason) for each in result.unmet_limits
    )
    if result.stop_reason == "failed":
        return Exit.FAILED
    return Exit.LIMIT_UNMET if result.unmet_limits else Exit.OK
