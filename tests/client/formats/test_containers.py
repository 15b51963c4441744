"""Workbooks, JSON, NumPy and MATLAB files written by other programs, and the size limits."""

import io
import json
import pickle
import struct
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose

from arraysmith.errors import InvalidInputError
from arraysmith.formats import read_layout, source, write_layout
from tests.client.formats.builders import (
    DATA,
    matlab_hdf5,
    open_document,
    saved,
    workbook,
    write_hdf5,
)

XYZ = np.array([[0, 0, 0], [0.5, 0, 0], [0, 0.5, 0], [0.5, 0.5, 0.125]])
X, Y, Z = XYZ.T.tolist()


TABLE = [["x", "y", "z"], *XYZ.tolist()]
RECORDS = [dict(zip("xyz", row, strict=True)) for row in XYZ.tolist()]
FORMS = {
    "json rows": json.dumps(XYZ.tolist()),
    "json 3xN": json.dumps({"positions": XYZ.T.tolist()}),
    "json table": json.dumps(TABLE),
    "json records": json.dumps({"title": "A", "elements": RECORDS}),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json points": json.dumps([{"position": row} for row in XYZ.tolist()]),
    "json nested": json.dumps({"geometry": {"X": X, "Y": Y, "Z": Z}}).encode("utf-16"),
    "json by row number": json.dumps({k: dict(enumerate(XYZ[:, i])) for i, k in enumerate("xyz")}),
    "json by row name": json.dumps(
        {k: dict(zip("abcd", XYZ[:, i], strict=True)) for i, k in enumerate("xyz")}
    ),
    "json unnamed columns": json.dumps({i: dict(enumerate(XYZ[:, i])) for i in range(3)}),
    "json unnamed records": json.dumps([dict(enumerate(row)) for row in XYZ.tolist()]),
    "json split": json.dumps({"columns": TABLE[0], "index": [0, 1, 2, 3], "data": TABLE[1:]}),
    "npy": saved(np.save, XYZ),
    "npy 3xN": saved(np.save, XYZ.T.astype(">f4")),
    "npy fields": saved(np.save, np.rec.fromarrays(XYZ.T, names="x,y,z")),
    "npz": saved(np.savez, XYZ),
    "npz meshgrid": saved(np.savez, **{k: XYZ[:, i].reshape(2, 2) for i, k in enumerate("xyz")}),
    "mat": saved(scipy.io.savemat, {"P": XYZ.T, "n": 4}),
    "mat compressed": saved(scipy.io.savemat, {"x": X, "y": Y, "z": Z}, do_compression=True),
    "mat struct": saved(scipy.io.savemat, {"array": {"ElementPosition": XYZ.T}}),
    "xlsx": workbook(Notes=[["As built"]], Array=[["Title"], [], *([None, *r] for r in TABLE)]),
    "xlsx text": workbook(A=[[str(cell).replace(".", ",") for cell in row] for row in TABLE]),
    "xls": (DATA / "array.xls").read_bytes(),
    "ods": open_document(TABLE),
    "mat 7.3": matlab_hdf5(pos=XYZ.T),
    "hdf5": saved(write_hdf5, {"station/positions": XYZ}),
    "xml attributes": "<array>"
    + "".join(f'<e x="{x}" y="{y}" z="{z}"/>' for x, y, z in XYZ)
    + "</array>",
    "xml children": '<?xml version="1.0"?>\n<a xmlns="urn:a">'
    + "".join(f"<e><X>{x}</X><Y>{y}</Y><Z>{z}</Z></e>" for x, y, z in XYZ)
    + "</a>",
    "xlsx one column": workbook(A=[[";".join(map(str, row))] for row in TABLE]),
}


@pytest.mark.parametrize("form", FORMS)
def test_formats_are_recognised_whatever_the_name(read, form):
    assert_allclose(read(FORMS[form], "array.dat", units="wl").positions, XYZ)


@pytest.mark.parametrize("sparse", [False, True])
def test_a_matlab_toolbox_array(read, sparse):
    selection = np.array([[1.0, 0, 1, 0], [0, 1, 0, 0]])
    taper = np.exp(-2j * np.pi * 0.5 * XYZ[:, :1])  # Steers to azimuth 30 degrees.
    variables = {
        "pos": np.array([np.zeros(4), X, Y]),
        "Taper": taper,
        "fc": 299_792_458.0,
        "names": np.array(["a", "bé", "c", "d"], dtype=object),
        "SubarraySelection": scipy.sparse.csc_array(selection) if sparse else selection,
    }
    layout = read(saved(scipy.io.savemat, variables), units="m")
    assert_allclose(layout.positions_wl, XYZ * (1, 1, 0))
    assert_allclose(layout.weights, taper[:, 0])
    assert layout.subarray.tolist() == [0, 1, 0, -1]
    assert layout.names == ("a", "bé", "c", "d")


def test_matlabs_line_array_lies_along_azimuth(read):
    content = saved(scipy.io.savemat, {"pos": [[0, 0, 0], [0, 0.5, 1], [0, 0, 0]]})
    assert read(content, units="wl").positions[:, 0].tolist() == [0, 0.5, 1]


