"""Instrument responses: recorded units per metre of ground displacement, against frequency."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Complexes, Floats

Instrument = Callable[[Floats], Complexes]  # takes frequencies in Hz
_PER_METRE = {"m": 1.0, "cm": 1e2, "mm": 1e3, "um": 1e6, "nm": 1e9}
_PER_TIME = {"": 0, "/s": 1, "/s2": 2}
GROUND_UNITS = [length + time for length in _PER_METRE for time in _PER_TIME]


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


def flat_in(unit: str) -> PolesZeros:
    """The response of traces that are ground motion in one of `GROUND_UNITS`."""
    length, slash, time = unit.partition("/")
    return PolesZeros((), (0j,) * _PER_TIME[slash + time], _PER_METRE[length])
