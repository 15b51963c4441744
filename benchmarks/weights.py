"""python -m benchmarks.weights [PART ...]"""

import os

# Before NumPy loads: both sides of the comparison get one thread.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import time
from dataclasses import dataclass, replace
from pathlib import Path

import click
import numpy as np

from arraysmith import Client
from arraysmith_server.arrays import geometry
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks.search import advance
from arraysmith_server.tasks.weights.problem import WeightsProblem
from arraysmith_server.tasks.weights.search import AutoParameters, AutoWeights
from benchmarks.page import NONE, hardware, number, rewrite, table
from benchmarks.performance.timing import median_s, peak_memory_mib
from benchmarks.servers import Server

PAGE = Path(__file__).parents[1] / "docs" / "weights.md"
# Both sides run until the exact level is this near their own bound.
EQUAL_GAP_DB, LARGE_GAP_DB, LARGE_TIME_S = 0.1, 0.2, 30
_GRID_PER_LOBE, _MOST_SOLVES = 2.5, 15
_DEAD = [20, 71, 96, 114, 126, 153, 160, 177, 216, 231, 233, 242, 243]
_FAILED_SHARE = 0.02


@dataclass(frozen=True)
class Case:
    name: str
    positions_wl: Floats
    main_lobe_deg: float
    max_taper_loss_db: float

    @property
    def requirement(self) -> Requirement:
        return Requirement(main_lobe_deg=self.main_lobe_deg)


CASES = (
    Case("`rings:9`, 21°, 1.5 dB", geometry.rings(9), 21, 1.5),
    Case("`rect:16x16` less 13, 26°, 2 dB", np.delete(geometry.rectangle(16, 16), _DEAD, 0), 26, 2),
)


def by_arraysmith(case: Case, gap_db: float) -> float:
    """The level, with all of the set-up and every exact measurement done anew."""
    array = AntennaArray.uniform(case.positions_wl)
    search = AutoWeights(
        WeightsProblem(array, case.requirement, case.max_taper_loss_db), AutoParameters()
    )
    island, generation = advance(search, 0, 0, None, 0), 0
    while island.best.fitness - (island.best.bound_db or -np.inf) > gap_db:
        if search.is_finished([island]):
            raise RuntimeError(f"{case.name} stopped short of a gap of {gap_db} dB")
        island = advance(search, 0, 0, island, generation := generation + 1)
    return island.best.fitness


def by_clarabel(case: Case) -> tuple[float, int, float]:
    """The level, the number of solves, and the seconds of the last one.

    The same exchange of directions, written plainly: real weights, so half of the sky.
    """
    import cvxpy

    xy_wl = case.positions_wl[:, :2] - case.positions_wl[:, :2].mean(axis=0)
    points, weights, level = _half_sky(case), cvxpy.Variable(len(xy_wl)), cvxpy.Variable()
    radius = np.sqrt(10 ** (case.max_taper_loss_db / 10) / len(xy_wl))
    for solves in range(1, _MOST_SOLVES + 1):
        began = time.perf_counter()
        phases = 2 * np.pi * np.column_stack([points.real, points.imag]) @ xy_wl.T
        fields = cvxpy.vstack([np.cos(phases) @ weights, np.sin(phases) @ weights])
        limits = [cvxpy.SOC(level * np.ones(len(points)), fields), cvxpy.norm(weights) <= radius]
        program = cvxpy.Problem(cvxpy.Minimize(level), [*limits, cvxpy.sum(weights) == 1])
        # A tenth of the gap asked for is all the precision that is needed.
        program.solve(cvxpy.CLARABEL, max_threads=1, tol_gap_abs=1e-5, tol_feas=1e-5)
        last_s, bound_db = time.perf_counter() - began, 20 * np.log10(program.value)
        design = replace(
            AntennaArray.uniform(case.positions_wl), amplitude=np.asarray(weights.value)
        )
        found = Measurement(design, case.requirement)
        assert found.sidelobe is not None
        if found.sidelobe.level_db - bound_db <= EQUAL_GAP_DB:
            return found.sidelobe.level_db, solves, last_s
        tops = found.high_lobes(found.sidelobe.level_db - bound_db, 1000).directions
        climbed, power = found.field.climb(points.copy())
        climbed = climbed[(power > program.value**2) & (np.abs(climbed) > found.limit)]
        new = np.concatenate([[found.sidelobe.direction], tops, climbed])
        new = np.where(new.imag < 0, -new, new)
        points = np.append(points, new[np.unique(np.round(new, 3), return_index=True)[1]])
    raise RuntimeError(f"Clarabel did not close the gap on {case.name}")


