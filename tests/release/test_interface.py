"""Programs written against a release keep working; and each check of that can fail."""

import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict, Unpack

import click
import pytest

from scripts.release import interface, outputs
from tests.release.records import RELEASES, each_release, recorded

PROTO = Path(__file__).parents[2] / "proto"


def buf_breaking(protos, release):
    buf = Path(sys.executable).with_name("buf")
    command = [buf, "breaking", protos, "--against", release / "contract.binpb"]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_there_is_a_release_to_be_held_to():
    assert RELEASES


@each_release
def test_the_contract_only_grows(release):
    done = buf_breaking(PROTO, release)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("rpc PruneSessions(", "rpc Prune(", '"PruneSessions"'),
        ("double older_than_s = 1;", "double older_than_s = 9;", '"older_than_s"'),
    ],
)
def test_a_changed_route_or_field_is_caught(tmp_path, old, new, complaint):
    protos = shutil.copytree(PROTO, tmp_path / "proto", ignore=shutil.ignore_patterns("*.py*"))
    changed = protos / "arraysmith_api/v1/session_service.proto"
    changed.write_text(changed.read_text().replace(old, new))
    done = buf_breaking(protos, RELEASES[0])
    assert done.returncode != 0
    assert complaint in done.stdout


@each_release
def test_names_arguments_flags_and_keys_only_grow(release, server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    now = interface.python_names() | interface.command_line()
    now |= outputs.command_outputs(server.address)
    assert interface.breaks(recorded(release, "interface"), now) == []


class Options(TypedDict, total=False):
    seed: int


class MoreOptions(Options, total=False):
    band: str


def released(array, count=1, **options: Unpack[Options]): ...
def grown(array, count=1, width=2, *, bits=None, **options: Unpack[MoreOptions]): ...
def renamed(layout, count=1, **options: Unpack[Options]): ...
def shifted(array, width=2, count=1, **options: Unpack[Options]): ...
def demanding(array, count=1, *, bits, **options: Unpack[Options]): ...
def other_default(array, count=2, **options: Unpack[Options]): ...
def fewer_options(array, count=1): ...


@pytest.mark.parametrize(
    ("function", "complaints"),
    [
        (grown, []),
        (renamed, ["has moved or lost array", "no longer has array", "now needs layout"]),
        (shifted, ["has moved or lost count"]),
        (demanding, ["now needs bits"]),
        (other_default, ["has changed count"]),
        (fewer_options, ["no longer has seed"]),
    ],
)
def test_a_changed_function_is_caught(function, complaints):
    found = interface.breaks(interface.describe("f", released), interface.describe("f", function))
    assert found == [f"f() {complaint}" for complaint in complaints]


def test_a_changed_class_is_caught():
    @dataclass
    class Released:
        level: float

        def close(self): ...

    @dataclass
    class Changed:
        level: float
        width: float

    found = interface.breaks(interface.describe("C", Released), interface.describe("C", Changed))
    assert found == ["C no longer has close", "C() now needs width", "C.close() is gone"]
    errors = [interface.describe("E", type("E", (base,), {})) for base in (ValueError, Exception)]
    assert interface.breaks(*errors) == ["E no longer has base ValueError"]


@pytest.mark.parametrize(
    ("flag", "settings", "complaints"),
    [
        ("--plane", {"type": str}, []),
        ("--side", {}, ["c --plane is gone"]),
        ("--plane", {"type": click.Choice(["xy"])}, ["c --plane no longer takes yz"]),
        ("--plane", {"nargs": 2, "default": None}, ["c --plane has changed values"]),
        ("--plane", {"default": "yz"}, ["c --plane no longer defaults to xy"]),
        ("--plane", {"envvar": "SIDE"}, ["c --plane has changed variable"]),
        ("--plane", {"required": True}, ["c now needs --plane"]),
    ],
)
def test_a_changed_flag_is_caught(flag, settings, complaints):
    def described(flag, **settings):
        usual = {"type": click.Choice(["xy", "yz"]), "envvar": "PLANE", "default": "xy"}
        command = click.Command("c", params=[click.Option([flag], **usual | settings)])
        return dict(interface.flags("c", command))

    assert interface.breaks(described("--plane"), described(flag, **settings)) == complaints


def test_a_lost_or_retyped_json_key_is_caught():
    before, after = (
        {"JSON": {"has": list(outputs.keys(value))}}
        for value in ({"cuts": [{"psl": 1}], "seed": 1}, {"cuts": [{"db": 1}], "seed": "1"})
    )
    assert interface.breaks(before, after) == [
        "JSON no longer has cuts[].psl, cuts[].psl: number, seed: number"
    ]
