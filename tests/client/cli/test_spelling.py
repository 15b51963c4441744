"""How values are typed, and how messages are reworded for a terminal."""

import click
import pytest

from arraysmith import _names
from arraysmith.cli import values
from arraysmith.cli.wording import in_flags


@pytest.mark.parametrize(
    ("kind", "text", "meaning"),
    [
        (values.BAND, "0.92, 1.08", {"band": (0.92, 1.08)}),
        (values.BAND, "9GHz,10 ghz", {"band_hz": (9e9, 1e10)}),
        (values.BAND, "9e9,1e10", {"band_hz": (9e9, 1e10)}),
        (values.SPACING, "0.6", 0.6),
        (values.SPACING, "0.6,0.5", (0.6, 0.5)),
        (values.FRACTION, "2%", 0.02),
        (values.COUNTS, "30,10-20:5,15", (30, 10, 15, 20)),
        (values.COUNTS, "150:10:170", (150, 160, 170)),
        (values.COUNTS, "150:175:10", (150, 160, 170)),
        (values.COUNTS, "10..100", tuple(range(10, 101, 10))),
        (values.COUNTS, "4-6", (4, 5, 6)),
        (values.WIDTHS, "6-6.3:0.1", (6, 6.1, 6.2, 6.3)),
    ],
)
def test_a_value_means_what_was_typed(kind, text, meaning):
    assert kind.convert(text, None, None) == meaning


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        (values.BAND, "9,10GHz"),
        (values.BAND, "0.9"),
        (values.SPACING, "1,2,3"),
        (values.COUNTS, "20-10"),
        (values.COUNTS, "10.5"),
        (values.COUNTS, "1-99999999:1"),
        (values.COUNTS, "inf"),
        (values.WIDTHS, "6-7:0"),
    ],
)
def test_a_doubtful_value_gets_an_example(kind, text):
    with pytest.raises(click.BadParameter, match="write it like"):
        kind.convert(text, None, None)


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("Hanning", "hann"),
        ("kaiser:6", "kaiser:beta=6"),
        ("kaiser:40", "kaiser:40dB"),
        ("kaiser:18dB", "kaiser:18dB"),
        ("kaiser:beta=25", "kaiser:beta=25"),
        ("bayliss:-30,5", "bayliss:30,5"),
    ],
)
def test_a_taper_is_named_back_without_doubt(typed, name):
    assert _names.name_of_taper(_names.taper_from_name(typed)) == name


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        (
            "band: it runs backwards; give a wider band",
            "--band: it runs backwards; give a wider band",
        ),
        ("steer and scan_deg cannot be combined", "--steer and --scan cannot be combined"),
        ("spec.tolerance.trials is 0; raise max_range_db.", "--trials is 0; raise --max-range."),
        ("offset_deg (--offset) needs the steer weighting", "--offset needs the steer weighting"),
        ("give --frequency (frequency_hz in Python)", None),
        ("max_span_wl.csv: the column 'frequency_hz' is empty", None),
        ("measure.keep_outs[1].cone.radius_deg is -2", "keep-out 1's radius is -2"),
        ("steer.theta_deg is 95", "--steer's theta is 95"),
        ("mask.csv is empty", None),
    ],
)
def test_fields_become_flags_and_nothing_else_changes(message, reworded):
    assert in_flags(message) == (reworded or message)
