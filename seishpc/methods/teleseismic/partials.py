"""Derivatives of a point source by its parameters (Langston 1976, appendix II)."""

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.source.tensor import fault_vectors, symmetric_product


def double_couple_and_partials(strike_deg: float, dip_deg: float, rake_deg: float) -> Floats:
    """The unit tensor and its derivatives per degree of strike, dip and rake, shaped (4, 6)."""
    normals, slips = fault_vectors(
        strike_deg, dip_deg + np.array([0, 90, 0]), [rake_deg, 90, rake_deg + 90]
    )
    normal, slip, down = normals[0], slips[0], np.array([0, 0, 1.0])
    normal_rates = np.array([np.cross(down, normal), normals[1], 0 * normal])
    slip_rates = np.array([np.cross(down, slip), np.sin(np.radians(rake_deg)) * slips[1], slips[2]])
    rates = symmetric_product(normal_rates, slip) + symmetric_product(normal, slip_rates)
    return np.vstack([symmetric_product(normal, slip), np.radians(rates)])


def trapezoid_and_partials(omega: Floats, rise_s: float, top_s: float, fall_s: float) -> Complexes:
    """The spectrum of a trapezoid that begins at time 0, and its derivatives by each time."""
    s = 1j * np.maximum(omega, 1e-4)
    (rising, rise_rate), (falling, fall_rate) = _ramp(s, rise_s), _ramp(s, fall_s)
    later, area = np.exp(-s * (rise_s + top_s)), rise_s / 2 + top_s + fall_s / 2
    pulse, push = (rising - later * falling) / (s * area), later * falling
    rates = [rise_rate / s + push - pulse / 2, push - pulse, -later * fall_rate / s - pulse / 2]
    return np.array([pulse, *(rate / area for rate in rates)])


def _ramp(s: Complexes, length_s: float) -> tuple[Complexes, Complexes]:
    """The spectrum of a unit boxcar from time 0, and its derivative by the length."""
    if length_s < 1e-5:
        return 1 - s * length_s / 2, -s / 2
    boxcar = -np.expm1(-s * length_s) / (s * length_s)
    return boxcar, (np.exp(-s * length_s) - boxcar) / length_s