def _half_sky(case: Case) -> Complexes:
    step = 1 / (_GRID_PER_LOBE * np.ptp(case.positions_wl[:, 0]))
    edge, axis = case.requirement.main_lobe_radius, np.arange(step / 2, 1, step)
    grid = (np.append(axis, -axis) + 1j * axis[:, None]).ravel()
    circles = [r * np.exp(1j * np.arange(0, np.pi, step / r / 2)) for r in (edge, 1)]
    return np.concatenate([grid[(np.abs(grid) > edge) & (np.abs(grid) < 1)], *circles])


def peer() -> str:
    rows = []
    for case in CASES:
        own_s, final_s = (
            median_s(lambda case=case, gap_db=gap_db: by_arraysmith(case, gap_db), 5)  # type: ignore[misc]
            for gap_db in (EQUAL_GAP_DB, 0.02)
        )
        began = time.perf_counter()
        level_db, solves, last_s = by_clarabel(case)
        peer_s = time.perf_counter() - began
        rows.append(
            (
                case.name,
                f"{number(by_arraysmith(case, EQUAL_GAP_DB))} dB, {number(own_s)} s",
                f"{number(level_db)} dB, {number(peer_s, 1)} s, {solves} solves",
                f"1/{peer_s / own_s:.0f}",
                f"1/{last_s / own_s:.0f}",
                number(final_s),
            )
        )
    heading = (
        "Arraysmith",
        "cvxpy with Clarabel",
        "Ratio",
        "To its last solve alone",
        "To 0.02 dB (s)",
    )
    return table(("Array, main lobe, taper loss", *heading), rows)


def large() -> str:
    count = len(geometry.hexagon(45))
    dead = np.random.default_rng(0).choice(count, int(_FAILED_SHARE * count), replace=False)
    rows = []
    for name, failed in (("`hex:45`", []), (f"`hex:45`, {len(dead)} failed", dead.tolist())):
        with Server("--workers", "1") as server, Client(server.address) as client:
            client.weights("rings:3").result()
            session = client.weights("hex:45", main_lobe_deg=5, failed=failed, time_s=LARGE_TIME_S)
            near_s = [
                progress.elapsed_s
                for progress in session.watch()
                if progress.bound_db and progress.best_fitness - progress.bound_db <= LARGE_GAP_DB
            ]
            result = session.result()
            rows.append(
                (
                    name,
                    number(near_s[0], 1) if near_s else NONE,
                    number(result.progress.elapsed_s, 1),
                    number(result.metrics.psl_db),
                    number(result.bound_db),
                    number(peak_memory_mib(server), 0),
                )
            )
    heading = (
        f"Within {LARGE_GAP_DB} dB (s)",
        "Ended (s)",
        "Level (dB)",
        "Bound (dB)",
        "Server (MiB)",
    )
    return table(("Array", *heading), rows)


PARTS = {"peer": peer, "large": large}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    """Run the named parts, or all, on an idle machine, and rewrite their tables in the page."""
    for name in parts or PARTS:
        text = PARTS[name]()
        click.echo(f"{text}\n")
        tables = {name: text, "hardware": f"Hardware: {hardware()}."}
        PAGE.write_text(rewrite(PAGE.read_text("utf-8"), tables), "utf-8")


if __name__ == "__main__":
    main()
