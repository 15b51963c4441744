import re

import numpy as np
import openpyxl
import pytest

from arraysmith.errors import InvalidInputError
from arraysmith.radiation import read_element
from tests.client.radiation.solver_files import (
    PHI,
    THETA,
    axes,
    field,
    gain_db,
    in_basis,
    on_grid,
    real_and_imaginary,
    table,
    vector,
)

pytestmark = pytest.mark.filterwarnings("error")
SIGNED = np.arange(-180, 181, 10.0)
FIELDS = "theta,phi,re_etheta,im_etheta,re_ephi,im_ephi"


def gain(theta, phi):
    return [gain_db(theta, phi)]


def fields(theta, phi):
    return real_and_imaginary(field(theta, phi))


def polar(values):
    return [part for v in values for part in (20 * np.log10(abs(v)), np.angle(v, deg=True))]


GAIN = table("theta,phi,gain_db", gain)
SAME_GAIN = {
    "plain": GAIN,
    "titled": "Patch A\nFrequency: 9.5 GHz\n\n" + GAIN,
    "savetxt": table("# theta phi gain_dBi", gain, separator=" "),
    "german": GAIN.replace(",", ";").replace(".", ","),
    "empty column": table("theta,phi,gain_db,remarks", gain),
    "units row": table("Theta,Phi,Gain\ndeg,deg,dBi", gain),
    "greek": table("θ (°)\tφ (°)\tDirectivity (dBi)", gain, separator="\t").encode("utf-16"),
    "phi first": table(
        "Phi[deg],Theta[deg],dB(GainTotal)", lambda p, t: gain(t, p), PHI - 180, THETA
    ),
    "linear": table("theta,phi,gain_linear", lambda t, p: [10 ** (gain_db(t, p) / 10)]),
    "field": table("theta,phi,magnitude", lambda t, p: [10 ** (gain_db(t, p) / 20)]),
    "radians": table(
        "theta_rad,phi_rad,gain_db",
        lambda t, p: gain(*np.degrees([t, p])),
        np.radians(THETA),
        np.radians(PHI),
    ),
    "negative theta": table("theta,phi,gain_db", gain, SIGNED, PHI[:18]),
    "components": table(
        "theta,phi,dB(GainTheta),dB(GainPhi)", lambda t, p: polar(field(t, p))[::2]
    ),
    "hfss by column": "\n".join(
        [
            '"Theta [deg]",'
            + ",".join(f"\"dB(GainTotal) [] - Freq='1GHz' Phi='{p:g}deg'\"" for p in PHI),
            *(f"{t}," + ",".join(map(str, gain_db(t, PHI))) for t in THETA),
        ]
    ),
}
SAME_FIELD = {
    "plain": table(FIELDS, fields),
    "hfss": table(
        "Theta [deg],Phi [deg],re(rETheta) [mV],im(rETheta) [mV],re(rEPhi) [V],im(rEPhi) [V]",
        lambda t, p: np.array([[1e3], [1e3], [1], [1]]) * fields(t, p),
    ),
    "cst": table(
        "Theta [deg.]  Phi   [deg.]  Abs(Dir.)[dBi   ]   Abs(Theta)[dBi   ]  Phase(Theta)[deg.]  "
        "Abs(Phi  )[dBi   ]  Phase(Phi  )[deg.]  Ax.Ratio[dB    ]\n" + "-" * 99,
        lambda t, p: [gain_db(t, p), *polar(field(t, p)), 0 * t],
        separator="    ",
    ),
    "ludwig": table(
        "theta,phi,co_db,co_phase_deg,cross_db,cross_phase_deg",
        lambda t, p: polar(in_basis(3, t, p)),
    ),
    "circular": table(
        "theta,phi,re_rhcp,im_rhcp,re_lhcp,im_lhcp",
        lambda t, p: real_and_imaginary(in_basis(2, t, p)),
    ),
    "through the pole": table(FIELDS, fields, SIGNED, PHI[:18]),
    "opposite phi": table(FIELDS, lambda t, p: fields(abs(t), p + 180 * (t < 0)), SIGNED, PHI[:18]),
}


def magnitude(found):
    return np.linalg.norm(on_grid(found), axis=0)


@pytest.mark.parametrize("name", SAME_GAIN)
def test_every_table_of_gain_gives_the_same_pattern(saved, name):
    found = read_element(saved("a.csv", SAME_GAIN[name]))
    assert found.values.shape == (1, 1, 1, 19, 36)
    assert found.values[0, 0, 0] == pytest.approx(magnitude(found), abs=1e-5)
    assert not found.is_gain
    assert found.frequency_hz == {"titled": (9.5e9,), "hfss by column": (1e9,)}.get(name, ())


@pytest.mark.parametrize("name", SAME_FIELD)
def test_every_table_of_fields_gives_the_same_pattern(saved, name):
    found = read_element(saved("a.txt", SAME_FIELD[name]))
    assert found.values[0, 0] == pytest.approx(on_grid(found), abs=1e-5)


