"""What real elements add to the figures: gain, scan loss, cross-polar level and active reflection."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from arraysmith_server.arrays.directions import power_to_db, unit_vectors
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.element import ISOTROPIC
from arraysmith_server.elements.feed import Look
from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.pattern.beam import Beam
from arraysmith_server.pattern.field import Field
from arraysmith_server.pattern.following import Follower
from arraysmith_server.pattern.metrics import ActiveReflection
from arraysmith_server.pattern.one_beam import BeamPattern
from arraysmith_server.pattern.responses import look_fields, look_powers
from arraysmith_server.pattern.sidelobes import distinct, grid_peaks
from arraysmith_server.pattern.zoom import climb_together
from arraysmith_server.requirement.requirement import Requirement

# Blindness can be a few degrees wide, so it is looked for on many beams.
_BEAMS, _BEAMS_FOR_BLINDNESS, _FOLLOWED = 60, 600, 6
# In the u-v plane, so that the weakest beams do not all lie in one place.
_HINT_GAP = 0.2
# A beam so many times weaker than the usual one may be blind.
_SPIKE = 2.5
# Across the sky: enough for the ripple that coupling gives the patterns of a small array.
_LEAST_POINTS = 48
# An axial ratio under 6 dB counts as circular polarisation.
_CIRCULAR_SHARE = 0.8


def worst_look(
    requirement: Requirement,
    badness: Callable[[Look], Floats],
    beams: int,
    frequencies: int = 3,
    hints: Floats | None = None,
) -> tuple[Look, float]:
    """Where a positive figure of the looks is highest, and its value.

    `hints` are the coordinates of more looks to start from.
    """
    if requirement.is_single:
        return requirement.nominal, float(badness(requirement.nominal.batch)[0])

    def confined(points: Floats, owners: Ints) -> tuple[Floats, Floats]:
        points = requirement.confine(points)
        return badness(requirement.looks(points)), points

    cover = requirement.cover(beams, frequencies)
    values, is_spiky = badness(requirement.looks(cover)), False
    starts = cover[np.argsort(-values, kind="stable")[:_FOLLOWED]]
    gaps = np.full(len(starts), beams**-0.5)
    if hints is not None:
        # In a blind spot the beam splits, and a start that lags may yet end highest.
        is_spiky = bool(badness(requirement.looks(hints)).max() > _SPIKE * np.median(values))
        starts = np.concatenate([starts, hints])
        gaps = np.append(gaps, np.full(len(hints), _BEAMS_FOR_BLINDNESS**-0.5))
    steps = np.outer(gaps, requirement.sides > 0)
    points, values = climb_together(confined, starts, steps, 6, is_spiky)
    return requirement.looks(points).pick(values.argmax()), float(values.max())


def realised_gain_dbi(pattern: BeamPattern, directivity_dbi: float) -> float | None:
    """From the patterns' own scale, or else from the directivity and the power that ports reflect."""
    array, looks = pattern.array, pattern.look.batch
    waves = array.voltages(looks) * array.steering(looks)
    incident = float(np.sum(np.abs(waves) ** 2))
    if array.element.is_gain and not array.mixes_currents:
        fields = look_fields(array, looks, np.array([[pattern.direction]]))
        return power_to_db(float(np.sum(np.abs(fields) ** 2)) / incident)
    if array.coupling is None:
        return None
    reflected = float(np.sum(np.abs(array.coupling.scatter(waves, looks.ratio)) ** 2))
    return directivity_dbi + power_to_db(1 - reflected / incident)


def relative_gains(follower: Follower, looks: Look) -> Floats:
    """Each beam's peak power over that of the broadside beam, at the nominal frequency."""
    ratios = np.full(len(looks.beam) + 1, follower.nominal.look.ratio)
    beams, analogue = np.append(looks.beam, 0), np.append(looks.analogue, 0)
    _, power = follower.peaks(Look(beams, ratios, analogue), roughly=False)
    return power[:-1] / power[-1]


def scan_loss_db(follower: Follower) -> float | None:
    found = weakest_beam(follower)
    return power_to_db(found[1]) if found else None


