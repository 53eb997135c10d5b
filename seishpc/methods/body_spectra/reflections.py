"""Reflections of plane waves by the layers under the surface, and by those around the core.

Teng (1966), section 3.4. P counts along its ray, and SH clockwise. Time zero is the reflection
from the solid's end: the ground, the sea floor or the core.
"""

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Complexes, Floats
from seishpc.earth.layered import LayeredModel
from seishpc.earth.spherical import SphericalModel, Wave
from seishpc.greens.plane_wave import receiver_response

# Jumps this near the core are flat layers. The rays see to all that lies farther off.
_BOUNDARY_KM = 100.0
_LOWEST_OMEGA = 1e-3
_WATER_KM_S, _WATER_G_CM3 = 1.5, 1.0


def surface_reflection(
    crust: LayeredModel, wave: Wave, slowness_s_km: float, omega: ArrayLike
) -> Complexes:
    """The P or SH that a layered crust sends back down, per incident wave of the same kind.

    A wave field in elastic layers may run backward in time, so the reflections follow from the
    surface motions of the incident waves.
    """
    if wave == "S":
        motion = receiver_response(crust, "SH", slowness_s_km, omega)[2]
        return motion / motion.conj()
    p_up, p_out, _ = receiver_response(crust, "P", slowness_s_km, omega)
    s_up, s_out, _ = receiver_response(crust, "SV", slowness_s_km, omega)
    return -(s_out.conj() * p_up + s_up.conj() * p_out) / (s_out * p_up - s_up * p_out).conj()


def core_reflection(
    earth: SphericalModel, wave: Wave, slowness_s_deg: float, omega: Floats
) -> Complexes:
    """Of PcP, or of ScS as SH."""
    mantle = _layers_beside_core(earth, -1)
    top_km = earth.core_depth_km - mantle[0].sum()
    slowness_s_km = np.degrees(slowness_s_deg) / (earth.radius_km - top_km)
    omega = np.maximum(omega, _LOWEST_OMEGA)
    # Upside down, the base of the mantle is a crust.
    dry = LayeredModel(*mantle)
    if wave == "S":
        return surface_reflection(dry, wave, slowness_s_km, omega)
    # The field under any fluid is a mix of those under none and under a little water.
    water = np.array([[1 / omega.max()], [_WATER_KM_S], [0], [_WATER_G_CM3]])
    wet = LayeredModel(*np.hstack([water, mantle]))
    vacuum = np.array([[0], [_WATER_KM_S], [0], [0]])
    load = _fluid_impedance(np.hstack([water, vacuum]), slowness_s_km, omega)
    core = _fluid_impedance(_layers_beside_core(earth, 1), slowness_s_km, omega)
    dry_up, wet_up = (receiver_response(m, "P", slowness_s_km, omega)[0] for m in (dry, wet))
    fraction = core * dry_up / (load * wet_up + core * (dry_up - wet_up))
    by_dry, by_wet = (surface_reflection(m, wave, slowness_s_km, omega) for m in (dry, wet))
    return by_dry + fraction * (by_wet - by_dry)


def _layers_beside_core(earth: SphericalModel, side: int) -> Floats:
    """Thickness, vp, vs and density, from the core's top up (-1) or down (1) to a half-space."""
    away_km = side * (earth.depth_km[:-1][np.diff(earth.depth_km) == 0] - earth.core_depth_km)
    edges_km = np.union1d(0, away_km[(away_km > 0) & (away_km <= _BOUNDARY_KM)])
    middles_km = np.append((edges_km[:-1] + edges_km[1:]) / 2, edges_km[-1])
    rock = earth.at(earth.core_depth_km + side * middles_km, above=side < 0)[:3]
    return np.vstack([np.append(np.diff(edges_km), 0), rock])


def _fluid_impedance(layers: Floats, slowness_s_km: float, omega: Floats) -> Complexes:
    """Pressure over vertical velocity, where a wave enters fluid layers over a half-space."""
    thickness_km, vp_km_s, _, density = layers
    vertical = np.sqrt(vp_km_s**-2 - slowness_s_km**2 + 0j).conj()
    own = density / vertical
    impedance = np.full(omega.shape, own[-1])
    for layer in range(len(own) - 2, -1, -1):
        turn = 1j * np.tan(omega * vertical[layer] * thickness_km[layer])
        impedance = own[layer] * (impedance + own[layer] * turn) / (own[layer] + impedance * turn)
    return impedance
