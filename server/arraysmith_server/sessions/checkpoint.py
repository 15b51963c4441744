"""The state of a search as bytes: an .npz of plain arrays with a JSON header, and no pickles."""

import io
import json
import zipfile
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from arraysmith_server.tasks.search import Candidate, Island

# Of the layout. Every version keeps each island's "design" and "best" where they are, so that any
# release can go on from the best design of any other.
VERSION = 1
_SCORES = [field.name for field in fields(Candidate) if field.name != "design"]


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A search after its session's latest generation. The defaults are those of the first release.

    `state_version` is the algorithm's; None if only the islands' best designs could be read.
    `workers` is what the parameters were widened for, and `parameters` holds those in force.
    A search that had to begin again counts its own generations from `first_generation`.
    """

    islands: list[Island]
    state_version: int | None = 1
    workers: int | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    first_generation: int = 0
    earlier_evaluations: int = 0


_FACTS = [field.name for field in fields(Checkpoint) if field.name != "islands"]


def dump(checkpoint: Checkpoint) -> bytes:
    arrays, headers = {}, []
    for index, island in enumerate(checkpoint.islands):
        arrays[f"{index}:design"] = island.best.design
        arrays |= {f"{index}.{name}": value for name, value in island.state.items()}
        headers.append(
            {
                "rng": island.rng.bit_generator.state,
                "best": {name: getattr(island.best, name) for name in _SCORES},
                "state": list(island.state),
                "mean_fitness": island.mean_fitness,
                "evaluations": island.evaluations,
            }
        )
    facts = {name: getattr(checkpoint, name) for name in _FACTS}
    header = json.dumps(
        {"version": VERSION, "islands": headers, **facts}, default=lambda number: number.tolist()
    )
    buffer = io.BytesIO()
    np.savez(buffer, header=np.frombuffer(header.encode(), np.uint8), allow_pickle=False, **arrays)
    return buffer.getvalue()


def load(data: bytes) -> Checkpoint | None:
    """None if not even a design can be read."""
    damage = ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            islands = [_bare_island(arrays, *each) for each in enumerate(header["islands"])]
            facts = {name: header[name] for name in _FACTS if name in header}
            try:
                if header["version"] == VERSION:
                    _restore(islands, arrays, header["islands"])
                    return Checkpoint(islands, **facts)
            except damage:
                pass
            return Checkpoint(islands, state_version=None)
    except damage:
        return None


def _bare_island(arrays: Any, index: int, saved: dict[str, Any]) -> Island:
    scores = {name: value for name, value in saved["best"].items() if name in _SCORES}
    return Island(np.random.default_rng(), Candidate(arrays[f"{index}:design"], **scores))


def _restore(islands: list[Island], arrays: Any, headers: list[dict[str, Any]]) -> None:
    for index, (island, saved) in enumerate(zip(islands, headers, strict=True)):
        island.rng.bit_generator.state = saved["rng"]
        island.state = {name: arrays[f"{index}.{name}"] for name in saved["state"]}
        island.mean_fitness, island.evaluations = saved["mean_fitness"], saved["evaluations"]
