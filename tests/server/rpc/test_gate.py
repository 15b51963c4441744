"""Calls that stream their requests pass the same gate as the others."""

import asyncio

import grpc
import pytest
from grpc_reflection.v1alpha import reflection_pb2

from arraysmith_api.v1 import data_service_pb2 as pb
from arraysmith_api.v1 import data_service_pb2_grpc
from arraysmith_server.errors import LimitError
from arraysmith_server.limits import Limits
from arraysmith_server.rpc.gate import Gate
from arraysmith_server.rpc.offload import Offload
from tests.service.helpers import channel

Code = grpc.StatusCode
UPLOAD = "/arraysmith_api.v1.DataService/UploadData"
REFLECT = "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"
NOT_A_MESSAGE = b"\xff\xff\xff"


class Joiner(data_service_pb2_grpc.DataServiceServicer):
    async def UploadData(self, requests, context):
        joined = b"".join([request.values async for request in requests])
        if joined == b"too much":
            raise LimitError("send less")
        return pb.UploadDataResponse(id=str(len(joined)))


def piece(**fields):
    return pb.UploadDataRequest(**fields).SerializeToString()


async def upload(pieces, token):
    """The status, the id or the refusal, and what the observer was told."""
    told = []
    gate = Gate("secret", Limits(), Offload(1, "read"), lambda *call: told.append(call[1]))
    server = grpc.aio.server(interceptors=[gate])
    data_service_pb2_grpc.add_DataServiceServicer_to_server(Joiner(), server)
    address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    await server.start()

    def call():
        with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as opened:
            method = opened.stream_unary(UPLOAD, None, pb.UploadDataResponse.FromString)
            metadata = [("authorization", f"Bearer {token}")]
            try:
                return Code.OK, method(iter(pieces), metadata=metadata).id
            except grpc.RpcError as failure:
                return failure.code(), failure.details()

    try:
        return *await asyncio.to_thread(call), told
    finally:
        await server.stop(1)


@pytest.mark.parametrize(
    ("pieces", "token", "code", "text"),
    [
        ([piece(values=b"ab"), piece(), piece(values=bytes(100_000))], "secret", Code.OK, "100002"),
        ([piece(values=b"ab")], "guess", Code.UNAUTHENTICATED, "wrong token"),
        ([piece(values=b"ab"), NOT_A_MESSAGE], "secret", Code.INVALID_ARGUMENT, "not a valid"),
        (
            [piece(header=pb.DataHeader(frequency_hz=[float("nan")]))],
            "secret",
            Code.INVALID_ARGUMENT,
            "header.frequency_hz[0] is nan",
        ),
        ([piece(values=b"too "), piece(values=b"much")], "secret", Code.RESOURCE_EXHAUSTED, "less"),
    ],
)
def test_an_upload_is_checked_piece_by_piece(pieces, token, code, text):
    found_code, found_text, told = asyncio.run(upload(pieces, token))
    assert found_code == code
    assert text in found_text
    assert told == [code.name]


def test_reflection_refuses_bad_bytes_after_answering_good_ones(server):
    listing = reflection_pb2.ServerReflectionRequest(list_services="").SerializeToString()
    with channel(server) as opened:
        answers = opened.stream_stream(REFLECT)(iter([listing, NOT_A_MESSAGE]))
        assert b"PatternService" in next(answers)
        with pytest.raises(grpc.RpcError) as refusal:
            next(answers)
    assert refusal.value.code() == Code.INVALID_ARGUMENT
