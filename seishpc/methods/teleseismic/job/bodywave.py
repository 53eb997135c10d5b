"""Invert teleseismic P and SH for one or several point sources."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from seishpc.arrays import Floats
from seishpc.errors import suggestion
from seishpc.groups import Array, ResultGroup, table
from seishpc.inverse.monte_carlo import Uncertainties
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.job_text import job_text
from seishpc.job.monte_carlo import MonteCarloConfig, run_draws
from seishpc.job.schema import ASCENDING, Depth, Estimate, Plan, Positive, Seed, Strings
from seishpc.methods.teleseismic.body_waves import (
    DEPTH,
    MOMENT,
    PARAMETERS,
    RISE,
    by_source,
    parameter_names,
)
from seishpc.methods.teleseismic.inversion import Inversion, MisfitName
from seishpc.methods.teleseismic.job.ladder import free_rungs
from seishpc.methods.teleseismic.job.sources import Observations, TeleseismicSourcesJob
from seishpc.methods.teleseismic.job.survey import (
    choose_windows,
    lengthened,
    long_period_size,
    with_duration,
)
from seishpc.methods.teleseismic.job.windows import TeleseismicWindowConfig
from seishpc.methods.teleseismic.quality import grade_body_waves, scanned_rival
from seishpc.methods.teleseismic.repeats import repeat_inversion
from seishpc.methods.teleseismic.solution import (
    BodyWaveSolution,
    invert_body_waves,
    realize,
    variance_reduction,
)
from seishpc.report.summary import choices_lines
from seishpc.search.job.choice import Choices
from seishpc.search.job.data import Setting
from seishpc.tasks import Unlabelled

_DEPTH_MARGIN_KM = 15.0
_LONGEST_S, _FARTHEST_KM = 500.0, 1000.0
_DELAY = PARAMETERS.index("delay_s")
# Below this, the depth phases of a shallow source merge with its direct wave.
_SHAPELESS_HZ = 0.05


class Job(TeleseismicSourcesJob):
    """Focal mechanisms, depths and source time functions, by the generalized inverse."""

    misfit: MisfitName = "correlation"
    """One minus each trace's correlation, which ignores amplitude; or least squares, which is
    also the default in a chosen band below 0.05 Hz."""
    fixed: Strings = ()
    """Parameters that keep their first value, such as "top_s" or "source2_north_km"."""
    depth_range_km: Annotated[tuple[Depth, Depth], ASCENDING] | None = None
    """Bounds on every depth. By default 15 km above and below the sources."""
    starts: Annotated[int, Field(ge=1, le=100_000)] = 6
    """The given sources, then others with turned faults, at depths across the range."""
    seed: Seed = 1
    """Seeds the random turns of those starts."""
    largest_error: Positive | None = None
    """Drop the singular values that would raise a standard error above this many prior scales."""

    def plan(self, context: Context) -> Plan:
        start, event = self.load_sources(context)
        depths_km = by_source(start)[:, DEPTH]
        model, uncertainties = self.load_model(context)
        range_km = self.depth_range_km or (
            min(max(depths_km.min() - _DEPTH_MARGIN_KM, model.water_depth_km), depths_km.min()),
            depths_km.max() + _DEPTH_MARGIN_KM,
        )
        if not range_km[0] <= depths_km.min() <= depths_km.max() <= range_km[1]:
            raise context.error("depth_range_km", "a source starts outside it. Widen the range.")
        bounds = self._bounds(start, range_km, context)
        longest = self._longest_windows(Setting(context, "data", np.array(range_km), event, model))
        observed = self.observe(context, event, model, np.array(range_km), longest)
        job, choices = self, None
        if self.data and self.data.leaves_bands_open and (choices := choose_windows(observed)):
            job = self._with(choices, start)
            start, _ = job.load_sources(context)
            bounds = self._bounds(start, range_km, context)
        setting = replace(observed.setting, duration_s=_end_s(start))
        observed = replace(observed, config=job.data or observed.config, setting=setting)
        waves = observed.waves(depths_km[0])
        inversion = Inversion(waves, job.misfit, *bounds, self.largest_error or np.inf)
        if not len(inversion.free):
            raise context.error("fixed", "nothing is left to invert for. Free a parameter.")
        return BodyWavePlan(job, observed, inversion, start, uncertainties, choices)

    def _longest_windows(self, setting: Setting) -> list[TeleseismicWindowConfig]:
        """Any that the choice, a repeat or the check of the size may cut from the recordings."""
        if self.data is None:
            return []
        setting = replace(setting, duration_s=_LONGEST_S)
        lowest = free_rungs(self.data)[0]
        return [*self.data.longest_windows(setting), *self.data.fitted_to(lowest, setting)]

    def _with(self, choices: Choices, start: Floats) -> "Job":
        """The job that states what was chosen."""
        assert self.data
        windows = lengthened(choices, self.data.window, by_source(start)[:, _DELAY].max())
        keys: dict[str, Any] = {"data": self.data.model_copy(update={"window": windows})}
        if self.start is None:
            keys["source"] = [with_duration(choices, self.source[0]), *self.source[1:]]
        high_hz = max(window.band.high_hz for window in windows)
        if "misfit" not in self.model_fields_set and high_hz <= _SHAPELESS_HZ:
            keys["misfit"] = "least-squares"
            reason = "at these periods all traces have one shape, and the sites change sizes little"
            choices.explain("misfit", "least-squares", reason)
        return self.model_copy(update=keys)

    def _bounds(
        self, start: Floats, range_km: tuple[float, float], context: Context
    ) -> tuple[Floats, Floats]:
        lower, upper = np.full_like(start, -np.inf), np.full_like(start, np.inf)
        by_source(lower)[:, DEPTH : MOMENT + 1] = range_km[0], 0.001, 0, 0, 0
        by_source(upper)[:, DEPTH:MOMENT] = range_km[1], *[_LONGEST_S] * (MOMENT - RISE)
        by_source(upper)[:, MOMENT + 1 :] = _LONGEST_S, _FARTHEST_KM, _FARTHEST_KM
        by_source(lower)[:, MOMENT + 1 :] = -_LONGEST_S, -_FARTHEST_KM, -_FARTHEST_KM
        names = parameter_names(len(by_source(start)))[:-1]
        held = np.zeros(len(start), bool)
        by_source(held)[0, MOMENT:] = True
        for name in self.fixed:
            if name not in names:
                raise context.error("fixed", f"{name!r} is unknown. {suggestion(name, names)}")
            held[names.index(name)] = True
        return np.where(held, start, lower), np.where(held, start, upper)


def _end_s(values: Floats) -> float:
    """When the last source stops."""
    sources = by_source(values)
    return float((sources[:, RISE:MOMENT].sum(axis=1) + sources[:, _DELAY]).max())


@dataclass(frozen=True, eq=False)
class BodyWavePlan(Plan):
    job: Job
    observed: Observations
    inversion: Inversion
    start: Floats
    uncertainties: Uncertainties | None
    choices: Choices | None

    def estimate(self) -> Estimate:
        term, job = self.inversion.waves.term, self.job
        runs = job.starts + 2 + (job.monte_carlo.draws if job.monte_carlo else 0)
        samples = sum(window.samples for window in term.windows)
        return Estimate(
            tasks=runs - 2,
            memory_bytes=2e8 + 40 * samples * len(self.start),
            disk_bytes=1e5 + 16 * samples,
            cpu_s=0.03 * runs * len(term.windows) * len(by_source(self.start)),
            largest_axis="starts",
            lines=[
                f"{len(term.windows)} traces at {', '.join(term.stations[:200])}",
                f"{len(self.inversion.free)} free parameters, {job.starts} starts",
                *choices_lines(self.choices.to_group() if self.choices else {}),
            ],
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        job, observed = self.job, self.observed
        solution = invert_body_waves(
            self.inversion, self.start, job.starts, job.seed, context.mapper
        )
        context.exclude(*solution.excluded)
        context.warn(*solution.warnings)
        context.note(*solution.notes)
        observed.write_fit(solution.inversion.waves, solution.values, observed.earth.model, result)
        self._write_sources(solution, result)
        self._write_errors(solution, result)
        self._write_repeats(solution, context, result)
        result.write("traces", _traces_group(solution))
        if self.choices:
            result.write("choices", {"job_text": job_text(job), **self.choices.to_group()})
        if job.monte_carlo and self.uncertainties:
            draws = self.uncertainties, job.monte_carlo.draws
            run_draws(realize, solution, *draws, solution.best, context, result)

    def _write_repeats(
        self, solution: BodyWaveSolution, context: Context, result: ResultWriter
    ) -> None:
        """The intervals and the grade."""
        observed, mapper = self.observed, Unlabelled(context.mapper)
        earth = MonteCarloConfig().load(context, observed.earth.model).earth
        assert earth
        repeats = repeat_inversion(
            solution, observed.neighbours(solution.values[DEPTH]), earth, mapper
        )
        result.write_intervals(repeats.intervals)
        size = long_period_size(observed, solution) if self.job.data else None
        quality = grade_body_waves(repeats, scanned_rival(solution, mapper), size)
        result.write("quality", quality.to_group())

    def _write_sources(self, solution: BodyWaveSolution, result: ResultWriter) -> None:
        inversion, values = solution.inversion, solution.values
        result.write("best", solution.best)
        result.write("source", {"mw": values[-1]})
        columns = dict(zip(PARAMETERS, by_source(values).T, strict=True))
        result.write("sources", table("source", **columns))
        first = replace(inversion, misfit="least-squares").scaled(self.start)
        at_start = variance_reduction(inversion.waves.aligned(first))
        result.write("summary", {"misfit": inversion.misfit, "start_variance_reduction": at_start})
        free = inversion.free[inversion.free < len(values) - 1]
        ends = dict(zip(inversion.names[free].tolist(), solution.end_points.T[free], strict=True))
        result.write("starts", table("start", mean_correlation=solution.end_correlations, **ends))

    def _write_errors(self, solution: BodyWaveSolution, result: ResultWriter) -> None:
        free, errors, true = solution.inversion.free, solution.errors, self.observed.true_values
        names, inverse = solution.inversion.names[free], errors.inverse
        columns = {
            "start": np.append(self.start[:-1], np.nan)[free],
            "value": solution.values[free],
        }
        if true is not None and len(true) == len(self.start):
            columns["true"] = true[free]
        columns |= {"error": errors.standard_errors, "resolution": np.diag(inverse.resolution)}
        result.write("summary/parameters", table("parameter", parameter=names, **columns))
        deviation_nm, _ = solution.moment_scatter_nm
        result.write("summary", {"rank": inverse.rank, "moment_deviation_nm": deviation_nm})
        pair, both = ("parameter", "other_parameter"), "those of the two parameters"
        result.write(
            "appraisal",
            {
                **table(pair[0], parameter=names, prior_scale=inverse.scales),
                **table(pair[1], other_parameter=names),
                **table("rank", singular_value=inverse.singular_values),
                "resolution": Array(inverse.resolution, pair, both),
                "covariance": Array(errors.covariance, pair, both),
            },
        )


def _traces_group(solution: BodyWaveSolution) -> ResultGroup:
    waves, windows = solution.inversion.waves, solution.inversion.waves.term.windows
    ends = np.cumsum([window.samples for window in windows])[:-1]
    return table(
        "trace",
        station=[waves.term.stations[window.station] for window in windows],
        window=[window.label for window in windows],
        azimuth_deg=[path.azimuth_deg for path in waves.paths],
        used=[window.weights[0] > 0 for window in windows],
        correlation=[one.correlation for one in solution.traces],
        moment_nm=solution.trace_moments_nm,
        importance=[part.sum() for part in np.split(solution.errors.inverse.importance, ends)],
    )
