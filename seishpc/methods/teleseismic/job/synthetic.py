"""Noisy teleseismic recordings of known point sources, for tests of what data can resolve."""

from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field
from scipy import fft

from seishpc.arrays import Floats
from seishpc.earth.geodesy import KM_PER_DEGREE
from seishpc.greens.plane_wave import Wave, phase_of
from seishpc.greens.teleseismic.response import WAVES, RayPath, TeleseismicEarth, source_weights
from seishpc.groups import Exclusion
from seishpc.io.stations import STATION
from seishpc.io.tables import Column, read_table
from seishpc.job.schema import ColumnMapping, Config, Depth, Dip, NonNegative, Positive, Seed
from seishpc.job.tables.model import ModelConfig
from seishpc.job.tables.teleseismic import load_source_layers
from seishpc.methods.teleseismic.body_waves import DEPTH, PARAMETERS, by_source, prediction
from seishpc.methods.teleseismic.job.windows import WindowsConfig
from seishpc.methods.teleseismic.partials import double_couple_and_partials
from seishpc.methods.teleseismic.term import WindowPath
from seishpc.search.job.data import Setting
from seishpc.signal.attenuation import t_star_operator
from seishpc.signal.damped import anti_alias, real_frequencies
from seishpc.signal.instrument import flat_in
from seishpc.signal.recording import Channel, Recording, Trace
from seishpc.signal.synthetic_noise import noise_like
from seishpc.source.tensor import mw_from_moment

Duration = Annotated[float, Field(ge=0, le=500)]
_COLUMNS = (
    STATION,
    Column("distance_deg", ("gcarc",)),
    Column("azimuth_deg", ("az",)),
    Column("phases", required=False, text=True),
)
_DT_S, _BEFORE_S, _AFTER_S = 0.1, 100.0, 100.0


class TrapezoidSourceConfig(Config):
    """A double couple whose moment rate is a trapezoid."""

    strike_deg: float
    """Clockwise from north, with the fault dipping to the right, as in Aki and Richards."""
    dip_deg: Dip
    """Down from the horizontal."""
    rake_deg: float
    """Of the hanging wall's slip, anticlockwise from the strike: 90 is a thrust."""
    depth_km: Depth
    """From the top of the model."""
    rise_s: Annotated[float, Field(ge=0.001, le=500)] = 1.0
    """How long the moment rate rises."""
    top_s: Duration = 0.0
    """How long it stays level."""
    fall_s: Duration = 1.0
    """How long it falls."""
    relative_moment: Positive = 1.0
    """Of a later source: its moment over the first one's."""
    delay_s: Annotated[float, Field(ge=-500, le=500)] = 0.0
    """Of a later source: its onset after the first one's."""
    north_km: float = 0.0
    """Of a later source: its offset north of the first one."""
    east_km: float = 0.0
    """Of a later source: its offset east of the first one."""


