"""Text tables as people save them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arraysmith.errors import InvalidInputError

CLEAN = "x_mm,y_mm,active\n0,0,1\n15.5,0,0\n-1250.25,15.5,1\n31,-15.5,1\n"
POSITIONS_MM = [[0, 0, 0], [15.5, 0, 0], [-1250.25, 15.5, 0], [31, -15.5, 0]]
BODY = CLEAN.partition("\n")[2]
SPACED = BODY.replace(",", "   ")

FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": f"Größe é\n{CLEAN}".encode("cp1252"),
    "gbk": f"x坐标(毫米),y坐标(毫米),开关\n{BODY}".encode("gbk"),
    "crlf": CLEAN.replace("\n", "\r\n") + "\x1a",
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "runs of tabs": CLEAN.replace(",0", ",,0").replace(",", "\t"),
    "pipes": "|x_mm|y_mm|on|\n|--|--|--|\n"
    + "".join(f"|{line.replace(',', '|')}|\n" for line in BODY.split()),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaced decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands": CLEAN.replace("-1250.25", '"-1,250.25"'),
    "typographic minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "titles and comments": f"Array 7, rev 2\n# x and y as built\n\n{CLEAN}% end\n",
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.split()),
    "footer": CLEAN + "Total,-1203.75,3\nchecked by me\n",
    "repeated header": CLEAN.replace("31,", "x_mm,y_mm,active\n31,"),
    "brackets": f"X (mm),Y[MM],Enabled\n{BODY}",
    "long headings": f"Element X Position in mm,posY/mm,On/Off\n{BODY}",
    "units row": f"x,y,active\nmm,mm,-\n{BODY}",
    "unit comment": f"# Units: millimetres\nx,y,active\n{BODY}",
    "unit sentence": f"All positions are in mm\nx,y,active\n{BODY}",
    "spaced": f"X (mm)  Y (mm)  on\n{SPACED}",
    "spaced headings": f"x pos mm   y pos mm   in use\n{SPACED}",
    "commented header": f"# x_mm y_mm active\n{SPACED}",
    "comma header over spaces": f"# x_mm, y_mm, active\n{SPACED}",
    "words": CLEAN.replace(",1\n", ",Yes\n").replace(",0\n", ",FALSE\n"),
    "inverted": "x_mm,y_mm,disabled\n0,0,0\n15.5,0,1\n-1250.25,15.5,0\n31,-15.5,0\n",
    "suffixes": "x,y,on\n0,0,1\n15.5mm,0,0\n-125.025 cm,15.5mm,1\n0.031m,-15.5mm,1\n",
    "on its side": "x_mm,0,15.5,-1250.25,31\ny_mm,0,0,15.5,-15.5\non,1,0,1,1\n",
    "extra columns": 'note,y_mm,on,x_mm\n"a, ""b""",0,1,0\n"two\nlines",0,0,15.5\n'
    ",15.5,1,-1250.25\nx,-15.5,1,31\n",
    "row numbers": "x_mm y_mm on\n"
    + "".join(f"{number} {line}\n" for number, line in enumerate(SPACED.splitlines(), 1)),
    "hash names": "id,x_mm,y_mm,on\n" + "".join(f"#{n},{r}\n" for n, r in enumerate(BODY.split())),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(read, form):
    layout = read(FORMS[form])
    assert_allclose(layout.positions_m * 1000, POSITIONS_MM)
    assert layout.active.tolist() == [True, False, True, True]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (BODY, {"columns": "x,y,active", "units": "mm"}),
        (BODY, {"columns": ["x_mm", "y_mm", "on"]}),
        (BODY, {"columns": "x=1,y=2,active=3", "units": "Millimeters"}),
        (f"a,b,c\n{BODY}", {"columns": "x,y,active", "units": "mm"}),
        (f"Title\nAcross,Along,Fit\n{BODY}", {"columns": "x_mm=across,y_mm=Along,active=Fit"}),
        ("0 15.5 -1250.25 31\n0 0 15.5 -15.5\n1 0 1 1\n", {"columns": "x_mm,y_mm,active"}),
    ],
)
def test_columns_option_names_the_roles(read, text, options):
    layout = read(text, **options)
    assert_allclose(layout.positions_m * 1000, POSITIONS_MM)
    assert layout.active.tolist() == [True, False, True, True]


