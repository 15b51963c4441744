"""Each operator against its equation."""

import itertools

import numpy as np
import pytest

from arraysmith_server.arrays import geometry
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.requirement.regions import Cone
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks import search
from arraysmith_server.tasks.thinning.problem import ThinningProblem
from arraysmith_server.tasks.thinning.published import annealing, differential, genetic, swarm
from arraysmith_server.tasks.thinning.task import ALGORITHMS


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def build(name, positions_wl, requirement=None, active=None, **parameters):
    unpinned, algorithm = np.zeros(len(positions_wl), bool), ALGORITHMS[name]
    problem = ThinningProblem(
        AntennaArray.uniform(positions_wl), requirement or Requirement(), unpinned, unpinned, active
    )
    return algorithm(problem, algorithm.Parameters(**parameters))


@pytest.mark.parametrize("scale_factor", [0.3, 0.5, 0.6, 2.0])
def test_xie_8_mutants_are_rounded_and_held_to_0_or_1(scale_factor):
    base, plus, minus = np.array(list(itertools.product([0, 1], repeat=3))).T
    expected = np.clip(np.floor(base + scale_factor * (plus - minus) + 0.5), 0, 1)
    assert np.array_equal(
        differential.mutate(base > 0, plus > 0, minus > 0, scale_factor), expected
    )


def test_xie_8_draws_three_others_evenly(rng):
    draws = np.array([differential.three_others(4, rng) for _ in range(600)])
    for member in range(4):
        orders, counts = np.unique(draws[:, :, member], axis=0, return_counts=True)
        assert set(map(tuple, orders)) == set(itertools.permutations({0, 1, 2, 3} - {member}))
        assert counts.min() > 65


@pytest.mark.parametrize("rate", [0.0, 0.3, 1.0])
def test_xie_9_takes_the_rate_and_one_gene_more(rate, rng):
    taken = differential.cross(np.zeros((4000, 20), bool), np.ones((4000, 20), bool), rate, rng)
    assert taken.any(axis=1).all()
    assert taken.sum(axis=1).mean() == pytest.approx(1 + 19 * rate, abs=0.1)


def test_xie_10_a_member_gives_way_only_to_one_no_worse():
    built = build("de", geometry.rings(3), population=12)
    before = search.advance(built, 1, 0, None, 0)
    after = search.advance(built, 1, 0, before, 1)
    assert (after.state["cost"] <= before.state["cost"]).all()
    assert (after.state["cost"] < before.state["cost"]).any()
    assert built.score(after.state["on"]).cost == pytest.approx(after.state["cost"], abs=1e-3)


