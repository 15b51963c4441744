"""What the server answers, as plain frozen records. Field names follow the .proto files."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraysmith.errors import InvalidInputError
from arraysmith.layout import Layout


@dataclass(frozen=True)
class Direction:
    """Theta from the array's normal and phi from the x axis."""

    theta_deg: float
    phi_deg: float

    @property
    def u(self) -> float:
        return float(np.sin(np.radians(self.theta_deg)) * np.cos(np.radians(self.phi_deg)))

    @property
    def v(self) -> float:
        return float(np.sin(np.radians(self.theta_deg)) * np.sin(np.radians(self.phi_deg)))


@dataclass(frozen=True)
class CutMetrics:
    phi_deg: float
    psl_db: float | None
    hpbw_deg: float | None
    fnbw_deg: float | None


@dataclass(frozen=True)
class AzElSector:
    """The beams u = cos(el) sin(az), v = sin(el)."""

    azimuth_from_deg: float
    azimuth_to_deg: float
    elevation_from_deg: float
    elevation_to_deg: float


@dataclass(frozen=True)
class KeepOutLevel:
    """The highest level in a keep-out region, and where it lies.

    Under a scan, the beams that point into the region are excused: `excused_fraction` of them, all
    within `excused_beams`.
    """

    level_db: float
    max_level_db: float
    direction: Direction
    beam: Direction | None = None
    frequency_ratio: float | None = None
    excused_fraction: float = 0.0
    excused_beams: AzElSector | None = None


@dataclass(frozen=True)
class Place:
    """Where in a requirement a level was found."""

    direction: Direction
    beam: Direction
    frequency_ratio: float


@dataclass(frozen=True)
class ActiveReflection:
    """The worst (S a)_n / a_n of any driven port, beam and frequency."""

    level_db: float
    port: int
    beam: Direction
    frequency_ratio: float


@dataclass(frozen=True)
class BandEdge:
    """What one time delay per subarray leaves at an edge of the band, at its worst beam."""

    frequency_ratio: float
    beam: Direction
    squint_deg: float
    gain_loss_db: float


@dataclass(frozen=True)
class DifferenceBeam:
    """A monopulse design's "az" or "el" beam; `psl_db` is against the lower of its lobes."""

    name: str
    psl_db: float | None
    null_depth_db: float
    slope_per_deg: float


@dataclass(frozen=True)
class Metrics:
    """Exactly measured figures; None where a figure does not exist."""

    elements: int
    active: int
    psl_db: float | None
    psl_direction: Direction | None
    whole_pattern_psl_db: float | None
    mean_sidelobe_db: float | None
    hpbw_deg: float | None
    narrowest_hpbw_deg: float | None
    fnbw_deg: float | None
    narrowest_fnbw_deg: float | None
    beam: Direction
    directivity_dbi: float | None
    array_gain_db: float | None
    worst_beam: Direction | None
    gain_loss_db: float | None
    cuts: tuple[CutMetrics, ...]
    keep_outs: tuple[KeepOutLevel, ...]
    worst_frequency_ratio: float | None = None
    mask_excess_db: float | None = None
    mask_excess_place: Place | None = None
    realised_gain_dbi: float | None = None
    scan_loss_db: float | None = None
    cross_polar_db: float | None = None
    active_reflection: ActiveReflection | None = None
    taper_loss_db: float | None = None
    band_edges: tuple[BandEdge, ...] = ()
    difference_psl_db: float | None = None
    difference_beams: tuple[DifferenceBeam, ...] = ()


@dataclass(frozen=True)
class Subarray:
    """One subarray's size, phase centre and output weight."""

    label: int
    size: int
    x_wl: float
    y_wl: float
    z_wl: float
    amplitude: float
    phase_deg: float
    span_wl: float = 0.0
    delay_periods: float | None = None
    delay_s: float | None = None
    diff_az: float | None = None
    diff_el: float | None = None
    shape: str = ""
    orientation: str = ""