@pytest.mark.parametrize(
    ("text", "positions"),
    [
        ("0\n0.5\n1\n1.5\n", [[0, 0, 0], [0.5, 0, 0], [1, 0, 0], [1.5, 0, 0]]),
        ("0 0.5 1 1.5\n", [[0, 0, 0], [0.5, 0, 0], [1, 0, 0], [1.5, 0, 0]]),
        ("0,1,0,1\n0,0,1,1\n0,0,0,.1\n", [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0.1]]),
        ("My array\n0 0\n1 0 # moved\n0 1\n1 1\n", [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]]),
        ("a,0,0\nb,1,0\nc,0,1\nd,1,1\n", [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]]),
        ("1,0,0,0\n2,1,0,0\n3,0,1,0\n4,1,1,0\n", [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]]),
        ("4\n0 0\n1 0\n0 1\n1 1\n", [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]]),
        ("1D0 2.5E-1\n", [[1, 0.25, 0]]),
    ],
)
def test_tables_with_no_header(read, text, positions):
    assert_allclose(read(text, units="wl").positions, positions)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n0,0\n1,0\n", "does not state the unit.*--units"),
        ("x_m,y_m\n0,0\n1,\n2,0\n", "line 3: 'y_m' is empty"),
        ("x_m,y_m,z_m\n0,0,1\n1,0\n", "line 3: 'z_m' is empty"),
        ("x_m,y_m\n0,0\n\n1,nan\n", "line 4: 'y_m' is 'nan'"),
        ("x_m,y_m\n0,0\n1_0,1\n", "line 3: 'x_m' is '1_0'"),
        ("x_m,y_m\n0,0\n#REF!,1\n2,2\n", "line 3: 'x_m' is '#REF!'"),
        ("x_m,y_m\n0,0\n1,1\nabc,2\n", "line 4: 'x_m' is 'abc'"),
        ("x_m,y_m\n0,0\nsecond panel\n1,1\n", "line 3"),
        ("x_m,y_m\n0,0\n0,5,1,5\n", "line 3: it has 4 values.*--decimal"),
        ("x_m y_m z_m\n0 0 0\n1 0\n", "line 3: it has 2 values"),
        ("x_m\ty_m\n1,250\t0\n2,500\t0\n", "line 2.*decimals or thousands.*--decimal"),
        ("x_m;y_m\n0,5;0\n1.5;0\n", "line 3: 'x_m' is '1.5'.*--decimal"),
        ("x_m,y_m,on\n0,0,1\n1,0,maybe\n", "line 3: 'on' is 'maybe'"),
        ("x_m,y_m,phase\n0,0,0\n1,0,1.57\n", "line 3.*--phase-units"),
        ("x_m,y_m,amplitude\n0,0,0\n1,0,-3\n", "line 3.*amplitude_db"),
        ("x_m,y_m,x_m\n0,0,1\n1,0,2\n", "could both be x"),
        ("x_m,across\n0,0\n1,1\n", "found no y.*--columns"),
        ("lat lon\n50.1 8.2\n50.2 8.3\n", "found no x and y.*--columns"),
        ('x_m,y_m\n0,0\n"1,0\n2,0\n', "line 3: a quotation mark"),
        ("1,0,0\n2,.5,0\n3,0,.5\n4,.5,.5\n", "--columns name,x,y or --columns x,y,z"),
        ("0,0,1\n.5,0,0\n0,.5,1\n.5,.5,1\n", "--columns x,y,active or --columns x,y,z"),
        ("0,0,0,7\n.5,0,0,7\n0,.5,0,8\n.5,.5,0,8\n", "line 1: there are 4 columns.*--columns"),
        ("0,1,2,3,4\n0,0,0,0,0\n", "--elements-in"),
        ("x_m,y_m\n", "no elements"),
        ("", "empty"),
        ("x_m,y_m\n0,0\x00\n1,1\n", "line 2: the byte 0x00"),
    ],
)
def test_refusals_name_the_file_the_line_and_the_remedy(read, text, message):
    with pytest.raises(InvalidInputError, match=f"array.txt.*{message}"):
        read(text)


def test_options_settle_ambiguous_numbers(read):
    text = "x_m\ty_m\tphase\n1,250\t0\t0\n2,500\t0\t3\n"
    assert read(text, decimal="comma", phase_units="deg").positions[0, 0] == 1.25
    layout = read(text, decimal="point", phase_units="rad")
    assert layout.positions[0, 0] == 1250
    assert layout.phase_deg[1] == pytest.approx(np.degrees(3))
    assert read("x_wl\n0,5\n1,0\n", decimal=",").positions[:, 0].tolist() == [0.5, 1]


@pytest.mark.parametrize(
    ("name", "encoding", "option"),
    [
        ("Größe", "cp1252", None),
        ("5 µm ±1°", "cp1252", None),
        ("天线", "gbk", None),
        ("东北角天线单元", "gbk", None),
        ("Антенна север", "cp1251", None),
        ("アンテナ素子", "cp932", None),
        ("Юг", "cp1251", "cp1251"),
    ],
)
def test_names_survive_legacy_encodings(read, name, encoding, option):
    layout = read(f"name,x_wl,y_wl\n{name},0,0\n".encode(encoding), encoding=option)
    assert layout.names == (name,)
    assert any("--encoding" in note for note in layout.notes) == (option is None)


