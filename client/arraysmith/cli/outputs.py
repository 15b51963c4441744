"""The files that a command was asked to write: checked before the work, written after it."""

import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, TypeVar

from arraysmith import formats, plots
from arraysmith.cli import display
from arraysmith.cli.repeat import Repeat
from arraysmith.cli.views import PLOTS, Views
from arraysmith.errors import ArraysmithError, InvalidInputError, LimitExceededError
from arraysmith.layout import Layout

_T = TypeVar("_T")


@dataclass(frozen=True)
class Outputs:
    out: tuple[str, ...] = ()
    out_steered: bool | None = None
    out_format: str | None = None
    out_units: str | None = None
    plot: tuple[str, ...] = ()
    report: str | None = None
    pattern_out: str | None = None
    cuts_out: str | None = None
    history_out: str | None = None
    points: int | None = None
    save_problem: str | None = None
    subarrays_out: str | None = None
    table_out: str | None = None

    @classmethod
    def take(cls, flags: dict[str, Any]) -> "Outputs":
        return cls(
            **{field.name: flags.pop(field.name) for field in fields(cls) if field.name in flags}
        )

    @property
    def paths(self) -> list[str]:
        others = self.report, *self._tables, self.save_problem
        return [*self.out, *(path for _, path in self._plots), *filter(None, others)]

    @property
    def wants_history(self) -> bool:
        return bool(self.history_out or self.report or self.plot)

    def check(
        self,
        source: str | None,
        frequency_hz: float | None,
        *,
        searched: bool,
        partitioned: bool,
        task: str | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        """`task` and its keyword `options` are None while they are not known."""
        if (self.out_format or self.out_units or self.out_steered) and not self.out:
            raise InvalidInputError(
                "--out-format, --out-units and --out-steered describe --out; give it too"
            )
        if self.points is not None and self.points < 2:
            raise InvalidInputError("--points must be at least 2")
        for path in self.out:
            formats.check_writable(
                path, format=self.out_format, units=self.out_units, frequency_hz=frequency_hz
            )
        shown = {"convergence": searched, "subarrays": partitioned}
        if task is not None:
            shown |= {"tolerance": task == "tolerance", "tradeoff": task == "tradeoff"}
        if options is not None:
            shown["tiles"] = bool(options.get("shapes"))
        if options is not None and task not in (None, "evaluate", "tolerance"):
            # Those two may find the difference beams in the design's file.
            shown["difference"] = bool(options.get("monopulse"))
        for kind, path in self._plots:
            if not shown.get(kind or "", True):
                raise InvalidInputError(
                    f"--plot: there is no {kind} plot to show here; choose another kind"
                )
            plots.check_figure_path(path)
        if self.subarrays_out and not partitioned:
            raise InvalidInputError(
                "--subarrays-out: the array has no subarrays; give --tiles, or run `partition`"
            )
        for path in filter(None, self._tables):
            formats.check_data_path(path)
        for path in filter(None, (self.report, self.save_problem)):
            formats.check_path(path)
        refuse_overwriting(self.paths, source)

    def write(self, views: Views, repeat: Repeat) -> None:
        """The design first: it is what must not be lost."""
        outcome, settings = views.outcome, views.settings
        steer_deg = settings.get("steer_deg")
        if steer_deg and steer_deg[0] and self.out and not self.out_steered:
            display.notes(["The phases written leave the steering out; --out-steered puts it in."])
        drive = {
            "steer_deg": (steer_deg or (0.0, 0.0)) if self.out_steered else None,
            "phase_bits": settings.get("phase_bits"),
        }
        for path in self.out:
            self._write_design(outcome.design, path, drive)
        if self.subarrays_out:
            formats.write_subarrays(outcome.design, outcome.subarrays, self.subarrays_out)
        if self.table_out:
            formats.write_tradeoff(getattr(outcome, "points", ()), self.table_out)
        if self.save_problem:
            with formats.atomic_write(self.save_problem) as file:
                file.write(repeat.toml(Path(self.save_problem)).encode())
        if self.history_out:
            formats.write_history(views.history, self.history_out)
        if self.pattern_out:
            formats.write_pattern(views.grid, self.pattern_out)
        if self.cuts_out:
            formats.write_pattern(views.cuts, self.cuts_out)
        if self.report:
            _write_report(self.report, views, repeat)
        # The plots over other beams and frequencies go last, since the server may refuse them.
        for kind, path in sorted(self._plots, key=lambda plot: plot[0] in ("scan", "band")):
            plots.save(views.figure(kind), path)
        if self.paths:
            display.say(f"Wrote {', '.join(self.paths)}")

    @property
    def _tables(self) -> tuple[str | None, ...]:
        return self.pattern_out, self.cuts_out, self.history_out, self.subarrays_out, self.table_out

    @property
    def _plots(self) -> list[tuple[str | None, str]]:
        found: list[tuple[str | None, str]] = []
        for text in self.plot:
            kind, equals, path = text.partition("=")
            if equals and kind.isalpha() and kind not in PLOTS:
                raise InvalidInputError(
                    f"--plot: {kind!r} is no kind of plot; use {', '.join(PLOTS)}"
                )
            found.append((kind, path) if equals and kind.isalpha() else (None, text))
        return found

    def _write_design(self, design: Layout, path: str, drive: Mapping[str, Any]) -> None:
        try:
            display.notes(
                formats.write_layout(
                    design, path, format=self.out_format, units=self.out_units, **drive
                )
            )
        except ArraysmithError as error:
            handle, rescue = tempfile.mkstemp(prefix="arraysmith-", suffix=".csv")
            os.close(handle)
            formats.write_layout(design, rescue, **drive)
            raise ArraysmithError(f"{error}. The design was saved as {rescue} instead") from None


def _write_report(path: str, views: Views, repeat: Repeat) -> None:
    from arraysmith.report import write_report

    write_report(
        path,
        title=f"{repeat.command.capitalize()}: {Path(repeat.array).name}",
        outcome=replace(views.outcome, metrics=views.metrics),
        grid=views.grid,
        cuts=views.cuts,
        reference_cuts=views.reference_cuts,
        history=views.history,
        settings=views.settings,
        command=repeat.line,
        reference_label=views.reference_label,
        beam_sweep=_unless_refused("scan", lambda: views.beam_sweep)
        if views.depends_on_beam
        else None,
        sweep=_unless_refused("band", lambda: views.sweep) if views.band else None,
        difference_grids=views.difference_grids,
        difference_cuts=views.difference_cuts,
    )


def _unless_refused(kind: str, fetch: Callable[[], _T]) -> _T | None:
    """A sweep that the server will not do costs the report one plot, and no more."""
    try:
        return fetch()
    except (InvalidInputError, LimitExceededError) as error:
        display.notes([f"The report has no plot over the {kind}: {error}"])
        return None


def refuse_overwriting(paths: Sequence[str], source: str | None) -> None:
    places = [os.path.realpath(path) for path in paths]
    for path, place in zip(paths, places, strict=True):
        if source and place == os.path.realpath(source):
            raise InvalidInputError(f"{path} is the array being read; write to another file")
        if places.count(place) > 1:
            raise InvalidInputError(f"{path} is named for two outputs; give each its own file")
