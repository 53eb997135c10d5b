"""Invert teleseismic P and SH for one or several point sources."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from seishpc.arrays import Floats
from seishpc.earth.perturbation import Scenario
from seishpc.errors import suggestion
from seishpc.groups import table
from seishpc.inverse.monte_carlo import Realization, Uncertainties
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.monte_carlo import MonteCarloConfig, run_draws
from seishpc.job.schema import ASCENDING, Depth, Estimate, Plan, Positive, Seed, Strings
from seishpc.job.tables.teleseismic import MANTLE_KM, load_layers
from seishpc.methods.teleseismic.body_waves import (
    DEPTH,
    RISE,
    SHARE,
    BodyWaves,
    by_source,
    parameter_names,
    with_moment_times,
)
from seishpc.methods.teleseismic.inversion import Inversion, MisfitName
from seishpc.methods.teleseismic.job.bodywave_groups import (
    estimates,
    variance_reduction,
    write_solution,
)
from seishpc.methods.teleseismic.job.sources import Observations, TeleseismicSourcesJob
from seishpc.search.waveforms.quality_control import downweight_outliers, weigh_kinds

_DEPTH_REACH_KM = 15.0
_LONGEST_S, _FARTHEST_KM = 500.0, 1000.0
_START_TOLERANCE = 0.03


class Job(TeleseismicSourcesJob):
    """Orientation, depth and time function of point sources, by the generalized inverse."""

    misfit: MisfitName = "correlation"
    """One minus each trace's correlation, which ignores amplitude; or least squares."""
    fixed: Strings = ()
    """Parameters that keep their first value, such as "top_s" or "source2_north_km"."""
    depth_range_km: Annotated[tuple[Depth, Depth], ASCENDING] | None = None
    """Bounds on every depth. By default 15 km above and below the sources."""
    starts: Annotated[int, Field(ge=1, le=100_000)] = 6
    """The given sources, then others with turned faults, at depths across the range."""
    seed: Seed = 1
    """Of those starts."""
    largest_error: Positive | None = None
    """Drop the singular values that would raise a standard error above this many prior scales."""
    monte_carlo: MonteCarloConfig | None = None
    """Error bars from repeated inversions, in place of the formal ones."""

    def plan(self, context: Context) -> Plan:
        start, event = self.load_sources(context)
        depths_km = by_source(start)[:, DEPTH]
        load_model = partial(load_layers, reach_km=MANTLE_KM)
        model = load_model(self.model, context, "model")
        range_km = self.depth_range_km or (
            min(max(depths_km.min() - _DEPTH_REACH_KM, model.water_depth_km), depths_km.min()),
            depths_km.max() + _DEPTH_REACH_KM,
        )
        if not range_km[0] <= depths_km.min() <= depths_km.max() <= range_km[1]:
            raise context.error("depth_range_km", "a source starts outside it. Widen the range.")
        bounds = self._bounds(start, range_km, context)
        seen = self.observe(context, event, model, np.array(range_km))
        term = seen.config.term(seen.recordings, seen.earth, seen.setting)
        inversion = Inversion(
            BodyWaves.near(term, depths_km[0], Scenario()),
            self.misfit,
            *bounds,
            self.largest_error or np.inf,
            np.ones(len(term.sensors)),
        )
        if not len(inversion.free):
            raise context.error("fixed", "nothing is left to invert for. Free a parameter.")
        uncertainties = (
            self.monte_carlo.load(context, model, load_model=load_model)
            if self.monte_carlo
            else None
        )
        return BodyWavePlan(self, seen, inversion, start, uncertainties)

    def _bounds(
        self, start: Floats, range_km: tuple[float, float], context: Context
    ) -> tuple[Floats, Floats]:
        lower, upper = np.full_like(start, -np.inf), np.full_like(start, np.inf)
        by_source(lower)[:, DEPTH : SHARE + 1] = range_km[0], 0.001, 0, 0, 0
        by_source(upper)[:, DEPTH:SHARE] = range_km[1], *[_LONGEST_S] * (SHARE - RISE)
        by_source(upper)[:, SHARE + 1 :] = _LONGEST_S, _FARTHEST_KM, _FARTHEST_KM
        by_source(lower)[:, SHARE + 1 :] = -_LONGEST_S, -_FARTHEST_KM, -_FARTHEST_KM
        names = parameter_names(len(by_source(start)))[:-1]
        held = np.zeros(len(start), bool)
        by_source(held)[0, SHARE:] = True
        for name in self.fixed:
            if name not in names:
                raise context.error("fixed", f"{name!r} is unknown. {suggestion(name, names)}")
            held[names.index(name)] = True
        return np.where(held, start, lower), np.where(held, start, upper)


