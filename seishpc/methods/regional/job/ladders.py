"""The bands, distances and depths that a regional search tries where its job states none."""

from collections.abc import Sequence

import numpy as np

from seishpc.arrays import Floats
from seishpc.methods.regional.job.windows import RegionalWindowConfig
from seishpc.methods.regional.paths import MOST_WAVELENGTHS, wave_speed_km_s
from seishpc.search.choice.hypocentre import RUPTURE_KM_S
from seishpc.search.job.data import Setting
from seishpc.search.job.waveform_data import Ladder, rounded

# Five steps a decade, from what a magnitude of 8 needs to what one of 2.5 has above the noise.
_CORNERS_HZ = (
    0.003,
    0.005,
    0.008,
    0.0125,
    0.02,
    0.032,
    0.05,
    0.08,
    0.125,
    0.2,
    0.32,
    0.5,
    0.8,
    1.25,
    2.0,
)
_SURFACE_BANDS_HZ = list(zip(_CORNERS_HZ[:-3], _CORNERS_HZ[2:-1], strict=True))
_BODY_BANDS_HZ = list(zip(_CORNERS_HZ[3:-3], _CORNERS_HZ[6:], strict=True))
_MOST_BANDS = 3
# P is twice as fast as the surface waves, and better predicted.
_BODY_REACH = 3.0
_SURVEY_DEPTHS_KM = np.array([1, 3, 6, 10, 15, 22, 32, 48, 72])


def ladders_of(windows: Sequence[RegionalWindowConfig], stated: bool) -> list[Ladder]:
    """Unless the windows are `stated`, there may be several bands, and no body window."""
    finders = [w for w in windows if w.phase != "body"] or list(windows)
    fixed = tuple(w for w in windows if w.band_hz)
    ladders = []
    if any(w.band_hz for w in finders):
        ladders.append(Ladder([fixed]))
    for window in sorted(windows, key=lambda window: window not in finders):
        if window.band_hz is None:
            bands_hz = _BODY_BANDS_HZ if window.phase == "body" else _SURFACE_BANDS_HZ
            suited = [band for band in bands_hz if _suits(window, band[1])]
            rungs = [
                (window.model_copy(update={"band_hz": band}), *(() if ladders else fixed))
                for band in suited or [(window.band.low_hz, window.band.high_hz)]
            ]
            ladders.append(Ladder(rungs, 1 if stated else _MOST_BANDS, not stated))
    return ladders


def _suits(window: RegionalWindowConfig, high_hz: float) -> bool:
    """Whether a stated length holds two periods, and a stated shift stays within one."""
    return (window.length_s or np.inf) * high_hz >= 2 and (window.max_shift_s or 0) * high_hz <= 1


def first_hz(distance_km: float) -> float:
    """Three wavelengths in the crust: few enough for any model, and enough to see the source."""
    return 3 * 3.0 / max(distance_km, 1.0)


def within_reach(
    window: RegionalWindowConfig, setting: Setting, reach_km: float
) -> RegionalWindowConfig:
    """Between where the source looks like a point and where the model loses the phase."""
    high_hz = window.band.high_hz
    wavelength_km = wave_speed_km_s(setting.model, high_hz) / high_hz
    farthest_km = MOST_WAVELENGTHS * wavelength_km * (_BODY_REACH if window.phase == "body" else 1)
    # A network that lies all around a rupture keeps its outer half.
    outer_half_km = 0.9 * min(setting.median_distance_km, farthest_km / 2)
    nearest_km = min(1.5 * RUPTURE_KM_S * setting.duration_s, outer_half_km)
    range_km = round(rounded(nearest_km), 1), min(rounded(farthest_km), round(reach_km, 2))
    return window.model_copy(update={"distance_range_km": range_km})


def survey_depths_km(catalogue_km: float | None, ground_km: float) -> Floats:
    """The crust and below, since a catalogue's depth may be a mere default, and around that one."""
    depths_km = ground_km + _SURVEY_DEPTHS_KM
    around_km = np.round((catalogue_km or 0) * np.array([0.75, 1, 1.3]))
    return np.append(depths_km, around_km[around_km > 1.15 * depths_km[-1]])