def test_a_workbook_with_realised_gain_at_two_frequencies(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Freq (GHz)", "Theta", "Phi", "Realized gain (dBi)"])
    for ghz, theta, phi in np.ndindex(2, 4, 12):
        book.active.append([10 - ghz, 30 * theta, 30 * phi, -20.0 * ghz])
    book.save(tmp_path / "a.xlsx")
    found = read_element(tmp_path / "a.xlsx")
    assert (found.frequency_hz, found.is_gain) == ((9e9, 10e9), True)
    assert found.values[:, 0, 0, 1, 7] == pytest.approx([0.1, 1])


def test_realised_gain_sets_the_scale_of_fields_in_volts(saved):
    content = table(f"{FIELDS},realized_gain_db", lambda t, p: [*fields(t, p), gain_db(t, p) - 20])
    found = read_element(saved("a.csv", content))
    assert found.is_gain
    assert found.values[0, 0] == pytest.approx(on_grid(found) / 10, abs=1e-5)


@pytest.mark.parametrize("head", ["theta,phi,mag_db,angle", "theta,phi,E (dB),angle(E)"])
def test_a_third_angle_is_the_phase(saved, head):
    found = read_element(saved("a.csv", table(head, lambda t, p: [0 * t, t])))
    assert np.angle(found.values[0, 0, 0, :-1, 0], deg=True) == pytest.approx(THETA[:-1], abs=1e-4)


def test_uneven_steps_are_interpolated(saved):
    theta = np.array([*range(0, 20, 4), *range(20, 91, 10)])
    phi = np.array([*range(-177, 0, 12), *range(1, 180, 9)])
    found = read_element(saved("a.csv", table(FIELDS, fields, theta, phi)))
    assert found.values[0, 0] == pytest.approx(on_grid(found), abs=1e-3)
    assert sum("interpolated" in note for note in found.notes) == 2


def az_el_fields(azimuth, elevation):
    # Azimuth and elevation are phi and 90 - theta about the y axis.
    toward, down, along = (unit[:, [1, 2, 0]] for unit in axes(90 - elevation, azimuth))
    return np.array([(vector(toward) * unit).sum(-1) for unit in (along, -down)])


@pytest.mark.parametrize(("azimuth", "last_deg"), [(SIGNED, 180), (PHI, 180), (SIGNED[9:28], 90)])
def test_azimuth_and_elevation_count_from_the_normal(saved, azimuth, last_deg):
    content = table(
        "az,el,re_h,im_h,re_v,im_v",
        lambda *a: real_and_imaginary(az_el_fields(*a)),
        azimuth,
        SIGNED[9:28],
    )
    found = read_element(saved("a.csv", content))
    assert found.last_theta_deg == last_deg
    assert found.values[0, 0] == pytest.approx(on_grid(found), abs=5e-3)


def test_elevations_over_a_whole_horizon_count_from_the_ground(saved):
    content = table("azimuth,elevation,gain_db", lambda az, el: gain(90 - el, az), PHI, THETA[:10])
    found = read_element(saved("a.csv", content))
    assert found.values[0, 0, 0] == pytest.approx(magnitude(found), abs=1e-5)
    assert "theta = 90 - elevation" in found.notes[0]


def dipole_cuts(head, angles):
    return head + "".join(f"\n{a},{20 * np.log10(np.cos(np.radians(a)))},0" for a in angles)


@pytest.mark.parametrize(
    "content",
    [
        dipole_cuts("theta,phi0_db,phi90_db", range(-80, 81, 10)),
        dipole_cuts("angle,E-plane (dB),H-plane (dB)", range(0, 81, 10)),
        dipole_cuts("angle,azimuth cut (dB),elevation cut (dB)", range(-80, 81, 10)),
        table(
            "theta,phi,re_etheta,im_etheta,re_ephi,im_ephi",
            lambda t, p: [np.cos(np.radians(t)) * (p == 0), 0 * t, -1.0 * (p == 90), 0 * t],
            THETA[:9],
            [0, 90],
        ),
    ],
    ids=["by phi", "by polarisation", "by axis", "complex"],
)
def test_two_principal_cuts_give_a_short_dipole_whole(saved, content):
    found = read_element(saved("a.csv", content))
    u = axes(found.theta_deg[:, None], found.phi_deg)[0][..., 0]
    assert (abs(found.values[0, 0]) ** 2).sum(axis=0) == pytest.approx(1 - u**2, abs=1e-4)
    assert "is an estimate" in found.notes[-1]


def test_one_cut_holds_at_every_phi_and_a_null_is_read(saved):
    found = read_element(saved("a.csv", "theta,gain_db\n0,0\n45,-20\n90,-inf\n"))
    assert found.values.ravel() == pytest.approx([1, 0.1, 0])


BAD = {
    "no header": (GAIN.partition("\n")[2], "no line names its 3 columns"),
    "nan": (re.sub(r"\n10,20,.*", "\n10,20,nan", GAIN), "line 41: 'gain_db' is 'nan'"),
    "lost rows": ("".join(GAIN.splitlines(True)[:200]), "no row for theta = 50, phi = 140"),
    "lost cell": (GAIN[: GAIN.rindex(",")], "line 704: it has 2 values .* cut off"),
    "two ports": (GAIN + table("", lambda t, p: [0 * t]), "two different values"),
    "db or not": (table("theta,phi,gain", lambda t, p: [t + 1]), "end their heading in _db"),
    "radians": (table("theta,phi,gain_db", gain, np.radians(THETA)), "'theta_rad'"),
    "half a pair": (table("theta,phi,re_etheta", gain), "real and its imaginary"),
    "one side": (table("az,el,gain_db", gain, THETA[:10], THETA[:10]), "each side of 0"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_table_is_named_with_its_cause(saved, name):
    with pytest.raises(InvalidInputError, match=rf"a\.csv.*{BAD[name][1]}"):
        read_element(saved("a.csv", BAD[name][0]))


def test_a_cut_with_a_heading_and_no_values_is_noted(saved):
    text = "theta,phi0_db,phi90_db\n" + "".join(f"{t},{-t / 9},\n" for t in range(0, 91, 10))
    assert "no values under 'phi90_db'" in read_element(saved("a.csv", text)).notes[0]


@pytest.mark.parametrize(("name", "words"), [("dipol", "known by name"), ("a.s4p", "--coupling")])
def test_what_is_no_pattern_file_gets_a_hint(name, words):
    with pytest.raises(InvalidInputError, match=f"{name}: .*{words}"):
        read_element(name)