def weakest_beam(follower: Follower) -> tuple[Look, float] | None:
    """And its loss, as a ratio. None where nothing is steered, or ideal elements lose nothing by it."""
    nominal = follower.nominal
    array, requirement = nominal.array, nominal.requirement
    is_ideal = array.element == ISOTROPIC and array.has_one_factor
    if is_ideal or not (requirement.has_many_beams or requirement.steer):
        return None
    requirement = replace(requirement, band=(nominal.look.ratio, nominal.look.ratio))
    hints = None
    if requirement.scan and (array.element.is_measured or array.coupling):
        # Finding the true peaks of so many beams would cost twenty times as much.
        cover = requirement.cover(_BEAMS_FOR_BLINDNESS, 1)
        looks = requirement.looks(cover)
        power = look_powers(array, looks, (looks.beam + follower.lean / looks.ratio)[:, None])[:, 0]
        hints = cover[distinct(looks.beam, -power, _HINT_GAP)[:_FOLLOWED]]
    return worst_look(
        requirement, lambda looks: 1 / relative_gains(follower, looks), _BEAMS, hints=hints
    )


def reflections(array: AntennaArray, looks: Look) -> Floats:
    """[look, port]: |S a / a| squared, and 0 at a port that is not driven."""
    assert array.coupling is not None
    waves = array.voltages(looks) * array.steering(looks)
    reflected = array.coupling.scatter(waves, looks.ratio)
    return np.abs(np.divide(reflected, waves, out=np.zeros_like(reflected), where=waves != 0)) ** 2


def active_reflection(array: AntennaArray, requirement: Requirement) -> ActiveReflection | None:
    if array.coupling is None:
        return None
    low, high = requirement.band
    frequencies = 3 + min(sum(low < ratio < high for ratio in array.coupling.ratios), 12)
    look, power = worst_look(
        requirement,
        lambda looks: reflections(array, looks).max(axis=1),
        _BEAMS_FOR_BLINDNESS,
        frequencies,
    )
    port = int(reflections(array, look.batch).argmax())
    return ActiveReflection(power_to_db(power), port, complex(look.beam), float(look.ratio))


def cross_polar_db(follower: Follower, pattern_of: Callable[[Look], BeamPattern]) -> float | None:
    """Over all directions of two looks: the nominal, and that with the most in its own beam."""
    nominal = follower.nominal
    array = nominal.array
    if not array.element.is_polarised:
        return None
    unit = _cross_polarisation(nominal)

    def in_beam(looks: Look) -> Floats:
        fields = look_fields(array, looks, looks.beam[:, None])[..., 0]
        whole = np.maximum((np.abs(fields) ** 2).sum(axis=0), 1e-300)
        return np.abs(np.conj(unit) @ fields) ** 2 / whole

    patterns = [nominal]
    if not nominal.requirement.is_single:
        patterns.append(pattern_of(worst_look(nominal.requirement, in_beam, _BEAMS)[0]))
    highest = 0.0
    for pattern in patterns:
        field = pattern.field
        if field.surface.ports:
            # Each point of such a grid is a sum over the ports, and peaks need few points.
            field = Field.of(pattern.beam, _LEAST_POINTS, reference=pattern.reference)
        field = field.polarised(unit)
        power = field.grid_power()
        rim = field.rim(np.arange(0, 2 * np.pi, field.lobe / 4))
        starts = np.append(
            grid_peaks(field, power, 0.5 * power.max())[:64], rim[field.power(rim).argmax()]
        )
        highest = max(highest, float(field.climb(starts)[1].max()))
    return power_to_db(highest)


def _cross_polarisation(nominal: BeamPattern) -> tuple[complex, complex]:
    """Across the broadside beam's own, taken as purely circular or purely linear."""
    array, look = nominal.array, nominal.look
    # Phases that hold a steering of their own would leave only a sidelobe at broadside.
    shift = (unit_vectors(nominal.aim) - unit_vectors(look.beam)) * look.ratio
    array = replace(array, phase_deg=array.phase_deg + 360 * array.positions_wl @ shift)
    x, y = Beam.of(array, Look.at(0j, look.ratio)).fields(0j)[:, 0]
    power, spin = abs(x) ** 2 + abs(y) ** 2, 2 * (np.conj(x) * y).imag
    if abs(spin) > _CIRCULAR_SHARE * power:
        return complex(np.sqrt(0.5)), complex(0, -np.sign(spin) * np.sqrt(0.5))
    slant_rad = np.arctan2(2 * (np.conj(x) * y).real, abs(x) ** 2 - abs(y) ** 2) / 2
    # A beam that leans a little from an axis or a diagonal is meant to lie on it.
    nearest_rad = np.pi / 4 * np.rint(slant_rad / (np.pi / 4))
    slant_rad = nearest_rad if abs(slant_rad - nearest_rad) < np.radians(5) else slant_rad
    return complex(-np.sin(slant_rad)), complex(np.cos(slant_rad))
