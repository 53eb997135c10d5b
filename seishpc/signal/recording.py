"""Recordings as they were read, and their way to filtered ground motion in Z, R and T."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import fft

from seishpc.arrays import Complexes, Floats
from seishpc.signal.filters import cosine_taper
from seishpc.signal.instrument import Instrument

Span = tuple[float, float]  # in s after the origin
# No method looks farther from the origin than this, so files may hold days or other events.
WIDEST_SPAN_S = (-3600.0, 4 * 3600.0)
_MIN_INDEPENDENCE = 0.3  # smallest singular value of a usable set of sensor directions


@dataclass(frozen=True, eq=False)
class Trace:
    """Evenly spaced samples. Times count from the origin, and a gap is NaN."""

    start_s: float
    dt_s: float
    values: Floats

    @property
    def end_s(self) -> float:
        return self.start_s + (len(self.values) - 1) * self.dt_s

    @property
    def times_s(self) -> Floats:
        return self.start_s + self.dt_s * np.arange(len(self.values))

    def between(self, first_s: float, last_s: float) -> "Trace":
        """The samples that lie in a span, which may be none."""
        low_s, high_s = self.start_s - self.dt_s, self.end_s + self.dt_s
        span = [min(max(time_s, low_s), high_s) for time_s in (first_s, last_s)]
        first = max(math.ceil((span[0] - self.start_s) / self.dt_s - 1e-6), 0)
        end = max(math.floor((span[1] - self.start_s) / self.dt_s + 1e-6) + 1, first)
        return Trace(self.start_s + first * self.dt_s, self.dt_s, self.values[first:end])


@dataclass(frozen=True, eq=False)
class Channel:
    code: str
    trace: Trace
    instrument: Instrument
    azimuth_deg: float  # clockwise from north
    dip_deg: float  # down from the horizontal


@dataclass(frozen=True, eq=False)
class Recording:
    """The channels of one sensor. Its name is NET.STA.LOC.BH."""

    name: str
    latitude: float
    longitude: float
    distance_km: float
    azimuth_deg: float
    back_azimuth_deg: float
    channels: tuple[Channel, ...]

    def without(self, codes: set[str]) -> "Recording":
        return replace(self, channels=tuple(c for c in self.channels if c.code not in codes))

    def rotation(self) -> dict[str, Floats]:
        """For each of Z, R and T that the channels determine, the weights that form it."""
        turns_deg = tuple(c.azimuth_deg - self.back_azimuth_deg - 180 for c in self.channels)
        return _rotation(turns_deg, tuple(c.dip_deg for c in self.channels)) if turns_deg else {}


@lru_cache(1024)
def _rotation(turns_deg: tuple[float, ...], dips_deg: tuple[float, ...]) -> dict[str, Floats]:
    turn, dip = np.radians(turns_deg), np.radians(dips_deg)
    seen = np.stack([-np.sin(dip), np.cos(dip) * np.cos(turn), np.cos(dip) * np.sin(turn)], 1)
    inverse = np.linalg.pinv(seen, rcond=_MIN_INDEPENDENCE)
    # A lone horizontal must be rotated already, and a lone vertical nearly upright.
    errors = np.abs(inverse @ seen - np.eye(3)).max(axis=1)
    limits = (0.02, 0.02, 0.02) if len(turn) > 1 else (0.02, 1e-6, 1e-6)
    return {
        name: np.where(np.abs(row) > 1e-9, row, 0)
        for name, row, error, limit in zip("ZRT", inverse, errors, limits, strict=True)
        if error < limit
    }


def ground_motion(
    recording: Recording,
    transfer: Callable[[Floats], Complexes],
    highest_hz: float,
    dt_s: float,
    span_s: tuple[float, float],
    taper_s: tuple[float, float],
) -> dict[str, Trace]:
    """Z, R and T, as far as the channels give them, on whole multiples of `dt_s`.

    The instrument is removed, and displacement in m is multiplied by `transfer(omega)`, which
    must vanish at zero frequency and above `highest_hz`. Only samples in `span_s` are used; their
    two ends are tapered over `taper_s`, and gaps are bridged by straight lines. Each component
    covers the time that its channels share.
    """
    restored = [
        _restore(channel, transfer, highest_hz, dt_s, span_s, taper_s)
        for channel in recording.channels
    ]
    motion = {}
    for component, weights in recording.rotation().items():
        used = [(weight, trace) for weight, trace in zip(weights, restored, strict=True) if weight]
        first_s = max(trace.start_s for _, trace in used)
        last_s = min(trace.end_s for _, trace in used)
        values = [weight * trace.between(first_s, last_s).values for weight, trace in used]
        motion[component] = Trace(first_s, dt_s, np.sum(values, axis=0))
    return motion


def _restore(
    channel: Channel,
    transfer: Callable[[Floats], Complexes],
    highest_hz: float,
    dt_s: float,
    span_s: tuple[float, float],
    taper_s: tuple[float, float],
) -> Trace:
    from scipy.ndimage import map_coordinates

    raw = channel.trace.between(*span_s)
    index, known = np.arange(len(raw.values)), np.isfinite(raw.values)
    values = raw.values if known.all() else np.interp(index, index[known], raw.values[known])
    # A weighted trend is not tilted by a wave that happens to be cut by an end of the record.
    ramp, weights = index - index.mean(), np.hanning(len(index) + 2)[1:-1] ** 2
    slope = (weights * ramp) @ values / ((weights * ramp) @ ramp or 1)
    values = values - weights @ values / weights.sum() - slope * ramp
    values *= cosine_taper(len(values), taper_s[0] / raw.dt_s, taper_s[1] / raw.dt_s)
    length = fft.next_fast_len(3 * len(values), real=True)
    period_s = length * raw.dt_s
    spectrum = fft.rfft(values, length)[: int(highest_hz * period_s) + 1]
    frequencies_hz = np.arange(1, len(spectrum)) / period_s
    instrument = channel.instrument(frequencies_hz)
    # Far below its pass band, and at its Nyquist frequency, an instrument records only noise.
    floor = 1e-8 * np.abs(instrument).max()
    spectrum[0] = 0
    spectrum[1:] *= transfer(2 * np.pi * frequencies_hz) * instrument.conj()
    spectrum[1:] /= np.maximum(np.abs(instrument), floor) ** 2
    fine = fft.next_fast_len(8 * len(spectrum), real=True)
    steps = np.arange(np.ceil(raw.start_s / dt_s - 1e-6), np.floor(raw.end_s / dt_s + 1e-6) + 1)
    resampled = map_coordinates(
        fft.irfft(spectrum, fine) * fine / length,
        [(steps * dt_s - raw.start_s) * fine / period_s],
        order=5,
        mode="grid-wrap",
    )
    return Trace(float(steps[0] * dt_s), dt_s, resampled)
