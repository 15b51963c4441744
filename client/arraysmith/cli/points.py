"""Which of a trade-off's designs a command shows and writes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from arraysmith import _tasks, formats
from arraysmith.cli import display
from arraysmith.cli.outputs import Outputs, refuse_overwriting
from arraysmith.cli.repeat import Repeat
from arraysmith.cli.views import Views
from arraysmith.client import Client
from arraysmith.errors import InvalidInputError
from arraysmith.results import Result


@dataclass(frozen=True)
class PointChoice:
    point: int | None = None
    out_each: bool | None = None

    @classmethod
    def take(cls, flags: dict[str, Any]) -> "PointChoice":
        return cls(flags.pop("point", None), flags.pop("out_each", None))

    def check(self, settings: Mapping[str, Any], outputs: Outputs, source: str | None) -> None:
        if self == PointChoice():
            return
        if self.out_each and not outputs.out:
            raise InvalidInputError("--out-each names its files after --out; give it too")
        each = _paths(settings, outputs)
        if self.point is not None and self.point >= len(each):
            raise InvalidInputError(f"--point is {self.point}; the points are 0 to {len(each) - 1}")
        if self.out_each:
            paths = [path for own in each for path in own]
            for path in paths:
                formats.check_path(path)
            refuse_overwriting([*outputs.paths, *paths], source)

    def apply(self, result: Result) -> Result:
        return result if self.point is None else _at(result, self.point)

    def write_each(self, client: Client, result: Result, outputs: Outputs, repeat: Repeat) -> None:
        if not self.out_each:
            if result.points and outputs.out and self.point is None:
                display.notes(
                    ["--out writes one point; --point chooses it, and --out-each writes all."]
                )
            return
        for k, paths in enumerate(_paths(result.settings, outputs)[: len(result.points)]):
            designs = Outputs(paths, outputs.out_steered, outputs.out_format, outputs.out_units)
            designs.write(Views(client, _at(result, k), result.settings, (), None), repeat)


def _at(result: Result, k: int) -> Result:
    """The result about one point, less what was measured for another."""
    design, metrics = result.design_at(k), result.points[k].metrics
    if (design.active == result.design.active).all():
        return result
    baselines = {name: m for name, m in result.baselines.items() if name != "ideal_elements"}
    return replace(result, design=design, metrics=metrics, baselines=baselines, outside=())


def _paths(settings: Mapping[str, Any], outputs: Outputs) -> list[tuple[str, ...]]:
    """For each point: design.csv as design-190.csv, or design-6.4deg.csv."""
    varied = _tasks.traded(settings)
    unit = "deg" if varied == "max_hpbw_deg" else ""
    return [
        tuple(
            str(path.with_stem(f"{path.stem}-{value:.10g}{unit}"))
            for path in map(Path, outputs.out)
        )
        for value in settings[varied]
    ]
