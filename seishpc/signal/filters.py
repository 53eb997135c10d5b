"""Filters as analytic functions of angular frequency, so that data and synthetics share them."""

import cmath
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Complexes, Floats

Quantity = Literal["displacement", "velocity", "acceleration"]
DERIVATIVES: dict[Quantity, int] = {"displacement": 0, "velocity": 1, "acceleration": 2}
SI_UNITS: dict[Quantity, str] = {"displacement": "m", "velocity": "m/s", "acceleration": "m/s2"}


@dataclass(frozen=True)
class BandPass:
    """A causal Butterworth band-pass that turns displacement into `quantity`.

    A zero-phase cut well above the band leaves nothing beyond `highest_hz`, which bounds the
    frequencies that the Green's functions need.
    """

    low_hz: float
    high_hz: float
    corners: int = 4
    quantity: Quantity = "displacement"

    @property
    def highest_hz(self) -> float:
        return 2.2 * self.high_hz

    @property
    def precursor_s(self) -> float:
        """How long before an arrival the zero-phase cut can be felt."""
        return 6 / self.high_hz

    def __call__(self, omega: ArrayLike) -> Complexes:
        s = 1j * np.asarray(omega, complex)
        low, high = 2 * np.pi * self.low_hz, 2 * np.pi * self.high_hz
        squared, scaled = s * s, s * (high - low)
        cut = np.square(np.square(squared / (1.6 * high) ** 2))
        transfer, resonance = s ** DERIVATIVES[self.quantity] * np.exp(-cut), squared + low * high
        for index in range(self.corners):
            pole = cmath.exp(1j * np.pi * (2 * index + self.corners + 1) / (2 * self.corners))
            transfer = transfer * scaled / (resonance - pole * scaled)
        return transfer


def cosine_taper(samples: int, rise: float, fall: float) -> Floats:
    """Ones, with half a cosine over the first `rise` and the last `fall` samples."""
    middles = np.arange(samples) + 0.5
    edge = np.minimum(middles / max(rise, 1e-9), middles[::-1] / max(fall, 1e-9))
    taper, sloping = np.ones(samples), edge < 1
    taper[sloping] = np.sin(0.5 * np.pi * edge[sloping]) ** 2
    return taper
