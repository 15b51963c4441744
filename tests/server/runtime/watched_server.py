"""A server that logs each kernel that a session needs and that its warm-up did not load."""

import logging
import sys

from numba.core.dispatcher import Dispatcher

from arraysmith_server.__main__ import main
from arraysmith_server.rpc import session_service
from arraysmith_server.runtime import warm_up
from arraysmith_server.tasks.task import Task

SEED_WITHOUT_WARM_UP = 0

compile_, load_kernels, read_spec = Dispatcher.compile, Task.load_kernels, session_service.read_spec
in_budget, skips_warm_up, warmed_for, measuring_kernels = False, False, None, set()


def loaded_kernels():
    modules = [module for name, module in sys.modules.items() if name.startswith("arraysmith_")]
    values = [value for module in modules for value in vars(module).values()]
    return {
        each
        for each in values
        if isinstance(each, Dispatcher) and each.stats.cache_path and each.signatures
    }


def warm_up_afresh(task, algorithm):
    """Or what an earlier search loaded would hide what this one's warm-up misses."""
    global in_budget, warmed_for
    if warmed_for != (task.name, algorithm, skips_warm_up):
        warmed_for = task.name, algorithm, skips_warm_up
        for kernel in loaded_kernels() - measuring_kernels:
            kernel._reset_overloads()
        for each in warm_up.TASKS.values():
            each._loaded.clear()
        if not skips_warm_up:
            load_kernels(task, algorithm)
    in_budget = True


def read_outside_budget(spec, *arguments):
    global in_budget, skips_warm_up
    in_budget, skips_warm_up = False, spec.seed == SEED_WITHOUT_WARM_UP
    return read_spec(spec, *arguments)


def compile_and_tell(kernel, types):
    if in_budget and kernel.py_func.__module__.startswith("arraysmith_"):
        name = f"{kernel.py_func.__module__}.{kernel.__name__}"
        logging.warning("late kernel", extra={"kernel": name})
    return compile_(kernel, types)


def prepare():
    warm_up._load_measuring_kernels()
    measuring_kernels.update(loaded_kernels())
    Dispatcher.compile, Task.load_kernels = compile_and_tell, warm_up_afresh
    session_service.read_spec = read_outside_budget


if __name__ == "__main__":
    warm_up.prepare = prepare
    main(sys.argv[2:])