@dataclass(frozen=True)
class Evaluation:
    """`ideal_elements` is what the design would claim without its measured or coupled elements."""

    metrics: Metrics
    design: Layout
    subarrays: tuple[Subarray, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    ideal_elements: Metrics | None = None


@dataclass(frozen=True, eq=False)
class PatternGrid:
    """`level_db[i, j]` lies at `v[i]`, `u[j]`; NaN outside visible space."""

    u: NDArray[np.float64]
    v: NDArray[np.float64]
    level_db: NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class PatternCuts:
    """`level_db[i, j]` lies at `angle_deg[j]` on the cut through the beam at `phi_deg[i]`.

    With a mask, `mask_db` holds the allowed level at the same points.
    """

    phi_deg: NDArray[np.float64]
    angle_deg: NDArray[np.float64]
    level_db: NDArray[np.float32]
    mask_db: NDArray[np.float32] | None = None


@dataclass(frozen=True)
class SweepPoint:
    frequency_ratio: float
    metrics: Metrics


@dataclass(frozen=True)
class Sweep:
    """Figures against frequency, in multiples of the design frequency."""

    points: tuple[SweepPoint, ...]
    grating_lobe_ratio: float | None
    design_frequency_hz: float | None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class BeamPoint:
    """One beam at its worst frequency; `gain_db` is against the broadside beam."""

    beam: Direction
    psl_db: float | None
    mask_excess_db: float | None
    gain_db: float
    active_reflection_db: float | None


@dataclass(frozen=True)
class BeamSweep:
    """Figures against beam direction."""

    points: tuple[BeamPoint, ...]


@dataclass(frozen=True)
class Progress:
    """One generation. Fitness is on the algorithm's own scale; `best_psl_db` is exact."""

    generation: int
    best_fitness: float
    mean_fitness: float
    best_psl_db: float | None
    active: int
    evaluations: int
    elapsed_s: float
    feasible: bool
    bound_db: float | None = None


@dataclass(frozen=True)
class Budget:
    time_s: float | None
    generations: int | None
    target_psl_db: float | None


@dataclass(frozen=True)
class SessionInfo:
    """A session at one moment. `state` is queued, running, completed, cancelled or failed."""

    id: str
    state: str
    task: str
    algorithm: str
    elements: int
    label: str
    create_time: datetime
    end_time: datetime | None
    progress: Progress | None
    error: str
    has_result: bool
    budget: Budget
    notes: tuple[str, ...]


@dataclass(frozen=True)
class UnmetLimit:
    name: str
    limit: float
    reached: float | None


@dataclass(frozen=True)
class OutsideLevel:
    """The level when steered further than was asked, or beyond the band; one of the two is set."""

    steered_deg: float | None
    frequency_percent: float | None
    psl_db: float | None


@dataclass(frozen=True)
class Percentiles:
    p50: float
    p90: float
    p99: float


@dataclass(frozen=True)
class ErrorSource:
    """What one error, named by its keyword, costs alone, and its size for a 90% yield.

    `cost_db` is the rise of the median level, and `p90_cost_db` that of the 90th percentile.
    """

    name: str
    cost_db: float
    allowed: float | None
    p90_cost_db: float = 0.0


@dataclass(frozen=True)
class CutEnvelope:
    """Percentiles of the level at `ToleranceResult.envelope_angle_deg` on one cut."""

    phi_deg: float
    p50_db: tuple[float, ...]
    p90_db: tuple[float, ...]
    p99_db: tuple[float, ...]


@dataclass(frozen=True)
class ToleranceResult:
    """What is left of a design under random errors; `sources` has the costliest first."""

    trials: int
    psl_db: Percentiles | None
    mask_excess_db: Percentiles | None
    gain_loss_db: Percentiles | None
    pointing_error_deg: Percentiles | None
    mean_floor_db: float | None
    formula_floor_db: float | None
    yield_fraction: float | None
    yield_low: float | None
    yield_high: float | None
    sources: tuple[ErrorSource, ...]
    error_scale_for_90: float | None
    trial_psl_db: tuple[float, ...]
    envelope_angle_deg: tuple[float, ...]
    envelopes: tuple[CutEnvelope, ...]
    keep_outs: tuple[Percentiles, ...] = ()
    trial_mask_excess_db: tuple[float, ...] = ()


@dataclass(frozen=True)
class TradeoffPoint:
    """One count or width limit, as asked for. `on` says which elements stay on for it."""

    active: int | None
    max_hpbw_deg: float | None
    metrics: Metrics
    on: tuple[bool, ...]
    feasible: bool


@dataclass(frozen=True)
class Result:
    """A search's best design.

    `task` is "thinning", "partition", "weights", "tolerance" or "tradeoff". `baselines` holds plain
    designs by the names that session_service.proto lists. `array` is the array as it was submitted,
    and `settings` the keyword arguments that were in force, seed included.
    """

    session: str
    task: str
    design: Layout
    metrics: Metrics
    baselines: dict[str, Metrics]
    subarrays: tuple[Subarray, ...]
    array: str | Layout
    settings: dict[str, Any]
    progress: Progress
    stop_reason: str
    unmet_limits: tuple[UnmetLimit, ...]
    method_psl_db: float | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    outside: tuple[OutsideLevel, ...] = ()
    bound_db: float | None = None
    tolerance: ToleranceResult | None = None
    points: tuple[TradeoffPoint, ...] = ()

    def design_at(self, point: int) -> Layout:
        """The design of `points[point]`, in a trade-off."""
        if not -len(self.points) <= point < len(self.points):
            raise InvalidInputError(
                f"there is no point {point}; this result has {len(self.points)}, counted from 0"
            )
        return replace(self.design, active=np.array(self.points[point].on))
