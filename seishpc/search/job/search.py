"""Search depth, mechanism and moment of a point source."""

import itertools
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from seishpc.earth.perturbation import Scenario
from seishpc.inverse.grid_edge import edge_warning, on_edge
from seishpc.inverse.monte_carlo import Uncertainties
from seishpc.io.model import stored_model
from seishpc.io.result import open_result
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.monte_carlo import MonteCarloConfig
from seishpc.job.schema import Estimate, JobConfig, Plan
from seishpc.job.tables.event import EventConfig, load_event
from seishpc.job.tables.model import ModelConfig
from seishpc.search.agreement import agreement
from seishpc.search.grid_search import Scan
from seishpc.search.job import groups as search_groups
from seishpc.search.job.data import AnyData, Setting
from seishpc.search.job.grid import GridConfig
from seishpc.search.job.posterior import write_posterior
from seishpc.search.job.uncertainty import write_spread
from seishpc.search.objective import Weighting
from seishpc.search.point_source import GridSearchResult, Search, SourceSolution
from seishpc.search.preliminary import TermOptions, preliminary_search
from seishpc.search.realizations import SearchDraws

_POOR_VARIANCE_REDUCTION = 0.3


class Job(JobConfig):
    """A grid search for a point source, on any mix of data."""

    event: EventConfig | None = None
    """The origin, which recordings and coordinates need. By default that of the SAC headers."""
    model: ModelConfig | None = None
    """The earth around the source."""
    library: str | None = None
    """Green's functions from a job of kind greens, whose model then stands in for [model]."""
    grid: GridConfig
    """The trial sources."""
    data: Annotated[list[AnyData], Field(min_length=1)]
    """One table for each set of data."""
    norm: Literal["l2", "robust"] = "l2"
    """Least squares, or the sum over stations of each one's root-mean-square residual."""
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
        terms = tuple(
            config.load(replace(setting, key=f"data[{number}]"))
            for number, config in enumerate(self.data, start=1)
        )
        timed = any(term.uses_duration for term in terms)
        if self.grid.duration_s and not timed:
            raise context.error("grid.duration_s", "these data do not depend on it. Remove it.")
        search = Search(
            terms,
            tuple(Weighting(np.ones(len(term.stations))) for term in terms),
            self.grid.mechanisms(),
            setting.depths_km,
            np.array(self.grid.duration_s or [0.0]),
            self.grid.refine,
        )
        return SearchPlan(self, setting, search, uncertainties)


