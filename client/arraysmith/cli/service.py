"""`arraysmith serve` and `arraysmith health`."""

import os
import signal
import subprocess
from typing import Any

import click

from arraysmith.cli import flags as f
from arraysmith.cli.exits import Exit

DEFAULT_ADDRESS = "127.0.0.1:50051"


@click.command(add_help_option=False, context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def serve(arguments: tuple[str, ...]) -> int:
    """Run the gRPC server."""
    from arraysmith._private_server import server_command

    command = [*server_command(), *arguments]
    if os.name != "posix":
        return run_to_its_end(command)
    # The server takes over this process, so that signals reach it directly.
    os.execv(command[0], command)


def run_to_its_end(command: list[str]) -> int:
    """Ctrl-C reaches the child too, which must be left to stop in order, not be killed."""
    for name in ("SIGINT", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: None)
    return subprocess.call(command)


@click.command(cls=f.Command)
@f.json_flag
@f.connection_flags
def health(as_json: bool, **flags: Any) -> int:
    """Ask a server whether it is serving; the exit status is 0 if so.

    With no server named, asks where `arraysmith serve` listens by default.
    """
    from arraysmith.cli import display
    from arraysmith.cli.inputs import ServerChoice

    server = ServerChoice(flags)
    with server.connect(fallback=DEFAULT_ADDRESS) as client:
        status = (
            "SERVING" if client.is_serving(timeout_s=server.timeout_s or 5.0) else "NOT_SERVING"
        )
    display.print_json({"status": status}) if as_json else click.echo(status)
    return Exit.OK if status == "SERVING" else Exit.FAILED
