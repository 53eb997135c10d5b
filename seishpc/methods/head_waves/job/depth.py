"""Focal depth and crustal thickness from the head waves that follow Pn."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.groups import Array, axis, table
from seishpc.inverse.monte_carlo import Uncertainties
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.monte_carlo import MonteCarloConfig, run_draws
from seishpc.job.schema import Estimate, JobConfig, Plan
from seishpc.job.tables.event import EventConfig, load_event
from seishpc.job.tables.model import ModelConfig, load_without_q
from seishpc.methods.head_waves.delays import UNKNOWNS, UNNAMED, DepthProblem
from seishpc.methods.head_waves.focal_depth import FocalDepth, depth_realization, invert_delays
from seishpc.methods.head_waves.job.config import PicksConfig, load_crust, load_head_waves
from seishpc.methods.head_waves.job.recordings import (
    PnRecordingsConfig,
    PnSeismogram,
    arrival_table,
)
from seishpc.methods.head_waves.phases import LABELS, reflector_depth_km
from seishpc.methods.head_waves.term import delay_group
from seishpc.source.event import Event

_SOLUTIONS_SHOWN = 8


class Job(JobConfig):
    """Focal depth from the delays of head waves behind Pn."""

    model: ModelConfig
    """The crust at the source. The mantle is the first layer with a vp of 7.5 km/s or more."""
    station_model: ModelConfig | None = None
    """The crust under the stations: by default the same."""
    picks: PicksConfig | None = None
    """Delays that were read. Without them, the candidates from the recordings are fitted."""
    recordings: PnRecordingsConfig | None = None
    """Records in which to find and describe arrivals after Pn."""
    event: EventConfig | None = None
    """The origin, which recordings need. By default that of their SAC headers."""
    solve_for: tuple[Literal["depth_km", "source_moho_km", "station_moho_km"], ...] = ("depth_km",)
    """The unknowns. The depth is always one; a Moho that is not stays as in the model."""
    moho_range_km: Annotated[float, Field(ge=1, le=40)] = 10.0
    """How far from the model's an unknown Moho is sought when picks have no names."""
    monte_carlo: MonteCarloConfig | None = None
    """Error bars that include the velocities and thicknesses of the crusts."""

    @model_validator(mode="after")
    def _has_data(self) -> Self:
        if self.picks is None and self.recordings is None:
            raise ValueError("there are no data. Add [picks] or [recordings].")
        self._require_for("moho_range_km", {*self.solve_for} - {"depth_km"}, "a Moho in solve_for")
        return self

    def plan(self, context: Context) -> Plan:
        model = load_without_q(self.model, context)
        waves = load_head_waves(model, self.station_model, context)
        event = load_event(self.event, context, {"recordings": self.recordings})
        picks = self.picks.load_picks(context, "picks") if self.picks else None
        records = []
        if self.recordings and event:
            records = self.recordings.load(context, event, waves)
            picks = picks or self.recordings.picks(records)
        assert picks is not None
        uncertainties = (
            self.monte_carlo.load(
                context, model, "epicentre_km", "q_fraction", load_model=load_without_q
            )
            if self.monte_carlo
            else None
        )
        for number, other in enumerate(uncertainties.other_models if uncertainties else (), 1):
            load_crust(other, context, f"monte_carlo.model[{number}]")
        free = UNKNOWNS[1] in self.solve_for, UNKNOWNS[2] in self.solve_for
        problem = DepthProblem(waves, picks, free, self.moho_range_km)
        return DepthPlan(self, problem, event, records, uncertainties)


