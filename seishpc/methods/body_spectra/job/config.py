"""The keys with which a job names the body waves whose spectra it uses."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.earth.layered import LayeredModel
from seishpc.earth.spherical import SphericalModel
from seishpc.groups import Exclusion
from seishpc.job.context import Context
from seishpc.job.input_policy import nothing_left
from seishpc.job.recordings.config import RecordingsConfig
from seishpc.job.schema import ASCENDING, ColumnMapping, NonNegative, Strings, TStar
from seishpc.job.tables.model import ModelConfig, StationCrustConfig
from seishpc.methods.body_spectra.amplitudes import SHADOWED_WEIGHT, BodyAmplitudes
from seishpc.methods.body_spectra.equalization import BodyWavePaths
from seishpc.methods.body_spectra.job.amplitude_table import read_body_amplitudes
from seishpc.methods.body_spectra.job.quality_control import traceable, window_names, without
from seishpc.methods.body_spectra.job.seismograph import PaperSeismograph, SeismographConfig
from seishpc.methods.body_spectra.job.windows import BodyWaveMeasurement, Cutter, measure_station
from seishpc.methods.body_spectra.phases import PHASES, Windows
from seishpc.methods.body_spectra.pulse_spectra import PhasedSpectra, SmoothingBands
from seishpc.source.event import Event
from seishpc.station_names import doubts, example, matches

BodyBand = Annotated[
    tuple[Annotated[float, Field(ge=0.002)], Annotated[float, Field(le=2)]], ASCENDING
]
PhaseName = Literal["P", "pP", "PcP", "SV", "SH", "sS", "ScS"]
# What is left of a wave beyond this is mostly the coda of earlier ones.
_MIN_SURVIVING = 0.05


class BodyWaveConfig(RecordingsConfig):
    """Recordings, or a table of what was measured on them."""

    only_for_recordings: ClassVar[set[str]] = {"lead_s", "length_s", "least_signal_to_noise"}

    files: Strings = ()
    """Patterns of waveform files, in any format that ObsPy reads."""
    file: str | None = None
    """In place of recordings, a table of measurements."""
    columns: ColumnMapping | None = None
    """That table's own headers or column numbers, where they differ."""
    is_synthetic: bool = False
    """Says that the data were made up, so that the result says so too."""
    lead_s: Annotated[float, Field(ge=3, le=120)] = 15.0
    """Windows start this long before the predicted arrival; the last third is not tapered."""
    length_s: Annotated[float, Field(ge=5, le=600)] = 60.0
    """Windows end this long after the predicted arrival, or before the next arrival. Unlike that
    of waveform windows, this length does not include the lead."""
    least_signal_to_noise: NonNegative = 2.0
    """Frequencies count only where the spectrum is this many times that before the event."""
    seismograph: list[SeismographConfig] = Field(default_factory=list)
    """For digitized paper records, in a `unit` of length, or amplitudes measured on them."""
    crust: list[StationCrustConfig] = Field(default_factory=list)
    """Crusts under the stations. By default that of the spherical earth."""
    source_crust: ModelConfig | None = None
    """The crust, and any sea, in which pP is reflected. By default that of the spherical earth."""
    core_diffraction: bool = True
    """Correct for diffraction near and in the core's shadow."""

    @model_validator(mode="after")
    def _calibrated(self) -> Self:
        if bool(self.files) == (self.file is not None):
            raise ValueError("give either files, for recordings, or file, for a table.")
        if self.file is not None:
            keys = self.only_for_recordings.union(RecordingsConfig.model_fields)
            for key in sorted(self.model_fields_set & keys):
                raise ValueError(f"{key} is for recordings, and cannot go with file. Remove it.")
            return self
        if self.columns is not None:
            raise ValueError("columns is for a table, and files names recordings. Remove it.")
        self._require_unit()
        if self.seismograph and (self.unit is None or "/" in self.unit):
            raise ValueError('a seismograph writes a length. Give unit = "mm" or the like.')
        return self

    def note_synthetic(self, context: Context, key: str) -> None:
        if self.is_synthetic:
            context.note(f"{key}: these data are synthetic, and not from an earthquake.")

    def measure(
        self,
        context: Context,
        key: str,
        event: Event | None,
        earth: SphericalModel,
        depth_km: float,
        phases: Sequence[str],
        frequencies: SmoothingBands,
    ) -> BodyAmplitudes:
        if event is None:
            raise context.error(key, "recordings need the origin. Add [event].")
        limits = self.lead_s, self.length_s, self.least_signal_to_noise
        cutter = Cutter(earth, depth_km, list(dict.fromkeys(phases)), frequencies, *limits)
        recordings = self.load_recordings(context, event, key, cutter.span_s)
        earlier = len(context.excluded)
        if self.seismograph:
            own = self._seismographs([recording.name for recording in recordings], context, key)
            recordings = list(map(PaperSeismograph.fitted_to, own, recordings))
        outcomes = context.mapper.map(measure_station, cutter, recordings, "Measuring spectra")
        found = [one for station in outcomes for one in station]
        context.exclude(*(one for one in found if isinstance(one, Exclusion)))
        good = [vars(one) for one in found if isinstance(one, BodyWaveMeasurement)]
        if not good:
            raise nothing_left(context, key, context.excluded[earlier:])
        station, phase, component, distance_deg, azimuth_deg, length_s, amplitude, noise, pulses = (
            np.array([row[name] for row in good]) for name in good[0]
        )
        unknown = np.full(len(good), np.nan)
        windows = Windows(station, phase, component, distance_deg, azimuth_deg, unknown)
        if unheard := sorted(set(windows.station[~noise.any(axis=1)])):
            context.warn(f"No noise from before P could be measured at {', '.join(unheard)}.")
        paths = self._paths(context, key, earth, depth_km, windows, frequencies)
        phased = PhasedSpectra.of(pulses.tolist(), float(frequencies.centres_hz[-1]))
        data = BodyAmplitudes(paths, amplitude, noise, unknown, length_s, phased)
        return traceable(data, context, key)

    def _seismographs(
        self, stations: Sequence[str], context: Context, key: str
    ) -> list[PaperSeismograph]:
        named: dict[str, PaperSeismograph] = {}
        for number, config in enumerate(self.seismograph, start=1):
            seismograph = config.load(context, f"{key}.seismograph[{number}]")
            own = [name for name in stations if matches(name, config.stations)]
            named = dict.fromkeys(own, seismograph) | named
        for station in [name for name in stations if name not in named]:
            like = example(station, [n for s in self.seismograph for n in s.stations], "the job")
            raise context.error(f"{key}.seismograph", f"none names {station}{like}. Add it to one.")
        return [named[name] for name in stations]

    def _paths(
        self,
        context: Context,
        key: str,
        earth: SphericalModel,
        depth_km: float,
        windows: Windows,
        frequencies: SmoothingBands,
    ) -> BodyWavePaths:
        default, stations = earth.crust(), list(dict.fromkeys(windows.station.tolist()))
        crusts: dict[str, LayeredModel] = {}
        for number, config in enumerate(self.crust, start=1):
            crust = config.model.load(context, f"{key}.crust[{number}].model")
            named = [name for name in stations if matches(name, config.stations)]
            for doubt in doubts(config.stations, stations):
                context.warn(f"{key}.crust[{number}]: {doubt}")
            crusts = dict.fromkeys(named, crust) | crusts
        above = (
            self.source_crust.load(context, f"{key}.source_crust") if self.source_crust else None
        )
        crusts = {name: crusts.get(name, default) for name in stations}
        return BodyWavePaths(
            earth,
            depth_km,
            windows,
            frequencies,
            crusts,
            above or default,
            {},
            self.core_diffraction,
        )


