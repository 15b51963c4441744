import re

import numpy as np
import pytest

from arraysmith.errors import InvalidInputError
from arraysmith.radiation import read_element, text
from tests.client.radiation.solver_files import OHMS, PHI, THETA, cut, ffd, ffe, ffs, on_grid

pytestmark = pytest.mark.filterwarnings("error")
FFD = ffd()
SAME_FIELD = {
    "plain.ffd": FFD,
    "from_minus_180.ffd": ffd(phi=PHI - 180),
    "open_circle.ffd": ffd(phi=PHI[:-1]),
    "negative_theta.ffd": ffd(theta=np.arange(-180, 181, 10.0), phi=PHI[:19]),
    "theta_to_360.ffd": ffd(theta=PHI, phi=PHI[:18]),
    "falling.ffd": ffd(theta=THETA[::-1], phi=PHI[::-1]),
    "windows.FFD": FFD.replace("\n", "\r\n").encode("utf-16"),
    "decimal_commas.ffd": FFD.replace(".", ","),
    "fortran.ffd": FFD.replace("e", "D"),
    "ffd.txt": FFD,
    "unknown_power.ffs": ffs(-1),
    "ffs.txt": ffs(-1),
    "gain.ffe": ffe(),
    "theta_phi.cut": cut(1),
    "circular.cut": cut(2),
    "ludwig.cut": cut(3),
    "conical.cut": cut(3, conical=True),
    "untitled.cut": cut(title=""),
    "cut.txt": cut(),
}


@pytest.mark.parametrize("name", SAME_FIELD)
def test_every_layout_gives_the_same_field(saved, name):
    found = read_element(saved(name, SAME_FIELD[name]))
    assert found.values.shape == (1, 1, 2, 19, 36)
    assert found.values[0, 0] == pytest.approx(on_grid(found), abs=1e-5)
    assert (found.is_gain, found.notes) == (False, ())


def test_a_front_hemisphere_stays_one(saved):
    found = read_element(saved("a.ffd", ffd(theta=np.arange(-90, 91, 10.0), phi=PHI[:18] - 90)))
    header = found.header().far_fields
    assert (header.last_theta_deg, header.theta_points, header.phi_points) == (90, 10, 36)
    assert found.values[0, 0] == pytest.approx(on_grid(found), abs=1e-5)


@pytest.mark.parametrize(
    ("name", "content", "second"),
    [
        ("a.ffd", ffd(scales={2e9: 2, 1e9: 1}), 2),
        ("a.ffs", ffs(-1, (1e9, 2e9)), 2),
        ("a.ffe", ffe(frequencies_hz=(1e9, 2e9)), 2),
        ("a.cut", cut(title="f = 2 GHz") + cut(title="1000MHz"), 1),
    ],
    ids=["ffd", "ffs", "ffe", "cut"],
)
def test_frequencies_come_rising_with_their_own_fields(saved, name, content, second):
    found = read_element(saved(name, content))
    assert found.frequency_hz == (1e9, 2e9)
    assert found.values[:, 0] == pytest.approx(
        np.array([1, second])[:, None, None, None] * on_grid(found), abs=1e-5
    )


@pytest.mark.parametrize(
    ("name", "content", "scale"),
    [("a.ffs", ffs(0.5), 4 * np.pi / (2 * OHMS * 0.5)), ("a.ffe", ffe("RealizedGain"), 0.1)],
    ids=["ffs", "ffe"],
)
def test_a_stated_power_or_realised_gain_fixes_the_scale(saved, name, content, scale):
    found = read_element(saved(name, content))
    assert found.header().far_fields.is_gain
    assert found.values[0, 0] == pytest.approx(np.sqrt(scale) * on_grid(found), abs=1e-5)


def test_a_scale_that_makes_power_from_nothing_is_not_believed(saved):
    found = read_element(saved("a.ffs", ffs(1e-3)))
    assert not found.is_gain
    assert "times the power" in found.notes[0]


def test_components_in_other_axes_give_the_magnitude_alone(saved):
    found = read_element(saved("a.cut", cut(3).replace(" 3 1 2\n", " -3 1 2\n")))
    assert found.values[0, 0, 0] == pytest.approx(np.linalg.norm(on_grid(found), axis=0), abs=1e-5)


def with_line(content, number, line):
    lines = content.split("\n")
    lines[number - 1] = line
    return "\n".join(lines)


BAD = {
    "nan.ffd": (with_line(FFD, 9, "1 nan 0 0"), "line 9: it holds NaN"),
    "windows_nan.ffd": (with_line(FFD, 9, "1 -1.#IND 0 0"), "line 9: it holds NaN"),
    "word.ffd": (with_line(FFD, 9, "1 x 0 0"), "line 9: expected 4 numbers"),
    "overflow.ffd": (with_line(FFD, 60, "1e300 0 0 0"), "NaN or infinity"),
    "short.ffd": ("".join(FFD.splitlines(True)[:300]), "of 703 rows .* cut off"),
    "last_row.ffd": (FFD[:-20], "line 705: .* cut off"),
    "last_number.ffd": (FFD[:-4], "line 705: the last number is incomplete"),
    "long.ffd": (FFD + "1 0 0 0\n", "line 706: there is more"),
    "one_frequency_of_two.ffd": (ffd(scales={1e9: 1}).replace("cies 1", "cies 2"), "1 of 2 freq"),
    "vast.ffd": ("0 180 1e9\n0 360 1e9\n1 0 0 0\n", "cut off"),
    "zero.ffd": (ffd(scales={1e9: 0}), "zero everywhere"),
    "half_circle.ffd": (ffd(phi=PHI[:19]), "between phi = 180 and 360"),
    "back.ffd": (ffd(theta=THETA[9:]), "theta starts at 90"),
    "short.ffs": (ffs()[:9000], "cut off"),
    "multipole.ffs": (ffs().replace("\nFarfield", "\nMultipoles"), "export a Farfield"),
    "short.ffe": (ffe()[:9000], "cut off"),
    "scattered.ffe": (ffe("RCS"), "scattered field"),
    "two_ports.ffe": (ffe(frequencies_hz=(1e9, 1e9)), "two different values"),
    "short.cut": (cut()[:9000], "cut off"),
    "few.cut": ("".join(cut().splitlines(True)[: 39 * 12]), "no values between phi"),
    "ratio.cut": (cut().replace(" 1 1 2\n", " 7 1 2\n"), "line 2: ICOMP is 7"),
    "unnamed_frequencies.cut": (cut() * 2, "does not say which"),
    "empty.ffd": ("\n", "empty"),
    "only_a_mark.ffd": ("".encode("utf-16"), "empty"),
    "binary.ffd": (bytes(range(256)), "not text"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_file_is_named_with_its_cause(saved, name):
    content, cause = BAD[name]
    with pytest.raises(InvalidInputError, match=f"{re.escape(name)}.*{cause}"):
        read_element(saved(name, content))


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "a.ffd").open("wb") as file:
        file.truncate(text.MAX_TEXT_BYTES + 1)
    with pytest.raises(InvalidInputError, match="larger than 256 MiB"):
        read_element(tmp_path / "a.ffd")
