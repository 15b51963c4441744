"""The requirement's samples, and those that thinning adds: the main lobe's skirt and widths."""

import numpy as np

from arraysmith_server.arrays.symmetry import Symmetry
from arraysmith_server.requirement.outlook import Outlook
from arraysmith_server.requirement.sampler import Sampler
from arraysmith_server.requirement.samples import SIDELOBE
from arraysmith_server.tasks.thinning.auto.target import Target

# Roles. Skirt k is a ring inside the main lobe's edge, watched only once a shoulder has shown
# there. The limits come last: keep-out k has role KEEP_OUT + k.
SKIRT_SHARES = (0.93, 0.86, 0.78, 0.7)
SKIRT = SIDELOBE + 1
HALF_POWER_LIMIT = SKIRT + len(SKIRT_SHARES)
FIRST_NULL_LIMIT, KEEP_OUT = HALF_POWER_LIMIT + 1, HALF_POWER_LIMIT + 2
# A skirt's rings lie close together, so each stands for little of the plane.
_SKIRT_AREA = 0.3
# A null limit more than this multiple of the edge out is met without help.
_NULL_NEEDS_HELP = 1.35


class ThinningSampler(Sampler):
    """Of the whole requirement, or of `outlook`, one look's; the widths are the nominal look's."""

    first_keep_out_role = KEEP_OUT

    def __init__(
        self,
        target: Target,
        symmetry: Symmetry,
        per_lobe: float,
        outlook: Outlook | None = None,
        is_nominal: bool = True,
    ) -> None:
        if outlook or (symmetry.order > 1 and symmetry not in target.symmetries):
            symmetry = Symmetry()
        super().__init__(outlook or target.whole, per_lobe, symmetry)
        self._target, self._is_nominal, self._is_whole = target, is_nominal, outlook is None

    def add_own(self) -> None:
        azimuths_rad = self.ray_azimuths()
        headings, arcs = np.exp(1j * azimuths_rad), np.arange(len(azimuths_rad)) // 4
        edge = self.edge(azimuths_rad)
        for k, share in enumerate(SKIRT_SHARES):
            ring = share * edge * headings
            view = self.folded_view(ring)
            self.add(ring, SKIRT + k, view=view, area=_SKIRT_AREA, patch=arcs // 2)
            if self._is_nominal:
                # A true first sidelobe inside the edge swings negative.
                weight = float(view[1].mean()) if self.outlook.envelope.requirement.mask else 1.0
                self.add(
                    ring, SIDELOBE, view=view, area=_SKIRT_AREA, pedestal=-1.0, threshold=weight
                )
        if not self._is_nominal:
            return
        target = self._target
        for role, radii, bound, pedestal, threshold in (
            (HALF_POWER_LIMIT, target.half_power_limit(azimuths_rad), edge, 0.0, np.sqrt(0.5)),
            (
                FIRST_NULL_LIMIT,
                target.first_null_limit(azimuths_rad),
                _NULL_NEEDS_HELP * edge,
                1.0,
                1.0,
            ),
        ):
            near = radii <= bound
            points = radii[near] * headings[near]
            change, scale = target.beam_view(points)
            view = change, scale if self._is_whole else np.ones(len(points))
            self.add(
                points, role, view=view, pedestal=pedestal, threshold=threshold, patch=arcs[near]
            )
