"""What a result says about its weights and its bound."""

from collections.abc import Iterator

from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.element import ISOTROPIC
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.pattern.metrics import Metrics
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks.search import Candidate
from arraysmith_server.tasks.weights.program import LOWEST_DB

# A level this near its bound is the best there is.
CLOSE_DB = 0.02


def on_result(
    found: Measurement,
    metrics: Metrics,
    best: Candidate,
    guard_db: float | None,
    max_range_db: float | None,
) -> Iterator[str]:
    """`guard_db` is the limit on the taper loss, if that was not the user's."""
    array, requirement, bound_db = found.array, found.requirement, best.bound_db
    if guard_db is not None and (metrics.taper_loss_db or 0.0) > guard_db - CLOSE_DB:
        yield (
            "The weights use all the taper loss that the default allows; a higher max_taper_loss_db "
            "may lower the sidelobes, at a cost in gain and in sensitivity to errors."
        )
    if not array.feed.steers_exactly or array.feed.attenuator_step_db:
        yield (
            f"The weights are found first and rounded afterwards. The bound, and the level of "
            f"{best.fitness:.2f} dB that the search reached, are for weights that are not rounded."
        )
    if bound_db is None:
        if found.level_db is not None and found.level_db <= LOWEST_DB:
            yield f"The search stops at {LOWEST_DB:g} dB; a narrower main_lobe_deg is more use."
        elif found.level_db is not None:
            reason = _early_end(metrics, requirement) or " More time may give one."
            yield "No bound was proven." + reason * best.feasible
        return
    if max_range_db is not None:
        yield "With max_range_db the weights are attenuator settings: the bound covers none that add phase."
    yield from pull_note(array, requirement, "weights")
    if requirement.mask and bound_db > 0:
        yield (
            f"No weights meet the mask under these limits: all exceed it by {bound_db:.2f} dB or more. "
            "Ease the mask, or raise main_lobe_deg."
        )
    if (gap_db := best.fitness - bound_db) > CLOSE_DB:
        reason = _early_end(metrics, requirement) or " More time may narrow that."
        yield f"The level is {gap_db:.2f} dB above the bound.{reason}"


def _early_end(metrics: Metrics, requirement: Requirement) -> str:
    narrowest_deg, limit_deg = metrics.narrowest_fnbw_deg, requirement.main_lobe_deg
    if not (narrowest_deg and limit_deg and narrowest_deg < limit_deg):
        return ""
    return (
        f" The main lobe ends within {narrowest_deg:.3g} degrees, short of its limit, and the "
        "bound cannot count the sidelobes between; a narrower main_lobe_deg tightens it."
    )


def pull_note(array: AntennaArray, requirement: Requirement, designs: str) -> Iterator[str]:
    stays = array.element.is_axial and requirement.is_round and not requirement.scan
    if not (array.has_one_factor and (array.element == ISOTROPIC or stays)):
        yield f"The bound covers {designs} whose beams the elements pull aside as they do this design's."
