"""PatternService: evaluations, patterns and sweeps."""

from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from arraysmith_api.v1 import pattern_service_pb2 as pb
from arraysmith_server.arrays.directions import to_angles_deg, to_uv
from arraysmith_server.errors import BadRequestError
from arraysmith_server.limits import Limits
from arraysmith_server.pattern.measure import POINTS_FOR_MEAN, Measurement, measuring_bytes
from arraysmith_server.pattern.monopulse import SPLITS, difference_beam
from arraysmith_server.pattern.one_beam import BeamPattern
from arraysmith_server.pattern.outcome import Outcome
from arraysmith_server.pattern.partitioned import Beamforming, PartitionedArray
from arraysmith_server.pattern.pictures import Picture, cuts_picture, grid_picture, resolving_points
from arraysmith_server.pattern.review import FARTHEST_WITH_ELEMENT_DEG, with_ideal_elements
from arraysmith_server.pattern.sweep import beams_to_show, grating_lobe_ratio, sweep_beams
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.rpc import remarks, write
from arraysmith_server.rpc.offload import Offload
from arraysmith_server.rpc.read_array import ParsedArray, read_array
from arraysmith_server.rpc.read_measure import (
    HIGHEST_RATIO,
    LOWEST_RATIO,
    read_azimuths,
    read_beamforming,
    read_requirement,
)
from arraysmith_server.rpc.validation import within
from arraysmith_server.sessions.data import DataStore
from arraysmith_server.sessions.memory import MemoryPool

T = TypeVar("T")
_POINTS_PER_MESSAGE = 250_000
_BYTES_PER_PATTERN_POINT = 20


@dataclass(frozen=True, eq=False)
class _Subject:
    """What a request asks to have measured."""

    parsed: ParsedArray
    requirement: Requirement
    beamforming: Beamforming | None
    memory_bytes: float

    def measurement(self, requirement: Requirement, least_points: int = 24) -> Measurement:
        partitioned = self._partitioned(requirement)
        if partitioned:
            return partitioned.measurement(least_points)
        return Measurement(self.parsed.array, requirement, least_points)

    def outcome(self, requirement: Requirement) -> tuple[Outcome, Measurement]:
        found, partitioned = (
            self.measurement(requirement, POINTS_FOR_MEAN),
            self._partitioned(requirement),
        )
        if partitioned:
            return partitioned.outcome(found), found
        return Outcome(self.parsed.array, found.metrics(), self.parsed.labels), found

    def pattern(self, difference: str) -> BeamPattern:
        found = self.measurement(self.requirement)
        if difference:
            lobe_deg = self.beamforming.difference_lobe_deg if self.beamforming else None
            found = difference_beam(found.array, found.requirement, difference, lobe_deg)
        return found.worst_pattern()

    def notes(self, request: Any) -> list[str]:
        return [
            *remarks.notes(request.array, request.measure, request.beamforming),
            *self.parsed.notes,
        ]

    def _partitioned(self, requirement: Requirement) -> PartitionedArray | None:
        if self.beamforming is None or self.parsed.labels is None:
            return None
        return PartitionedArray(
            self.parsed.array, self.parsed.labels, self.beamforming, requirement
        )


