"""The response of layers under a station to plane waves from below."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from seishpc.earth.layered import LayeredModel
from seishpc.greens.functions import COMPONENTS
from seishpc.greens.plane_wave import Wave, velocities_km_s, vertical_time_s
from seishpc.greens.teleseismic.response import FADING_S, MAX_SAMPLES
from seishpc.groups import Array, axis
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.schema import ASCENDING, Estimate, JobConfig, NonNegativeAxis, Plan, TStar
from seishpc.job.tables.model import ModelConfig
from seishpc.job.tables.teleseismic import load_layers
from seishpc.job.tables.time import STEP, TimeConfig, TimeFunctionConfig
from seishpc.methods.receiver.response import interface_delays, plane_wave_response
from seishpc.signal.attenuation import t_star_operator
from seishpc.signal.damped import ANTI_ALIAS, ComplexFrequencies, anti_alias, real_frequencies
from seishpc.signal.wwssn import Seismograph, wwssn


class Job(JobConfig):
    """Ground motion and transfer functions for a plane P, SV or SH wave."""

    method: Literal["response"]
    """What the job does."""
    model: ModelConfig
    """The velocity model under the station. It is elastic."""
    phase: Wave = "P"
    """Incident P moves up and outward, SV outward and down, and SH clockwise."""
    slowness_s_km: Annotated[NonNegativeAxis, ASCENDING]
    """Horizontal slownesses."""
    time: TimeConfig
    """The samples. Times count from the direct wave, and by default start an eighth before it."""
    time_function: TimeFunctionConfig = STEP
    """The incident displacement, of unit area. By default an impulse."""
    t_star_s: TStar = 0.0
    """Attenuation before the wave arrives."""
    instrument: Seismograph | None = None
    """Record with this seismograph."""

    def plan(self, context: Context) -> Plan:
        model, time = load_layers(self.model, context, "model"), self.time
        limit_s_km = 1 / velocities_km_s(model, self.phase)[-1]
        if self.slowness_s_km[-1] >= limit_s_km:
            raise context.error(
                "slowness_s_km",
                f"no {self.phase} with {self.slowness_s_km[-1]:g} s/km travels in the half-space. "
                f"Give less than {limit_s_km:.4g}, in s/km and not s/degree.",
            )
        start_s = -(time.samples // 8) * time.dt_s if time.start_s is None else time.start_s
        span_s = time.samples * time.dt_s + abs(start_s) + abs(self.time_function.onset_s)
        span_s += abs(self.time_function.center_s) + FADING_S
        span_s += 40 * float(vertical_time_s(model, "S", 0.0, model.top_km[-1]))
        if span_s / time.dt_s > MAX_SAMPLES:
            raise context.error(
                "time", f"the reverberations take over {MAX_SAMPLES:,} samples. Raise dt_s."
            )
        return ResponsePlan(self, model, start_s, real_frequencies(span_s, time.dt_s))


@dataclass(frozen=True, eq=False)
class ResponsePlan(Plan):
    job: Job
    model: LayeredModel
    start_s: float
    frequencies: ComplexFrequencies

    def estimate(self) -> Estimate:
        count = len(self.job.slowness_s_km)
        numbers = self.job.time.samples + 2 * self.frequencies.count
        return Estimate(
            tasks=count,
            memory_bytes=1.5e8 + 200 * numbers + 50 * count * numbers,
            disk_bytes=1e5 + 24 * count * numbers,
            cpu_s=count * (1e-3 + 2e-7 * numbers),
            largest_axis="slowness_s_km",
            lines=[f"{self.job.phase} at {count} slownesses in {len(self.model)} layers"],
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        job, slownesses = self.job, self.job.slowness_s_km
        omega, dt_s = self.frequencies.omega, job.time.dt_s
        pulse = job.time_function.spectrum(omega) * t_star_operator(omega, job.t_star_s)
        pulse *= anti_alias(omega, dt_s)
        if job.instrument:
            pulse *= wwssn(job.instrument)(omega.real / (2 * np.pi))
        incident = job.phase, slownesses, self.frequencies, pulse
        sampling = self.start_s, dt_s, job.time.samples
        found = plane_wave_response(self.model, *incident, sampling, context.mapper)
        gains, phases_deg = np.abs(found.transfer), np.angle(found.transfer, deg=True)
        times_s = self.start_s + job.time.dt_s * np.arange(job.time.samples)
        axes = "slowness_s_km", "component"
        result.write(
            "",
            {
                "model": self.model.to_group(),
                "phase": job.phase,
                "anti_alias_filter": ANTI_ALIAS,
                **axis("slowness_s_km", slownesses),
                **axis("component", COMPONENTS),
                **axis("frequency_hz", self.frequencies.omega.real / (2 * np.pi)),
                "time_s": Array(times_s, ("time_s",), None, "after the direct wave"),
                "response": Array(
                    found.traces, (*axes, "time_s"), "1/s", "per unit area of the pulse"
                ),
                "gain": Array(gains, (*axes, "frequency_hz"), "1", "of the layers alone"),
                "phase_deg": Array(phases_deg, (*axes, "frequency_hz"), None, "a delay lowers it"),
            },
        )
        p = slownesses[len(slownesses) // 2]
        result.write("summary", {"interfaces_at_s_km": p})
        converted = (p if job.phase == "P" else None), (p if job.phase == "SV" else None)
        if len(self.model) > 1 + (self.model.water_depth_km > 0):
            result.write("summary/interfaces", interface_delays(self.model, *converted))
