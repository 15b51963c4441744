"""Turns a requirement into weighted samples, for every search."""

import numpy as np

from arraysmith_server.arrays.directions import in_plane
from arraysmith_server.arrays.symmetry import Symmetry
from arraysmith_server.interruption import yield_point
from arraysmith_server.ndarrays import Bools, Complexes, Floats, Ints
from arraysmith_server.requirement.keep_outs import Pairs
from arraysmith_server.requirement.outlook import Outlook
from arraysmith_server.requirement.samples import SIDELOBE, Samples

# The first sidelobes are narrow, so rings sample them finely, out to this multiple of the edge.
_NEAR_ZONE, _RINGS_PER_STEP = 1.9, 3.5
# The very first is narrower still, the more so the lower it is: out to here, rings are this close.
_FIRST_LOBE_ZONE, _FIRST_LOBE_GAP = 1.25, 0.035
# A sample this far down in the element's pattern can never hold the peak.
_LEAST_SCALE = 1e-3
# Rows this much closer than columns make a staggered grid triangular, at the same density.
_STAGGER = 1.075, 0.931
_PATCH_SIDE = 4
_SHEETS_PER_LOBE = 3
# A cut is cheap, so it is sampled this many times more finely than the plane.
_CUT_FINENESS = 3
_NO_SYMMETRY = Symmetry()


