"""The convex set of weights that keep the limits, in real unknowns x with |x| = |weights|."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arraysmith_server.ndarrays import Floats

# A row this much weaker than the strongest repeats the others.
_RANK_SHARE = 1e-9
_MOST_HALVINGS = 60


@dataclass(frozen=True, eq=False)
class Range:
    """The x whose settings, x / `units`, lie between `shares` of the highest allowed and all of it.

    With no `highest` any will do, and the set is a cone.
    """

    units: Floats
    shares: Floats
    highest: float | None = None

    def nearest(self, x: Floats) -> Floats:
        settings = x / self.units
        highest = self._best_highest(settings) if self.highest is None else self.highest
        return self.units * np.clip(settings, self.shares * highest, highest)

    def supporting(self, push: Floats) -> Floats:
        """`push`, its negative part cut until push . x >= 0 all over the cone."""
        up, down = np.maximum(push, 0), np.maximum(-push, 0)
        needed = down @ self.units
        return up - down * min(1.0, up @ (self.shares * self.units) / needed) if needed else up

    def least_ratio(self, top: Floats, bottom: Floats) -> float:
        """Of top . x to bottom . x, all over the cone; `bottom` is positive."""
        # The best x has the settings of lowest ratio at the highest, and the rest at their least.
        order, rise = np.argsort(top / bottom), (1 - self.shares) * self.units
        above, below = (
            each @ (self.shares * self.units) + np.cumsum((each * rise)[order])
            for each in (top, bottom)
        )
        return float((above / below).min())

    def _best_highest(self, settings: Floats) -> float:
        # The distance is piecewise quadratic, so Newton's method is exact once it is in the right
        # piece; halving keeps it from cycling.
        mass, low = self.units**2, 0.0
        highest = high = max(float(settings.max()), 0.0)
        for _ in range(_MOST_HALVINGS):
            slopes = self.shares * (settings < self.shares * highest) + (settings > highest)
            if not slopes.any():
                break
            best = max(float((mass * slopes) @ settings / (mass @ slopes**2)), 0.0)
            if abs(best - highest) <= 1e-14 * highest:
                break
            low, high = (highest, high) if best > highest else (low, highest)
            highest = best if low <= best <= high else (low + high) / 2
        return highest


@dataclass(frozen=True, eq=False)
class Allowed:
    """`total` . x = 1, `zeros` x = 0, |x| <= `radius`, and x is in `range`, if there is one."""

    total: Floats
    zeros: Floats
    radius: float
    range: Range | None = None

    @cached_property
    def normals(self) -> Floats:
        """Orthonormal rows that span the equalities."""
        return self._plane[0]

    @cached_property
    def zero_normals(self) -> Floats:
        """Orthonormal rows that span `zeros`."""
        _, strengths, right = np.linalg.svd(self.zeros, full_matrices=False)
        return right[strengths > _RANK_SHARE * np.linalg.norm(self.total)]

    @cached_property
    def centre(self) -> Floats:
        """The shortest x that keeps the equalities."""
        return self._plane[1]

    @cached_property
    def slack(self) -> float:
        """How far x may lie from `centre`."""
        return float(np.sqrt(max(self.radius**2 - float(self.centre @ self.centre), 0.0)))

    @cached_property
    def plainest(self) -> Floats:
        """The x of least taper loss within the range."""
        if self.range is None:
            return self.centre
        x = self.range.nearest(self.total)
        return x / (self.total @ x)

    def along(self, x: Floats) -> Floats:
        """The part of x, or of each of its rows, that changes no equality."""
        return x - x @ self.normals.T @ self.normals

    def repaired(self, x: Floats) -> Floats:
        """An allowed point near x."""
        if self.range is None:
            x = self.centre + self.along(x)
        else:
            x = self.range.nearest(x)
            x = x / (self.total @ x) if self.total @ x > 0 else self.plainest
        if x @ x <= self.radius**2:
            return x
        away = x - self.plainest
        length, lean = away @ away, away @ self.plainest
        room = max(self.radius**2 - float(self.plainest @ self.plainest), 0.0)
        return self.plainest + away * (np.sqrt(lean**2 + length * room) - lean) / (length or 1.0)

    @cached_property
    def _plane(self) -> tuple[Floats, Floats]:
        left, strengths, right = np.linalg.svd(np.vstack([self.total, self.zeros]), False)
        kept = strengths > _RANK_SHARE * strengths[0]
        return right[kept], (left[0, kept] / strengths[kept]) @ right[kept]
