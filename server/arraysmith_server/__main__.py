"""The command line of `arraysmith serve`."""

import os
import signal
import sys
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from arraysmith_server.errors import ClusterError, StorageError
from arraysmith_server.limits import Limits
from arraysmith_server.runtime import logs
from arraysmith_server.runtime.machine import usable_cores, usable_memory_bytes
from arraysmith_server.runtime.settings import Settings, SettingsError

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def _setting(flag: str, meaning: str, **options: Any) -> Callable[[Any], Any]:
    variable = "ARRAYSMITH" + flag[1:].replace("-", "_").upper()
    return click.option(
        flag, help=meaning, envvar=variable, show_envvar=True, show_default=True, **options
    )


def _limit_settings(command: Any) -> Any:
    for limit in reversed(fields(Limits)):
        flag, least = f"--{limit.name.replace('_', '-')}", min(1, int(str(limit.default)))
        command = _setting(
            flag, limit.metadata["help"], type=click.IntRange(least), default=limit.default
        )(command)
    return command


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@_setting(
    "--listen",
    "Port 0 takes a free one; unix:PATH works too.",
    default="127.0.0.1:50051",
    metavar="HOST:PORT",
)
@_setting(
    "--state-dir",
    "Keep sessions here; without it they end with the server.",
    type=click.Path(path_type=Path),
    metavar="DIR",
)
@_setting(
    "--workers",
    "Search threads, and sessions run at once; all cores if not given.",
    type=click.IntRange(1, 4096),
)
@_setting(
    "--keep-days",
    "Prune sessions this long after they end.",
    type=click.FloatRange(0, 1e6),
    metavar="DAYS",
)
@_setting("--token-file", "Holds the bearer token; or set ARRAYSMITH_TOKEN.", type=_FILE)
@_setting("--tls-cert", "The server's certificate chain (PEM).", type=_FILE)
@_setting("--tls-key", "The server's private key (PEM).", type=_FILE)
@_setting(
    "--tls-client-ca", "Require client certificates signed by this authority (PEM).", type=_FILE
)
@_setting("--insecure", "Listen beyond loopback with no authentication.", is_flag=True)
@_setting("--dask", "Run the islands of searches on this Dask scheduler.", metavar="ADDRESS")
@_setting("--metrics-listen", "Serve Prometheus metrics here.", metavar="HOST:PORT")
@_setting("--health-listen", "Also answer health checks here, without TLS.", metavar="HOST:PORT")
@_setting(
    "--log-level",
    "The least severe events to log.",
    type=click.Choice(["debug", "info", "warning", "error"]),
    default="info",
)
@_setting(
    "--log-format",
    "Text at a terminal and JSON elsewhere, if not given.",
    type=click.Choice(["text", "json"]),
)
@_limit_settings
@click.option(
    "--compile-only", is_flag=True, help="Compile the kernels into their cache, then exit."
)
@click.option("--private", is_flag=True, hidden=True)
def main(
    log_level: str,
    log_format: str | None,
    token_file: Path | None,
    workers: int | None,
    compile_only: bool,
    **given: Any,
) -> None:
    """Run the gRPC server."""
    logs.configure(
        log_level, as_json=(log_format or ("text" if sys.stderr.isatty() else "json")) == "json"
    )
    limits = {limit.name: given.pop(limit.name) for limit in fields(Limits)}
    limits["max_memory_mb"] = limits["max_memory_mb"] or usable_memory_bytes() // 2**21
    token = (
        token_file.read_text(errors="replace")
        if token_file
        else os.environ.get("ARRAYSMITH_TOKEN") or None
    )
    settings = Settings(
        workers=workers or usable_cores(),
        limits=Limits(**limits),
        token=token and token.strip(),
        **given,
    )
    # Work is spread across islands and calls; threads inside a library would only fight over cores.
    for name in (
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "OMP_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ):
        os.environ[name] = "1"
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    try:
        if compile_only:
            from arraysmith_server.runtime.warm_up import load_all_kernels

            load_all_kernels()
            return
        settings.check()
        # A container's first process ignores SIGTERM until it has a handler, and imports take a while.
        signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
        from arraysmith_server.runtime.app import run

        run(settings)
    except (ClusterError, SettingsError, StorageError) as error:
        raise click.ClickException(str(error)) from error


if __name__ == "__main__":
    main(prog_name="arraysmith serve")
