"""Settings, logs, metrics and quotas."""

import http.client
import os
import tomllib
from datetime import datetime
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from arraysmith import Client, LimitExceededError
from arraysmith_server.__main__ import main
from arraysmith_server.runtime.machine import usable_cores, usable_memory_bytes
from tests.service.helpers import ENDLESS, QUICK, events, refusal, until
from tests.support.servers import Server

CHECKOUT = Path(__file__).parents[2]
SETTINGS = [option for option in main.params if option.name not in ("compile_only", "private")]


@pytest.fixture(scope="module")
def configured():
    settings = {"WORKERS": "3", "MAX_ELEMENTS": "100", "METRICS_LISTEN": "127.0.0.1:0"}
    with Server("--workers", 1, env={f"ARRAYSMITH_{k}": v for k, v in settings.items()}) as server:
        yield server


def scrape(server):
    connection = http.client.HTTPConnection(events(server, "serving metrics")[0]["address"])
    connection.request("GET", "/metrics")
    families = text_string_to_metric_families(connection.getresponse().read().decode())
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_the_environment_sets_what_no_flag_does(configured):
    assert events(configured, "serving")[0]["workers"] == 1
    with Client(configured.address) as client, pytest.raises(LimitExceededError, match="of 100;"):
        client.evaluate("line:101")


def test_every_setting_has_a_variable_and_a_place_in_the_manual():
    manual = (CHECKOUT / "docs/operations.md").read_text()
    assert [o.name for o in SETTINGS if o.envvar != f"ARRAYSMITH_{o.name.upper()}"] == []
    assert [o.name for o in SETTINGS if f"`{o.opts[0]}" not in manual] == []


def test_logs_and_metrics_follow_sessions(configured):
    with Client(configured.address) as client:
        running, queued = client.thin("rings:4", **ENDLESS), client.thin("rings:4", **QUICK)
        watch = running.watch()
        next(watch)
        during = scrape(configured)
        running.cancel()
        queued.result()
    assert during["arraysmith_sessions", "running"] == during["arraysmith_sessions", "queued"] == 1
    assert during["arraysmith_watchers",] == 1
    after = scrape(configured)
    assert after["arraysmith_sessions", "running"] == 0
    assert after["arraysmith_sessions_ended_total", "completed"] == 1
    assert after["arraysmith_calls_total", "CreateSession", "OK"] == 2
    assert after["arraysmith_call_seconds_count", "CreateSession"] == 2

    endings = until(lambda: events(configured, "session ended")[1:])
    assert (
        endings[0].items() >= {"level": "info", "session": queued.id, "state": "completed"}.items()
    )
    assert datetime.fromisoformat(endings[0]["time"]).tzinfo


@pytest.mark.parametrize(
    ("module", "option", "extra"),
    [("distributed", "--dask", "dask"), ("prometheus_client", "--metrics-listen", "metrics")],
)
def test_a_missing_extra_is_named(module, option, extra):
    hide = f"import sys; sys.modules[{module!r}] = None"
    assert f"pip install '.[{extra}]'" in refusal(option, "127.0.0.1:0", prelude=hide)


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 16),
        ({"cpu.max": "max 100000"}, 16),
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu.max": "9900000 100000"}, 16),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
        ({"slice/cpu.max": "400000 100000", "slice/unit/cpu.max": "max 100000"}, 4),
    ],
)
def test_cores_follow_the_cpu_quota(tmp_path, monkeypatch, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    write_cgroup(tmp_path, files)
    assert usable_cores(tmp_path) == cores


@pytest.mark.parametrize(
    "name", ["memory.max", "slice/unit/memory.max", "memory/memory.limit_in_bytes"]
)
def test_memory_follows_the_quota(tmp_path, name):
    write_cgroup(tmp_path, {name: "1048576"})
    assert usable_memory_bytes(tmp_path) == 2**20


def write_cgroup(root, files):
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (named | {"proc/self/cgroup": "0::/slice/unit\n"}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


def test_the_client_distribution_has_the_full_ones_floors():
    full, client = (
        set(tomllib.loads((folder / "pyproject.toml").read_text())["project"]["dependencies"])
        for folder in (CHECKOUT, CHECKOUT / "client")
    )
    assert [need.partition(">")[0] for need in client - full] == ["click"]
