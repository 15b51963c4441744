"""The figures of a measured array. None marks one that does not exist.

Directions are points of the u-v plane. Field names follow measure.proto.
"""

from dataclasses import dataclass

from arraysmith_server.requirement.regions import AzElSector


@dataclass(frozen=True)
class CutMetrics:
    phi_deg: float
    psl_db: float | None
    hpbw_deg: float | None
    fnbw_deg: float | None


@dataclass(frozen=True)
class KeepOutLevel:
    level_db: float
    max_level_db: float
    direction: complex
    beam: complex | None = None
    frequency_ratio: float | None = None
    excused_fraction: float = 0.0
    excused_beams: AzElSector | None = None


@dataclass(frozen=True)
class Place:
    direction: complex
    beam: complex
    frequency_ratio: float


@dataclass(frozen=True)
class ActiveReflection:
    level_db: float
    port: int
    beam: complex
    frequency_ratio: float


@dataclass(frozen=True)
class BandEdge:
    frequency_ratio: float
    beam: complex
    squint_deg: float
    gain_loss_db: float


@dataclass(frozen=True)
class DifferenceBeam:
    name: str
    psl_db: float | None
    null_depth_db: float
    slope_per_deg: float


@dataclass(frozen=True)
class Metrics:
    elements: int
    active: int
    beam: complex
    psl_db: float | None = None
    psl_direction: complex | None = None
    whole_pattern_psl_db: float | None = None
    mean_sidelobe_db: float | None = None
    hpbw_deg: float | None = None
    narrowest_hpbw_deg: float | None = None
    fnbw_deg: float | None = None
    narrowest_fnbw_deg: float | None = None
    directivity_dbi: float | None = None
    array_gain_db: float | None = None
    worst_beam: complex | None = None
    gain_loss_db: float | None = None
    cuts: tuple[CutMetrics, ...] = ()
    keep_outs: tuple[KeepOutLevel, ...] = ()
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
