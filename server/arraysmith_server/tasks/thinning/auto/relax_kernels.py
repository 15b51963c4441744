"""The inner loops of the relaxed search."""

from typing import NamedTuple

import numpy as np

from arraysmith_server.jit import kernel
from arraysmith_server.ndarrays import Complexes, Floats, Ints


class Readout(NamedTuple):
    """How samples are read from a grid. A negative place ~p stands for the conjugate at p.

    The first len(places) samples lie on the grid; each other one is a weighted sum over its row
    of `tap_places`. `turns[layer, sample]` multiplies each layer's value; with one layer it is
    left out for the samples on the grid, whose phase does not matter.
    """

    places: Ints
    tap_places: Ints
    tap_weights: Floats
    turns: Complexes


@kernel
def to_elements(gene_of: Ints, shares: Floats, pinned: Floats) -> Floats:
    """Each element's share; `pinned` for those with no gene. NumPy would hold the GIL for this."""
    per_element = np.empty_like(pinned)
    for n in range(len(gene_of)):
        per_element[n] = pinned[n] if gene_of[n] < 0 else shares[np.uint32(gene_of[n])]
    return per_element


@kernel
def add_to_genes(gene_of: Ints, per_element: Floats, totals: Floats) -> None:
    for n in range(len(gene_of)):
        if gene_of[n] >= 0:
            totals[np.uint32(gene_of[n])] += per_element[n]


@kernel
def read_samples(r: Readout, grid: Complexes, re: Floats, im: Floats) -> None:
    on_grid = len(r.places)
    re[on_grid:] = im[on_grid:] = 0
    if len(grid) == 1:
        for m in range(on_grid):
            place = r.places[m]
            value = grid[0, np.uint32(place ^ (place >> 31))]
            re[m], im[m] = value.real, value.imag
    else:
        for m in range(on_grid):
            value = np.complex64(0)
            for layer in range(len(grid)):
                value += grid[layer, r.places[m]] * r.turns[layer, m]
            re[m], im[m] = value.real, value.imag
    first_turn = r.turns.shape[1] - len(r.tap_places)
    for m in range(len(r.tap_places)):
        value = np.complex64(0)
        for layer in range(len(grid)):
            total_re = total_im = np.float32(0)
            for k in range(r.tap_places.shape[1]):
                place, weight = r.tap_places[m, k], r.tap_weights[m, k]
                tap = grid[layer, np.uint32(place ^ (place >> 31))]
                total_re += tap.real * weight
                total_im += tap.imag * (-weight if place < 0 else weight)
            value += np.complex64(complex(total_re, total_im)) * r.turns[layer, first_turn + m]
        re[on_grid + m], im[on_grid + m] = value.real, value.imag


@kernel
def spread_samples(r: Readout, re: Floats, im: Floats, grid: Complexes) -> None:
    """The adjoint of `read_samples`."""
    on_grid = len(r.places)
    for layer in range(len(grid)):
        plane = grid[layer]
        for k in range(len(plane)):
            plane[k] = 0
        if len(grid) == 1:
            for m in range(on_grid):
                place = r.places[m]
                plane[np.uint32(place ^ (place >> 31))] += np.complex64(complex(re[m], im[m]))
        else:
            for m in range(on_grid):
                plane[r.places[m]] += np.complex64(complex(re[m], im[m])) * np.conj(
                    r.turns[layer, m]
                )
        first_turn = r.turns.shape[1] - len(r.tap_places)
        for m in range(len(r.tap_places)):
            if re[on_grid + m] or im[on_grid + m]:
                value = complex(re[on_grid + m], im[on_grid + m]) * np.conj(
                    r.turns[layer, first_turn + m]
                )
                for k in range(r.tap_places.shape[1]):
                    place = r.tap_places[m, k]
                    tap = (np.conj(value) if place < 0 else value) * r.tap_weights[m, k]
                    plane[np.uint32(place ^ (place >> 31))] += tap


