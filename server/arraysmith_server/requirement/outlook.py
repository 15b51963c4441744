"""All that the sampler needs to know about an array under a requirement."""

from dataclasses import dataclass

import numpy as np

from arraysmith_server.ndarrays import Floats
from arraysmith_server.requirement.envelope import Envelope
from arraysmith_server.requirement.keep_outs import Exposure


@dataclass(frozen=True, eq=False)
class Outlook:
    """Lengths and offsets are at the nominal frequency of the envelope's requirement.

    `edges` is where sidelobes start, at `edge_azimuths_rad` and opposite them. `is_even` says that
    opposite offsets have the same array factor, and `basis_wl` is the lattice's, if that repeats it.
    `keep_outs` has each region, or None if every beam is excused, and its allowed share of the beam.
    Sidelobes weigh 1 where the mask allows `reference_db`.
    """

    envelope: Envelope
    lobe: float
    extent_wl: Floats
    edge_azimuths_rad: Floats
    edges: Floats
    cuts_rad: Floats | None = None
    is_even: bool = False
    basis_wl: Floats | None = None
    keep_outs: tuple[tuple[Exposure | None, float], ...] = ()
    reference_db: float = 0.0

    def edge(self, azimuths_rad: Floats) -> Floats:
        """A limit moves with a beam that the element pulls aside."""
        edge = np.interp(azimuths_rad, self.edge_azimuths_rad, self.edges, period=np.pi)
        limit = self.envelope.main_lobe_radius
        return np.minimum(edge, limit + self.envelope.least_pull(azimuths_rad)) if limit else edge

    def view(self, offsets: np.ndarray, sheet: float = 1.0) -> tuple[Floats, Floats]:
        """Each offset's change in cos theta, and the factor on its level; 0 if it is out of view."""
        change, scale = self.envelope.view(offsets, sheet)
        return change, scale * 10 ** (self.reference_db / 20)
