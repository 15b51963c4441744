"""Memory goes back when work ends, or the limit on running work would not hold for long."""

import gc
import platform
import weakref

import numpy as np
import psutil
import pytest

from arraysmith_server.arrays import geometry
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.requirement.regions import Cone
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.sessions.memory import return_freed_memory
from tests.support.arrays import weighted


@pytest.mark.parametrize(
    "requirement", [Requirement(), Requirement(scan=Cone(0, 0, 30), band=(0.9, 1.1))]
)
def test_a_measurement_is_freed_without_the_collector(requirement):
    array = weighted(geometry.rectangle(8, 8), np.ones(64), exponent=1.0)
    gc.disable()
    try:
        found = Measurement(array, requirement)
        found.metrics()
        left = weakref.ref(found), weakref.ref(found.field)
        del found
        assert [each() for each in left] == [None, None]
    finally:
        gc.enable()


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is asked")
def test_holes_in_the_heap_go_back_to_the_system():
    # Each is small enough to come from the heap, and those that stay keep it from shrinking.
    blocks = [np.ones(100_000, np.uint8) for _ in range(1000)]
    blocks = blocks[::20]
    held_bytes = psutil.Process().memory_info().rss
    return_freed_memory()
    assert held_bytes - psutil.Process().memory_info().rss > 50e6