class PatternService:
    """Requests are read on one pool and measured on another, so that a refusal never queues."""

    def __init__(
        self,
        limits: Limits,
        reading: Offload,
        measuring: Offload,
        memory: MemoryPool,
        data: DataStore,
    ) -> None:
        self._memory, self._data = memory, data
        self._limits, self._reading, self._measuring = limits, reading, measuring

    async def Evaluate(self, request: pb.EvaluateRequest, context: Any) -> pb.EvaluateResponse:
        subject = await self._reading(self._read, request)

        def evaluate() -> pb.EvaluateResponse:
            outcome = with_ideal_elements(*subject.outcome(subject.requirement))
            ideal = outcome.baselines.get("ideal_elements")
            return pb.EvaluateResponse(
                metrics=write.metrics_message(outcome.metrics),
                design=write.design_message(outcome, request.array, request.measure)
                if request.include_design
                else None,
                subarrays=write.subarray_messages(outcome, request.array),
                notes=subject.notes(request),
                warnings=(*remarks.warnings(outcome.metrics), *outcome.warnings),
                ideal_elements=write.metrics_message(ideal) if ideal else None,
            )

        return await self._measure(evaluate, subject.memory_bytes)

    async def StreamPattern(
        self, request: pb.StreamPatternRequest, context: Any
    ) -> AsyncIterator[pb.StreamPatternResponse]:
        subject = await self._reading(self._read, request)
        is_grid = not request.HasField("cuts")
        cuts_deg = read_azimuths("cuts.phi_deg", list(request.cuts.phi_deg))
        if not is_grid and not cuts_deg:
            raise BadRequestError("cuts.phi_deg is empty; name at least one azimuth")
        if request.difference and request.difference not in SPLITS:
            raise BadRequestError(f"difference is {request.difference[:20]!r}; give az or el")
        points = request.grid.points if is_grid else request.cuts.points
        points = (
            int(within("points", points, 2))
            if points
            else resolving_points(subject.parsed.array, is_grid)
        )
        total = points * (points if is_grid else len(cuts_deg))
        self._limits.check("max_pattern_points", total, "pattern points")

        def draw() -> Picture:
            beam = subject.pattern(request.difference)
            return grid_picture(beam, points) if is_grid else cuts_picture(beam, cuts_deg, points)

        picture = await self._measure(draw, subject.memory_bytes + total * _BYTES_PER_PATTERN_POINT)
        rows = max(1, _POINTS_PER_MESSAGE // points)
        for first in range(0, len(picture.level_db), rows):
            yield await self._reading(_chunk, picture, first, rows)

    async def SweepFrequency(
        self, request: pb.SweepFrequencyRequest, context: Any
    ) -> pb.SweepFrequencyResponse:
        ratios = [
            within("frequency_ratios", ratio, LOWEST_RATIO, HIGHEST_RATIO)
            for ratio in request.frequency_ratios
        ]
        if not ratios:
            raise BadRequestError(
                "frequency_ratios is empty; give multiples of the design frequency"
            )
        # The sweep's span is what the limits and the elements' data must cover.
        request.measure.band.low_ratio, request.measure.band.high_ratio = min(ratios), max(ratios)
        subject = await self._reading(self._read, request)
        array, requirement, geometry = (
            subject.parsed.array,
            subject.requirement,
            request.array.geometry,
        )

        def sweep() -> pb.SweepFrequencyResponse:
            found = [
                (r, subject.outcome(replace(requirement, band=(r, r)))[0].metrics) for r in ratios
            ]
            return pb.SweepFrequencyResponse(
                points=[
                    pb.SweepPoint(frequency_ratio=r, metrics=write.metrics_message(m))
                    for r, m in found
                ],
                notes=subject.notes(request),
                grating_lobe_ratio=grating_lobe_ratio(array, requirement, max(ratios)),
                design_frequency_hz=geometry.frequency_hz
                if geometry.HasField("frequency_hz")
                else None,
            )

        return await self._measure(sweep, subject.memory_bytes)

    async def SweepBeams(
        self, request: pb.SweepBeamsRequest, context: Any
    ) -> pb.SweepBeamsResponse:
        subject = await self._reading(self._read, request)
        array, requirement = subject.parsed.array, subject.requirement
        farthest_deg = 90 if array.element.sees_horizon else FARTHEST_WITH_ELEMENT_DEG
        given = [
            to_uv(
                within(f"beams[{k}].theta_deg", beam.theta_deg, -farthest_deg, farthest_deg),
                beam.phi_deg,
            )
            for k, beam in enumerate(request.beams)
        ]

        def sweep() -> pb.SweepBeamsResponse:
            found = subject.measurement(requirement)
            beams = np.array(given) if given else beams_to_show(found)
            if given:
                array.element.check_covers(to_angles_deg(np.abs(beams).max())[0], requirement.band)
            return pb.SweepBeamsResponse(points=map(write.plain, sweep_beams(found, beams)))

        return await self._measure(sweep, subject.memory_bytes)

    async def _measure(self, work: Callable[[], T], estimate_bytes: float) -> T:
        self._limits.check_memory(estimate_bytes)
        async with self._memory.holding(estimate_bytes):
            return await self._measuring(work)

    def _read(self, request: Any) -> _Subject:
        parsed = read_array(request.array, self._limits, self._data)
        requirement = read_requirement(request.measure, parsed, self._limits)
        beamforming = read_beamforming(request.beamforming, requirement)
        if beamforming and parsed.labels is None:
            raise BadRequestError(
                f"{'monopulse' if beamforming.monopulse else 'weighting'} needs subarrays; "
                "give each element's subarray, or tiles such as 4x4"
            )
        return _Subject(
            parsed, requirement, beamforming, measuring_bytes(parsed.array, requirement)
        )


def _chunk(picture: Picture, first: int, rows: int) -> pb.StreamPatternResponse:
    chunk = pb.StreamPatternResponse(
        first_row=first, level_db=picture.level_db[first : first + rows].ravel().tolist()
    )
    if picture.mask_db is not None:
        chunk.mask_db.extend(picture.mask_db[first : first + rows].ravel().tolist())
    if not first:
        chunk.row_axis.extend(picture.rows.tolist())
        chunk.column_axis.extend(picture.columns.tolist())
    return chunk
