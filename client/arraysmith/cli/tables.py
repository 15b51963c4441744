"""The figures of a design, as tables of text."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click

from arraysmith.cli.display import direction, figure, printable, table
from arraysmith.results import KeepOutLevel, Metrics, Subarray, Sweep
from arraysmith.units import format_frequency

_MOST_SUBARRAY_ROWS = 32
MISSING = "-"


def _ratio(value: float | None) -> str:
    return MISSING if value is None else f"{value:.4g}"


def _degrees(value: float | None) -> str:
    return figure(value, 3)


def _whole(value: int | None) -> str:
    return MISSING if value is None else str(value)


# A heading, the path to a figure from Metrics, and how it is shown.
_Row = tuple[str, str, Callable[[Any], str]]
_AT, _OF_BEAM = "  at theta, phi (deg)", "  of the beam steered to"
_AT_FREQUENCY = "  at frequency (x design)"
_WORST_CASE: tuple[_Row, ...] = (
    (_OF_BEAM, "worst_beam", direction),
    (_AT_FREQUENCY, "worst_frequency_ratio", _ratio),
)
_MASK: tuple[_Row, ...] = (
    ("Excess over the mask (dB)", "mask_excess_db", figure),
    (_AT, "mask_excess_place.direction", direction),
)
_BEAM: tuple[_Row, ...] = (
    ("Mean sidelobe (dB)", "mean_sidelobe_db", figure),
    ("Half-power width, widest (deg)", "hpbw_deg", _degrees),
    ("  narrowest", "narrowest_hpbw_deg", _degrees),
    ("First-null width, widest (deg)", "fnbw_deg", _degrees),
    ("  narrowest", "narrowest_fnbw_deg", _degrees),
    ("Beam theta, phi (deg)", "beam", direction),
    ("Directivity (dBi)", "directivity_dbi", figure),
    ("Array gain (dB)", "array_gain_db", figure),
)
_WHERE_THEY_EXIST: tuple[_Row, ...] = (
    ("Realised gain (dBi)", "realised_gain_dbi", figure),
    ("Scan loss (dB)", "scan_loss_db", figure),
    ("Gain loss of the worst beam (dB)", "gain_loss_db", figure),
    ("Highest cross-polar level (dB)", "cross_polar_db", figure),
    ("Worst active reflection (dB)", "active_reflection.level_db", figure),
    ("  at element", "active_reflection.port", _whole),
)


def metrics_tables(columns: Mapping[str, Metrics], design: Metrics) -> None:
    """`design` is among the columns, and decides which rows there are."""
    cells = [["Elements on", *(f"{m.active} of {m.elements}" for m in columns.values())]]
    cells += [
        [name, *(show(_follow(metrics, path)) for metrics in columns.values())]
        for name, path, show in _rows(design, [*columns.values()])
    ]
    table(["", *columns], cells)
    for k, region in enumerate(design.keep_outs):
        if region.excused_fraction:
            click.echo(_excused(k, region))
    section(
        ["Cut phi (deg)", "PSL (dB)", "HPBW (deg)", "FNBW (deg)"],
        [
            [f"{c.phi_deg:g}", figure(c.psl_db), _degrees(c.hpbw_deg), _degrees(c.fnbw_deg)]
            for c in design.cuts
        ],
        (),
    )
    section(
        ["Band edge (x design)", "Worst beam theta, phi", "Squint (deg)", "Gain loss (dB)"],
        [
            [
                _ratio(e.frequency_ratio),
                direction(e.beam),
                _degrees(e.squint_deg),
                figure(e.gain_loss_db),
            ]
            for e in design.band_edges
        ],
    )


def section(
    header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: Sequence[int] = (0,)
) -> None:
    """A table after a blank line, less the columns that have no figure; nothing if it has no rows."""
    if not rows:
        return
    kept = [k for k in range(len(header)) if k == 0 or any(row[k] != MISSING for row in rows)]
    header, *rows = ([row[k] for k in kept] for row in (header, *rows))
    click.echo()
    table(header, rows, [place for place, k in enumerate(kept) if k in text_columns])


def _rows(design: Metrics, every: Sequence[Metrics]) -> list[_Row]:
    def existing(rows: Sequence[_Row]) -> list[_Row]:
        return [row for row in rows if _follow(design, row[1]) is not None]

    def worst_case(path: str) -> list[_Row]:
        """The beam and frequency of a figure, where there is a choice of them."""
        rows: tuple[_Row, ...] = (
            (_OF_BEAM, f"{path}.beam", direction),
            (_AT_FREQUENCY, f"{path}.frequency_ratio", _ratio),
        )
        choices = design.worst_beam, design.worst_frequency_ratio
        return existing([row for row, worst in zip(rows, choices, strict=True) if worst])

    rows: list[_Row] = [
        (f"Peak sidelobe{' on the cuts' * bool(design.cuts)} (dB)", "psl_db", figure),
        (_AT, "psl_direction", direction),
        *existing(_WORST_CASE),
    ]
    if design.cuts:
        rows.append(("Peak sidelobe, whole pattern (dB)", "whole_pattern_psl_db", figure))
    rows += [*existing(_MASK), *worst_case("mask_excess_place"), *_BEAM]
    if any(round(metrics.taper_loss_db or 0, 2) for metrics in every):
        rows.append(("Taper loss (dB)", "taper_loss_db", figure))
    rows += [*existing(_WHERE_THEY_EXIST), *worst_case("active_reflection")]
    for k, beam in enumerate(design.difference_beams):
        rows += [
            (f"Difference beam {beam.name}, sidelobe (dB)", f"difference_beams.{k}.psl_db", figure),
            ("  null depth (dB)", f"difference_beams.{k}.null_depth_db", lambda db: figure(db, 1)),
            ("  slope (per deg)", f"difference_beams.{k}.slope_per_deg", lambda x: figure(x, 4)),
        ]
    for k, region in enumerate(design.keep_outs):
        name = f"Keep-out {k}, limit {region.max_level_db:g} (dB)"
        rows += [(name, f"keep_outs.{k}.level_db", figure), *worst_case(f"keep_outs.{k}")]
    return rows


def _follow(value: Any, path: str) -> Any:
    """None where the path breaks off."""
    for step in path.split("."):
        value = dict(enumerate(value)).get(int(step)) if step.isdigit() else getattr(value, step)
        if value is None:
            break
    return value


def _excused(k: int, region: KeepOutLevel) -> str:
    text = f"Keep-out {k}: {100 * region.excused_fraction:.3g}% of the beams point into it and are excused"
    if (beams := region.excused_beams) is None:
        return f"{text}."
    az0, az1, el0, el1 = (figure(angle_deg, 1) for angle_deg in vars(beams).values())
    return f"{text} (azimuth {az0} to {az1}, elevation {el0} to {el1} deg)."


def subarray_tables(subarrays: Sequence[Subarray], names: Sequence[str]) -> None:
    if not subarrays:
        return
    in_seconds = subarrays[0].delay_s is not None
    delays = [s.delay_s * 1e9 if s.delay_s is not None else s.delay_periods for s in subarrays]
    delay_unit = "ns" if in_seconds else "periods"
    is_listed = len(subarrays) <= _MOST_SUBARRAY_ROWS
    if is_listed:
        header = ["Subarray", "Size", "Span (wl)", "x (wl)", "y (wl)", "Amplitude", "Phase (deg)"]
        rows = [
            [
                printable(names[s.label]) if s.label < len(names) else str(s.label),
                str(s.size),
                *(figure(value, 3) for value in (s.span_wl, s.x_wl, s.y_wl, s.amplitude)),
                figure(s.phase_deg, 1),
                *(figure(value, 4) for value in (delay, s.diff_az, s.diff_el)),
            ]
            for s, delay in zip(subarrays, delays, strict=True)
        ]
        section([*header, f"Delay ({delay_unit})", "Diff az", "Diff el"], rows)
    tiles = Counter((s.shape, s.orientation) for s in subarrays if s.shape)
    section(
        ["Tile", "As it lies", "Count"],
        [[*map(printable, tile), str(count)] for tile, count in sorted(tiles.items())],
        (0, 1),
    )
    sizes = _extent([str(size) for size in sorted(s.size for s in subarrays)])
    spans = _extent([figure(span_wl) for span_wl in sorted(s.span_wl for s in subarrays)])
    text = f"{len(subarrays)} subarrays of {sizes} elements, spanning {spans} wavelengths"
    if longest := max(delay or 0 for delay in delays):
        text += f", with delays up to {longest:.4g} {delay_unit}"
    click.echo(f"\n{text}{'' if is_listed else '; --subarrays-out lists them'}.")


def _extent(rising: Sequence[str]) -> str:
    return " to ".join(dict.fromkeys((rising[0], rising[-1])))


def sweep_table(sweep: Sweep) -> None:
    def frequency(ratio: float) -> str:
        design_hz = sweep.design_frequency_hz
        return f"{ratio:.4g} x" + (
            f" = {format_frequency(float(f'{ratio * design_hz:.5g}'))}" if design_hz else ""
        )

    def squint_deg(metrics: Metrics) -> float | None:
        return max((edge.squint_deg for edge in metrics.band_edges), default=None)

    first = sweep.points[0].metrics
    header = ["Frequency", *FIGURE_HEADINGS, "Squint (deg)", "Gain loss (dB)", "Reflection (dB)"]
    header += [f"Keep-out {k} (dB)" for k in range(len(first.keep_outs))]
    rows = [
        [
            frequency(ratio),
            *main_figures(m),
            _degrees(squint_deg(m)),
            figure(max((edge.gain_loss_db for edge in m.band_edges), default=m.gain_loss_db)),
            figure(_follow(m, "active_reflection.level_db")),
            *(figure(region.level_db) for region in m.keep_outs),
        ]
        for ratio, m in ((point.frequency_ratio, point.metrics) for point in sweep.points)
    ]
    section(header, rows)
    entry = sweep.grating_lobe_ratio
    click.echo(
        f"\nA grating lobe enters at {frequency(entry)}." if entry else "\nNo grating lobe enters."
    )


FIGURE_HEADINGS = (
    "PSL (dB)",
    "Mask excess (dB)",
    "Difference PSL (dB)",
    "HPBW (deg)",
    "FNBW (deg)",
    "Directivity (dBi)",
    "Gain (dBi)",
)


def main_figures(m: Metrics) -> list[str]:
    """For a table with a design on each row."""
    return [
        *map(figure, (m.psl_db, m.mask_excess_db, m.difference_psl_db)),
        *map(_degrees, (m.hpbw_deg, m.fnbw_deg)),
        *map(figure, (m.directivity_dbi, m.realised_gain_dbi)),
    ]
