"""Workbooks, JSON, NumPy and MATLAB files written by other programs, and the size limits."""

import io
import json
import pickle
import struct
import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose

from arraysmith.errors import InvalidInputError
from arraysmith.formats import read_layout, source, write_layout

XYZ = np.array([[0, 0, 0], [0.5, 0, 0], [0, 0.5, 0], [0.5, 0.5, 0.125]])
X, Y, Z = XYZ.T.tolist()


def saved(save, *args, **options):
    buffer = io.BytesIO()
    save(buffer, *args, **options)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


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
        (b"MATLAB 7.3 MAT-file".ljust(600), "'-v7'"),
        (saved(scipy.io.savemat, {"pos": XYZ})[:-9], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as xlsx"),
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
