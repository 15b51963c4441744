"""A job packed for another machine."""

import copyreg
import io
import pickle
import uuid
from functools import cached_property
from typing import Any

from arraysmith_server.blob import Blob
from arraysmith_server.sessions.records import Job


class Shipment:
    """`blobs` must be open wherever `pickled_job` is loaded."""

    def __init__(self, job: Job) -> None:
        buffer = io.BytesIO()
        packer = _Packer(buffer)
        packer.dump(job)
        self.key, self.pickled_job = uuid.uuid4().hex, buffer.getvalue()
        self.blobs = list(packer.blobs.values())


class _Packer(pickle.Pickler):
    """Notes the blobs, and leaves behind every cached property, which may be a large table."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.blobs: dict[str, Blob] = {}

    def reducer_override(self, item: Any) -> Any:
        kind = type(item)
        if isinstance(item, Blob):
            self.blobs[item.id] = item
        elif hasattr(kind, "__dataclass_fields__") and hasattr(item, "__dict__"):
            state = {
                name: value
                for name, value in vars(item).copy().items()
                if not isinstance(getattr(kind, name, None), cached_property)
            }
            if len(state) < len(vars(item)):
                return copyreg.__newobj__, (kind,), state  # type: ignore[attr-defined]
        return NotImplemented
