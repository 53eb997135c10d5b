"""Moment tensor inversion: a grid search for depth, focal mechanism and moment."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from seishpc.arrays import Floats
from seishpc.inverse.monte_carlo import Uncertainties
from seishpc.io.model import stored_model
from seishpc.io.result import open_result
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.job_text import job_text
from seishpc.job.monte_carlo import MonteCarloConfig, earlier_realizations
from seishpc.job.schema import Estimate, JobConfig, Plan
from seishpc.job.tables.event import EventConfig, load_event
from seishpc.job.tables.model import ModelConfig
from seishpc.report.summary import choices_lines
from seishpc.search.examination import MonteCarlo
from seishpc.search.inversion import invert_point_source
from seishpc.search.job.choice import Choices, Recorded, choose
from seishpc.search.job.data import AnyData, DataConfig, Setting
from seishpc.search.job.grid import GridConfig
from seishpc.search.job.groups import write_examination, write_inversion
from seishpc.search.job.waveform_data import WaveformData
from seishpc.search.point_source import Search
from seishpc.search.preliminary import TermOptions
from seishpc.search.term import DataTerm

_QUICK_NODES = 80  # depths times earths, of the repeats that grade every answer
_LONGEST_DURATION_S = 300.0  # records are read for this, while the size is unknown


class Job(JobConfig):
    """A grid search for a point source, on any mix of data."""

    event: EventConfig | None = None
    """The origin, which recordings and coordinates need. By default that of the SAC headers."""
    model: ModelConfig | None = None
    """The velocity model around the source."""
    library: str | None = None
    """Green's functions from a job of kind greens, whose model then stands in for [model]."""
    grid: GridConfig = GridConfig()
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
        library_depths_km = None
        if library and model:
            raise context.error("library", "it has a model of its own. Remove it or [model].")
        if library:
            with open_result(library) as stored:
                if stored.kind != "greens":
                    raise context.error(
                        "library", f"{library} is no library. Give a greens result."
                    )
                model, library_depths_km = stored_model(stored), stored["depth_km"]
        data = {f"data[{number}]": config for number, config in enumerate(self.data, start=1)}
        event = load_event(self.event, context, data)
        setting = Setting(context, "data", np.zeros(1), event, model, library)
        setting = replace(setting, has_lune=self.grid.source != "double-couple")
        setting = replace(setting, depths_km=self._first_depths_km(setting, library_depths_km))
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
        recorded = {
            number: self._read(number, config, setting)
            for number, config in enumerate(self.data, start=1)
            if isinstance(config, WaveformData)
        }
        is_open = self.grid.depth_km is None or any(
            one.config.leaves_bands_open for one in recorded.values()
        )
        choices = choose(list(recorded.values()), self.grid) if recorded and is_open else None
        choices = choices if choices and choices.settings else None
        job = self._with(choices) if choices else self
        setting = replace(
            setting,
            depths_km=np.array(job.grid.depth_km or setting.depths_km),
            duration_s=float(np.median(job.grid.duration_s or 0)),
        )
        loaded = [
            _term(config, replace(setting, key=f"data[{number}]"), recorded.get(number))
            for number, config in enumerate(job.data, start=1)
        ]
        terms, options = zip(*loaded, strict=True)
        if job.grid.duration_s and not any(term.uses_duration for term in terms):
            raise context.error("grid.duration_s", "these data do not depend on it. Remove it.")
        search = Search(
            terms,
            job.grid.mechanisms(),
            setting.depths_km,
            np.array(job.grid.duration_s or [0.0]),
            job.grid.refine,
            job.grid.north_km,
            job.grid.east_km,
        )
        return SearchPlan(job, setting, search, options, uncertainties, choices)

    def _first_depths_km(self, setting: Setting, library_depths_km: Floats | None) -> Floats:
        """Those of the job, or all that a search of its seismograms will look at first."""
        if self.grid.depth_km:
            return np.array(self.grid.depth_km)
        for number, config in enumerate(self.data, start=1):
            if isinstance(config, WaveformData):
                own = replace(setting, key=f"data[{number}]")
                return (
                    config.survey_depths_km(own) if library_depths_km is None else library_depths_km
                )
        if setting.given_event is None or setting.event.depth_km is None:
            raise setting.context.error(
                "grid.depth_km", "this key is missing, and [event] has no depth. Add it."
            )
        return np.array([setting.event.depth_km])

    def _read(self, number: int, config: WaveformData, setting: Setting) -> Recorded:
        longest_s = _LONGEST_DURATION_S if config.leaves_bands_open or not self.grid.depth_km else 0
        duration_s = max(self.grid.duration_s or [longest_s])
        own = replace(setting, key=f"data[{number}]", duration_s=duration_s)
        recordings = config.read(own)
        median_km = float(np.median([one.distance_km for one in recordings]))
        return Recorded(number, config, replace(own, median_distance_km=median_km), recordings)

    def _with(self, choices: Choices) -> "Job":
        """The job that states what was chosen."""
        data = [
            config.model_copy(update={"window": list(choices.windows[number])})
            if number in choices.windows
            else config
            for number, config in enumerate(self.data, start=1)
        ]
        return self.model_copy(
            update={"data": data, "grid": self.grid.model_copy(update=choices.grid)}
        )


def _term(
    config: DataConfig, setting: Setting, recorded: Recorded | None
) -> tuple[DataTerm[Any], TermOptions]:
    options = TermOptions(
        f"{setting.key} ({config.type})", config.weight, config.independent_samples
    )
    if recorded is None or not isinstance(config, WaveformData):
        return config.load(setting), options
    return config.cut(recorded.recordings, setting, config.windows), replace(
        options,
        rungs=config.rungs_of_windows(),
        neighbours=tuple(config.neighbours(recorded.recordings, setting)),
        longest_s=config.longest_s,
    )


@dataclass(frozen=True)
class SearchPlan(Plan):
    job: Job
    setting: Setting
    search: Search
    options: tuple[TermOptions, ...]
    uncertainties: Uncertainties | None
    choices: Choices | None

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
        if self.choices:
            lines += choices_lines(self.choices.to_group())
        draws = self.job.monte_carlo.draws if self.job.monte_carlo else 0
        draw_nodes = draws * len(search.depths_km) * len(search.durations_s)
        return Estimate(
            tasks=nodes * -(-search.grid.rows // search.rows_per_task) + draws,
            memory_bytes=2e8 + 5e4 * stations * len(search.depths_km),
            disk_bytes=1e5 + 3e4 * stations + 100 * draws,
            cpu_s=1
            + stations
            * (2e-3 * (nodes + draw_nodes + _QUICK_NODES) + 2.5e-8 * nodes * search.grid.size),
            largest_axis="grid.step_deg" if search.grid.size > 1e6 else "grid.depth_km",
            lines=lines,
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        job, event, model = self.job, self.setting.given_event, self.setting.given_model
        monte_carlo = None
        if job.monte_carlo and self.uncertainties:
            earlier = earlier_realizations(context)
            monte_carlo = MonteCarlo(self.uncertainties, job.monte_carlo.draws, earlier)
        found = invert_point_source(
            self.search,
            self.options,
            context.mapper,
            choose_duration=not job.grid.duration_s,
            robust=job.norm == "robust",
            chosen=self.choices.grid if self.choices else (),
            monte_carlo=monte_carlo,
            magnitude=event.magnitude if event else None,
        )
        context.exclude(*found.preliminary.exclusions)
        context.warn(*found.warnings)
        context.note(*found.notes)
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
        if self.choices:
            result.write("choices", {"job_text": job_text(job), **self.choices.to_group()})
        write_examination(found.examination, result)
