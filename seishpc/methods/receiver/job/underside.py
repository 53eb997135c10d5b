"""Layers above a source from underside reflections, with bounce points, envelopes and Q."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.arrays import Floats
from seishpc.earth.geodesy import KM_PER_DEGREE
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Scenario
from seishpc.greens.plane_wave import vertical_time_s
from seishpc.greens.teleseismic.ray_sum import bounce_offset_km
from seishpc.groups import Array, table
from seishpc.inverse.monte_carlo import Realization, Uncertainties
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.monte_carlo import MonteCarloConfig, run_draws
from seishpc.job.schema import Band, Config, Estimate, Plan, RisingAxis
from seishpc.job.tables.teleseismic import MANTLE_KM, load_layers
from seishpc.methods.receiver.job.structure_search import (
    MODELS_PER_TASK,
    LayerSearchConfig,
    load_grid,
    redraw,
    run_sweep,
)
from seishpc.methods.receiver.structure_grid import StructureGrid
from seishpc.methods.receiver.underside import Envelopes, UndersideFit
from seishpc.methods.teleseismic.body_waves import (
    DEPTH,
    BodyWaves,
    by_source,
    summed_tensor_nm,
    with_moment_times,
)
from seishpc.methods.teleseismic.job.sources import Observations, TeleseismicSourcesJob
from seishpc.methods.teleseismic.job.windows import TeleseismicWindowConfig
from seishpc.search.job.groups import tensor_group
from seishpc.signal.wwssn import Seismograph


class EnvelopesConfig(Config):
    """Stacks of short-period envelopes, and the Q that the weakness of pP or sS implies."""

    phase: Literal["P", "SH"] = "P"
    """Whose envelopes."""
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
    monte_carlo: MonteCarloConfig | None = None
    """Error bars from resampled stations and perturbed layers, in place of the formal ones."""

    @model_validator(mode="after")
    def _something_to_draw(self) -> Self:
        if self.monte_carlo and not (self.sweep or self.envelopes):
            raise ValueError("monte_carlo has nothing to estimate. Add [[sweep]] or [envelopes].")
        return self

    def plan(self, context: Context) -> Plan:
        values, event = self.load_sources(context)
        load_model = partial(load_layers, reach_km=MANTLE_KM)
        model = load_model(self.model, context, "model")
        uncertainties = (
            self.monte_carlo.load(context, model, "q_fraction", load_model=load_model)
            if self.monte_carlo
            else None
        )
        grid = load_grid(self.sweep, model, uncertainties, context, self.model.is_cut)
        more = []
        if self.envelopes:
            keys = self.envelopes.model_dump(exclude={"distance_groups_deg"})
            more.append(TeleseismicWindowConfig(**keys, max_shift_s=0))
        seen = self.observe(context, event, model, np.sort(by_source(values)[:, DEPTH]), more)

        def fit_of(*windows: TeleseismicWindowConfig) -> UndersideFit:
            term = seen.config.term(seen.recordings, seen.earth, seen.setting, windows)
            waves = BodyWaves.near(term, values[DEPTH], Scenario())
            return UndersideFit(waves, values, np.ones(len(term.sensors)))

        short = None
        if more:
            earlier = len(context.excluded)
            short = fit_of(*more)
            context.excluded[earlier:] = [
                replace(row, item=f"{row.item} envelope") for row in context.excluded[earlier:]
            ]
        return UndersidePlan(self, seen, UndersideStudy(grid, fit_of(), short), uncertainties)


@dataclass(frozen=True, eq=False)
class UndersideStudy:
    grid: StructureGrid
    fit: UndersideFit
    short_period: UndersideFit | None

    def envelopes(self, model: LayeredModel) -> Envelopes:
        """The fit at long periods says when each station's onset really comes."""
        assert self.short_period
        waves, wave = self.fit.within(model), self.short_period.waves.paths[0].wave
        pairs = zip(waves.aligned(self.fit.values), waves.paths, strict=True)
        shifts_s = {
            waves.term.stations[one.window.station]: one.shift_s
            for one, path in pairs
            if path.wave == wave
        }
        return Envelopes.of(self.short_period, model, shifts_s)