def test_an_operators_table(read):
    layout = read(
        "SerialNo.,GrpName,ModuleID,Ready,X(m),Y(m),Z(m)\n"
        "7,B2,a,1,0,4,-0.1\n8,B2,x,1,4,4,0.3\n9,A1,y,0,0,0,0\n10,,z,1,4,0,0.2\n"
    )
    assert layout.names == ("7", "8", "9", "10")
    assert (layout.subarray.tolist(), layout.subarray_names) == ([0, 0, 1, -1], ("B2", "A1"))
    assert layout.active.tolist() == [True, True, False, True]
    assert layout.positions[:, 2].tolist() == [-0.1, 0.3, 0, 0.2]
    assert "ignored 'ModuleID'" in " ".join(layout.notes)


def test_nothing_is_left_out_in_silence(read):
    layout = read("Title\nx_wl,y_wl,z_wl,cable\n0,0,,3\n#1,0,,4\n0,1,,5\nthe end\n")
    assert len(layout) == 2
    for words in ("line 1 above", "line 6 below", "commented out on line 4", "'z_wl', 'cable'"):
        assert words in " ".join(layout.notes)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("amplitude,phase_deg", "0.1,-90"),
        ("Magnitude (dB),Phase [rad]", f"-20,{-np.pi / 2}"),
        ("amp,phase", "-0.1,90°"),
        ("weight_real,weight_imag", "0,-0.1"),
        ("weight,other", "(0-0.1j),1"),
    ],
)
def test_forms_of_a_weight(read, headings, cells):
    first = "1+0j,1" if "other" in headings else "1,0"
    layout = read(f"x_wl,y_wl,{headings}\n0,0,{first}\n0.5,0,{cells}\n")
    assert layout.weights[1] == pytest.approx(-0.1j)


@pytest.mark.parametrize(
    ("line", "frequency_hz"),
    [
        ("# frequency_hz: 46500000.0", 46.5e6),
        ("Frequency (MHz),46.5", 46.5e6),
        ("% design frequency = 46,5 MHz", 46.5e6),
        ("# frequency: 46,500,000 Hz", 46.5e6),
        ("# frequency: 46.5", None),
    ],
)
def test_a_stated_frequency(read, line, frequency_hz):
    text = f"{line}\nx_m,y_m\n0,0\n4,0\n"
    assert read(text).frequency_hz == frequency_hz
    assert read(text, frequency_hz=50e6).frequency_hz == 50e6


def test_units_that_contradict_the_file_are_refused(read):
    with pytest.raises(InvalidInputError, match="in mm, but --units says m"):
        read(CLEAN, units="m")


def test_a_suspect_spacing_is_warned_of(read):
    text = "x,y\n0,0\n15,0\n0,15\n15,15\n"
    assert read(text, units="mm", frequency_hz=10e9).warnings == ()
    assert "in mm they would be 0.50" in read(text, units="m", frequency_hz=10e9).warnings[0]
    assert "frequency (10 Hz)" in read(text, units="mm", frequency_hz=10).warnings[0]
    assert "15 wavelengths apart" in read(text, units="wl").warnings[0]


@pytest.mark.parametrize("header", ["y_wl,z_wl,x_wl", "x_wl,z_wl,y_wl"])
def test_an_upright_array_is_turned(read, header):
    text = f"{header}\n0,0,0\n1,0,0\n0,0.5,0\n1,0.5,0\n"
    layout = read(text)
    assert layout.positions.tolist() == [[0, 0, 0], [1, 0, 0], [0, 0.5, 0], [1, 0.5, 0]]
    assert "turned" in layout.notes[0]
    assert read(text, plane="xy").positions[:, 2].tolist() == [0, 0, 0.5, 0.5]


def test_a_row_on_uneven_ground_is_not_turned(read):
    layout = read("x_wl,y_wl,z_wl\n0,0,0\n0.5,0,0.05\n1,0,-0.03\n")
    assert layout.positions[:, 2].tolist() == [0, 0.05, -0.03]


@pytest.mark.parametrize("heading", ["amplitude", "phase_deg", "active", "subarray"])
def test_a_column_with_a_heading_and_no_values_is_noted(read, heading):
    layout = read(f"x_wl,y_wl,{heading}\n0,0,\n0.5,0,\n1,0,\n")
    assert layout.weights.tolist() == [1, 1, 1]
    assert f"no values under '{heading}'" in layout.notes[0]
