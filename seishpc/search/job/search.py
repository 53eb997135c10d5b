"""Moment tensor inversion: a grid search for depth, focal mechanism and moment."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from seishpc.groups import table
from seishpc.inverse.monte_carlo import Uncertainties
from seishpc.io.model import stored_model
from seishpc.io.result import open_result
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.monte_carlo import MonteCarloConfig, earlier_realizations, write_ensemble
from seishpc.job.schema import Estimate, JobConfig, Plan
from seishpc.job.tables.event import EventConfig, load_event
from seishpc.job.tables.model import ModelConfig
from seishpc.search.inversion import invert_point_source
from seishpc.search.job.data import AnyData, Setting
from seishpc.search.job.grid import GridConfig
from seishpc.search.job.groups import write_inversion
from seishpc.search.point_source import Search
from seishpc.search.preliminary import TermOptions


class Job(JobConfig):
    """A grid search for a point source, on any mix of data."""

    event: EventConfig | None = None
    """The origin, which recordings and coordinates need. By default that of the SAC headers."""
    model: ModelConfig | None = None
    """The velocity model around the source."""
    library: str | None = None
    """Green's functions from a job of kind greens, whose model then stands in for [model]."""
    grid: GridConfig
    """The trial sources."""
    data: Annotated[list[AnyData], Field(min_length=1)]
    """One table for each set of data."""
    norm: Literal["l2", "robust"] = "l2"
    """Least squares, or the sum over stations of each one's root-mean-square residual (robust)."""
    monte_carlo: MonteCarloConfig | None = None
    """Error bars."""

    def plan(self, context: Context) -> Plan:
        load_model = partial(ModelConfig.load, needs_q=any(data.needs_q for data in self.data))
        model = load_model(self.model, context, "model") if self.model else None
        library = None if self.library is None else context.path(self.library, "library")
        if library and model:
            raise context.error("library", "it has a model of its own. Remove it or [model].")
        if library:
            with open_result(library) as stored:
                if stored.kind != "greens":
                    raise context.error(
                        "library", f"{library} is no library. Give a greens result."
                    )
                model = stored_model(stored)
        data = {f"data[{number}]": config for number, config in enumerate(self.data, start=1)}
        event = load_event(self.event, context, data)
        depths_km = self.grid.depth_km or (event.depth_km if event else None,)
        if depths_km[0] is None:
            raise context.error(
                "grid.depth_km", "this key is missing, and [event] has no depth. Add it."
            )
        setting = Setting(context, "data", np.array(depths_km), event, model, library)
        uncertainties = (
            self.monte_carlo.load(context, model, load_model=load_model)
            if self.monte_carlo
            else None
        )
        for number, other in enumerate(uncertainties.other_models if uncertainties else (), 1):
            if other.water_depth_km > setting.depths_km[0]:
                raise context.error(
                    f"monte_carlo.model[{number}]",
                    f"its sea floor at {other.water_depth_km:g} km lies below the source at "
                    f"{setting.depths_km[0]:g} km. Begin grid.depth_km deeper.",
                )
        terms = tuple(config.load(replace(setting, key=key)) for key, config in data.items())
        timed = any(term.uses_duration for term in terms)
        if self.grid.duration_s and not timed:
            raise context.error("grid.duration_s", "these data do not depend on it. Remove it.")
        search = Search(
            terms,
            self.grid.mechanisms(),
            setting.depths_km,
            np.array(self.grid.duration_s or [0.0]),
            self.grid.refine,
            self.grid.north_km,
            self.grid.east_km,
        )
        return SearchPlan(self, setting, search, uncertainties)


@dataclass(frozen=True)
class SearchPlan(Plan):
    job: Job
    setting: Setting
    search: Search
    uncertainties: Uncertainties | None

    def estimate(self) -> Estimate:
        search, grid = self.search, self.job.grid
        hypocentres = len(grid.north_km) * len(grid.east_km) * len(search.depths_km)
        nodes = hypocentres * len(search.durations_s)
        stations = sum(len(term.stations) for term in search.terms)
        lines = [
            f"{config.type}: {len(term.stations)} stations used: {', '.join(term.stations[:200])}"
            for config, term in zip(self.job.data, search.terms, strict=True)
        ]
        lines.append(
            f"{nodes * search.grid.size:,} sources: {search.grid.size:,} at each of {nodes}"
        )
        draws = self.job.monte_carlo.draws if self.job.monte_carlo else 0
        draw_nodes = draws * len(search.depths_km) * len(search.durations_s)
        return Estimate(
            tasks=nodes * -(-search.grid.rows // search.rows_per_task) + draws,
            memory_bytes=2e8 + 5e4 * stations * len(search.depths_km),
            disk_bytes=1e5 + 3e4 * stations + 100 * draws,
            cpu_s=1 + stations * (2e-3 * (nodes + draw_nodes) + 2.5e-8 * nodes * search.grid.size),
            largest_axis="grid.step_deg" if search.grid.size > 1e6 else "grid.depth_km",
            lines=lines,
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        job, event, model = self.job, self.setting.given_event, self.setting.given_model
        options = [
            TermOptions(f"data[{number}] ({data.type})", data.weight, data.independent_samples)
            for number, data in enumerate(job.data, start=1)
        ]
        found = invert_point_source(
            self.search,
            options,
            context.mapper,
            choose_duration=not job.grid.duration_s,
            robust=job.norm == "robust",
            uncertainties=self.uncertainties,
            realizations=job.monte_carlo.draws if job.monte_carlo else 0,
            earlier=earlier_realizations(context),
        )
        context.exclude(*found.preliminary.exclusions)
        context.warn(*found.warnings)
        write_inversion(found, [data.type for data in job.data], result)
        if event:
            result.write("event", event.to_group())
        if event and "north_km" in (values := found.appraisal.estimates):
            centroid = event.epicentre.to_geographic(values["north_km"], values["east_km"])
            result.write("best", {"latitude": float(centroid[0]), "longitude": float(centroid[1])})
        if model:
            result.write("model", model.to_group())
        for index, data in enumerate(job.data):
            data.follow_up(found.search, index, found.best, context, result)
        if found.uncertainty:
            write_ensemble(found.uncertainty.ensemble, result)
            if len(found.uncertainty.modes["share"]) > 1:
                result.write("summary/modes", table("mode", **found.uncertainty.modes))
