"""The points at which a search watches the pattern, and the bound at each.

With F the array factor at a sample and F0 the beam's, its excess is
    scale * |F + pedestal * F0| / F0 - threshold.
The highest excess among sidelobe samples is the PSL; that of a limit's samples must not pass 0.
A pedestal of +-1 turns a bound on the magnitude into a one-sided bound on the real part.
"""

from dataclasses import dataclass, fields

import numpy as np

from arraysmith_server.arrays.directions import distance_to_rim
from arraysmith_server.arrays.symmetry import Symmetry
from arraysmith_server.ndarrays import Bools, Complexes, Floats, Ints
from arraysmith_server.tasks.thinning.auto.target import Target

# Roles. Skirt k is a ring inside the main lobe's edge, watched only once a shoulder has shown
# there. The limits come last: keep-out k has role KEEP_OUT + k.
SKIRT_SHARES = (0.93, 0.86, 0.78, 0.7)
SIDELOBE, SKIRT = 0, 1
HALF_POWER_LIMIT = SKIRT + len(SKIRT_SHARES)
FIRST_NULL_LIMIT, KEEP_OUT = HALF_POWER_LIMIT + 1, HALF_POWER_LIMIT + 2
# The first sidelobes are narrow, so rings sample them finely, out to this multiple of the edge.
_NEAR_ZONE = 1.9


@dataclass(frozen=True, eq=False)
class Samples:
    """`offsets` is Mx3. Samples of one `run` lie side by side and share a role and a threshold.

    `area` is how much of the plane a sample stands for, beside one of the plane's own grid.
    """

    offsets: Floats
    scale: Floats
    pedestal: Floats
    threshold: Floats
    area: Floats
    role: Ints
    run: Ints

    def __len__(self) -> int:
        return len(self.scale)


