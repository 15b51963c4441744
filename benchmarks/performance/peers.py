"""Level against time on ten rings, beside pymoo's and phased-array-modeling's genetic algorithms."""

import contextlib
import time
from pathlib import Path
from typing import Any

import numpy as np
import phased_array
from matplotlib.figure import Figure
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling
from pymoo.optimize import minimize
from threadpoolctl import threadpool_limits

from arraysmith import Client, Layout
from arraysmith_server.ndarrays import Bools, Floats
from benchmarks.page import number, table
from benchmarks.servers import Server

ACTIVE, MAX_HPBW_DEG, MAIN_LOBE_DEG, TIME_S = 190, 6.36, 17.0, 60.0
PICTURE = Path(__file__).parents[2] / "docs" / "images" / "peers.png"
# Seconds, and the exact PSL of the best design by then.
Curve = list[tuple[float, float]]


class Fitness:
    """PSL in dB plus a penalty for width, for a whole population in one float32 matrix product.

    Samples: half the plane at four to a lobe, the main lobe's edge, and the half-power circle.
    """

    def __init__(self, xy_wl: Floats) -> None:
        edge, half = np.sin(np.radians([MAIN_LOBE_DEG / 2, MAX_HPBW_DEG / 2]))
        u, v = np.mgrid[-1:1.01:0.025, 0:1.01:0.025]
        plane, around = (u + 1j * v).ravel(), np.exp(1j * np.linspace(0, np.pi, 24, endpoint=False))
        points = np.concatenate(
            [half * around, edge * around, plane[(abs(plane) > edge) & (abs(plane) <= 1)]]
        )
        phase = 2 * np.pi * xy_wl @ [points.real, points.imag]
        self._table, self._guards = (
            np.hstack([np.cos(phase), np.sin(phase)]).astype(np.float32),
            len(around),
        )
        self.started, self._best = time.monotonic(), np.inf
        self.improvements: list[tuple[float, Bools]] = []

    def __call__(self, masks: Bools) -> Floats:
        re, im = np.hsplit(masks.astype(np.float32) @ self._table, 2)
        level_db = 10 * np.log10((re * re + im * im) / ACTIVE**2 + 1e-12)
        excess_db = np.maximum(level_db[:, : self._guards].max(axis=1) + 3.0103, 0)
        fitness = level_db[:, self._guards :].max(axis=1) + 20 * excess_db
        if fitness.min() < self._best:
            self._best = fitness.min()
            self.improvements.append(
                (time.monotonic() - self.started, masks[fitness.argmin()].copy())
            )
        return fitness


def run() -> dict[str, str]:
    with Server() as server, Client(server.address) as client:
        positions_wl = client.evaluate("rings:10").design.positions
        client.thin("rings:3", generations=1).result()  # loads the kernels
        started = time.monotonic()
        session = client.thin(
            "rings:10",
            active=ACTIVE,
            max_hpbw_deg=MAX_HPBW_DEG,
            main_lobe_deg=MAIN_LOBE_DEG,
            time_s=TIME_S,
            seed=1,
        )
        # Timed at the client, so set-up and gRPC count against us.
        curves = {
            "Arraysmith": [
                (time.monotonic() - started, p.best_psl_db or 0.0)
                for p in session.watch()
                if p.feasible
            ]
        }
        for name, peer in (("pymoo", _pymoo), ("phased-array-modeling", _phased_array_modeling)):
            fitness = Fitness(positions_wl[:, :2])
            with threadpool_limits(2):
                peer(fitness, positions_wl)
            designs = (
                (when_s, Layout(positions_wl, unit="wl", active=mask))
                for when_s, mask in fitness.improvements
            )
            curves[name] = [
                (when_s, client.evaluate(design, main_lobe_deg=MAIN_LOBE_DEG).metrics.psl_db or 0.0)
                for when_s, design in designs
            ]
    _draw(curves)
    rows = []
    for name, curve in curves.items():
        level_db = min(level for _, level in curve)
        ours_s = next(
            (when_s for when_s, level in curves["Arraysmith"] if level <= level_db), np.inf
        )
        match = (
            ["", ""] if name == "Arraysmith" else [number(ours_s, 3), f"1/{TIME_S / ours_s:.0f}"]
        )
        rows.append([name, number(level_db), *match])
    return {
        "peers": table(
            (
                "Search",
                f"PSL after {TIME_S:g} s, dB",
                "Arraysmith is there after, s",
                "Share of the time",
            ),
            rows,
        )
    }


def _pymoo(fitness: Fitness, positions_wl: Floats) -> None:
    rng = np.random.default_rng(1)

    class Thinning(Problem):
        def _evaluate(self, masks: Bools, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
            out["F"] = fitness(masks)

    class ExactCount(Repair):
        def _do(self, problem: Problem, masks: Bools, **kwargs: Any) -> Bools:
            priority = masks + rng.random(masks.shape)
            return priority >= np.partition(priority, -ACTIVE, axis=1)[:, [-ACTIVE]]

    operators = {
        "sampling": BinaryRandomSampling(),
        "crossover": UniformCrossover(),
        "mutation": BitflipMutation(),
    }
    algorithm = GA(pop_size=200, repair=ExactCount(), eliminate_duplicates=False, **operators)
    minimize(
        Thinning(n_var=len(positions_wl), n_obj=1, vtype=bool), algorithm, ("time", TIME_S), seed=1
    )


def _phased_array_modeling(fitness: Fitness, positions_wl: Floats) -> None:
    index_of = {(x, y): k for k, (x, y, _) in enumerate(positions_wl)}

    def objective(thinned: Any) -> float:
        if time.monotonic() - fitness.started > TIME_S:
            raise TimeoutError  # it has no time limit of its own
        mask = np.zeros((1, len(positions_wl)), bool)
        mask[0, [index_of[place] for place in zip(thinned.x, thinned.y, strict=True)]] = True
        return float(fitness(mask)[0])

    full = phased_array.ArrayGeometry(*positions_wl.T)
    with contextlib.suppress(TimeoutError):
        phased_array.thin_array_genetic_algorithm(
            full, ACTIVE, objective, n_generations=10**9, seed=1
        )


def _draw(curves: dict[str, Curve]) -> None:
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    for name, curve in curves.items():
        times_s, levels_db = np.array([*curve, (TIME_S, curve[-1][1])]).T
        axes.step(times_s, np.minimum.accumulate(levels_db), where="post", label=name, linewidth=2)
    axes.axhline(-23.9, color="grey", linestyle="--", linewidth=1, label="Published (Xie 2018)")
    axes.set(
        xscale="log", xlim=(0.03, TIME_S), xlabel="Time (s)", ylabel="Peak sidelobe level (dB)"
    )
    axes.set_title(f"Thinning rings:10 to {ACTIVE} elements", loc="left")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, ncols=2)
    figure.savefig(PICTURE, dpi=120)