class Sampler:
    """Samples only the wedge of offsets that the design's symmetry and a lattice leave distinct.

    Keep-out k has the role `first_keep_out_role` + k. A subclass may add samples of its own.
    """

    first_keep_out_role = SIDELOBE + 1

    def __init__(
        self, outlook: Outlook, per_lobe: float, symmetry: Symmetry = _NO_SYMMETRY
    ) -> None:
        self.outlook, self.step = outlook, outlook.lobe / per_lobe
        envelope = self._envelope = outlook.envelope
        self.sheets = envelope.shares(outlook.extent_wl[2], _SHEETS_PER_LOBE)
        if outlook.cuts_rad is not None or (envelope.has_height and not envelope.is_round):
            symmetry = _NO_SYMMETRY
        self._turns = int(np.lcm(symmetry.rotations, 2 if outlook.is_even else 1))
        self._mirror_rad = symmetry.mirror_rad
        self.fold = self._turns * (1 if self._mirror_rad is None else 2)
        self._periods = np.zeros(1, complex)
        if outlook.basis_wl is not None and outlook.cuts_rad is None:
            a, b = np.linalg.inv(outlook.basis_wl).T @ [1, 1j]
            if min(abs(a), abs(b)) < 2 * envelope.farthest:
                self._periods = np.array([i * a + j * b for i in (0, 1, -1) for j in (0, 1, -1)])
        self._runs: list[Samples] = []
        # How many of the built samples, from the first, are points of the plane that was given.
        self.plane_count = 0

    def expected_count(self) -> float:
        """About how many sidelobe samples `build` gives, without making them."""
        outlook, envelope, sheets = self.outlook, self._envelope, len(self.sheets)
        area = np.pi * np.mean(envelope.reach(np.linspace(0, 2 * np.pi, 48, endpoint=False)) ** 2)
        if outlook.cuts_rad is not None:
            length = 2 * len(outlook.cuts_rad) * np.sqrt(area / np.pi)
            return float(_CUT_FINENESS * length * sheets / self.step / self.fold)
        area = min(np.pi * envelope.farthest**2, self.fold * area)
        if outlook.basis_wl is not None:
            area = min(area, 1 / abs(np.linalg.det(outlook.basis_wl)))
        return float(area * sheets / np.prod(self.plane_steps()) / self.fold)

    def expected_keep_out_count(self) -> float:
        exposures = (exposure for exposure, _ in self.outlook.keep_outs if exposure)
        return len(self.sheets) * sum(1.3 * each.expected_cells(self.step) for each in exposures)

    def load(self) -> float:
        """The mean weight on the folded plane's power: a symmetry that the requirement lacks adds to it."""
        axis = np.linspace(-1, 1, 25) * self._envelope.farthest
        return float(np.mean(self.folded_view((axis + 1j * axis[:, None]).ravel())[1] ** 2))

    def plane_steps(self) -> Floats:
        """Along u and v; a short side of the array has wide lobes."""
        outlook = self.outlook
        sides_wl = np.maximum(outlook.extent_wl[:2] + outlook.extent_wl[2], 1.0)
        return self.step / outlook.lobe / np.minimum(sides_wl, 1 / outlook.lobe)

    def patches(self, shift: complex = 0j) -> tuple[Complexes, Ints]:
        """A staggered grid, moved by so many steps, and the 4x4 patch that each point belongs to."""
        step_u, step_v = self.plane_steps() * _STAGGER
        reach = self._envelope.farthest
        rows, columns = int(reach / step_v) + 1, int(reach / step_u) + 1
        j, i = (index.ravel() for index in np.mgrid[-rows : rows + 1, -columns : columns + 1])
        points = (i + 0.5 * (j % 2) + shift.real) * step_u + 1j * (j + shift.imag) * step_v
        return points, (j // _PATCH_SIDE) * (2 * columns + 9) + i // _PATCH_SIDE

    def build(
        self, plane: Complexes, patch: Ints | None = None, grid_steps: Floats | None = None
    ) -> Samples:
        """Those points of `plane` that count, then the edges or the cuts, and the limits.

        If the plane is the grid of `grid_steps` (2x2), the inside of keep-outs is put on it too.
        """
        self._runs = []
        keep_outs = self._keep_out_pairs()
        if self.outlook.cuts_rad is None:
            self._add_plane(plane, patch)
        if grid_steps is not None and not self._envelope.has_height:
            keep_outs = {
                k: self._add_inside(k, pairs, grid_steps) for k, pairs in keep_outs.items()
            }
        self.plane_count = sum(map(len, self._runs))
        if self.outlook.cuts_rad is None:
            self._add_rim()
            self._add_near_zone()
        else:
            self._add_cuts()
        self._add_edge()
        self.add_own()
        for k, pairs in keep_outs.items():
            self._add_keep_out(k, pairs)
        # An array too small to have sidelobes still needs something to watch.
        self.add(np.array([1 + 0j]), SIDELOBE, view=(np.zeros(1), np.full(1, 2 * _LEAST_SCALE)))
        return Samples.join(self._runs)

    def add_own(self) -> None:
        """For a subclass."""

    def add(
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
        yield_point()
        change, scale = view
        keep = scale > _LEAST_SCALE
        count = int(keep.sum())
        self._runs.append(
            Samples(
                np.column_stack([offsets.real[keep], offsets.imag[keep], change[keep]]),
                np.full(count, threshold) if pedestal else scale[keep],
                np.full(count, pedestal),
                np.full(count, threshold),
                np.full(count, area),
                np.full(count, role),
                np.zeros(count, int) if patch is None else patch[keep] - patch.min(initial=0),
            )
        )

    def edge(self, azimuths_rad: Floats) -> Floats:
        """The nearest of those that the fold ties together."""
        if not self._envelope.main_lobe_radius:
            return self.outlook.edge(azimuths_rad)
        images = self._images(np.exp(1j * azimuths_rad))
        return np.min([self.outlook.edge(np.angle(image)) for image in images], axis=0)

    def folded_view(self, offsets: Complexes, sheet: float = 1.0) -> tuple[Floats, Floats]:
        """An offset counts as much as the most exposed of those that share its level."""
        envelope = self._envelope
        change, scale = self.outlook.view(offsets, sheet)
        # If all directions weigh alike all round, no copy a period away is more exposed.
        periods = (0j,) if envelope.is_round and envelope.is_uniform else self._periods
        copies = [image + period for image in self._images(offsets) for period in periods]
        for copy in copies[1:]:
            scale = np.maximum(scale, self.outlook.view(copy, sheet)[1])
        return change, scale

    def ray_azimuths(self, multiple: float = 1.0) -> Floats:
        """Enough to follow the main lobe's edge around the wedge, or those of the cuts."""
        cuts_rad = self.outlook.cuts_rad
        if cuts_rad is not None:
            both_ways = self.fold == 1 or not self._envelope.is_round
            return np.concatenate([cuts_rad, cuts_rad + np.pi][: 1 + both_ways])
        fine_rad = (self._mirror_rad or 0.0) + np.linspace(0, 2 * np.pi / self.fold, 2000)
        radii = np.interp(
            fine_rad, self.outlook.edge_azimuths_rad, self.outlook.edges, period=np.pi
        )
        edge = np.minimum(multiple * radii, 2.0) * np.exp(1j * fine_rad)
        step_u, step_v = self.plane_steps()
        arc = np.cumsum(np.hypot(np.diff(edge.real) / step_u, np.diff(edge.imag) / step_v))
        return np.interp(np.linspace(0, arc[-1], int(arc[-1]) + 3), np.append(0, arc), fine_rad)

    def _images(self, offsets: Complexes) -> list[Complexes]:
        if self._envelope.is_round:
            return [offsets]
        images = [offsets * np.exp(2j * np.pi * k / self._turns) for k in range(self._turns)]
        if self._mirror_rad is not None:
            images += [np.conj(image) * np.exp(2j * self._mirror_rad) for image in images]
        return images

    def _in_wedge(self, offsets: Complexes) -> Bools:
        """Or within half a step of it, so that peaks on a mirror line are seen."""
        first_rad, span_rad = self._mirror_rad or 0.0, 2 * np.pi / self.fold
        beyond_rad = (
            np.abs(np.angle(offsets * np.exp(-1j * (first_rad + span_rad / 2)))) - span_rad / 2
        )
        return beyond_rad * np.abs(offsets) <= self.step / 2

    def _beyond_edge(self, offsets: Complexes, multiple: float = 1.0) -> Bools:
        beyond = np.abs(offsets) > multiple * self.outlook.edges.max()
        near = offsets[~beyond]
        beyond[~beyond] = np.abs(near) >= multiple * self.edge(np.angle(near))
        return beyond

    def _add_plane(self, points: Complexes, patch: Ints | None) -> None:
        keep = np.flatnonzero(np.abs(points) <= self._envelope.farthest)
        keep = keep[self._in_wedge(points[keep])]
        for period in self._periods[1:]:
            keep = keep[
                (points[keep] * np.conj(period)).real <= abs(period) * (abs(period) + self.step) / 2
            ]
        keep = keep[self._beyond_edge(points[keep], _NEAR_ZONE)]
        for sheet in self.sheets:
            view = self.folded_view(points[keep], sheet)
            self.add(
                points[keep], SIDELOBE, view=view, patch=None if patch is None else patch[keep]
            )

    def _add_rim(self) -> None:
        """The rim, and with height the rings beside it where one beam's lobes crowd."""
        outlook, envelope = self.outlook, self._envelope
        rim, cosines = envelope.rim(self.step), [0.0]
        if envelope.has_height and envelope.requirement.is_single:
            crowded = min(0.9, outlook.extent_wl[2] * outlook.lobe)
            gap = self.step / outlook.lobe / max(outlook.extent_wl[2], 1.0)
            cosines = np.arange(0, crowded, gap).tolist()
        centre = -envelope.project(envelope.requirement.nominal.beam)
        for cosine in cosines:
            ring = centre + np.sqrt(1 - cosine**2) * (rim - centre) if cosine else rim
            ring = ring[self._beyond_edge(ring) & (self._in_wedge(ring) | (not envelope.is_round))]
            for sheet in self.sheets:
                self.add(ring, SIDELOBE, view=outlook.view(ring, sheet))

    def _add_near_zone(self) -> None:
        gap = self.step / self.outlook.lobe / _RINGS_PER_STEP
        fine = np.arange(1, _FIRST_LOBE_ZONE, min(gap, _FIRST_LOBE_GAP))[1:]
        multiples = np.append(fine, np.arange(fine[-1] + gap, _NEAR_ZONE + gap, gap))
        for band in np.array_split(multiples, -(-len(multiples) // _PATCH_SIDE)):
            azimuths_rad = self.ray_azimuths(band[0])
            points = np.outer(self.edge(azimuths_rad) * np.exp(1j * azimuths_rad), band).ravel()
            patch = np.arange(len(points)) // _PATCH_SIDE**2
            for sheet in self.sheets:
                self.add(
                    points, SIDELOBE, view=self.folded_view(points, sheet), area=0.5, patch=patch
                )

    def _add_cuts(self) -> None:
        azimuths_rad = self.ray_azimuths()
        starts, ends = self.outlook.edge(azimuths_rad), self._envelope.reach(azimuths_rad)
        for heading, start, end in zip(np.exp(1j * azimuths_rad), starts, ends, strict=True):
            if start < end:
                count = int(_CUT_FINENESS * (end - start) / self.step) + 2
                ray, patch = (
                    np.linspace(start, end, count) * heading,
                    np.arange(count) // _PATCH_SIDE**2,
                )
                for sheet in self.sheets:
                    view = self.outlook.view(ray, sheet)
                    self.add(ray, SIDELOBE, view=view, area=1 / _CUT_FINENESS, patch=patch)

    def _add_edge(self) -> None:
        azimuths_rad = self.ray_azimuths()
        edge = self.edge(azimuths_rad) * np.exp(1j * azimuths_rad)
        arcs = np.arange(len(edge)) // _PATCH_SIDE
        for sheet in np.unique(self.sheets[[0, -1]]):
            self.add(edge, SIDELOBE, view=self.folded_view(edge, sheet), patch=arcs)

    def _keep_out_pairs(self) -> dict[int, Pairs]:
        depth = (
            1 / (_SHEETS_PER_LOBE * self.outlook.extent_wl[2]) if len(self.sheets) > 1 else np.inf
        )
        return {
            k: exposure.pairs(self._envelope.element, self.step, depth)
            for k, (exposure, _) in enumerate(self.outlook.keep_outs)
            if exposure
        }

    def _add_keep_out(self, k: int, pairs: Pairs) -> None:
        points = in_plane(pairs.offsets)
        patch = np.unique(np.round(points / (3 * self.step)), return_inverse=True)[1]
        view = pairs.offsets[:, 2] * self._envelope.has_height, pairs.scale
        limit = self.outlook.keep_outs[k][1]
        self.add(points, self.first_keep_out_role + k, view=view, threshold=limit, patch=patch)

    def _add_inside(self, k: int, pairs: Pairs, grid_steps: Floats) -> Pairs:
        """Grid points are far cheaper to read than others. Returns the pairs that none stands for."""
        from scipy import ndimage

        cells = np.rint(pairs.offsets[:, :2] @ np.linalg.inv(grid_steps)).astype(int)
        if not len(cells):
            return pairs
        first = cells.min(axis=0)
        at, scale = tuple((cells - first).T), np.zeros(np.ptp(cells, axis=0) + 1, np.float32)
        np.maximum.at(scale, at, pairs.scale)
        # Pairs leave the odd cell empty, which is no border.
        filled = (scale > 0) | ndimage.binary_closing(scale > 0, np.ones((3, 3)))
        inside = ndimage.binary_erosion(filled, np.ones((3, 3)))
        scale = np.where(scale > 0, scale, ndimage.maximum_filter(scale, 3))
        points = (np.argwhere(inside) + first) @ grid_steps
        self._add_keep_out(k, Pairs(np.pad(points, ((0, 0), (0, 1))), scale[inside], points[:, :0]))
        return Pairs(*(column[~inside[at]] for column in pairs))
