"""DataService: element patterns and S-matrices, uploaded once and then named by id."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from itertools import pairwise
from typing import Any

from google.protobuf.message import Message

from arraysmith_api.v1 import array_pb2
from arraysmith_api.v1 import data_service_pb2 as pb
from arraysmith_server.errors import BadRequestError
from arraysmith_server.rpc.offload import Offload
from arraysmith_server.rpc.validation import within
from arraysmith_server.sessions.data import DataStore


class DataService:
    def __init__(self, data: DataStore) -> None:
        # Threads of its own, so that a slow disk under uploads holds up no other call.
        self._data, self._storing = data, Offload(4, "data")

    async def GetData(self, request: pb.GetDataRequest, context: Any) -> pb.GetDataResponse:
        header, _ = await self._storing(self._data.open, request.id)
        return pb.GetDataResponse(header=pb.DataHeader.FromString(header))

    async def UploadData(
        self, requests: AsyncIterator[pb.UploadDataRequest], context: Any
    ) -> pb.UploadDataResponse:
        first = await anext(requests, None)
        if first is None or not first.HasField("header"):
            raise BadRequestError("the upload does not start with a header; send that first")
        header = first.header.SerializeToString(deterministic=True)
        # Shielded, because an upload that has begun must be dropped even if its caller has gone.
        beginning = asyncio.ensure_future(
            self._storing(self._data.begin, header, _shape(first.header))
        )
        try:
            upload = await asyncio.shield(beginning)
            async for request in requests:
                if request.HasField("header"):
                    raise BadRequestError("the upload has a second header; make a call for each")
                await self._storing(self._data.append, upload, request.values)
            return pb.UploadDataResponse(id=await self._storing(self._data.finish, upload))
        finally:
            await asyncio.shield(self._drop(beginning))

    async def _drop(self, beginning: asyncio.Future[Any]) -> None:
        await asyncio.wait([beginning])
        if not beginning.exception():
            await self._storing(self._data.drop, beginning.result())


def named_data(message: Message) -> Iterator[str]:
    """The id in every DataReference, however deep."""
    if isinstance(message, array_pb2.DataReference):
        yield message.id
    for field, value in message.ListFields():
        if field.message_type:
            for part in [value] if isinstance(value, Message) else value:
                yield from named_data(part)


def _shape(header: pb.DataHeader) -> dict[str, int]:
    """The length of each axis of the values, for a header that makes sense."""
    if not all(low < high < float("inf") for low, high in pairwise([0, *header.frequency_hz])):
        raise BadRequestError(
            "header.frequency_hz must be above 0 and rising; sort it, without repeats"
        )
    shape = {"frequency": max(1, len(header.frequency_hz))}
    ports = int(within("header.ports", header.ports, 1))
    if header.HasField("scattering"):
        return shape | {"receiving port": ports, "driven port": ports}
    if not header.HasField("far_fields"):
        raise BadRequestError("the header has no kind; give far_fields or scattering")
    fields = header.far_fields
    within("header.far_fields.last_theta_deg", fields.last_theta_deg, 1e-3, 180)
    return shape | {
        "port": ports,
        "component": 2 if fields.polarised else 1,
        "theta": int(within("header.far_fields.theta_points", fields.theta_points, 2)),
        "phi": int(within("header.far_fields.phi_points", fields.phi_points, 1)),
    }