class BodySpectraConfig(BodyWaveConfig):
    """Spectra that are to be carried back to the focal sphere."""

    phases: Annotated[tuple[PhaseName, ...], Field(min_length=1)] | None = None
    """By default P and SH from recordings, and all that a table holds. sS and ScS are SH."""
    band_hz: BodyBand | None = None
    """By default 0.02-0.1 Hz in a search, 0.02-0.5 Hz for spectra, and all that a table holds."""
    p_t_star_s: TStar | None = None
    """One t* for all paths of P, in place of those from the earth's Q."""
    s_t_star_s: TStar | None = None
    """One t* for all paths of S, in place of those from the earth's Q."""
    t_star_method: Literal["shells", "constant", "polynomial"] = "shells"
    """The exact sum along each ray, or the rough forms of Teng (1966), equations 3.56 and 3.58."""

    @model_validator(mode="after")
    def _method_is_used(self) -> Self:
        traced = self.p_t_star_s is None or self.s_t_star_s is None
        self._require_for("t_star_method", traced, "a wave whose t* is left to the earth")
        return self

    def load_amplitudes(
        self,
        context: Context,
        key: str,
        event: Event | None,
        earth: SphericalModel,
        depth_km: float,
        default_band_hz: tuple[float, float],
    ) -> BodyAmplitudes:
        self.note_synthetic(context, key)
        if self.file is None:
            frequencies = SmoothingBands.by_octaves(*(self.band_hz or default_band_hz))
            phases = self.phases or ("P", "SH")
            data = self.measure(context, key, event, earth, depth_km, phases, frequencies)
        else:
            data = self._tabulated(context, key, self.file, earth, depth_km)
        windows = data.paths.windows
        given = {"P": self.p_t_star_s, "S": self.s_t_star_s}
        t_star_s = {wave: value for wave, value in given.items() if value is not None}
        waves = {PHASES[phase].wave for phase in windows.phase[windows.component != ""]}
        if not earth.has_q and self.t_star_method != "constant" and waves - t_star_s.keys():
            raise context.error(
                key,
                'the spherical earth has no Q. Name one that has, such as "ak135f", or give its '
                "q_layers, or p_t_star_s and s_t_star_s here.",
            )
        shortcut = None if self.t_star_method == "shells" else self.t_star_method
        paths = replace(data.paths, t_star_s=t_star_s, shortcut=shortcut)
        absorbed = paths.attenuation(paths.unperturbed) < _MIN_SURVIVING
        amplitude = np.where(absorbed, np.nan, data.amplitude_m_hz)
        faults = {"the mantle absorbs over 95% of it": np.isnan(amplitude).all(axis=1)}
        data = without(replace(data, paths=paths, amplitude_m_hz=amplitude), faults, context, key)
        for item in window_names(data.paths.windows[data.shadowed]):
            context.exclude(Exclusion(item, "near the core's shadow", SHADOWED_WEIGHT))
        data.paths.core  # noqa: B018 - computed here once, and not again on every rank
        return data

    def _tabulated(
        self, context: Context, key: str, name: str, earth: SphericalModel, depth_km: float
    ) -> BodyAmplitudes:
        path = context.path(name, f"{key}.file")
        windows, hz, amplitude, noise, sign = read_body_amplitudes(
            path, self.columns, context.exclude
        )
        if self.seismograph:
            if "" in windows.component:
                raise context.error(f"{key}.seismograph", "the table is equalized. Remove it.")
            gains = np.abs([one(hz) for one in self._seismographs(windows.station, context, key)])
            amplitude, noise = amplitude / gains, noise / gains
        low_hz, high_hz = self.band_hz or (0, np.inf)
        inside = (hz >= low_hz * (1 - 1e-6)) & (hz <= high_hz * (1 + 1e-6))
        amplitude, noise = amplitude[:, inside], noise[:, inside]
        frequencies = SmoothingBands(hz[inside], np.zeros(inside.sum()))
        paths = self._paths(context, key, earth, depth_km, windows, frequencies)
        data = BodyAmplitudes(paths, amplitude, noise, sign, np.full(len(sign), np.nan))
        faults = {
            "not among the job's phases": ~np.isin(windows.phase, self.phases or list(PHASES)),
            "no frequency within band_hz": np.isnan(amplitude).all(axis=1),
        }
        return traceable(without(data, faults, context, key), context, key)


def source_depth_km(
    context: Context, key: str, earth: SphericalModel, depth_km: float | None, event: Event | None
) -> float:
    """The depth under `key`, or else the event's, if it lies in solid rock."""
    if depth_km is None and (depth_km := event.depth_km if event else None) is None:
        raise context.error(key, "the source's depth is unknown. Give it.")
    if not earth.water_depth_km <= depth_km < earth.core_depth_km:
        raise context.error(
            key,
            f"{depth_km:g} km lies outside the earth's solid crust and mantle. Keep it between "
            f"{earth.water_depth_km:g} and {earth.core_depth_km:g} km.",
        )
    return depth_km