@kernel
def push_back(
    re: Floats,
    im: Floats,
    bounds: Floats,
    threshold: Floats,
    duals: Floats,
    beam: float,
    aim: float,
    dual_rate: float,
    dual_leak: float,
    limit_rate: float,
) -> tuple[float, float, float]:
    """Replace each sample by the gradient of half its squared excess over what it is allowed.

    `bounds` is [scale, pedestal, is_limit, weight] by sample. Sidelobes are allowed the share `aim` of the
    beam. `duals` lowers the bound of a sample that stays over it, until a limit holds exactly.
    Returns the level, the worst excess over a limit, and the gradient with respect to F0.
    """
    single = np.float32
    zero, f0, allowed = single(0), single(beam), single(aim * beam)
    keep, most_dual = single(1 - dual_leak), single(0.3 * beam)
    scales, pedestals, limits, weights = bounds[0], bounds[1], bounds[2], bounds[3]
    # A plain loop gets the processor's own vector width, with which everything stays in registers.
    # It is vectorised only with integer maxima, and positive floats are ordered as their bits are.
    level_bits, excess_bits = single(1e-5 * beam).view(np.int32), np.int32(0)
    by_pedestal = by_size = zero
    for m in range(len(re)):
        is_limit, dual = limits[m] > 0, duals[m]
        x, y = re[m] + pedestals[m] * f0, im[m]
        size = np.sqrt(x * x + y * y + single(1e-18))
        excess = size * scales[m] - threshold[m] * f0
        bits = single(excess).view(np.int32)
        level_bits = max(level_bits, np.int32(0) if is_limit else bits)
        excess_bits = max(excess_bits, bits if is_limit else np.int32(0))
        over = excess if is_limit else excess - allowed
        force = (over + dual if over + dual > 0 else zero) * weights[m]
        dual = (
            dual + over * single(limit_rate) if is_limit else dual * keep + over * single(dual_rate)
        )
        dual = dual if dual < most_dual else most_dual
        duals[m] = dual if dual > single(1e-9) else zero
        re[m], im[m] = x * (force / size), y * (force / size)
        by_pedestal += x * (force / size) * pedestals[m]
        by_size += force * size
    level, excess = np.int32(level_bits).view(np.float32), np.int32(excess_bits).view(np.float32)
    return float(level / beam), float(excess / beam), float(by_pedestal - by_size / beam)


@kernel
def move_shares(
    shares: Floats,
    velocity: Floats,
    gradient: Floats,
    jitter: Floats,
    sizes: Floats,
    wanted: float,
    is_exact: bool,
    polarity: float,
    momentum: float,
    noise: float,
    margin: float,
) -> tuple[float, bool]:
    """One step of heavy-ball descent between walls at 0 and 1, which stop what hits them.

    All shares are lifted alike so that they add up to the count `wanted`, or at least to it.
    Returns the share of genes that are `margin` clear of the walls, and whether the motion reversed.
    """
    zero, half, one = np.float32(0), np.float32(0.5), np.float32(1)
    speeds = gradient
    for g in range(len(shares)):
        pull = np.float32(polarity) * (shares[g] - half) + np.float32(noise) * (jitter[g] - half)
        speeds[g] = np.float32(momentum) * velocity[g] + pull - gradient[g]
    lift, low, high = 0.0, -4.0, 4.0
    for _ in range(12):
        total = movable = zero
        for g in range(len(shares)):
            share = shares[g] + speeds[g] + np.float32(lift)
            total += sizes[g] * min(max(share, zero), one)
            movable += sizes[g] * ((share > zero) & (share < one))
        if abs(total - wanted) < 0.02 + 1e-5 * wanted or (
            total > wanted and not (is_exact or lift)
        ):
            break
        low, high = (lift, high) if total < wanted else (low, lift)
        lift += float((wanted - total) / (movable + 1))
        lift = lift if low < lift < high else (low + high) / 2
    free, agreement = 0, zero
    for g in range(len(shares)):
        speed = speeds[g] + np.float32(lift)
        share = shares[g] + speed
        shares[g] = min(max(share, zero), one)
        speed = speed if shares[g] == share else zero
        agreement += speed * velocity[g]
        velocity[g] = speed
        free += abs(share - half) < half - np.float32(margin)
    return free / len(shares), bool(agreement < 0)
