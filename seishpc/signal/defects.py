"""Faults that a recording shows by itself: too short, gappy, dead or clipped."""

from dataclasses import replace

import numpy as np

from seishpc.arrays import Floats
from seishpc.signal.recording import Recording, Trace

_FULL_SCALE_24_BIT = 2.0**23
_SHORTEST_FILL = 10  # samples


def defect(trace: Trace, first_s: float, last_s: float, screen: bool = True) -> str | None:
    """Why a span of raw samples cannot be used. Without `screen`, only missing samples count."""
    if trace.start_s > first_s + trace.dt_s or trace.end_s < last_s - trace.dt_s:
        return (
            f"too short: it covers {trace.start_s:.1f} to {trace.end_s:.1f} s after the origin, "
            f"and {first_s:.1f} to {last_s:.1f} s are needed"
        )
    part = trace.between(first_s, last_s)
    if len(part.values) < 2:
        return "too few samples in the window"
    missing = ~np.isfinite(part.values)
    if missing.any():
        return f"a gap or NaN at {part.times_s[missing][0]:.1f} s after the origin"
    if np.ptp(part.values) == 0:
        return "dead: all samples are equal"
    if screen and any(map(_is_clipped, (part.values, -part.values, np.abs(part.values)))):
        return "clipped"
    if screen and (filled := _filled_gap(part.values)) is not None:
        return f"a gap filled with a constant at {part.times_s[filled]:.1f} s after the origin"
    return None


def usable_channels(
    recording: Recording,
    first_s: float,
    last_s: float,
    high_hz: float,
    screen: bool = True,
    fraction_of_rate: float = 0.4,
) -> tuple[Recording, dict[str, str]]:
    """The recording without its faulty channels, and the fault of each by its code.

    `high_hz` may be up to `fraction_of_rate` times the sampling rate.
    """
    faults = {}
    for channel in recording.channels:
        if channel.trace.dt_s * high_hz > fraction_of_rate:
            faults[channel.code] = (
                f"{1 / channel.trace.dt_s:g} samples/s cannot hold {high_hz:g} Hz"
            )
        elif fault := defect(channel.trace, first_s, last_s, screen):
            faults[channel.code] = fault
    return recording.without(set(faults)), faults


def with_open_gaps(recording: Recording, first_s: float, last_s: float) -> Recording:
    """A span of the recording, with NaN where a gap or an end was padded with a constant.

    Counts rest on an offset, so padding makes steps, which ring on through a filter.
    """
    channels = []
    for channel in recording.channels:
        trace = channel.trace.between(first_s, last_s)
        if len(trace.values) > _SHORTEST_FILL:
            channel = replace(channel, trace=replace(trace, values=_without_fills(trace.values)))
        channels.append(channel)
    return replace(recording, channels=tuple(channels))


def _without_fills(values: Floats) -> Floats:
    steps, opened = np.abs(np.diff(values)), values.copy()
    edges = np.concatenate([[0], np.flatnonzero(steps) + 1, [len(values)]])
    long, least = np.diff(edges) >= _SHORTEST_FILL, _smallest_step(values)
    for start, end in zip(edges[:-1][long], edges[1:][long], strict=True):
        before = steps[max(start - _SHORTEST_FILL, 0) : start][::-1]
        after = steps[end - 1 : end - 1 + _SHORTEST_FILL]
        # An onset or a clipped peak is no steeper than the samples beside it.
        sides = [side for side in (before, after) if len(side) > 1]
        if sides and all(side[0] > 4 * max(side[1:].max(), least) for side in sides):
            opened[start:end] = np.nan
    return opened


def _smallest_step(values: Floats) -> float:
    steps = np.abs(np.diff(values))
    return float(steps[steps > 0].min(initial=np.inf))


def _is_clipped(values: Floats) -> bool:
    """Whether the trace runs steeply into its maximum and stays there, or keeps coming back."""
    peak, swing = values.max(), np.ptp(values)
    at_peak = values >= peak - 1e-6 * swing
    shoulders = np.abs(np.diff(values))[at_peak[1:] != at_peak[:-1]]
    if at_peak.sum() >= 3 and shoulders.max(initial=0) > max(
        8 * _smallest_step(values), 1e-3 * swing
    ):
        return True
    # A digitiser's filter rounds off the flat tops, but they stay near its full scale.
    returns = np.count_nonzero(np.diff((values > 0.95 * peak).astype(int)) == 1)
    return bool(abs(peak / _FULL_SCALE_24_BIT - 1) < 0.1 and returns >= 4)


def _filled_gap(values: Floats) -> int | None:
    """The start of a long run of equal samples that the trace jumps into or out of."""
    changes = np.flatnonzero(np.diff(values)) + 1
    steep = max(8 * _smallest_step(values), 1e-2 * float(np.ptp(values)))
    ends = np.append(changes[1:], len(values))
    long = ends - changes >= _SHORTEST_FILL
    for start, end in zip(changes[long], ends[long], strict=True):
        if np.ptp(values[max(start - 3, 0) : end + 3]) > steep:
            return int(start)
    return None
