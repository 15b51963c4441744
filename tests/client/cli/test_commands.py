import json
import os
import pty
import shlex
import signal
import socket
import subprocess
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest

from tests.support.servers import COMMAND, run_command

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def run(cli):
    return lambda *words: subprocess.CompletedProcess(words, *astuple(cli("", *words)))


def answer(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_thinning_with_a_private_server_writes_a_design_that_evaluates_the_same(run, tmp_path):
    measuring = ("--steer", 20, 45, "--main-lobe", 30)
    thinned = answer(
        run_command(
            "thin",
            "rings:5",
            "--active",
            60,
            *measuring,
            "--generations",
            2,
            "--out",
            "d.csv",
            "--json",
            cwd=tmp_path,
        )
    )
    rows = np.genfromtxt(tmp_path / "d.csv", delimiter=",", names=True)
    assert ",".join(rows.dtype.names) == "x_wl,y_wl,z_wl,active,amplitude,phase_deg,subarray"
    assert rows["active"].tolist() == thinned["design"]["active"] and not rows["phase_deg"].any()
    assert answer(run("evaluate", "d.csv", *measuring, "--json"))["metrics"] == thinned["metrics"]


@pytest.mark.parametrize("weighting", [("matched",), ("taper",), ("steer", "--offset", 3)])
def test_a_partition_file_evaluates_the_same_with_the_same_options(run, weighting):
    options = ("--taper", "taylor:30,4", "--weighting", *weighting, "--json")
    found = answer(
        run(
            "partition",
            "rect:8x8",
            "--subarrays",
            6,
            "--generations",
            1,
            "--out",
            "p.csv",
            *options,
        )
    )
    assert set(found["baselines"]) == {"tiles", "ideal"} and len(found["subarrays"]) == 6
    again = answer(run("evaluate", "p.csv", *options))
    assert again["metrics"]["psl_db"] == pytest.approx(found["metrics"]["psl_db"], abs=1e-6)


def test_the_printed_command_and_the_saved_problem_repeat_a_timed_run(run, tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/a b.txt").write_text("".join(f"{16 * k} 0\n" for k in range(60)))
    flags = (
        "--units",
        "mm",
        "--frequency",
        "9.4GHz",
        "--element",
        "cos:1.5",
        "--keep-out-az-el",
        "40,0,2,-25",
        "--pin-on",
        "0,58-59",
    )
    first = answer(
        run(
            "thin", "site/a b.txt", *flags, "--time", 0.3, "--save-problem", "site/p.toml", "--json"
        )
    )
    assert answer(run(*shlex.split(first["command"])[1:], "--json"))["design"] == first["design"]
    assert answer(run("run", "site/p.toml", "--json"))["design"] == first["design"]


@pytest.mark.parametrize("problem", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_the_example_problems_run(run, problem):
    done = run("run", problem, "--generations", 0, "--json")
    assert done.returncode in (0, 3), done.stderr
    assert json.loads(done.stdout)["metrics"]["psl_db"] < 0


def test_the_example_script_runs(server, tmp_path):
    environment = os.environ | {"ARRAYSMITH_SERVER": server.address}
    subprocess.run(
        [COMMAND[0], EXAMPLES / "thin_then_partition.py"], cwd=tmp_path, env=environment, check=True
    )
    assert {path.name for path in tmp_path.iterdir()} == {"design.csv", "subarrays.png"}


def test_an_unmet_limit_is_named_in_the_result_and_the_status(run):
    done = run("thin", "rings:4", "--max-hpbw", 3, "--generations", 1, "--json")
    assert done.returncode == 3 and "Limit not met: --max-hpbw is 3" in done.stderr
    assert [limit["name"] for limit in json.loads(done.stdout)["unmet_limits"]] == ["max_hpbw_deg"]


def test_pipes_get_plain_tables_and_a_flattering_cut_a_warning(run):
    done = run("thin", "rings:5", "--cuts", 0, "--generations", 1)
    assert (
        "Full array" in done.stdout
        and "Cut phi" in done.stdout
        and "\x1b" not in done.stdout + done.stderr
    )
    assert "over the whole pattern" in done.stderr and "within 15%" in done.stderr


def test_a_terminal_gets_live_progress(server):
    ours, theirs = pty.openpty()
    command = [*COMMAND, "thin", "rings:5", "--time", "0.6", "--server", server.address]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        screen = b""
        try:
            while chunk := os.read(ours, 4096):
                screen += chunk
        except OSError:  # how Linux reports the end of a terminal
            os.close(ours)
    assert b"\x1b[" in screen and screen.count(b"generation") > 1


def test_ctrl_c_writes_the_best_design_so_far(tmp_path):
    command = [*COMMAND, "thin", "rings:6", "--active", "80", "--time", "600", "--out", "d.csv"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **pipes) as process:
        next(line for line in process.stderr if line.startswith("generation"))
        os.killpg(process.pid, signal.SIGINT)
        assert "Stopped (cancelled)" in process.communicate()[0]
    assert process.returncode == 130
    assert np.genfromtxt(tmp_path / "d.csv", delimiter=",", names=True)["active"].sum() == 80


def test_a_detached_session_can_be_listed_watched_fetched_and_deleted(run, tmp_path):
    session = answer(
        run("thin", "rings:4", "--generations", 2, "--label", "site 4", "--detach", "--json")
    )["session"]
    fetched = answer(
        run(
            "sessions",
            "fetch",
            session,
            "--wait",
            "--out",
            "d.npz",
            "--history-out",
            "h.csv",
            "--json",
        )
    )
    assert (
        fetched["progress"]["generation"] == 2
        and len((tmp_path / "h.csv").read_text().splitlines()) == 4
    )
    assert any(
        session in line and "site 4" in line for line in run("sessions", "list").stdout.splitlines()
    )
    assert run("sessions", "watch", session).stdout.count("generation") == 3
    assert "completed" in run("sessions", "cancel", session).stdout
    assert run("sessions", "delete", session).returncode == 0
    assert "no session" in run("sessions", "fetch", session).stderr


def test_every_kind_of_output_is_written(run, tmp_path):
    files = {
        "--report": "r.html",
        "--pattern-out": "p.npz",
        "--cuts-out": "c.csv",
        "--plot": "o.png",
        "--out": "d.mat",
    }
    flags = [word for pair in files.items() for word in pair]
    done = run(
        "partition",
        "hex:4",
        "--subarrays",
        4,
        "--frequency",
        "1GHz",
        "--generations",
        1,
        *flags,
        "--plot",
        "subarrays=s.svg",
    )
    assert done.returncode == 0, done.stderr
    assert {path.name for path in tmp_path.iterdir()} == {*files.values(), "s.svg"}
    assert "arraysmith partition hex:4" in (tmp_path / "r.html").read_text()
    assert run("convert", "d.mat", "d.cst", "--out-units", "mm").returncode == 0
    before, after = (
        answer(run("evaluate", name, "--json"))["metrics"]["psl_db"] for name in ("d.mat", "d.cst")
    )
    assert after == pytest.approx(before, abs=1e-3)


def test_a_sweep_takes_frequencies_and_writes_its_curves(run, tmp_path):
    done = run(
        "sweep",
        "line:16",
        "--frequency",
        "1GHz",
        "--from",
        "800MHz",
        "--to",
        2.4,
        "--steps",
        3,
        "--plot",
        "s.pdf",
    )
    assert "enters at 2 x = 2 GHz" in done.stdout and (tmp_path / "s.pdf").exists()


def test_subarray_weights_come_from_a_file_or_the_command_line(run, tmp_path):
    (tmp_path / "w.csv").write_text("Amplitude;Phase_deg\r\n1;0\r\n0,5;90\r\n", "utf-16")
    found = [
        answer(run("evaluate", "line:8", "--tiles", "4x1", "--subarray-weights", w, "--json"))
        for w in ("w.csv", "1,0.5j")
    ]
    assert found[0] == found[1] and found[0]["subarrays"][1]["phase_deg"] == pytest.approx(90)


def test_a_table_of_weights_is_matched_to_the_subarrays_by_name(run, tmp_path):
    (tmp_path / "a.csv").write_text("x_wl,y_wl,subarray\n0,0,west\n0.5,0,west\n1,0,east\n")
    (tmp_path / "w.csv").write_text("subarray,amplitude\neast,0.5\nwest,1\n")
    found = answer(run("evaluate", "a.csv", "--subarray-weights", "w.csv", "--json"))
    assert {each["size"]: each["amplitude"] for each in found["subarrays"]} == {2: 1, 1: 0.5}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("thin rings:3 --active 99", "--active is 99"),
        ("thin rings:3 --actve 9", "Did you mean"),
        ("thin rings:3 --time 600 --out nowhere/d.csv", "nowhere"),
        ("thin a.csv --time 600 --frequency 1GHz --out a.csv", "being read"),
        ("thin rings:3 --time 600 --plot subarrays=s.png", "no subarrays"),
        ("evaluate a.csv", "--frequency"),
        ("evaluate rings:3 --cuts north", "every:15"),
        ("evaluate rings:3 --units mm", "for files"),
        ("evaluate rings:3 --scan nan", "finite"),
        ("run p.toml", "p.toml: server is not part of a problem"),
        ("run a.csv", "not valid TOML"),
    ],
)
def test_bad_input_gets_one_line(run, tmp_path, arguments, words):
    (tmp_path / "a.csv").write_text("x_m,y_m\n0,0\n0.15,0\n")
    (tmp_path / "p.toml").write_text('array = "rings:3"\nserver = "127.0.0.1:1"\n')
    done = run(*arguments.split())
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (
        2,
        "",
        1,
    ) and words in done.stderr


def test_commands_that_need_a_server_say_so(server):
    assert "--server" in run_command("thin", "rings:3", "--detach").stderr
    assert run_command("--server", server.address, "health").stdout == "SERVING\n"
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        done = run_command(
            "evaluate", "rings:3", "--server", f"127.0.0.1:{unheard.getsockname()[1]}"
        )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1) and "no server at" in done.stderr


