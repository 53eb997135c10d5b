"""Teleseismic P and SH as data of a search."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from seishpc.arrays import Floats
from seishpc.greens.plane_wave import vertical_time_s
from seishpc.greens.teleseismic.response import TeleseismicEarth
from seishpc.job.recordings.config import RecordingsConfig
from seishpc.methods.teleseismic.job.ladder import rungs_of, survey_depths_km
from seishpc.methods.teleseismic.job.windows import TeleseismicWindowConfig, WindowsConfig
from seishpc.methods.teleseismic.term import DEPTH_PHASE_S_PER_KM, TeleseismicTerm
from seishpc.search.job.data import Setting
from seishpc.search.job.waveform_data import BAND_STEP, Ladder, WaveformData, Windows, rounded
from seishpc.signal.recording import Recording

# A chosen window holds the depth phases of a source this far below the catalogue's.
_DEPTH_MARGIN_KM = 40.0


class Data(WaveformData, RecordingsConfig, WindowsConfig):
    """Seismograms from 30 to 90 degrees away."""

    # Steep rays feel the length of a rupture little, and its duration is searched.
    most_periods: ClassVar[float] = 1.5
    most_bands: ClassVar[int] = 2

    @property
    def windows(self) -> Windows:
        return tuple(self.window)

    def ladders(self, setting: Setting) -> list[Ladder]:
        most = 1 if "window" in self.model_fields_set else self.most_bands
        return [Ladder(rungs_of(self.window, self.t_star_s), most)]

    def fitted_to(self, windows: Windows, setting: Setting, reach_km: float = np.inf) -> Windows:
        depth_km = min(setting.default_depth_km + _DEPTH_MARGIN_KM, setting.depths_km[-1])
        depth_phase_s = 2 * float(vertical_time_s(setting.model, "S", 0.0, depth_km))

        def fitted(window: TeleseismicWindowConfig) -> TeleseismicWindowConfig:
            length_s, shift_s = window.extent_s(depth_phase_s, setting.duration_s)
            keys = {"length_s": rounded(length_s), "max_shift_s": rounded(shift_s)}
            return window.model_copy(
                update={key: value for key, value in keys.items() if getattr(window, key) is None}
            )

        return tuple(w if any(w is own for own in self.window) else fitted(w) for w in windows)

    def survey_depths_km(self, setting: Setting) -> Floats:
        return survey_depths_km(setting.event.depth_km, setting.model.water_depth_km)

    def depth_step_km(self, high_hz: float) -> float:
        """From one depth to the next, pP moves by a quarter of the shortest period."""
        return max(round(0.25 / high_hz / DEPTH_PHASE_S_PER_KM), 1)

    def rungs_of_windows(self) -> tuple[int | None, ...]:
        """The nth window of SH goes with the nth of P, if there are as many."""
        phases = [window.phase for window in self.window]
        bands = phases.count("P") or len(phases)
        return tuple(
            phases[:index].count(phase) if phases.count(phase) == bands else None
            for index, phase in enumerate(phases)
        )

    def read(self, setting: Setting) -> list[Recording]:
        setting = _with_hypocentre(setting)
        return self.recordings(self.earth_for(setting), setting, self.longest_windows(setting))

    def longest_windows(self, setting: Setting) -> list[TeleseismicWindowConfig]:
        """The lowest rung, in the band below it in which it may be repeated."""
        lowest = self.fitted_to(self.ladders(setting)[0].rungs[0], setting)
        return [window.scaled(1 / BAND_STEP) for window in lowest]

    def cut(
        self, recordings: Sequence[Recording], setting: Setting, windows: Windows
    ) -> TeleseismicTerm:
        setting = _with_hypocentre(setting)
        return self.term(recordings, self.earth_for(setting), setting, windows)

    def recordings(
        self,
        earth: TeleseismicEarth,
        setting: Setting,
        more: Sequence[TeleseismicWindowConfig] = (),
    ) -> list[Recording]:
        """Long enough for this table's windows and for `more`."""
        needs = partial(self.span_s, earth=earth, setting=setting, more=more)
        return self.load_recordings(setting.context, setting.event, setting.key, needs)


def _with_hypocentre(setting: Setting) -> Setting:
    """The origin time predicts the arrivals only from the depth that it was found with."""
    if setting.event.depth_km is None:
        return setting
    depth_km = max(setting.event.depth_km, setting.model.water_depth_km)
    return replace(setting, depths_km=np.union1d(setting.depths_km, depth_km))
