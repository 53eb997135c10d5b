"""The keys with which any job names its amplitude spectra of surface waves."""

from abc import abstractmethod
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.arrays import Floats
from seishpc.greens.modes.solver import WAVES
from seishpc.job.context import Context
from seishpc.job.recordings.config import RecordingsConfig
from seishpc.job.schema import (
    ASCENDING,
    Band,
    ColumnMapping,
    Config,
    Fraction,
    NonNegative,
    Positive,
    PositiveAxis,
    Seed,
    Strings,
)
from seishpc.job.tables.model import ModelConfig, StationCrustConfig
from seishpc.methods.surface_waves.amplitudes import Network
from seishpc.methods.surface_waves.measurement import Method, Settings
from seishpc.synthetics.job.mode_engine import WaveTypes

DEFAULT_PERIODS_S = (10, 12, 14, 16, 18, 20, 25, 30, 35, 40, 45, 50, 55, 60)
_NEED_RECORDINGS = ["unit", "responses", "station_file", "station_columns", "method", "alpha"]
_NEED_RECORDINGS += ["cepstrum_s", "group_velocity_km_s"]


class ReweightConfig(Config):
    """A factor on the weight of some amplitudes."""

    stations: Strings = ("*",)
    """The stations that it applies to; by default all."""
    wave_types: WaveTypes = WAVES
    """The waves that it applies to; by default both."""
    period_range_s: Band | None = None
    """The periods that it applies to, with both ends included; by default all."""
    weight: NonNegative
    """The factor on their weight in the misfit; 0 leaves them out."""


class NoiseConfig(Config):
    """Synthetic amplitudes, to learn what a network could resolve."""

    noise_fraction: Fraction = 0.0
    """The standard deviation of their logarithm."""
    seed: Seed = 1
    """The seed of the noise."""
    model: ModelConfig | None = None
    """The true velocity model around the source. By default the job's."""

    @abstractmethod
    def amplitudes_m_hz(self, network: Network, context: Context, key: str) -> Floats:
        """Those of the true source at the stations, without noise."""


class SpectraSource(RecordingsConfig):
    """Recordings or a table."""

    files: Strings = ()
    """Patterns of waveform files, in any format that ObsPy reads."""
    file: str | None = None
    """In place of recordings, a table of station, azimuth_deg, distance_km, wave, period_s and
    amplitude_m_hz of the ground's displacement; optionally also relative_error and weight."""
    columns: ColumnMapping | None = None
    """That table's own headers or column numbers, where they differ."""

    @model_validator(mode="after")
    def _calibrated(self) -> Self:
        if self.files and self.file is not None:
            raise ValueError("recordings (files) and a table (file) are both given. Keep one.")
        if self.files:
            self._require_unit()
        idle = ["columns"] if self.files else _NEED_RECORDINGS
        for key in sorted(self.model_fields_set.intersection(idle)):
            raise ValueError(f"{key} needs {'a table' if self.files else 'recordings'}. Remove it.")
        return self


class SpectraConfig(SpectraSource):
    period_s: Annotated[PositiveAxis, ASCENDING, Field(max_length=1000)] | None = None
    """The periods. By default a table's own, or else 10 to 20 s by 2 and on to 60 s by 5."""
    wave_types: WaveTypes = WAVES
    """Rayleigh waves are measured on Z, and Love waves on T."""
    method: Method = "narrow-band"
    """Multiple-filter analysis (narrow-band), or the smoothed spectrum of the whole window."""
    alpha: Annotated[float, Field(ge=10, le=500)] = 25.0
    """The Gaussian filters are exp(-alpha (w / w0 - 1)^2). More resolves period; less, time."""
    cepstrum_s: Positive | None = None
    """With the method fourier, remove the scallops of arrivals that are later than this."""
    group_velocity_km_s: Annotated[tuple[Positive, Positive], ASCENDING] = (1.5, 5.0)
    """The slowest and fastest group velocity, which bound the time window."""
    relative_error: Annotated[float, Field(gt=0, le=3)] = 0.03
    """Added in quadrature to the errors of measurement and correction, unless a table has any."""
    curves: str | None = None
    """The paths' attenuation_per_km or q, and group_km_s, against period_s; optionally by wave and
    by region, land or ocean. What is not given comes from [model]."""
    curve_columns: ColumnMapping | None = None
    """That table's own headers or column numbers, where they differ."""
    ocean_fraction: dict[str, Fraction] = Field(default_factory=dict)
    """By station, the fraction of its path that follows the ocean's curves. By default 0."""
    crust: list[StationCrustConfig] = Field(default_factory=list)
    """Crusts under the stations. By default that of [model]."""
    reweight: list[ReweightConfig] = Field(default_factory=list)
    """Weights by station, wave and period."""

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if not self.files and self.file is None:
            raise ValueError("there are no data. Give files for recordings, or file for a table.")
        self._require_for("curve_columns", self.curves, "curves")
        if self.cepstrum_s and self.method != "fourier":
            raise ValueError('cepstrum_s smooths whole spectra. Set method = "fourier".')
        if "alpha" in self.model_fields_set and self.method == "fourier":
            raise ValueError('alpha shapes the multiple filters. Remove it, or method = "fourier".')
        return self

    @property
    def periods_s(self) -> Floats:
        return np.array(self.period_s or DEFAULT_PERIODS_S, float)

    @property
    def settings(self) -> Settings:
        window_km_s = self.group_velocity_km_s
        return Settings(
            self.wave_types, self.periods_s, self.method, self.alpha, window_km_s, self.cepstrum_s
        )
