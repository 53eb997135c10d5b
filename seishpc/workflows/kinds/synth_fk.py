"""Seismograms from the FK engine."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from seishpc.errors import InputError
from seishpc.greens.fk import DEFAULT_TOLERANCE, FkProblem, Geometry
from seishpc.greens.functions import COMPONENTS, tensor_weights
from seishpc.greens.seismograms import (
    Sampling,
    arrival_times_s,
    fk_traces,
    problem_for,
    sampling_from,
)
from seishpc.io.result_writer import ResultWriter
from seishpc.records import Array, axis, table
from seishpc.workflows.context import Context
from seishpc.workflows.model_section import ModelSection
from seishpc.workflows.schema import (
    Axis,
    Estimate,
    JobSection,
    NonNegativeAxis,
    Plan,
    Section,
    Tolerance,
)
from seishpc.workflows.source_section import SourceSection
from seishpc.workflows.time_sections import STEP, TimeFunctionSection, TimeSection


class ReceiversSection(Section):
    """Where the seismograms are wanted."""

    distance_km: NonNegativeAxis
    """One for each receiver, or one for all."""
    azimuth_deg: Axis
    """Clockwise from north, at the source: one for each receiver, or one for all."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len({len(self.distance_km), len(self.azimuth_deg)} - {1}) > 1:
            raise ValueError("distance_km and azimuth_deg differ in length. Give them in pairs.")
        return self


class Job(JobSection):
    """Complete seismograms in flat layers."""

    engine: str = "fk"
    """How they are computed."""
    tolerance: Tolerance = DEFAULT_TOLERANCE
    """The relative error allowed."""
    model: ModelSection
    """The earth."""
    time: TimeSection
    """The samples."""
    source: SourceSection
    """The source."""
    time_function: TimeFunctionSection = STEP
    """By default the moment is a step at the origin time."""
    receivers: ReceiversSection
    """The receivers."""

    def plan(self, context: Context) -> Plan:
        distances_km, _ = np.broadcast_arrays(
            self.receivers.distance_km, self.receivers.azimuth_deg
        )
        model = self.model.load(context)
        try:
            geometry = Geometry(model, np.array([self.source.depth_km]), distances_km)
        except InputError as error:
            raise context.error("source.depth_km", str(error)) from None
        p_s, onset_s = arrival_times_s(geometry)[0], self.time_function.onset_s
        sampling = sampling_from(
            p_s + onset_s, self.time.dt_s, self.time.samples, self.time.start_s
        )
        return SynthPlan(
            self, problem_for(geometry, sampling, p_s, self.tolerance, -onset_s), sampling
        )


@dataclass(frozen=True)
class SynthPlan(Plan):
    job: Job
    problem: FkProblem
    sampling: Sampling

    def estimate(self) -> Estimate:
        values = self.sampling.start_s.size * self.sampling.samples
        tasks = len(self.problem.tasks())
        return Estimate(
            tasks, 1e8 + 300 * values, 24 * values, self.problem.cpu_s(), "time.samples"
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        geometry, sampling, job = self.problem.geometry, self.sampling, self.job
        (functions,) = fk_traces(
            self.problem,
            sampling,
            lambda omega: job.time_function.spectrum(omega) / (1j * omega),
            context.mapper,
        )
        azimuths_deg = np.broadcast_to(job.receivers.azimuth_deg, geometry.distances_km.shape)
        traces = job.source.tensor_nm @ tensor_weights(azimuths_deg) @ functions
        result.write("model", geometry.model.record())
        result.write(
            "",
            {
                **axis("component", COMPONENTS),
                **axis("time_s", sampling.dt_s * np.arange(sampling.samples)),
                **table(
                    "receiver",
                    distance_km=geometry.distances_km,
                    azimuth_deg=azimuths_deg,
                    start_s=sampling.start_s[0],
                ),
                "displacement_m": Array(traces, ("receiver", "component", "time_s")),
            },
        )