@dataclass(frozen=True, eq=False)
class UndersidePlan(Plan):
    job: Job
    seen: Observations
    study: UndersideStudy
    uncertainties: Uncertainties | None

    def estimate(self) -> Estimate:
        models, term = math.prod(self.study.grid.shape), self.study.fit.waves.term
        draws = self.job.monte_carlo.draws if self.job.monte_carlo else 0
        trials = models + (5 + 15 * len(self.study.grid.axes)) * (1 + 2 * draws)
        return Estimate(
            tasks=-(-models // MODELS_PER_TASK) + draws,
            memory_bytes=2e8 + 32 * models,
            disk_bytes=5e5 + 3e4 * len(term.windows),
            cpu_s=8e-4 * len(term.windows) * trials,
            largest_axis="sweep",
            lines=[
                f"{models:,} models; {len(term.windows)} traces at {', '.join(term.stations[:200])}"
            ],
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        grid, fit = self.study.grid, self.study.fit
        swept, best = run_sweep(grid, fit, context, result) if grid.axes else (np.zeros(0), {})
        model = grid.model(swept)
        self.seen.write(result, model)
        result.write("starting_model", grid.base.to_group())
        waves, values = fit.within(model), fit.values
        traces = waves.aligned(values)
        values = with_moment_times(values, np.median([one.amplitude_ratio for one in traces]))
        fits = waves.fits(values)
        result.write("data/1", {"type": "teleseismic", **waves.term.describe_fits(fits)})
        result.write(
            "source", {**tensor_group(summed_tensor_nm(values)), "depth_km": values[DEPTH]}
        )
        for caution in waves.term.warnings_of(fits):
            context.warn(caution)
        self._write_bounce_points(waves, model, result)
        if self.job.envelopes:
            best["effective_q"] = self._write_envelopes(self.job.envelopes, model, context, result)
        names = [name for name, value in best.items() if np.isfinite(value)]
        correlation = float(np.mean([one.correlation for one in traces]))
        result.write("best", {**best, "mw": values[-1], "mean_correlation": correlation})
        if self.job.monte_carlo and self.uncertainties and names:
            shared, draws = (self.study, swept, names), self.job.monte_carlo.draws
            run_draws(_draw, shared, self.uncertainties, draws, best, context, result)

    def _write_bounce_points(
        self, waves: BodyWaves, model: LayeredModel, result: ResultWriter
    ) -> None:
        depth_km, paths = self.study.fit.values[DEPTH], waves.paths
        ways = [(model, p.wave, p.ray.source_slowness_s_km, depth_km) for p in paths]
        offsets_km = np.array([bounce_offset_km(*way) for way in ways])
        places_km = offsets_km * np.exp(1j * np.radians([path.azimuth_deg for path in paths]))
        latitude, longitude = self.seen.setting.event.epicentre.to_geographic(
            places_km.real, places_km.imag
        )
        columns = table(
            "ray",
            station=[waves.term.stations[window.station] for window in waves.term.windows],
            phase=["pP" if path.wave == "P" else "sS" for path in paths],
            delay_s=[2 * float(vertical_time_s(*way)) for way in ways],
            north_km=places_km.real,
            east_km=places_km.imag,
            latitude=latitude,
            longitude=longitude,
        )
        result.write("bounce_points", columns)

    def _write_envelopes(
        self, config: EnvelopesConfig, model: LayeredModel, context: Context, result: ResultWriter
    ) -> float:
        assert self.study.short_period
        envelopes, term = self.study.envelopes(model), self.study.short_period.waves.term
        distances_deg = np.array([term.sensors[w.station].distance_km for w in term.windows])
        distances_deg = distances_deg / KM_PER_DEGREE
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
        axes, area = ("stack", "time_s"), "with unit area over the first 10 s"
        result.write(
            "envelopes",
            {
                "phase": config.phase,
                "stack": columns["stack"],
                "time_s": Array(envelopes.times_s, ("time_s",), None, "after the onset"),
                **{
                    name: Array(
                        [getattr(envelopes, name)[g].mean(axis=0) for g in groups],
                        axes,
                        "1/s",
                        area,
                    )
                    for name in ("observed", "predicted")
                },
            },
        )
        loss, _, q = envelopes.attenuation()
        if np.isnan(loss):
            context.warn("The surface reflection overlaps the direct wave, so it gives no Q.")
        elif np.isnan(q):
            context.warn("The surface reflection is no weaker than elastic layers make it: no Q.")
        return q


def _draw(shared: tuple[UndersideStudy, Floats, list[str]], draw: Realization) -> dict[str, float]:
    study, swept, names = shared
    short = study.short_period.drawn(draw, 1) if study.short_period else None
    study, found = UndersideStudy(study.grid, study.fit.drawn(draw), short), {}
    if study.grid.axes:
        found = redraw(study.grid, study.fit, swept, draw)
    values = np.array(list(found.values()))
    if short:
        grid = replace(study.grid, base=draw.scenario.perturb(study.grid.base))
        possible = np.isfinite(values).all()
        found["effective_q"] = (
            study.envelopes(grid.model(values)).attenuation()[2] if possible else np.nan
        )
    return {name: found[name] for name in names}
