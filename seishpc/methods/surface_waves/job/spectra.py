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
from seishpc.methods.surface_waves.job.loading import Loader
from seishpc.methods.surface_waves.measurement import Settings, Spectra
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
    """The velocity model at the source, and wherever the data's curves and crusts give no other."""
    data: SpectraConfig
    """The recordings, or a table of amplitudes to correct."""

    def plan(self, context: Context) -> Plan:
        event = load_event(self.event, context, {"data": self.data})
        spectra = Loader(self.data, self.model.load(context), event, context, "data").load()
        return SurfaceSpectraPlan(self.data.settings, event, spectra)


@dataclass(frozen=True, eq=False)
class SurfaceSpectraPlan(Plan):
    settings: Settings
    event: Event | None
    spectra: Spectra

    def estimate(self) -> Estimate:
        count = len({station for station, _ in self.spectra.measurements})
        size_bytes, lines = 1e5 + 2e5 * count, [str(self.spectra.data)]
        return Estimate(count, 2e8 + 3 * size_bytes, size_bytes, 0.1, "data.period_s", lines)

    def compute(self, context: Context, result: ResultWriter) -> None:
        data, network = self.spectra.data, self.spectra.data.network
        result.write("model", network.model.to_group())
        if self.event:
            result.write("event", self.event.to_group())
        result.write("spectra", data.to_group())
        counts = data.used.sum(axis=2)
        result.write("summary", {"amplitudes": int(counts.sum())})
        periods = {f"{wave}_periods": counts[:, n] for n, wave in enumerate(network.routes.waves)}
        result.write("summary/stations", network.station_table(**periods))
        if self.spectra.measurements:
            result.write("measurement", self._measurement_group())

    def _measurement_group(self) -> ResultGroup:
        settings, found = self.settings, list(self.spectra.measurements.values())
        stations, waves = zip(*self.spectra.measurements, strict=True)
        traces = [one.velocity for one in found]
        samples = max(len(trace.values) for trace in traces)

        def padded(series: list[Floats]) -> Array:
            ends = (np.pad(s, (0, samples - len(s)), constant_values=np.nan) for s in series)
            return Array(np.array(list(ends), np.float32), ("trace", "time_s"))

        group: dict[str, Any] = {
            **table("trace", station=stations, wave=waves, start_s=[t.start_s for t in traces]),
            **axis("time_s", settings.dt_s * np.arange(samples)),
            "method": settings.method,
            "velocity_m_s": padded([trace.values for trace in traces]),
            "instantaneous_period_s": padded(
                [instantaneous_period_s(analytic_signal(t.values), t.dt_s) for t in traces]
            ),
        }
        if settings.method == "fourier":
            group |= axis("quefrency_s", quefrencies_s(settings.periods_s))
        else:
            group |= axis("period_s", filter_periods(settings.periods_s)[0])
            group |= axis("group_km_s", settings.velocities_km_s)
        for name in found[0].details:
            values = [one.details[name] for one in found]
            group[name] = Array(values, ("trace", *_DETAIL_AXES[name]))
        return group
