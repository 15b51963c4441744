"""Groups of flags that several commands share. A flag's name in Python is the client's keyword."""

from collections.abc import Callable
from typing import Any

import click

from arraysmith.cli import values

Decorator = Callable[[Any], Any]
# The flags, besides the array, that may name a file to read.
FILE_KEYWORDS = (
    "subarray_weights",
    "mask",
    "element",
    "coupling",
    "embedded",
    "failed",
    "pinned_on",
    "pinned_off",
)


class Flag(click.Option):
    """Knows the heading that it is listed under."""

    def __init__(self, *declarations: Any, heading: str, **settings: Any) -> None:
        super().__init__(*declarations, **settings)
        self.heading = heading


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "heading", "Options"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def group(heading: str, *flags: tuple[str, str, dict[str, Any]]) -> Decorator:
    """Each flag is its declarations (spaced), its help and click's other settings."""

    def decorate(command: Any) -> Any:
        for names, meaning, settings in reversed(flags):
            command = click.option(
                *names.split(), cls=Flag, heading=heading, help=meaning, **settings
            )(command)
        return command

    return decorate


def together(*groups: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for each in reversed(groups):
            command = each(command)
        return command

    return decorate


def number(metavar: str) -> dict[str, Any]:
    return {"type": float, "metavar": metavar}


COUNT: dict[str, Any] = {"type": int, "metavar": "N"}
FILE: dict[str, Any] = {"metavar": "FILE"}
SWITCH: dict[str, Any] = {"is_flag": True, "default": None}
WEIGHTING: dict[str, Any] = {"type": click.Choice(["matched", "taper", "steer", "delay"])}
INDICES: dict[str, Any] = {"type": values.INDICES, "multiple": True}

connection_flags = group(
    "Server",
    ("--server", "A running server; also ARRAYSMITH_SERVER.", {"metavar": "HOST:PORT"}),
    ("--token-file", "Holds the server's token; or set ARRAYSMITH_TOKEN.", FILE),
    ("--tls", "Connect with TLS, trusting the public authorities.", SWITCH),
    ("--ca-cert", "Connect with TLS, trusting this authority.", FILE),
    ("--client-cert", "This client's certificate, for mutual TLS.", FILE),
    ("--client-key", "Its private key.", FILE),
    (
        "--timeout timeout_s",
        "Deadline of each call, 600 if not given; not of the search.",
        number("SECONDS"),
    ),
)
reading_flags = group(
    "Reading a file",
    (
        "--frequency frequency_hz",
        "Needed for positions in lengths, as in 46.5MHz.",
        {"type": values.FREQUENCY},
    ),
    (
        "--wave-speed wave_speed_m_s",
        "For sound: 343 in air, 1500 in water. That of light if not given.",
        number("M_PER_S"),
    ),
    (
        "--units",
        "Of positions, if the file does not say: wl, m, cm, mm, in, ft...",
        {"metavar": "UNIT"},
    ),
    ("--format", "The file's format, if its content does not settle it.", {"metavar": "NAME"}),
    (
        "--columns",
        "What each column is, as in name,x,y,skip or x=East,y=North.",
        {"metavar": "ROLES"},
    ),
    ("--encoding", "Of a text file, such as gbk or cp1252.", {"metavar": "NAME"}),
    ("--decimal", "The decimal mark.", {"type": click.Choice(["point", "comma"])}),
    ("--phase-units", "Of the phases.", {"type": click.Choice(["deg", "rad"])}),
    (
        "--phases",
        "absolute if the file's phases already make up for its heights.",
        {"type": click.Choice(["absolute", "relative"])},
    ),
    ("--sheet", "Of a workbook.", {"metavar": "NAME"}),
    ("--variable", "That holds the positions, in a .mat, .npz or JSON file.", {"metavar": "NAME"}),
    (
        "--plane",
        "That the array lies in; fit finds a tilted one.",
        {"type": click.Choice(["xy", "yz", "xz", "fit"])},
    ),
    (
        "--elements-in",
        "Whether elements are rows or columns.",
        {"type": click.Choice(["rows", "columns"])},
    ),
)
_array_flags = group(
    "Array",
    (
        "--spacing spacing_wl",
        "Of a named array's columns and rows, in wavelengths; 0.5 if not given.",
        {"type": values.SPACING},
    ),
    (
        "--taper",
        "uniform, taylor:40,5, circular-taylor:35,5, chebyshev:40, hamming, hann, kaiser:40dB, "
        "kaiser:beta=5 or bayliss:30,5.",
        {"metavar": "T"},
    ),
    ("--failed", "Dead elements, counted from 0, as in 0,7,20-29.", INDICES),
    ("--phase-bits", "Round each phase, steering included, to so many bits.", COUNT),
    ("--attenuator-step attenuator_step_db", "Round each amplitude to whole steps.", number("DB")),
)
_element_flags = group(
    "Elements",
    (
        "--element",
        "cos:Q, dipole, dipole:HEIGHT over ground, or a far-field file; isotropic if not given.",
        {"metavar": "KIND|FILE"},
    ),
    ("--coupling", "An S-matrix with a port for each element.", {"metavar": "FILE.sNp"}),
    ("--embedded", "A far field for each element.", {"metavar": "FILE|FOLDER"}),
    (
        "--phase-reference",
        "Of the embedded patterns, if they leave it unclear.",
        {"type": click.Choice(["origin", "element"])},
    ),
)
_requirement_flags = group(
    "Requirement",
    ("--steer steer_deg", "Steer the beam, in degrees.", {"nargs": 2, **number("THETA PHI")}),
    (
        "--steer-az-el",
        "The same, as azimuth and elevation from the normal.",
        {"nargs": 2, **number("AZ EL")},
    ),
    ("--scan scan_deg", "Count the worst beam in a cone of this half-angle.", number("DEG")),
    (
        "--scan-az-el scan_az_el_deg",
        "Count the worst beam in this sector, in degrees.",
        {"type": values.AZ_EL_SECTOR},
    ),
    (
        "--band",
        "Count the worst frequency: multiples of the design frequency, or as in 9GHz,10GHz.",
        {"type": values.BAND},
    ),
    (
        "--mask",
        "The allowed level by angle from the beam, as in 25:-31.5,40:-20.5.",
        {"metavar": "ANGLE:DB,...|FILE"},
    ),
    (
        "--main-lobe main_lobe_deg",
        "Full width beyond which the main lobe counts as sidelobe.",
        number("DEG"),
    ),
    (
        "--cuts cuts_deg",
        "Count only these azimuths, and list each; every:15 works too.",
        {"type": values.CUTS, "multiple": True},
    ),
    (
        "--keep-out",
        "A cone of directions with its own level. Repeatable.",
        {"type": values.CONE, "multiple": True},
    ),
    (
        "--keep-out-az-el",
        "The same, by azimuth and elevation.",
        {"type": values.AZ_EL_CONE, "multiple": True},
    ),
    (
        "--keep-out-sector",
        "Theta T1 to T2 and phi P1 to P2, with its own level.",
        {"type": values.SECTOR, "multiple": True},
    ),
)
measure_flags = together(_requirement_flags, _array_flags, _element_flags)
tiles_flag = group(
    "Subarrays",
    (
        "--tiles",
        "Regular subarrays of N columns by M rows, in place of a file's own.",
        {"type": values.TILES},
    ),
)
beamforming_flags = group(
    "Subarrays",
    ("--weighting", "How subarray outputs are combined.", WEIGHTING),
    (
        "--offset offset_deg",
        "For steer: how far digital beams leave the analogue one.",
        number("DEG"),
    ),
    ("--monopulse", "Add the outputs plainly, and form two difference beams too.", SWITCH),
    (
        "--difference-lobe difference_lobe_deg",
        "Full width beyond which a difference beam counts as sidelobe.",
        number("DEG"),
    ),
)
_own_weights_flag = group(
    "Subarrays",
    (
        "--subarray-weights",
        "Your own: complex numbers, or a table headed amplitude,phase_deg.",
        {"metavar": "W,...|FILE"},
    ),
)
subarray_flags = together(tiles_flag, beamforming_flags, _own_weights_flag)
search_flags = group(
    "Search",
    (
        "--time time_s",
        "Stop after this long; auto takes 5 s if nothing else stops it, but tolerance runs all trials.",
        number("SECONDS"),
    ),
    ("--generations", "Stop after this many generations.", COUNT),
    ("--seed", "The same seed and generations give the same design.", COUNT),
    ("--label", "Your own words, shown in `sessions list`.", {"metavar": "TEXT"}),
    ("--detach", "Print the session's id and leave it running on the server.", SWITCH),
)
target_flag = group(
    "Search", ("--target target_psl_db", "Stop once the peak sidelobe is this low.", number("DB"))
)
parameter_flag = group(
    "Search",
    (
        "--param parameters",
        "A parameter of the algorithm. Repeatable.",
        {"type": values.ASSIGNMENT, "multiple": True},
    ),
)
design_format_flags = group(
    "Output",
    (
        "--out-format",
        "csv, tsv, xlsx, json, npz, mat, hfss, cst, feko, stk or stk1; else by extension.",
        {"metavar": "NAME"},
    ),
    ("--out-units", "Of the positions written: wl, m, cm, mm, in, ft...", {"metavar": "UNIT"}),
)
json_flag = group("Output", ("--json as_json", "Print one JSON object instead of text.", SWITCH))
_picture_flags = group(
    "Output",
    (
        "--plot",
        "An overview as PNG, SVG or PDF; or, as in cuts=cuts.png, just the layout, weights, subarrays, "
        "tiles, pattern, cuts, difference, scan, band, convergence, tolerance or tradeoff. Repeatable.",
        {"metavar": "[KIND=]FILE", "multiple": True},
    ),
    ("--report", "One HTML page for a design review.", FILE),
    ("--pattern-out", "The u-v pattern, as CSV or .npz.", FILE),
    ("--cuts-out", "The pattern along cuts, as CSV or .npz.", FILE),
    ("--points", "Along each side of that pattern or cut.", COUNT),
    ("--subarrays-out", "Each subarray's elements, centre, weights and delay, as CSV.", FILE),
    ("--save-problem", "A TOML file with which `arraysmith run` repeats this.", FILE),
)
history_flag = group("Output", ("--history-out", "Every generation, as CSV or .npz.", FILE))
point_flags = group(
    "Output",
    (
        "--point",
        "The point of a trade-off to show and write, counted from 0.",
        {"type": click.IntRange(0), "metavar": "N"},
    ),
    ("--out-each", "Also write every point's design, named after --out.", SWITCH),
    ("--table-out", "Every point's figures, as CSV or .npz.", FILE),
)
output_flags = together(
    group(
        "Output",
        ("--out", "Write the design. Repeatable.", {**FILE, "multiple": True}),
        ("--out-steered", "Put the steering into the phases written.", SWITCH),
    ),
    design_format_flags,
    _picture_flags,
    json_flag,
)