class SyntheticTeleseismicConfig(WindowsConfig):
    """Data that the job makes for itself, and the windows that are cut from them."""

    expects_all_components: ClassVar[bool] = False

    station_file: str
    """A table of station, distance_deg, azimuth_deg and optionally phases: P, SH or P+SH."""
    station_columns: ColumnMapping | None = None
    """That table's own headers or column numbers, where they differ."""
    source: Annotated[list[TrapezoidSourceConfig], Field(min_length=1)]
    """The true sources."""
    moment_nm: Positive
    """The sum of their moments."""
    model: ModelConfig | None = None
    """The true velocity model around the source. By default the job's."""
    q_above_source: Annotated[float, Field(ge=3)] | None = None
    """Attenuate all that follows the direct wave by this Q, for as long as it is late."""
    noise_fraction: NonNegative = 0.05
    """The noise's rms as a fraction of each trace's peak. It has the spectrum of the pulse."""
    seed: Seed = 1
    """Seeds the noise."""

    @property
    def values(self) -> Floats:
        rows = [[getattr(source, name) for name in PARAMETERS] for source in self.source]
        return np.append(np.ravel(rows), mw_from_moment(self.moment_nm))

    def recordings(self, earth: TeleseismicEarth, setting: Setting) -> list[Recording]:
        context, key, epicentre = setting.context, setting.key, setting.event.epicentre
        path = context.path(self.station_file, f"{key}.station_file")
        rows = read_table(path, _COLUMNS, self.station_columns)
        names, distances_deg = rows["station"].tolist(), rows["distance_deg"]
        phases = rows["phases"] if "phases" in rows else np.full(len(rows), "P+SH")
        phases = [set(text.upper().replace("+", " ").split()) for text in phases]
        rows.require([one <= {"P", "SH"} for one in phases], "write P, SH or P+SH under phases.")
        rows.require(
            (distances_deg > 0) & (distances_deg <= 180),
            "the distance is outside 0 to 180. Give degrees.",
        )
        rows.require(
            [names.index(name) == row for row, name in enumerate(names)],
            "this station is listed before. Keep one row.",
        )
        depths_km = by_source(self.values)[:, DEPTH]
        model = earth.model
        if self.model:
            model = load_source_layers(self.model, context, f"{key}.model")
        earth = replace(earth, model=model, deepest_km=max(earth.deepest_km, depths_km.max()))
        with context.blaming(f"{key}.source"):
            earth.check_depth(depths_km.min())
        maker, recordings = _TraceMaker(self, earth), []
        rays = {phase: earth.ray_paths(phase, depths_km[:1], distances_deg) for phase in WAVES}
        for row, (name, azimuth_deg) in enumerate(zip(names, rows["azimuth_deg"], strict=True)):
            distance_km = distances_deg[row] * KM_PER_DEGREE
            location = epicentre.path_ends(distance_km, azimuth_deg)
            back_deg, channels = float(epicentre.paths_to(*location)[2]), []
            pointings: dict[Wave, tuple[float, float]] = {"P": (0, -90), "SH": (back_deg + 270, 0)}
            for wave, pointing in pointings.items():
                ray = rays[phase_of(wave)][row]
                if wave in phases[row] and np.isnan(ray.times_s[0]):
                    context.exclude(Exclusion(f"{name} {wave}", "no such wave at this distance"))
                elif wave in phases[row]:
                    trace = maker.trace(wave, ray, azimuth_deg)
                    channels.append(Channel(f"{name}.{wave}", trace, flat_in("m"), *pointing))
            geometry = (
                float(location[0]),
                float(location[1]),
                distance_km,
                azimuth_deg % 360,
                back_deg,
            )
            recordings.append(Recording(name, *geometry, tuple(channels)))
        return recordings


class _TraceMaker:
    def __init__(self, config: SyntheticTeleseismicConfig, earth: TeleseismicEarth) -> None:
        self._config, self._earth, self._values = config, earth, config.values
        self._rng = np.random.default_rng(config.seed)
        self._tensors = [double_couple_and_partials(*s[:DEPTH]) for s in by_source(self._values)]
        longest_s = max(window.length_s or 0 for window in config.window)
        span_s = _BEFORE_S + max(longest_s, earth.depth_phase_s(earth.deepest_km)) + _AFTER_S
        self._frequencies = real_frequencies(span_s + _AFTER_S, _DT_S)
        self._samples, self._loss = round(span_s / _DT_S), None
        if config.q_above_source:
            omega, times_s = self._frequencies.omega, _DT_S * np.arange(self._samples)[:, None]
            t_star_s = np.maximum(times_s - _BEFORE_S, 0) / config.q_above_source
            pulses = t_star_operator(omega, t_star_s) * np.exp(-1j * omega * times_s)
            self._loss = fft.irfft(pulses, 2 * len(omega))[:, : self._samples]

    def trace(self, wave: Wave, ray: RayPath, azimuth_deg: float) -> Trace:
        frequencies, omega = self._frequencies, self._frequencies.omega
        transfer = self._earth.path_response(wave, ray, omega.real)[0] * anti_alias(omega, _DT_S)
        weights = source_weights(wave, azimuth_deg)
        path = WindowPath(wave, ray, azimuth_deg, weights, frequencies, transfer)
        (spectrum,) = prediction(self._earth.source, path, self._values, self._tensors, False)
        clean = frequencies.to_time(spectrum, -_BEFORE_S, _DT_S, self._samples)
        if self._loss is not None:
            clean = clean @ self._loss
        noise = noise_like(clean, _DT_S, self._config.noise_fraction, self._rng)
        return Trace(float(ray.times_s[0]) - _BEFORE_S, _DT_S, clean + noise)
