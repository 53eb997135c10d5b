"""Teleseismic P or S as an engine of the jobs `synth` and `greens`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from seishpc.arrays import Floats
from seishpc.earth.geodesy import KM_PER_DEGREE
from seishpc.earth.spherical import Wave as Phase
from seishpc.errors import InputError
from seishpc.greens.engine import Engine, Paths, Timing, TraceRequest, impulse
from seishpc.greens.functions import TENSOR_FUNCTIONS
from seishpc.greens.plane_wave import Wave, source_response, velocities_km_s
from seishpc.greens.teleseismic.ray_sum import ray_sum
from seishpc.greens.teleseismic.response import (
    FADING_S,
    MAX_SAMPLES,
    SEEN_ON,
    WAVES,
    RayPath,
    TeleseismicEarth,
    functions_of,
)
from seishpc.groups import ResultGroup
from seishpc.signal.damped import PRECURSOR_SAMPLES, anti_alias, real_frequencies
from seishpc.signal.wwssn import Seismograph, wwssn
from seishpc.tasks import Mapper, blocks

_DISTANCES_PER_TASK = 16


@dataclass(frozen=True, eq=False)
class TeleseismicEngine(Engine):
    earth: TeleseismicEarth
    phase: Phase
    instrument: Seismograph | None = None
    smallest_ray: float | None = None  # if given, traces are sums of rays

    def ray_paths(self, paths: Paths) -> list[RayPath]:
        distances_deg = paths.distances_km / KM_PER_DEGREE
        return self.earth.ray_paths(self.phase, np.array([paths.depth_km]), distances_deg)

    def timing(self, paths: Paths) -> Timing:
        self.earth.check_depth(paths.depth_km)
        ray_paths, model = self.ray_paths(paths), self.earth.source
        times_s = np.array([ray.times_s[0] for ray in ray_paths])
        for distance_km in paths.distances_km[np.isnan(times_s)]:
            raise InputError(
                f"no direct {self.phase} from a depth of {paths.depth_km:g} km reaches "
                f"{distance_km / KM_PER_DEGREE:.1f} degrees. Leave that distance out."
            )
        velocity_km_s = velocities_km_s(model, self.phase)[model.layer_at(paths.depth_km)]
        sines = velocity_km_s * np.array([ray.source_slowness_s_km for ray in ray_paths])
        wave, angles_deg = self.phase.lower(), np.degrees(np.arcsin(np.minimum(sines, 1)))
        return Timing(times_s, **{f"{wave}_time_s": times_s, f"{wave}_takeoff_deg": angles_deg})

    def check(self, request: TraceRequest) -> list[str]:
        times_s = self.timing(request.paths).first_s
        span_s = np.max(np.maximum(request.end_s, times_s) - np.minimum(request.start_s, times_s))
        if (span_s + FADING_S) / request.dt_s > MAX_SAMPLES:
            raise InputError(
                f"the wave and its coda would take over {MAX_SAMPLES:,} samples. Raise dt_s."
            )
        if (request.end_s < times_s).any():
            return [f"Some traces end before {self.phase} arrives. Remove time.start_s."]
        return []

    def traces(self, request: TraceRequest, mapper: Mapper) -> Floats:
        tasks = blocks(len(request.start_s), 1 if self.smallest_ray else _DISTANCES_PER_TASK)
        shared = self, request, self.ray_paths(request.paths)
        return np.concatenate(list(mapper.map(_traces, shared, tasks, "Traces")))

    def at_depths(
        self,
        depths_km: Floats,
        ray_paths: list[RayPath],
        starts_s: Floats,
        dt_s: float,
        samples: int,
        request: TraceRequest | None = None,
        dtype: DTypeLike = np.float32,
    ) -> Iterator[Floats]:
        """Green's functions for the source of `request`, or for an impulse of moment.

        Parameters
        ----------
        depths_km : ndarray
            Rising source depths that share a slowness.
        ray_paths : list of RayPath
            From those depths to each distance.
        starts_s : ndarray
            Time of the first sample after the origin, shaped (depth, distance).
        dt_s, samples : float, int
            The sampling.

        Yields
        ------
        ndarray
            For each distance the ten functions in m per N m, shaped (depth, function, time).

        Notes
        -----
        The spectrum is the product of the response of the source's layers, the geometric
        spreading, the t* operator, the response of the receiver crust and the instrument
        (Langston 1976, equations 1.11, 1.15 and 1.16).
        """
        source, onset_s = (request.source, request.onset_s) if request else (impulse, 0.0)
        # The centroid tells how long the source lasts.
        phases = np.angle(source(np.array([1e-4, 2e-4], complex)))
        centroid_s = float(np.angle(np.exp(1j * (phases[0] - phases[1])))) / 1e-4
        first_s, last_s = (
            onset_s - PRECURSOR_SAMPLES * dt_s,
            centroid_s + 6 * abs(centroid_s - onset_s),
        )
        delays_s = np.transpose([ray.times_s for ray in ray_paths]) - starts_s
        end_s = max(
            samples * dt_s, delays_s.max() + self.earth.depth_phase_s(depths_km[-1]) + last_s
        )
        frequencies = real_frequencies(end_s - min(delays_s.min() + first_s, 0) + FADING_S, dt_s)
        omega = np.append(frequencies.omega.real, np.pi / dt_s)
        # The moment rate may be a ratio that has only a limit at zero frequency.
        above = np.maximum(omega, 1e-9).astype(complex)
        recorded = wwssn(self.instrument)(above.real / (2 * np.pi)) if self.instrument else 1
        pulse = 1j * above * source(above) * anti_alias(above, dt_s) * recorded / dt_s
        pulse[0] = pulse[0].real
        for ray, own_s in zip(ray_paths, delays_s.T, strict=True):
            out = np.zeros((len(depths_km), len(TENSOR_FUNCTIONS), samples), dtype)
            for wave in WAVES[self.phase]:
                transfers = self.earth.path_response(wave, ray, omega) * pulse
                # Tiny values would only slow the transform down, as subnormal numbers.
                sizes = np.abs(transfers)
                transfers[sizes < np.finfo(dtype).eps * sizes.max() / 99] = 0
                model, p = self.earth.source, ray.source_slowness_s_km
                if self.smallest_ray is None:
                    nodes = depths_km, omega, transfers, own_s, ray.gains
                    paired = np.result_type(dtype, np.complex64)
                    spectra = source_response(model, wave, p, *nodes, explosion=False, dtype=paired)
                else:
                    sums = (
                        ray_sum(model, wave, p, z, smallest=self.smallest_ray) for z in depths_km
                    )
                    radiated = np.array([one.spectra(omega)[:3] for one in sums])
                    turns = ray.gains[:, None] * np.exp(-1j * own_s[:, None] * omega)
                    spectra = (turns[:, None] * transfers)[:, :, None] * radiated[:, None]
                _place(fft.irfft(spectra, 2 * frequencies.count)[..., :samples], wave, out)
            yield out

    def cpu_s(self, request: TraceRequest) -> float:
        each_s = 2e-3 + 3e-7 * (request.samples + FADING_S / request.dt_s)
        rays_s = 2e-5 * len(self.earth.source) ** 2 / self.smallest_ray if self.smallest_ray else 0
        return len(request.start_s) * (each_s + rays_s)

    def to_group(self) -> ResultGroup:
        method = "rays" if self.smallest_ray else "propagator"
        facts = {"phase": self.phase, "method": method, "instrument": self.instrument or "none"}
        return {**self.earth.to_group(), **facts}


def _traces(shared: tuple[TeleseismicEngine, TraceRequest, list[RayPath]], task: slice) -> Floats:
    engine, request, ray_paths = shared
    depths_km, starts_s = np.array([request.paths.depth_km]), request.start_s[None, task]
    sampling = starts_s, request.dt_s, request.samples
    return np.concatenate(
        list(engine.at_depths(depths_km, ray_paths[task], *sampling, request, float))
    )


def _place(traces: Floats, wave: Wave, out: Floats) -> None:
    """Put traces shaped (depth, component, source, time), which lack EX, among the functions."""
    for index, component in enumerate(SEEN_ON[wave]):
        rows = functions_of(wave, component)
        out[:, rows[:3]] = traces[:, index]
        # A plane wave has only three strains, so EX follows from DD and SS.
        if wave != "SH":
            np.matmul(np.array([0.5, 0, 1.5], out.dtype), traces[:, index], out=out[:, rows[3]])
