"""The trade-off task."""

from collections.abc import Iterator

from arraysmith_server.tasks.task import Task
from arraysmith_server.tasks.thinning.problem import ThinningProblem
from arraysmith_server.tasks.thinning.task import TASK as THINNING
from arraysmith_server.tasks.tradeoff.problem import TradeoffProblem
from arraysmith_server.tasks.tradeoff.search import AutoTradeoff


def _tiny_problems(algorithm: str) -> Iterator[TradeoffProblem]:
    for shared in THINNING.tiny_problems(algorithm):
        assert isinstance(shared, ThinningProblem)
        counts = (len(shared.array) // 2,)
        yield TradeoffProblem(shared.array, shared.requirement, shared, "active", counts)


TASK = Task("tradeoff", {"auto": AutoTradeoff}, _tiny_problems)
