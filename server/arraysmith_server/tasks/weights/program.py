"""The cone program that both solvers take: real unknowns, sampled fields, and what is allowed."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arraysmith_server.ndarrays import Bools, Floats, Ints
from arraysmith_server.tasks.weights.allowed import Allowed

# What missing a keep-out by its own level costs, as a multiple of the sidelobe level. Far above
# what a keep-out that can be met is worth, so that only one that cannot is given up.
KEEP_OUT_PRICE = 100.0
# The measure's grids are in single precision, and show nothing much lower.
LOWEST_DB = -120.0
LOWEST_LEVEL = 10 ** (LOWEST_DB / 20)


class Fields(ABC):
    """A linear map from the unknowns to samples x parts: real, imaginary, and polarisations."""

    # Of `exact_adjoint`, as a share of the largest that it could be.
    exact_error = 0.0

    @abstractmethod
    def forward(self, x: Floats) -> Floats: ...

    @abstractmethod
    def adjoint(self, y: Floats) -> Floats: ...

    def exact_adjoint(self, y: Floats) -> Floats:
        """Good to rounding, where `adjoint` may be good only for finding the way."""
        return self.adjoint(y)


class DenseFields(Fields):
    def __init__(self, rows: Floats) -> None:
        """`rows` is samples x parts x unknowns."""
        self.rows = np.ascontiguousarray(rows, float)
        self._flat = self.rows.reshape(-1, rows.shape[2])

    def forward(self, x: Floats) -> Floats:
        return (self._flat @ x).reshape(self.rows.shape[:2])

    def adjoint(self, y: Floats) -> Floats:
        return y.ravel() @ self._flat


@dataclass(frozen=True, eq=False)
class Program:
    """Find the allowed x of least level: the highest |field| / |its beam's peak| of any sample.

    For a keep-out's sample that ratio must instead be at most 1. `peaks` is beams x parts x
    unknowns. The solvers see each peak's size as linear about the design `about`.
    """

    fields: Fields
    is_keep_out: Bools
    beam_of: Ints
    peaks: Floats
    allowed: Allowed
    about: Floats
    # The solvers aim at this share of each keep-out's level, so that they meet it between samples too.
    keep_out_share: float = 1.0

    @cached_property
    def heights(self) -> Floats:
        """Of the peaks, at `about`."""
        return sizes(self.peaks @ self.about)

    @cached_property
    def linear_peaks(self) -> Floats:
        """Beams x unknowns: each peak's size as a share of its height, to first order."""
        values = self.peaks @ self.about / self.heights[:, None] ** 2
        return np.einsum("bp,bpn->bn", values, self.peaks)

    @cached_property
    def scales(self) -> Floats:
        """The factor on each sample's field that brings it to 1 at its limit, or at the level of `about`."""
        limits = np.where(self.is_keep_out, self.keep_out_share, self.level(self.about))
        return 1 / (limits * self.heights[self.beam_of])

    def ratios(self, x: Floats) -> Floats:
        return sizes(self.fields.forward(x)) / sizes(self.peaks @ x)[self.beam_of]

    def level(self, x: Floats) -> float:
        return float(self.ratios(x)[~self.is_keep_out].max(initial=LOWEST_LEVEL))


class Solution(NamedTuple):
    """A design with the multipliers of its samples, of the range and of the taper loss."""

    x: Floats
    y: Floats
    push: Floats
    ball: float

    def normalised(self, program: Program) -> "Solution":
        """With multipliers for a cost of the level over the level at the program's `about`."""
        total = float((sizes(self.y) / program.scales)[~program.is_keep_out].sum())
        share = 1 / total if total > 1e-9 else 0.0
        return Solution(self.x, self.y * share, self.push * share, self.ball * share)


def sizes(values: Floats) -> Floats:
    """The length of each row, kept from 0 so that it can divide."""
    return np.sqrt(np.einsum("mp,mp->m", values, values) + 1e-300)


def decibels(level: float) -> float:
    return float(20 * np.log10(level)) if level > 0 else -np.inf
