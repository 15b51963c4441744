import pickle

import numpy as np
import pytest

from arraysmith.errors import InvalidInputError
from arraysmith.radiation import SMatrix, read_coupling
from tests.client.radiation.solver_files import parts

pytestmark = pytest.mark.filterwarnings("error")
# Not symmetric, so that rows and columns cannot be swapped unseen.
S = np.arange(1, 10).reshape(3, 3) * (0.03 + 0.02j)


def rows(matrix):
    return "\n".join(map(parts, matrix)) + "\n"


def version_1(matrix=S, options="GHz S RI R 50"):
    return f"! Größe\n# {options}\n1.5 {rows(matrix)}"


VERSION_2 = (
    "[Version] 2.0\n# MHz S RI R 50\n[Number of Ports] 3\n[Number of Frequencies] 1\n"
    f"[Reference] 50 50\n50\n[Network Data]\n1500 {rows(S)}[End]\n"
)
SAME = {
    "plain.s3p": version_1(),
    "any_order.S3P": version_1(options="S R 50 RI ghz ! a comment"),
    "defaults.s3p": version_1(abs(S) + 1j * np.angle(S, deg=True), ""),
    "db.s3p": version_1(20 * np.log10(abs(S)) + 1j * np.angle(S, deg=True), "GHZ S DB R 50"),
    "impedance.z3p": version_1((np.eye(3) + S) @ np.linalg.inv(np.eye(3) - S), "GHz Z RI R 50"),
    "from_dc.s3p": version_1().replace("1.5 ", f"0 {rows(S / 2)}1.5 "),
    "windows.s3p": version_1().replace("\n", "\r\n").encode("utf-16"),
    "legacy.s3p": version_1().encode("cp1252"),
    "second.ts": VERSION_2,
}


@pytest.mark.parametrize("name", SAME)
def test_every_form_gives_the_same_matrix(saved, name):
    found = read_coupling(saved(name, SAME[name]))
    assert found.values[0] == pytest.approx(S, abs=1e-6)
    assert (found.frequency_hz, found.header().ports) == ((1.5e9,), 3)
    assert found.header().WhichOneof("kind") == "scattering"


def test_two_ports_are_listed_by_column(saved):
    found = read_coupling(saved("a.s2p", "# Hz S RI R 50\n1e9 .1 0 .2 0 .3 0 .4 0\n"))
    assert found.values[0] == pytest.approx(np.array([[0.1, 0.3], [0.2, 0.4]]))


def test_a_slightly_non_passive_matrix_is_read_with_a_note():
    assert "norm 1.008" in SMatrix(1.008 * np.eye(2)).notes[0]


BAD = {
    "active.s3p": (version_1(3 * S), "active: its norm is 1.82"),
    "nan.s3p": (version_1(S * [1, np.nan, 1]), r"S\(1,2\) is NaN"),
    "short.s3p": (version_1()[:-29], "17 numbers.*cut off"),
    "misnamed.s4p": (version_1(), "4 ports take 33"),
    "word.s3p": (version_1().replace("1.5 ", "1,5 "), "line 3: expected numbers"),
    "options.s3p": (version_1(options="GHz S XY R 50"), "line 2: the option line has 'xy'"),
    "twice.s3p": (version_1() + f"1.5 {rows(S)}", "none given twice"),
    "short.ts": (VERSION_2.replace("cies] 1", "cies] 2"), "1 of the 2 frequencies"),
    "no_count.txt": (version_1(), "how many ports"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_file_is_named_with_its_cause(saved, name):
    with pytest.raises(InvalidInputError, match=f"{name}.*{BAD[name][1]}"):
        read_coupling(saved(name, BAD[name][0]))


def test_a_pickle_is_never_loaded(saved, tmp_path):
    class MakesAFolder:
        def __reduce__(self):
            return type(tmp_path).mkdir, (tmp_path / "loaded",)

    with pytest.raises(InvalidInputError):
        read_coupling(saved("a.s3p", pickle.dumps(MakesAFolder(), 0)))
    assert not (tmp_path / "loaded").exists()
