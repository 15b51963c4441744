"""The state of a search as bytes: an .npz of plain arrays with a JSON header, and no pickles."""

import io
import json
import zipfile
from dataclasses import fields

import numpy as np

from arraysmith_server.tasks.search import Candidate, Island

# Raise it when any algorithm's state changes meaning; older searches then start over.
VERSION = 1
_SCORES = [field.name for field in fields(Candidate) if field.name != "design"]


def dump(islands: list[Island]) -> bytes:
    arrays, headers = {}, []
    for index, island in enumerate(islands):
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
    header = json.dumps(
        {"version": VERSION, "islands": headers}, default=lambda number: number.item()
    )
    buffer = io.BytesIO()
    np.savez(buffer, header=np.frombuffer(header.encode(), np.uint8), allow_pickle=False, **arrays)
    return buffer.getvalue()


def load(data: bytes) -> list[Island] | None:
    """None for a checkpoint of another version, or a damaged one."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if header["version"] != VERSION:
                return None
            islands = []
            for index, saved in enumerate(header["islands"]):
                rng = np.random.default_rng()
                rng.bit_generator.state = saved["rng"]
                best = Candidate(arrays[f"{index}:design"], **saved["best"])
                state = {name: arrays[f"{index}.{name}"] for name in saved["state"]}
                islands.append(
                    Island(rng, best, state, saved["mean_fitness"], saved["evaluations"])
                )
            return islands
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