class Sampler:
    """Samples only the wedge of offsets that the symmetry and a lattice's period leave distinct."""

    def __init__(self, target: Target, symmetry: Symmetry, per_lobe: float) -> None:
        self.target = target
        self.step = target.lobe / per_lobe
        foldable = target.cuts_rad is None and (target.is_flat or not target.uv)
        if not foldable or (symmetry.order > 1 and symmetry not in target.symmetries):
            symmetry = Symmetry()
        # Real weights on a flat array give opposite offsets the same level.
        even = target.is_real and target.is_flat
        self._turns = int(np.lcm(symmetry.rotations, 2 if even else 1))
        self._mirror_rad = symmetry.mirror_rad
        self.fold = self._turns * (1 if self._mirror_rad is None else 2)
        self._periods = np.zeros(1, complex)
        if target.lattice and target.cuts_rad is None:
            a, b = np.linalg.inv(target.lattice.basis_wl).T @ [1, 1j]
            if min(abs(a), abs(b)) < 2 * (target.reach + abs(target.uv)):
                self._periods = np.array([i * a + j * b for i in (0, 1, -1) for j in (0, 1, -1)])
        self._runs: list[Samples] = []
        # How many of the built samples, from the first, are points of the plane that was given.
        self.plane_count = 0

    def expected_count(self) -> float:
        """About how many samples `build` gives, without making them."""
        target = self.target
        if target.cuts_rad is not None:
            return (
                6 * len(target.cuts_rad) * len(target.sheets) * target.reach / self.step / self.fold
            )
        area = np.pi * min(target.reach + abs(target.uv), np.sqrt(self.fold) * target.reach) ** 2
        if target.lattice:
            area = min(area, 1 / abs(np.linalg.det(target.lattice.basis_wl)))
        return float(area * len(target.sheets) / np.prod(self.plane_steps()) / self.fold)

    def plane_steps(self) -> Floats:
        """Along u and v; a short side of the array has wide lobes."""
        sides_wl = np.maximum(self.target.extent_wl[:2] + self.target.extent_wl[2], 1.0)
        return self.step / self.target.lobe / np.minimum(sides_wl, 1 / self.target.lobe)

    def patches(self) -> tuple[Complexes, Ints]:
        """A staggered grid over the wedge, and the 4x4 patch that each point belongs to."""
        target = self.target
        step_u, step_v = self.plane_steps() * (1.075, 0.931)
        reach = target.reach + abs(target.uv)
        rows, columns = int(reach / step_v) + 1, int(reach / step_u) + 1
        j, i = (index.ravel() for index in np.mgrid[-rows : rows + 1, -columns : columns + 1])
        points = (i + 0.5 * (j % 2)) * step_u + 1j * j * step_v
        return points, (j // 4) * (2 * columns + 9) + i // 4

    def build(self, plane: Complexes, patch: Ints | None = None) -> Samples:
        """Those points of `plane` that count, then the edges, the cuts and the limits."""
        target, self._runs = self.target, []
        if target.cuts_rad is None:
            self._add_plane(plane, patch)
            self.plane_count = sum(map(len, self._runs))
            self._add_rim()
            self._add_near_zone()
        else:
            self._add_cuts()
        self._add_main_lobe()
        self._add_limits()
        # An array too small to have sidelobes still needs something to watch.
        self._add(np.array([1 + 0j]), SIDELOBE, view=(np.zeros(1), np.full(1, 2e-3)))
        columns = ([getattr(run, field.name) for run in self._runs] for field in fields(Samples))
        return Samples(*map(np.concatenate, columns))

    def _add(
        self,
        offsets: Complexes,
        role: int,
        *,
        view: tuple[Floats, Floats],
        pedestal: float = 0.0,
        threshold: float = 0.0,
        area: float = 1.0,
        patch: Ints | None = None,
    ) -> None:
        change, scale = view
        keep = scale > 1e-3
        count = int(keep.sum())
        first_run = max((int(run.run.max(initial=-1)) for run in self._runs), default=-1) + 1
        within = np.zeros(count, int) if patch is None else patch[keep] - patch.min(initial=0)
        self._runs.append(
            Samples(
                np.column_stack([offsets.real[keep], offsets.imag[keep], change[keep]]),
                np.ones(count) if pedestal else scale[keep],
                np.full(count, pedestal),
                np.full(count, threshold),
                np.full(count, area),
                np.full(count, role),
                first_run + within,
            )
        )

    def _folded_view(self, offsets: Complexes, sheet: float) -> tuple[Floats, Floats]:
        """An offset counts as much as the most exposed of those that share its level."""
        target = self.target
        change, scale = target.view(offsets, sheet)
        images = [offsets]
        if target.uv:
            images = [offsets * np.exp(2j * np.pi * k / self._turns) for k in range(self._turns)]
            if self._mirror_rad is not None:
                images += [np.conj(image) * np.exp(2j * self._mirror_rad) for image in images]
        # With neither steering nor an element pattern, no copy a period away is more exposed.
        periods = self._periods if target.uv or target.cosine_exponent else (0j,)
        for image in images:
            for period in periods:
                scale = np.maximum(scale, target.view(image + period, sheet)[1])
        return change, scale

    def _in_wedge(self, offsets: Complexes) -> Bools:
        """Or within half a step of it, so that peaks on a mirror line are seen."""
        first_rad, span_rad = self._mirror_rad or 0.0, 2 * np.pi / self.fold
        beyond_rad = (
            np.abs(np.angle(offsets * np.exp(-1j * (first_rad + span_rad / 2)))) - span_rad / 2
        )
        return beyond_rad * np.abs(offsets) <= self.step / 2

    def _beyond_edge(self, offsets: Complexes, multiple: float = 1.0) -> Bools:
        beyond = np.abs(offsets) > multiple * self.target.widest_edge
        near = offsets[~beyond]
        beyond[~beyond] = np.abs(near) >= multiple * self.target.edge(np.angle(near))
        return beyond

    def _add_plane(self, points: Complexes, patch: Ints | None) -> None:
        keep = np.flatnonzero(np.abs(points) <= self.target.reach + abs(self.target.uv))
        keep = keep[self._in_wedge(points[keep])]
        for period in self._periods[1:]:
            keep = keep[
                (points[keep] * np.conj(period)).real <= abs(period) * (abs(period) + self.step) / 2
            ]
        keep = keep[self._beyond_edge(points[keep], _NEAR_ZONE)]
        for sheet in self.target.sheets:
            view = self._folded_view(points[keep], sheet)
            self._add(
                points[keep], SIDELOBE, view=view, patch=None if patch is None else patch[keep]
            )

    def _add_rim(self) -> None:
        """The rim, and with height the rings beside it where lobes crowd."""
        target = self.target
        around = np.exp(1j * np.arange(0, 2 * np.pi, self.step / target.reach))
        cosines = [0.0]
        if not target.is_flat and not target.scan_sine:
            crowded = min(0.9, target.extent_wl[2] * target.lobe)
            cosines = np.arange(
                0, crowded, self.step / target.lobe / max(target.extent_wl[2], 1.0)
            ).tolist()
        for cosine in cosines:
            rim = np.sqrt(1 - cosine**2) * target.reach * around - target.uv
            rim = rim[self._beyond_edge(rim) & (self._in_wedge(rim) | bool(target.uv))]
            for sheet in target.sheets:
                self._add(rim, SIDELOBE, view=target.view(rim, sheet))

    def _ray_azimuths(self, multiple: float = 1.0) -> Floats:
        """Enough to follow the main lobe's edge around the wedge, or those of the cuts."""
        target = self.target
        if target.cuts_rad is not None:
            both_ways = self.fold == 1 or bool(target.uv)
            return np.concatenate([target.cuts_rad, target.cuts_rad + np.pi][: 1 + both_ways])
        fine_rad = (self._mirror_rad or 0.0) + np.linspace(0, 2 * np.pi / self.fold, 2000)
        edge = np.minimum(multiple * target.edge(fine_rad), 2.0) * np.exp(1j * fine_rad)
        steps_u, steps_v = self.plane_steps()
        arc = np.concatenate(
            [[0], np.cumsum(np.hypot(np.diff(edge.real) / steps_u, np.diff(edge.imag) / steps_v))]
        )
        return np.interp(np.linspace(0, arc[-1], int(arc[-1]) + 3), arc, fine_rad)

    def _add_near_zone(self) -> None:
        gap = self.step / self.target.lobe / 3.5
        multiples = np.arange(1 + gap, _NEAR_ZONE + gap, gap)
        for band in np.array_split(multiples, -(-len(multiples) // 4)):
            azimuths_rad = self._ray_azimuths(band[0])
            edge = self.target.edge(azimuths_rad) * np.exp(1j * azimuths_rad)
            points = np.outer(edge, band).ravel()
            for sheet in self.target.sheets:
                view = self._folded_view(points, sheet)
                self._add(points, SIDELOBE, view=view, area=0.5, patch=np.arange(len(points)) // 16)

    def _add_cuts(self) -> None:
        target = self.target
        for azimuth_rad in self._ray_azimuths():
            heading = np.exp(1j * azimuth_rad)
            start = float(target.edge(azimuth_rad))
            end = float(distance_to_rim(-target.uv, target.reach, heading))
            if start < end:
                ray = np.linspace(start, end, int(3 * (end - start) / self.step) + 2) * heading
                for sheet in target.sheets:
                    self._add(
                        ray,
                        SIDELOBE,
                        view=target.view(ray, sheet),
                        area=1 / 3,
                        patch=np.arange(len(ray)) // 16,
                    )

    def _add_main_lobe(self) -> None:
        azimuths_rad = self._ray_azimuths()
        edge = self.target.edge(azimuths_rad) * np.exp(1j * azimuths_rad)
        arcs = np.arange(len(edge)) // 4
        for sheet in np.unique(self.target.sheets[[0, -1]]):
            self._add(edge, SIDELOBE, view=self._folded_view(edge, sheet), patch=arcs)
        for k, share in enumerate(SKIRT_SHARES):
            view = self._folded_view(share * edge, 1.0)
            self._add(share * edge, SKIRT + k, view=view, area=0.3, patch=arcs // 2)
            # A true first sidelobe inside the edge swings negative.
            self._add(share * edge, SIDELOBE, view=view, area=0.3, pedestal=-1.0, threshold=1.0)

    def _add_limits(self) -> None:
        target = self.target
        azimuths_rad = self._ray_azimuths()
        headings, arcs = np.exp(1j * azimuths_rad), np.arange(len(azimuths_rad)) // 4
        half = target.half_power_limit(azimuths_rad)
        null = target.first_null_limit(azimuths_rad)
        # A null limit far outside the edge is met without help.
        for role, radii, bound, pedestal, threshold in (
            (HALF_POWER_LIMIT, half, target.edge(azimuths_rad), 0.0, np.sqrt(0.5)),
            (FIRST_NULL_LIMIT, null, 1.35 * target.edge(azimuths_rad), 1.0, 1.0),
        ):
            near = radii <= bound
            if near.any():
                points = radii[near] * headings[near]
                view = target.beam_view(points)
                self._add(
                    points,
                    role,
                    view=view,
                    pedestal=pedestal,
                    threshold=threshold,
                    patch=arcs[near],
                )
        for k, keep_out in enumerate(target.problem.requirement.keep_outs):
            outward, around = np.meshgrid(*keep_out.axes(self.step), indexing="ij")
            points = keep_out.region.points(outward, around).ravel() - target.uv
            row, column = np.indices(outward.shape).reshape(2, -1) // 3
            _, distinct = np.unique(np.round(points / (0.7 * self.step)), return_index=True)
            self._add(
                points[distinct],
                KEEP_OUT + k,
                view=target.view(points[distinct]),
                threshold=10 ** (keep_out.max_level_db / 20),
                patch=(row * outward.shape[1] + column)[distinct],
            )
