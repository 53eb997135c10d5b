"""From recordings to the amplitude spectra of their Rayleigh and Love waves."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.greens.modes.solver import Wave, find_modes
from seishpc.groups import Exclusion
from seishpc.methods.surface_waves.amplitudes import Network, SurfaceData
from seishpc.methods.surface_waves.cepstrum import smooth_spectrum
from seishpc.methods.surface_waves.multiple_filter import filter_periods, multiple_filter_analysis
from seishpc.signal.defects import usable_channels
from seishpc.signal.filters import cosine_taper
from seishpc.signal.narrow_band import envelope_half_width_s
from seishpc.signal.recording import Recording, Span, Trace, ground_motion
from seishpc.tasks import SERIAL, Mapper

Method = Literal["narrow-band", "fourier"]
COMPONENT_OF = {"rayleigh": "Z", "love": "T"}
_VELOCITIES = 160
# Nearer than this, far-field spectra do not hold and the body waves have not drawn ahead.
_MIN_WAVELENGTHS = 2.0
# Scattering puts about this fraction of each wave's amplitude into the nodes of the other.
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
        """Flat over the passbands of all filters. Displacement would drift in a short record."""
        hz = omega / (2 * np.pi)
        edges = np.minimum(5 * hz * self.periods_s[-1] - 1, 4 * (1 - hz / self.highest_hz))
        return 1j * omega * np.sin(0.5 * np.pi * np.clip(edges, 0, 1)) ** 2


@dataclass(frozen=True, eq=False)
class SurfaceWaveMeasurement:
    """Of one wave. Arrays run over the settings' periods unless they say otherwise."""

    velocity: Trace  # of the ground, in m/s
    amplitudes_m_hz: Floats  # of displacement; NaN where there is none
    relative_errors: Floats
    details: dict[str, Floats]  # for figures: the multiple-filter analysis, or the cepstrum


@dataclass(frozen=True, eq=False)
class Spectra:
    data: SurfaceData
    # By station and wave, also where no amplitude is usable. A table of amplitudes has none.
    measurements: dict[tuple[str, Wave], SurfaceWaveMeasurement] = field(default_factory=dict)
    exclusions: list[Exclusion] = field(default_factory=list)


def measure_spectra(
    recordings: Sequence[Recording], network: Network, settings: Settings, mapper: Mapper = SERIAL
) -> Spectra:
    """Measure the amplitude spectra of the fundamental modes.

    Parameters
    ----------
    recordings : sequence of Recording
        One for each station of `network`, with its instrument response.
    network : Network
        The paths and the velocity model, which give the expected group times.
    settings : Settings
        Waves, periods in s, the window of group velocities in km/s, and the method: multiple-filter
        analysis (Turnbull et al. 1974), or a smoothed Fourier spectrum (Alewine 1974).
    mapper : Mapper
        Shares out the stations.

    Returns
    -------
    Spectra
        Ground displacement in m/Hz with the relative errors of the measurement alone, and what was
        left out, with the reason.
    """
    dense_s = filter_periods(settings.periods_s)[0]
    modes = [find_modes(network.model, wave, dense_s) for wave in settings.waves]
    shared = settings, np.array([own.phase_km_s[0] * dense_s for own in modes])
    tasks = list(zip(recordings, network.routes.group_times_s(modes), strict=True))
    amplitudes, errors = np.full((2, *network.site_gains.shape), np.nan)
    spectra = Spectra(SurfaceData(network, amplitudes, errors, np.ones_like(errors), "recordings"))
    for row, (found, left_out) in enumerate(mapper.map(_measure, shared, tasks, "Spectra")):
        spectra.exclusions.extend(left_out)
        for wave, one in found.items():
            spectra.measurements[network.stations[row], wave] = one
            cell = row, settings.waves.index(wave)
            amplitudes[cell], errors[cell] = one.amplitudes_m_hz, one.relative_errors
    return spectra


def _measure(
    shared: tuple[Settings, Floats], task: tuple[Recording, Floats]
) -> tuple[dict[Wave, SurfaceWaveMeasurement], list[Exclusion]]:
    """Wavelengths and group times are shaped (wave, period), at the `filter_periods`."""
    (settings, wavelengths_km), (recording, expected_s) = shared, task
    kept = filter_periods(settings.periods_s)[1]
    found, exclusions = {}, []
    for wave, times_s, lengths_km in zip(settings.waves, expected_s, wavelengths_km, strict=True):
        item, trace = f"{recording.name} {wave}", _velocity(settings, recording, wave)
        if isinstance(trace, str):
            exclusions.append(Exclusion(item, trace))
            continue
        found[wave] = _spectrum(settings, trace, recording.distance_km, times_s)
        amplitudes = found[wave].amplitudes_m_hz
        half_width_s = np.maximum(settings.periods_s, 0.04 * times_s[kept])
        early, late = times_s[kept] - half_width_s, times_s[kept] + half_width_s
        near = recording.distance_km < _MIN_WAVELENGTHS * lengths_km[kept]
        cut = ~near & ((early < trace.start_s) | (late > trace.end_s))
        for reason, faulty in (
            ("no arrival near the expected group velocity", np.isnan(amplitudes) & ~near & ~cut),
            (f"within {_MIN_WAVELENGTHS:g} wavelengths of the source", near),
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
        amplitudes, details = smooth.amplitudes / omega, {"cepstrum": smooth.cepstrum}
        return SurfaceWaveMeasurement(trace, amplitudes, smooth.relative_errors, details)
    dense_s, kept = filter_periods(settings.periods_s)
    times_s = distance_km / settings.velocities_km_s
    window_s = times_s[-1], times_s[0]
    found = multiple_filter_analysis(trace, dense_s, expected_s, window_s, settings.alpha)
    envelopes = [np.interp(times_s, trace.times_s, row, np.nan, np.nan) for row in found.envelopes]
    details = {
        "envelope_m_s": np.array(envelopes, np.float32),
        "packets_km_s": distance_km / found.times_s,
        "picked_km_s": distance_km / found.picked_s,
        "expected_km_s": distance_km / expected_s,
    }
    amplitudes, errors = found.amplitudes[kept] / omega, found.relative_errors[kept]
    return SurfaceWaveMeasurement(trace, amplitudes, errors, details)
