"""The commands that start a session. Each is its own flags, and a method of the client by its name."""

from typing import Any

import click

from arraysmith.cli import flags as f
from arraysmith.cli import values

_thinning_limits = f.group(
    "Thinning",
    ("--max-fnbw max_fnbw_deg", "Widest first-null beamwidth allowed.", f.number("DEG")),
    (
        "--pin-on pinned_on",
        "Elements, counted from 0, that stay on, as in 0,7,20-29.",
        f.INDICES,
    ),
    ("--pin-off pinned_off", "Elements that stay off.", f.INDICES),
    ("--core-radius core_radius_wl", "Keep the array full out to this radius.", f.number("WL")),
    ("--core-rings", "Keep this many rings of a rings or hex array full.", f.COUNT),
    ("--symmetry", "none, mirror, rot3, rot6+mirror... or full.", {"metavar": "NAME"}),
)
_shared_flags = f.together(
    f.measure_flags,
    f.search_flags,
    f.output_flags,
    f.history_flag,
    f.reading_flags,
    f.connection_flags,
)


def _command(*own_flags: f.Decorator, last: tuple[f.Decorator, ...] = ()) -> f.Decorator:
    """`last` holds flags that are listed under the shared ones' headings."""
    return f.together(
        click.command(cls=f.Command), click.argument("array"), *own_flags, _shared_flags, *last
    )


def _search(flags: dict[str, Any]) -> int:
    from arraysmith.cli.delivery import search

    return search(flags)


@_command(
    f.group(
        "Thinning",
        ("--active", "Keep exactly this many elements; the search chooses if not given.", f.COUNT),
        ("--max-hpbw max_hpbw_deg", "Widest half-power beamwidth allowed.", f.number("DEG")),
    ),
    _thinning_limits,
    f.group(
        "Thinning",
        ("--bound", "Also find a level that no thinning can beat; it may be loose.", f.SWITCH),
        ("--algorithm", "auto (the default), de, ga, sapso, pso or sa.", {"metavar": "NAME"}),
    ),
    last=(f.target_flag, f.parameter_flag),
)
def thin(**flags: Any) -> int:
    """Choose which elements to keep, for the lowest sidelobes.

    ARRAY is a file or a name such as rings:10. Ctrl-C stops early and keeps the best design so far.
    The exit status is 3 if a limit could not be met.
    """
    return _search(flags)


@_command(
    f.group(
        "Subarrays",
        ("--subarrays", "How many subarrays to make; not needed with --shape.", f.COUNT),
        (
            "--shape shapes",
            "Tile with domino, l3, l4 or a picture such as XXX/X.., turned or mirrored. Repeatable.",
            {"metavar": "NAME|PICTURE", "multiple": True},
        ),
        ("--leave-out", "Where no exact tiling exists, turn the fewest elements off.", f.SWITCH),
        ("--min-size", "Fewest elements in a subarray.", f.COUNT),
        ("--max-size", "Most elements in a subarray.", f.COUNT),
        ("--max-span max_span_wl", "Greatest distance within a subarray.", f.number("WL")),
        ("--corners", "Elements that touch at a corner count as connected.", f.SWITCH),
        ("--algorithm", "auto (the default) or ga.", {"metavar": "NAME"}),
    ),
    f.beamforming_flags,
    last=(f.target_flag, f.parameter_flag),
)
def partition(**flags: Any) -> int:
    """Group the elements into connected subarrays, or tiles.

    ARRAY is a file, a thinned design too, or a name such as rect:30x32. The weighting is matched if
    not given. Ctrl-C stops early and keeps the best partition so far.
    """
    if flags["subarrays"] is None and not flags["shapes"]:
        raise click.MissingParameter(param_hint="'--subarrays' or '--shape'", param_type="option")
    return _search(flags)


@_command(
    f.group(
        "Weights",
        (
            "--max-taper-loss max_taper_loss_db",
            "The most gain that the weights may cost; a default bars superdirective ones.",
            f.number("DB"),
        ),
        ("--max-range max_range_db", "Largest amplitude over the smallest.", f.number("DB")),
        (
            "--per",
            "One weight for each element (the default), or for each subarray.",
            {"type": click.Choice(["element", "subarray"])},
        ),
    ),
    f.tiles_flag,
    last=(f.target_flag,),
)
def weights(**flags: Any) -> int:
    """Find the weights of lowest sidelobes, and a bound that none can beat.

    ARRAY is a file, a thinned design too, or a name such as rings:9. With --failed, it repairs an
    array that has lost elements.
    """
    return _search(flags)


def _errors(of: str, name: str = "") -> f.Decorator:
    """`name` starts each keyword."""
    flag = f"--{name.replace('_', '-')}"
    return f.group(
        "Errors",
        (f"{flag}amplitude-error {name}amplitude_error_db", f"Of each {of}, rms.", f.number("DB")),
        (f"{flag}phase-error {name}phase_error_deg", f"Of each {of}, rms.", f.number("DEG")),
        (f"{flag}position-error {name}position_error_wl", "Along each axis, rms.", f.number("WL")),
        (
            f"{flag}failures {name}failure_fraction",
            f"The chance that any one {of} is dead, as in 0.02 or 2%.",
            {"type": values.FRACTION},
        ),
    )


@_command(
    _errors("element"),
    _errors("subarray", "subarray_"),
    f.group(
        "Trials",
        ("--trials", "Arrays to draw; 1000 if not given.", f.COUNT),
        ("--spec spec_db", "Also give the share whose peak sidelobe is this low.", f.number("DB")),
    ),
    f.subarray_flags,
    last=(f.parameter_flag,),
)
def tolerance(**flags: Any) -> int:
    """Find what random errors and failures leave of a design.

    ARRAY is a design file or a name such as rect:32x32. Ctrl-C stops early and gives the figures of
    the trials so far.
    """
    return _search(flags)


@_command(
    f.group(
        "Thinning",
        ("--active", "Counts to try, as in 150,170,190 or 150-230:10.", {"type": values.COUNTS}),
        (
            "--max-hpbw max_hpbw_deg",
            "Half-power width limits to try; or one, beside a list of counts.",
            {"type": values.WIDTHS},
        ),
    ),
    _thinning_limits,
    last=(f.parameter_flag, f.point_flags),
)
def tradeoff(**flags: Any) -> int:
    """Thin at several counts or beamwidths, to see what each costs.

    ARRAY is a file or a name such as rings:10. All the points share one --time.
    """
    return _search(flags)
