"""What every result adds to a design's own figures: what it misses, and what it is not good for."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from arraysmith_server.arrays.directions import to_angles_deg
from arraysmith_server.arrays.shape import is_flat
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.errors import BadRequestError
from arraysmith_server.interruption import unless_late
from arraysmith_server.pattern.grating import grating_warnings
from arraysmith_server.pattern.measure import Measurement, measure
from arraysmith_server.pattern.metrics import Metrics
from arraysmith_server.pattern.outcome import Outcome, UnmetLimit
from arraysmith_server.pattern.pointing import aim_of_array
from arraysmith_server.requirement.requirement import Requirement

_NO_TIME = "The levels outside the requirement are left out, as there was no time to measure them."
_FURTHER_DEG, _OFF_PERCENT = (2.0, 5.0, 10.0), (2.0, 5.0)
# A design is fragile if this many degrees, or per cent, cost it more than so many decibels.
_TELLING_STEP, _FRAGILE_DB = 5.0, 2.0
# An element that has no gain at the horizon gives a beam there nothing to be measured against.
FARTHEST_WITH_ELEMENT_DEG = 89.0


@dataclass(frozen=True)
class OutsideLevel:
    steered_deg: float | None
    frequency_percent: float | None
    psl_db: float | None


def with_ideal_elements(outcome: Outcome, found: Measurement) -> Outcome:
    """`found` is the measurement that gave the outcome's figures."""
    warnings = (*outcome.warnings, *found.array.element.warnings)
    warnings += tuple(grating_warnings(found.array, found.requirement))
    ideal = found.array.with_ideal_elements()
    metrics = unless_late(lambda: measure(ideal, found.requirement)) if ideal else None
    baselines = {"ideal_elements": metrics} if metrics else {}
    return replace(outcome, warnings=warnings, baselines={**outcome.baselines, **baselines})


def reviewed(outcome: Outcome, found: Measurement) -> Outcome:
    """The same for a search's result, with its unmet mask and keep-outs, and its outside levels."""
    outcome, requirement = with_ideal_elements(outcome, found), found.requirement
    outside = unless_late(lambda: tuple(_outside_levels(found)))
    notes = [] if outside is not None else [_NO_TIME]
    outside = outside or ()
    return replace(
        outcome,
        notes=(*outcome.notes, *notes),
        unmet_limits=(*outcome.unmet_limits, *unmet_limits(outcome.metrics)),
        warnings=(*outcome.warnings, *_fragility(requirement, outcome.metrics.psl_db, outside)),
        extras={**outcome.extras, "outside": outside},
    )


def review_ratio(array: AntennaArray, requirement: Requirement) -> float:
    """About how long a design's figures and review take, beside its figures alone."""
    if not requirement.is_single:
        return 4.0
    return 3.0 if array.has_one_factor and is_flat(array.positions_wl) else 10.0


def unmet_limits(metrics: Metrics) -> Iterator[UnmetLimit]:
    for k, region in enumerate(metrics.keep_outs):
        if region.level_db > region.max_level_db:
            yield UnmetLimit(f"keep_outs[{k}]", region.max_level_db, region.level_db)
    if metrics.mask_excess_db is not None and metrics.mask_excess_db > 0:
        yield UnmetLimit("mask", 0.0, metrics.mask_excess_db)


def check_covers(array: AntennaArray, requirement: Requirement) -> None:
    """Refuse beams or frequencies for which the elements' data has nothing."""
    farthest_deg = requirement.farthest_deg
    if array.element.ends_early_deg and array.phase_deg.any() and not requirement.scan:
        aim = aim_of_array(array, requirement.nominal)
        farthest_deg = max(farthest_deg, to_angles_deg(aim)[0])
    array.element.check_covers(farthest_deg, requirement.band)
    if array.coupling:
        array.coupling.check_band(requirement.band)


def _outside_levels(found: Measurement) -> Iterator[OutsideLevel]:
    own = replace(found.requirement, mask=None, keep_outs=())
    aimed = replace(own, steer=found.aim) if found.lean else own
    wider = [(deg, None, aimed.steered_further(deg)) for deg in _FURTHER_DEG]
    wider += [(None, percent, own.with_wider_band(percent / 100)) for percent in _OFF_PERCENT]  # type: ignore[misc]
    for deg, percent, requirement in wider:
        if (
            not found.array.element.sees_horizon
            and requirement.farthest_deg > FARTHEST_WITH_ELEMENT_DEG
        ):
            continue
        try:
            check_covers(found.array, requirement)
        except BadRequestError:
            continue
        yield OutsideLevel(deg, percent, Measurement(found.array, requirement).psl_db)


def _fragility(
    requirement: Requirement, psl_db: float | None, outside: tuple[OutsideLevel, ...]
) -> Iterator[str]:
    for level in outside:
        if psl_db is None or level.psl_db is None or level.psl_db <= psl_db + _FRAGILE_DB:
            continue
        rise = f"its peak sidelobe rises from {psl_db:.2f} to {level.psl_db:.2f} dB"
        if level.steered_deg == _TELLING_STEP and not requirement.scan:
            yield (
                f"This design is for one beam: steered {_TELLING_STEP:g} degrees, {rise}. If the array "
                "is to scan, design it with --scan or --scan-az-el."
            )
        if level.frequency_percent == _TELLING_STEP and not requirement.has_band:
            yield (
                f"This design is for one frequency: {_TELLING_STEP:g}% off, {rise}. If the array has "
                "a bandwidth, design it with --band."
            )
