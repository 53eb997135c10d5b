"""The stretch of time that an engine must compute, and the key of a job that makes it long."""

from collections.abc import Mapping

import numpy as np

from seishpc.arrays import Floats
from seishpc.job.context import Context
from seishpc.job.tables.time import TimeConfig

_MOST_SAMPLES = 2**23


def start_offset_s(time: TimeConfig, first_s: Floats) -> dict[str, float]:
    """How far a given start lies from the first arrivals."""
    if time.start_s is None:
        return {}
    return {"time.start_s": float(np.abs(time.start_s - first_s).max())}


def longest_time(
    times_s: Mapping[str, float], time: TimeConfig, travel_s: float, context: Context
) -> str | None:
    """The key that lengthens the computed traces most, if by more than their own samples.

    `times_s` has what each key adds. A time that no engine could sample is refused. One within the
    travel time `travel_s` is never at fault: then the interval is too short.
    """
    key = max(times_s, key=lambda key: times_s[key], default=None)
    if key is None or times_s[key] <= max(travel_s, time.samples * time.dt_s):
        return None
    if times_s[key] > _MOST_SAMPLES * time.dt_s:
        raise context.error(
            key,
            f"this adds {times_s[key]:.3g} s to what must be computed, which is over "
            f"{_MOST_SAMPLES:,} samples of {time.dt_s:g} s. Correct it: times are in seconds, and "
            "count from the origin.",
        )
    return key
