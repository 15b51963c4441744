"""Uploads: their ids, their refusals, and how long they are kept."""

import hashlib
import os
import pickle
import tempfile
import threading
from contextlib import closing

import grpc
import numpy as np
import pytest

from arraysmith_api.v1 import data_service_pb2 as pb
from arraysmith_api.v1.data_service_pb2_grpc import DataServiceStub
from arraysmith_api.v1.session_service_pb2 import (
    CreateSessionRequest,
    DeleteSessionRequest,
    SessionSpec,
)
from arraysmith_server.errors import NoSuchDataError
from arraysmith_server.limits import Limits
from arraysmith_server.rpc.data_service import named_data
from arraysmith_server.sessions.data import DataStore
from arraysmith_server.sessions.scratch import Scratch
from tests.service.helpers import channel, stub, until
from tests.support.servers import Server

Code = grpc.StatusCode
FIELDS = {"last_theta_deg": 180, "theta_points": 3, "phi_points": 4, "polarised": True}
SMALL = pb.DataHeader(frequency_hz=[1e9, 2e9], ports=1, far_fields=FIELDS)
# Just under 1 MB.
LARGE = pb.DataHeader(ports=1, far_fields=FIELDS | {"theta_points": 181, "phi_points": 360})


def small_values():
    return np.arange(48, dtype="<c8").reshape(2, 1, 2, 3, 4)


def parts(header, values, piece_bytes=300_001):
    raw = values.tobytes()
    yield pb.UploadDataRequest(header=header)
    for start in range(0, len(raw), piece_bytes):
        yield pb.UploadDataRequest(values=raw[start : start + piece_bytes])


def upload(server, requests):
    return DataServiceStub(channel(server)).UploadData(iter(requests), timeout=60).id


def upload_large(server, level):
    return upload(server, parts(LARGE, np.full(2 * 181 * 360, level, "<c8")))


def refused(call, *arguments):
    with pytest.raises(grpc.RpcError) as caught:
        call(*arguments)
    return caught.value.code(), caught.value.details()


def get(server, data_id):
    return DataServiceStub(channel(server)).GetData(pb.GetDataRequest(id=data_id)).header


def test_the_id_is_the_hash_however_the_values_are_cut(server):
    expected = hashlib.sha256(SMALL.SerializeToString() + small_values().tobytes()).hexdigest()
    assert {upload(server, parts(SMALL, small_values(), size)) for size in (5, 1000)} == {expected}
    assert get(server, expected) == SMALL


@pytest.mark.parametrize("data_id", ["", "0" * 64, "../lock"])
def test_unknown_data_is_to_be_uploaded_again(server, data_id):
    code, details = refused(get, server, data_id)
    assert (code, details.endswith("upload it again")) == (Code.NOT_FOUND, True)


def with_nan():
    values = small_values()
    values[1, 0, 1, 2, 3] = complex(1, np.nan)
    return values


def header_alone(**fields):
    return [pb.UploadDataRequest(header=pb.DataHeader(**{"ports": 1} | fields))]


@pytest.mark.parametrize(
    ("requests", "cause"),
    [
        ([], "does not start with a header"),
        (list(parts(SMALL, small_values()))[1:], "does not start with a header"),
        (header_alone(scattering={}) * 2, "second header"),
        (header_alone(), "no kind"),
        (header_alone(scattering={}, ports=0), "header.ports is 0"),
        (header_alone(scattering={}, frequency_hz=[2, 1]), "rising"),
        (header_alone(scattering={}, frequency_hz=[0]), "above 0"),
        (header_alone(far_fields=FIELDS | {"last_theta_deg": 181}), "last_theta_deg is 181"),
        (header_alone(far_fields=FIELDS | {"theta_points": 1}), "theta_points is 1"),
        (header_alone(far_fields=FIELDS | {"phi_points": 0}), "phi_points is 0"),
        (list(parts(SMALL, small_values()[:1])), "384 bytes of values, .* but only 192 came"),
        (list(parts(SMALL, small_values().astype(complex))), "but more came"),
        (
            list(parts(SMALL, with_nan(), 7)),
            "frequency 1, port 0, component 1, theta 2, phi 3 .* NaN",
        ),
    ],
)
def test_a_bad_upload_is_refused_by_its_cause(server, requests, cause):
    with pytest.raises(grpc.RpcError, match=cause) as caught:
        upload(server, requests)
    assert caught.value.code() == Code.INVALID_ARGUMENT