@pytest.mark.parametrize(("rings", "genes"), [(18, 100), (45, 552)])
def test_li_11_counts_the_independent_elements(rings, genes):
    built = build("ga", geometry.hexagon(rings))
    assert len(built.genes) == genes
    assert (built.parameters.population, built.parameters.rivals) == (2 * genes, genes // 5)


def test_li_takes_a_smaller_symmetry_if_the_count_needs_it():
    assert build("ga", geometry.hexagon(4), active=33).genes.symmetry.order == 6
    assert build("ga", geometry.hexagon(4), active=31).genes.symmetry.order == 12


def test_li_12_gives_the_papers_intervals():
    rays = build("ga", geometry.hexagon(18), Requirement(scan=Cone(0, 0, 60))).rays
    starts_deg = np.degrees(np.arcsin(np.abs(rays.beams + rays.edges * rays.headings)))
    assert starts_deg == pytest.approx([4.78, 4.78, 50.41, 50.41], abs=0.005)


@pytest.mark.parametrize(
    ("worst_db", "bonus"), [(-19.9, 0), (-20.1, 0.1), (-21.1, 0.125), (-24.5, 0.2)]
)
def test_li_13_and_14_scale_the_mean_and_reward_the_worst(worst_db, bonus):
    ratios = np.array([[0.01, 0.02, 0.03, 10 ** (worst_db / 20)]])
    expected = (sum(1 - ratios[0]) / 4) ** 20 + bonus
    assert genetic.scaled_fitness(ratios, genetic.OrbitGenetic.Parameters()) == pytest.approx(
        expected
    )


def test_li_crosses_at_one_point(rng):
    parents = np.array([[False] * 6, [True] * 6])
    points = set()
    for _ in range(100):
        first, second = genetic.cross(parents, 1.0, rng)
        assert np.array_equal(first, ~second)
        (point,) = np.flatnonzero(np.diff(first))
        points.add(point)
    assert points == set(range(5))
    assert sorted(genetic.cross(parents, 0.0, rng).sum(axis=1)) == [0, 6]


def test_li_survivors_match_a_tournament_played_out(rng):
    cost, rivals, rounds = rng.permutation(20) * 1.0, 3, 3000
    ours, played = np.zeros((2, 20))
    for _ in range(rounds):
        ours[genetic.survivors(cost, rivals, rng)] += 1
        wins = (cost[rng.integers(20, size=(20, rivals))] > cost[:, None]).sum(axis=1)
        wins[cost[:10].argmin()] = 99
        played[np.lexsort((cost, -wins))[:10]] += 1
    assert ours[cost[:10].argmin()] == rounds and ours.sum() == 10 * rounds
    assert ours / rounds == pytest.approx(played / rounds, abs=0.04)


@pytest.mark.parametrize(("name", "noise"), [("pso", 0.0), ("sapso", 0.02)])
def test_wang_8_and_10_move_the_velocity(name, noise, rng):
    built = build(name, geometry.rings(5), population=400, cognitive=1.0)
    island = built.start(0, rng)
    state = island.state
    state["on"][:], state["own_best"][:], state["velocity"][:] = False, False, 2.0
    still = built.velocities(island)
    assert (still.mean(), still.std()) == pytest.approx((0.9 * 2, noise), abs=1e-3)
    # The first particle leads, and only it is drawn to its own best.
    state["own_best"][0], state["cost"][0] = True, -1e9
    pulls = built.velocities(island) - 0.9 * 2
    assert (pulls[1:].mean(), pulls[1:].std()) == pytest.approx((3.9 / 2, 3.9 / 12**0.5), abs=0.03)
    state["own_best"][:] = True
    assert built.velocities(island).mean() == pytest.approx(0.9 * 2 + (1 + 3.9) / 2, abs=0.03)


def test_wang_9_switches_on_with_the_sigmoid(rng):
    shares = swarm.positions(np.tile([-2.0, 0.0, 1.0], (20_000, 1)), rng).mean(axis=0)
    assert shares == pytest.approx([0.1192, 0.5, 0.7311], abs=0.01)


def test_wang_11_draws_the_leader_with_boltzmann_weights(rng):
    built = build("sapso", geometry.rings(2), population=3)
    island = built.start(0, rng)
    island.state |= {"cost": np.array([-18.0, -20.0, -19.0]), "temperature": np.array(2.0)}
    weights = np.exp([-1.0, 0.0, -0.5])
    shares = np.bincount([built.leader(island) for _ in range(4000)]) / 4000
    assert shares == pytest.approx(weights / weights.sum(), abs=0.025)


@pytest.mark.parametrize("name", ["sapso", "sa"])
def test_wang_starts_at_f_over_lg_0_9_and_cools_by_0_8(name):
    built = build(name, geometry.rings(5))
    best = search.run(built, 1, 0)[0].state["cost"].min()
    temperature = search.run(built, 1, 3)[0].state["temperature"]
    assert temperature > 0 and temperature == pytest.approx(best / np.log10(0.9) * 0.8**3)


def test_annealing_follows_metropolis(rng):
    assert all(annealing.accepts(0.0, 1e-12, rng) for _ in range(100))
    share = np.mean([annealing.accepts(1.0, 2.0, rng) for _ in range(10_000)])
    assert share == pytest.approx(np.exp(-0.5), abs=0.015)
