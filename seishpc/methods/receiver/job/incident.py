"""The [[data]] tables of the job `receiver`: earthquakes recorded at one station."""

from typing import Annotated, Self

import numpy as np
from h5py import is_hdf5
from pydantic import Field, ValidationError, model_validator

from seishpc.earth.rays import trace_rays
from seishpc.earth.spherical import SphericalModel
from seishpc.greens.plane_wave import phase_of, receiver_response
from seishpc.groups import Exclusion
from seishpc.io.tables import Column, read_table
from seishpc.job.context import Context
from seishpc.job.input_policy import nothing_left
from seishpc.job.recordings.config import RecordingsConfig
from seishpc.job.schema import ASCENDING, Band, ColumnMapping, Config, NonNegative, Seed, Strings
from seishpc.job.synonyms import shown
from seishpc.job.tables.model import ModelConfig
from seishpc.job.tables.teleseismic import MantleConfig, load_layers
from seishpc.methods.receiver.incident import Incidence
from seishpc.methods.receiver.job import events as incident_events
from seishpc.methods.receiver.job.events import Arrival, IncidentWave, recording_of
from seishpc.methods.teleseismic.job.sources import SYNTHETIC_NOTE
from seishpc.search.waveforms.cutting import Cut, cut_windows
from seishpc.search.waveforms.windows import Window
from seishpc.signal.attenuation import t_star_operator
from seishpc.signal.damped import anti_alias, real_frequencies
from seishpc.signal.filters import BandPass
from seishpc.signal.instrument import flat_in
from seishpc.signal.recording import Channel, Trace
from seishpc.signal.synthetic_noise import noise_like
from seishpc.signal.wwssn import Seismograph, SeismographBand
from seishpc.source.time_function import triangle

Seconds = Annotated[float, Field(ge=-600, le=600)]
_DEFAULT_WINDOW_S = {"P": (-10.0, 40.0), "SV": (-25.0, 25.0)}
_DEFAULT_BAND_HZ = {"P": (0.05, 1.25), "SV": (0.03, 0.3)}
_RECORDING_KEYS = ("unit", "responses", "station_file", "station_columns", "stations")
_MARGIN_S = 80.0


class SyntheticIncidentConfig(Config):
    """Records that the job makes for itself, as a test."""

    model: ModelConfig
    """The true velocity model under the station."""
    events: str
    """A table of distance_deg and depth_km, and optionally back_azimuth_deg."""
    columns: ColumnMapping | None = None
    """That table's own headers or column numbers, where they differ."""
    duration_s: Annotated[float, Field(ge=0, le=60)] = 2.0
    """The duration of the triangular source time function."""
    noise_fraction: NonNegative = 0.02
    """The noise has the spectrum of the signal, and this fraction of its peak as its rms."""
    seed: Seed = 1
    """Seeds the noise."""


