"""The keys with which a job names the body waves whose spectra it uses."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.earth.layered import LayeredModel
from seishpc.earth.spherical import SphericalModel
from seishpc.greens.core import effective_core_radius_km
from seishpc.greens.equalization import PHASES, Paths, Windows
from seishpc.greens.plane_wave import velocities_km_s
from seishpc.io.body_amplitudes import read_body_amplitudes
from seishpc.records import Exclusion
from seishpc.signal.pulse_spectra import Frequencies
from seishpc.source.event import Event
from seishpc.terms.body_amplitudes import SHADOWED_WEIGHT, BodyAmplitudes
from seishpc.workflows.body_windows import Cutter, Measurement, measure_station
from seishpc.workflows.context import Context
from seishpc.workflows.model_section import ModelSection
from seishpc.workflows.recordings_section import RecordingsSection, matches, nothing_left
from seishpc.workflows.schema import ASCENDING, ColumnMapping, NonNegative, Section, Strings

BodyBand = Annotated[
    tuple[Annotated[float, Field(ge=0.002)], Annotated[float, Field(le=2)]], ASCENDING
]
TStar = Annotated[float, Field(ge=0, le=20)]
PhaseName = Literal["P", "pP", "PcP", "SV", "SH", "sS", "ScS"]
_TRIPLICATIONS_DEG = 28.0
_ONLY_FOR_RECORDINGS = {*RecordingsSection.model_fields, "lead_s", "length_s", "signal_to_noise"}


class StationCrustSection(Section):
    """The crust under some stations."""

    stations: Strings = ("*",)
    """Which stations stand on it; * and ? are wild. The first table that names one holds."""
    model: ModelSection
    """Its layers, over a half-space of mantle."""


class BodyWaveSection(RecordingsSection):
    """Recordings, or a table of what was measured on them."""

    files: Strings = ()
    """Patterns of waveform files, in any format that ObsPy reads."""
    table: str | None = None
    """In place of recordings, a table of measurements."""
    columns: ColumnMapping | None = None
    """That table's own headers or column numbers, where they differ."""
    synthetic: bool = False
    """Says that the data were made up, so that the result says so too."""
    lead_s: Annotated[float, Field(ge=3, le=120)] = 15.0
    """Windows start this long before the predicted arrival; the last third is not tapered."""
    length_s: Annotated[float, Field(ge=5, le=600)] = 60.0
    """Windows end this long after it, or before the next arrival."""
    signal_to_noise: NonNegative = 2.0
    """Frequencies count only where the spectrum is this many times that before the event."""
    crust: list[StationCrustSection] = Field(default_factory=list)
    """Crusts under the stations. By default that of the spherical earth."""
    source_crust: ModelSection | None = None
    """The crust, and any sea, in which pP is reflected. By default that of the spherical earth."""
    core_diffraction: bool = True
    """Correct for diffraction near and in the core's shadow."""

    @model_validator(mode="after")
    def _calibrated(self) -> Self:
        if bool(self.files) == (self.table is not None):
            raise ValueError("give either files, for recordings, or table.")
        if self.table is not None:
            for key in sorted(self.model_fields_set & _ONLY_FOR_RECORDINGS):
                raise ValueError(f"{key} is for recordings, and cannot go with table. Remove it.")
        elif self.columns is not None:
            raise ValueError("columns is for a table, and files names recordings. Remove it.")
        elif self.unit is None and not self.responses:
            raise ValueError(
                'the unit of the traces is never guessed. Give unit = "m/s" or the like for '
                "ground motion, or responses for counts."
            )
        return self

    def note_synthetic(self, context: Context, key: str) -> None:
        if self.synthetic:
            context.warn(f"{key}: these data are synthetic, and not from an earthquake.")

    def measure(
        self,
        context: Context,
        key: str,
        event: Event | None,
        earth: SphericalModel,
        depth_km: float,
        phases: Sequence[str],
        frequencies: Frequencies,
    ) -> BodyAmplitudes:
        if event is None:
            raise context.error(key, "recordings need the origin. Add [event].")
        recordings, earlier = self.load_recordings(context, event, key), len(context.excluded)
        phases = list(dict.fromkeys(phases))
        cutter = Cutter(
            earth, depth_km, phases, frequencies, self.lead_s, self.length_s, self.signal_to_noise
        )
        outcomes = context.mapper.map(measure_station, cutter, recordings, "Measuring spectra")
        found = [one for station in outcomes for one in station]
        context.exclude(*(one for one in found if isinstance(one, Exclusion)))
        good = [vars(one) for one in found if isinstance(one, Measurement)]
        if not good:
            raise nothing_left(context, key, context.excluded[earlier:])
        *path, length_s, amplitude, noise = (
            np.array([row[name] for row in good]) for name in good[0]
        )
        unknown = np.full(len(good), np.nan)
        windows = Windows(*path, unknown)  # type: ignore[call-arg]
        if unheard := sorted(set(windows.station[~noise.any(axis=1)])):
            context.warn(f"No noise from before P could be measured at {', '.join(unheard)}.")
        paths = self._paths(context, key, earth, depth_km, windows, frequencies)
        return _traceable(BodyAmplitudes(paths, amplitude, noise, unknown, length_s), context, key)

    def _paths(
        self,
        context: Context,
        key: str,
        earth: SphericalModel,
        depth_km: float,
        windows: Windows,
        frequencies: Frequencies,
    ) -> Paths:
        usual, stations = earth.crust(), list(dict.fromkeys(windows.station.tolist()))
        crusts: dict[str, LayeredModel] = {}
        for number, section in enumerate(self.crust, start=1):
            crust = section.model.load(context, f"{key}.crust[{number}].model")
            named = [name for name in stations if _is_named(name, section.stations)]
            if not named:
                context.warn(f"{key}.crust[{number}] names no station that has a spectrum.")
            crusts = dict.fromkeys(named, crust) | crusts
        above = (
            self.source_crust.load(context, f"{key}.source_crust") if self.source_crust else None
        )
        crusts = {name: crusts.get(name, usual) for name in stations}
        return Paths(
            earth, depth_km, windows, frequencies, crusts, above or usual, {}, self.core_diffraction
        )


