"""The trade-off task, through a real server."""

import pytest

from arraysmith import InvalidInputError


def test_any_point_can_be_fetched_later_and_measures_as_listed(client):
    counts, requirement = [30, 36, 42], {"steer_deg": (10, 0), "element": "cos:1"}
    session = client.tradeoff("rings:4", active=counts, generations=4, seed=1, **requirement)
    session.result(timeout_s=120)
    result = client.session(session.id).result()
    assert [point.active for point in result.points] == counts
    for k, point in enumerate(result.points):
        metrics = client.evaluate(result.design_at(k), **requirement).metrics
        assert result.design_at(k).active.sum() == counts[k]
        assert metrics.psl_db == pytest.approx(point.metrics.psl_db, abs=0.001)
    with pytest.raises(InvalidInputError, match="no point 3"):
        result.design_at(3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "needs its points"),
        ({"active": [10, 20], "max_hpbw_deg": [10, 20]}, "both lists"),
        ({"max_hpbw_deg": [20, 400]}, "max_hpbw_deg is 400"),
        ({"active": [10, 20], "target_psl_db": -20}, "a level for each point"),
    ],
)
def test_a_request_that_is_no_trade_off_is_refused(client, options, words):
    with pytest.raises(InvalidInputError, match=words):
        client.tradeoff("rings:3", **options)
