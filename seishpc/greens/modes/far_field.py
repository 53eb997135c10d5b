"""Far-field spectra of fundamental modes: vertical for Rayleigh waves, transverse for Love waves.

A station sees three projections (a, b, c) of a moment tensor. For a step in moment the spectrum
is A a + B b - i C c, up to a phase that all sources share, and a delay t multiplies it by
exp(-i w t) (Aki and Richards 2002, equations 7.148 and 7.150).
"""

from collections.abc import Sequence

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.earth.geodesy import EARTH_RADIUS_KM
from seishpc.greens.modes.solver import Modes, Wave

REFERENCE_KM = 2000.0
# On a sphere, waves have then spread as far as in this distance on a plane.
REFERENCE_SPREAD_KM = EARTH_RADIUS_KM * float(np.sin(REFERENCE_KM / EARTH_RADIUS_KM))


def ground_amplitude(modes: Modes, wave: Wave) -> Floats:
    """The motion on the recorded component, shaped (mode, period)."""
    return modes.ground[0 if wave == "love" else 1]


def strengths(modes: Modes, wave: Wave, distance_km: float = REFERENCE_SPREAD_KM) -> Floats:
    """A, B and C without attenuation, in m s per N m, shaped (depth, 3, period)."""
    spreading = np.sqrt(2 / (np.pi * modes.wavenumbers_per_km[0] * distance_km))
    factor = ground_amplitude(modes, wave)[0] * spreading * modes.periods_s / (2 * np.pi)
    return modes.excitation[:, :, 0].swapaxes(0, 1) * factor


def projections(azimuths_deg: Floats, waves: Sequence[Wave]) -> Floats:
    """What turns a tensor into a, b and c, shaped (station, wave, 3, 6)."""
    cos, sin = np.cos(np.radians(azimuths_deg)), np.sin(np.radians(azimuths_deg))
    zero = np.zeros_like(cos)
    rows = {
        "rayleigh": [
            [cos * cos, sin * sin, zero, 2 * sin * cos, zero, zero],
            [zero, zero, zero + 1, zero, zero, zero],
            [zero, zero, zero, zero, cos, sin],
        ],
        "love": [
            [sin * cos, -sin * cos, zero, sin * sin - cos * cos, zero, zero],
            [zero] * 6,
            [zero, zero, zero, zero, sin, -cos],
        ],
    }
    return np.ascontiguousarray(np.moveaxis(np.array([rows[wave] for wave in waves]), -1, 0))


def spectra(at_depth: Floats, seen: Floats, tensor_nm: Floats) -> Complexes:
    """Shaped (station, wave, period), from strengths shaped (wave, 3, period) and projections."""
    return np.einsum("swk,wkp->swp", (seen @ tensor_nm) * np.array([1, 1, -1j]), at_depth)


def typical_amplitude(at_depth: Floats) -> Floats:
    """About the root mean square over all double couples of 1 N m, shaped (wave, period)."""
    return 0.5 * np.linalg.norm(at_depth, axis=-2)
