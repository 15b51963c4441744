"""A seed gives one design only if the cones' arithmetic repeats to the last bit."""

import numpy as np

from arraysmith_server.tasks.weights.cone_kernels import unscaled


def test_a_result_does_not_depend_on_where_the_arrays_lie_in_memory():
    starts, rng = np.array([0, 3, 400]), np.random.default_rng(0)
    vectors = rng.random((3, 400))
    vectors[:, starts[:-1]] += 20

    def compute(boost, stretch, vector):
        return unscaled(starts, boost, stretch[:2], vector)

    # Kept alive, so that each call's inputs and result get new places, side by side.
    held, results = [], []
    for _ in range(300):
        held.append([vector.copy() for vector in vectors])
        results += [compute(*held[-1]), compute(*vectors)]
    assert len({result.tobytes() for result in results}) == 1
