"""Zhang's chromosomes, repairs and operators."""

from dataclasses import replace

import numpy as np
import pytest

from arraysmith_server.arrays import geometry
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.errors import BadRequestError
from arraysmith_server.pattern.partitioned import Beamforming, Weighting
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks import search
from arraysmith_server.tasks.subarrays import genetic
from arraysmith_server.tasks.subarrays.genetic_coding import LAYERS, SITES, decode, surroundings
from arraysmith_server.tasks.subarrays.neighbours import neighbour_graph
from arraysmith_server.tasks.subarrays.problem import PartitionProblem

GRID = geometry.rectangle(9, 9)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def decoded(positions_wl, centres, claims):
    """`claims` lists the elements whose bits each subarray has set."""
    around, centres = surroundings(positions_wl), np.array(centres)
    bits = np.array([np.isin(around[c], wanted) for c, wanted in zip(centres, claims, strict=True)])
    labels = decode(neighbour_graph(positions_wl), around, centres, bits)
    held = [set(around[c][own]) for c, own in zip(centres, bits, strict=True)]
    return labels.tolist(), centres.tolist(), held


def build(**parameters):
    taper = np.exp(-0.3 * (GRID**2).sum(axis=1))
    array = replace(AntennaArray.uniform(GRID), amplitude=taper)
    problem = PartitionProblem(
        array, Requirement(cuts_deg=(90.0,)), 8, Beamforming(Weighting.TAPER)
    )
    return genetic.CenterGenetic(problem, genetic.CenterGenetic.Parameters(**parameters))


def test_the_layers_are_the_squares_around_the_centre():
    around = surroundings(GRID)[40]
    for steps, layer in enumerate(LAYERS, 1):
        square = np.flatnonzero(np.abs(GRID).max(axis=1) == steps / 2)
        assert sorted(around[layer]) == square.tolist() and len(square) == 8 * steps


def test_repair_1_keeps_a_subarray_inside_the_array():
    around, centres, bits = surroundings(GRID), np.array([81]), np.ones((1, SITES), bool)
    decode(neighbour_graph(GRID), around, centres, bits)
    assert centres[0] == 0 and bits.sum() == 15


def test_repair_2_drops_what_is_not_joined_to_the_centre():
    labels, _, held = decoded(geometry.rectangle(5, 1), [0, 4], [[1, 3], [2, 3]])
    assert labels == [0, 0, 1, 1, 1] and held[0] == {1}


def test_repair_3_gives_a_shared_element_to_the_first_and_moves_a_shared_centre():
    labels, _, held = decoded(geometry.rectangle(5, 1), [0, 4], [[1, 2, 3], [1, 2, 3]])
    assert labels == [0, 0, 0, 0, 1] and held[1] == set()
    assert decoded(geometry.rectangle(5, 1), [0, 0], [[], []])[1] == [0, 1]


def test_repair_4_hands_what_is_left_to_a_neighbour():
    labels, _, held = decoded(geometry.rectangle(12, 1), [0, 11], [[], []])
    assert labels == [0] * 6 + [1] * 6 and held[0] == {1, 2, 3}


def test_equation_5_is_the_mean_over_the_best():
    assert genetic.adaptive_rate(np.array([-30.0, -20.0, -10.0])) == pytest.approx(2 / 3)
    assert genetic.adaptive_rate(np.zeros(3)) == 1


@pytest.mark.parametrize("fixed", [None, 0.0, 0.6])
def test_the_rate_is_adaptive_unless_it_is_fixed(fixed, monkeypatch):
    rates, built = [], build(population=6, crossover_rate=fixed)
    monkeypatch.setattr(genetic, "cross", lambda centres, bits, rate, rng: rates.append(rate))
    first = search.advance(built, 1, 0, None, 0)
    search.advance(built, 1, 0, first, 1)
    adaptive = first.mean_fitness / first.best.fitness
    assert rates == [pytest.approx(adaptive if fixed is None else fixed)]


def test_selection_keeps_the_best_and_favours_the_better(rng):
    chosen = np.array([genetic.select(np.array([-10.0, -30.0, -20.0]), rng) for _ in range(3000)])
    assert (chosen[:, 0] == 1).all()
    assert np.bincount(chosen[:, 1:].ravel()) / 6000 == pytest.approx(
        [1 / 9, 5 / 9, 3 / 9], abs=0.02
    )


def test_crossover_swaps_whole_subarrays_past_one_point(rng):
    centres = np.repeat(np.arange(4000) % 2, 5).reshape(4000, 5)
    bits = np.repeat(centres[..., None] > 0, SITES, axis=2)
    genetic.cross(centres, bits, 0.3, rng)
    assert (centres[::2] + centres[1::2] == 1).all() and (np.diff(centres[::2]) >= 0).all()
    assert (bits == centres[..., None]).all()
    assert centres[::2, -1].mean() == pytest.approx(0.3, abs=0.03)


def test_mutation_flips_one_bit_of_a_gene(rng):
    centres, bits = np.zeros((200, 100), int), np.zeros((200, 100, SITES), bool)
    genetic.mutate(centres, bits, 4, 0.1, rng)
    assert set(centres.ravel()) == {0, 1, 2, 4, 8}
    for flips in (centres > 0, *(bits[..., layer].sum(axis=2) for layer in LAYERS)):
        assert flips.max() == 1 and flips.mean() == pytest.approx(0.1, abs=0.01)


def test_the_population_improves_and_its_fitness_is_its_psl():
    built = build(population=12)
    (first,), (last,) = search.run(built, 1, 0), search.run(built, 1, 10)
    assert last.mean_fitness < first.mean_fitness and last.best.psl_db < first.best.psl_db
    exact = [
        built.problem.partitioned(labels).measurement().psl_db for labels in last.state["labels"]
    ]
    assert last.state["fitness"] == pytest.approx(exact)


@pytest.mark.parametrize("bad", [{"population": 1}, {"mutation_rate": 2}, {"crossover_rate": -1}])
def test_bad_parameters_are_refused(bad):
    with pytest.raises(BadRequestError, match=next(iter(bad))):
        genetic.CenterGenetic.Parameters(**bad)
