"""Instrument responses: recorded units per metre of ground displacement, against frequency."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.signal.ground_units import GroundUnit, ground_unit

Instrument = Callable[[Floats], Complexes]  # takes frequencies in Hz
# Two statements of one gain agree within about a quarter.
LARGEST_LOG_GAIN_ERROR = 0.25


@dataclass(frozen=True)
class PolesZeros:
    """gain * prod(s - zero) / prod(s - pole), with s = 2 pi i f."""

    poles: tuple[complex, ...]
    zeros: tuple[complex, ...]
    gain: float

    def __call__(self, frequencies_hz: Floats) -> Complexes:
        s = 2j * np.pi * np.asarray(frequencies_hz)[..., None]
        above, below = (np.prod(s - np.array(roots), axis=-1) for roots in (self.zeros, self.poles))
        return self.gain * above / below

    def taking(self, unit: GroundUnit) -> "PolesZeros":
        """The response to displacement in m, if these are the roots and gain for `unit`."""
        zeros = self.zeros + (0j,) * unit.derivative
        return PolesZeros(self.poles, zeros, self.gain * unit.per_metre)


@dataclass(frozen=True)
class Calibration:
    """A response that can be used, and what had to be assumed for that."""

    instrument: Instrument
    cautions: tuple[str, ...] = ()


def flat_in(unit: str | GroundUnit, gain: float = 1.0) -> PolesZeros:
    """The response of traces that are `gain` times the ground motion in a unit."""
    known = ground_unit(unit) if isinstance(unit, str) else unit
    if known is None:
        raise ValueError(f"{unit!r} is no unit of ground motion")
    return PolesZeros((), (), gain).taking(known)
