"""Seismograms of teleseismic P or S."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.earth.geodesy import KM_PER_DEGREE
from seishpc.greens.teleseismic.engine import TeleseismicEngine
from seishpc.greens.teleseismic.ray_sum import ray_sum
from seishpc.greens.teleseismic.response import WAVES, TeleseismicEarth, source_weights
from seishpc.groups import Exclusion, table
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.input_policy import nothing_left
from seishpc.job.schema import Estimate, Plan, Positive
from seishpc.job.tables.model import ModelConfig
from seishpc.job.tables.teleseismic import TeleseismicConfig, load_source_layers
from seishpc.job.tables.time import TimeFunctionConfig
from seishpc.signal.wwssn import Seismograph
from seishpc.source.stress_drop import TRAPEZOIDS_S, brune_corner_hz
from seishpc.source.tensor import scalar_moment
from seishpc.synthetics.job.point_sources import PointSource
from seishpc.synthetics.job.synthesis import Scene, SourceReceiverPairs, SynthJob, SynthPlan

_COLUMNS = ("station", "wave", "name", "time_s", "delay_s", "amplitude", "quadrature")


class Job(SynthJob, TeleseismicConfig):
    """P or S at 30 to 90 degrees, with all that the layers at both ends add."""

    engine: Literal["teleseismic"]
    """How they are computed."""
    model: ModelConfig
    """The velocity model around the source."""
    phase: Literal["P", "S"] = "P"
    """P on Z and R; or SV on Z and R, and SH on T."""
    method: Literal["propagator", "rays"] = "propagator"
    """All reverberations near the source at once; or a sum of rays, which the result lists."""
    smallest_ray: Annotated[float, Field(ge=1e-9, le=0.5)] = 0.01
    """Rays weaker than this fraction of the typical direct wave are dropped."""
    instrument: Seismograph | None = None
    """Record with this seismograph, whose gain is 1 at its own period."""
    stress_drop_pa: Positive | None = None
    """The source time function is Brune's pulse of a circular crack with this stress drop."""
    stress_drop: Literal["high", "medium", "low"] | None = None
    """The source time function is a trapezoid of 2.5, 5 or 10 s (Langston 1976, table 1.2)."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        own = self.time_function or any(source.time_function for source in self.source)
        if sum(map(bool, (own, self.stress_drop_pa, self.stress_drop))) > 1:
            raise ValueError("give only one of time_function, stress_drop_pa and stress_drop.")
        if "smallest_ray" in self.model_fields_set and self.method != "rays":
            raise ValueError('smallest_ray needs method = "rays". Set that, or remove it.')
        return self

    def plan(self, context: Context) -> Plan:
        scene = self.scene(context)
        model = load_source_layers(self.model, context, "model")
        earth = self.load_earth(model, scene.deepest_km, context, "")
        points = [self._with_stress_drop(point, earth) for point in scene.sources.points]
        scene = replace(scene, sources=replace(scene.sources, points=points))
        smallest_ray = self.smallest_ray if self.method == "rays" else None
        engine = TeleseismicEngine(earth, self.phase, self.instrument, smallest_ray)
        plan = self.plan_with(engine, self._reached(scene, earth, context), context)
        return RaysPlan(plan, engine) if smallest_ray else plan

    def _with_stress_drop(self, point: PointSource, earth: TeleseismicEarth) -> PointSource:
        if self.stress_drop:
            rise_s, top_s, fall_s = TRAPEZOIDS_S[self.stress_drop]
            pulse = TimeFunctionConfig(shape="trapezoid", rise_s=rise_s, top_s=top_s, fall_s=fall_s)
        elif self.stress_drop_pa and point.tensor_nm.any():
            model = earth.model
            vs_km_s = model.vs_km_s[model.layer_at(max(point.depth_km, model.water_depth_km))]
            moment_nm = float(scalar_moment(point.tensor_nm))
            corner_hz = brune_corner_hz(moment_nm, self.stress_drop_pa, float(vs_km_s))
            pulse = TimeFunctionConfig(shape="brune", corner_hz=corner_hz)
        else:
            return point
        return replace(point, pulse=pulse.model_copy(update={"center_s": -pulse.onset_s}))

    def _reached(self, scene: Scene, earth: TeleseismicEarth, context: Context) -> Scene:
        """Without the receivers at which the phase cannot be used."""
        receivers, depths_km = scene.receivers, np.array([p.depth_km for p in scene.sources.points])
        distances_deg = receivers.distances_km / KM_PER_DEGREE
        obstacles = self.obstacles(earth, self.phase, depths_km, distances_deg)
        for name, obstacle in zip(receivers.names, obstacles, strict=True):
            if obstacle:
                context.exclude(Exclusion(f"{name} {self.phase}", obstacle))
        kept = [row for row, obstacle in enumerate(obstacles) if not obstacle]
        if not kept:
            raise nothing_left(context, "receivers", context.excluded)
        receivers = replace(
            receivers,
            names=[receivers.names[row] for row in kept],
            distances_km=receivers.distances_km[kept],
            azimuths_deg=receivers.azimuths_deg[kept],
            depths_km=[receivers.depths_km[row] for row in kept],
        )
        return replace(scene, receivers=receivers)


@dataclass(frozen=True, eq=False)
class RaysPlan(Plan):
    """The seismograms, and the list of their rays."""

    seismograms: SynthPlan
    engine: TeleseismicEngine

    def estimate(self) -> Estimate:
        seismograms = self.seismograms.estimate()
        return replace(seismograms, cpu_s=2 * seismograms.cpu_s)

    def compute(self, context: Context, result: ResultWriter) -> None:
        plan = self.seismograms
        plan.compute(context, result)
        tasks = [
            (b, pair) for b, batch in enumerate(plan.batches) for pair in range(len(batch.sources))
        ]
        shared = self.engine, plan.batches, plan.scene.receivers.names
        rows = [row for found in context.mapper.map(_rays, shared, tasks, "Rays") for row in found]
        columns = table(
            "ray", **{name: [row[n] for row in rows] for n, name in enumerate(_COLUMNS)}
        )
        area = "area of the pulse that arrives under the receiver crust, before attenuation"
        for name, description in zip(_COLUMNS[-2:], (area, "its Hilbert transform's"), strict=True):
            columns[name] = replace(columns[name], units="m s", description=description)
        result.write("arrivals", columns)
        result.write("summary", {"rays": len(rows)})


def _rays(
    shared: tuple[TeleseismicEngine, list[SourceReceiverPairs], list[str]], task: tuple[int, int]
) -> list[tuple[Any, ...]]:
    (engine, batches, names), (number, pair) = shared, task
    batch, rows = batches[number], []
    source, ray = batch.sources[pair], engine.ray_paths(batch.paths)[pair]
    for wave in WAVES[engine.phase]:
        way = engine.earth.source, wave, ray.source_slowness_s_km, source.depth_km
        rays = ray_sum(*way, smallest=engine.smallest_ray or 0)
        pattern = source.tensor_nm @ source_weights(wave, batch.azimuths_deg[pair])
        sizes, station = ray.gains[0] * rays.amplitudes @ pattern, names[batch.receivers[pair]]
        direct_s = float(ray.times_s[0] + source.delay_s + source.pulse.center_s)
        rows += [
            (station, wave, name, direct_s + delay_s, delay_s, size.real, -size.imag)
            for name, delay_s, size in zip(
                rays.names, rays.delays_s.tolist(), sizes.tolist(), strict=True
            )
        ]
    return rows
