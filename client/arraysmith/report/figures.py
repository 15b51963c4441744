"""The report's measured figures: what they are, where they are worst, and what they leave out."""

from arraysmith.layout import Layout
from arraysmith.report.markup import NONE, decibels, filled_table, paragraph, shown, table
from arraysmith.results import AzElSector, Evaluation, Metrics, Result
from arraysmith.units import format_frequency

Outcome = Result | Evaluation

# Label, field of Metrics, format and unit.
_FIGURES = (
    ("Elements on", "active", ",", ""),
    ("Peak sidelobe level", "psl_db", ".2f", " dB"),
    ("Peak sidelobe's direction", "psl_direction", "", ""),
    ("Peak sidelobe level over all azimuths", "whole_pattern_psl_db", ".2f", " dB"),
    ("Excess over the mask", "mask_excess_db", ".2f", " dB"),
    ("Difference beams' peak sidelobe level", "difference_psl_db", ".2f", " dB"),
    ("Mean sidelobe level", "mean_sidelobe_db", ".2f", " dB"),
    ("Half-power width, widest", "hpbw_deg", ".3f", "°"),
    ("Half-power width, narrowest", "narrowest_hpbw_deg", ".3f", "°"),
    ("First-null width, widest", "fnbw_deg", ".2f", "°"),
    ("First-null width, narrowest", "narrowest_fnbw_deg", ".2f", "°"),
    ("Directivity", "directivity_dbi", ".2f", " dBi"),
    ("Realised gain", "realised_gain_dbi", ".2f", " dBi"),
    ("Array gain", "array_gain_db", ".2f", " dB"),
    ("Taper loss", "taper_loss_db", ".2f", " dB"),
    ("Scan loss", "scan_loss_db", ".2f", " dB"),
    ("Highest cross-polar level", "cross_polar_db", ".2f", " dB"),
    ("Beam", "beam", "", ""),
    ("Worst beam", "worst_beam", "", ""),
    ("Worst frequency", "worst_frequency_ratio", ".4g", " f₀"),
    ("Gain loss of the worst beam", "gain_loss_db", ".2f", " dB"),
)
_BASELINES = {
    "full": "Full array",
    "tiles": "Regular tiles",
    "ideal": "Ideal weights",
    "given": "Given weights",
    "whole": "Before the failures",
    "failed": "After the failures",
    "ideal_elements": "With ideal elements",
}


def warnings(outcome: Outcome) -> list[str]:
    texts = list(outcome.warnings)
    if isinstance(outcome, Result):
        texts += [
            f"The limit {unmet.name} = {unmet.limit:g} is not met: the design reaches "
            f"{shown(unmet.reached, '.4g')}."
            for unmet in outcome.unmet_limits
        ]
    named, whole = outcome.metrics.psl_db, outcome.metrics.whole_pattern_psl_db
    if named is not None and whole is not None and whole > named + 0.005:
        texts.append(
            "The peak sidelobe level is that of the named cuts. Over all azimuths it is "
            f"{shown(whole, '.2f', ' dB')}."
        )
    return texts


def headline(outcome: Outcome) -> str:
    metrics = outcome.metrics
    cards = {"Peak sidelobe": decibels(metrics.psl_db)}
    if metrics.mask_excess_db is not None:
        met = metrics.mask_excess_db <= 0
        cards["Mask met by" if met else "Mask missed by"] = decibels(abs(metrics.mask_excess_db))
    if metrics.difference_psl_db is not None:
        cards["Difference sidelobe"] = decibels(metrics.difference_psl_db)
    if isinstance(outcome, Result) and (study := outcome.tolerance):
        if study.psl_db:
            cards["Median with errors"] = decibels(study.psl_db.p50)
        if study.yield_fraction is not None:
            cards["Yield"] = f"{study.yield_fraction:.1%}"
    cards["Half-power width"] = shown(metrics.hpbw_deg, ".3f", "°")
    if metrics.realised_gain_dbi is None:
        cards["Directivity"] = shown(metrics.directivity_dbi, ".2f", " dBi")
    else:
        cards["Realised gain"] = shown(metrics.realised_gain_dbi, ".2f", " dBi")
    cards["Elements on"] = f"{metrics.active:,} of {metrics.elements:,}"
    items = "".join(f"<div><dt>{name}</dt><dd>{text}</dd></div>" for name, text in cards.items())
    return f'<dl class="headline">{items}</dl>'


def columns(outcome: Outcome) -> dict[str, Metrics]:
    """The design and its baselines, by their headings."""
    if isinstance(outcome, Result):
        baselines = outcome.baselines
    else:
        baselines = {"ideal_elements": outcome.ideal_elements} if outcome.ideal_elements else {}
    headings = _BASELINES | (
        {"ideal": "Bayliss on every element"} if outcome.metrics.difference_beams else {}
    )
    return {"Design": outcome.metrics} | {headings.get(n, n): m for n, m in baselines.items()}


