"""Islands that run ahead give exactly the search that waits for every one."""

from contextlib import closing

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from arraysmith_server.sessions.execution import LocalExecutor
from arraysmith_server.sessions.generations import Generations
from arraysmith_server.sessions.records import Job
from arraysmith_server.tasks.search import run
from tests.service.helpers import until
from tests.service.toys import Guessing, Walk


def states(islands):
    return [(i.best.cost, i.mean_fitness, i.rng.bit_generator.state) for i in islands]


def evolve(job, workers, last):
    search = job.build()
    with (
        closing(LocalExecutor(workers)) as executor,
        executor.stepper(job, search) as submit,
        closing(Generations(search, submit, None, range(1000))) as generations,
    ):
        return [generations.next(lambda: False) for _ in range(last + 1)][-1]


@given(st.integers(0, 1000), st.integers(1, 5), st.integers(1, 4), st.integers(1, 60))
def test_any_workers_give_the_plain_run_and_steps_past_the_end_may_fail(
    seed, islands, workers, last
):
    job = Job(Guessing(), Walk, Walk.Parameters(islands, finish=last), seed)
    assert states(evolve(job, workers, last)) == states(run(job.build(), seed, last))


def test_islands_that_grow_too_large_to_run_ahead_give_the_plain_run_too():
    class Swelling(Walk):
        def step(self, island, generation):
            super().step(island, generation)
            island.state["table"] = np.zeros(2**20 if generation % 15 > 11 else 1)

    job = Job(Guessing(), Swelling, Walk.Parameters(3), 1)
    assert states(evolve(job, 2, 60)) == states(run(job.build(), 1, 60))


def test_an_island_goes_on_while_another_is_slow():
    steps, slow_from = [], 20

    class Uneven(Walk):
        def start(self, index, rng):
            island = super().start(index, rng)
            island.state["index"] = np.array(index)
            return island

        def step(self, island, generation):
            step = int(island.state["index"]), generation
            if step == (0, slow_from):
                until(lambda: (1, slow_from + 5) in steps)
            steps.append(step)

        def exchange(self, islands, generation):
            pass

    evolve(Job(Guessing(), Uneven, Walk.Parameters(), 0), 2, slow_from)
    assert steps.index((1, slow_from + 5)) < steps.index((0, slow_from))
    assert len(steps) == len(set(steps))
