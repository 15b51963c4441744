import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from arraysmith.radiation import read_coupling, read_element, read_embedded
from examples.solver_files import dipoles


def test_the_closed_form_gives_the_textbook_impedances():
    ohms = dipoles.mutual_ohms(np.zeros(2), np.array([0, 0.5]))
    assert ohms == pytest.approx([73.1 + 42.5j, -12.5 - 29.9j], abs=0.1)


def test_the_written_files_radiate_what_their_matrix_does_not_reflect(tmp_path):
    dipoles.write_files(np.array([[0, 0], [0.55, 0], [0.3, 0.5]]), tmp_path)
    fields, matrix = read_embedded(tmp_path / "embedded.npz"), read_coupling(tmp_path / "array.s3p")
    theta = np.radians(fields.theta_deg)
    rings = (abs(fields.values[0]) ** 2).sum(axis=1).mean(axis=-1) * np.sin(theta)
    reflected = (abs(matrix.values[0]) ** 2).sum(axis=0)
    assert np.trapezoid(rings, theta) / 2 == pytest.approx(1 - reflected, abs=2e-3)
    assert read_element(tmp_path / "element.ffd").frequency_hz == matrix.frequency_hz == (3e9,)


def test_one_command_goes_from_the_files_to_a_report(server, tmp_path):
    script = Path(dipoles.__file__).with_name("run.py")
    brief = ["--server", server.address, "--generations", "0", "--scan-az-el", "0,5,0,0"]
    done = subprocess.run(
        [sys.executable, script, tmp_path, *brief], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ("With ideal elements", "Realised gain", "Active reflection", "Over the scan"):
        assert words in page
