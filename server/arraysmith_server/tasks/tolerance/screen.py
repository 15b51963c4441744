"""Samples every trial's pattern, and nominates the places at which its highest level may lie.

A few looks each have a fan of rays. Beyond the rays lies a grid of offsets: one for all the looks
where an envelope describes the array, and otherwise one for each. A figure is the PSL (0), or the
excess over the mask (1).
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from arraysmith_server.arrays.directions import angle_between_deg
from arraysmith_server.elements.element_set import ElementSet
from arraysmith_server.elements.feed import Look
from arraysmith_server.interruption import yield_point
from arraysmith_server.ndarrays import Bools, Complexes, Floats, Ints
from arraysmith_server.requirement.envelope import Envelope
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks.tolerance import screen_kernels as kernels
from arraysmith_server.tasks.tolerance.built import Batch, Design, total_power
from arraysmith_server.tasks.tolerance.grid import Grid
from arraysmith_server.tasks.tolerance.rays import Rays
from arraysmith_server.tasks.tolerance.readers import Reader, make_reader

# How far a peak may stand above its estimate, at the look that was sampled and at one between those.
_SLACK_DB, _SLACK_BETWEEN_LOOKS_DB = 0.35, 1.5
# Samples are listed this much more freely, as the best of them is not yet known exactly.
_LISTING_DB = 0.4
# Weights that fall by more than this factor from one sample to the next make a cliff.
_CLIFF = 1.25
# The grid takes over this many lobes before the rays end.
_OVERLAP = 0.6


class Nominees(NamedTuple):
    """Each one's trial, view, offset from the peak in lobes, and the most that its level may be.

    `inner` is the radius, in lobes, of the main lobe on its side. `is_placed` says that the view's
    own look suits it.
    """

    trials: Ints
    views: Ints
    lobes: Complexes
    hope_db: Floats
    inner: Floats
    is_placed: Bools


class Sheet(NamedTuple):
    """[figure, row, column] factors on the power, and each figure's cliffs."""

    weights: Floats
    cliffs: list[Ints]
    across: bool

    @classmethod
    def of(cls, weights: Floats, across: bool, counted: Bools | bool = True) -> "Sheet":
        inner = weights[:, 1:-1, 1:-1]
        lowest = np.minimum(weights[:, 1:-1, :-2], weights[:, 1:-1, 2:])
        if across:
            lowest = np.minimum(lowest, np.minimum(weights[:, :-2, 1:-1], weights[:, 2:, 1:-1]))
        is_cliff = np.pad(inner > _CLIFF * lowest, ((0, 0), (1, 1), (1, 1))) & counted
        return cls(
            (weights * counted).astype(np.float32),
            [np.ascontiguousarray(np.argwhere(each)) for each in is_cliff],
            across,
        )


@dataclass(frozen=True, eq=False)
class View:
    """One look, with its flawless beam's peak. `element` is the shared power along its rays."""

    coordinates: Floats
    look: Look
    peak: complex
    element: Floats
    ends: Ints
    fan: Sheet


class Pass(NamedTuple):
    """One transform: its reader, the views whose fans it reads, and the grid's sheet."""

    reader: Reader
    views: list[int]
    sheet: Sheet | None


