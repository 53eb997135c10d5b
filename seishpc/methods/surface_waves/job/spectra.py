"""Corrected amplitude spectra of Rayleigh and Love waves."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from seishpc.arrays import Floats
from seishpc.groups import Array, ResultGroup, axis, table
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.schema import Estimate, JobConfig, Plan
from seishpc.job.tables.event import EventConfig, load_event
from seishpc.job.tables.model import ModelConfig
from seishpc.methods.surface_waves.cepstrum import quefrencies_s
from seishpc.methods.surface_waves.job.config import SpectraConfig
from seishpc.methods.surface_waves.job.loading import Loaded, Loader
from seishpc.methods.surface_waves.measurement import Settings, SurfaceWaveMeasurement
from seishpc.methods.surface_waves.multiple_filter import filter_periods
from seishpc.signal.narrow_band import analytic_signal, instantaneous_period_s
from seishpc.source.event import Event

_DETAIL_AXES = {
    "envelope_m_s": ("period_s", "group_km_s"),
    "packets_km_s": ("period_s", "packet"),
    "picked_km_s": ("period_s",),
    "expected_km_s": ("period_s",),
    "cepstrum": ("quefrency_s",),
}


class Job(JobConfig):
    """Spectra of the fundamental modes, reduced to 2000 km, with their errors."""

    waves: Literal["surface"] = "surface"
    """Which waves are measured."""
    event: EventConfig | None = None
    """The origin, which recordings need. By default that of their SAC headers."""
    model: ModelConfig
    """The earth around the source, and wherever the data's curves and crusts say no other."""
    data: SpectraConfig
    """The recordings, or a table of amplitudes to correct."""

    def plan(self, context: Context) -> Plan:
        event = load_event(self.event, context, {"data": self.data})
        loaded = Loader(self.data, self.model.load(context), event, context, "data").load()
        return SurfaceSpectraPlan(self.data.settings, event, loaded)


@dataclass(frozen=True, eq=False)
class SurfaceSpectraPlan(Plan):
    settings: Settings
    event: Event | None
    loaded: Loaded

    def estimate(self) -> Estimate:
        data, measured = self.loaded.data, len(self.loaded.measurements)
        names = data.network.stations
        lines = [f"{data.used.sum()} amplitudes at {len(names)} stations: {', '.join(names[:200])}"]
        size_bytes = 1e5 + 2e5 * measured
        return Estimate(measured, 2e8 + 3 * size_bytes, size_bytes, 0.1, "data.period_s", lines)

    def compute(self, context: Context, result: ResultWriter) -> None:
        data, network = self.loaded.data, self.loaded.data.network
        result.write("model", network.model.to_group())
        if self.event:
            result.write("event", self.event.to_group())
        result.write("spectra", data.to_group())
        counts = data.used.sum(axis=2)
        result.write("summary", {"amplitudes": int(counts.sum())})
        result.write(
            "summary/stations",
            table(
                "station",
                station=network.stations,
                distance_km=network.routes.distances_km,
                azimuth_deg=network.routes.azimuths_deg,
                **{
                    f"{wave}_periods": n
                    for wave, n in zip(network.routes.waves, counts.T, strict=True)
                },
            ),
        )
        if any(self.loaded.measurements.values()):
            result.write("measurement", self._measurement_group())

    def _measurement_group(self) -> ResultGroup:
        settings = self.settings
        found = {name: waves for name, waves in self.loaded.measurements.items() if waves}
        rows: list[tuple[str, str, SurfaceWaveMeasurement]] = [
            (name, wave, one) for name, waves in found.items() for wave, one in waves.items()
        ]
        traces = [one.velocity for _, _, one in rows]
        samples = max(len(trace.values) for trace in traces)

        def padded(series: list[Floats]) -> Array:
            ends = (np.pad(s, (0, samples - len(s)), constant_values=np.nan) for s in series)
            return Array(np.array(list(ends), np.float32), ("trace", "time_s"))

        record: dict[str, Any] = {
            **table(
                "trace",
                station=[row[0] for row in rows],
                wave=[row[1] for row in rows],
                start_s=[trace.start_s for trace in traces],
            ),
            **axis("time_s", settings.dt_s * np.arange(samples)),
            "method": settings.method,
            "velocity_m_s": padded([trace.values for trace in traces]),
            "instantaneous_period_s": padded(
                [instantaneous_period_s(analytic_signal(t.values), t.dt_s) for t in traces]
            ),
        }
        if settings.method == "fourier":
            record |= axis("quefrency_s", quefrencies_s(settings.periods_s))
        else:
            record |= axis("period_s", filter_periods(settings.periods_s)[0])
            record |= axis("group_km_s", settings.velocities_km_s)
        for name in rows[0][2].details:
            values = [one.details[name] for _, _, one in rows]
            record[name] = Array(values, ("trace", *_DETAIL_AXES[name]))
        return record
