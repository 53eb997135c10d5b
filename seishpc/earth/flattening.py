"""The earth-flattening transformation, which lets engines for flat layers serve a sphere.

Depth becomes R ln(R / r), velocity grows by R / r and density falls by (r / R) to a power.
Travel times are exact for any power. Amplitudes and dispersion depend on it a little.
"""

import copy

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Floats
from seishpc.earth.geodesy import EARTH_RADIUS_KM
from seishpc.earth.layered import LayeredModel
from seishpc.groups import Array

LOVE_EXPONENT = 5.0  # exact (Biswas and Knopoff 1970)
RAYLEIGH_EXPONENT = 2.275  # fitted to dispersion (Biswas 1972)
# In complete seismograms the near fields of P-SV and SH must cancel, so both get one density.
COMPLETE_EXPONENT = 3.0


class SphericalLayers(LayeredModel):
    """Layers that are shells of the earth. Depths and velocities are true: engines flatten them."""

    def to_group(self) -> dict[str, Array | float]:
        return {**super().to_group(), "earth_radius_km": EARTH_RADIUS_KM}


def flat_depth_km(depth_km: ArrayLike) -> Floats:
    return -EARTH_RADIUS_KM * np.log1p(-np.asarray(depth_km, float) / EARTH_RADIUS_KM)


def flatten(model: LayeredModel, density_exponent: float = COMPLETE_EXPONENT) -> LayeredModel:
    """One flat layer for each shell, with the same vertical travel time.

    A uniform shell is a gradient when flat, so thick shells should be cut first. The half-space
    takes the values at its top.
    """
    tops_km = flat_depth_km(model.top_km)
    thickness_km = np.append(np.diff(tops_km), 0.0)
    stretch = np.append(
        thickness_km[:-1] / model.thickness_km[:-1], np.exp(tops_km[-1] / EARTH_RADIUS_KM)
    )
    # Flat values deep in the mantle exceed what a user's file may hold, so they go unchecked.
    flat = object.__new__(LayeredModel)
    vars(flat).update(
        copy.deepcopy(vars(model)),
        thickness_km=thickness_km,
        vp_km_s=model.vp_km_s * stretch,
        vs_km_s=model.vs_km_s * stretch,
        density_g_cm3=model.density_g_cm3 / stretch**density_exponent,
    )
    return flat


def amplitude_factor(
    depth_km: ArrayLike,
    receiver_depth_km: float,
    distance_km: ArrayLike,
    density_exponent: float = COMPLETE_EXPONENT,
    force: bool = False,
) -> Floats:
    """Motion on the sphere per motion in the flat model, for the same moment tensor or force.

    This equates the ray amplitudes of the two earths. It fails near the antipode.
    """
    source = 1 - np.asarray(depth_km, float) / EARTH_RADIUS_KM
    receiver = 1 - receiver_depth_km / EARTH_RADIUS_KM
    spreading = np.sinc(np.asarray(distance_km, float) / (np.pi * EARTH_RADIUS_KM)) ** -0.5
    factor = (source * receiver) ** ((density_exponent - 3) / 2) * spreading
    # A moment is a force times an arm, and flattening lengthens the arm.
    return factor if force else factor / source
