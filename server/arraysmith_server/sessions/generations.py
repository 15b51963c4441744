"""Takes islands through their generations, without making workers wait for the slowest.

The exchange after a generation needs every island, but mostly changes none. So an island that it has
left alone of late runs on ahead, and those steps are dropped if the exchange changes it after all.
Each generation is thus exactly that of `tasks.search.run`, whatever the workers and their timing.
"""

import copy
import queue
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from arraysmith_server.sessions.execution import Stepper
from arraysmith_server.sessions.work import POLL_S, Work
from arraysmith_server.tasks.search import Island, Search

# Enough short steps to outlast a trip to a cluster many times over.
MOST_LEAD = 32
# Steps taken ahead are held in memory, for each island.
_MOST_LEAD_BYTES = 4 << 20


@dataclass(eq=False)
class _Strand:
    """`settled` is the island after the last exchange, and `ahead` its steps since."""

    index: int
    settled: Island | None
    ahead: deque[Island] = field(default_factory=deque)
    work: Work[list[Island]] | None = None
    quiet_exchanges: int = 0
    lead: int = 0

    def drop_steps(self) -> None:
        if self.work:
            self.work.close()
        self.work = None
        self.ahead.clear()


class Generations:
    """`numbers` are the generations to come, and `islands` the one before them, if there is one."""

    def __init__(
        self, search: Search, submit: Stepper, islands: list[Island] | None, numbers: range
    ) -> None:
        self._search, self._submit, self._numbers = search, submit, numbers
        self._strands = [
            _Strand(index, islands[index] if islands else None)
            for index in range(search.island_count)
        ]
        self._ended: queue.SimpleQueue[tuple[int, Future[list[Island]]]] = queue.SimpleQueue()

    def keep_busy(self) -> None:
        # Last first: those are the costliest, and would keep the other workers waiting.
        for strand in sorted(self._strands, key=lambda strand: (len(strand.ahead), -strand.index)):
            self._feed(strand)

    def next(self, must_stop: Callable[[], object]) -> list[Island] | None:
        """The islands after the next generation's exchange; None if `must_stop` comes first."""
        self.keep_busy()
        while not (self._ended.empty() and all(strand.ahead for strand in self._strands)):
            if must_stop():
                return None
            try:
                index, future = self._ended.get(timeout=POLL_S)
            except queue.Empty:
                continue
            strand = self._strands[index]
            if not (strand.work and strand.work.future is future):
                continue
            if strand.ahead and future.exception():
                # That step may never be wanted; if it is, it will fail again.
                strand.work, strand.lead, strand.quiet_exchanges = None, 0, 0
                continue
            strand.ahead.extend(future.result())
            strand.work = None
            self._feed(strand)
        return self._exchange()

    def close(self) -> None:
        for strand in self._strands:
            strand.drop_steps()

    def _feed(self, strand: _Strand) -> None:
        wanted = self._numbers[len(strand.ahead) : strand.lead + 1]
        # Asking for many steps at once saves trips to a cluster.
        if wanted and not strand.work and len(strand.ahead) <= (strand.lead + 1) // 2:
            latest = strand.ahead[-1] if strand.ahead else strand.settled
            strand.work = self._submit(strand.index, latest, wanted)
            # Naming the strand or `self` would make a cycle, which keeps islands until it is collected.
            ended, index = self._ended, strand.index
            strand.work.future.add_done_callback(lambda future: ended.put((index, future)))

    def _exchange(self) -> list[Island]:
        stepped = [strand.ahead.popleft() for strand in self._strands]
        most_leads = [_most_lead(island) for island in stepped]
        # On copies, as steps under way may be reading the originals; large islands have none.
        islands = [
            copy.deepcopy(island, {id(island.best): island.best}) if most or strand.work else island
            for strand, island, most in zip(self._strands, stepped, most_leads, strict=True)
        ]
        self._search.exchange(islands, self._numbers[0])
        self._numbers = self._numbers[1:]
        for strand, before, after, most in zip(
            self._strands, stepped, islands, most_leads, strict=True
        ):
            strand.settled = after
            if before is not after and is_same(before, after):
                strand.quiet_exchanges += 1
            else:
                strand.quiet_exchanges //= 2
                strand.drop_steps()
            # The rarer news has been of late, the less likely a step ahead is to be wasted.
            strand.lead = min(max(0, strand.quiet_exchanges - 1), most)
        return islands


def _most_lead(island: Island) -> int:
    size_bytes = 1 + sum(np.asarray(value).nbytes for value in island.state.values())
    return min(MOST_LEAD, _MOST_LEAD_BYTES // size_bytes)


def is_same(one: Island, other: Island) -> bool:
    return (
        one.rng.bit_generator.state == other.rng.bit_generator.state
        and (one.mean_fitness, one.evaluations) == (other.mean_fitness, other.evaluations)
        and (one.best is other.best or _have_same_values(vars(one.best), vars(other.best)))
        and _have_same_values(one.state, other.state)
    )


def _have_same_values(one: dict[str, Any], other: dict[str, Any]) -> bool:
    def exactly(value: Any) -> object:
        array = np.asarray(value)
        return array.dtype, array.shape, array.tobytes()

    return one.keys() == other.keys() and all(exactly(one[k]) == exactly(other[k]) for k in one)