@dataclass(frozen=True)
class SearchPlan(Plan):
    job: Job
    setting: Setting
    search: Search
    uncertainties: Uncertainties | None

    @property
    def scenarios(self) -> list[Scenario]:
        offsets_km = itertools.product(self.job.grid.north_km, self.job.grid.east_km)
        return [Scenario(north_km, east_km) for north_km, east_km in offsets_km]

    def estimate(self) -> Estimate:
        search, grid = self.search, self.job.grid
        places = len(grid.north_km) * len(grid.east_km) * len(search.depths_km)
        nodes = places * len(search.durations_s)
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
        job, mapper = self.job, context.mapper
        at_epicentre = self.search.responses(Scenario(), mapper)
        options = [TermOptions(config.weight, config.independent_samples) for config in job.data]
        look = preliminary_search(
            self.search,
            at_epicentre,
            options,
            not job.grid.duration_s,
            job.norm == "robust",
            mapper,
        )
        context.exclude(*look.exclusions)
        search, surveys, leader = look.search, [], None
        for scenario in self.scenarios:
            responses = (
                at_epicentre if scenario == Scenario() else search.responses(scenario, mapper)
            )
            survey = search.grid_search(responses, scenario, mapper, "Searching")
            # Only the leader's Green's functions are kept, so memory does not grow with the grid.
            surveys.append(survey.without_responses())
            if leader is None or survey.best.source.misfit < leader.best.source.misfit:
                leader, leading_responses = survey, responses
        assert leader is not None
        best = search.between_nodes(leader, mapper)
        offsets_km = np.array(job.grid.north_km), np.array(job.grid.east_km)
        misfits = np.reshape(
            [s.misfits for s in surveys], (*map(len, offsets_km), *leader.misfits.shape)
        )
        marginals = reduce(Scan.merged, (survey.marginals for survey in surveys))
        blind = search_groups.unresolved(search, marginals, misfits.min(axis=(0, 1, 3)))
        blind |= write_posterior(search, best, misfits.min(axis=(0, 1, 3)), context, result)
        values = self._write_source(search, best, blind, context, result)
        result.write("summary/by_depth", search_groups.by_depth_group(search, surveys, blind))
        result.write(
            "marginals", search_groups.marginals_group(search, marginals, misfits, *offsets_km)
        )
        self._write_terms(search, best, look.alone, context, result)
        if job.monte_carlo and best.source.moment_nm == 0:
            context.warn("No trial source fits better than none, so no draws were made.")
        elif job.monte_carlo and self.uncertainties:
            problem = SearchDraws(search, leading_responses, best.scenario, best.source)
            write_spread(
                problem, self.uncertainties, job.monte_carlo.draws, values, context, result
            )

    def _write_terms(
        self,
        search: Search,
        best: SourceSolution,
        alone: list[GridSearchResult],
        context: Context,
        result: ResultWriter,
    ) -> None:
        job = self.job
        if len(alone) > 1:
            types = [config.type for config in job.data]
            agreements = [agreement(search, index, one, best) for index, one in enumerate(alone)]
            result.write(
                "summary/terms", search_groups.terms_group(search, types, alone, agreements)
            )
            for number, (name, one) in enumerate(zip(types, agreements, strict=True), start=1):
                if one.disagrees:
                    context.warn(
                        f"data[{number}] ({name}) disagrees with the joint source, which explains "
                        f"{1 - one.joint / one.null:.0%} of it against "
                        f"{1 - one.alone / one.null:.0%} for its own best source."
                    )
        for number, (config, term, response) in enumerate(
            zip(job.data, search.terms, best.responses, strict=True), start=1
        ):
            fitted = response, best.duration_s, best.source.tensor_nm
            result.write(f"data/{number}", {"type": config.type, **term.describe(*fitted)})
            for caution in term.warnings(*fitted):
                context.warn(caution)
            config.follow_up(search, number - 1, best, context, result)

    def _write_source(
        self,
        search: Search,
        best: SourceSolution,
        blind: set[str],
        context: Context,
        result: ResultWriter,
    ) -> dict[str, float]:
        event, model, grid = self.setting.given_event, self.setting.given_model, self.job.grid
        fit = float(search.variance_reduction(best.source.misfit))
        values = search_groups.source_values(best.source, search.grid.has_lune)
        values |= {"depth_km": best.depth_km, "variance_reduction": fit}
        if any(term.uses_duration for term in search.terms):
            values["duration_s"] = best.duration_s
        if self.scenarios != [Scenario()]:
            values |= {"north_km": best.scenario.north_km, "east_km": best.scenario.east_km}
            if event:
                place = event.epicentre.to_geographic(values["north_km"], values["east_km"])
                values |= {"latitude": float(place[0]), "longitude": float(place[1])}
        values |= search_groups.other_plane(best.source)
        values |= dict.fromkeys(blind & values.keys(), np.nan)
        result.write("best", values)
        for name, word in (("strike_deg", "mechanism"), ("depth_km", "depth"), ("mw", "moment")):
            if np.isnan(values[name]):
                context.warn(f"These data do not resolve the {word}.")
        result.write("source", search_groups.tensor_group(best.source.tensor_nm))
        if event:
            result.write("event", event.to_group())
        if model:
            result.write("model", model.to_group())
        for name in ("depth_km", "duration_s", "north_km", "east_km"):
            if name in values and on_edge(values[name], getattr(grid, name) or []):
                context.warn(edge_warning(name, values[name], f"grid.{name}"))
        if fit < _POOR_VARIANCE_REDUCTION:
            context.warn(f"The source explains only {fit:.0%} of the variance. Do not trust it.")
        return values
