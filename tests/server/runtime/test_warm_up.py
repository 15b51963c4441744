"""No kernel compiles, or even loads, inside a budget: each task's tiny problems reach them all."""

import sys
from pathlib import Path

import numpy as np
import pytest

from arraysmith import Client, KeepOutCone, Layout
from arraysmith.radiation import FarFields, SMatrix
from arraysmith_server.arrays import geometry
from arraysmith_server.tasks.registry import TASKS
from tests.server.runtime.watched_server import SEED_WITHOUT_WARM_UP
from tests.service.helpers import events
from tests.support.servers import Server

ELEMENTS = 24
_POSITIONS = geometry.rectangle(6, 4, 0.5)
_UNEVEN = Layout(_POSITIONS + np.outer(np.arange(ELEMENTS) % 3, [0, 0, 0.05]), unit="wl")
_COSINE = np.cos(np.radians(np.linspace(0, 89, 10)))[:, None] * np.ones(8)
_FIELDS = np.broadcast_to(_COSINE, (1, ELEMENTS, 2, *_COSINE.shape)).astype(np.complex64)
_NEIGHBOURS = np.eye(ELEMENTS, k=1) + np.eye(ELEMENTS, k=-1)

# Each of these takes any task down other paths.
PLAIN = {"array": "rings:2"}
SUBJECTS = {
    "masked": {
        "array": "hex:2",
        "steer_deg": (20, 30),
        "phase_bits": 4,
        "mask": [(30, -15)],
        "keep_outs": [KeepOutCone(70, 200, 5, -20)],
    },
    "uneven": {"array": _UNEVEN, "scan_deg": 5, "band": (0.99, 1.01), "element": "cos:1"},
    "coupled": {
        "array": "rect:6x4",
        "cuts_deg": [0],
        "element": FarFields(_FIELDS[:, :1], 89),
        "coupling": SMatrix(0.1 * _NEIGHBOURS),
    },
    "embedded": {
        "array": "rect:6x4",
        "embedded": FarFields(_FIELDS, 89),
        "phase_reference": "element",
    },
}
_TAPERED = {"array": "rect:6x4", "taper": "taylor:25,3"}
_ONE_ISLAND = {"parameters": {"islands": 1}}
_LARGE = {"symmetry": "none", **_ONE_ISLAND}
# For each task: the client's method, what it always needs, and further requests for its default.
REQUESTS = {
    "thinning": (
        "thin",
        {"active": 13},
        {
            "free count": {"array": "rings:3", "active": None, "max_fnbw_deg": 60},
            "large lattice": {"array": "rect:21x20", "active": 260, **_LARGE},
            "large rings": {"array": "rings:11", "active": 260, **_LARGE},
            "bounded": {"array": "rings:3", "bound": True, "main_lobe_deg": 50},
        },
    ),
    "partition": (
        "partition",
        {"subarrays": 3, "taper": "circular-taylor:25,3"},
        {
            "one weight each": _TAPERED | {"weighting": "taper"},
            "digital beams": _TAPERED | {"weighting": "steer", "offset_deg": 4},
            "delays": _TAPERED | {"weighting": "delay", "band": (0.9, 1.1), "steer_deg": (20, 0)},
            "monopulse": _TAPERED | {"monopulse": True, "difference_lobe_deg": 80, "subarrays": 4},
            "shapes": _TAPERED | {"shapes": "domino", "subarrays": 12},
        },
    ),
    "weights": ("weights", {}, {"tiles": _TAPERED | {"tiles": (2, 2), "per": "subarray"}}),
    "tolerance": ("tolerance", {"phase_error_deg": 5, "position_error_wl": 0.01, "trials": 4}, {}),
    "tradeoff": ("tradeoff", {"active": [13, 14]}, {}),
}
_QUICKER = {
    ("partition", "auto"): _ONE_ISLAND,
    ("partition", "ga"): {"parameters": {"population": 4}},
}


@pytest.fixture(scope="module")
def watched():
    command = [sys.executable, str(Path(__file__).with_name("watched_server.py"))]
    with Server("--workers", "1", command=command) as server, Client(server.address) as client:
        yield server, client


def late_kernels(server, client, task, algorithm, options):
    method, needs, _ = REQUESTS[task]
    seen = len(events(server, "late kernel"))
    options = {"seed": 1} | needs | _QUICKER.get((task, algorithm), {}) | options
    getattr(client, method)(**options, algorithm=algorithm, generations=1).result()
    return [each["kernel"] for each in events(server, "late kernel")[seen:]]


def requests():
    for name, task in TASKS.items():
        default, *published = task.algorithms
        for label, options in ({"plain": PLAIN} | SUBJECTS | REQUESTS[name][2]).items():
            yield pytest.param(name, default, options, id=f"{name}-{default}-{label}")
        for algorithm in published:
            for label, options in {"plain": PLAIN, "uneven": SUBJECTS["uneven"]}.items():
                yield pytest.param(name, algorithm, options, id=f"{name}-{algorithm}-{label}")


@pytest.mark.parametrize(("task", "algorithm", "options"), list(requests()))
def test_the_warm_up_loads_every_kernel_that_a_search_needs(watched, task, algorithm, options):
    assert late_kernels(*watched, task, algorithm, options) == []


def test_a_missed_kernel_is_caught(watched):
    late = late_kernels(*watched, "thinning", "auto", PLAIN | {"seed": SEED_WITHOUT_WARM_UP})
    assert any(".tasks.thinning." in name for name in late)
