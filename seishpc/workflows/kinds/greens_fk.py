"""A library of Green's functions from the FK engine."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from seishpc.errors import InputError
from seishpc.greens.fk import DEFAULT_TOLERANCE, FkProblem, Geometry
from seishpc.greens.seismograms import (
    Sampling,
    arrival_times_s,
    fk_traces,
    problem_for,
    sampling_from,
)
from seishpc.io.result_writer import ResultWriter
from seishpc.records import Array, axis
from seishpc.signal.damped import ANTI_ALIAS
from seishpc.workflows.context import Context
from seishpc.workflows.model_section import ModelSection
from seishpc.workflows.schema import (
    ASCENDING,
    DepthAxis,
    Estimate,
    JobSection,
    NonNegativeAxis,
    Plan,
    Tolerance,
)
from seishpc.workflows.time_sections import TimeSection


class Job(JobSection):
    """Complete Green's functions of flat layers on a grid of depths and distances."""

    engine: str = "fk"
    """How they are computed."""
    depth_km: DepthAxis
    """Source depths."""
    distance_km: Annotated[NonNegativeAxis, ASCENDING]
    """Epicentral distances."""
    tolerance: Tolerance = DEFAULT_TOLERANCE
    """The relative error allowed. It sets all sampling in wavenumber and frequency."""
    model: ModelSection
    """The earth."""
    time: TimeSection
    """The samples."""

    def plan(self, context: Context) -> Plan:
        model = self.model.load(context)
        try:
            geometry = Geometry(model, np.array(self.depth_km), np.array(self.distance_km))
        except InputError as error:
            raise context.error("depth_km", str(error)) from None
        p_s, _ = arrival_times_s(geometry)
        sampling = sampling_from(p_s, self.time.dt_s, self.time.samples, self.time.start_s)
        return LibraryPlan(problem_for(geometry, sampling, p_s, self.tolerance), sampling)


@dataclass(frozen=True)
class LibraryPlan(Plan):
    problem: FkProblem
    sampling: Sampling

    def estimate(self) -> Estimate:
        values = self.sampling.start_s.size * 10 * self.sampling.samples
        tasks = len(self.problem.tasks())
        return Estimate(tasks, 1e8 + 30 * values, 4 * values, self.problem.cpu_s(), "distance_km")

    def compute(self, context: Context, result: ResultWriter) -> None:
        geometry, sampling = self.problem.geometry, self.sampling
        traces = fk_traces(self.problem, sampling, mapper=context.mapper)
        axes = ("depth_km", "distance_km", "function", "time_s")
        result.write("model", geometry.model.record())
        result.write(
            "",
            {
                **axis("depth_km", geometry.depths_km),
                **axis("distance_km", geometry.distances_km),
                **axis("function", geometry.functions),
                **axis("time_s", sampling.dt_s * np.arange(sampling.samples)),
                "start_s": Array(sampling.start_s, axes[:2]),
                "greens": Array(
                    traces.astype(np.float32), axes, "m/s per N m", "velocity for a step in moment"
                ),
                "anti_alias_filter": ANTI_ALIAS,
            },
        )
