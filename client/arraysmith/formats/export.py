"""A layout on its way into a file, in the unit that the file will have."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from arraysmith.formats.columns import counts_up
from arraysmith.formats.heights import would_be_read_as
from arraysmith.layout import Layout
from arraysmith.units import METRES_PER_UNIT

# Of the JSON, npz and MATLAB files. A file has the later one only if a reader of the earlier would
# misread it: it has absolute phases on uneven ground, orientations or a wave speed.
FORMAT_VERSION, LATER_FORMAT_VERSION = 1, 2
FORMAT_TAG = "arraysmith-design"
ORIENTATION_HEADINGS = ("phi_deg", "theta_deg", "gamma_deg")


@dataclass
class Export:
    layout: Layout
    unit: str
    notes: list[str] = field(default_factory=list)
    # Whether the layout's phases are absolute; None on even ground, where it makes no difference.
    phase_has_heights: bool | None = None

    @property
    def positions(self) -> NDArray[np.float64]:
        if self.unit == "wl":
            return self.layout.positions_wl
        return self.layout.positions_m / METRES_PER_UNIT[self.unit]

    @property
    def labels(self) -> NDArray[np.int64]:
        subarray = self.layout.subarray
        return np.full(len(self.layout), -1) if subarray is None else np.maximum(subarray, -1)

    def columns(self) -> dict[str, list[float]]:
        """The design file's columns."""
        layout = self.layout
        arrays = {
            **{f"{axis}_{self.unit}": self.positions[:, i] + 0.0 for i, axis in enumerate("xyz")},
            "active": layout.active.astype(int),
            "amplitude": layout.amplitude,
            "phase_deg": layout.phase_deg + 0.0,
            "subarray": self.labels,
        }
        if layout.orientations_deg is not None:
            arrays |= dict(zip(ORIENTATION_HEADINGS, layout.orientations_deg.T + 0.0, strict=True))
        differences = {"diff_az": layout.diff_az, "diff_el": layout.diff_el}
        arrays |= {name: values for name, values in differences.items() if values is not None}
        return {heading: values.tolist() for heading, values in arrays.items()}

    def table(self) -> dict[str, list[float]]:
        """The columns for a file with nowhere else to say what its phases are.

        Relative phases are the design file's rule, and go unmarked unless they look absolute.
        """
        absolute = self.phase_has_heights
        if absolute is None or not (
            absolute or would_be_read_as(self.layout, "relative") == "absolute"
        ):
            return self.columns()
        return self.columns() | {"phase_has_heights": [int(absolute)] * len(self.layout)}

    def no_room_in_solver(
        self, kind: str, *, names: bool = True, orientations: bool = True
    ) -> None:
        layout = self.layout
        self.no_room(kind, names=names, subarrays=True)
        has = {
            "the elements' orientations": orientations and layout.orientations_deg is not None,
            "the difference beams' weights": layout.diff_az is not None
            or layout.diff_el is not None,
            "the wave speed": layout.wave_speed_m_s is not None,
        }
        if lost := [what for what, there in has.items() if there]:
            self.notes.append(f"{kind} has no room for {' or '.join(lost)}.")

    def no_room(self, kind: str, *, names: bool = False, subarrays: bool = False) -> None:
        """Note what the layout has and the format lacks. Running numbers live on as the order."""
        layout = self.layout
        lost = []
        if names and layout.names and not counts_up(layout.names):
            lost.append("element names")
        if subarrays and (self.labels >= 0).any():
            lost.append("subarrays")
        elif layout.subarray_names:
            lost.append("subarray names")
        if lost:
            self.notes.append(
                f"{kind} has no room for {' or '.join(lost)}; JSON, xlsx, npz and mat keep them."
            )
