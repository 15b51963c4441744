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
    """Fields after `weight` follow measure.proto."""

    label: int
    size: int
    centre_wl: Floats
    weight: complex
    span_wl: float = 0.0
    delay_periods: float | None = None
    diff_az: float | None = None
    diff_el: float | None = None
    shape: str = ""
    orientation: str = ""


@dataclass(frozen=True, eq=False)
class Outcome:
    """`baselines` are those that depend on the design. `extras` are further fields of the Result
    message, by name, as plain values or dataclasses.
    """

    array: AntennaArray
    metrics: Metrics
    labels: Ints | None = None
    subarrays: tuple[SubarrayFacts, ...] = ()
    unmet_limits: tuple[UnmetLimit, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    baselines: Mapping[str, Metrics] = field(default_factory=dict)
    extras: Mapping[str, Any] = field(default_factory=dict)
