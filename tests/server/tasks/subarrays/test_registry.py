"""What every partition algorithm must do."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist

from arraysmith_server.arrays import geometry
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.errors import BadRequestError
from arraysmith_server.pattern.partitioned import Beamforming, Weighting
from arraysmith_server.requirement.regions import Cone
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.sessions import checkpoint
from arraysmith_server.tasks import search
from arraysmith_server.tasks.subarrays.problem import PartitionProblem
from arraysmith_server.tasks.subarrays.task import ALGORITHMS

pytestmark = pytest.mark.parametrize("name", ALGORITHMS)

LAYOUTS = {
    "grid": geometry.rectangle(7, 6),
    "thinned": geometry.rectangle(8, 8),
    "hex": geometry.hexagon(3),
    "rings": geometry.rings(3),
    "line": geometry.rectangle(20, 1),
    "irregular": np.random.default_rng(0).uniform(-2, 2, (40, 3)) * [1, 1, 0],
}
MATCHED = Beamforming(Weighting.MATCHED)


def array_of(layout, seed=0):
    positions_wl = LAYOUTS[layout]
    on = np.random.default_rng(seed).random(len(positions_wl)) < (0.6 if layout == "thinned" else 1)
    taper = 1 / (1 + 0.3 * (positions_wl**2).sum(axis=1))
    return replace(AntennaArray.uniform(positions_wl), active=on, amplitude=taper)


def build(name, problem):
    algorithm = ALGORITHMS[name]
    parameters = algorithm.Parameters(**{"auto": {"islands": 1}, "ga": {"population": 5}}[name])
    assert algorithm.appraise(problem, parameters) > 0
    return algorithm(problem, parameters)


def touching(xy, layout, corners):
    """Worked out afresh: by distance on a full lattice, or else as pairs with none between them."""
    gaps = xy[:, None] - xy
    distances = np.hypot(gaps[..., 0], gaps[..., 1])
    if layout in ("grid", "hex", "line"):
        return distances < (0.71 if corners else 0.51)
    # [third, a, b]: the cosine of the angle at which a third element sees a pair.
    ways = gaps / np.maximum(distances, 1e-12)[..., None]
    cosines = np.einsum("tak,tbk->tab", ways, ways)
    is_third = (distances > 0)[:, :, None] & (distances > 0)[:, None, :]
    return ~(is_third & (cosines < (-0.3 if corners else -1e-9))).any(axis=0)


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=4)
@given(
    count=st.integers(1, 9),
    weighting=st.sampled_from([Weighting.MATCHED, Weighting.TAPER]),
    slack=st.none() | st.integers(0, 3),
    corners=st.booleans(),
    span_wl=st.none() | st.floats(1.5, 3.5),
    seed=st.integers(0, 1000),
)
def test_every_partition_is_valid(name, layout, count, weighting, slack, corners, span_wl, seed):
    array = array_of(layout, seed)
    elements = int(array.active.sum())
    least, most = None, None
    if slack is not None:
        least, most = max(1, elements // count - slack), -(-elements // count) + slack
    problem = PartitionProblem(
        array,
        Requirement(),
        count,
        Beamforming(weighting),
        least,
        most,
        corners,
        max_span_wl=span_wl,
    )
    try:
        problem.check()
    except BadRequestError:
        assume(False)
    best = search.best_of(search.run(build(name, problem), seed, int(not problem.has_one_design)))
    # One label per element, so that none can be in two subarrays.
    labels = problem.conclude(best).labels
    assert labels.shape == (len(array),) and np.array_equal(labels >= 0, array.active)
    labels = labels[array.active]
    sizes = np.bincount(labels)
    assert len(sizes) == count and (least or 1) <= sizes.min() and sizes.max() <= (most or elements)
    xy = array.positions_wl[array.active]
    assert all(
        pdist(xy[labels == k]).max(initial=0) <= (span_wl or np.inf) + 1e-6 for k in range(count)
    )
    joined = touching(array.positions_wl[array.active, :2], layout, corners)
    assert connected_components(joined & (labels[:, None] == labels))[0] == count


def test_each_element_can_be_its_own_subarray(name):
    problem = PartitionProblem(array_of("rings"), Requirement(), 37, MATCHED)
    assert sorted(search.best_of(search.run(build(name, problem), 1, 0)).design) == list(range(37))


@pytest.mark.parametrize(
    ("requirement", "beamforming"),
    [
        (Requirement(steer=0.3j, main_lobe_deg=50), Beamforming(Weighting.STEER, 5.0)),
        (Requirement(scan=Cone(0, 0, 30)), MATCHED),
        (Requirement(cuts_deg=(90.0,)), Beamforming(Weighting.TAPER)),
    ],
)
def test_the_reported_psl_is_exact(name, requirement, beamforming):
    problem = PartitionProblem(array_of("grid"), requirement, 6, beamforming)
    best = search.best_of(search.run(build(name, problem), 1, 1))
    assert best.psl_db == pytest.approx(problem.conclude(best).metrics.psl_db, abs=0.02)


def test_the_same_seed_gives_the_same_design_even_across_a_checkpoint(name):
    problem = PartitionProblem(array_of("thinned"), Requirement(), 6, MATCHED)
    straight = search.run(build(name, problem), 4, 2)
    saved = checkpoint.Checkpoint(search.run(build(name, problem), 4, 1))
    saved = checkpoint.load(checkpoint.dump(saved)).islands
    resumed = build(name, problem)
    islands = [search.advance(resumed, 4, *pair, 2) for pair in enumerate(saved)]
    resumed.exchange(islands, 2)
    assert np.array_equal(search.best_of(islands).design, search.best_of(straight).design)
    np.testing.assert_equal(islands[0].state, straight[0].state)


def test_cancelling_keeps_the_best_so_far(name, client):
    session = client.partition("rect:10x10", 8, algorithm=name, taper="taylor:30,4", time_s=600)
    seen = next(progress for progress in session.watch() if progress.generation >= 1)
    session.cancel()
    result = session.result(timeout_s=60)
    assert result.stop_reason == "cancelled" and len(result.subarrays) == 8
    assert result.metrics.psl_db <= seen.best_psl_db + 0.02