def test_the_limit_holds_at_the_header_and_admits_seven_frequencies_of_1024_ports(server):
    def header(frequencies):
        fields = FIELDS | {"theta_points": 91, "phi_points": 360}
        return header_alone(ports=1024, far_fields=fields, frequency_hz=range(1, frequencies + 1))

    code, details = refused(upload, server, header(9))
    assert (code, "--max-data-mb" in details) == (Code.RESOURCE_EXHAUSTED, True)
    # Past the limit's check, it lacks its values, or this machine lacks the disk.
    assert "--max-data-mb" not in refused(upload, server, header(7))[1]


def test_references_are_found_at_any_depth():
    array = {"coupling": {"id": "a"}, "element_pattern": {"embedded": {"patterns": {"id": "b"}}}}
    assert sorted(named_data(SessionSpec(array=array, thinning={}))) == ["a", "b"]


def test_what_a_session_names_outlasts_other_uploads_and_a_kill(tmp_path):
    flags = "--state-dir", tmp_path, "--max-stored-data-mb", 2

    def create(server, data_id):
        array = {"geometry": {"rings": {"count": 2}}, "element_pattern": {"table": {"id": data_id}}}
        spec = SessionSpec(array=array, thinning={"active": 10}, budget={"generations": 0})
        return stub(server).CreateSession(CreateSessionRequest(spec=spec)).session.id

    def stored():
        return {path.name for path in (tmp_path / "data").iterdir()}

    def stalled(released):
        yield from header_alone(scattering={})
        released.wait(60)

    with Server(*flags) as server:
        assert refused(create, server, "0" * 64)[0] == Code.NOT_FOUND
        named = upload_large(server, 1)
        session_id = create(server, named)
        spare = [upload_large(server, level) for level in (2, 3)]
        assert stored() == {named, spare[1]}
        released = threading.Event()
        calls = [
            DataServiceStub(channel(server)).UploadData.future(stalled(released)) for _ in "ab"
        ]
        until(lambda: len(stored()) == 4)
        calls[0].cancel()
        until(lambda: len(stored()) == 3)
    released.set()
    with Server(*flags) as server:
        assert stored() == {named, spare[1]}
        second = upload_large(server, 4)
        assert stored() == {named, second}
        create(server, second)
        code, details = refused(upload_large, server, 5)
        assert (code, "--max-stored-data-mb" in details) == (Code.RESOURCE_EXHAUSTED, True)
        stub(server).DeleteSession(DeleteSessionRequest(id=session_id))
        assert {upload_large(server, 5), second} == stored()


def test_values_come_back_mapped_and_a_damaged_file_is_not_served(tmp_path):
    store = DataStore(tmp_path, Limits())
    arriving = store.begin(b"header", {"port": 48})
    store.append(arriving, small_values().tobytes())
    data_id = store.finish(arriving)
    header, blob = store.open(data_id)
    assert (header, blob.values().tolist()) == (b"header", list(range(48)))
    assert not blob.values().flags.writeable
    assert len(pickle.dumps(blob)) < 200
    assert pickle.loads(pickle.dumps(blob)) is blob
    del blob
    os.truncate(tmp_path / "data" / data_id, 100)
    with pytest.raises(NoSuchDataError):
        store.open(data_id)


def test_temporary_folders_go_with_their_server_or_with_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    living, killed = Scratch(), Scratch()
    killed._lock.close()
    for each in living, killed:
        os.utime(each.path / "lock", (0, 0))
    with closing(DataStore(None, Limits())) as store:
        store.drop(store.begin(b"", {"port": 1}))
    assert list(tmp_path.iterdir()) == [living.path]
    living.remove()
