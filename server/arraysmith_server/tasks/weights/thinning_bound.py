"""A level that no thinning mask can beat, from weights anywhere between off and on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arraysmith_server.arrays.shape import line_azimuth_rad
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.feed import Feed
from arraysmith_server.ndarrays import Bools, Floats
from arraysmith_server.pattern.field_kernels import FIRST_NULL
from arraysmith_server.pattern.main_lobe import FINE_STEPS
from arraysmith_server.pattern.measure import Measurement, without_own_steering
from arraysmith_server.tasks.weights import points as where
from arraysmith_server.tasks.weights.allowed import Allowed, Range
from arraysmith_server.tasks.weights.certificate import proven_mask_level
from arraysmith_server.tasks.weights.exchange import Round, Solver
from arraysmith_server.tasks.weights.program import Program, decibels
from arraysmith_server.tasks.weights.remarks import pull_note
from arraysmith_server.tasks.weights.unknowns import find_unknowns
from arraysmith_server.tasks.weights.watch import SIDELOBE, Sight, Watch

_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 10
# Masks lie decibels above the bound, so it is not worth having closer than this share.
_CLOSE_ENOUGH = 0.01
# So long that it never binds, as a multiple of the length of a mask with every element on.
_NO_BALL = 4.0
# A main lobe may reach this much further between two rays than on either.
_BETWEEN_RAYS = 1.01


class ThinningBound(NamedTuple):
    """`note` says which masks it covers, or why there is none."""

    bound_db: float | None
    note: str


def thinning_bound(
    array: AntennaArray,
    thinned: Measurement,
    pinned_on: Bools,
    pinned_off: Bools,
    active: int | None,
) -> ThinningBound:
    """Of the level of any mask on `array` that keeps the pins, the count and the keep-outs.

    `thinned` measures the best mask found. It sets the main lobe if the requirement does not,
    since otherwise no direction is a sidelobe of every mask. The work is a few rounds of bounded size.
    """
    requirement = thinned.requirement
    if not array.feed.steers_exactly or array.feed.attenuator_step_db:
        return ThinningBound(None, "There is no bound for masks with rounded phases or amplitudes.")
    is_line = line_azimuth_rad(array.positions_wl[array.weights != 0]) is not None
    if thinned.whole_pattern_cuts_rad is not None and not is_line:
        return ThinningBound(
            None, "There is no bound, as this mask is a line and is measured along it alone."
        )
    covered = "mask"
    if requirement.main_lobe_deg is None:
        requirement = replace(requirement, main_lobe_deg=_own_main_lobe_deg(thinned))
        covered = f"mask whose main lobe ends within {requirement.main_lobe_deg:.3g} degrees"
    if thinned.lean or requirement.scan:
        array, aim = without_own_steering(array, thinned.look._replace(beam=requirement.steer))
        requirement = requirement if requirement.scan else replace(requirement, steer=aim)
    array = replace(array, active=array.active & ~pinned_off, feed=Feed())
    on = array.weights != 0
    channels = np.where(on, np.cumsum(on) - 1, -1)
    unknowns = find_unknowns(array, requirement, channels, only_real=True, traits=1.0 * pinned_on)
    watch = _MaskWatch(array, requirement, unknowns)
    level = _least_level(watch, replace(array, active=thinned.array.active), pinned_on[on], active)
    if not level or thinned.level_db is None:
        return ThinningBound(
            None, "No bound was proven: weights between 0 and 1 can null every sidelobe tried."
        )
    bound_db = decibels(level)
    note = (
        f"No {covered} can beat {bound_db:.2f} dB. That bound lets elements be partly on and "
        "ignores limits on the beamwidth, so it may be loose by many decibels."
    )
    return ThinningBound(bound_db, " ".join([note, *pull_note(array, requirement, "masks")]))


class _MaskWatch(Watch):
    def program(
        self, sight: Sight, allowed: Allowed, x: Floats, level: float | None = None
    ) -> Program:
        """No mask's peak is higher than the sum of its elements' own sizes there."""
        program = super().program(sight, allowed, x, level)
        if self.array.has_one_factor:
            return replace(program, peaks=abs(self.unknowns.basis).sum(axis=0)[None, None])
        return replace(program, peaks=np.linalg.norm(program.peaks, axis=1, keepdims=True))


def _own_main_lobe_deg(thinned: Measurement) -> float:
    """As a limit, which is a width at broadside and the design frequency."""
    if thinned.cuts_rad is None:
        radii = thinned.main_lobe.edges
    else:
        both_rad = np.append(thinned.cuts_rad, thinned.cuts_rad + np.pi)
        radii = thinned.field.trace(both_rad, FINE_STEPS)[:, FIRST_NULL]
    radius = np.nan_to_num(radii, nan=1.0).max() * thinned.look.ratio * _BETWEEN_RAYS
    return float(2 * np.degrees(np.arcsin(min(radius, 1.0))))


def _least_level(
    watch: Watch, thinned: AntennaArray, is_pinned: Bools, active: int | None
) -> float:
    unknowns, ones = watch.unknowns, np.ones(len(is_pinned))
    units = unknowns.units
    counts = np.rint((ones @ unknowns.settings).real * units).astype(int)
    pinned = np.rint((is_pinned @ unknowns.settings).real * units / counts)
    count = active or int((thinned.weights != 0).sum())
    span = Range(units, pinned, None if active is None else 1 / count)
    radius = _NO_BALL * float(np.linalg.norm(units)) / count
    allowed = Allowed(counts / units, np.zeros((0, len(units))), radius, span)
    x = unknowns.nearest(thinned.weights) / count
    points = where.first_points(watch, Measurement(watch.design(x), watch.requirement))
    if SIDELOBE not in points.role:
        return 0.0
    solver, best = Solver(watch, allowed, len(points.role)), 0.0
    before = replace(Round.first(points, x, watch.parts), margin=0.0)
    for round_number in range(_MOST_ROUNDS):
        solved = solver.solve(before, watch.sight(before.points, thinned), best)
        y = solved.found.y * ~solved.is_inner[:, None]
        best = max(best, proven_mask_level(solved.program, y, counts, active))
        if best > (1 - _CLOSE_ENOUGH) * solved.level and round_number >= _FEWEST_ROUNDS - 1:
            break
        found = Measurement(watch.design(solved.found.x), watch.requirement)
        lobes = where.sidelobe_points(
            watch, found, decibels(solved.estimate), solved.after.busy_sidelobes
        )
        after = solved.after.with_points(
            lobes.pick(np.abs(lobes.place) >= watch.limit * (1 - 1e-6))
        )
        before = replace(
            after,
            gap=max(1 - best / solved.level, _CLOSE_ENOUGH),
            stiffness=solved.rebalanced_stiffness(best),
        )
    return best
