"""A search's result, as text and as JSON. Each part shows wherever the result has its figures."""

from typing import Any

import click

from arraysmith.cli import tables, wording
from arraysmith.cli.display import figure
from arraysmith.results import OutsideLevel, Result, ToleranceResult, UnmetLimit

_DESIGN_HEADINGS = {
    "thinning": "Thinned",
    "partition": "Partition",
    "weights": "Optimum",
    "tolerance": "Without errors",
}
# In the order of their columns.
_BASELINE_HEADINGS = {
    "full": "Full array",
    "ideal": "Ideal taper",
    "tiles": "Regular tiles",
    "given": "As given",
    "whole": "Before failures",
    "failed": "After failures",
}
_HPBW_RATIO = "the default half-power width, as a multiple of the full array's,"


def print_result(result: Result, repeat_line: str) -> None:
    _print_figures(result)
    tables.subarray_tables(result.subarrays, result.design.subarray_names)
    _print_points(result)
    tables.section(
        [
            "Outside the requirement",
            "Sum beam PSL (dB)" if result.metrics.difference_beams else "PSL (dB)",
            "Change (dB)",
        ],
        [_outside_row(level, result.metrics.psl_db) for level in result.outside],
    )
    if result.tolerance:
        _print_tolerance(result.tolerance, result.settings.get("spec_db"))
    click.echo()
    _print_bound(result)
    if result.method_psl_db is not None:
        whole_db = result.metrics.whole_pattern_psl_db
        click.echo(
            f"Peak sidelobe by the method's own measure: {result.method_psl_db:.2f} dB; "
            f"exactly, over the whole pattern: {figure(whole_db)} dB."
        )
    last = result.progress
    done = (
        f"{result.tolerance.trials} trials"
        if result.tolerance
        else f"{last.generation} generations"
    )
    done = done.removesuffix("s") if done.startswith("1 ") else done
    click.echo(
        f"Stopped ({result.stop_reason}) after {done} and {last.elapsed_s:.1f} s. To repeat:"
    )
    click.echo(f"  {repeat_line}")


def as_json(result: Result, repeat_line: str) -> dict[str, Any]:
    design = result.design
    columns = {"active": design.active.astype(int), "subarray": design.subarray}
    if result.task == "weights":
        columns |= {"amplitude": design.amplitude, "phase_deg": design.phase_deg}
    return {name: value for name, value in vars(result).items() if name != "array"} | {
        "design": columns,
        "seed": result.settings["seed"],
        "command": repeat_line,
    }


def describe_unmet(unmet: UnmetLimit, stop_reason: str) -> str:
    remedy = "relax it" if stop_reason in ("finished", "exhausted") else "relax it or search longer"
    if unmet.name == "mask":
        return f"{describe_excess(unmet.reached or 0)} {remedy.capitalize()}."
    name = _HPBW_RATIO if unmet.name == "hpbw_ratio" else wording.flag_of(unmet.name)
    if unmet.reached is None:
        outcome = "has no such width in some azimuth; for a fan beam, name the azimuths with --cuts"
    else:
        outcome = f"reaches {unmet.reached:.5g}; {remedy}"
    return f"Limit not met: {wording.in_flags(name)} is {unmet.limit:g} and the design {outcome}."


def describe_excess(excess_db: float) -> str:
    return f"Limit not met: the pattern rises {excess_db:.3g} dB over --mask."


def _print_figures(result: Result) -> None:
    others = dict(result.baselines)
    ideal_elements = others.pop("ideal_elements", None)
    columns = {
        heading: others.pop(name) for name, heading in _BASELINE_HEADINGS.items() if name in others
    }
    heading = (
        "Repaired" if "failed" in result.baselines else _DESIGN_HEADINGS.get(result.task, "Design")
    )
    shown = [k for k, point in enumerate(result.points) if point.metrics == result.metrics]
    columns |= others | {f"Point {shown[0]}" if shown else heading: result.metrics}
    if ideal_elements:
        columns["With ideal elements"] = ideal_elements
    click.echo()
    tables.metrics_tables(columns, result.metrics)


