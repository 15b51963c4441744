"""A design with its exact figures."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.pattern.metrics import Metrics


@dataclass(frozen=True)
class UnmetLimit:
    name: str
    limit: float
    reached: float | None


@dataclass(frozen=True)
class SubarrayFacts:
    label: int
    size: int
    centre_wl: Floats
    weight: complex


@dataclass(frozen=True, eq=False)
class Outcome:
    """`extras` are further fields of the Result message, by name, as plain values or dataclasses."""

    array: AntennaArray
    metrics: Metrics
    labels: Ints | None = None
    subarrays: tuple[SubarrayFacts, ...] = ()
    unmet_limits: tuple[UnmetLimit, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    extras: Mapping[str, Any] = field(default_factory=dict)
