"""The directions and beams at which the partition search watches the pattern."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from arraysmith_server.arrays.directions import to_angles_deg, unit_vectors
from arraysmith_server.arrays.shape import extent_wl
from arraysmith_server.jit.simd import LANES
from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.pattern.main_lobe import RAYS
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.pattern.partitioned import Weighting
from arraysmith_server.requirement.envelope import Envelope
from arraysmith_server.requirement.regions import Cone
from arraysmith_server.tasks.subarrays.problem import PartitionProblem

# Beams 30 degrees apart around the cone miss the worst one by 0.3 dB at most.
_CONE_BEAMS = 12


@dataclass(frozen=True, eq=False)
class Samples:
    """Offsets from the analogue beam, in blocks of 16 neighbours, the nearest blocks first.

    offsets: [block, u/v/cos theta, lane]. scale: [block, beam, lane], the factor on the power.
    floor: like scale; a power under it earns nothing. shifts: [beam, 3], each beam's own offset.
    Block 0 does not count: its lanes are the beams' own directions.
    """

    offsets: Floats
    scale: Floats
    floor: Floats
    shifts: Floats


def sample(
    problem: PartitionProblem, ideal: Measurement, edges: Floats, per_lobe: float, most_blocks: int
) -> Samples:
    """`edges` is where the main lobe ends along each of the measurement's rays."""
    uv, reach = ideal.beam.uv, 1 + problem.requirement.scan_sine
    twins = ideal.field.is_symmetric
    shifts = np.zeros(1, complex)
    if problem.beamforming.weighting is Weighting.STEER:
        around = np.arange(_CONE_BEAMS // 2 if twins else _CONE_BEAMS) / _CONE_BEAMS
        cone = Cone(*to_angles_deg(uv), problem.beamforming.offset_deg)
        shifts, twins = cone.points(np.ones(len(around)), around) - uv, False
    step = ideal.field.lobe / per_lobe

    def edge(offsets: Complexes) -> Floats:
        return edges[np.rint(np.angle(offsets) / (2 * np.pi) * RAYS).astype(int)]

    shared = []
    if ideal.cuts_rad is None:
        sides_wl = np.maximum(extent_wl(ideal.beam.positions_wl)[:2], 1.0)
        rim = reach * np.exp(1j * np.arange(0, np.pi * (2 - twins), step / reach)) - uv
        shared = [_patches(1 / (per_lobe * sides_wl), reach, twins) - uv, _in_blocks(rim)]
    own = [
        _in_blocks(
            shift + _own_offsets(ideal, edge, step, reach, twins, 6 if len(shifts) == 1 else 3)
        )
        for shift in shifts
    ]
    points = np.concatenate([*shared, *own])
    owner = np.repeat(np.arange(-len(shared), len(own)), [len(part) for part in (*shared, *own)])

    from_beam = points[:, None] - shifts[:, None]
    counts = (np.abs(from_beam) >= edge(from_beam) * (1 - 1e-6)) & (
        np.abs(points + uv) <= reach + 1e-9
    )[:, None]
    counts &= ((owner[:, None] < 0) | (owner[:, None] == np.arange(len(shifts))))[..., None]
    envelope = Envelope(problem.requirement, problem.array.element, has_height=True)
    change, ratio = envelope.view(points)
    scale = counts * ratio[:, None] ** 2
    # Quantisation errors gather near the beam, so those blocks stay if not all can.
    kept = np.flatnonzero(scale.any(axis=(1, 2)))
    kept = kept[np.argsort(np.abs(points[kept]).min(axis=1), kind="stable")[:most_blocks]]
    beams = unit_vectors(shifts + uv) - unit_vectors(uv)
    offsets = np.stack([points.real, points.imag, change], axis=1)[kept]
    floor = np.zeros(scale[kept].shape)
    if problem.beamforming.weighting is Weighting.STEER:
        # The cone holds the analogue beam, whose level no partition changes. Going under it at
        # the rim would only trade gain away.
        floor = counts[kept] * np.maximum(ideal.field.power(from_beam[kept]), 0)
    first = ((1, 0), (0, 0), (0, 0))
    return Samples(
        np.concatenate(
            [np.pad(beams.T, ((0, 0), (0, LANES - len(beams))))[None], offsets], dtype=np.float32
        ),
        np.pad(scale[kept], first).astype(np.float32),
        np.pad(floor, first).astype(np.float32),
        beams,
    )


def _own_offsets(
    ideal: Measurement,
    edge: Callable[[Complexes], Floats],
    step: float,
    reach: float,
    twins: bool,
    rings: int,
) -> Complexes:
    """What moves with a beam: the main lobe's edge and the narrow lobes beside it, or its cuts."""
    if ideal.cuts_rad is None:
        widest = min(float(ideal.main_lobe.edges.max()), 2.0)
        headings = np.exp(1j * np.arange(0, np.pi * (2 - twins), min(step / widest, 0.3)))
        beyond = 0.42 * step * np.arange(rings)
        return ((edge(headings) + beyond[:, None]) * headings).ravel()
    headings = np.exp(1j * np.concatenate([ideal.cuts_rad, ideal.cuts_rad + np.pi][: 2 - twins]))
    beyond = np.arange(0, reach + abs(ideal.beam.uv) + 1, step / 3)
    return ((edge(headings)[:, None] + beyond) * headings[:, None]).ravel()


def _patches(steps: Floats, reach: float, upper_half: bool) -> Complexes:
    """A staggered grid over a disc, one 4x4 patch to a row."""
    step_u, step_v = steps * (1.075, 0.931)
    rows, columns = int(reach / step_v) // 4 + 1, int(reach / step_u) // 4 + 1
    j, i = np.mgrid[0 if upper_half else -4 * rows : 4 * rows, -4 * columns : 4 * columns]
    points = (i + 0.5 * (j % 2)) * step_u + 1j * j * step_v
    return points.reshape(-1, 4, 2 * columns, 4).transpose(0, 2, 1, 3).reshape(-1, LANES)


def _in_blocks(points: Complexes) -> Complexes:
    return np.pad(points, (0, -len(points) % LANES), mode="edge").reshape(-1, LANES)
