"""The keyword arguments of the client's calls."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any, Literal, Protocol, TypedDict, get_args

from numpy.typing import ArrayLike

from arraysmith.layout import Layout

# A name such as "rings:10", a file, or the elements themselves.
ArraySource = str | PathLike[str] | Layout
# Element indices from 0, a boolean mask, or a file that lists them.
Elements = ArrayLike | PathLike[str]
Weighting = Literal["matched", "taper", "steer", "delay"]
WEIGHTINGS: tuple[str, ...] = get_args(Weighting)


@dataclass(frozen=True)
class DataReference:
    """Element patterns or an S-matrix that a server holds, by the hash of their content."""

    id: str
    name: str

    def __str__(self) -> str:
        return self.name


class Data(Protocol):
    """What the readers of `arraysmith.radiation` return."""

    @property
    def values(self) -> Any: ...

    def header(self) -> Any: ...


DataSource = str | PathLike[str] | Data | DataReference


@dataclass(frozen=True)
class KeepOutCone:
    """Directions within `radius_deg` of (theta, phi) must stay under `max_level_db`."""

    theta_deg: float
    phi_deg: float
    radius_deg: float
    max_level_db: float


@dataclass(frozen=True)
class KeepOutSector:
    """Directions with theta between two bounds, and phi anticlockwise from one to the other."""

    theta_from_deg: float
    theta_to_deg: float
    phi_from_deg: float
    phi_to_deg: float
    max_level_db: float


class MeasureOptions(TypedDict, total=False):
    """What every call takes. None is the same as leaving an option out."""

    # One number, or those of the columns and of the rows.
    spacing_wl: float | tuple[float, float] | None
    frequency_hz: float | None
    wave_speed_m_s: float | None
    # "uniform", "taylor:40,5", "circular-taylor:35,5", "chebyshev:40", "hamming", "hann",
    # "kaiser:40dB", "kaiser:beta=5" or "bayliss:30,5".
    taper: str | None
    # "isotropic", "cos:1.5", "dipole", "dipole:0.25", or a pattern that every element shares.
    element: DataSource | None
    # q of a cos(theta)^q element field pattern; the same as element="cos:q".
    cosine_exponent: float | None
    # An S-matrix.
    coupling: DataSource | None
    # A pattern for every element, and the point that their phases are referred to.
    embedded: DataSource | None
    phase_reference: Literal["origin", "element"] | None
    phase_bits: int | None
    attenuator_step_db: float | None
    failed: Elements | None
    # Theta and phi.
    steer_deg: tuple[float, float] | None
    scan_deg: float | None
    # From and to in azimuth, then in elevation.
    scan_az_el_deg: tuple[float, float, float, float] | None
    # The band's edges, in multiples of the design frequency or in hertz.
    band: tuple[float, float] | None
    band_hz: tuple[float, float] | None
    # Pairs of an angle from the beam in degrees and a level in dB, or a file of them.
    mask: ArrayLike | PathLike[str] | None
    main_lobe_deg: float | None
    cuts_deg: Sequence[float] | None
    keep_outs: Sequence[KeepOutCone | KeepOutSector] | None


class _BeamformingOptions(TypedDict, total=False):
    weighting: Weighting | None
    offset_deg: float | None
    monopulse: bool | None
    difference_lobe_deg: float | None


class EvaluateOptions(MeasureOptions, _BeamformingOptions, total=False):
    # Columns and rows of regular subarrays, in place of the array's own.
    tiles: tuple[int, int] | None
    # One complex weight per subarray, in rising order of label, in place of a weighting.
    subarray_weights: ArrayLike | None


class SearchOptions(MeasureOptions, total=False):
    algorithm: str | None
    # The fields of the algorithm's message, such as {"population": 50}.
    parameters: Mapping[str, float | int | bool | str] | None
    time_s: float | None
    generations: int | None
    target_psl_db: float | None
    seed: int | None
    label: str | None
    # Makes a creation safe to repeat even from another process; one is drawn if not given.
    request_id: str | None


class _ThinningLimits(SearchOptions, total=False):
    max_fnbw_deg: float | None
    pinned_on: Elements | None
    pinned_off: Elements | None
    # "none", "mirror", "rot3", "rot6+mirror" or "full".
    symmetry: str | None
    core_radius_wl: float | None
    core_rings: int | None


class ThinOptions(_ThinningLimits, total=False):
    active: int | None
    max_hpbw_deg: float | None
    # Also find a level that no thinning can beat.
    bound: bool | None


class TradeoffOptions(_ThinningLimits, total=False):
    """One of these two has a value for each point; the other may have one that holds for all."""

    active: ArrayLike | None
    max_hpbw_deg: ArrayLike | None


class PartitionOptions(SearchOptions, _BeamformingOptions, total=False):
    min_size: int | None
    max_size: int | None
    corners: bool | None
    # "domino", "l3", "l4" or a picture such as "XXX/X.."; several mix.
    shapes: str | Sequence[str] | None
    leave_out: bool | None
    max_span_wl: float | None


class WeightsOptions(SearchOptions, total=False):
    max_taper_loss_db: float | None
    max_range_db: float | None
    per: Literal["element", "subarray"] | None
    tiles: tuple[int, int] | None


class ToleranceOptions(SearchOptions, EvaluateOptions, total=False):
    """Errors are independent, normal and rms."""

    amplitude_error_db: float | None
    phase_error_deg: float | None
    position_error_wl: float | None
    failure_fraction: float | None
    subarray_amplitude_error_db: float | None
    subarray_phase_error_deg: float | None
    subarray_position_error_wl: float | None
    subarray_failure_fraction: float | None
    trials: int | None
    # The peak sidelobe that an array must keep to pass.
    spec_db: float | None
