"""The bands and depths that are tried on teleseismic P and SH where a job states none."""

from collections.abc import Mapping, Sequence

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.spherical import Wave as Phase
from seishpc.greens.plane_wave import phase_of
from seishpc.job.schema import Band
from seishpc.methods.teleseismic.job.windows import TeleseismicWindowConfig, WindowsConfig
from seishpc.search.job.waveform_data import Windows, rounded

# Wide, since pulses and their depth phases are told apart by shape. Below the first, PP and the
# W phase, which one ray does not model, outweigh P.
_BANDS_HZ = ((0.004, 0.02), (0.007, 0.045), (0.01, 0.1), (0.02, 0.2), (0.03, 0.4))
# At this frequency times t*, an error of 30% in t* is one of 0.1 in Mw.
_MOST_ATTENUATION = 0.4
_SHALLOW_KM = np.array([3, 6, 10, 14, 19, 25, 32, 40, 50, 62])
_AROUND_KM = np.array([-36, -26, -18, -12, -6, 0, 6, 12, 18, 26, 36])
# Catalogues fix depths that they cannot resolve at 10, 33 or 35 km, and never below this one.
_RESOLVED_KM = 50.0


def rungs_of(
    windows: Sequence[TeleseismicWindowConfig], t_star_s: Mapping[Phase, float]
) -> list[Windows]:
    """Lowest first. Each holds all the windows, since SH alone cannot find a source."""

    def in_band(window: TeleseismicWindowConfig, band_hz: Band) -> TeleseismicWindowConfig:
        if window.band_hz:
            return window
        highest_hz = _MOST_ATTENUATION / max(t_star_s[phase_of(window.phase)], 1e-3)
        high_hz = min(band_hz[1], highest_hz)
        if window.length_s:
            high_hz = max(high_hz, 2 / (window.length_s - window.lead_s))
        corners_hz = min(band_hz[0], rounded(high_hz / 5)), rounded(high_hz)
        return window.model_copy(update={"band_hz": corners_hz})

    rungs = [tuple(in_band(window, band) for window in windows) for band in _BANDS_HZ]
    tops_hz = [[window.band.high_hz for window in rung] for rung in rungs]
    return [rung for number, rung in enumerate(rungs) if tops_hz[number] not in tops_hz[:number]]


def free_rungs(config: WindowsConfig) -> list[Windows]:
    """Those of a table's phases, whatever it states of their windows."""
    phases = dict.fromkeys(window.phase for window in config.window)
    return rungs_of([TeleseismicWindowConfig(phase=phase) for phase in phases], config.t_star_s)


def survey_depths_km(catalogue_km: float | None, ground_km: float) -> Floats:
    """So close that pP moves by 2 s or less between those that are likely."""
    if catalogue_km is None or catalogue_km < ground_km + _RESOLVED_KM:
        return ground_km + _SHALLOW_KM.astype(float)
    return round(catalogue_km) + _AROUND_KM.astype(float)
