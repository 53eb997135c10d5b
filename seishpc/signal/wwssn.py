"""Seismographs of the World-Wide Standardized Seismograph Network."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Complexes
from seishpc.signal.filters import BandPass
from seishpc.signal.instrument import PolesZeros

Seismograph = Literal["wwssn-15-100", "wwssn-30-100", "wwssn-short-period"]
_PERIODS_S = {
    "wwssn-15-100": (15.0, 100.0),
    "wwssn-30-100": (30.0, 100.0),
    "wwssn-short-period": (1.0, 0.75),
}


def damped_pair(periods_s: tuple[float, float]) -> PolesZeros:
    """The shape of the response, for the periods of a seismometer and its galvanometer."""
    poles = tuple(complex(-2 * np.pi / period_s) for period_s in 2 * periods_s)
    return PolesZeros(poles, (0j,) * 3, 1.0)


def wwssn(name: Seismograph) -> PolesZeros:
    """Trace per ground displacement, with a gain of 1 at the seismometer's period.

    Seismometer and galvanometer are critically damped and uncoupled. Upward motion begins upward.
    """
    periods_s = _PERIODS_S[name]
    shape = damped_pair(periods_s)
    return replace(shape, gain=float(1 / np.abs(shape(np.array(1 / periods_s[0])))))


@dataclass(frozen=True)
class SeismographBand(BandPass):
    """A band-pass that also makes every station record with the same seismograph."""

    seismograph: Seismograph = "wwssn-15-100"

    def __call__(self, omega: ArrayLike) -> Complexes:
        return super().__call__(omega) * wwssn(self.seismograph)(np.asarray(omega) / (2 * np.pi))
