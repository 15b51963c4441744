"""An array under a requirement, as a search sees it: weights about a beam, and outlooks to sample."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arraysmith_server.arrays.lattice import find_lattice
from arraysmith_server.arrays.shape import extent_wl, is_flat
from arraysmith_server.elements.element import ISOTROPIC, Element
from arraysmith_server.elements.feed import Look
from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.pattern.beam import Beam
from arraysmith_server.pattern.following import Follower
from arraysmith_server.pattern.keep_out_levels import exposure_of
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.pattern.responses import responses
from arraysmith_server.requirement.envelope import Envelope
from arraysmith_server.requirement.keep_outs import Exposure
from arraysmith_server.requirement.outlook import Outlook
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.requirement.samples import Samples

_TERMS_PER_BATCH = 1_000_000
# With less of the power than this in a second polarisation, one stands for the whole field.
_NEGLIGIBLE_POLARISATION = 0.04
# Otherwise these six mixes of the two do, the highest to within 1 dB.
_MIXES = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]])
_MIXES = _MIXES / np.linalg.norm(_MIXES, axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class LookView:
    """One look: its true peak, and an outlook whose offsets are from that peak, at its frequency."""

    look: Look
    peak: complex
    outlook: Outlook


class Scene:
    """Holds every element of the array; one that is off has no weight.

    Positions and offsets are at the nominal frequency. Unless `needs_looks`, the pattern is the
    array factor of `weights` times an outlook's weights; if it does, that is only a stand-in, and
    the truth is in `look_views` and `contributions`.
    """

    def __init__(self, found: Measurement) -> None:
        array, requirement = found.array, found.requirement
        self.found, self.cuts_rad, self.usable = found, found.cuts_rad, array.weights != 0
        is_exact = requirement.is_single or array.feed.steers_exactly
        self.needs_looks = not (array.has_one_factor and is_exact)
        beam = found.beam
        if self.needs_looks or not requirement.is_single:
            beam = Beam.bare(array, found.look)
            beam = replace(beam.seen_from(found.aim) if found.lean else beam, uv=found.aim)
        self.uv, self.lobe = beam.uv, beam.lobe
        self.positions_wl = np.zeros((len(array), 3))
        self.positions_wl[self.usable] = beam.positions_wl - beam.positions_wl.mean(axis=0)
        total = beam.weights.sum()
        weights = beam.weights * (np.conj(total) / abs(total) if abs(total) > 1e-9 else 1)
        self.weights = np.zeros(len(array), complex)
        self.weights[self.usable] = weights / np.abs(weights).mean()
        self.is_flat = is_flat(beam.positions_wl)
        self.is_real = bool(np.abs(self.weights.imag).max() < 1e-9)
        self.extent_wl = extent_wl(beam.positions_wl)
        self.lattice = find_lattice(beam.positions_wl)

    def outlook(self, azimuths_rad: Floats, edges: Floats) -> Outlook:
        """Of the whole requirement, with sidelobes starting at `edges` along these azimuths."""
        found, element = self.found, self.found.array.element
        requirement = replace(found.requirement, offset_deg=0.0)
        if not requirement.scan:
            requirement = replace(requirement, steer=self.uv)
        envelope = self._envelope(requirement, element, found.aim - self.uv)
        if (
            not requirement.is_single
            and element != ISOTROPIC
            and found.limit <= edges.max() * 1.001
        ):
            envelope = replace(envelope, main_lobe_radius=found.limit)
        mask, nearest_deg = requirement.mask, float(np.degrees(edges.min()))
        return Outlook(
            envelope,
            self.lobe,
            self.extent_wl,
            azimuths_rad,
            edges,
            self.cuts_rad,
            self.is_real and self.is_flat,
            self.lattice.basis_wl if self.lattice else None,
            self._keep_outs(requirement, None, edges.max()),
            mask.strictest_db(nearest_deg) if mask else 0.0,
        )

    def look_views(self, whole: Outlook, count: int) -> list[LookView]:
        """The nominal look, then others spread over the requirement: so many at most.

        Their outlooks weigh by the mask alone, as `contributions` holds the elements' patterns.
        """
        found, requirement = self.found, self.found.requirement
        looks, peaks = found.look.batch, np.array([found.beam.uv])
        if not requirement.is_single and count > 1:
            others = requirement.looks(requirement.spread(count - 1))
            looks = Look(*map(np.append, looks, others))
            peaks = np.append(peaks, Follower(found, found.lean).peaks(others, roughly=False)[0])
        views = []
        for k, peak in enumerate(peaks):
            look = looks.pick(k)
            stretch, alone = look.ratio / found.look.ratio, requirement.at(look._replace(beam=peak))
            aim = found.aim if not k else look.beam + found.lean / look.ratio
            outlook = replace(
                whole,
                envelope=self._envelope(alone, ISOTROPIC, aim - peak),
                lobe=self.lobe / stretch,
                extent_wl=self.extent_wl * stretch,
                edges=whole.edges / stretch,
                is_even=False,
                basis_wl=None,
                keep_outs=self._keep_outs(alone, look.beam, whole.edges.max()),
            )
            views.append(LookView(look, complex(peak), outlook))
        return views

    @cached_property
    def polarisations(self) -> int:
        """How many rows `contributions` has for each sample."""
        array = self.found.array
        if not array.element.is_polarised:
            return 1
        probe = np.sqrt(np.linspace(0, 1, 64)) * np.exp(2.4j * np.arange(64))
        terms = responses(array, self.found.look, probe, single_precision=True) * array.weights
        minor, major = np.linalg.eigvalsh(_coherence(terms)).sum(axis=0)
        return 1 if minor < _NEGLIGIBLE_POLARISATION * major else len(_MIXES)

    def contributions(self, view: LookView, samples: Samples) -> Complexes:
        """[polarisation, sample, element] in complex64: what each element adds, weight included.

        The whole array's sum on the look's own beam is real, and is the sum of `weights`.
        """
        array = self.found.array
        weights = array.weights
        on_beam = responses(array, view.look, np.array([view.peak]))[:, 0] @ weights
        size = max(float(np.linalg.norm(on_beam)), 1e-30)
        weights, own = (
            (weights * (abs(self.weights.sum()) / size)).astype(np.complex64),
            on_beam / size,
        )
        directions = view.peak + samples.points
        directions /= np.maximum(1, np.abs(directions))
        out = np.empty((self.polarisations, len(samples), len(array)), np.complex64)
        stride = max(1, _TERMS_PER_BATCH // len(array))
        for first in range(0, len(samples), stride):
            some = slice(first, first + stride)
            terms = responses(array, view.look, directions[some], single_precision=True) * weights
            units = np.broadcast_to(own, (self.polarisations, terms.shape[1], len(own)))
            if len(own) == 2:
                # A one-sided bound is on the beam's own polarisation.
                free = samples.pedestal[some, None] == 0
                units = np.where(free, self._units(terms, own), units)
            out[:, some] = np.einsum("psc,csn->psn", units.conj().astype(np.complex64), terms)
        return out

    def _units(self, terms: Complexes, own: Complexes) -> Complexes:
        """[polarisation, sample, component]; the first is each sample's strongest."""
        axes = np.linalg.eigh(_coherence(terms))[1][..., ::-1]
        axes = axes * np.exp(-1j * np.angle(own.conj() @ axes))[:, None]
        return np.einsum("sck,pk->psc", axes, _MIXES[: self.polarisations])

    def _envelope(self, requirement: Requirement, element: Element, lean: complex) -> Envelope:
        plain = replace(requirement, main_lobe_deg=None, cuts_deg=(), keep_outs=())
        return Envelope(
            plain, element, not self.is_flat, self.found.axis, lean if plain.mask else 0j
        )

    def _keep_outs(
        self, requirement: Requirement, beam: complex | None, edge: float
    ) -> tuple[tuple[Exposure | None, float], ...]:
        """With `beam`, of that one look of the whole requirement."""
        found, listed = self.found, []
        for keep_out in requirement.keep_outs:
            whole = exposure_of(found.requirement, keep_out.region, edge * found.look.ratio)
            counts = beam is None or whole.counts(np.array([beam]))[0]
            exposure = replace(whole, requirement=requirement) if counts else None
            listed.append((exposure, 10 ** (keep_out.max_level_db / 20)))
        return tuple(listed)


def _coherence(terms: Complexes) -> Complexes:
    """[sample, component, component], summed over the elements."""
    by_sample = terms.transpose(1, 0, 2)
    return (by_sample @ by_sample.conj().transpose(0, 2, 1)).astype(complex)
