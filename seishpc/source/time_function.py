"""Spectra of source time functions of unit area, at real or complex angular frequencies.

A delay of t multiplies a spectrum by exp(-i w t). Each function has its centroid at time 0.
"""

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Complexes, Floats

# Centroid times scatter by a factor of about 1.5 around the typical one (Duputel et al. 2013).
_DURATION_FACTORS = 1.5 ** np.arange(-2.0, 3)
_FELT_PERIODS = 0.3


def boxcar(omega: ArrayLike, duration_s: float) -> Complexes:
    return np.sinc(np.asarray(omega, complex) * duration_s / (2 * np.pi))


def gaussian(omega: ArrayLike, sigma_s: float) -> Complexes:
    return np.exp(-0.5 * (np.asarray(omega, complex) * sigma_s) ** 2)


def triangle(omega: ArrayLike, duration_s: float) -> Complexes:
    return boxcar(omega, duration_s / 2) ** 2


def trapezoid_centroid_s(rise_s: float, top_s: float, fall_s: float) -> float:
    """Time from the onset to the centroid."""
    end_of_top_s = rise_s + top_s
    area = rise_s / 2 + top_s + fall_s / 2
    moment = rise_s**2 / 3 + top_s * (rise_s + top_s / 2) + fall_s * (end_of_top_s + fall_s / 3) / 2
    return moment / area if area else 0.0


def trapezoid(omega: ArrayLike, rise_s: float, top_s: float, fall_s: float) -> Complexes:
    """Langston (1976), equation 1.14, moved so that its centroid is at 0."""
    omega = np.asarray(omega, complex)
    area = rise_s / 2 + top_s + fall_s / 2
    centroid_s = trapezoid_centroid_s(rise_s, top_s, fall_s)
    rising = boxcar(omega, rise_s) * np.exp(-1j * omega * (rise_s / 2 - centroid_s))
    falling = boxcar(omega, fall_s) * np.exp(
        -1j * omega * (rise_s + top_s + fall_s / 2 - centroid_s)
    )
    flat = np.abs(omega) * area < 1e-6
    return np.where(flat, 1, (rising - falling) / np.where(flat, 1, 1j * omega * area))


def exponential(omega: ArrayLike, time_constant_s: float) -> Complexes:
    """A jump followed by exp(-t / time_constant_s)."""
    scaled = 1j * np.asarray(omega) * time_constant_s
    return np.exp(scaled) / (1 + scaled)


def brune(omega: ArrayLike, corner_hz: float) -> Complexes:
    """t exp(-2 pi corner_hz t), the omega-square pulse of Brune (1970)."""
    return exponential(omega, 1 / (2 * np.pi * corner_hz)) ** 2


def typical_duration_s(moment_nm: float) -> float:
    """Twice the half duration that Global CMT assumes (Ekstrom et al. 2012, equation 1)."""
    return 2 * 1.05e-8 * (1e7 * moment_nm) ** (1 / 3)


def trial_durations_s(typical_s: float, high_hz: float) -> Floats:
    """The typical duration alone, or a range around it if a band up to `high_hz` would feel it."""
    return typical_s * (_DURATION_FACTORS if typical_s * high_hz > _FELT_PERIODS else np.ones(1))
