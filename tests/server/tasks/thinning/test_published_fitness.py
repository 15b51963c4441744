"""The methods' own measures against the exact one, and what they refuse."""

from dataclasses import fields, replace

import numpy as np
import pytest
from scipy.special import j0

from arraysmith import InvalidInputError
from arraysmith_server.arrays import geometry
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.cosine import Cosine
from arraysmith_server.errors import BadRequestError
from arraysmith_server.pattern.measure import measure
from arraysmith_server.requirement.regions import Cone
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks import search
from arraysmith_server.tasks.thinning.problem import ThinningProblem
from arraysmith_server.tasks.thinning.task import ALGORITHMS

PUBLISHED = [name for name in ALGORITHMS if name != "auto"]
RINGS = AntennaArray.uniform(geometry.rings(6))


def problem_of(array=RINGS, requirement=None, **limits):
    unpinned = np.zeros(len(array), bool)
    return ThinningProblem(array, requirement or Requirement(), unpinned, unpinned, **limits)


def build(name, problem, **parameters):
    return ALGORITHMS[name](problem, ALGORITHMS[name].Parameters(**parameters))


def designs(built, count=4):
    """Thinner toward the edge, so that their beams are wider than the full array's."""
    genes = len(built.genes)
    return np.random.default_rng(0).random((count, genes)) < np.linspace(1, 0.3, genes)


def exactly(built, on, requirement):
    return measure(replace(built.problem.array, active=built.genes.mask(on)), requirement)


@pytest.mark.parametrize(
    ("array", "requirement"),
    [
        (RINGS, Requirement()),
        (RINGS, Requirement(main_lobe_deg=16)),
        (replace(RINGS, positions_wl=RINGS.positions_wl * 1.5), Requirement(scan=Cone(0, 0, 50))),
        (replace(RINGS, amplitude=np.linspace(1, 0.5, len(RINGS))), Requirement(steer=0.3 + 0.4j)),
        (replace(RINGS, element=Cosine(1.0)), Requirement()),
        (
            AntennaArray.uniform(RINGS.positions_wl @ [[1, 0, 0.1], [0, 1, 0], [0, 0, 1]]),
            Requirement(),
        ),
    ],
    ids=["plain", "main lobe", "scanned", "steered", "elements", "tilted"],
)
def test_rays_agree_with_the_exact_cuts(array, requirement):
    requirement = replace(requirement, cuts_deg=(0.0, 50.0, 120.0))
    built = build("pso", problem_of(array, requirement))
    on = designs(built)
    readings = built.rays.read(built.table, on)
    for k, design in enumerate(on):
        exact = exactly(built, design, requirement)
        assert readings.psl_db[k] == pytest.approx(exact.psl_db, abs=0.02)
        assert readings.hpbw_deg[k] == pytest.approx([cut.hpbw_deg for cut in exact.cuts], rel=1e-3)
        assert readings.fnbw_deg[k] == pytest.approx([cut.fnbw_deg for cut in exact.cuts], rel=3e-3)


def test_xie_11_weighs_the_worst_of_180_cuts():
    built = build("de", problem_of(), psl_weight=2.0, hpbw_weight=3.0, count_weight=0.1)
    on, full_deg = designs(built), measure(RINGS, Requirement()).hpbw_deg
    # Leaving the centre out narrows the beam, which earns nothing.
    on[0] = np.arange(len(built.genes)) > 20
    for design, fitness in zip(on, built.score(on).fitness, strict=True):
        exact = exactly(built, design, Requirement())
        expected = 2 * exact.psl_db + 3 * max(0, exact.hpbw_deg - full_deg) + 0.1 * exact.active
        assert fitness == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize("limit_deg", [None, 23.0, 60.0])
def test_wang_12_adds_the_squared_excess_width_and_nothing_else(limit_deg):
    cut = Requirement(cuts_deg=(0.0,), main_lobe_deg=90)
    built = build("sapso", problem_of(RINGS, cut, max_fnbw_deg=limit_deg), fnbw_weight=0.5)
    on, target_deg = designs(built), limit_deg or measure(RINGS, cut).fnbw_deg
    for design, cost in zip(on, built.score(on).cost, strict=True):
        exact = exactly(built, design, cut)
        expected = exact.psl_db + 0.5 * max(0, exact.fnbw_deg - target_deg) ** 2
        assert cost == pytest.approx(expected, rel=0.01, abs=0.15)


def test_wang_7_counts_the_elements_on_each_ring():
    built = build("sapso", problem_of(), bessel_model=True)
    on = designs(built, 1)
    radii_wl = np.hypot(*RINGS.positions_wl[built.genes.mask(on[0]), :2].T)
    expected = j0(2 * np.pi * np.outer(np.abs(built.rays.samples[1]), radii_wl)).sum(axis=1)
    assert np.sqrt(next(built.table.powers(on))[0]) == pytest.approx(np.abs(expected), abs=1e-3)


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_limit_that_is_kept_costs_nothing(name):
    built = build(name, problem_of(max_hpbw_deg=20.0, max_fnbw_deg=120.0))
    scores = built.score(designs(built))
    assert np.array_equal(scores.cost, built.sense * scores.fitness)


@pytest.mark.parametrize("name", PUBLISHED)
def test_any_parameter_value_runs_or_is_refused(name):
    problem, algorithm = problem_of(AntennaArray.uniform(geometry.rings(2))), ALGORITHMS[name]
    for field in fields(algorithm.Parameters):
        whole = not isinstance(field.default, float)
        for value in (
            (0, 1, 2, 5) if whole else (-1e300, -200.0, 0.0, 1e-300, 1.0, 100.0, 1e6, 1e300)
        ):
            try:
                parameters = algorithm.Parameters(**{field.name: value})
                algorithm.appraise(problem, parameters)
            except BadRequestError as refusal:
                assert field.name in str(refusal)
                continue
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                (island,) = search.run(algorithm(problem, parameters), 1, 2)
            assert np.isfinite([island.best.cost, island.mean_fitness]).all()


def test_one_cut_draws_a_warning_about_the_whole_pattern(client):
    result = client.thin("rings:9", algorithm="sapso", seed=1).result()
    assert result.progress.generation == 100
    assert result.metrics.psl_db > result.method_psl_db + 1
    assert any("whole pattern" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("array", "options", "cause"),
    [
        ("hex:4", {"algorithm": "sa", "parameters": {"bessel_model": True}}, "concentric rings"),
        ("hex:45", {"algorithm": "de"}, "pattern table"),
        ("hex:4", {"algorithm": "ga", "parameters": {"rivals": 500}}, "rivals"),
    ],
)
def test_refusals_come_at_creation(client, array, options, cause):
    with pytest.raises(InvalidInputError, match=cause):
        client.thin(array, **options)
