"""The worst sidelobe of any look in a requirement.

Lobes are nominated, followed through the looks, and the looks at which they end measured exactly.
An envelope nominates them if one describes the array; otherwise a spread of looks does.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from arraysmith_server.arrays.directions import power_to_db
from arraysmith_server.arrays.shape import is_flat
from arraysmith_server.elements.feed import Look
from arraysmith_server.ndarrays import Bools, Floats, Ints
from arraysmith_server.pattern import sidelobes
from arraysmith_server.pattern.beam import Beam
from arraysmith_server.pattern.field import Field
from arraysmith_server.pattern.field_kernels import FIRST_NULL
from arraysmith_server.pattern.following import Follower, Lobes
from arraysmith_server.pattern.main_lobe import COARSE_STEPS, RAYS, MainLobe, highest
from arraysmith_server.pattern.one_beam import BeamPattern, Sidelobe
from arraysmith_server.pattern.zoom import climb_together
from arraysmith_server.requirement.envelope import Envelope
from arraysmith_server.requirement.requirement import DIMENSIONS, Requirement

# Rays that only nominate.
_FEW_RAYS = RAYS // 10
_SHEETS_PER_LOBE = 4
# Nominees lie within these shares of the highest power: from an envelope, and from a few looks.
_ENVELOPE_SHARE, _SPREAD_SHARE = 0.5, 0.4
_NOMINEES, _NOMINEES_WITH_HEIGHT, _NOMINEES_PER_LOOK, _MOST_NOMINEES = 12, 48, 12, 48
_LIMIT_POINTS, _FOLLOWED_NEAR, _FOLLOWED_FAR, _MOST_EXACT_LOOKS = 24, 3, 5, 8
# Nearer than this multiple of the nominal main lobe, a lobe may be inside another look's.
_NEAR = 1.5
# How far apart, in the u-v plane, looks that nominate and looks that lobes are tried at lie.
_NOMINATING_GAP, _PLACING_GAP = 0.35, 0.11
_MOST_DIRECT_TERMS = 1e8
_CLOSE_DB = 0.01
_MOST_SHOULDER_LOOKS, _SHOULDER_MARGIN_DB = 12, 1.0


class WorstSidelobes:
    """`lean` is as in BeamPattern."""

    def __init__(self, nominal: BeamPattern, lean: complex) -> None:
        self._nominal, self._lean = nominal, lean
        self._array, self._requirement = nominal.array, nominal.requirement
        self._patterns: dict[Look, BeamPattern] = {}
        self._reads_one_factor = Follower(nominal, lean).reads_one_factor

    def pattern(self, look: Look) -> BeamPattern:
        look = Look(*(np.asarray(value).item() for value in look))
        if look not in self._patterns:
            # Each holds a grid, and only the latest few are asked for again.
            self._patterns = dict(list(self._patterns.items())[-1:])
            self._patterns[look] = BeamPattern(self._array, self._requirement, look, self._lean)
        return self._patterns[look]

    def sidelobe(self, cuts_rad: Floats | None, masked: bool) -> Sidelobe | None:
        if len(self._nominal.beam.weights) == 1:
            return None
        if self._reads_one_factor and self._nominal.beam.is_shift_invariant and not masked:
            return self._by_sliding(cuts_rad)
        best = self._by_following(cuts_rad, masked)
        slides = self._reads_one_factor and self._nominal.beam.is_shift_invariant
        if cuts_rad is None and self._requirement.split is None and not slides:
            found = self._worst_shoulder(masked, best.level_db if best else -np.inf)
            return found if found and (best is None or found.level_db > best.level_db) else best
        return best

    def _by_following(self, cuts_rad: Floats | None, masked: bool) -> Sidelobe | None:
        follower = Follower(self._nominal, self._lean, masked, cuts_rad is not None)
        lobes = self.lobes(follower, cuts_rad)
        lobes = lobes.pick(np.argsort(-lobes.power, kind="stable"))
        is_far = self._is_far(lobes)
        lobes = lobes.pick(
            (np.cumsum(~is_far) <= _FOLLOWED_NEAR) & ~is_far
            | (np.cumsum(is_far) <= _FOLLOWED_FAR) & is_far
        )
        if not lobes.power.any():
            return self.pattern(self._nominal.look).own_sidelobe(cuts_rad, masked)
        is_far = self._is_far(lobes)
        climbed = Lobes.join(
            [follower.climb(lobes.pick(some)) for some in (is_far, ~is_far) if some.any()]
        )
        waiting, best = climbed.pick(np.argsort(-climbed.power, kind="stable")), None
        tried: list[Floats] = []
        while len(waiting.power) and len(tried) < _MOST_EXACT_LOOKS:
            lobe, waiting = waiting.pick(slice(1)), waiting.pick(slice(1, None))
            hoped_db = power_to_db(lobe.power[0])
            if best and hoped_db < best.level_db + _CLOSE_DB:
                break
            if any(np.allclose(lobe.coordinates, other, atol=1e-3) for other in tried):
                continue
            tried.append(lobe.coordinates)
            look = self._requirement.looks(lobe.coordinates)
            found = self.pattern(look).own_sidelobe(cuts_rad, masked)
            if found and (best is None or found.level_db > best.level_db):
                best = found
                if found.level_db > hoped_db + 2 * _CLOSE_DB:
                    # Another lobe is higher at this look, and may be higher still at the next.
                    inside = np.array([abs(found.offset) < self._nominal.limit * (1 - 1e-6)])
                    other = lobe._replace(offsets=np.array([found.offset]), is_held=inside)
                    waiting = Lobes.join([follower.climb(other), waiting])
        return best

    def _worst_shoulder(self, masked: bool, floor_db: float) -> Sidelobe | None:
        """A shoulder on the main lobe comes and goes with the look, so it cannot be followed."""
        requirement = self._requirement

        def powers(points: Floats, owners: Ints) -> tuple[Floats, Floats]:
            points = requirement.confine(points)
            looks = requirement.looks(points)
            peaks, _ = Follower(self._nominal, self._lean).peaks(looks)
            found = [self._shoulder(looks.pick(k), peak, masked) for k, peak in enumerate(peaks)]
            return np.array(found), points

        places = requirement.spread(_count(requirement, _NOMINATING_GAP, _MOST_SHOULDER_LOOKS, 2))
        power, _ = powers(places, np.zeros(0, int))
        if power_to_db(power.max()) < max(floor_db - _SHOULDER_MARGIN_DB, -250):
            return None
        starts = places[np.argsort(-power)[: min(2, np.count_nonzero(power))]]
        points, power = climb_together(powers, starts, 0.1 * (requirement.sides > 0), halvings=4)
        found = (
            self.pattern(requirement.looks(point[None])).own_sidelobe(None, masked)
            for point in points[power > 10 ** ((floor_db - _SHOULDER_MARGIN_DB) / 10)]
        )
        return max(filter(None, found), key=lambda sidelobe: sidelobe.level_db, default=None)

    def _shoulder(self, look: Look, peak: complex, masked: bool) -> float:
        """About the power of one look's highest, inside the limit; 0 if it has none."""
        mask, limit = self._requirement.mask, self._requirement.main_lobe_radius / look.ratio
        if self._reads_one_factor:
            field = self.factor.seen_by(look, complex(peak), self._array.element)
        else:
            field = BeamPattern(self._array, self._requirement, look, self._lean).field
        top = MainLobe(field, limit, _FEW_RAYS).highest_shoulder(0.0)
        if top is None or abs(top.offset) >= limit:
            return 0.0
        weighted = (
            field.masked(mask, look.beam + self._lean / look.ratio) if masked and mask else field
        )
        return float(weighted.power(np.array([top.offset]))[0])

    def lobes(
        self, follower: Follower, cuts_rad: Floats | None, share: float = 0.0, most: int = 0
    ) -> Lobes:
        """Nominees, each at about its worst look; by default, just enough to hold the worst."""
        requirement, nominal = self._requirement, self._nominal
        if self._reads_one_factor:
            lobes = self._from_envelope(cuts_rad, follower.masked, share or _ENVELOPE_SHARE, most)
        else:
            lobes = self._from_spread(cuts_rad, follower.masked, share or _SPREAD_SHARE, most)
        if follower.is_pulled and np.isfinite(nominal.limit):
            # A beam that is pulled aside takes its limit with it, up the array factor's skirt.
            around_rad = np.linspace(0, 2 * np.pi, _LIMIT_POINTS, endpoint=False)
            around_rad = around_rad if cuts_rad is None else np.append(cuts_rad, cuts_rad + np.pi)
            lobes = Lobes.join([lobes, _unplaced(nominal.limit * np.exp(1j * around_rad))])
        cover = requirement.cover(_count(requirement, _PLACING_GAP, 400, 1), 3)
        terms = len(cover) * len(lobes.offsets) * len(nominal.beam.weights)
        if self._reads_one_factor:
            if most and terms > _MOST_DIRECT_TERMS and is_flat(nominal.beam.positions_wl):
                return follower.placed_by_weight(lobes, cover)
            return follower.placed(lobes, cover)
        if most and terms > _MOST_DIRECT_TERMS:
            return lobes
        moved = follower.placed(lobes, cover)
        is_higher = moved.power >= lobes.power
        return Lobes.join([moved.pick(is_higher), lobes.pick(~is_higher)])

    @cached_property
    def factor(self) -> Field:
        """The array factor, over every offset that a look reads."""
        nominal, requirement = self._nominal, self._requirement
        bare = Beam.bare(self._array, nominal.look)
        reference = float(bare.power(bare.uv + nominal.reference_offsets).min())
        envelope = Envelope(
            replace(requirement, main_lobe_deg=None, cuts_deg=(), keep_outs=()),
            self._array.element,
            not is_flat(bare.positions_wl),
            nominal.axis,
        )
        z_reach = requirement.band[1] / nominal.look.ratio
        return Field.of(bare, z_reach=z_reach, reference=reference, envelope=envelope)

    def _weighted_factor(self, masked: bool) -> Field:
        envelope = self.factor.envelope
        assert envelope is not None
        return self.factor if masked else replace(self.factor, envelope=envelope.without_mask())

    def _main_lobe(self, field: Field, rays: int) -> MainLobe:
        return MainLobe(field, self._nominal.limit, rays, self._requirement.split is not None)

    def _by_sliding(self, cuts_rad: Floats | None) -> Sidelobe | None:
        """Exact at once, as every look that sees an offset sees the same level."""
        field, limit = self._weighted_factor(masked=False).on_sheet(1.0), self._nominal.limit
        if cuts_rad is None:
            peak = sidelobes.peak_sidelobe(self._main_lobe(field, RAYS), field)
        else:
            peak = highest(*(sidelobes.cut_sidelobe(field, field, rad, limit) for rad in cuts_rad))
        if peak is None:
            return None
        assert field.envelope is not None
        look = field.envelope.look_seeing(peak.offset)
        direction = field.envelope.project(look.beam) + peak.offset * field.beam.ratio / look.ratio
        power = field.beam.power(field.beam.uv + peak.offset)[0] * field.surface.scale
        return Sidelobe(power_to_db(power), direction / max(1, abs(direction)), look, peak.offset)

    def _from_envelope(
        self, cuts_rad: Floats | None, masked: bool, share: float, most: int
    ) -> Lobes:
        factor, found = self._weighted_factor(masked), []
        assert factor.envelope is not None
        shares = factor.envelope.shares(factor.extent_wl[2], _SHEETS_PER_LOBE)
        most = most or (_NOMINEES if len(shares) == 1 else _NOMINEES_WITH_HEIGHT)
        for sheet in shares:
            lobe = self._main_lobe(factor.on_sheet(sheet, weighted=False), _FEW_RAYS)
            each = max(_NOMINEES, most // len(shares))
            offsets, power, is_held = sidelobes.high_lobes(
                lobe, factor.on_sheet(sheet), cuts_rad, share, each
            )
            found.append(_unplaced(offsets)._replace(power=power, is_held=is_held))
        return self._highest(Lobes.join(found), share, most)

    def _from_spread(self, cuts_rad: Floats | None, masked: bool, share: float, most: int) -> Lobes:
        requirement, found = self._requirement, []
        for place in requirement.spread(_count(requirement, _NOMINATING_GAP, 40, 2.5)):
            look = requirement.looks(place[None]).pick(0)
            pattern = BeamPattern(self._array, requirement, look, self._lean, rays=_FEW_RAYS)
            offsets, power, is_held = pattern.own_lobes(
                cuts_rad, masked, share, most or _NOMINEES_PER_LOOK
            )
            offsets = offsets * look.ratio / self._nominal.look.ratio
            found.append(Lobes(offsets, np.tile(place, (len(power), 1)), power, is_held))
        lobes = Lobes.join(found)
        if most:
            # Whoever asks for many wants each look's own, and not one for each offset.
            order = np.argsort(-lobes.power, kind="stable")[:most]
            return lobes.pick(order[lobes.power[order] >= share * lobes.power.max(initial=0)])
        return self._highest(lobes, share, _MOST_NOMINEES)

    def _highest(self, lobes: Lobes, share: float, most: int) -> Lobes:
        order = sidelobes.distinct(lobes.offsets, lobes.power, self._nominal.beam.lobe / 4)
        floor = share * lobes.power[self._is_far(lobes)].max(initial=0)
        return lobes.pick(order[lobes.power[order] >= floor][:most])

    def _is_far(self, lobes: Lobes) -> Bools:
        """Of those nearer, an estimate may be of the main lobe's skirt, and so prove false."""
        return np.abs(lobes.offsets) >= self._near_radius * (1 - 1e-6)

    @cached_property
    def _near_radius(self) -> float:
        nominal = self._nominal
        azimuths_rad = np.arange(12) * np.pi / 6 if nominal.cuts_rad is None else nominal.cuts_rad
        nulls = nominal.field.trace(azimuths_rad, COARSE_STEPS, until=FIRST_NULL)[:, FIRST_NULL]
        return min(nominal.limit, _NEAR * float(np.nan_to_num(nulls, nan=2.0).max()))


def _unplaced(offsets: np.ndarray) -> Lobes:
    count = len(offsets)
    return Lobes(offsets, np.zeros((count, DIMENSIONS)), np.zeros(count), np.zeros(count, bool))


def _count(requirement: Requirement, gap: float, most: int, per_band: float) -> int:
    """About how many looks lie this far apart, and never fewer than a ring of them."""
    outward, around, _, aside, _ = requirement.sides
    beams = (outward / gap + 1) * (around / gap + 1) + 8 if requirement.scan else 1
    # Subarrays are small, so their errors change slowly with the beam.
    digital = 12 + 2 * aside / gap if requirement.offset_deg else 1
    return int(min(most, np.ceil(beams * digital * (per_band if requirement.has_band else 1))))
