"""Photographic seismographs, whose traces are measured in length on the paper."""

from dataclasses import replace

import numpy as np

from seishpc.signal.instrument import PolesZeros
from seishpc.signal.recording import Recording
from seishpc.signal.wwssn import damped_pair
from seishpc.workflows.schema import Positive, Section, Strings


class SeismographSection(Section):
    """A seismometer and a galvanometer, both critically damped: Teng (1966), equation 4.10."""

    stations: Strings = ("*",)
    """Which stations had it; * and ? are wild. The first table that names one holds."""
    periods_s: tuple[Positive, Positive] = (30.0, 100.0)
    """Of the seismometer and the galvanometer."""
    magnification: Positive
    """The trace over the ground's displacement, at the peak of the response."""

    @property
    def response(self) -> PolesZeros:
        shape = damped_pair(self.periods_s)
        around_hz = np.geomspace(0.5 / max(self.periods_s), 3 / min(self.periods_s), 2000)
        return replace(shape, gain=self.magnification / float(np.abs(shape(around_hz)).max()))

    def fitted_to(self, recording: Recording) -> Recording:
        """For traces that were read in a unit of length."""
        response, per_metre = self.response, abs(recording.channels[0].instrument(np.ones(1))[0])
        instrument = replace(response, gain=response.gain * per_metre)
        channels = (replace(channel, instrument=instrument) for channel in recording.channels)
        return replace(recording, channels=tuple(channels))
