"""Shows a search's generations as they arrive."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from arraysmith.cli.display import figure, say
from arraysmith.results import Progress, SessionInfo

_PLAIN_INTERVAL_S = 1.0


def describe(progress: Progress, task: str) -> str:
    level = f"PSL {figure(progress.best_psl_db)} dB"
    if task == "tolerance":
        # More than the trials asked for, since each error is then tried alone.
        return f"{progress.evaluations:,} arrays drawn  {progress.elapsed_s:.1f} s  median {level}"
    unmet = "" if progress.feasible else " (limits not met yet)"
    bound = "" if progress.bound_db is None else f"bound {figure(progress.bound_db)} dB  "
    return (
        f"generation {progress.generation}  {progress.elapsed_s:.1f} s  {level}{unmet}  {bound}"
        f"fitness {progress.best_fitness:.4g}, mean {progress.mean_fitness:.4g}  "
        f"{progress.active} on  {progress.evaluations:,} evaluations"
    )


@contextmanager
def showing(info: SessionInfo, quiet: bool) -> Iterator[Callable[[Progress], None]]:
    """A live bar at a terminal, and elsewhere a plain line each second and at the end, unless `quiet`."""
    if sys.stderr.isatty():
        with _bar(info) as show:
            yield show
        return
    next_s = 0.0
    unsaid: Progress | None = None

    def show_line(progress: Progress) -> None:
        nonlocal next_s, unsaid
        unsaid = progress
        if not quiet and progress.elapsed_s >= next_s:
            say(describe(progress, info.task))
            next_s, unsaid = progress.elapsed_s + _PLAIN_INTERVAL_S, None

    yield show_line
    if unsaid and not quiet:
        say(describe(unsaid, info.task))


@contextmanager
def _bar(info: SessionInfo) -> Iterator[Callable[[Progress], None]]:
    from rich.console import Console, Group
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.text import Text

    latest: list[Progress] = []

    def render() -> Group:
        if not latest:
            return Group(
                ProgressBar(total=None, width=60), Text("setting up, or waiting for a worker")
            )
        now, budget = latest[0], info.budget
        done = max(
            now.elapsed_s / (budget.time_s or 1e99), now.generation / (budget.generations or 1e99)
        )
        total = 1 if budget.time_s or budget.generations else None
        return Group(
            ProgressBar(total=total, completed=done, width=60),
            Text("\n" + describe(now, info.task)),
        )

    def show(progress: Progress) -> None:
        latest[:] = [progress]

    with Live(
        console=Console(stderr=True), get_renderable=render, refresh_per_second=8, transient=True
    ):
        yield show
