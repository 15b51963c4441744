"""What a tolerance run finds. Field names follow tolerance.proto; None marks what does not exist."""

from dataclasses import dataclass

import numpy as np

from arraysmith_server.ndarrays import Floats

PERCENTS = (50, 90, 99)


@dataclass(frozen=True)
class Percentiles:
    p50: float
    p90: float
    p99: float

    @classmethod
    def of(cls, values: Floats) -> "Percentiles":
        return cls(*np.percentile(values.astype(float), PERCENTS).tolist())


@dataclass(frozen=True)
class ErrorSource:
    name: str
    cost_db: float
    allowed: float | None
    p90_cost_db: float


@dataclass(frozen=True, eq=False)
class CutEnvelope:
    phi_deg: float
    p50_db: Floats
    p90_db: Floats
    p99_db: Floats


@dataclass(frozen=True, eq=False)
class ToleranceResult:
    trials: int
    psl_db: Percentiles | None = None
    mask_excess_db: Percentiles | None = None
    keep_outs: tuple[Percentiles, ...] = ()
    gain_loss_db: Percentiles | None = None
    pointing_error_deg: Percentiles | None = None
    mean_floor_db: float | None = None
    formula_floor_db: float | None = None
    yield_fraction: float | None = None
    yield_low: float | None = None
    yield_high: float | None = None
    sources: tuple[ErrorSource, ...] = ()
    error_scale_for_90: float | None = None
    trial_psl_db: Floats | None = None
    trial_mask_excess_db: Floats | None = None
    envelope_angle_deg: Floats | None = None
    envelopes: tuple[CutEnvelope, ...] = ()
