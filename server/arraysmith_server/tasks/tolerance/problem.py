"""A tolerance problem: a design, its errors, and what a built array must meet."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arraysmith_server.arrays.shape import diameter_wl
from arraysmith_server.elements.feed import Look
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.pattern.measure import POINTS_FOR_MEAN, Measurement, without_own_steering
from arraysmith_server.pattern.metrics import Metrics
from arraysmith_server.pattern.outcome import Outcome
from arraysmith_server.pattern.partitioned import Beamforming, PartitionedArray
from arraysmith_server.pattern.review import with_ideal_elements
from arraysmith_server.tasks.search import Candidate
from arraysmith_server.tasks.task import Problem
from arraysmith_server.tasks.tolerance.built import Design, Frame
from arraysmith_server.tasks.tolerance.errors import Errors
from arraysmith_server.tasks.tolerance.exact import beamless_figures, figures_of
from arraysmith_server.tasks.tolerance.gauge import can_gauge
from arraysmith_server.tasks.tolerance.ledger import Ledger
from arraysmith_server.tasks.tolerance.report import Report
from arraysmith_server.tasks.tolerance.survey import Showing

DEFAULT_TRIALS, MOST_TRIALS = 1000, 100_000
_PRINCIPAL_CUTS_DEG, _MOST_CUTS = (0.0, 90.0), 8
_ANGLES_PER_LOBE, _FEWEST_ANGLES, _MOST_ANGLES = 8, 360, 2000
# Phases that move the beam by fewer lobes than this are not taken to steer it.
_SLIGHT_LOBES = 0.1


@dataclass(frozen=True, eq=False)
class ToleranceProblem(Problem):
    """`labels` are the elements' subarrays, negative for none. A design is a `Ledger`'s record."""

    errors: Errors
    trials: int = DEFAULT_TRIALS
    spec_db: float | None = None
    labels: Ints | None = None
    beamforming: Beamforming | None = None

    def check(self) -> None:
        needing = [name for name in self.errors.sources if name.startswith("subarray_")]
        if self.labels is None and (needing or self.beamforming):
            raise BadRequestError(
                f"{(*needing, 'weighting')[0]} needs subarrays; give a design that has them, or tiles"
            )
        if needing and self.labels is not None:  # noqa: SIM102
            if (loose := np.flatnonzero((self.array.weights != 0) & (self.labels < 0))).size:
                raise BadRequestError(
                    f"{needing[0]}: element {loose[0]} is on but in no subarray; give it one or turn it off"
                )
        if self.beamforming and self.beamforming.monopulse:
            columns = self.array.diff_az, self.array.diff_el
            if all(own is None or not own.any() for own in columns):
                raise BadRequestError(
                    "monopulse: the array has no diff_az or diff_el weights; give a design that "
                    "`partition --monopulse` wrote, or add those columns"
                )
        self._partitioned()

    @property
    def closing_ratio(self) -> float:
        """The design is measured with the baselines, which leaves only the statistics."""
        return 0.2

    @property
    def notes(self) -> list[str]:
        requirement, notes = self.requirement, []
        if not self.errors.sources:
            notes.append("No error was given, so every trial is the design itself.")
        if self.beamforming and self.beamforming.monopulse:
            notes.append(
                "The trials are of the sum beam; the difference beams have no errors put on them."
            )
        if len(requirement.cuts_deg) > _MOST_CUTS:
            notes.append(f"All the cuts count, but only the first {_MOST_CUTS} have envelopes.")
        if not can_gauge(Design(self.array), requirement, self.errors.shift_wl):
            notes.append(
                "This array and requirement need a whole measurement for every trial, which is slow; "
                "fewer trials or a time budget shorten the wait."
            )
        if self.array.feed.phase_bits is not None and requirement.has_many_beams:
            notes.append(
                "Rounded phases change from each beam to the next, so each trial's level is the worst "
                "that was found among them, and others may be about 1 dB worse."
            )
        return notes

    @cached_property
    def nominal(self) -> Measurement:
        """Of the design as its elements are weighted, with any steering in its phases made a command."""
        partitioned = self._partitioned()
        array, requirement = (
            partitioned.effective if partitioned else (self.array, self.requirement)
        )
        if requirement.scan and not requirement.as_commanded:
            array = without_own_steering(array, Look.at(0j))[0]
        elif requirement.is_single and requirement.band[0] == 1 and not requirement.as_commanded:
            plain, aim = without_own_steering(array, requirement.nominal)
            if self._is_steering(aim - requirement.steer):
                array, requirement = plain, replace(requirement, steer=aim)
        return Measurement(array, requirement)

    @property
    def squints(self) -> bool:
        """True if the design's own phases steer it, and so move the beam with the frequency."""
        return self._is_steering(self.nominal.lean)

    @cached_property
    def flawless(self) -> Floats:
        return figures_of(self.nominal)

    @cached_property
    def limits_db(self) -> Floats:
        """The most that each figure may be in an array that passes."""
        requirement = self.requirement
        limits_db = [
            np.inf if self.spec_db is None else self.spec_db,
            *[0.0] * bool(requirement.mask),
        ]
        return np.array(limits_db + [keep_out.max_level_db for keep_out in requirement.keep_outs])

    def misses_db(self, figures: Floats) -> Floats:
        """By how much the worst figure passes its limit; 0 or less in an array that passes."""
        return (figures - self.limits_db).max(axis=-1)

    @property
    def cuts_deg(self) -> tuple[float, ...]:
        return self.requirement.cuts_deg[:_MOST_CUTS] or _PRINCIPAL_CUTS_DEG

    @cached_property
    def angles_deg(self) -> Floats:
        lobes = np.pi * diameter_wl(self.array.positions_wl) * self.requirement.band[1]
        return np.linspace(
            -90, 90, int(np.clip(_ANGLES_PER_LOBE * lobes, _FEWEST_ANGLES, _MOST_ANGLES)) | 1
        )

    @cached_property
    def showing(self) -> Showing:
        return Showing.of(self.nominal, self.cuts_deg, self.angles_deg)

    @cached_property
    def ledger(self) -> Ledger:
        figures, points = (
            len(beamless_figures(self.requirement)),
            len(self.cuts_deg) * len(self.angles_deg),
        )
        has_probes = bool(self.errors.sources) and bool(np.isfinite(self.limits_db).any())
        return Ledger(self.errors, self.trials, figures, points, has_probes)

    def plain_candidate(self) -> Candidate:
        active = int(np.count_nonzero(self.array.weights))
        return Candidate(self.ledger.blank(0), np.inf, 0.0, None, True, active)

    def baselines(self) -> dict[str, Metrics]:
        """There are none: the result's own metrics are the flawless design's."""
        self._outcome  # noqa: B018
        return {}

    def conclude(self, best: Candidate) -> Outcome:
        # The record of another release may be laid out otherwise.
        record = best.design if best.design.dtype == self.ledger.dtype else self.ledger.blank(0)
        report, outcome = Report(self, record), self._outcome
        return replace(
            outcome,
            notes=(*outcome.notes, *report.notes()),
            warnings=(*outcome.warnings, *report.warnings()),
            extras={**outcome.extras, "tolerance": report.result()},
        )

    @cached_property
    def _outcome(self) -> Outcome:
        if partitioned := self._partitioned():
            found = partitioned.measurement(POINTS_FOR_MEAN)
            return with_ideal_elements(partitioned.outcome(found), found)
        found = Measurement(self.array, self.requirement, POINTS_FOR_MEAN)
        return with_ideal_elements(Outcome(self.array, found.metrics(), self.labels), found)

    def _partitioned(self) -> PartitionedArray | None:
        if self.beamforming is None or self.labels is None:
            return None
        return PartitionedArray(self.array, self.labels, self.beamforming, self.requirement)

    def _is_steering(self, lean: complex) -> bool:
        return bool(abs(Frame.of(self.array.positions_wl).lobes(np.array(lean))) > _SLIGHT_LOBES)