class IncidentConfig(MantleConfig):
    """Earthquakes recorded at one station."""

    files: Strings = ()
    """Patterns of obspyh5 files with onset and slowness; or of any other waveforms."""
    events: str | None = None
    """QuakeML, or a table of time, latitude, longitude and depth_km. By default the events in the
    headers of SAC files."""
    event_columns: ColumnMapping | None = None
    """That table's own headers or column numbers, where they differ."""
    unit: str | None = None
    """Except for obspyh5: the unit of ground motion. Any will do for counts that share one gain."""
    responses: Strings = ()
    """Except for obspyh5: patterns of StationXML, SEED, RESP or pole-zero files."""
    station_file: str | None = None
    """Except for obspyh5: a table of station, latitude and longitude."""
    station_columns: ColumnMapping | None = None
    """That table's own headers or column numbers, where they differ."""
    stations: Strings = ()
    """Except for obspyh5: the sensor to use, if the files hold several."""
    synthetic: SyntheticIncidentConfig | None = None
    """In place of `files`: noisy synthetics of known layers."""
    window_s: Annotated[tuple[Seconds, Seconds], ASCENDING] | None = None
    """Start and end, from the predicted onset: by default -10 to 40 s for P and -25 to 25 s for
    SV."""
    band_hz: Band | None = None
    """Corners of the causal band-pass: by default 0.05-1.25 Hz for P and 0.03-0.3 Hz for SV."""
    screening: bool = True
    """Quality control: leave out clipped records."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if bool(self.files) == bool(self.synthetic):
            raise ValueError("give either files or synthetic.")
        extra = self.model_fields_set & {*_RECORDING_KEYS, "event_columns"}
        if self.synthetic and (extra or self.events):
            raise ValueError(f"{shown(min(extra or {'events'}))} goes only with files. Remove it.")
        self._require_for("event_columns", self.events, "events")
        if self.window_s and not self.window_s[0] < 0 < self.window_s[1]:
            raise ValueError("window_s must hold the onset. Give a negative and a positive time.")
        return self

    def span_s(self, wave: IncidentWave) -> tuple[float, float]:
        return self.window_s or _DEFAULT_WINDOW_S[wave]

    def band(self, wave: IncidentWave, instrument: Seismograph | None = None) -> BandPass:
        low_hz, high_hz = self.band_hz or _DEFAULT_BAND_HZ[wave]
        if instrument:
            return SeismographBand(low_hz, high_hz, seismograph=instrument)
        return BandPass(low_hz, high_hz)

    def arrivals(
        self, wave: IncidentWave, context: Context, key: str
    ) -> tuple[list[Arrival], bool]:
        """Those at valid distances, and whether they are receiver functions already."""
        mantle, deconvolved = self.load_mantle(context, key), False
        paths = context.paths(self.files, f"{key}.files")
        if self.synthetic:
            found = self._synthetic(self.synthetic, mantle, wave, context, f"{key}.synthetic")
        elif any(hdf5 := [is_hdf5(path) for path in paths]):
            if not all(hdf5):
                raise context.error(
                    f"{key}.files", "obspyh5 and other files are mixed. Give each its own table."
                )
            if given := [name for name in ("events", *_RECORDING_KEYS) if getattr(self, name)]:
                raise context.error(
                    f"{key}.{given[0]}", "obspyh5 files carry their events and geometry. Remove it."
                )
            found, deconvolved = incident_events.from_obspyh5(paths, wave, context, key)
        else:
            try:
                config = RecordingsConfig(**self.model_dump(include={"files", *_RECORDING_KEYS}))
            except ValidationError as error:
                raise context.error(key, str(error.errors()[0]["ctx"]["error"])) from None
            if self.events is None:
                events = incident_events.header_events(config, context, key)
            else:
                path = context.path(self.events, f"{key}.events")
                events = incident_events.read_events(path, self.event_columns, context)
            span_s = self._cut(wave, self.band(wave)).span_s
            found = incident_events.from_waveforms(
                config, events, mantle, wave, span_s, context, key
            )
        kept = []
        for incidence, recording in found:
            if reason := self.out_of_range(incidence.distance_deg):
                context.exclude(Exclusion(f"{incidence.event} {wave}", reason))
            else:
                kept.append((incidence, recording))
        if not kept:
            raise nothing_left(context, key, context.excluded)
        return kept, deconvolved

    def _cut(self, wave: IncidentWave, band: BandPass) -> Cut:
        first_s, last_s = self.span_s(wave)
        return Cut(
            0, wave, band, first_s, first_s, last_s, 0, dict.fromkeys("ZRT", 1.0), {"ZRT": 0}
        )

    def windows(
        self, arrivals: list[Arrival], band: BandPass, context: Context, key: str
    ) -> list[tuple[Incidence, Window]]:
        """Of Z, R and perhaps T, for the arrivals that have the first two."""
        wave = arrivals[0][0].wave
        cut = self._cut(wave, band)
        tasks = [(0, recording, [cut]) for _, recording in arrivals]
        outcomes = context.mapper.map(cut_windows, self.screening, tasks, "Preparing events")
        pairs = []
        for (incidence, _), (windows, exclusions) in zip(arrivals, outcomes, strict=True):
            context.exclude(*exclusions)
            if windows and windows[0].components.startswith("ZR"):
                pairs.append((incidence, windows[0]))
            else:
                context.exclude(Exclusion(f"{incidence.event} {wave}", "it lacks Z or R"))
        if not pairs:
            raise nothing_left(context, key, context.excluded)
        return pairs

    def _synthetic(
        self,
        truth: SyntheticIncidentConfig,
        mantle: SphericalModel,
        wave: IncidentWave,
        context: Context,
        key: str,
    ) -> list[Arrival]:
        context.note(SYNTHETIC_NOTE)
        model = load_layers(truth.model, context, f"{key}.model")
        columns = Column("distance_deg", ("gcarc",)), Column("back_azimuth_deg", ("baz",), False)
        path = context.path(truth.events, f"{key}.events")
        rows = read_table(path, (*columns, incident_events.DEPTH), truth.columns)
        depths_km, distances_deg = rows["depth_km"], rows["distance_deg"]
        rows.require((depths_km >= 0) & (depths_km <= 800), "give a depth of 0 to 800 km.")
        rows.require((distances_deg > 0) & (distances_deg <= 180), "give a distance in degrees.")
        (first_s, last_s), dt_s = self.span_s(wave), 1 / (8 * self.band(wave).high_hz)
        samples = round((last_s - first_s + 2 * _MARGIN_S) / dt_s)
        frequencies = real_frequencies(2 * samples * dt_s, dt_s)
        omega, rng = frequencies.omega, np.random.default_rng([truth.seed, wave == "SV"])
        pulse = triangle(omega, truth.duration_s) * np.exp(-0.5j * omega * truth.duration_s)
        pulse *= t_star_operator(omega, self.t_star_s[phase_of(wave)]) * anti_alias(omega, dt_s)
        arrivals = []
        for row, (depth_km, distance_deg) in enumerate(zip(depths_km, distances_deg, strict=True)):
            name = f"synthetic {row + 1}"
            p = float(trace_rays(mantle, phase_of(wave), depth_km, distance_deg).slowness_s_km[0])
            if np.isnan(p):
                context.exclude(Exclusion(name, incident_events.no_such_wave(wave, distance_deg)))
                continue
            spectra = receiver_response(model, wave, p, omega.real) * pulse
            traces = frequencies.to_time(spectra, first_s - _MARGIN_S, dt_s, samples)
            traces += noise_like(traces, dt_s, truth.noise_fraction, rng)
            back_deg = float(rows["back_azimuth_deg"][row]) if "back_azimuth_deg" in rows else 0.0
            pointings = (0, -90), (back_deg + 180, 0), (back_deg + 270, 0)
            channels = tuple(
                Channel(letter, Trace(first_s - _MARGIN_S, dt_s, values), flat_in("m"), *pointing)
                for letter, values, pointing in zip("ZRT", traces, pointings, strict=True)
                if values.any()
            )
            incidence = Incidence(name, wave, p, float(distance_deg), back_deg)
            arrivals.append((incidence, recording_of(incidence, channels)))
        return arrivals
