"""PatternService: evaluations, patterns and sweeps."""

from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from arraysmith_api.v1 import pattern_service_pb2 as pb
from arraysmith_api.v1.pattern_service_pb2_grpc import PatternServiceServicer
from arraysmith_server.arrays.shape import extent_wl
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.errors import BadRequestError
from arraysmith_server.limits import Limits
from arraysmith_server.pattern.measure import Measurement, measure, measuring_bytes
from arraysmith_server.pattern.outcome import Outcome
from arraysmith_server.pattern.partitioned import Beamforming, PartitionedArray, Weighting
from arraysmith_server.pattern.pictures import Picture, cuts_picture, grid_picture, resolving_points
from arraysmith_server.pattern.sweep import at_frequency, grating_lobe_ratio
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.rpc import remarks, write
from arraysmith_server.rpc.offload import Offload
from arraysmith_server.rpc.read_array import ParsedArray, read_array
from arraysmith_server.rpc.read_measure import (
    read_azimuths,
    read_beamforming,
    read_requirement,
)
from arraysmith_server.rpc.validation import within
from arraysmith_server.sessions.data import DataStore
from arraysmith_server.sessions.memory import MemoryPool

T = TypeVar("T")
_POINTS_PER_MESSAGE = 250_000
_BYTES_PER_PATTERN_POINT = 48


@dataclass(frozen=True, eq=False)
class _Subject:
    """What a request asks to have measured."""

    parsed: ParsedArray
    requirement: Requirement
    beamforming: Beamforming | None
    memory_bytes: float

    def outcome(self, array: AntennaArray, requirement: Requirement) -> Outcome:
        if self.beamforming and self.parsed.labels is not None:
            return PartitionedArray(
                array, self.parsed.labels, self.beamforming, requirement
            ).outcome()
        return Outcome(array, measure(array, requirement), self.parsed.labels)

    def worst_beam(self) -> Measurement:
        array, requirement, as_commanded = self.parsed.array, self.requirement, False
        if self.beamforming and self.parsed.labels is not None:
            array, requirement = PartitionedArray(
                array, self.parsed.labels, self.beamforming, requirement
            ).worst_beam()
            as_commanded = self.beamforming.weighting is Weighting.STEER
        return Measurement(array, requirement, as_commanded).worst_beam()


class PatternService(PatternServiceServicer):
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
            outcome = subject.outcome(subject.parsed.array, subject.requirement)
            return pb.EvaluateResponse(
                metrics=write.metrics_message(outcome.metrics),
                design=write.design_message(outcome, request.array)
                if request.include_design
                else None,
                subarrays=write.subarray_messages(outcome),
                notes=remarks.notes(request.array, request.measure, request.beamforming),
                warnings=remarks.warnings(outcome.metrics),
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
        points = request.grid.points if is_grid else request.cuts.points
        points = (
            int(within("points", points, 2))
            if points
            else resolving_points(subject.parsed.array, is_grid)
        )
        total = points * (points if is_grid else len(cuts_deg))
        self._limits.check("max_pattern_points", total, "pattern points")

        def draw() -> Picture:
            beam = subject.worst_beam()
            return grid_picture(beam, points) if is_grid else cuts_picture(beam, cuts_deg, points)

        picture = await self._measure(draw, subject.memory_bytes + total * _BYTES_PER_PATTERN_POINT)
        rows = max(1, _POINTS_PER_MESSAGE // points)
        for first in range(0, len(picture.level_db), rows):
            yield await self._reading(_chunk, picture, first, rows)

    async def SweepFrequency(
        self, request: pb.SweepFrequencyRequest, context: Any
    ) -> pb.SweepFrequencyResponse:
        subject = await self._reading(self._read, request)
        ratios = [
            within("frequency_ratios", ratio, 1e-3, 1e3) for ratio in request.frequency_ratios
        ]
        if not ratios:
            raise BadRequestError(
                "frequency_ratios is empty; give multiples of the design frequency"
            )
        array, requirement, geometry = (
            subject.parsed.array,
            subject.requirement,
            request.array.geometry,
        )

        def appraise() -> float:
            largest = at_frequency(array, requirement, max(ratios))
            aperture_wl = float(extent_wl(largest[0].positions_wl).max())
            self._limits.check("max_aperture_wl", aperture_wl, "wavelengths of aperture")
            return measuring_bytes(*largest)

        def sweep() -> pb.SweepFrequencyResponse:
            found = [
                (ratio, subject.outcome(*at_frequency(array, requirement, ratio)).metrics)
                for ratio in ratios
            ]
            return pb.SweepFrequencyResponse(
                points=[
                    pb.SweepPoint(frequency_ratio=r, metrics=write.metrics_message(m))
                    for r, m in found
                ],
                notes=remarks.notes(request.array, request.measure, request.beamforming),
                grating_lobe_ratio=grating_lobe_ratio(array, requirement, max(ratios)),
                design_frequency_hz=geometry.frequency_hz
                if geometry.HasField("frequency_hz")
                else None,
            )

        return await self._measure(sweep, await self._reading(appraise))

    async def _measure(self, work: Callable[[], T], estimate_bytes: float) -> T:
        self._limits.check_memory(estimate_bytes)

        def once_there_is_room() -> T:
            with self._memory.hold(estimate_bytes):
                return work()

        return await self._measuring(once_there_is_room)

    def _read(self, request: Any) -> _Subject:
        parsed = read_array(request.array, self._limits)
        requirement = read_requirement(request.measure, parsed.array, self._limits)
        beamforming = read_beamforming(request.beamforming, requirement)
        if beamforming and parsed.labels is None:
            raise BadRequestError(
                "weighting needs subarrays; give each element's subarray, or tiles such as 4x4"
            )
        return _Subject(
            parsed, requirement, beamforming, measuring_bytes(parsed.array, requirement)
        )


def _chunk(picture: Picture, first: int, rows: int) -> pb.StreamPatternResponse:
    chunk = pb.StreamPatternResponse(
        first_row=first, level_db=picture.level_db[first : first + rows].ravel().tolist()
    )
    if not first:
        chunk.row_axis.extend(picture.rows.tolist())
        chunk.column_axis.extend(picture.columns.tolist())
    return chunk
