"""What the plots and the report show of a measured design, fetched from the server."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from arraysmith import plots
from arraysmith.client import Client
from arraysmith.errors import InvalidInputError
from arraysmith.layout import Layout
from arraysmith.options import MeasureOptions
from arraysmith.plots.patterns import shown_place
from arraysmith.plots.trends import band_ratios
from arraysmith.results import (
    BeamSweep,
    Evaluation,
    Metrics,
    PatternCuts,
    PatternGrid,
    Progress,
    Result,
    Sweep,
)

_SCANS = ("scan_deg", "scan_az_el_deg")
# The design holds these already, in its positions and weights.
_BUILT_IN = ("spacing_wl", "taper")
# These weightings differ from beam to beam, so no fixed weights hold them.
_PER_BEAM_WEIGHTINGS = ("steer", "delay")
# The curve against frequency runs this far past the band, to show how soon the level gives way.
_PAST_THE_BAND = 0.05
_FREQUENCIES = 21
_PLACES = ("psl_direction", "worst_beam", "worst_frequency_ratio", "mask_excess_place")
# Each difference beam is cut across its null.
_DIFFERENCE_CUTS_DEG = {"az": 0.0, "el": 90.0}


@dataclass(frozen=True, eq=False)
class Views:
    """Fetches each pattern of a measured design once, and only if it is wanted."""

    client: Client
    outcome: Result | Evaluation
    settings: Mapping[str, Any]
    history: Sequence[Progress]
    points: int | None
    # The array as it was given, which an Evaluation does not hold.
    array: str | Layout | None = None

    @cached_property
    def metrics(self) -> Metrics:
        """The design's figures, placed where the pictures show them."""
        metrics = self.outcome.metrics
        if not self._has_digital_beams:
            return metrics
        # No option names one digital beam, and of two that tie the server may now draw the other.
        again = self.client.evaluate(self.outcome.design, **self._design_options).metrics
        return replace(metrics, **{name: getattr(again, name) for name in _PLACES})

    @cached_property
    def grid(self) -> PatternGrid:
        return self.client.pattern_grid(
            self.outcome.design, points=self.points, **self._picture_options
        )

    @cached_property
    def cuts(self) -> PatternCuts:
        return self.client.pattern_cuts(
            self.outcome.design, self._azimuths_deg, points=self.points, **self._picture_options
        )

    @cached_property
    def difference_grids(self) -> dict[str, PatternGrid]:
        return {
            beam.name: self.client.pattern_grid(
                self.outcome.design,
                points=self.points,
                difference=beam.name,
                **self._design_options,
            )
            for beam in self.outcome.metrics.difference_beams
        }

    @cached_property
    def difference_cuts(self) -> dict[str, PatternCuts]:
        return {
            beam.name: self.client.pattern_cuts(
                self.outcome.design,
                [_DIFFERENCE_CUTS_DEG[beam.name]],
                points=self.points,
                difference=beam.name,
                **self._design_options,
            )
            for beam in self.outcome.metrics.difference_beams
        }

    @cached_property
    def reference_cuts(self) -> PatternCuts | None:
        """The array as it was given, at the beam and frequency of the design's cuts."""
        if not isinstance(self.outcome, Result) or self.task == "tolerance":
            return None
        options = self._at_worst_case(self._measure_options(but=("mask",)))
        return self.client.pattern_cuts(
            self.outcome.array, self._azimuths_deg, points=self.points, **options
        )

    @cached_property
    def beam_sweep(self) -> BeamSweep:
        return self.client.sweep_beams(self._unrounded, **self._design_options)

    @cached_property
    def sweep(self) -> Sweep:
        low, high = self.band or (1 - _PAST_THE_BAND, 1 + _PAST_THE_BAND)
        inside = np.linspace(low, high, _FREQUENCIES - 4)
        past = np.array([0.5, 1]) * _PAST_THE_BAND
        try:
            return self._sweep([*low * (1 - past), *inside, *high * (1 + past)])
        except InvalidInputError:
            # A solver's files may end where the band does.
            return self._sweep(list(inside))

    @property
    def task(self) -> str:
        return self.outcome.task if isinstance(self.outcome, Result) else "evaluate"

    @property
    def band(self) -> tuple[float, float] | None:
        return band_ratios(self.settings, self.outcome.design)

    @property
    def depends_on_beam(self) -> bool:
        """Whether there is a scan to show, or coupling that could blind one."""
        return any(self.settings.get(name) for name in (*_SCANS, "coupling", "embedded"))

    @property
    def reference_label(self) -> str:
        if self.task == "weights":
            return (
                "Not repaired"
                if "failed" in getattr(self.outcome, "baselines", ())
                else "Given weights"
            )
        return "Ideal taper" if self.task == "partition" else "Full array"

    def figure(self, kind: str | None) -> Any:
        """With no kind, the task's own plot, or else the overview."""
        return PLOTS[kind or (self.task if self.task in ("tolerance", "tradeoff") else "overview")](
            self
        )

    @property
    def _has_digital_beams(self) -> bool:
        return self.settings.get("weighting") == "steer"

    @property
    def _picture_options(self) -> dict[str, Any]:
        options = self._design_options
        return options if self._has_digital_beams else self._at_worst_case(options)

    def _at_worst_case(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Names the beam and frequency, since a second search may find their mirror image."""
        shown, spans = shown_place(self.metrics), ("keep_outs", "band", "band_hz", *_SCANS)
        single = {name: value for name, value in options.items() if name not in spans}
        if self.metrics.worst_beam:
            single["steer_deg"] = shown.beam.theta_deg, shown.beam.phi_deg
        if self.band:
            single["band"] = shown.frequency_ratio, shown.frequency_ratio
        return single

    def _sweep(self, ratios: Sequence[float]) -> Sweep:
        rising = np.unique(np.round(ratios, 12)).tolist()
        return self.client.sweep(self._unrounded, rising, **self._design_options)

    @property
    def _unrounded(self) -> Layout:
        """The design's phases are rounded for its own beam, and other beams round them afresh."""
        design = self.outcome.design
        given = self.outcome.array if isinstance(self.outcome, Result) else self.array
        has_own_phases = self.task == "weights" or self.settings.get("subarray_weights") is not None
        if not self.settings.get("phase_bits") or given is None or has_own_phases:
            return design
        return replace(design, phase_deg=getattr(given, "phase_deg", np.zeros(len(design))))

    def _measure_options(self, but: Sequence[str]) -> dict[str, Any]:
        names = MeasureOptions.__annotations__.keys() - but
        return {name: value for name, value in self.settings.items() if name in names}

    @property
    def _design_options(self) -> dict[str, Any]:
        """The requirement and the elements, less what the design already holds."""
        options = self._measure_options(but=_BUILT_IN)
        names = (
            ["monopulse", "difference_lobe_deg"] if self.outcome.metrics.difference_beams else []
        )
        if self.settings.get("weighting") in _PER_BEAM_WEIGHTINGS:
            names += ["weighting", "offset_deg"]
        return options | {name: self.settings.get(name) for name in names}

    @property
    def _azimuths_deg(self) -> tuple[float, ...]:
        """Those asked for or studied, or else the worst lobe's and the one across it."""
        metrics = self.metrics
        if cuts_deg := self.settings.get("cuts_deg"):
            return tuple(cuts_deg)
        if (study := getattr(self.outcome, "tolerance", None)) and study.envelopes:
            return tuple(envelope.phi_deg for envelope in study.envelopes)
        if metrics.psl_direction is None:
            return 0.0, 90.0
        beam, lobe = shown_place(metrics).beam, shown_place(metrics).direction
        phi_deg = round(math.degrees(math.atan2(lobe.v - beam.v, lobe.u - beam.u)), 1) % 180
        is_line = metrics.hpbw_deg == metrics.narrowest_hpbw_deg
        return (phi_deg,) if is_line else (phi_deg, round((phi_deg + 90) % 180, 1))


def _overview(views: Views) -> Any:
    return plots.overview(
        views.outcome.design,
        views.grid,
        views.metrics,
        views.cuts,
        views.reference_cuts,
        views.history,
        reference_label=views.reference_label,
    )


def _tolerance(views: Views) -> Any:
    if (study := getattr(views.outcome, "tolerance", None)) is None:
        raise InvalidInputError("there are no trials to draw; they come from `tolerance`")
    return plots.tolerance(study, views.cuts, views.outcome.metrics, views.settings.get("spec_db"))


PLOTS: dict[str, Callable[[Views], Any]] = {
    "overview": _overview,
    "layout": lambda v: plots.layout(v.outcome.design),
    "weights": lambda v: plots.weights(v.outcome.design),
    "subarrays": lambda v: plots.subarrays(v.outcome.design, v.outcome.subarrays),
    "tiles": lambda v: plots.tiles(v.outcome.subarrays),
    "pattern": lambda v: plots.pattern(v.grid, v.metrics),
    "cuts": lambda v: plots.cuts(
        v.cuts, v.reference_cuts, v.metrics, reference_label=v.reference_label
    ),
    "difference": lambda v: plots.difference(
        v.outcome.design, v.difference_grids, v.difference_cuts, v.outcome.metrics
    ),
    "scan": lambda v: plots.scan(v.beam_sweep),
    "band": lambda v: plots.band(v.sweep, v.band),
    "convergence": lambda v: plots.convergence(
        v.history, masked=v.outcome.metrics.mask_excess_db is not None
    ),
    "tolerance": _tolerance,
    "tradeoff": lambda v: plots.tradeoff(getattr(v.outcome, "points", ())),
}
