"""Coupling between the ports, from an S-matrix."""

from dataclasses import dataclass

import numpy as np

from arraysmith_server.elements.solver_data import SolverData
from arraysmith_server.ndarrays import Complexes, Floats


@dataclass(frozen=True)
class Coupling(SolverData):
    """Between its frequencies the matrix is interpolated linearly."""

    def scatter(self, waves: Complexes, ratio: Floats | float, back: bool = False) -> Complexes:
        """S a for each row a of `waves`, or with `back` the row times S."""
        matrices = self.blob.values().reshape(-1, self.ports, self.ports)
        places = np.zeros(len(waves)) + self.places(ratio)
        out = np.zeros(waves.shape, complex)
        for frequency in range(int(places.min()), int(np.ceil(places.max())) + 1):
            share = 1 - np.abs(places - frequency)
            rows = np.flatnonzero(share > 0)
            matrix = np.asarray(matrices[frequency], complex)
            out[rows] += share[rows, None] * (waves[rows] @ (matrix if back else matrix.T))
        return out

    @property
    def memory_bytes(self) -> float:
        return 16.0 * self.ports**2