def beside_baselines(outcome: Outcome) -> str:
    measured = columns(outcome)
    rows = []
    for label, name, spec, unit in _FIGURES:
        values = [getattr(metrics, name) for metrics in measured.values()]
        repeats = name == "whole_pattern_psl_db" and values == [m.psl_db for m in measured.values()]
        if not repeats and any(value is not None for value in values):
            rows.append([label, *(shown(value, spec, unit) for value in values)])
    reflections = [metrics.active_reflection for metrics in measured.values()]
    if any(reflections):
        rows.append(
            ["Worst active reflection", *(decibels(r.level_db if r else None) for r in reflections)]
        )
    return table(("Figure", *measured), rows, fold=False)


def bound(outcome: Outcome) -> str:
    if not isinstance(outcome, Result) or outcome.bound_db is None:
        return ""
    metrics = outcome.metrics
    masked = metrics.mask_excess_db is not None
    level_db = metrics.mask_excess_db if masked else metrics.psl_db
    text = (
        f"Under the same limits and main lobe no design can have "
        f"{'a mask excess' if masked else 'a peak sidelobe'} below {decibels(outcome.bound_db)}."
    )
    if level_db is not None:
        text += f" This one is {decibels(level_db - outcome.bound_db)} above that bound."
    if outcome.task != "weights":
        text += " The bound allows any weight from 0 to 1, so for thinning it may be loose."
    return paragraph(text)


def _frequency(ratio: float | None, design: Layout) -> str:
    if ratio is None or design.frequency_hz is None:
        return shown(ratio, ".4g", " f₀")
    return format_frequency(float(f"{ratio * design.frequency_hz:.5g}"))


def worst_cases(outcome: Outcome) -> str:
    """Empty for one beam at one frequency, whose figures say it all."""
    metrics, design = outcome.metrics, outcome.design
    rows = []
    if (place := metrics.mask_excess_place) is not None:
        where = shown(place.beam), _frequency(place.frequency_ratio, design), shown(place.direction)
        rows.append(("Excess over the mask", decibels(metrics.mask_excess_db), *where))
    if (reflection := metrics.active_reflection) is not None:
        name = design.names[reflection.port] if design.names else reflection.port
        port = f"element {name} (port {reflection.port + 1})"
        where = shown(reflection.beam), _frequency(reflection.frequency_ratio, design), port
        rows.append(("Active reflection", decibels(reflection.level_db), *where))
    if rows or metrics.worst_beam or metrics.worst_frequency_ratio:
        frequency = _frequency(metrics.worst_frequency_ratio or 1.0, design)
        where = shown(metrics.worst_beam or metrics.beam), frequency, shown(metrics.psl_direction)
        rows.insert(0, ("Peak sidelobe", decibels(metrics.psl_db), *where))
    return table(("Figure", "Level", "Beam", "Frequency", "Where"), rows)


def keep_outs(metrics: Metrics) -> str:
    rows = [
        (
            str(number),
            decibels(region.level_db),
            shown(region.direction),
            shown(region.beam),
            shown(region.frequency_ratio, ".4g", " f₀"),
            decibels(-abs(region.max_level_db)),
            "yes" if region.level_db <= -abs(region.max_level_db) else "no",
        )
        for number, region in enumerate(metrics.keep_outs)
    ]
    excused = [
        paragraph(
            f"{region.excused_fraction:.1%} of the beams point into keep-out region {number} and "
            f"are excused from it{_within(region.excused_beams)}."
        )
        for number, region in enumerate(metrics.keep_outs)
        if region.excused_fraction
    ]
    head = ("Keep-out region", "Highest level", "Direction", "Beam", "Frequency", "Limit", "Met")
    return filled_table(head, rows) + "".join(excused)


def _within(sector: AzElSector | None) -> str:
    if sector is None:
        return ""
    az_from, az_to, el_from, el_to = (shown(angle, ".1f", "°") for angle in vars(sector).values())
    return f"; they lie within azimuth {az_from} to {az_to} and elevation {el_from} to {el_to}"


def band_edges(outcome: Outcome) -> str:
    rows = [
        (
            _frequency(edge.frequency_ratio, outcome.design),
            shown(edge.beam),
            shown(edge.squint_deg, ".3f", "°"),
            decibels(edge.gain_loss_db),
        )
        for edge in outcome.metrics.band_edges
    ]
    return table(("Band edge", "Worst beam", "Squint", "Gain loss"), rows)


def outside(outcome: Outcome) -> str:
    if not isinstance(outcome, Result) or not outcome.outside:
        return ""
    inside_db = outcome.metrics.psl_db
    rows = [
        (
            f"Steered {case.steered_deg:g}° further"
            if case.steered_deg is not None
            else f"{abs(case.frequency_percent or 0):g}% further off in frequency",
            decibels(case.psl_db),
            NONE if case.psl_db is None or inside_db is None else decibels(case.psl_db - inside_db),
        )
        for case in outcome.outside
    ]
    level = "Sum beam's peak sidelobe" if outcome.metrics.difference_beams else "Peak sidelobe"
    return table(("Case", level, "Worse by"), rows)


def cuts(metrics: Metrics) -> str:
    rows = [
        (
            f"φ {cut.phi_deg:g}°",
            decibels(cut.psl_db),
            shown(cut.hpbw_deg, ".3f", "°"),
            shown(cut.fnbw_deg, ".2f", "°"),
        )
        for cut in metrics.cuts
    ]
    return table(("Cut", "Peak sidelobe", "Half-power width", "First-null width"), rows)
