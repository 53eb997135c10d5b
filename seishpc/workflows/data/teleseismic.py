"""Teleseismic P and SH as data of a search."""

from collections.abc import Sequence
from functools import partial

from seishpc.greens.teleseismic import TeleseismicEarth
from seishpc.signal.recording import Recording
from seishpc.terms.teleseismic import TeleseismicTerm
from seishpc.workflows.search.data_section import DataSection, Setting
from seishpc.workflows.sections.recordings import RecordingsSection
from seishpc.workflows.teleseismic.windows import WindowSection, WindowsSection


class Data(DataSection, RecordingsSection, WindowsSection):
    """Seismograms from 30 to 90 degrees away."""

    def load(self, setting: Setting) -> TeleseismicTerm:
        earth = self.earth_for(setting)
        return self.term(self.recordings(earth, setting), earth, setting)

    def recordings(
        self, earth: TeleseismicEarth, setting: Setting, more: Sequence[WindowSection] = ()
    ) -> list[Recording]:
        """Long enough for this table's windows and for `more`."""
        needs = partial(self.span_s, earth=earth, setting=setting, more=more)
        return self.load_recordings(setting.context, setting.event, setting.key, needs)
