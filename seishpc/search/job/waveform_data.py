"""A [[data]] table of seismograms, whose bands a search may choose."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from seishpc.arrays import Floats
from seishpc.errors import InputError
from seishpc.job.input_policy import NothingLeftError
from seishpc.search.job.data import DataConfig, Setting
from seishpc.search.waveforms.term import WaveformTerm
from seishpc.signal.recording import Recording
from seishpc.tasks import Unlabelled

# The [[data.window]] tables of one type of data. Each has `phase`, `band_hz` and `band`.
Windows = tuple[Any, ...]
# Neighbouring bands lie this far apart.
BAND_STEP = 1.6


def rounded(value: float) -> float:
    """To two digits, as a person would write it in a job."""
    return float(f"{value:.2g}")


@dataclass(frozen=True)
class Ladder:
    """The windows that a table leaves open, in each band that might serve, lowest first."""

    rungs: list[Windows]
    most: int = 1  # how many rungs may be fitted together
    optional: bool = False


class WaveformData(DataConfig):
    # A point source may last this many of a band's shortest periods.
    most_periods: ClassVar[float]
    # Whether time shifts are tied to the origin time, so that the centroid's place can be found.
    locates: ClassVar[bool] = False

    @property
    @abstractmethod
    def windows(self) -> Windows:
        """As the job states them, or else the default ones."""

    @property
    def leaves_bands_open(self) -> bool:
        return any(window.band_hz is None for window in self.windows)

    @abstractmethod
    def ladders(self, setting: Setting) -> list[Ladder]:
        """The first finds the source, and each other adds windows that cannot do so alone."""

    @abstractmethod
    def survey_depths_km(self, setting: Setting) -> Floats:
        """Where to look first, if the job gives no depths."""

    @abstractmethod
    def read(self, setting: Setting) -> list[Recording]:
        """Long enough for the windows of any rung."""

    @abstractmethod
    def cut(
        self, recordings: Sequence[Recording], setting: Setting, windows: Windows
    ) -> WaveformTerm[Any]: ...

    @abstractmethod
    def rungs_of_windows(self) -> tuple[int | None, ...]:
        """For each window, the number of its band among those that could each find the source.

        None marks a window that only supports them.
        """

    @property
    def longest_s(self) -> float:
        """The duration up to which the lowest band sees a point source."""
        return float(self.most_periods / min(window.band.high_hz for window in self.windows))

    def first_hz(self, setting: Setting) -> float:
        """The upper corner of the band to try first."""
        return 0.0

    def fitted_to(self, windows: Windows, setting: Setting, reach_km: float = np.inf) -> Windows:
        """A rung with whatever else depends on the source's duration, and on how far it fits."""
        return windows

    def depth_step_km(self, high_hz: float) -> float:
        """The largest step between trial depths that a band can bridge."""
        return np.inf

    def may_trim(self, windows: Windows) -> bool:
        """Whether a rung's distance range is left to the search."""
        return False

    def load(self, setting: Setting) -> WaveformTerm[Any]:
        return self.cut(self.read(setting), setting, self.windows)

    def trial_cut(
        self, recordings: Sequence[Recording], setting: Setting, windows: Windows
    ) -> WaveformTerm[Any] | str:
        """Or why there are no data in these windows. Nothing of it is told to the user."""
        context = setting.context
        aside = replace(context, mapper=Unlabelled(context.mapper), warnings=[], excluded=[])
        try:
            return self.cut(recordings, replace(setting, context=aside), windows)
        except NothingLeftError:
            return "no usable trace"
        except InputError:
            if setting.library is None:
                raise
            return "the library does not cover it"

    def neighbours(
        self, recordings: Sequence[Recording], setting: Setting
    ) -> list[WaveformTerm[Any]]:
        """The bands below and above, if the table has only one that could find the source."""
        cuts = (
            self.trial_cut(recordings, setting, windows) for windows in self.neighbouring_windows()
        )
        return [term for term in cuts if not isinstance(term, str)]

    def neighbouring_windows(self) -> list[Windows]:
        rungs = self.rungs_of_windows()
        if len(set(rungs) - {None}) > 1:
            return []
        own = [w for w, rung in zip(self.windows, rungs, strict=True) if rung is not None]
        return [
            tuple(
                w.model_copy(update={"band_hz": (w.band.low_hz * step, w.band.high_hz * step)})
                for w in own
            )
            for step in (1 / BAND_STEP, BAND_STEP)
        ]