def test_flags_that_list_things_add_up_and_replace_a_problem_files(run, tmp_path):
    (tmp_path / "p.toml").write_text(
        'array = "rings:3"\npin-off = [5]\nsteer = [10, 0]\ngenerations = 0\n'
    )
    found = answer(
        run(
            "run",
            "p.toml",
            "--pin-off",
            0,
            "--pin-off",
            "1-2",
            "--steer-az-el",
            0,
            5,
            "--main-lobe",
            50,
            "--json",
        )
    )
    assert found["settings"]["pinned_off"] == [0, 1, 2]
    assert found["settings"]["steer_deg"] == pytest.approx([5, 90])


def test_steering_is_written_only_when_asked_for(run):
    steered = ("evaluate", "rect:6x6", "--steer", 30, 90, "--frequency", "10GHz", "--out", "d.cst")
    assert "--out-steered" in run(*steered).stderr
    run(*steered, "--out-steered")
    beam = answer(run("evaluate", "d.cst", "--json"))["metrics"]["beam"]
    assert beam == pytest.approx({"theta_deg": 30, "phi_deg": 90}, abs=1e-3)


def test_a_suspect_unit_is_warned_of_even_if_the_server_refuses_the_array(run, tmp_path):
    (tmp_path / "a.csv").write_text("x_m,y_m\n0,0\n3,0\n6,0\n")
    assert "Warning: a.csv: neighbours" in run("evaluate", "a.csv", "--frequency", "46.5").stderr
