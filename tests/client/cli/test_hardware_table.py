"""The table that goes to the hardware is the one that was measured."""

import numpy as np
import pytest

from tests.support import oracle


def test_an_exported_table_is_on_its_steps_and_has_the_level_reported(cli):
    steps = "--phase-bits 3 --attenuator-step 2 --steer 25 40"
    line = f"evaluate rect:8x8 --taper taylor:30,3 {steps} --out table.csv --out-steered --json"
    metrics = cli(line).json["metrics"]
    table = np.genfromtxt("table.csv", delimiter=",", names=True)
    attenuation_db = 20 * np.log10(table["amplitude"].max() / table["amplitude"])
    for counts in (table["phase_deg"] / 45, attenuation_db / 2):
        assert counts == pytest.approx(np.rint(counts), abs=1e-9) and np.ptp(counts) > 3
    positions = np.column_stack([table["x_wl"], table["y_wl"], table["z_wl"]])
    theta, phi = np.radians([25, 40])
    steer = np.sin(theta) * np.exp(1j * phi)
    # The oracle steers by itself, and seeks the true peak only for an element with a pattern.
    turns = table["phase_deg"] / 360 + positions @ oracle.directions(steer)
    weights = table["amplitude"] * np.exp(2j * np.pi * turns)
    wanted_db = oracle.psl_db(positions, weights, steer, exponent=1e-9)
    assert metrics["psl_db"] == pytest.approx(wanted_db, abs=0.01)
