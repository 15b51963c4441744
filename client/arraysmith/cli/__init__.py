"""The `arraysmith` command. Its modules import NumPy and gRPC only once a command runs."""

import io
import sys
from typing import Any

import click

from arraysmith.cli import measuring, problem_file, searching, service, sessions
from arraysmith.cli.exits import Exit
from arraysmith.cli.flags import connection_flags
from arraysmith.cli.wording import in_flags
from arraysmith.errors import ArraysmithError, InvalidInputError


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="arraysmith")
@connection_flags
def arraysmith(**connection: Any) -> None:
    """Design phased arrays: measure, thin, weight and partition them.

    \b
    ARRAY is a file or a name, at half-wave spacing unless --spacing gives another:
      rings:10   hex:18   rect:30x32   tri:16x18   line:200   disc:25

    \b
    Try:
      arraysmith evaluate rings:10
      arraysmith thin rings:10 --active 190 --out design.csv

    With no --server, a private one starts and ends with the command.
    """


for _command in (
    measuring.evaluate,
    measuring.sweep,
    measuring.convert,
    searching.thin,
    searching.partition,
    searching.weights,
    searching.tolerance,
    searching.tradeoff,
    problem_file.run,
    sessions.sessions,
    service.serve,
    service.health,
):
    arraysmith.add_command(_command)


def main() -> None:
    """Every failure ends in one line on standard error."""
    for stream in (sys.stdout, sys.stderr):
        # Redirected output on Windows is in a code page, which lacks most letters of the world.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = arraysmith.main(prog_name="arraysmith", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as no_arguments:
        no_arguments.show()
        status = Exit.BAD_INPUT
    except click.UsageError as error:
        hint = f" See `{error.ctx.command_path} --help`." if error.ctx else ""
        status = _fail(error.format_message() + hint, Exit.BAD_INPUT)
    except ArraysmithError as error:
        status = _fail(
            in_flags(str(error)),
            Exit.BAD_INPUT if isinstance(error, InvalidInputError) else Exit.FAILED,
        )
    except click.Abort:
        status = _fail("interrupted", Exit.INTERRUPTED)
    sys.exit(status or 0)


def _fail(message: str, status: Exit) -> Exit:
    click.echo(f"Error: {' '.join(message.split())}", err=True)
    return status