@dataclass(frozen=True)
class DepthPlan(Plan):
    job: Job
    problem: DepthProblem
    event: Event | None
    records: list[PnSeismogram]
    uncertainties: Uncertainties | None

    def estimate(self) -> Estimate:
        picks, draws = self.problem.picks, self.job.monte_carlo.draws if self.job.monte_carlo else 0
        unnamed = int(np.sum(picks.phase == UNNAMED))
        nodes = int(np.prod([len(values) for values in self.problem.axes_km]))
        once_s = 0.005 + (0.1 + 2e-7 * nodes * unnamed if unnamed else 0)
        return Estimate(
            tasks=max(draws, 1),
            memory_bytes=2e8,
            disk_bytes=1e5 + 1.2e4 * len(self.records) + 32 * draws,
            cpu_s=(1 + draws) * once_s,
            largest_axis="monte_carlo.draws",
            lines=[f"{len(picks.phase)} picks ({unnamed} unnamed), {len(picks.stations)} stations"],
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        waves = self.problem.waves
        result.write("model", waves.source.to_group())
        result.write("station_model", waves.station.to_group())
        if self.event:
            result.write("event", self.event.to_group())
        if self.job.recordings:
            result.write("recordings", self.job.recordings.to_group(self.records))
            result.write("summary/arrivals", arrival_table(self.records))
        if not len(self.problem.picks.phase):
            names = np.array(UNKNOWNS)[self.problem.solved_for].tolist()
            result.write("best", dict.fromkeys(names, np.nan))
            context.warn("No arrival stands out after Pn, so the depth is not resolved.")
            return
        found = invert_delays(self.problem)
        result.write("best", {**found.best, "rms_s": found.solutions[0].rms_s})
        result.write_intervals(found.intervals)
        _write_fit(found, result)
        _write_solutions(found, result)
        context.warn(*found.warnings())
        context.note(*found.notes())
        if self.uncertainties and self.job.monte_carlo and found.known.any():
            draws = self.job.monte_carlo.draws
            run_draws(
                depth_realization, found, self.uncertainties, draws, found.best, context, result
            )


def _write_fit(found: FocalDepth, result: ResultWriter) -> None:
    waves, picks, best = found.problem.waves, found.problem.picks, found.solutions[0]
    result.write("", delay_group(waves, picks, best.phases, best.values_km))
    if np.isfinite(picks.distance_km).all():
        pairs = zip(picks.distance_km, picks.delay_s, strict=True)
        below_km = [reflector_depth_km(waves.source, *pair) for pair in pairs]
        result.write("picks", table("pick", distance_km=picks.distance_km, reflector_km=below_km))
    wanted, names = found.problem.solved_for, list(found.best)
    covariance = np.where(np.outer(found.known, found.known), best.errors.covariance, np.nan)
    matrix = Array(covariance[np.ix_(wanted, wanted)], ("row", "column"), "km2")
    result.write(
        "covariance", {**axis("row", names), **axis("column", names), "covariance": matrix}
    )


def _write_solutions(found: FocalDepth, result: ResultWriter) -> None:
    problem, solutions = found.problem, found.solutions
    values_km = np.array([np.where(s.resolved, s.values_km, np.nan) for s in solutions])
    columns: dict[str, Any] = {
        **dict(zip(found.best, values_km.T[problem.solved_for], strict=True)),
        "depth_error_km": [solution.errors_km[0] for solution in solutions],
        "rms_s": [solution.rms_s for solution in solutions],
        "chi_square": [solution.misfit for solution in solutions],
        "competes": found.competes,
    }
    phases = np.array([*LABELS, "?"])[np.array([solution.phases for solution in solutions])]
    result.write("solutions", table("solution", **columns))
    result.write("solutions", {"phase": Array(phases, ("solution", "pick"))})
    if (problem.picks.phase == UNNAMED).any():
        columns["phases"] = [", ".join(dict.fromkeys(row[row != "?"])) for row in phases]
        shown = {name: values[:_SOLUTIONS_SHOWN] for name, values in columns.items()}
        result.write("summary/solutions", table("solution", **shown))
        depths_km, chi_square = problem.axes_km[0], problem.profile()[1]
        result.write("profile", table("depth_km", depth_km=depths_km, chi_square=chi_square))
