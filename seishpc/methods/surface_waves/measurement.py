"""From one sensor's recording to the amplitude spectra of its Rayleigh and Love waves."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.greens.modes.solver import Wave
from seishpc.groups import Exclusion
from seishpc.methods.surface_waves.cepstrum import smooth_spectrum
from seishpc.methods.surface_waves.multiple_filter import filter_periods, follow_packets
from seishpc.signal.defects import usable_channels
from seishpc.signal.filters import cosine_taper
from seishpc.signal.narrow_band import envelope_half_width_s
from seishpc.signal.recording import Recording, Span, Trace, ground_motion

Method = Literal["narrow-band", "fourier"]
COMPONENT_OF = {"rayleigh": "Z", "love": "T"}
_VELOCITIES = 160
# Nearer than this, far-field spectra do not hold and the body waves have not drawn ahead.
_FEWEST_WAVELENGTHS = 2.0
# Scattering puts about this share of each wave's amplitude into the nodes of the other.
_SCATTERED = 0.1


@dataclass(frozen=True, eq=False)
class Settings:
    waves: tuple[Wave, ...]
    periods_s: Floats
    method: Method
    alpha: float
    group_velocity_km_s: tuple[float, float]
    cepstrum_s: float | None

    @property
    def dt_s(self) -> float:
        return float(self.periods_s[0] / 10)

    @property
    def highest_hz(self) -> float:
        return float(2.2 / self.periods_s[0])

    @property
    def velocities_km_s(self) -> Floats:
        """Where envelopes are kept."""
        return np.linspace(*self.group_velocity_km_s, _VELOCITIES)

    def to_velocity(self, omega: Floats) -> Complexes:
        """Flat over the reach of all filters. Displacement would drift in a short record."""
        hz = omega / (2 * np.pi)
        edges = np.minimum(5 * hz * self.periods_s[-1] - 1, 4 * (1 - hz / self.highest_hz))
        return 1j * omega * np.sin(0.5 * np.pi * np.clip(edges, 0, 1)) ** 2


@dataclass(frozen=True, eq=False)
class SurfaceWaveMeasurement:
    """Of one wave. Arrays run over the settings' periods unless they say otherwise."""

    velocity: Trace  # of the ground, in m/s
    amplitudes_m_hz: Floats  # of displacement; NaN where there is none
    relative_errors: Floats
    details: dict[str, Floats]  # for figures: by narrow bands, or the cepstrum


def measure(
    settings: Settings, task: tuple[Recording, Floats, Floats]
) -> tuple[dict[Wave, SurfaceWaveMeasurement], list[Exclusion]]:
    """`task` holds a recording, and the expected group times and the wavelengths in km.

    Those are shaped (wave, period), at the periods of `filter_periods`.
    """
    recording, expected_s, wavelengths_km = task
    kept = filter_periods(settings.periods_s)[1]
    found, exclusions = {}, []
    for wave, times_s, lengths_km in zip(settings.waves, expected_s, wavelengths_km, strict=True):
        item, trace = f"{recording.name} {wave}", _velocity(settings, recording, wave)
        if isinstance(trace, str):
            exclusions.append(Exclusion(item, trace))
            continue
        found[wave] = _spectrum(settings, trace, recording.distance_km, times_s)
        amplitudes = found[wave].amplitudes_m_hz
        reach_s = np.maximum(settings.periods_s, 0.04 * times_s[kept])
        early, late = times_s[kept] - reach_s, times_s[kept] + reach_s
        near = recording.distance_km < _FEWEST_WAVELENGTHS * lengths_km[kept]
        cut = ~near & ((early < trace.start_s) | (late > trace.end_s))
        for reason, faulty in (
            ("no packet near the expected group velocity", np.isnan(amplitudes) & ~near & ~cut),
            (f"within {_FEWEST_WAVELENGTHS:g} wavelengths of the source", near),
            ("the record or the window does not hold the wave", cut),
        ):
            if faulty.any():
                amplitudes[faulty] = np.nan
                listed = ", ".join(f"{period_s:.4g}" for period_s in settings.periods_s[faulty])
                exclusions.append(Exclusion(f"{item} at {listed} s", reason))
    if len(found) == 2:
        for own, other in (found.values(), reversed(found.values())):
            scattered = np.nan_to_num(_SCATTERED * other.amplitudes_m_hz / own.amplitudes_m_hz)
            np.hypot(own.relative_errors, scattered, out=own.relative_errors)
    return found, exclusions


def needed_span_s(settings: Settings, site: Recording) -> Span:
    """The window of group velocities, with room for the tapers and the filters."""
    last_s, first_s = site.distance_km / np.array(settings.group_velocity_km_s)
    margin_s = float(settings.periods_s[-1]) / 2
    if settings.method == "narrow-band":
        margin_s += float(envelope_half_width_s(settings.periods_s[-1], settings.alpha))
    return first_s - margin_s, last_s + margin_s


def _velocity(settings: Settings, recording: Recording, wave: Wave) -> Trace | str:
    """The wave's component around its window, or why there is none."""
    component, longest_s = COMPONENT_OF[wave], float(settings.periods_s[-1])
    weights = recording.rotation().get(component)
    if weights is None:
        return f"the channels give no {component} component"
    idle = {c.code for c, weight in zip(recording.channels, weights, strict=True) if not weight}
    recording = recording.without(idle)
    (first_s, last_s), taper_s = needed_span_s(settings, recording), longest_s / 2
    first_s = max(first_s, *(channel.trace.start_s for channel in recording.channels))
    last_s = min(last_s, *(channel.trace.end_s for channel in recording.channels))
    if last_s - first_s < 2 * settings.periods_s[0]:
        return "the record does not reach into the window of group velocities"
    _, faults = usable_channels(recording, first_s, last_s, 1 / settings.periods_s[0])
    if faults:
        return "; ".join(f"{code}: {fault}" for code, fault in faults.items())
    taper_s = min(taper_s, 0.05 * (last_s - first_s))
    trace = ground_motion(
        recording,
        settings.to_velocity,
        settings.highest_hz,
        settings.dt_s,
        (first_s, last_s),
        (taper_s, taper_s),
    )[component]
    taper = cosine_taper(len(trace.values), taper_s / trace.dt_s, taper_s / trace.dt_s)
    return Trace(trace.start_s, trace.dt_s, trace.values * taper)


def _spectrum(
    settings: Settings, trace: Trace, distance_km: float, expected_s: Floats
) -> SurfaceWaveMeasurement:
    omega = 2 * np.pi / settings.periods_s
    if settings.method == "fourier":
        smooth = smooth_spectrum(trace, settings.periods_s, settings.cepstrum_s)
        details = {"cepstrum": smooth.cepstrum}
        return SurfaceWaveMeasurement(
            trace, smooth.amplitudes / omega, smooth.relative_errors, details
        )
    dense_s, kept = filter_periods(settings.periods_s)
    times_s = distance_km / settings.velocities_km_s
    packets = follow_packets(trace, dense_s, expected_s, (times_s[-1], times_s[0]), settings.alpha)
    envelopes = [
        np.interp(times_s, trace.times_s, row, np.nan, np.nan) for row in packets.envelopes
    ]
    details = {
        "envelope_m_s": np.array(envelopes, np.float32),
        "packets_km_s": distance_km / packets.times_s,
        "picked_km_s": distance_km / packets.picked_s,
        "expected_km_s": distance_km / expected_s,
    }
    return SurfaceWaveMeasurement(
        trace, packets.amplitudes[kept] / omega, packets.relative_errors[kept], details
    )
