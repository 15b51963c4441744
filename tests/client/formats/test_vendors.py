"""HFSS, CST, Feko and STK files, recognised from their content."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arraysmith.errors import InvalidInputError

HFSS = "! two cells\n2\n\n! in mm, I think\n0 0 0 500mV 0.5\n2cm 10 0 1 30deg\n"


def test_hfss_has_radians_and_model_units_unless_suffixed(read):
    layout = read(HFSS, units="mm")
    assert_allclose(layout.positions, [[0, 0, 0], [0.02, 0.01, 0]])
    assert_allclose(layout.amplitude, [0.5, 1])
    assert_allclose(layout.phase_deg, [np.degrees(0.5), 30])


def test_hfss_model_units_are_not_guessed(read):
    with pytest.raises(InvalidInputError, match=r"line 4 mentions mm.*--units"):
        read(HFSS)


def test_hfss_count_must_match(read):
    with pytest.raises(InvalidInputError, match="line 2: the count is 3, but 2"):
        read(HFSS.replace("\n2\n", "\n3\n"), units="mm")


def test_cst_states_its_unit_and_frequency_and_has_degrees(read):
    layout = read(
        "# Created by a script\t\t\n# unit: meters\t\t\n# design frequency: 2.4 GHz\n"
        "# Element\tX \tY \tZ\tMagnitude\tPhase\tPhi\tTheta\tGamma\n"
        "1,1\t0\t0\t0\t1\t0\t0\t0\t0\n1,2\t0.0625\t0\t0\t0.5\t3\t0\t0\t90\n"
    )
    assert (layout.frequency_hz, layout.names) == (2.4e9, ("1,1", "1,2"))
    assert layout.positions[1, 0] == 0.0625
    assert layout.phase_deg.tolist() == [0, 3]
    assert layout.orientations_deg.tolist() == [[0, 0, 0], [0, 0, 90]]


def test_feko_has_degrees_and_zero_amplitude_is_off(read):
    layout = read("".join(f"{n / 2}, 0, 0, {n % 3}, {n}\n" for n in range(4)), units="m")
    assert layout.phase_deg.tolist() == [0, 1, 2, 3]
    assert layout.active.tolist() == [False, True, True, False]


@pytest.mark.parametrize(
    ("head", "unit"), [("v1", "wl"), ("v2", "wl"), ("v2\nwavelengths", "wl"), ("v2\nMeters", "m")]
)
def test_stk_versions(read, head, unit):
    layout = read(f"# a line\nAsciiDataElementPattern {head}\n-0.5 0\n0.5 0.25\n")
    assert layout.unit == unit
    assert layout.positions.tolist() == [[-0.5, 0, 0], [0.5, 0.25, 0]]


@pytest.mark.parametrize("head", ["v3", "v2\ncubits"])
def test_stk_refuses_what_it_does_not_know(read, head):
    with pytest.raises(InvalidInputError, match=head.split()[-1]):
        read(f"AsciiDataElementPattern {head}\n0 0\n")
