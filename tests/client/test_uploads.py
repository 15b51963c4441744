"""Solvers' data goes to a server once, and again only if it has to."""

import asyncio
import io
import sys

import numpy as np
import pytest

import arraysmith
from arraysmith import Client, DataReference, _data
from arraysmith.radiation import FarFields

THETA_DEG = np.arange(0, 91, 3)


def cosine(exponent):
    """Each test takes an exponent of its own, which the shared server has not seen."""
    field = np.cos(np.radians(THETA_DEG)) ** exponent
    return FarFields(field.reshape(1, 1, 1, -1, 1).astype("c8"), 90, name="cosine")


def write_cosine(path, exponent):
    rows = [
        f"{np.cos(np.radians(theta)) ** exponent:.7f} 0 0 0"
        for theta in THETA_DEG
        for _ in range(5)
    ]
    head = ["0 90 31", "0 360 5", "Frequencies 1", "Frequency 2.4e9"]
    path.write_text("\n".join(head + rows))


@pytest.fixture
def uploads(monkeypatch):
    names, send = [], _data.upload_requests
    monkeypatch.setattr(
        _data, "upload_requests", lambda data, name: names.append(name) or send(data, name)
    )
    return names


def test_data_is_sent_once_and_a_sessions_reference_to_it_can_be_sent_again(
    server, client, uploads
):
    element = cosine(1.01)
    measured = client.evaluate("rect:6x6", element=element).metrics
    assert measured.psl_db == pytest.approx(
        client.evaluate("rect:6x6", cosine_exponent=1.01).metrics.psl_db, abs=0.02
    )
    session = client.thin("rect:6x6", element=cosine(1.01), generations=0)
    with Client(server.address) as other:
        settings = other.session(session.id).result().settings
        assert settings["element"].name == "cosine"
        assert other.evaluate("rect:6x6", element=settings["element"]).metrics == measured
    assert uploads == ["cosine"]
    with pytest.raises(ValueError, match="read-only"):
        element.values[...] = 1


def test_data_that_the_server_has_lost_is_sent_again(client, uploads):
    element = cosine(1.02)
    client._calls._held.add(_data.attach("element", element, ()).id)
    assert client.evaluate("line:8", element=element).metrics.active == 8 and uploads == ["cosine"]
    with pytest.raises(arraysmith.NotFoundError, match="upload it again"):
        client.evaluate("line:8", element=DataReference("0" * 64, "gone.ffd"))


def test_a_file_is_read_again_only_when_it_changes_and_lends_its_frequency(
    client, uploads, tmp_path, monkeypatch
):
    path, reads, read = tmp_path / "e.ffd", [], arraysmith.radiation.read_element
    monkeypatch.setattr(arraysmith.radiation, "read_element", lambda p: reads.append(p) or read(p))
    write_cosine(path, 1.03)
    first, again = (client.evaluate("rect:4x4", element=path) for _ in range(2))
    assert (first.metrics, first.design.frequency_hz) == (again.metrics, 2.4e9)
    assert any("2.4 GHz" in note for note in again.notes) and len(reads) == len(uploads) == 1
    write_cosine(path, 3.03)
    assert client.evaluate("rect:4x4", element=path).metrics.psl_db < first.metrics.psl_db - 1


def test_the_asyncio_client_uploads_too(server, client, uploads):
    async def measure():
        async with arraysmith.AsyncClient(server.address) as other:
            return await other.evaluate("line:8", element=cosine(1.04))

    assert asyncio.run(measure()).metrics == client.evaluate("line:8", element=cosine(1.04)).metrics
    assert uploads == ["cosine"]


def test_a_large_upload_shows_its_progress_at_a_terminal_alone(monkeypatch):
    large = FarFields(np.ones((1, 20, 2, 181, 360), "c8"), 180)
    for is_terminal in (True, False):
        screen = io.StringIO()
        screen.isatty = is_terminal.__bool__
        monkeypatch.setattr(sys, "stderr", screen)
        _, *pieces = _data.upload_requests(large, "ports.npz")
        assert sum(len(piece.values) for piece in pieces) == large.values.nbytes
        assert ("Uploading ports.npz: 10 of 21 MB" in screen.getvalue()) == is_terminal
