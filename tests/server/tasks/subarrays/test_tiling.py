from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

from arraysmith import InvalidInputError
from arraysmith_server.arrays import geometry
from arraysmith_server.errors import BadRequestError
from arraysmith_server.tasks.subarrays.tiling.shapes import NAMED, read_shapes
from tests.support.partitions import partition_problem, searched

PICTURES = ["domino", "l3", "l4", "XXX", "XXX/.X.", "XX./.XX", "XX/XX", "XX/XX/X."]


def outline(cells):
    return frozenset(map(tuple, (cells - cells.min(axis=0)).tolist()))


def cells_of(picture):
    rows = NAMED.get(picture, picture).split("/")[::-1]
    return np.argwhere([[mark == "X" for mark in row] for row in rows])[:, ::-1]


def turns_of(picture):
    cells = cells_of(picture)
    return {outline(c * (a, b)) for c in (cells, cells[:, ::-1]) for a in (1, -1) for b in (1, -1)}


def sites_of(positions):
    return np.rint(2 * (positions - positions.min(axis=0))[:, :2]).astype(int)


def most_covered(sites, shapes):
    """By integer programming over every placement."""
    index = {tuple(site): n for n, site in enumerate(sites.tolist())}
    placements = [
        [index.get((x + i, y + j), -1) for i, j in turn]
        for shape in shapes
        for turn in turns_of(shape)
        for x, y in np.ndindex(*sites.max(axis=0) + 1)
    ]
    covers = np.array([np.bincount(p, minlength=len(sites)) for p in placements if min(p) >= 0])
    if not len(covers):
        return 0
    once = LinearConstraint(covers.T, ub=1)
    return round(-milp(-covers.sum(axis=1), constraints=once, integrality=1).fun)


@given(
    sides=st.tuples(st.integers(2, 7), st.integers(2, 6)),
    shapes=st.lists(st.sampled_from(PICTURES), min_size=1, max_size=2, unique=True).map(tuple),
    fill=st.sampled_from([1.0, 0.9, 0.75]),
    weighting=st.sampled_from(["matched", "taper"]),
    seed=st.integers(0, 1000),
)
def test_a_tiling_covers_each_element_once_with_the_shapes_and_leaves_out_the_fewest(
    sides, shapes, fill, weighting, seed
):
    rng = np.random.default_rng(seed)
    positions = rng.permutation(geometry.rectangle(*sides))
    sites, active = sites_of(positions), rng.random(len(positions)) < fill
    assume(active.any() and (most := most_covered(sites[active], shapes)))
    options = {"weighting": weighting, "active": active, "shapes": shapes}
    if most < active.sum():
        with pytest.raises(BadRequestError, match=r"no exact tiling .* exists: .*leave_out"):
            partition_problem(positions, **options)
    problem = partition_problem(positions, leave_out=most < active.sum(), **options)
    island = searched(problem, 1, seed)
    outcome = problem.conclude(replace(island.best, design=island.state["labels"]))
    assert np.array_equal(outcome.labels >= 0, outcome.array.active)
    assert outcome.array.active.sum() == most and not outcome.array.active[~active].any()
    for facts in outcome.subarrays:
        own = outline(sites[outcome.labels == facts.label])
        assert facts.shape in shapes and own in turns_of(facts.shape)
        assert own == outline(cells_of(facts.orientation))


@pytest.mark.parametrize(
    ("sides", "off", "shape", "words"),
    [
        ((5, 5), [], "domino", "25 elements cannot be shared out among tiles of 2"),
        ((8, 8), [0, 63], "domino", "like a chessboard, 30 of the 62 elements are black"),
        ((30, 30), [], "l4", r"one (row|column) in 2, 450 .* each tile covers 1 or 3.*at least 4"),
        ((10, 10), [], "XXXX", "each tile covers 0 or 2"),
        ((4, 4), [1, 4], "domino", "element 0 fits in no tile"),
        ((6, 6), [], "XX./.XX", "every way of laying the tiles leaves a gap"),
        ((2, 2), [], "XXX", "no XXX fits anywhere"),
    ],
)
def test_where_no_tiling_exists_the_reason_is_given(sides, off, shape, words):
    positions = geometry.rectangle(*sides)
    with pytest.raises(BadRequestError, match=words):
        partition_problem(positions, shapes=(shape,), active=~np.isin(range(len(positions)), off))


