"""Layers above a source from underside reflections, with bounce points, envelopes and Q."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.earth.geodesy import KM_PER_DEGREE
from seishpc.earth.layered import LayeredModel
from seishpc.greens.plane_wave import vertical_time_s
from seishpc.greens.teleseismic.ray_sum import bounce_offset_km
from seishpc.groups import Array, ResultGroup, table
from seishpc.inverse.monte_carlo import Uncertainties
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.monte_carlo import run_draws
from seishpc.job.schema import Band, Config, Estimate, Plan, RisingAxis
from seishpc.methods.receiver.job.layer_search import (
    LayerSearchConfig,
    estimate_of,
    load_grid,
    write_layers,
)
from seishpc.methods.receiver.layer_search import LayerGrid
from seishpc.methods.receiver.underside import (
    Envelopes,
    UndersideFit,
    UndersideSolution,
    invert_underside,
    realize_underside,
)
from seishpc.methods.teleseismic.body_waves import DEPTH, by_source
from seishpc.methods.teleseismic.job.sources import Observations, TeleseismicSourcesJob
from seishpc.methods.teleseismic.job.windows import TeleseismicWindowConfig
from seishpc.signal.wwssn import Seismograph


class EnvelopesConfig(Config):
    """Stacks of short-period envelopes, and the Q that the weakness of pP or sS implies."""

    phase: Literal["P", "SH"] = "P"
    """The phase whose envelopes are stacked."""
    band_hz: Band = (0.5, 2.0)
    """Corners of the causal band-pass."""
    instrument: Seismograph | None = None
    """Also pass data and synthetics through this seismograph."""
    distance_groups_deg: RisingAxis = (45.0, 60.0, 75.0)
    """The distances at which one stack ends and the next begins."""


class Job(TeleseismicSourcesJob):
    """The structure above known sources."""

    method: Literal["underside"]
    """What the job does."""
    sweep: list[LayerSearchConfig] = Field(default_factory=list)
    """One table for each layer that is varied. The sources keep their depth."""
    envelopes: EnvelopesConfig | None = None
    """Stack envelopes, and measure the effective Q above the source."""

    @model_validator(mode="after")
    def _something_to_draw(self) -> Self:
        if self.monte_carlo and not (self.sweep or self.envelopes):
            raise ValueError("monte_carlo has nothing to estimate. Add [[sweep]] or [envelopes].")
        return self

    def plan(self, context: Context) -> Plan:
        values, event = self.load_sources(context)
        model, uncertainties = self.load_model(context, "q_fraction")
        grid = load_grid(self.sweep, model, uncertainties, context, self.model.is_cut)
        more = []
        if self.envelopes:
            keys = self.envelopes.model_dump(exclude={"distance_groups_deg"})
            more.append(TeleseismicWindowConfig(**keys, max_shift_s=0))
        observed = self.observe(context, event, model, np.sort(by_source(values)[:, DEPTH]), more)
        short = None
        if more:
            earlier = len(context.excluded)
            short = UndersideFit(observed.waves(values[DEPTH], *more), values)
            context.excluded[earlier:] = [
                replace(row, item=f"{row.item} envelope") for row in context.excluded[earlier:]
            ]
        fit = UndersideFit(observed.waves(values[DEPTH]), values)
        return UndersidePlan(self, observed, grid, fit, short, uncertainties)


@dataclass(frozen=True, eq=False)
class UndersidePlan(Plan):
    job: Job
    observed: Observations
    grid: LayerGrid
    fit: UndersideFit
    short_period: UndersideFit | None
    uncertainties: Uncertainties | None

    def estimate(self) -> Estimate:
        term = self.fit.waves.term
        line = f"{len(term.windows)} traces at {', '.join(term.stations[:200])}"
        return estimate_of(self.grid, self.job.monte_carlo, len(term.windows), line)

    def compute(self, context: Context, result: ResultWriter) -> None:
        with context.blaming("sweep"):
            solution = invert_underside(self.grid, self.fit, self.short_period, context.mapper)
        context.warn(*solution.warnings)
        context.note(*solution.notes)
        if solution.layers:
            write_layers(solution.layers, result)
        self._write_fit(solution, result)
        result.write("bounce_points", self._bounce_points(solution.model))
        if self.job.envelopes and solution.envelopes:
            _write_envelopes(solution.envelopes, self.job.envelopes, result)
        best = solution.estimates
        if self.job.monte_carlo and self.uncertainties and np.isfinite(list(best.values())).any():
            draws = self.uncertainties, self.job.monte_carlo.draws
            run_draws(realize_underside, solution, *draws, best, context, result)

    def _write_fit(self, solution: UndersideSolution, result: ResultWriter) -> None:
        waves = self.fit.within(solution.model)
        values = waves.with_median_moment(self.fit.values)
        self.observed.write_fit(waves, values, solution.model, result)
        result.write("starting_model", self.grid.base.to_group())
        result.write("source", {"depth_km": values[DEPTH]})
        correlation = float(np.mean([one.correlation for one in waves.aligned(values)]))
        result.write(
            "best", solution.estimates | {"mw": values[-1], "mean_correlation": correlation}
        )

    def _bounce_points(self, model: LayeredModel) -> ResultGroup:
        depth_km, term, paths = self.fit.values[DEPTH], self.fit.waves.term, self.fit.waves.paths
        ways = [(model, p.wave, p.ray.source_slowness_s_km, depth_km) for p in paths]
        offsets_km = np.array([bounce_offset_km(*way) for way in ways])
        points_km = offsets_km * np.exp(1j * np.radians([path.azimuth_deg for path in paths]))
        epicentre = self.observed.setting.event.epicentre
        latitude, longitude = epicentre.to_geographic(points_km.real, points_km.imag)
        return table(
            "ray",
            station=[term.stations[window.station] for window in term.windows],
            phase=["pP" if path.wave == "P" else "sS" for path in paths],
            delay_s=[2 * float(vertical_time_s(*way)) for way in ways],
            north_km=points_km.real,
            east_km=points_km.imag,
            latitude=latitude,
            longitude=longitude,
        )


def _write_envelopes(envelopes: Envelopes, config: EnvelopesConfig, result: ResultWriter) -> None:
    distances_deg = envelopes.distances_km / KM_PER_DEGREE
    which = np.searchsorted(config.distance_groups_deg, distances_deg, side="right")
    groups = [np.flatnonzero(which == number) for number in np.unique(which)]
    losses, periods_s, qs = np.transpose([envelopes.attenuation(group) for group in groups])
    columns = table(
        "stack",
        stack=[f"{distances_deg[g].min():.0f}-{distances_deg[g].max():.0f}" for g in groups],
        stations=[len(group) for group in groups],
        delay_s=[envelopes.delays_s[group].mean() for group in groups],
        amplitude_ratio=losses,
        period_s=periods_s,
        effective_q=qs,
    )
    result.write("summary/envelope_stacks", columns)
    times_s = Array(envelopes.times_s, ("time_s",), None, "after the onset")
    result.write("envelopes", {"phase": config.phase, "stack": columns["stack"], "time_s": times_s})
    for name, traces in (("observed", envelopes.observed), ("predicted", envelopes.predicted)):
        stacks = [traces[group].mean(axis=0) for group in groups]
        area = "with unit area over the first 10 s"
        result.write("envelopes", {name: Array(stacks, ("stack", "time_s"), "1/s", area)})