class BodySpectraSection(BodyWaveSection):
    """Spectra that are to be carried back to the focal sphere."""

    phases: Annotated[tuple[PhaseName, ...], Field(min_length=1)] | None = None
    """By default P and SH from recordings, and all that a table holds. sS and ScS are SH."""
    band_hz: BodyBand | None = None
    """By default 0.02-0.1 Hz in a search, 0.02-0.5 Hz for spectra, and all that a table holds."""
    p_t_star_s: TStar | None = None
    """One t* for all paths of P, in place of those from the earth's Q."""
    s_t_star_s: TStar | None = None
    """Likewise for S."""

    def load_amplitudes(
        self,
        context: Context,
        key: str,
        event: Event | None,
        earth: SphericalModel,
        depth_km: float,
        usual_band_hz: tuple[float, float],
    ) -> BodyAmplitudes:
        self.note_synthetic(context, key)
        if self.table is None:
            frequencies = Frequencies.by_octaves(*(self.band_hz or usual_band_hz))
            phases = self.phases or ("P", "SH")
            data = self.measure(context, key, event, earth, depth_km, phases, frequencies)
        else:
            data = self._tabulated(context, key, self.table, earth, depth_km)
        windows = data.paths.windows
        given = {"P": self.p_t_star_s, "S": self.s_t_star_s}
        t_star_s = {wave: value for wave, value in given.items() if value is not None}
        waves = {PHASES[phase].wave for phase in windows.phase[windows.component != ""]}
        if not earth.has_q and waves - t_star_s.keys():
            raise context.error(
                key,
                'the spherical earth has no Q. Name one that has, such as "ak135f", or give its '
                "q_layers, or p_t_star_s and s_t_star_s here.",
            )
        data = replace(data, paths=replace(data.paths, t_star_s=t_star_s))
        for item in _items(windows[data.shadowed]):
            context.exclude(Exclusion(item, "near the core's shadow", SHADOWED_WEIGHT))
        data.paths.core  # noqa: B018 - computed here once, and not again on every rank
        return data

    def _tabulated(
        self, context: Context, key: str, name: str, earth: SphericalModel, depth_km: float
    ) -> BodyAmplitudes:
        path = context.path(name, f"{key}.table")
        windows, hz, amplitude, noise, sign = read_body_amplitudes(path, self.columns)
        low_hz, high_hz = self.band_hz or (0, np.inf)
        inside = (hz >= low_hz * (1 - 1e-6)) & (hz <= high_hz * (1 + 1e-6))
        amplitude, noise = amplitude[:, inside], noise[:, inside]
        frequencies = Frequencies(hz[inside], np.zeros(inside.sum()))
        paths = self._paths(context, key, earth, depth_km, windows, frequencies)
        data = BodyAmplitudes(paths, amplitude, noise, sign, np.full(len(sign), np.nan))
        faults = {
            "not among the job's phases": ~np.isin(windows.phase, self.phases or list(PHASES)),
            "no frequency within band_hz": np.isnan(amplitude).all(axis=1),
        }
        return _traceable(_without(data, faults, context, key), context, key)


