import tracemalloc
import zipfile

import numpy as np
import pytest

from arraysmith.errors import InvalidInputError
from arraysmith.radiation import FarFields, read_element, read_embedded
from tests.client.radiation.solver_files import PHI, THETA, ffd, field, on_grid

pytestmark = pytest.mark.filterwarnings("error")
SCALES = np.array([1, 2j, -3])[:, None, None]
E_THETA, E_PHI = (SCALES * component for component in field(THETA[:, None], PHI - 180))
ARRAYS = {"theta_deg": THETA, "phi_deg": PHI - 180, "e_theta": E_THETA, "e_phi": E_PHI}


@pytest.fixture
def archive(tmp_path):
    def save(write=np.savez, **changes):
        write(tmp_path / "a.npz", **{k: v for k, v in (ARRAYS | changes).items() if v is not None})
        return tmp_path / "a.npz"

    return save


@pytest.fixture
def folder(saved):
    def save(*names):
        """The field in the nth file is n times the first's."""
        for scale, name in enumerate(names, 1):
            path = saved(f"ports/{name}", ffd(THETA[:3], PHI, {1e9: scale}))
        return path.parent

    return save


def scales_of(found):
    return (found.values[0, :, 0, 1, 1] / on_grid(found)[0, 1, 1]).real.round(4).tolist()


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"write": np.savez_compressed},
        {"e_theta": np.asfortranarray(E_THETA), "e_phi": E_PHI.astype(">c8")},
    ],
)
def test_an_archive_gives_each_port_its_field(archive, changes):
    found = read_embedded(archive(**changes))
    assert found.values.dtype == np.complex64
    assert found.values.flags.c_contiguous
    assert found.values[0] == pytest.approx(SCALES[..., None] * on_grid(found), abs=1e-5)
    assert found.header().ports == 3


def test_an_archive_may_state_frequencies_and_gain(archive):
    stacked = {
        name: np.array([3, 1, 2])[:, None, None, None] * ARRAYS[name]
        for name in ("e_theta", "e_phi")
    }
    found = read_embedded(archive(frequency_hz=[3e9, 1e9, 2e9], is_gain=True, **stacked))
    assert (found.frequency_hz, found.is_gain) == ((1e9, 2e9, 3e9), True)
    assert found.values[:, 0, 0, 1, 1] / on_grid(found)[0, 1, 1] == pytest.approx([1, 2, 3])


def test_an_archive_is_read_in_little_more_memory_than_its_result(archive):
    many = np.ones((400, *E_THETA.shape[1:]), complex)
    path = archive(e_theta=many, e_phi=many)
    tracemalloc.start()
    found = read_embedded(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 1.2 * found.values.nbytes


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"e_phi": None}, "no e_phi"),
        ({"e_phi": E_PHI * np.array([1, np.nan, 1])[:, None, None]}, "port 2 holds NaN"),
        ({"e_phi": E_PHI.astype(object)}, "array of numbers"),
        ({"e_phi": E_PHI[:2]}, "but e_phi has"),
        ({"theta_deg": THETA[1:]}, r"save it as \[port, theta, phi\]"),
        ({"frequency_hz": [1e9, 2e9]}, "2 of frequency"),
    ],
)
def test_a_bad_archive_is_named_with_its_cause(archive, changes, cause):
    with pytest.raises(InvalidInputError, match=rf"a\.npz: .*{cause}"):
        read_embedded(archive(**changes))


def test_a_cut_off_archive_and_many_ports_for_one_element_are_refused(archive):
    path = archive()
    with pytest.raises(InvalidInputError, match=r"3 ports .* --embedded"):
        read_element(path)
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(InvalidInputError, match="cut off"):
        read_embedded(path)


def test_an_archive_past_the_limit_is_refused_by_its_headers(archive):
    path = archive(e_theta=None, e_phi=None)
    header = {"descr": "<c8", "fortran_order": False, "shape": (10**6, *E_THETA.shape[1:])}
    with zipfile.ZipFile(path, "a") as file:
        for name in ("e_theta.npy", "e_phi.npy"):
            with file.open(name, "w") as member:
                np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(InvalidInputError, match=r"10\.5 GiB and the limit is 4 GiB"):
        read_embedded(path)


def test_files_are_matched_by_number_and_not_by_alphabet(folder, saved):
    saved("ports/eep.txt", "a list of the files")
    saved("ports/._p9_2.4GHz.ffd", b"\0\5")
    found = read_embedded(folder("p9_2.4GHz.ffd", "p10_2.4GHz.ffd", "p11_2.4GHz.ffd"))
    assert scales_of(found) == [1, 2, 3]
    assert "p9_2.4GHz.ffd is the first" in found.notes[0]


def test_files_are_matched_by_the_elements_names(folder):
    found = read_embedded(folder("eep_a1.ffd", "eep_A10.ffd", "eep_b_1.ffd"), ["B1", "A01", "A10"])
    assert scales_of(found) == [3, 1, 2]
    assert "elements' names" in found.notes[0]


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (("p1.ffd", "p3.ffd"), "no file has the number 2"),
        (("p1.ffd", "p2.ffd", "p02.ffd"), "the same number"),
        (("p1.ffd", "p2.ffd", "all.ffd"), "'all.ffd' is not numbered"),
        (("r1c1.ffd", "r1c2.ffd", "r2c1.ffd"), "order is unclear"),
        (("notes.pdf",), "no pattern files"),
    ],
)
def test_an_unclear_order_is_never_guessed(folder, names, cause):
    with pytest.raises(InvalidInputError, match=cause):
        read_embedded(folder(*names))


def test_ports_must_share_a_grid(folder, saved):
    saved("ports/p2.ffd", ffd())
    with pytest.raises(InvalidInputError, match=r"p2\.ffd: it has .* but p1\.ffd has"):
        read_embedded(folder("p1.ffd"))


def test_far_fields_can_be_made_from_an_array():
    made = FarFields(np.ones((1, 1, 1, 4, 1)), 90, frequency_hz=np.array([1e9]))
    assert (made.values.dtype, made.frequency_hz) == (np.complex64, (1e9,))
    with pytest.raises(InvalidInputError, match="shape"):
        FarFields(np.ones((4, 4)), 90)
    with pytest.raises(InvalidInputError, match="rise"):
        FarFields(np.ones((2, 1, 1, 4, 1)), 90, (2e9, 1e9))


def test_angles_in_radians_are_told_from_a_pattern_that_lacks_directions(archive):
    with pytest.raises(InvalidInputError, match=r"a\.npz: .* look like radians"):
        read_embedded(archive(theta_deg=np.radians(THETA), phi_deg=np.radians(PHI)))
