"""Whether a file's phases already make up for its elements' heights.

A Layout's phases are relative: they leave out the steering, and the steering makes up for heights
even at broadside. A solver's, or a phase shifter's, are absolute. The two differ only where the
elements are not all at one height.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from arraysmith.formats.focus import best_focus
from arraysmith.formats.source import Source
from arraysmith.layout import Layout
from arraysmith.results import Direction

Floats = NDArray[np.float64]

_ROUNDING_WL = 1e-9
# Heights within this are worth a degree of phase, and no remark.
_SLIGHT_WL = 0.003
# One reading is clearly the meant one if it scatters under a third as much power as the other.
_CLEAR_RATIO = 3
# A design file is relative by definition; only a gain this much greater (0.25 dB) overrules that.
_OVERRULING_GAIN = 1.06
_ON_A_STEP_DEG = 1e-6


def is_uneven(layout: Layout) -> bool:
    heights = layout.positions_wl[:, 2] if has_wavelength(layout) else layout.positions[:, 2]
    return bool(np.ptp(heights) > _ROUNDING_WL)


def has_wavelength(layout: Layout) -> bool:
    return layout.unit == "wl" or layout.frequency_hz is not None


def with_absolute_phases(
    layout: Layout, steer_deg: tuple[float, float] | None, phase_bits: int | None
) -> Layout:
    """With the phases that the elements are driven with to form the beam that was measured."""
    if steer_deg is None and not is_uneven(layout):
        return layout
    beam = Direction(*steer_deg or (0, 0))
    offsets_wl = _from_centre_wl(layout)
    if phase_bits is None:
        offsets_wl[:, :2] = layout.positions_wl[:, :2]
    toward = beam.u, beam.v, np.cos(np.radians(beam.theta_deg))
    phase_deg = layout.phase_deg - 360 * offsets_wl @ toward
    if phase_bits is not None:
        step_deg = 360 / 2**phase_bits
        nearest_deg = np.round(phase_deg / step_deg) * step_deg
        phase_deg = np.where(abs(phase_deg - nearest_deg) < _ON_A_STEP_DEG, nearest_deg, phase_deg)
    return replace(layout, phase_deg=_wrapped(phase_deg))


def with_relative_phases(source: Source, layout: Layout, stated: str | None, usual: str) -> Layout:
    """`layout` has the file's phases; `stated` is what it says they are, `usual` what its kind has."""
    convention = source.phases or stated
    if not is_uneven(layout) or convention == "relative":
        return layout
    if convention is None and _is_unphased(layout):
        if usual == "absolute":
            source.note(
                "its phases are all alike, so the beam is formed with phases that make up for "
                "the heights; --phases absolute drives the elements in phase instead"
            )
        return layout
    if not has_wavelength(layout):
        if usual == "absolute" or convention:
            source.warn(
                "its phases may make up for its heights, which cannot be allowed for without a "
                "wavelength; read it with --frequency (frequency_hz in Python)"
            )
        return layout
    if convention is None:
        convention, clear = _judge(layout, usual)
        _report(source, layout, convention, clear, usual)
    if convention == "relative":
        return layout
    phase_deg = _wrapped(layout.phase_deg + 360 * _from_centre_wl(layout)[:, 2])
    return replace(layout, phase_deg=phase_deg.round(10) + 0.0)


def would_be_read_as(layout: Layout, usual: str) -> str:
    """What a reader would make of these phases in a file that does not say."""
    if _is_unphased(layout) or not has_wavelength(layout):
        return "relative"
    return _judge(layout, usual)[0]


def _from_centre_wl(layout: Layout) -> Floats:
    """The server refers the steering to the middle of the bounding box."""
    positions = layout.positions_wl
    return np.asarray(positions - (positions.min(axis=0) + positions.max(axis=0)) / 2)


def _wrapped(phase_deg: Floats) -> Floats:
    return (phase_deg + 180) % 360 - 180


def _is_unphased(layout: Layout) -> bool:
    phase_deg = layout.phase_deg[layout.weights != 0]
    return not _wrapped(phase_deg - phase_deg[:1]).round(9).any()


def _judge(layout: Layout, usual: str) -> tuple[str, bool]:
    """The convention under which the phases form the better beam, and whether that is clear."""
    positions, weights = layout.positions_wl, layout.weights
    absolute = best_focus(positions, weights)
    relative = best_focus(positions, weights * np.exp(-2j * np.pi * positions[:, 2]))
    # Keeps two readings that are both perfect, as on a tilted plane, from being told apart.
    floor = 1e-4
    if _CLEAR_RATIO * (1 - absolute + floor) < 1 - relative + floor:
        overrules = usual == "absolute" or absolute > _OVERRULING_GAIN * relative
        return "absolute" if overrules else "relative", overrules
    if _CLEAR_RATIO * (1 - relative + floor) < 1 - absolute + floor:
        return "relative", True
    return usual, False


def _report(source: Source, layout: Layout, convention: str, clear: bool, usual: str) -> None:
    if np.ptp(layout.positions_wl[:, 2]) < _SLIGHT_WL or convention == usual == "relative":
        return
    if convention == "relative":
        source.warn(
            "its phases form a beam only once the heights are made up for, so that was added; "
            "--phases absolute measures them as they stand, and --phases relative confirms this"
        )
    elif clear:
        source.note(
            "its phases already make up for its heights, so that is not done again; "
            "--phases relative does it on top"
        )
    else:
        source.warn(
            "it has heights and phases, and it is unclear whether the phases make up for the "
            "heights; they were taken as they stand. Give --phases absolute to confirm that, or "
            "--phases relative to have the heights made up for on top"
        )
