"""Masks and lists of elements coming in, and tables of subarrays and trade-offs going out."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from arraysmith import formats
from arraysmith.errors import InvalidInputError
from arraysmith.formats.weights import read_subarray_weights
from arraysmith.results import Subarray, TradeoffPoint
from tests.client.formats.builders import workbook
from tests.client.formats.records import metrics

NAMES = ("A0", "A1", "far east", "A3", "A4", "A5")


@pytest.fixture
def save(tmp_path):
    def save(content):
        (tmp_path / "list").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "list"

    return save


@pytest.mark.parametrize(
    "content",
    [
        "angle_deg,level_db\n5,-20\n12.5,-30.5\n",
        "5 -20\n12.5 -30.5",
        "12.5 -30.5\n5 -20",
        "5:-20,12.5:-30.5",
        "Spec 7, issue 2\nWinkel (°);Pegel (dB)\n5;-20\n12,5;-30,5\n;\n".encode("cp1252"),
        "Level\tTheta\n-20 dB\t5°\n-30.5 dB\t12.5°\n".encode("utf-16"),
        "# angle level\n5 \N{MINUS SIGN}20\n# far out\n12.5 -30.5\n",
        ",angle,limit,why\n0,5,-20,near\n1,12.5,-30.5,far\n",
        "a,b\ndB,deg\n-20,5\n-30.5,12.5\n",
        "-12.5,-30.5\n-5,-20\n5,-20\n12.5,-30.5\n",
        f"angle (rad),level\n{np.radians(5)},-20\n{np.radians(12.5)},-30.5\n",
        workbook(A=[["Mask"], [None, "Angle", "Level"], [None, 5, -20], [None, 12.5, -30.5]]),
    ],
    ids=range(12),
)
def test_masks_as_people_save_them(save, content):
    np.testing.assert_allclose(formats.read_mask(save(content)), [(5, -20), (12.5, -30.5)])


def test_a_step_in_a_mask_keeps_its_order(save):
    points = formats.read_mask(save("0,-20\n10,-20\n10,-35\n"))
    assert [level for _, level in points] == [-20, -20, -35]
    assert points[1][0] < points[2][0] == pytest.approx(10)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("angle,level\n", "no angles"),
        ("5,\n10,-30\n", "line 1: 'column 2' is empty"),
        ("angle,level\n5,-20\nten,-30\n", "line 3: 'angle' is 'ten'"),
        ("5,-20,1\n10,-30,2\n", "unclear which"),
        ("5\n10\n", "line 1: '5' is not two numbers"),
        ("angle,level\nn/a,-20\n10,-30\n", "line 2: 'angle' is 'n/a'"),
        ("n/a,-20\n10,-30\n", "line 1"),
        ("angle,gain (dBi)\n5,20\n10,3\n", "relative"),
        ("5,3\n10,-30\n", "line 1.*above the beam"),
        ("-5,-25\n5,-20\n", "two sides differ"),
    ],
)
def test_bad_masks(save, content, message):
    with pytest.raises(InvalidInputError, match=message):
        formats.read_mask(save(content))


@pytest.mark.parametrize(
    "content",
    [
        "1\n2\n3\n5\n",
        "5, 1, 2,3,3",
        "[1, 2, 3, 5]",
        "1-3 5 # since May",
        "1.000e+00\n2.000e+00\n3.000e+00\n5.000e+00\n",
        "failed\r\n1\r\n2\r\n3\r\n5\r\n".encode("utf-16"),
        "Failed as of May 2026\n\n1;2\n3;5\n",
        "A1\nfar east\nA3\nA5\n",
        "day,element,why\n9,A1,wet\n9,far east,\n10,A3,cut\n11,A5,cut\n",
        workbook(A=[["index", "day"], [1, 9], [2, 9], [3, 10], [5, 11]]),
    ],
    ids=range(10),
)
def test_lists_of_elements_as_people_save_them(save, content):
    assert formats.read_indices(save(content), NAMES) == (1, 2, 3, 5)


def test_numbers_that_are_names_too_need_a_heading(save):
    serials = ("1", "2", "3", "4")
    assert formats.read_indices(save("serial\n2\n4\n"), serials) == (1, 3)
    assert formats.read_indices(save("index\n2\n3\n"), serials) == (2, 3)
    with pytest.raises(InvalidInputError, match="line 1: 2 may be an index"):
        formats.read_indices(save("2\n3\n"), serials)
    assert formats.read_indices(save("# none yet\n")) == ()


@pytest.mark.parametrize(
    "content", ["1\n-2\n", "1\n2.5\n", "B7\nA1\n", "1 5-3", "1,O", "failed 3 5", "west"]
)
def test_bad_lists_of_elements(save, content):
    with pytest.raises(InvalidInputError, match=r"line \d: there is no element"):
        formats.read_indices(save(content), NAMES)


@pytest.mark.parametrize("content", ["failed\n0\n0\n1\n0\n", "index,status\n0,ok\n1,failed\n"])
def test_a_table_of_states_is_no_list(save, content):
    with pytest.raises(InvalidInputError, match="every element's state"):
        formats.read_indices(save(content))


def test_the_table_of_subarrays(design, tmp_path):
    design = replace(design, subarray_names=("=A1", "Süd", "c,d"))
    subarrays = [
        Subarray(n, 3, n, 0.5, 0, 1 / (n + 1), 90, span_wl=2, diff_az=-n, orientation="XX/X.")
        for n in range(3)
    ]
    formats.write_subarrays(design, subarrays, tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    assert [row["subarray"] for row in rows] == ["'=A1", "Süd", "c,d"]
    assert [row["elements"] for row in rows] == ["0 2 4 5", "3 7", "8 9 10"]
    assert (rows[2]["diff_az"], rows[2]["orientation"]) == ("-2", "XX/X.")
    assert float(rows[1]["span_m"]) == pytest.approx(2 * 299_792_458 / 9.4e9)
    assert "delay_s" not in rows[0]
    weights = read_subarray_weights(tmp_path / "a.csv", design.subarray_names)
    assert weights == pytest.approx([1j, 1j / 2, 1j / 3])


def test_the_table_of_a_tradeoff(tmp_path):
    points = [
        TradeoffPoint(None, 9.0, metrics(psl_db=-20.0, active=1), (True, False), True),
        TradeoffPoint(None, 5.0, metrics(active=2), (True, True), False),
    ]
    formats.write_tradeoff(points, tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    found = [(r["max_hpbw_deg"], r["active"], r["psl_db"], r["feasible"]) for r in rows]
    assert found == [("9.0", "1", "-20.0", "1"), ("5.0", "2", "", "0")]
    formats.write_tradeoff(points, tmp_path / "a.npz")
    assert np.load(tmp_path / "a.npz")["on"].tolist() == [[True, False], [True, True]]
