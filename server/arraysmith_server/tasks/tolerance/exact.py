"""A trial's figures by the one measuring path.

Figures are in decibels: the PSL, the excess if there is a mask, then each keep-out's level.
"""

from dataclasses import dataclass, replace

import numpy as np

from arraysmith_server.arrays.shape import extent_wl, is_flat
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.feed import Feed, Look
from arraysmith_server.ndarrays import Floats
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks.tolerance.built import Design
from arraysmith_server.tasks.tolerance.errors import Faults

# The level of a pattern that has no sidelobe.
NOTHING_DB = -300.0


@dataclass(frozen=True, eq=False, kw_only=True)
class _UnawareFeed(Feed):
    """Rounds the design's own phases: the errors come after the phase shifters' steps."""

    own_turns: Floats

    def rounding_turns(self, positions_wl: Floats, own_turns: Floats, looks: Look) -> Floats:
        return super().rounding_turns(positions_wl, self.own_turns, looks)


def faulty_array(design: Design, faults: Faults, trial: int) -> AntennaArray:
    array, weights = design.array, design.array.weights
    weights[design.on] *= faults.gains[trial]
    # The weights are on the attenuators' steps already.
    feed = replace(array.feed, attenuator_step_db=None)
    positions_wl = array.positions_wl.astype(float)
    if faults.shifts_wl is not None:
        positions_wl[design.on] += faults.shifts_wl[trial].T
        feed = replace(feed, misplacement_wl=positions_wl - array.positions_wl)
    if feed.phase_bits is not None:
        feed = _UnawareFeed(**vars(feed), own_turns=array.phase_deg / 360)
    return replace(array.with_weights(weights), positions_wl=positions_wl, feed=feed)


def exact_figures(design: Design, requirement: Requirement, faults: Faults, trial: int) -> Floats:
    array = faulty_array(design, faults, trial)
    if not array.weights.any():
        return beamless_figures(requirement)
    if design.axis is not None and faults.shifts_wl is not None:
        # Moved elements are still judged as a line, whose fan beam has no one peak to be sought.
        cuts_deg = requirement.cuts_deg or (float(np.degrees(np.angle(design.axis))),)
        requirement = replace(requirement, cuts_deg=cuts_deg, as_commanded=True)
    return figures_of(Measurement(array, requirement))


def figures_of(found: Measurement) -> Floats:
    levels_db = [found.psl_db, found.level_db][: 1 + (found.requirement.mask is not None)]
    levels_db += [region.level_db for region in found.keep_outs()]
    return np.array([NOTHING_DB if level_db is None else level_db for level_db in levels_db])


def beamless_figures(requirement: Requirement) -> Floats:
    """Of an array with every element dead, as though it were 0 dB in every direction."""
    excess_db = [-min(requirement.mask.levels_db)] if requirement.mask else []
    return np.array([0.0, *excess_db, *[0.0] * len(requirement.keep_outs)])


def exact_work(design: Design, requirement: Requirement, has_shifts: bool) -> float:
    """About the nanoseconds of one trial."""
    array, sides_wl = design.array, extent_wl(design.positions_wl)[:2] * requirement.band[1]
    is_plain = array.has_one_factor and is_flat(design.positions_wl) and not has_shifts
    one_look = (6e6 + 1e4 * np.prod(sides_wl + 4)) * (1 if is_plain else 5)
    looks = 1 if requirement.is_single else 3 if is_plain and array.feed.steers_exactly else 12
    return float(one_look * looks * len(beamless_figures(requirement)))
