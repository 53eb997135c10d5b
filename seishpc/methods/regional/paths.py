"""What a layered model can be expected to get right along a regional path."""

from functools import lru_cache

import numpy as np

from seishpc.earth.layered import LayeredModel
from seishpc.earth.travel_times import first_arrivals
from seishpc.greens.fk.seismograms import surface_wave_km_s

# One standard deviation of a path's mean velocity about that of a regional model.
_VELOCITY_ERROR = 0.04
# What errors of the epicentre, the origin time and the ground under a station add to any path.
_LOCAL_DELAY_S = 1.0
_CENTROID_TIME_ERROR = 0.15  # of the duration
# At that error of velocity, a wave is half a cycle off after this many wavelengths.
MOST_WAVELENGTHS = 0.5 / _VELOCITY_ERROR


@lru_cache(1024)
def arrivals_s(model: LayeredModel, depth_km: float, distance_km: float) -> list[float]:
    """Of P, S and the crust's surface waves."""
    body = [first_arrivals(model, wave, depth_km, distance_km).time_s[0] for wave in ("P", "S")]
    return [*map(float, body), distance_km / surface_wave_km_s(model)]


def shift_scale_s(travel_time_s: float, duration_s: float) -> float:
    """The standard deviation expected of a wave's delay."""
    errors_s = _VELOCITY_ERROR * travel_time_s, _LOCAL_DELAY_S, _CENTROID_TIME_ERROR * duration_s
    return float(np.linalg.norm(errors_s))


@lru_cache(64)
def wave_speed_km_s(model: LayeredModel, frequency_hz: float) -> float:
    """Roughly that of surface waves, which feel the rock down to half their wavelength."""
    speed_km_s = float(model.vs_km_s[model.vs_km_s > 0][0])
    for _ in range(5):
        speed_km_s = surface_wave_km_s(model, speed_km_s / frequency_hz / 2)
    return speed_km_s
