"""Spectra at complex frequencies, which keep late energy from wrapping to the start of a trace."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from seishpc.arrays import Complexes, Floats

# Undoing the damping magnifies rounding errors by up to exp(this).
_LARGEST_GROWTH = 16.0
_PERIOD_PER_SPAN = 4 / 3
# The anti-alias filter rings for this many samples on either side of an arrival.
PRECURSOR_SAMPLES = 64
PASS_BAND = 0.76  # of the Nyquist frequency
ANTI_ALIAS = "zero phase; within 0.1% of 1 below 0.76 of the Nyquist frequency, and 1/2 at 0.85"


@dataclass(frozen=True)
class ComplexFrequencies:
    """`count` frequencies from 0 in steps of 1 / period_s, less i times the damping."""

    period_s: float
    count: int
    damping_per_s: float

    @classmethod
    def covering(
        cls, first_s: ArrayLike, last_s: ArrayLike, dt_s: float, tolerance: float
    ) -> "ComplexFrequencies":
        """Frequencies up to the Nyquist frequency for traces that are wanted until `last_s`.

        Nothing arrives, and nothing is wanted, before `first_s`. Both may be given per trace.
        """
        # What wraps around may be a hundred times larger than the part that is wanted.
        suppression = np.log(100 / tolerance)
        period_s = max(
            _PERIOD_PER_SPAN * np.max(np.subtract(last_s, first_s)),
            suppression * np.max(last_s) / _LARGEST_GROWTH,
        )
        half = fft.next_fast_len(max(int(np.ceil(period_s / dt_s / 2)), 1), real=True)
        return cls(2 * half * dt_s, half, suppression / (2 * half * dt_s))

    def up_to(self, highest_hz: float) -> "ComplexFrequencies":
        return ComplexFrequencies(
            self.period_s, int(highest_hz * self.period_s) + 1, self.damping_per_s
        )

    @property
    def longest_span_s(self) -> float:
        """Of the traces that `covering` serves with this period."""
        return self.period_s / _PERIOD_PER_SPAN

    @property
    def omega(self) -> Complexes:
        """Angular frequencies in rad/s."""
        return 2 * np.pi * np.arange(self.count) / self.period_s - 1j * self.damping_per_s

    def to_time(
        self,
        spectra: Complexes,
        start_s: ArrayLike,
        dt_s: float,
        samples: int,
        transfer: Complexes | float = 1.0,
    ) -> Floats:
        """Traces from spectra on the last axis, times `transfer`. `dt_s` divides the period.

        `start_s` is a number, or has the shape of the other axes.
        """
        advance = np.exp(1j * self.omega * np.asarray(start_s)[..., None]) * (transfer / dt_s)
        traces = fft.irfft(spectra * advance, round(self.period_s / dt_s))[..., :samples]
        return traces * np.exp(self.damping_per_s * dt_s * np.arange(samples))


def real_frequencies(span_s: float, dt_s: float) -> ComplexFrequencies:
    """Undamped, with a period of at least `span_s`."""
    half = fft.next_fast_len(int(np.ceil(span_s / dt_s / 2)), real=True)
    return ComplexFrequencies(2 * half * dt_s, half, 0.0)


def anti_alias(omega: Complexes, dt_s: float) -> Complexes:
    """The low-pass of all synthetics. Being analytic, it acts alike on damped and true spectra."""
    return 0.5 * special.erfc((omega * dt_s / np.pi - 0.85) / 0.04)
