"""Arrivals that follow a first one, with their particle motion and dominant period."""

from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.signal.narrow_band import analytic_signal, instantaneous_period_s
from seishpc.signal.recording import Trace

# What an envelope's peak must exceed: the noise before it, the peak of the first arrival, and as
# a fraction of its own height the trough that parts it from a higher one.
_ABOVE_NOISE, _FRACTION_OF_FIRST, _PROMINENCE = 4.0, 0.3, 0.25
# The precursors of a zero-phase filter are smaller than this fraction of the waves after them.
_FRACTION_OF_LARGEST = 0.03


@dataclass(frozen=True)
class Arrival:
    time_s: float  # of the envelope's peak
    amplitude: float
    period_s: float
    # Of the motion within half a period of the peak; NaN without both horizontals.
    azimuth_deg: float  # clockwise from R, of the horizontal motion that goes with upward motion
    incidence_deg: float  # from the vertical, as it appears at the surface
    linearity: float  # 1 for a line and 0 for a circle, in the plane of that azimuth


def find_arrivals(
    motion: dict[str, Trace], first_s: tuple[float, float], window_s: float, most: int
) -> list[Arrival]:
    """The first clear peak of the vertical envelope in a span, and the largest that follow it.

    What comes before the span is noise. The list is empty if nothing rises above that.
    """
    from scipy.signal import find_peaks

    vertical = motion["Z"]
    analytic, times_s = analytic_signal(vertical.values), vertical.times_s
    envelope = np.abs(analytic)
    noise = _ABOVE_NOISE * np.sqrt(np.mean(envelope[times_s < first_s[0]] ** 2))
    peaks, shape = find_peaks(envelope, noise, prominence=0)
    peaks = peaks[shape["prominences"] >= _PROMINENCE * envelope[peaks]]
    early = peaks[(times_s[peaks] >= first_s[0]) & (times_s[peaks] <= first_s[1])]
    if not len(early):
        return []
    first = early[envelope[early] >= _FRACTION_OF_LARGEST * envelope[early].max()][0]
    later = peaks[(peaks > first) & (times_s[peaks] <= times_s[first] + window_s)]
    later = later[envelope[later] >= _FRACTION_OF_FIRST * envelope[first]]
    chosen: Integers = np.sort([first, *later[np.argsort(-envelope[later])[:most]]])
    rough_s = instantaneous_period_s(analytic, vertical.dt_s)[chosen]
    arrivals = []
    for peak, guess_s in zip(chosen, np.clip(rough_s, 4 * vertical.dt_s, 10), strict=True):
        time_s = float(times_s[peak])
        period_s = dominant_period_s(vertical.between(time_s - guess_s, time_s + guess_s))
        parts = [
            motion[name].between(time_s - guess_s / 2, time_s + guess_s / 2).values
            for name in "ZRT"
            if name in motion
        ]
        whole = len(parts) == 3 and len(set(map(len, parts))) == 1
        polarisation = particle_motion(*parts) if whole else (np.nan, np.nan, np.nan)
        arrivals.append(Arrival(time_s, float(envelope[peak]), period_s, *polarisation))
    return arrivals


def dominant_period_s(trace: Trace) -> float:
    """Twice the slope of the times of peaks and troughs against their number (French 1970)."""
    slope = np.diff(trace.values)
    turns = np.flatnonzero((slope[:-1] > 0) != (slope[1:] > 0))
    if len(turns) < 2:
        return np.nan
    positions = turns + slope[turns] / (slope[turns] - slope[turns + 1])
    return float(2 * trace.dt_s * np.polyfit(np.arange(len(turns)), positions, 1)[0])


def particle_motion(up: Floats, radial: Floats, transverse: Floats) -> tuple[float, float, float]:
    """Azimuth, apparent incidence and linearity, as `Arrival` defines them."""
    horizontal = np.array([radial, transverse])
    direction = np.linalg.eigh(horizontal @ horizontal.T)[1][:, -1]
    direction = direction if direction @ horizontal @ up >= 0 else -direction
    plane = np.array([direction @ horizontal, up])
    major, minor = np.linalg.svd(plane, compute_uv=False)
    return (
        float(np.degrees(np.arctan2(direction[1], direction[0]))),
        float(np.degrees(np.arctan2(*np.linalg.norm(plane, axis=1)))),
        float(1 - minor / major),
    )
