"""Teleseismic P and SH as data of a search."""

from collections.abc import Sequence
from functools import partial

from seishpc.greens.teleseismic.response import TeleseismicEarth
from seishpc.job.recordings.config import RecordingsConfig
from seishpc.methods.teleseismic.job.windows import TeleseismicWindowConfig, WindowsConfig
from seishpc.methods.teleseismic.term import TeleseismicTerm
from seishpc.search.job.data import DataConfig, Setting
from seishpc.signal.recording import Recording


class Data(DataConfig, RecordingsConfig, WindowsConfig):
    """Seismograms from 30 to 90 degrees away."""

    def load(self, setting: Setting) -> TeleseismicTerm:
        earth = self.earth_for(setting)
        return self.term(self.recordings(earth, setting), earth, setting)

    def recordings(
        self,
        earth: TeleseismicEarth,
        setting: Setting,
        more: Sequence[TeleseismicWindowConfig] = (),
    ) -> list[Recording]:
        """Long enough for this table's windows and for `more`."""
        needs = partial(self.span_s, earth=earth, setting=setting, more=more)
        return self.load_recordings(setting.context, setting.event, setting.key, needs)