@dataclass(frozen=True, eq=False)
class BodyWavePlan(Plan):
    job: Job
    seen: Observations
    inversion: Inversion
    start: Floats
    uncertainties: Uncertainties | None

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
            ],
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        job, inversion = self.job, self.inversion
        starts = inversion.starts(self.start, job.starts, job.seed)
        ends = list(context.mapper.map(_from_start, inversion, starts, "Starts"))
        values = inversion.tidied(min(ends, key=lambda end: end[1])[0], self.start)
        waves = BodyWaves.near(inversion.waves.term, values[DEPTH], Scenario())
        term = waves.term
        # The median keeps a wrongly scaled trace from setting the moment that it is judged by.
        ratio = np.median([one.amplitude_ratio for one in waves.aligned(values)])
        values = with_moment_times(values, ratio)
        fits = waves.fits(values)
        windows, left_out = (
            downweight_outliers(fits, term.stations) if term.screening else (term.windows, [])
        )
        context.exclude(*left_out)
        waves = waves.with_windows(weigh_kinds(windows, fits, term.kind_weights))
        inversion = replace(inversion, waves=waves)
        fit = inversion.fit(values)
        if not fit.converged:
            context.warn("The inversion had not settled. Start nearer, or fix some parameters.")
        values = inversion.tidied(fit.parameters, self.start)
        self.seen.write(result)
        first = replace(inversion, misfit="least-squares").scaled(self.start)
        result.write(
            "summary",
            {
                "misfit": job.misfit,
                "start_variance_reduction": variance_reduction(waves.fits(first)),
            },
        )
        found = np.array([inversion.tidied(end[0], self.start) for end in ends])
        names = parameter_names(len(by_source(values)))
        result.write(
            "starts",
            table(
                "start",
                mean_correlation=[end[2] for end in ends],
                **{
                    names[index]: found[:, index]
                    for index in inversion.free[inversion.free < len(names) - 1]
                },
            ),
        )
        best = write_solution(inversion, values, self.start, self.seen.true_values, context, result)
        if job.monte_carlo and self.uncertainties:
            shared = (
                inversion,
                values,
                [name for name in estimates(inversion, values) if np.isfinite(best[name])],
            )
            run_draws(
                _draw, shared, self.uncertainties, job.monte_carlo.draws, best, context, result
            )


def _from_start(inversion: Inversion, start: Floats) -> tuple[Floats, float, float]:
    fit = inversion.fit_shapes(start, _START_TOLERANCE)
    correlations = [one.correlation for one in inversion.waves.aligned(fit.parameters)]
    return fit.parameters, fit.misfit, float(np.mean(correlations))


def _draw(shared: tuple[Inversion, Floats, list[str]], draw: Realization) -> dict[str, float]:
    inversion, best, names = shared
    term = inversion.waves.term
    if rng := draw.noise_rng():
        term = term.with_noise(rng)
    inversion = replace(
        inversion,
        waves=BodyWaves.near(term, best[DEPTH], draw.scenario),
        station_weights=draw.station_weights(len(term.sensors)),
    )
    # Angles stay untidied, so that a dip near 90 degrees does not turn the strike around.
    found = estimates(inversion, inversion.fit(best, tolerance=5e-3).parameters)
    return {name: found[name] for name in names}