class Screen:
    """`coordinates` are the looks'. With `has_one_factor` they all read one array factor.

    `extras` are further offsets, which are read in the first pass.
    """

    def __init__(
        self,
        design: Design,
        requirement: Requirement,
        coordinates: Floats,
        has_one_factor: bool,
        shift_wl: float,
        extras: Complexes,
    ) -> None:
        self.design, self.requirement, self._has_one_factor = design, requirement, has_one_factor
        self.figures = 1 + (requirement.mask is not None)
        plain = replace(requirement, main_lobe_deg=None, cuts_deg=(), keep_outs=())
        self._envelopes = [
            Envelope(each, design.array.element, axis=design.axis if design.slides else None)
            for each in (replace(plain, mask=None), plain)[: self.figures]
        ]
        reach = self._envelopes[0].farthest * requirement.nominal.ratio
        self.rays = Rays(design, cuts_of(design, requirement), requirement.main_lobe_radius, reach)
        self.views = [self._view(place) for place in coordinates]
        is_even = requirement.is_single or (has_one_factor and self._envelopes[-1].is_uniform)
        self.slack_db = _SLACK_DB if is_even else _SLACK_BETWEEN_LOOKS_DB
        fans = [self._from_beam(view) for view in self.views]
        reach = max(float(np.abs(each).max(initial=reach)) for each in (*fans, extras))
        self.grid = Grid(design.positions_wl, reach, shift_wl, requirement.band[1])
        numbers = list(range(len(self.views)))
        groups = [numbers] if has_one_factor else [[number] for number in numbers]
        self.passes = []
        for group, sheet in zip(groups, self._sheets(), strict=True):
            offsets = np.concatenate(
                [*(fans[k].ravel() for k in group), extras[: None if not group[0] else 0]]
            )
            wanted = None if sheet is None else _with_neighbours(sheet.weights[0] > 0)
            reader = make_reader(design, self.views[group[0]].look, self.grid, offsets, wanted)
            self.passes.append(Pass(reader, group, sheet))

    def nominate(
        self, batch: Batch, peaks: Complexes, references: Floats
    ) -> tuple[list[Nominees], Floats, Floats]:
        """Each figure's nominees; [figure, trial] levels at which a shoulder may hide; and the
        [trial, extra] powers. `peaks` and `references` are [view, trial].
        """
        rays, size = self.rays, self.rays.offsets.size
        edges = np.empty((len(self.views), len(batch.trials), len(rays.limits)), np.int64)
        doubts = np.zeros((len(self.views), len(batch.trials), self.figures))
        listed, extras = _Lists(10 ** (-(self.slack_db + _LISTING_DB) / 10)), []
        for reader, numbers, sheet in self.passes:
            first, done = self.views[numbers[0]], 0
            centred = batch.untilted((peaks[numbers[0]] - first.peak) * first.look.ratio)
            for grid_power, fields in reader.read(centred):
                power = total_power(fields)
                some = slice(done, done + len(power))
                for k, number in enumerate(numbers):
                    view = self.views[number]
                    fan = power[:, k * size : (k + 1) * size].reshape(-1, *view.element.shape)
                    fan = np.multiply(fan, view.element, order="C")
                    borders = rays.limits, view.ends, rays.is_round
                    kernels.clear_main_lobes(
                        fan, view.fan.weights, *borders, edges[number, some], doubts[number, some]
                    )
                    listed.add(fan, view.fan, (number, False), done)
                if sheet is not None:
                    listed.add(grid_power, sheet, (numbers[0], True), done)
                if not numbers[0]:
                    extras.append(power[:, len(numbers) * size :])
                done = some.stop
        nominees = [self._gather(listed, k, edges, references) for k in range(self.figures)]
        return nominees, (doubts / references[..., None]).max(axis=0).T, np.concatenate(extras)

    def own_weights(self, looks: Look, offsets: Complexes) -> Floats:
        """[figure, ...]: the shared element's power, and that over the mask; 0 out of view."""
        directions = looks.beam + offsets / looks.ratio
        power = self.design.shared_power(directions, looks.ratio)
        return power * (np.abs(directions) <= 1) * self._allowances(looks.beam, directions)

    def _allowances(self, beams: Complexes, directions: Complexes) -> Floats:
        weights = np.ones((self.figures, *directions.shape))
        if mask := self.requirement.mask:
            weights[1] = 10 ** (
                -mask.allowed_db(angle_between_deg(directions, np.asarray(beams))) / 10
            )
        return weights

    def _from_beam(self, view: View) -> Complexes:
        return self.rays.offsets + (view.peak - view.look.beam) * view.look.ratio

    def _view(self, coordinates: Floats) -> View:
        yield_point()
        design, rays = self.design, self.rays
        looks = design.in_plane(self.requirement.looks(coordinates[None]))
        look = Look(*(values.item() for values in looks))
        peak = look.beam
        if not self.requirement.as_commanded:
            peak = complex(Batch.flawless(design).peaks(np.zeros(1, int), looks, looks.beam)[0][0])
        directions = peak + rays.offsets / look.ratio
        element = design.shared_power(directions, look.ratio)
        in_view, ends = np.abs(directions) <= 1, rays.ends(look, peak)
        # An element with a null on the horizon would hide whether the array factor rises there.
        columns = np.minimum(np.arange(rays.columns), np.pad(ends, 1, "wrap")[:, None] - 1)
        element = np.maximum(element, np.take_along_axis(element, columns, axis=1))
        weights = self._allowances(look.beam, directions) * in_view
        if not (rays.is_round or self.requirement.is_single) and design.array.has_one_factor:
            # With no grid, the rays must reach what only the looks between the views see.
            worst = self._worst_weights(look, rays.offsets)
            element = np.where(in_view, element, 1.0)
            weights = np.where(in_view, weights, worst)
        sheet = Sheet.of(weights, rays.is_round)
        return View(coordinates, look, peak, element.astype(np.float32), ends, sheet)

    def _worst_weights(self, look: Look, offsets: Complexes) -> Floats:
        """The envelope's, on the scale of one look's own."""
        gain = self.design.shared_power(look.beam, look.ratio)
        offsets = offsets / self.requirement.nominal.ratio
        return gain * np.array([envelope.view(offsets)[1] ** 2 for envelope in self._envelopes])

    def _sheets(self) -> list[Sheet | None]:
        views = self.views[:1] if self._has_one_factor else self.views
        if not self.rays.is_round:
            return [None] * len(views)
        offsets, first = self.grid.offsets, self.views[0].look
        weights = [self.own_weights(view.look, offsets).astype(np.float32) for view in views]
        if not (self.requirement.is_single or isinstance(self.design.array.element, ElementSet)):
            # The look that sees an offset best stands in for all those between the views.
            looks = [view.look for view in views]
            gains = [self.design.shared_power(k.beam, k.ratio) for k in looks]
            merits = [
                own[-1] / gain - 1e-6 * np.abs(look.beam + offsets / look.ratio)
                for own, gain, look in zip(weights, gains, looks, strict=True)
            ]
            leader, worst = (
                np.argmax(merits, axis=0),
                self._worst_weights(first, offsets) / gains[0],
            )
            for k, own in enumerate(weights):
                own[:, leader == k] = gains[k] * worst[:, leader == k]
        sheets: list[Sheet | None] = []
        for view, own in zip(views, weights, strict=True):
            yield_point()
            lobes = self.design.frame.lobes(
                offsets - (view.peak - view.look.beam) * view.look.ratio
            )
            sheets.append(Sheet.of(own, True, np.abs(lobes) > self.rays.length - _OVERLAP))
        return sheets

    def _gather(self, listed: "_Lists", figure: int, edges: Ints, references: Floats) -> Nominees:
        parts, grid, rays = [], self.grid, self.rays
        for (number, is_grid), (owners, rows, columns, hopes) in listed.of(figure).items():
            view, trials = self.views[number], owners.astype(int)
            if is_grid:
                corner = grid.axes[0][0] + 1j * grid.axes[1][0]
                offsets = corner + columns * grid.steps[0] + 1j * rows * grid.steps[1]
                lobes = self.design.frame.lobes(
                    offsets - (view.peak - view.look.beam) * view.look.ratio
                )
            else:
                lobes = rays.lobes_at(rows, columns)
                offsets = self.design.frame.offsets(lobes)
            is_placed = np.ones(len(trials), bool)
            if not self.requirement.is_single:
                is_placed = np.abs(view.look.beam + offsets / view.look.ratio) <= 1
                is_placed &= not (is_grid and self._has_one_factor)
            beside = rays.nearest(lobes)
            inner = rays.radius(beside, edges[number, trials, beside])
            hope_db = 10 * np.log10(hopes / references[number, trials]) + self.slack_db
            parts.append((trials, np.full(len(trials), number), lobes, hope_db, inner, is_placed))
        return Nominees(*map(np.concatenate, zip(*parts, strict=True)))


