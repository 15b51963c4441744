import numpy as np
import pytest
from scipy.optimize import linprog

from arraysmith import InvalidInputError
from arraysmith_server.arrays import geometry
from arraysmith_server.elements.cosine import Cosine
from arraysmith_server.elements.oriented import Oriented
from arraysmith_server.requirement.regions import Cone
from arraysmith_server.tasks.subarrays import difference
from arraysmith_server.tasks.subarrays.monopulse import FIRST, POLISH
from tests.support import oracle
from tests.support.partitions import partition_problem, searched

GRID = geometry.rectangle(12, 12)
MONOPULSE = {"weighting": "plain", "monopulse": True, "difference_lobe_deg": 48.0}


@pytest.mark.parametrize("most_direct", [256, 0])
def test_the_weights_reach_the_optimum_of_a_linear_program(monkeypatch, most_direct):
    monkeypatch.setattr(difference, "_MOST_DIRECT", most_direct)
    rng = np.random.default_rng(0)
    fields, null, lobe = rng.normal(size=(12, 200)), np.ones(12), np.linspace(-1, 1, 12)
    best = linprog(
        np.eye(13)[-1],
        np.column_stack([np.vstack([fields.T, -fields.T]), -np.ones(400)]),
        np.zeros(400),
        np.column_stack([[null, lobe], [0, 0]]),
        [0, 1],
        bounds=(None, None),
    )
    turned = (fields * np.exp(1j * rng.uniform(0, 7, 200))).astype(np.complex64)
    design, weights = difference.DifferenceDesign(turned[..., None], null[None], lobe), lobe + 0.3
    for exponent, steps in FIRST + POLISH:
        weights, power = design.improve(weights, exponent, steps)
    assert (weights @ null, weights @ lobe) == pytest.approx((0, 1), abs=1e-6)
    assert 10 * np.log10(power) == pytest.approx(20 * np.log10(best.fun), abs=0.05)


def test_a_design_has_one_weight_a_subarray_a_null_and_the_level_it_reports(client):
    options = {"taper": "taylor:30,4", "monopulse": True, "difference_lobe_deg": 48}
    result = client.partition(
        "rect:12x12", 20, max_span_wl=3, generations=5, seed=1, **options
    ).result()
    design, levels_db = result.design, []
    assert max(each.span_wl for each in result.subarrays) <= 3 + 1e-6
    axis, radius = np.linspace(-1, 1, 241), np.sin(np.radians(24))
    plane = (axis + 1j * axis[:, None]).ravel()
    circle = np.exp(2j * np.pi * np.arange(720) / 720)
    outside = np.concatenate(
        [plane[(abs(plane) >= radius) & (abs(plane) <= 1)], circle, radius * circle]
    )
    for name, heading in (("diff_az", 1), ("diff_el", 1j)):
        weights = getattr(design, name)
        shared = np.array([getattr(each, name) for each in result.subarrays])
        np.testing.assert_allclose(weights, shared[design.subarray] * design.amplitude, atol=1e-9)
        assert abs(weights.sum()) < 1e-6 * abs(weights).sum()
        lobe = oracle.power(GRID, weights, heading * np.linspace(0, radius, 400)).max()
        levels_db.append(10 * np.log10(oracle.power(GRID, weights, outside).max() / lobe))
    assert result.metrics.difference_psl_db == pytest.approx(max(levels_db), abs=0.03)
    assert result.metrics.difference_psl_db < result.baselines["tiles"].difference_psl_db - 8
    assert result.baselines["ideal"].difference_psl_db < -25


@pytest.mark.parametrize(
    "options",
    [
        {"count": 0, "shapes": ("l4",)},
        {"weighting": "delay", "steer": 0.4 + 0j, "band": (0.9, 1.1)},
        {"scan": Cone(0, 0, 25), "element": Cosine(1)},
        {"element": Oriented(Cosine(1), np.random.default_rng(0).uniform(-20, 20, (144, 3)))},
        {"positions": geometry.rectangle(48, 1), "count": 12, "difference_lobe_deg": None},
    ],
)
def test_it_combines_with_other_options(options):
    problem = partition_problem(**({"positions": GRID, "count": 24} | MONOPULSE | options))
    island = searched(problem, 3)
    metrics = problem.conclude(island.best).metrics
    assert metrics.difference_psl_db == pytest.approx(island.best.psl_db, abs=0.02)
    assert metrics.difference_psl_db == pytest.approx(island.mean_fitness, abs=1.5)
    assert metrics.difference_psl_db < problem.plain_judged.psl_db - 1.5
    assert all(beam.null_depth_db < -80 for beam in metrics.difference_beams)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"difference_lobe_deg": 10.0}, "raise difference_lobe_deg"),
        ({"weighting": "delay", "band": (0.9, 1.1)}, "steer the beam"),
    ],
)
def test_options_that_defeat_the_search_get_a_note(options, advice):
    def notes(**more):
        return " ".join(partition_problem(GRID, 24, **(MONOPULSE | options | more)).notes)

    assert advice in notes()
    assert advice not in notes(difference_lobe_deg=48.0, steer=0.3 + 0j)


def test_too_few_subarrays_are_refused(client):
    with pytest.raises(InvalidInputError, match="ask for at least 4"):
        client.partition("rect:6x6", 3, monopulse=True)