@pytest.mark.parametrize(
    ("positions", "shape", "left_out"),
    [
        (geometry.rectangle(30, 30), "l4", 4),
        (geometry.rectangle(25, 21), "l3", 0),
        (geometry.disc(20), "domino", 0),
        (geometry.disc(12), "l4", 0),
        (geometry.hexagon(8), "domino", 1),
        (geometry.rectangle(1, 12), "XXX", 0),
    ],
)
def test_larger_outlines_are_tiled_with_the_fewest_left_out(positions, shape, left_out):
    problem = partition_problem(positions, shapes=(shape,), leave_out=True)
    assert (problem.plain < 0).sum() == left_out
    assert any("the fewest possible" in note for note in problem.notes) == bool(left_out)


def test_dominoes_on_a_triangular_lattice_join_neighbours_in_all_three_directions():
    positions = geometry.hexagon(4)
    problem = partition_problem(positions, shapes=("domino",), leave_out=True)
    outcome = problem.conclude(searched(problem, 1).best)
    slopes = {}
    for facts in outcome.subarrays:
        step = np.diff(positions[outcome.labels == facts.label], axis=0)[0]
        assert np.hypot(*step[:2]) == pytest.approx(0.5)
        slopes[facts.orientation] = round(np.degrees(np.arctan2(step[1], step[0]))) % 180
    assert slopes == {"XX": 0, ".X/X.": 60, "X./.X": 120}


def test_a_count_holds_the_mix_of_shapes():
    problem = partition_problem(geometry.rectangle(8, 9), 25, shapes=("domino", "l4"))
    sizes = np.bincount(searched(problem, 1).state["labels"])
    assert sorted(sizes) == [2] * 14 + [4] * 11


def test_a_span_rules_out_the_ways_of_lying_that_are_too_long():
    positions = geometry.rectangle(6, 6) * [1, 1.6, 1]
    problem = partition_problem(positions, shapes=("domino",), max_span_wl=0.5)
    assert {lie.picture for lie in problem.board.lies_of(problem.plain)} == {"XX"}
    assert problem.has_one_design


def test_a_failed_element_stays_in_its_tile():
    failed = np.arange(16) == 5
    options = {"active": ~failed, "failed": failed, "shapes": ("l4",)}
    problem = partition_problem(geometry.rectangle(4, 4), **options)
    outcome = problem.conclude(searched(problem, 1).best)
    assert sorted(facts.size for facts in outcome.subarrays) == [3, 4, 4, 4]


def test_a_picture_is_read_as_people_type_it():
    assert [shape.name for shape in read_shapes(("L4", " xxx/x ", "..../.XXX/...X"))] == ["L4"]


def test_the_search_beats_the_regular_tiling_by_far(client):
    options = {"taper": "taylor:35,4", "weighting": "taper", "main_lobe_deg": 24}
    result = client.partition(
        "rect:16x16", shapes="domino", generations=3, seed=1, **options
    ).result()
    assert result.baselines["tiles"].psl_db == pytest.approx(-21.58, abs=0.02)
    assert result.metrics.psl_db < -29
    assert {(each.shape, each.span_wl) for each in result.subarrays} == {("domino", 0.5)}


@pytest.mark.parametrize(
    ("array", "options", "words"),
    [
        ("rect:4x4", {"shapes": "X./.X"}, "is in 2 pieces"),
        ("rect:4x4", {"shapes": "tromino"}, "give domino, l3, l4, or a picture"),
        ("rect:4x4", {"shapes": "X" * 65}, "at most 64 cells"),
        ("rect:4x4", {"shapes": "l4", "subarrays": 5}, "make 4 subarrays"),
        ("rect:4x4", {"shapes": "l4", "max_size": 3}, "l4 has 4 elements"),
        ("rect:4x4", {"shapes": "l4", "max_span_wl": 1}, "l4 spans 1.12 wavelengths"),
        ("rect:4x4", {"shapes": "l4", "algorithm": "ga"}, "use auto"),
        ("rect:4x4", {"subarrays": 4, "leave_out": True}, "is for tilings"),
        ("hex:3", {"shapes": "l3"}, "needs a rectangular lattice"),
        ("rings:4", {"shapes": "domino"}, "do not lie on a rectangular or triangular lattice"),
    ],
)
def test_an_impossible_tiling_is_refused_before_any_search(client, array, options, words):
    with pytest.raises(InvalidInputError, match=words):
        client.partition(array, **options)
