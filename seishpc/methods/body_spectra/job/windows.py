"""Cut single body waves out of recordings, and measure their spectra."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.geodesy import KM_PER_DEGREE
from seishpc.earth.rays import trace_rays
from seishpc.earth.spherical import SphericalModel
from seishpc.groups import Exclusion
from seishpc.methods.body_spectra.phases import PHASES
from seishpc.methods.body_spectra.pulse_spectra import (
    MARGIN_S,
    PulseWindow,
    SmoothingBands,
    pulse_spectrum,
)
from seishpc.signal.defects import usable_channels
from seishpc.signal.recording import Recording, Span, Trace

# The arrivals from which a window is kept clear.
_NEIGHBOURS = {
    "P": (("P", "Pdiff"), ("pP", "pPdiff"), ("sP", "sPdiff"), ("PP",), ("PcP",), ("S",)),
    "SH": (("S", "Sdiff"), ("sS", "sSdiff"), ("SS",), ("ScS",)),
    "SV": (("S", "Sdiff"), ("sS", "sSdiff"), ("pS",), ("SS",), ("ScS",), ("SKS",)),
}
_OWN_DEPTH_PHASES = {"PcP": (("pPcP",),), "ScS": (("sScS",),)}
# A core reflection that follows its direct wave this closely stays in the window.
_MERGED_S = 25.0
_FIRST_RAYS = ("P", "Pdiff", "PKIKP")
_DIRECT = ("P", "pP", "SV", "SH")
# Allows for errors of the predicted times.
_CLEARANCE_S = 4.0
_SHORTEST_S = 12.0
_EARLIER_PULSE_S = 8.0
_MIN_FREQUENCIES = 3


@dataclass(frozen=True, eq=False)
class BodyWaveMeasurement:
    station: str
    phase: str
    component: str
    distance_deg: float
    azimuth_deg: float
    length_s: float
    amplitude_m_hz: Floats
    noise_m_hz: Floats  # 0 if the recording holds none from before the event
    pulse: Trace


@dataclass(frozen=True, eq=False)
class Cutter:
    earth: SphericalModel
    depth_km: float
    phases: Sequence[str]
    frequencies: SmoothingBands
    lead_s: float
    length_s: float
    least_signal_to_noise: float

    def window(self, phase: str, distance_deg: float) -> PulseWindow | str:
        """A window that ends before the next arrival, or why there is none."""
        own = PHASES[phase].rays
        arrival_s, length_s = self._time_s(own, distance_deg), self.length_s
        if np.isnan(arrival_s):
            return f"no such wave arrives at {distance_deg:.1f} degrees"
        for rays in _NEIGHBOURS[PHASES[phase].motion] + _OWN_DEPTH_PHASES.get(phase, ()):
            delay_s = self._time_s(rays, distance_deg) - arrival_s
            # PP and SS merge with the direct wave at regional distances.
            merges = rays[0] in ("PcP", "ScS", "PP", "SS") and phase in _DIRECT
            if rays == own or np.isnan(delay_s) or (merges and delay_s < _MERGED_S):
                continue
            if -self.lead_s - _EARLIER_PULSE_S < delay_s < _SHORTEST_S + _CLEARANCE_S:
                return f"{rays[0]} arrives only {abs(delay_s):.0f} s from it"
            if delay_s > 0:
                length_s = min(length_s, delay_s - _CLEARANCE_S)
        return PulseWindow(arrival_s, self.lead_s, length_s)

    def span_s(self, site: Recording) -> Span:
        """From the noise before P to the end of the last window."""
        distance_deg = site.distance_km / KM_PER_DEGREE
        rays = [_FIRST_RAYS, *(PHASES[phase].rays for phase in self.phases)]
        times_s = np.nan_to_num([self._time_s(own, distance_deg) for own in rays])
        first_s = times_s[0] - self.length_s - 2 * self.lead_s
        return first_s - MARGIN_S, times_s.max() + self.length_s + MARGIN_S

    def measure(self, recording: Recording, phase: str) -> BodyWaveMeasurement | str:
        distance_deg = recording.distance_km / KM_PER_DEGREE
        window = self.window(phase, distance_deg)
        if isinstance(window, str):
            return window
        high_hz = float(self.frequencies.centres_hz[-1])
        usable, faults = usable_channels(recording, *window.span_s, high_hz)
        rotation = usable.rotation()
        component = next((name for name in PHASES[phase].components if name in rotation), None)
        if component is None:
            reasons = [f"{code}: {fault}" for code, fault in faults.items()]
            return "; ".join(reasons) or f"no {' or '.join(PHASES[phase].components)} component"
        pairs = zip(usable.channels, rotation[component], strict=True)
        usable = usable.without({channel.code for channel, weight in pairs if not weight})
        amplitude, pulse = pulse_spectrum(usable, component, window, self.frequencies)
        first_s = self._time_s(_FIRST_RAYS, distance_deg)
        quiet = replace(window, arrival_s=first_s - window.length_s - self.lead_s)
        noise = np.zeros_like(amplitude)
        if not usable_channels(usable, *quiet.span_s, high_hz, screen=False)[1]:
            noise, _ = pulse_spectrum(usable, component, quiet, self.frequencies)
        clear = amplitude > self.least_signal_to_noise * noise
        if clear.sum() < max(min(_MIN_FREQUENCIES, len(clear)), len(clear) / 4):
            return f"its spectrum is mostly below {self.least_signal_to_noise:g} times the noise"
        path = distance_deg, recording.azimuth_deg, window.length_s
        amplitude = np.where(clear, amplitude, np.nan)
        return BodyWaveMeasurement(recording.name, phase, component, *path, amplitude, noise, pulse)

    def _time_s(self, rays: Sequence[str], distance_deg: float) -> float:
        return float(trace_rays(self.earth, rays, self.depth_km, distance_deg).time_s[0])


def measure_station(cutter: Cutter, recording: Recording) -> list[BodyWaveMeasurement | Exclusion]:
    found = [(phase, cutter.measure(recording, phase)) for phase in cutter.phases]
    return [
        Exclusion(f"{recording.name} {phase}", one) if isinstance(one, str) else one
        for phase, one in found
    ]