def test_a_big_endian_mat_file_with_doubles_stored_as_bytes(read):
    body = struct.pack(">4I2I2i", 6, 8, 6, 0, 5, 8, 1, 4)
    body += struct.pack(">2H4s2H4B", 1, 1, b"x", 4, 2, 0, 1, 2, 3)
    content = b"MATLAB 5.0".ljust(124) + b"\x01\x00MI" + struct.pack(">2I", 14, len(body)) + body
    assert read(content, units="wl").positions[:, 0].tolist() == [0, 1, 2, 3]


def test_options_choose_among_sheets_and_variables(read):
    book = workbook(Old=TABLE[:3], New=TABLE)
    arrays = saved(np.savez, old=XYZ[:2], new=XYZ, junk=np.ones(9))
    for content, option in ((book, "sheet"), (arrays, "variable")):
        with pytest.raises(InvalidInputError, match=f"--{option}"):
            read(content, units="wl")
        assert len(read(content, units="wl", **{option: "new"})) == 4
        with pytest.raises(InvalidInputError, match=f"no {option} 'other'"):
            read(content, units="wl", **{option: "other"})


def test_columns_option_names_and_skips_variables(read):
    content = saved(np.savez, a=X, b=Y, phase=[1, 2])
    layout = read(content, columns="x_wl=a,y_wl=b,skip=phase")
    assert_allclose(layout.positions, XYZ * (1, 1, 0))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (saved(np.save, np.array([{}], dtype=object)), "pickled"),
        (saved(np.savez, x=np.array([{}], dtype=object)), "pickled"),
        (pickle.dumps(XYZ), "pickle"),
        (saved(np.save, np.zeros((2, 3, 4))), r"shape \(2, 3, 4\)"),
        (saved(np.savez, x=X, y=Y, z=Z[:3]), "'z' has 3 values for 4"),
        (saved(np.savez, x=np.array(X) * 1j, y=Y), "element 2: 'x'"),
        (b"MATLAB 7.3 MAT-file".ljust(600), "damaged"),
        (saved(scipy.io.savemat, {"pos": XYZ})[:-9], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "password-protected"),
        (workbook(A=TABLE)[:-40], "damaged"),
        (workbook(A=[*TABLE, ["=A5+1", "=B5", "=C5"]]), "sheet 'A' row 6.*formula"),
        ('{"x": [0, 1],\n "y": [0, 1,]}', "line 2: not valid JSON"),
        ('[{"x": 0, "y": 0}, {"x": 1}]', "element 2: 'y' is empty"),
        ("[[0, 0], [1]]", "row 2"),
        ('{"format": "arraysmith-design", "format_version": 3}', "upgrade"),
        ("[" * 100_000, "nested"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_refusals(read, content, message):
    with pytest.raises(InvalidInputError, match=message):
        read(content, units="wl")


@pytest.mark.parametrize("format", ["csv", "json", "npz", "mat", "xlsx", "hfss", "cst", "stk"])
def test_a_damaged_file_is_read_or_refused_and_never_crashes(read, design, tmp_path, format):
    write_layout(design, tmp_path / "whole", format=format)
    whole = (tmp_path / "whole").read_bytes()
    if format == "mat":  # Uncompressed, so that the damage reaches the parser.
        variables = scipy.io.loadmat(io.BytesIO(whole))
        whole = saved(scipy.io.savemat, {k: v for k, v in variables.items() if k[0] != "_"})
    rng = np.random.default_rng(0)
    refused = 0
    for _ in range(60):
        start = rng.integers(len(whole))
        damaged = whole[:start] + rng.bytes(1) + whole[start + rng.choice([1, 1, 9, 9999]) :]
        try:
            assert np.isfinite(read(damaged).positions).all()
        except InvalidInputError as error:
            refused += 1
            assert "\n" not in str(error)
    assert refused


def test_files_past_the_limits_are_refused(read, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**33)
    with pytest.raises(InvalidInputError, match="larger than 64 MiB"):
        read_layout(tmp_path / "huge.csv")
    for content in (
        "0,1\n" * 1_000_001,
        "0," * 1_000_001,
        saved(np.save, np.zeros((1_000_001, 2))),
    ):
        with pytest.raises(InvalidInputError, match="more than 1,000,000 elements"):
            read(content, units="wl")


def test_archives_are_not_unpacked_past_the_limit(read, monkeypatch):
    monkeypatch.setattr(source, "MAX_UNPACKED_BYTES", 2**20)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("xl/workbook.xml", bytes(2**21))
    matlab = saved(scipy.io.savemat, {"x": np.zeros(2**18)}, do_compression=True)
    for content in (archive.getvalue(), matlab):
        with pytest.raises(InvalidInputError, match="unpacks to more than 1 MiB"):
            read(content)


def test_a_missing_file_and_bad_options(tmp_path):
    with pytest.raises(InvalidInputError, match=r"cannot read .*no such file"):
        read_layout(tmp_path / "absent.csv")
    with pytest.raises(InvalidInputError, match="--plane is 'up'; use one of xy, yz, xz"):
        read_layout(tmp_path / "absent.csv", plane="up")


@pytest.mark.parametrize("form", ["text", "v6", "v7"])
def test_what_octave_saves(form):
    layout = read_layout(DATA / f"octave_{form}.mat")
    assert layout.positions_wl.tolist() == [[0, 0, 0], [0.5, 0, 0], [1, 0.5, 0], [1.5, 0.5, 0]]
    assert_allclose(layout.weights, [1, 1j, -1, 0], atol=1e-15)
    assert (layout.names, layout.frequency_hz) == (("a", "b", "c", "d"), 1e9)
    assert layout.subarray.tolist() == [0, 1, 0, 1]


def test_octave_text_that_is_cut_short_names_the_variable(read):
    text = (DATA / "octave_text.mat").read_text(encoding="utf-8")
    with pytest.raises(InvalidInputError, match="Octave variable 'y' is damaged"):
        read(text[: text.index(" 0.5\n 0.5")])


def test_a_matlab_73_struct(read):
    array = {
        "pos": XYZ.T * (np.arange(3) < 2)[:, None],
        "units": "mm",
        "taper": np.array([1, 1j, -1, 0.5]),
        "names": ["a", "bé", "c", "d"],
        "SubarraySelection": scipy.sparse.csc_array([[1.0, 0, 1, 0], [0, 1, 0, 0]]),
    }
    layout = read(matlab_hdf5(array=array, fc=3e11))
    assert_allclose(layout.positions_m * 1000, XYZ * (1, 1, 0))
    assert_allclose(layout.weights, array["taper"], atol=1e-15)
    assert (layout.names, layout.frequency_hz) == (("a", "bé", "c", "d"), 3e11)
    assert layout.subarray.tolist() == [0, 1, 0, -1]


def test_overlapped_subarrays_repeat_their_shared_elements(read):
    variables = {"x": [0, 0.5, 1], "taper": [1, 2, 3], "SubarraySelection": [[1, 1, 0], [0, 1, 1]]}
    layout = read(saved(scipy.io.savemat, variables), units="wl")
    assert layout.positions[:, 0].tolist() == [0, 0.5, 1, 0.5]
    assert (layout.amplitude.tolist(), layout.subarray.tolist()) == ([1, 2, 3, 2], [0, 0, 1, 1])


@pytest.mark.parametrize("names", [("a.1", "b 2", "c", "d"), ("7", "3", "10", "4"), tuple("NESW")])
@pytest.mark.parametrize(
    "entry",
    [list, lambda p: dict(zip("xyz", p, strict=True)), lambda p: {"position": p, "cable": 3}],
)
@pytest.mark.parametrize(
    "wrap", [lambda a: {"units": "mm"} | a, lambda a: {"unit": "mm", "antennas": a}]
)
def test_json_keyed_by_element_name(read, names, entry, wrap):
    layout = read(json.dumps(wrap(dict(zip(names, map(entry, XYZ.tolist()), strict=True)))))
    assert_allclose(layout.positions_m * 1000, XYZ)
    assert layout.names == names


def test_a_faulty_keyed_element_is_not_left_out(read):
    with pytest.raises(InvalidInputError, match="element 3: 'y' is empty"):
        read('{"a": [0, 0], "b": [1, 0], "c": [2, null], "d": [3, 0]}', units="wl")


@pytest.mark.parametrize("weights", [["1+0j", "0.6-0.8i"], [[1, 0], [0.6, -0.8]]])
def test_complex_weights_in_json(read, weights):
    layout = read(json.dumps({"x_wl": [0, 0.5], "weights": weights}))
    assert_allclose(layout.weights, [1, 0.6 - 0.8j])


def test_acoulars_microphones_are_in_metres(read):
    text = '<?xml version="1.0" encoding="ISO-8859-1"?><MicArray name="rig">\n'
    text += '<pos Name="Süd" x="\t-0.05\t" y=" 0" z="0"/><pos Name="2" x="0.05" y="0" z="0"/>'
    layout = read(f"{text}</MicArray>".encode("latin-1"), frequency_hz=1715, wave_speed_m_s=343)
    assert_allclose(layout.positions_wl[:, 0], [-0.25, 0.25])
    assert (layout.names, layout.warnings) == (("Süd", "2"), ())
    assert (
        "--wave-speed"
        in read(f"{text}</MicArray>".encode("latin-1"), frequency_hz=1715).warnings[0]
    )
    with pytest.raises(InvalidInputError, match="line 2: not valid XML"):
        read(text)


def test_a_design_whose_numbers_became_text_is_read(read):
    head = '"format": "arraysmith-design", "format_version": "1"'
    layout = read(f'{{{head}, "x_wl": ["0", "0.5"], "y_wl": ["0", "0.25"]}}')
    assert layout.positions[1].tolist() == [0.5, 0.25, 0]
