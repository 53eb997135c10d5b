"""Layers under a station from a time-domain fit of Ps, Sp and their multiples."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from seishpc.earth.layered import LayeredModel
from seishpc.greens.plane_wave import phase_of
from seishpc.groups import Array, table
from seishpc.inverse.monte_carlo import Uncertainties
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.monte_carlo import MonteCarloConfig, run_draws
from seishpc.job.schema import Estimate, JobConfig, Plan, Positive
from seishpc.job.tables.model import ModelConfig
from seishpc.job.tables.teleseismic import load_layers
from seishpc.methods.receiver.incident import IncidentRecord, ReceiverFit
from seishpc.methods.receiver.job.incident import IncidentConfig
from seishpc.methods.receiver.job.layer_search import (
    LayerSearchConfig,
    estimate_of,
    load_grid,
    write_layers,
)
from seishpc.methods.receiver.layer_search import LayerGrid, realize_layers, search_layers
from seishpc.methods.receiver.response import interface_delays
from seishpc.signal.wwssn import Seismograph


class FitConfig(IncidentConfig):
    """Records of P or SV, whose Z and R are fitted with equal weight."""

    phase: Literal["P", "SV"] = "P"
    """P shows Ps on R and PpPmp on Z; SV shows Sp on Z."""
    instrument: Seismograph | None = None
    """Also pass data and synthetics through this seismograph."""
    source_length_s: Annotated[float, Field(ge=0, le=600)] = 6.0
    """How long each event's pulse may last. For shallow or large events, give the whole window."""
    max_shift_s: Annotated[float, Field(ge=0, le=60)] = 3.0
    """How early or late the onset may be."""
    weight: Positive = 1.0
    """The weight of each of these records in the misfit."""

    def records(self, context: Context, key: str) -> list[IncidentRecord]:
        arrivals, deconvolved = self.arrivals(self.phase, context, key)
        if deconvolved:
            raise context.error(
                f"{key}.files", "they hold receiver functions. Give the records of Z and R."
            )
        pairs = self.windows(arrivals, self.band(self.phase, self.instrument), context, key)
        span_s = -self.max_shift_s, self.max_shift_s + self.source_length_s
        return [
            IncidentRecord(*pair, self.t_star_s[phase_of(self.phase)], span_s) for pair in pairs
        ]


class Job(JobConfig):
    """Thicknesses and velocities of the layers under one station."""

    method: Literal["sweep"]
    """What the job does."""
    model: ModelConfig
    """The velocity model. What no [[sweep]] varies keeps its value."""
    sweep: Annotated[list[LayerSearchConfig], Field(min_length=1)]
    """One table for each layer that is varied."""
    data: Annotated[list[FitConfig], Field(min_length=1)]
    """One table for each phase or set of events."""
    monte_carlo: MonteCarloConfig | None = None
    """Error bars from resampled events and perturbed layers, in place of the formal ones."""

    def plan(self, context: Context) -> Plan:
        model = load_layers(self.model, context, "model")
        uncertainties, idle = None, ("epicentre_km", "q_fraction")
        if self.monte_carlo:
            uncertainties = self.monte_carlo.load(context, model, *idle, load_model=load_layers)
        grid = load_grid(self.sweep, model, uncertainties, context, self.model.is_cut)
        sets = [config.records(context, f"data[{n}]") for n, config in enumerate(self.data, 1)]
        weights = np.repeat([config.weight for config in self.data], [len(one) for one in sets])
        fit = ReceiverFit([record for one in sets for record in one], weights)
        return LayerSearchPlan(self, grid, sets, fit, uncertainties)


@dataclass(frozen=True, eq=False)
class LayerSearchPlan(Plan):
    job: Job
    grid: LayerGrid
    sets: list[list[IncidentRecord]]
    fit: ReceiverFit
    uncertainties: Uncertainties | None

    def estimate(self) -> Estimate:
        count = len(self.fit.records)
        return estimate_of(self.grid, self.job.monte_carlo, count, f"{count} records")

    def compute(self, context: Context, result: ResultWriter) -> None:
        with context.blaming("sweep"):
            solution = search_layers(self.grid, self.fit, context.mapper)
        for warning in solution.warnings:
            context.warn(warning)
        model, best = solution.model, solution.best
        write_layers(solution, result)
        result.write("best", {**best, "variance_reduction": 1 - solution.misfit})
        result.write("", {"model": model.to_group(), "starting_model": self.grid.base.to_group()})
        made = any(config.synthetic for config in self.job.data)
        result.write("summary", {"data": "synthetic" if made else "recorded"})
        slownesses_s_km = self.fit.mean_slowness_s_km("P"), self.fit.mean_slowness_s_km("SV")
        result.write("summary/interfaces", interface_delays(model, *slownesses_s_km))
        for number, records in enumerate(self.sets, start=1):
            _write_records(records, model, f"records/{number}", result)
        if self.job.monte_carlo and self.uncertainties and not solution.unknown.all():
            draws = self.uncertainties, self.job.monte_carlo.draws
            run_draws(realize_layers, solution, *draws, best, context, result)


def _write_records(
    records: list[IncidentRecord], model: LayeredModel, group: str, result: ResultWriter
) -> None:
    times_s, names = records[0].times_s, ("event", "slowness_s_km", "distance_deg")
    # A record may be a sample short at either end.
    data, synthetic = (
        [[np.interp(times_s, r.times_s, row) for row in traces(r)] for r in records]
        for traces in (lambda r: r.data, lambda r: r.synthetic(model))
    )
    axes, units = ("event", "component", "time_s"), "those of the files; m if responses are given"
    result.write(
        group,
        {
            "wave": records[0].incidence.wave,
            **table("event", **{n: [getattr(r.incidence, n) for r in records] for n in names}),
            **table("component", component=["Z", "R"]),
            "time_s": Array(times_s, ("time_s",), None, "after the predicted onset"),
            "data": Array(data, axes, units, "filtered and tapered"),
            "synthetic": Array(synthetic, axes, units),
        },
    )