class _Lists:
    """What the kernel found, by figure and by sheet: a view's number, and whether it is the grid."""

    def __init__(self, share: float) -> None:
        self._share = share
        self._found: dict[tuple[int, tuple[int, bool]], list[Floats]] = defaultdict(list)

    def add(self, powers: Floats, sheet: Sheet, key: tuple[int, bool], first_trial: int) -> None:
        for figure, cliffs in enumerate(sheet.cliffs):
            found = kernels.nominate(
                powers, sheet.weights[figure], cliffs, sheet.across, self._share
            )
            found[:, 0] += first_trial
            self._found[figure, key].append(found)

    def of(self, figure: int) -> dict[tuple[int, bool], Floats]:
        """The trials, rows, columns and hopes."""
        return {
            key: np.concatenate(found).T
            for (own, key), found in self._found.items()
            if own == figure
        }


def cuts_of(design: Design, requirement: Requirement) -> Floats | None:
    """The azimuths that count; None for all."""
    if requirement.cuts_deg:
        return np.radians(requirement.cuts_deg)
    return None if design.axis is None else np.angle([design.axis])


def _with_neighbours(marked: Bools) -> Bools:
    return marked | np.any(
        [np.roll(marked, way, axis) for way in (1, -1) for axis in (0, 1)], axis=0
    )
