"""Teleseismic P or S as an engine of the jobs `synth` and `greens`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from seishpc.arrays import Complexes, Floats
from seishpc.earth.geodesy import KM_PER_DEGREE
from seishpc.earth.spherical import Wave as Phase
from seishpc.errors import InputError
from seishpc.greens.engine import Engine, Paths, Timing, TraceRequest, impulse
from seishpc.greens.plane_wave import velocities_km_s
from seishpc.greens.teleseismic.response import FADING_S, Link, TeleseismicEarth
from seishpc.groups import ResultGroup
from seishpc.signal.damped import PRECURSOR_SAMPLES, anti_alias
from seishpc.signal.wwssn import Seismograph, wwssn
from seishpc.tasks import Mapper, blocks

_DISTANCES_PER_TASK = 16
_MOST_SAMPLES = 2**23


@dataclass(frozen=True, eq=False)
class TeleseismicEngine(Engine):
    earth: TeleseismicEarth
    phase: Phase
    instrument: Seismograph | None = None
    smallest_ray: float | None = None  # if given, traces are sums of rays

    def links(self, paths: Paths) -> list[Link]:
        distances_deg = paths.distances_km / KM_PER_DEGREE
        return self.earth.links(self.phase, np.array([paths.depth_km]), distances_deg)

    def timing(self, paths: Paths) -> Timing:
        self.earth.check_depth(paths.depth_km)
        links, model = self.links(paths), self.earth.source
        times_s = np.array([link.times_s[0] for link in links])
        for distance_km in paths.distances_km[np.isnan(times_s)]:
            raise InputError(
                f"no direct {self.phase} from a depth of {paths.depth_km:g} km reaches "
                f"{distance_km / KM_PER_DEGREE:.1f} degrees. Leave that distance out."
            )
        velocity_km_s = velocities_km_s(model, self.phase)[model.layer_at(paths.depth_km)]
        sines = velocity_km_s * np.array([link.source_slowness_s_km for link in links])
        wave, angles_deg = self.phase.lower(), np.degrees(np.arcsin(np.minimum(sines, 1)))
        return Timing(times_s, **{f"{wave}_time_s": times_s, f"{wave}_takeoff_deg": angles_deg})

    def check(self, request: TraceRequest) -> list[str]:
        times_s = self.timing(request.paths).first_s
        span_s = np.max(np.maximum(request.end_s, times_s) - np.minimum(request.start_s, times_s))
        if (span_s + FADING_S) / request.dt_s > _MOST_SAMPLES:
            raise InputError(
                f"the wave and its echoes would take over {_MOST_SAMPLES:,} samples. Raise dt_s."
            )
        if (request.end_s < times_s).any():
            return [f"Some traces end before {self.phase} arrives. Remove time.start_s."]
        return []

    def traces(self, request: TraceRequest, mapper: Mapper) -> Floats:
        tasks = blocks(len(request.start_s), 1 if self.smallest_ray else _DISTANCES_PER_TASK)
        shared = self, request, self.links(request.paths)
        return np.concatenate(list(mapper.map(_traces, shared, tasks, "Traces")))

    def at_depths(
        self,
        depths_km: Floats,
        links: list[Link],
        starts_s: Floats,
        dt_s: float,
        samples: int,
        request: TraceRequest | None = None,
        dtype: DTypeLike = np.float32,
    ) -> Iterator[Floats]:
        """As `TeleseismicEarth.traces`, for the source of `request` or an impulse of moment."""
        source, onset_s = (request.source, request.onset_s) if request else (impulse, 0.0)

        def shaping(omega: Complexes) -> Complexes:
            recorded = wwssn(self.instrument)(omega.real / (2 * np.pi)) if self.instrument else 1
            return 1j * omega * source(omega) * anti_alias(omega, dt_s) * recorded

        # The centroid tells how long the source lasts.
        phases = np.angle(source(np.array([1e-4, 2e-4], complex)))
        centroid_s = float(np.angle(np.exp(1j * (phases[0] - phases[1])))) / 1e-4
        extent_s = onset_s - PRECURSOR_SAMPLES * dt_s, centroid_s + 6 * abs(centroid_s - onset_s)
        sampling = starts_s, dt_s, samples
        return self.earth.traces(
            self.phase, depths_km, links, *sampling, shaping, extent_s, self.smallest_ray, dtype
        )

    def cpu_s(self, request: TraceRequest) -> float:
        each_s = 2e-3 + 3e-7 * (request.samples + FADING_S / request.dt_s)
        rays_s = 2e-5 * len(self.earth.source) ** 2 / self.smallest_ray if self.smallest_ray else 0
        return len(request.start_s) * (each_s + rays_s)

    def to_group(self) -> ResultGroup:
        method = "rays" if self.smallest_ray else "propagator"
        facts = {"phase": self.phase, "method": method, "instrument": self.instrument or "none"}
        return {**self.earth.to_group(), **facts}


def _traces(shared: tuple[TeleseismicEngine, TraceRequest, list[Link]], task: slice) -> Floats:
    engine, request, links = shared
    depths_km, starts_s = np.array([request.paths.depth_km]), request.start_s[None, task]
    sampling = starts_s, request.dt_s, request.samples
    return np.concatenate(list(engine.at_depths(depths_km, links[task], *sampling, request, float)))
