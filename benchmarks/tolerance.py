"""python -m benchmarks.tolerance: 2,000 trials of rect:32x32, beside a loop of zero-padded FFTs."""

import os

# Before NumPy loads: both sides get one thread.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
from scipy import fft
from scipy.signal.windows import taylor

from arraysmith import Client
from arraysmith_server.arrays import geometry
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.requirement.requirement import Requirement
from benchmarks.page import hardware, number, rewrite, table
from benchmarks.performance.timing import median_s
from benchmarks.servers import Server

PAGE = Path(__file__).parents[1] / "docs" / "tolerance.md"
SIDE, TRIALS, MAIN_LOBE_DEG, ACCURACY_DB = 32, 2000, 20.0, 0.1
AMPLITUDE_DB, PHASE_DEG, FAILURES = 0.5, 5.0, 0.02
FFT_SIZES = (192, 256, 320, 384, 448, 512, 640, 768, 1024)


def faulty_weights() -> Iterator[np.ndarray]:
    rng, taper = np.random.default_rng(1), taylor(SIDE, 5, 40)
    nominal = np.outer(taper, taper)
    for _ in range(TRIALS):
        normal = rng.standard_normal((2, SIDE, SIDE), np.float32)
        gain = np.exp(
            np.log(10) / 20 * AMPLITUDE_DB * normal[0] + 1j * np.radians(PHASE_DEG) * normal[1]
        )
        yield (nominal * gain * (rng.random((SIDE, SIDE)) >= FAILURES)).astype(np.complex64)


def fft_loop_db(size: int) -> np.ndarray:
    """What an engineer would write, in single precision."""
    u = fft.fftfreq(size, 0.5)
    radius = np.hypot(u, u[:, None])
    counts = ((radius >= np.sin(np.radians(MAIN_LOBE_DEG / 2))) & (radius <= 1)).astype(np.float32)
    levels = []
    for weights in faulty_weights():
        pattern = np.abs(fft.fft2(weights, (size, size)))
        levels.append((pattern * counts).max() / pattern.max())
    return 20 * np.log10(levels)


def exact_db() -> np.ndarray:
    """Of the loop's trials; NaN where the peak sidelobe is on or inside the main lobe's limit."""
    array, levels_db = AntennaArray.uniform(geometry.rectangle(SIDE, SIDE, 0.5)), []
    requirement = Requirement(main_lobe_deg=MAIN_LOBE_DEG)
    for weights in faulty_weights():
        lobe = Measurement(
            array.with_weights(weights.ravel().astype(complex)), requirement
        ).sidelobe
        assert lobe is not None
        is_beyond = abs(lobe.offset) > requirement.main_lobe_radius * (1 + 1e-6)
        levels_db.append(lobe.level_db if is_beyond else np.nan)
    return np.array(levels_db)


def arraysmith_db(client: Client) -> np.ndarray:
    session = client.tolerance(
        f"rect:{SIDE}x{SIDE}",
        taper="taylor:40,5",
        main_lobe_deg=MAIN_LOBE_DEG,
        amplitude_error_db=AMPLITUDE_DB,
        phase_error_deg=PHASE_DEG,
        failure_fraction=FAILURES,
        trials=TRIALS,
        seed=1,
    )
    found = session.result().tolerance
    assert found is not None
    return np.array(found.trial_psl_db)


@click.command()
def main() -> None:
    """Run on an idle machine; it rewrites the table in the page."""
    truth_db = exact_db()
    for size in FFT_SIZES:
        loop_db = fft_loop_db(size)
        if (error_db := np.nanmax(np.abs(loop_db - truth_db))) <= ACCURACY_DB:
            break
    loop_s = median_s(lambda: fft_loop_db(size), 3)
    rows = [(f"SciPy, {size} by {size} points, within {error_db:.3f} dB", loop_db, loop_s)]
    for workers in (1, 2):
        with Server("--workers", str(workers)) as server, Client(server.address) as client:
            time_s = median_s(lambda: arraysmith_db(client), 5)
            rows.append((f"`tolerance`, `--workers {workers}`", arraysmith_db(client), time_s))
    cells = (
        [
            name,
            *map(number, np.percentile(levels_db, (50, 90, 99))),
            number(s),
            number(s / loop_s, 3),
        ]
        for name, levels_db, s in rows
    )
    heading = "Method", "Median, dB", "90%, dB", "99%, dB", "Time, s", "Share of SciPy's"
    text = f"{table(heading, cells)}\n\nHardware: {hardware()}."
    click.echo(text)
    PAGE.write_text(rewrite(PAGE.read_text("utf-8"), {"speed": text}), "utf-8")


if __name__ == "__main__":
    main()
