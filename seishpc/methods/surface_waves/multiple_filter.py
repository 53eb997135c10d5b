"""Multiple-filter analysis: spectral amplitudes of a dispersed wave from Gaussian filters.

Each peak of a filtered envelope is an arrival. Turnbull et al. (1974), appendices C and E, choose
the direct one by eye. Here dynamic programming does.
"""

from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.signal.narrow_band import (
    envelope_half_width_s,
    gaussian_filter_bank,
    spectral_amplitude,
)
from seishpc.signal.recording import Trace

ARRIVALS = 5
_PERIOD_STEP = 0.04
# What costs 1 in the choice of arrivals: a departure from the expected time and a jump between
# neighbouring periods, both as fractions of the travel time, and a smaller logarithm of the peak.
_DEPARTURE, _JUMP, _WEAKNESS = 0.04, 0.01, 1.5
_MAX_DEPARTURE = 5.0
# An arrival far from its time may be a multipath: its error per squared departure.
_STRAY_ERROR = 0.05


@dataclass(frozen=True, eq=False)
class MultipleFilterAnalysis:
    """Everything has the period as its first axis, and is NaN where no arrival was found."""

    envelopes: Floats  # (period, time)
    times_s: Floats  # (period, ARRIVALS), the largest first
    picked_s: Floats
    amplitudes: Floats  # of the spectrum, in the trace's unit times s
    relative_errors: Floats  # from the noise, the other arrivals and the departure in time


def filter_periods(periods_s: Floats) -> tuple[Floats, Integers]:
    """Periods close enough to follow an arrival, and the indices of the given, rising ones."""
    margin = np.exp(2 * _PERIOD_STEP)
    knots_s = np.concatenate([periods_s[:1] / margin, periods_s, periods_s[-1:] * margin])
    steps = np.ceil(np.diff(np.log(knots_s)) / _PERIOD_STEP - 1e-6).astype(int).clip(1)
    pieces = map(np.geomspace, knots_s[:-1], knots_s[1:], steps + 1)
    dense_s = np.concatenate([knots_s[:1], *(piece[1:] for piece in pieces)])
    return dense_s, np.cumsum(steps)[:-1]


def multiple_filter_analysis(
    trace: Trace, periods_s: Floats, expected_s: Floats, window_s: tuple[float, float], alpha: float
) -> MultipleFilterAnalysis:
    """Follow the direct arrival through a bank of Gaussian filters, and measure its spectrum.

    Parameters
    ----------
    trace : Trace
        The tapered wave train, with times in s after the origin.
    periods_s : ndarray
        Centre periods in s, from `filter_periods`.
    expected_s : ndarray
        The expected group time in s at each.
    window_s : tuple of float
        Only arrivals that peak between these times in s count.
    alpha : float
        The filters are ``exp(-alpha (w / w0 - 1)^2)``.

    Returns
    -------
    MultipleFilterAnalysis
        Envelopes, picked group times, and amplitudes corrected for dispersion.
    """
    envelopes = np.abs(gaussian_filter_bank(trace.values, trace.dt_s, periods_s, alpha))
    times_s, peaks = _largest_peaks(envelopes, trace, window_s)
    widths_s = envelope_half_width_s(periods_s, alpha)
    departures = (times_s - expected_s[:, None]) / _leeway_s(_DEPARTURE, expected_s, widths_s)
    costs = departures**2 + (np.log(peaks[:, :1] / peaks) / _WEAKNESS) ** 2
    costs[~(np.abs(departures) <= _MAX_DEPARTURE)] = np.inf
    found = np.flatnonzero(np.isfinite(costs).any(axis=1))
    picked_s, amplitudes, errors = np.full((3, len(periods_s)), np.nan)
    if len(found):
        delays = (times_s - expected_s[:, None]) / _leeway_s(_JUMP, expected_s, widths_s)
        chosen = _cheapest_path(costs[found], np.nan_to_num(delays[found]))
        picked_s[found], amplitudes[found] = times_s[found, chosen], peaks[found, chosen]
        slopes = _slopes(periods_s[found], picked_s[found])
        drawn_out_s = widths_s[found] * np.hypot(1, np.pi * slopes / alpha)
        for row, arrival, width_s in zip(found, chosen, drawn_out_s, strict=True):
            apart = np.abs(trace.times_s - picked_s[row]) > 3 * width_s
            noise = np.median(envelopes[row, apart]) if apart.any() else 0.0
            overlaps = peaks[row] * np.exp(-(((times_s[row] - picked_s[row]) / width_s) ** 2))
            errors[row] = np.hypot(noise, np.nansum(np.delete(overlaps, arrival))) / amplitudes[row]
        errors[found] = np.hypot(errors[found], _STRAY_ERROR * departures[found, chosen] ** 2)
        amplitudes[found] = spectral_amplitude(amplitudes[found], periods_s[found], alpha, slopes)
    return MultipleFilterAnalysis(envelopes, times_s, picked_s, amplitudes, errors)


def _leeway_s(fraction: float, expected_s: Floats, widths_s: Floats) -> Floats:
    """Near the source an arrival's own width blurs its time more than the path does."""
    return np.hypot(fraction * expected_s, 0.25 * widths_s)[:, None]


def _largest_peaks(
    envelopes: Floats, trace: Trace, window_s: tuple[float, float]
) -> tuple[Floats, Floats]:
    times_s, peaks = np.full((2, len(envelopes), ARRIVALS), np.nan)
    inside = ((trace.times_s >= window_s[0]) & (trace.times_s <= window_s[1]))[1:-1]
    for row, values in enumerate(envelopes):
        tops = 1 + np.flatnonzero(
            inside & (values[1:-1] > values[:-2]) & (np.diff(values[1:]) <= 0)
        )
        tops = tops[np.argsort(-values[tops], kind="stable")[:ARRIVALS]]
        before, at, after = values[tops - 1], values[tops], values[tops + 1]
        shifts = 0.5 * (after - before) / ((at - before) + (at - after))
        times_s[row, : len(tops)] = trace.start_s + trace.dt_s * (tops + shifts)
        peaks[row, : len(tops)] = at + 0.25 * (after - before) * shifts
    return times_s, peaks


def _cheapest_path(costs: Floats, delays: Floats) -> Integers:
    """One arrival for each period, for the minimum sum of their costs and their jumps in delay."""
    totals, origins = costs[0], []
    for row in range(1, len(costs)):
        ways = totals + np.abs(delays[row][:, None] - delays[row - 1])
        origins.append(ways.argmin(axis=1))
        totals = ways.min(axis=1) + costs[row]
    path = [int(totals.argmin())]
    for origin in reversed(origins):
        path.append(origin[path[-1]])
    return np.array(path[::-1])


def _slopes(periods_s: Floats, times_s: Floats) -> Floats:
    """A running median, since a jump to another arrival is no dispersion."""
    if len(periods_s) < 2:
        return np.zeros(len(periods_s))
    slopes = np.pad(np.gradient(times_s, periods_s), 2, mode="edge")
    return np.median(np.lib.stride_tricks.sliding_window_view(slopes, 5), axis=1)
