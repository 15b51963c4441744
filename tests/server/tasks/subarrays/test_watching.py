"""The level that the annealers keep up, move by move, is the one that the exact measure finds."""

import numpy as np
import pytest

from arraysmith_server.arrays import geometry
from arraysmith_server.elements.cosine import Cosine
from arraysmith_server.elements.dipole import Dipole
from arraysmith_server.elements.feed import Feed
from arraysmith_server.elements.oriented import Oriented
from arraysmith_server.requirement.mask import Mask
from arraysmith_server.requirement.regions import AzElSector, Cone, KeepOut
from arraysmith_server.tasks.subarrays.auto import watcher_of
from arraysmith_server.tasks.subarrays.pricing_kernels import Ledger, Run
from arraysmith_server.tasks.subarrays.walks import FreeShapes, Tiles
from arraysmith_server.tasks.subarrays.watching import FINE
from tests.support.arrays import jittered, on_uneven_ground
from tests.support.partitions import partition_problem, searched

GRID = geometry.rectangle(12, 10)
TURNS_DEG = np.random.default_rng(0).uniform(-25, 25, (len(GRID), 3))
STEER = {"weighting": "steer", "offset_deg": 9.0}
DELAY = {"weighting": "delay", "steer": 0.4 + 0.3j, "band": (0.8, 1.15)}
SECTOR = AzElSector(-25, 20, 0, 15)
MASK = Mask((20.0, 50.0), (-20.0, -32.0))
CASES = {
    "matched": {"weighting": "matched"},
    "sector, band and element": {"scan": SECTOR, "band": (0.9, 1.1), "element": Cosine(1)},
    "mask": {"mask": MASK, "steer": 0.3j},
    "steer": STEER,
    "steer, off broadside, masked": STEER | {"steer": 0.3 - 0.2j, "mask": MASK},
    "steer with a band": STEER | {"band": (0.9, 1.1), "element": Cosine(1)},
    "steer on one cut": STEER | {"cuts_deg": (0.0,)},
    "steer with own phases": STEER
    | {"phase_deg": np.random.default_rng(1).normal(0, 4, len(GRID))},
    "steer off the lattice": STEER | {"positions": jittered(GRID)},
    "delay": DELAY,
    "delay in a sector": DELAY | {"steer": 0j, "scan": SECTOR},
    "delay with height": DELAY | {"positions": on_uneven_ground(GRID, 0.6)},
    "delay of dipoles": DELAY | {"element": Dipole(0.25)},
    "turned elements": {"element": Oriented(Cosine(2), TURNS_DEG), "steer": 0.3 + 0j},
    "turned dipoles": DELAY | {"element": Oriented(Dipole(0.25), TURNS_DEG)},
    "rounded phases": {"feed": Feed(phase_bits=3), "steer": 0.37 + 0.1j},
}
TILED = ["matched", "steer", "delay", "delay with height", "turned dipoles"]


@pytest.mark.parametrize(
    ("name", "shapes"), [*((name, ()) for name in CASES), *((name, ("l4",)) for name in TILED)]
)
def test_the_running_level_is_the_exact_one(name, shapes):
    options = {"positions": GRID, "main_lobe_deg": 36.0} | CASES[name]
    problem = partition_problem(count=0 if shapes else 24, shapes=shapes, **options)
    watch = watcher_of(problem)[0].watch(FINE).watch
    walk = Tiles(problem) if shapes else FreeShapes(problem, equal_sizes=False)
    start, ledger = walk.fresh(np.random.default_rng(2)), Ledger.for_watch(watch)
    # Hot, so that the design does not fit itself to the gaps between the samples.
    run = Run((1.0, 1.0), 4000 * len(watch.row_view), 3)
    labels, _ = walk.anneal(watch, start, ledger, run, 0.0)
    assert ledger.figures[0]["made"] > 20
    running_db = 10 * np.log10(ledger.figures[0]["peak"])
    assert running_db == pytest.approx(problem.judge(labels).fitness - 0.15, abs=0.3)


@pytest.mark.parametrize(
    ("options", "region"),
    [
        ({}, Cone(42, 0, 5)),
        # Delays leave the taper's own lobes, so this one lies where those are low.
        (DELAY, Cone(30, 270, 5)),
        ({"scan": Cone(0, 0, 4)}, Cone(42, 0, 5)),
    ],
)
def test_a_keep_out_that_the_free_design_breaks_is_kept(options, region):
    keep_out = KeepOut(region, -37.0)
    common = {"positions": GRID, "count": 24, "main_lobe_deg": 36.0} | options
    problem = partition_problem(keep_outs=(keep_out,), **common)
    assert not problem.judge(searched(partition_problem(**common), 1).best.design).feasible
    outcome = problem.conclude(searched(problem, 7).best)
    assert outcome.metrics.keep_outs[0].level_db <= -37 and not outcome.unmet_limits
