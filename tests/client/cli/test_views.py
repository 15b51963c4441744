"""The plots measure a design again; they must find what its figures say."""

import numpy as np
import pytest

from arraysmith.cli.views import Views
from arraysmith.plots.patterns import shown_place

ARRAY = "rect:8x8"
TAPERED = {"taper": "taylor:30,4", "spacing_wl": (0.55, 0.5), "failed": (3, 20)}
CASES = {
    "sector and band": {"scan_az_el_deg": (-20, 30, 0, 0), "band": (0.9, 1.1), "element": "cos:1"},
    "cone": {"scan_deg": 30},
    "delay in a cone": {"tiles": (4, 4), "weighting": "delay", "band": (0.9, 1.1), "scan_deg": 30},
    "steps": {"steer_deg": (20, 30), "phase_bits": 3, "attenuator_step_db": 2},
    "taper": {"tiles": (2, 2), "weighting": "taper"},
    "steer": {"tiles": (2, 2), "weighting": "steer", "offset_deg": 8},
    "delay": {"tiles": (4, 4), "weighting": "delay", "band": (0.8, 1.2), "steer_deg": (40, 0)},
}


def views_of(client, **options):
    options |= TAPERED
    return Views(client, client.evaluate(ARRAY, **options), options, (), 721, ARRAY)


@pytest.mark.parametrize("case", CASES)
def test_the_first_cut_passes_through_the_peak_sidelobe(client, case):
    views = views_of(client, **CASES[case])
    metrics, cuts = views.metrics, views.cuts
    lobe, phi = shown_place(metrics).direction, np.radians(cuts.phi_deg[0])
    angle_deg = np.degrees(np.arcsin(lobe.u * np.cos(phi) + lobe.v * np.sin(phi)))
    nearby = np.abs(cuts.angle_deg - angle_deg) < 0.5
    assert np.nanmax(cuts.level_db[0, nearby]) == pytest.approx(metrics.psl_db, abs=0.15)


def test_other_beams_round_their_own_phases(client):
    views = views_of(client, **CASES["steps"])
    point = views.beam_sweep.points[3]
    options = views.settings | {"steer_deg": (point.beam.theta_deg, point.beam.phi_deg)}
    assert point.psl_db == pytest.approx(client.evaluate(ARRAY, **options).metrics.psl_db, abs=0.05)


def test_the_curve_against_frequency_holds_the_bands_worst_level(client):
    views = views_of(client, **CASES["delay"])
    levels = [p.metrics.psl_db for p in views.sweep.points if 0.8 <= p.frequency_ratio <= 1.2]
    assert max(levels) == pytest.approx(views.outcome.metrics.psl_db, abs=0.05)
    assert views.sweep.points[-1].frequency_ratio == pytest.approx(1.26)
