"""Attenuation along a whole path, given as t*: the travel time over the mean Q."""

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Complexes, Floats
from seishpc.earth.layered import REFERENCE_FREQUENCY_HZ

DEFAULT_T_STAR_S = {"P": 1.0, "S": 4.0}


def t_star_operator(omega: ArrayLike, t_star_s: ArrayLike) -> Complexes:
    """The causal pulse of unit area, at real or damped angular frequencies in rad/s.

    Langston (1976), equation 1.15, without the low-frequency cut-off. Its modulus is
    exp(-w t* / 2), and waves of 1 Hz are not delayed. The arguments broadcast.
    """
    s = 1j * np.asarray(omega, complex)
    logarithm = np.log(np.where(s == 0, 1, s) / (2 * np.pi * REFERENCE_FREQUENCY_HZ))
    return np.exp(np.asarray(t_star_s) / np.pi * s * logarithm)


def effective_q(amplitude_ratio: ArrayLike, time_s: ArrayLike, period_s: ArrayLike) -> Floats:
    """The Q that leaves `amplitude_ratio` after `time_s` (Langston 1976, equation 3.3)."""
    return -np.pi * np.divide(time_s, period_s) / np.log(amplitude_ratio)