def _print_points(result: Result) -> None:
    tables.section(
        [
            "Point",
            "Width limit (deg)",
            "Elements on",
            *tables.FIGURE_HEADINGS,
            "Array gain (dB)",
            "Limits",
        ],
        [
            [
                str(k),
                tables.MISSING if point.max_hpbw_deg is None else f"{point.max_hpbw_deg:g}",
                str(point.metrics.active),
                *tables.main_figures(point.metrics),
                figure(point.metrics.array_gain_db),
                "met" if point.feasible else "not met",
            ]
            for k, point in enumerate(result.points)
        ],
    )


def _outside_row(level: OutsideLevel, psl_db: float | None) -> list[str]:
    if level.steered_deg is not None:
        name = f"Steered {level.steered_deg:g} deg further"
    else:
        name = f"{level.frequency_percent:g}% off in frequency"
    if level.psl_db is None or psl_db is None:
        return [name, figure(level.psl_db), tables.MISSING]
    return [name, figure(level.psl_db), f"{level.psl_db - psl_db:+z.2f}"]


def _print_bound(result: Result) -> None:
    if result.bound_db is None:
        return
    metrics = result.metrics
    has_mask = metrics.mask_excess_db is not None
    level_db = metrics.mask_excess_db if has_mask else metrics.psl_db
    gap = (
        ""
        if level_db is None
        else f"; this one is {figure(level_db - result.bound_db)} dB above it"
    )
    click.echo(
        f"Bound: no design under the same limits and main lobe has "
        f"{'a mask excess' if has_mask else 'a peak sidelobe'} below {figure(result.bound_db)} dB{gap}."
    )


def _print_tolerance(found: ToleranceResult, spec_db: float | None) -> None:
    spreads = [
        ("Peak sidelobe (dB)", found.psl_db, 2),
        ("Excess over the mask (dB)", found.mask_excess_db, 2),
        *((f"Keep-out {k} (dB)", spread, 2) for k, spread in enumerate(found.keep_outs)),
        ("Gain loss (dB)", found.gain_loss_db, 3),
        ("Pointing error (deg)", found.pointing_error_deg, 4),
    ]
    tables.section(
        [f"With errors, over {found.trials} trials", "Median", "90%", "99%"],
        [
            [name, *(figure(value, digits) for value in vars(spread).values())]
            for name, spread, digits in spreads
            if spread
        ],
    )
    tables.section(
        ["Error, costliest first", "Alone it costs (dB)", "At 90% (dB)", "For a 90% yield"],
        [
            [
                wording.flag_of(source.name),
                figure(source.cost_db),
                figure(source.p90_cost_db),
                tables.MISSING if source.allowed is None else f"{source.allowed:.3g}",
            ]
            for source in found.sources
        ],
    )
    lines = []
    if found.mean_floor_db is not None:
        lines.append(
            f"The errors add a mean floor of {figure(found.mean_floor_db)} dB; the textbook formula "
            f"gives {figure(found.formula_floor_db)} dB."
        )
    if found.yield_fraction is not None:
        goals = [] if spec_db is None else [f"{-abs(spec_db):g} dB"]
        goals += ["the mask"] * bool(found.mask_excess_db) + ["the keep-outs"] * bool(
            found.keep_outs
        )
        goal = " and ".join(goals) or "the mask"
        lines.append(
            f"Yield: {found.yield_fraction:.1%} of arrays meet {goal} (95% confidence: "
            f"{found.yield_low or 0:.1%} to {found.yield_high or 0:.1%})."
        )
    if found.error_scale_for_90 is not None:
        lines.append(f"With every error {found.error_scale_for_90:.3g} times as large, 90% pass.")
    if lines:
        click.echo("\n" + "\n".join(lines))