def check_source_depth(context: Context, key: str, earth: SphericalModel, depth_km: float) -> None:
    if not earth.water_depth_km <= depth_km < earth.core_depth_km:
        raise context.error(
            key,
            f"{depth_km:g} km lies outside the earth's solid crust and mantle. Keep it between "
            f"{earth.water_depth_km:g} and {earth.core_depth_km:g} km.",
        )


def _is_named(station: str, patterns: Sequence[str]) -> bool:
    # A table may name a station without its network.
    return matches(station if "." in station else f".{station}", patterns)


def _items(windows: Windows) -> list[str]:
    return [f"{name} {phase}" for name, phase in zip(windows.station, windows.phase, strict=True)]


def _without(
    data: BodyAmplitudes, faults: Mapping[str, np.ndarray], context: Context, key: str
) -> BodyAmplitudes:
    windows, earlier = data.paths.windows, len(context.excluded)
    kept = np.ones(len(windows), bool)
    for reason, faulty in faults.items():
        context.exclude(*(Exclusion(item, reason) for item in _items(windows[faulty & kept])))
        kept &= ~faulty
    if not kept.any():
        raise nothing_left(context, key, context.excluded[earlier:])
    columns = data.amplitude_m_hz, data.noise_m_hz, data.sign, data.length_s
    return BodyAmplitudes(replace(data.paths, windows=windows[kept]), *(c[kept] for c in columns))


def _traceable(data: BodyAmplitudes, context: Context, key: str) -> BodyAmplitudes:
    """Without the windows that ray theory cannot carry back, and with warnings of the doubtful."""
    paths = data.paths
    windows, mantle, earth = paths.windows, paths.usual, paths.earth
    corrected = windows.component != ""
    speeds = [
        velocities_km_s(paths.crusts[station], PHASES[phase].wave)[-1]
        for station, phase in zip(windows.station, windows.phase, strict=True)
    ]
    faults = {
        "no such wave arrives at this distance": ~(mantle.spreading_per_km > 0)
        | np.isnan(mantle.takeoff_deg),
        "it does not come up through the mantle": corrected & (mantle.slowness_s_km * speeds >= 1),
    }
    turning = corrected & (mantle.takeoff_deg < 75) & np.isin(windows.phase, ("P", "SV", "SH"))
    if near := _items(windows[turning & (windows.distance_deg < _TRIPLICATIONS_DEG)]):
        context.warn(f"Triplications make the amplitudes uncertain for {', '.join(near)}.")
    if earth.core_depth_km < earth.depth_km[-1]:
        vp, vs = earth.at(earth.core_depth_km, above=True)[:2]
        speed = np.where(windows.motions == "P", vp, vs)
        radius_km = effective_core_radius_km(
            earth.radius_km - earth.core_depth_km, speed, 1 / data.frequencies_hz[0]
        )
        feels = corrected & (mantle.slowness_s_km * earth.radius_km < radius_km / speed)
        feels &= ~np.isin(windows.phase, ("PcP", "ScS"))
        if items := _items(
            windows[feels & ((windows.phase == "SV") | (not paths.core_diffraction))]
        ):
            context.warn(f"The core is felt, but not corrected for, by {', '.join(items)}.")
    return _without(data, faults, context, key)
