"""Requirements, real elements and every kind of search, from the command line."""

import shlex
from pathlib import Path

import numpy as np
import pytest

import arraysmith
from tests.service.helpers import until
from tests.support.servers import Server

BRIEF = "--generations 1 --param islands=1"


def columns(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def row(text, heading):
    """The figures on the first line that starts with `heading`."""
    line = next(line for line in text.splitlines() if line.strip().startswith(heading))
    return line.strip().removeprefix(heading).split()


def write_solver_files(folder, ports):
    """A cos(theta) element, and ports that each reflect a tenth."""
    folder.mkdir(exist_ok=True)
    rows = [f"{theta},{20 * np.log10(np.cos(np.radians(theta))):.4f}" for theta in range(0, 90, 2)]
    table = [row.replace(",", f",{phi},") for row in rows for phi in range(0, 360, 90)]
    (folder / "element.csv").write_text("\n".join(["theta,phi,gain_db", *table]))
    matrix = "\n".join(" ".join(f"{value} 0" for value in line) for line in 0.1 * np.eye(ports))
    (folder / f"array.s{ports}p").write_text(f"# GHZ S RI R 50\n3 {matrix}\n")


@pytest.mark.parametrize(
    "line",
    [
        "thin tri:4x4 --spacing 0.55,0.5 --frequency 10GHz --band 9.9GHz,10.1GHz --scan-az-el -5,5,0,2 "
        f"--mask 30:-14,60:-12 --failed 3,5-6 --element dipole:0.25 --active 10 {BRIEF}",
        f"thin line:12 --element files/element.csv --coupling files/array.s12p --active 9 --bound {BRIEF}",
        "partition rect:6x6 --shape domino --shape XX/X. --taper hamming --weighting delay --steer 30 0 "
        f"--band 0.9,1.1 --keep-out 60,180,3,-10 {BRIEF}",
        f"partition rect:8x8 --subarrays 12 --max-span 3 --monopulse --difference-lobe 60 {BRIEF}",
        "weights rect:8x8 --tiles 2x2 --per subarray --main-lobe 45 --max-taper-loss 2 --max-range 20",
        "tolerance line:16 --taper kaiser:30dB --phase-bits 4 --attenuator-step 0.5 --phase-error 5 "
        "--failures 1% --tiles 8x1 --subarray-weights 1,0.9 --subarray-phase-error 2 --trials 40 --spec -18",
        "tradeoff rings:3 --active 20-28:4 --max-hpbw 22 --wave-speed 343 --frequency 1kHz --generations 1",
    ],
    ids=lambda line: "-".join(line.split()[:2]),
)
def test_the_printed_command_and_the_saved_problem_repeat_every_option(cli, tmp_path, line):
    write_solver_files(tmp_path / "files", 12)
    (tmp_path / "saved").mkdir()
    first = cli(f"{line} --save-problem saved/p.toml --json").json
    typed = {word for word in line.split() if word.startswith("--")}
    assert typed <= set(shlex.split(first["command"]))
    for again in (
        cli("", *shlex.split(first["command"])[1:], "--json"),
        cli("run saved/p.toml --json"),
    ):
        for key in ("design", "metrics", "subarrays", "tolerance", "points"):
            assert again.json[key] == first[key]


def test_a_mask_from_a_file_is_the_same_as_typed_and_an_unmet_one_gives_status_3(cli, tmp_path):
    (tmp_path / "mask.csv").write_text("angle_deg,level_db\n5,-20\n60,-20\n")
    done = cli("evaluate line:16 --mask mask.csv")
    # A uniform line's first sidelobe is at -13.147 dB.
    assert (done.status, row(done.out, "Excess over the mask (dB)")) == (3, ["6.85"])
    assert "6.85 dB over --mask" in done.err
    assert cli("evaluate line:16 --mask 5:-20,60:-20").out == done.out
    assert cli("evaluate line:16 --mask 5:-13").status == 0
    thinned = cli(f"thin line:16 --mask 5:-40 {BRIEF} --json")
    assert thinned.status == 3 and thinned.json["unmet_limits"][0]["name"] == "mask"


def test_the_text_says_where_the_worst_level_is_and_which_beams_are_excused(cli):
    line = (
        "evaluate rect:8x8 --spacing 0.6 --scan-az-el 0,40,0,0 --band 0.9,1.1 --keep-out 35,0,2,-10"
    )
    text, metrics = cli(line).out, cli(f"{line} --json").json["metrics"]
    assert row(text, "of the beam steered to") == ["40.00,", "0.0"]
    assert row(text, "at frequency (x design)") == ["1.1"]
    excused = 100 * metrics["keep_outs"][0]["excused_fraction"]
    assert 0 < excused < 100 and f"{excused:.3g}% of the beams" in text


def test_real_elements_are_shown_beside_ideal_ones(cli, tmp_path):
    write_solver_files(tmp_path, 8)
    done = cli("evaluate line:8 --element element.csv --coupling array.s8p")
    assert "With ideal elements" in done.out and "3 GHz" in done.err
    assert row(done.out, "Worst active reflection (dB)")[0] == "-20.00"


def test_a_saved_monopulse_design_is_measured_again(cli):
    line = f"partition rect:8x8 --subarrays 12 --monopulse --difference-lobe 60 {BRIEF}"
    made = cli(f"{line} --out m.csv --subarrays-out s.csv --json").json
    again = cli("evaluate m.csv --difference-lobe 60 --json").json["metrics"]
    assert again["difference_psl_db"] == pytest.approx(
        made["metrics"]["difference_psl_db"], abs=0.01
    )
    assert "Difference beam el" in cli("evaluate m.csv").out
    assert len(Path("s.csv").read_text().splitlines()) == 13


def test_a_tiling_is_counted_by_shape_and_has_its_delays(cli):
    text = cli(
        f"partition rect:4x4 --shape domino --weighting delay --steer 30 0 --band 0.9,1.1 {BRIEF}"
    ).out
    assert (
        sum(int(line.split()[-1]) for line in text.splitlines() if line.startswith("domino")) == 8
    )
    assert "8 subarrays of 2 elements, spanning 0.50 wavelengths, with delays" in text
    assert "Squint (deg)" in text


def test_a_repair_shows_three_levels_and_the_bound(cli):
    done = cli("weights line:24 --taper chebyshev:30 --main-lobe 16 --failed 5")
    assert row(done.out, "Before failures") == ["After", "failures", "Repaired"]
    whole, failed, repaired = map(float, row(done.out, "Peak sidelobe (dB)"))
    assert whole == pytest.approx(-30, abs=0.01) and repaired < failed
    assert "Bound: no design" in done.out and " bound -" in done.err


def test_tolerance_gives_percentiles_yield_and_the_costliest_error(cli):
    errors = "--phase-error 8 --amplitude-error 0.1"
    line = f"tolerance line:32 --taper taylor:35,5 {errors} --trials 60 --spec -22 --seed 1"
    text, found = cli(line).out, cli(f"{line} --json").json["tolerance"]
    with_errors = text.partition("With errors, over 60 trials")[2]
    assert row(with_errors, "Peak sidelobe (dB)") == [
        f"{db:.2f}" for db in found["psl_db"].values()
    ]
    assert with_errors.index("--phase-error") < with_errors.index("--amplitude-error")
    assert f"Yield: {found['yield_fraction']:.1%} of arrays meet -22 dB" in text


def test_any_point_of_a_trade_off_can_be_had(cli, client):
    found = cli(
        "tradeoff rings:3 --active 20,26 --generations 1 --out d.csv --out-each --json"
    ).json
    assert [columns(f"d-{count}.csv")["active"].sum() for count in (20, 26)] == [20, 26]
    result = client.session(found["session"]).result()
    for k, point in enumerate(found["points"]):
        text = cli(f"sessions fetch {found['session']} --point {k} --out p.csv").out
        assert (
            columns("p.csv")["active"].tolist()
            == point["on"]
            == result.design_at(k).active.tolist()
        )
        assert row(text, "Peak sidelobe (dB)")[-1] == f"{point['metrics']['psl_db']:.2f}"
    assert "the points are 0 to 1" in cli(f"sessions fetch {found['session']} --point 2").err


def test_a_failed_sessions_best_design_is_written(cli, tmp_path):
    flags = "--state-dir", tmp_path / "state", "--workers", 1
    with Server(*flags) as first, arraysmith.Client(first.address) as client:
        session = client.thin("rings:4", active=40, time_s=600)
        until(lambda: session.info().progress)
        first.process.terminate()
        first.process.wait()
    with Server(*flags, "--max-memory-mb", 1) as second:
        done = cli(f"sessions fetch {session.id} --wait --out d.csv --server {second.address}")
    assert (done.status, columns("d.csv")["active"].sum()) == (1, 40)
    assert "--max-memory-mb" in done.err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("evaluate line:8 --band 9GHz,10GHz", "--frequency"),
        ("evaluate line:8 --band 1.1,0.9", "--band"),
        ("evaluate line:8 --mask 30", "25:-31.5"),
        ("evaluate line:8 --mask 40:-20,30:-25", "--mask"),
        ("evaluate line:8 --scan-az-el 0,100,0,0", "--scan-az-el"),
        ("evaluate line:8 --element dipole:high", "dipole:0.25"),
        ("evaluate line:8 --element nowhere.ffd", "nowhere.ffd"),
        ("evaluate line:8 --phase-reference origin", "--phase-reference is for embedded"),
        ("evaluate line:8 --failed 8", "--failed"),
        ("evaluate line:8 --failed dead.csv --out dead.csv", "read for --failed"),
        ("partition rect:4x4", "'--subarrays' or '--shape'"),
        ("tolerance line:8 --phase-error -1", "--phase-error"),
        ("tradeoff line:8", "--active or --max-hpbw"),
        ("tradeoff line:8 --active 4,5 --max-hpbw 20,30", "both lists"),
        ("tradeoff line:8 --active 4,5 --out-each", "--out"),
    ],
)
def test_bad_input_gets_one_line_that_names_the_flag(cli, tmp_path, line, words):
    (tmp_path / "dead.csv").write_text("3\n")
    done = cli(line)
    assert (done.status, done.out, done.err.count("Error:")) == (2, "", 1) and words in done.err
