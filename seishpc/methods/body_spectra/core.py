"""Diffraction of body waves by the fluid core.

Teng (1966), section 3.5, quotes residue series for a uniform mantle that hold only deep in the
shadow. Here the integral over slowness from which they come is summed as it stands, in the given
mantle, so it also holds across the shadow's edge and includes PcP or ScS.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Complexes, Floats
from seishpc.earth.shells import shells_of
from seishpc.earth.spherical import SphericalModel, Wave
from seishpc.greens import plane_wave

# The wave equation is solved this far up from the core, and rays serve above.
_ZONE_KM = 2000.0
_THICKEST_STEP_KM = 25.0
_STEPS_PER_WAVELENGTH = 5
_ALIAS_ARC_RAD = 4.0
_WIDEST_SLOWNESS_STEP_S_RAD = 3.0

# Takes p in s/rad, and gives Z in s/rad: a wave of vertical slowness q reflects as (q-Z)/(q+Z).
Impedance = Callable[[Floats], Complexes]


def core_impedance(model: SphericalModel, motion: plane_wave.Wave) -> Impedance:
    """For P this is the ratio in Teng (1966), equation 3.66. SH meets no resistance.

    P and SV count as in `radiation.ray_and_motion`. What they lose to the other, or to the core,
    does not come back.
    """
    radius_km = model.radius_km - model.core_depth_km
    vp, vs, density = model.at(model.core_depth_km, above=True)[:3]
    core_vp, _, core_density = model.at(model.core_depth_km)[:3]

    def impedance(p: Floats) -> Complexes:
        if motion == "SH":
            return np.zeros(np.shape(p), complex)
        squared = (p / radius_km + 0j) ** 2
        coupling, direct = 4 * vs**4 * squared, (1 - 2 * vs**2 * squared) ** 2
        fluid = core_density / (density * np.sqrt(core_vp**-2 - squared))
        if motion == "P":
            return radius_km * direct / (coupling * np.sqrt(vs**-2 - squared) + fluid)
        return radius_km * (direct / np.sqrt(vp**-2 - squared) + fluid) / coupling

    return impedance


def effective_core_radius_km(
    radius_km: float, velocity_km_s: ArrayLike, period_s: ArrayLike
) -> Floats:
    """How large the core seems to a wave of finite length: Teng (1966), equation 7.14."""
    wavenumber = 2 * np.pi / np.multiply(period_s, velocity_km_s)
    return radius_km * (1 + 1.36 * (wavenumber * radius_km) ** (-2 / 3))


def field_near_core(
    model: SphericalModel,
    motion: plane_wave.Wave,
    depth_km: float,
    distances_deg: Floats,
    frequencies_hz: Floats,
    leaves_upward: bool = False,
    impedance: Impedance | None = None,
) -> Complexes:
    """What replaces the root of `Rays.focusing` and the ray's delay, shaped (distance, frequency).

    It serves waves that turn in the lowest quarter of the mantle or run along the core.
    `leaves_upward` gives pP or sS.
    """
    impedance = impedance or core_impedance(model, motion)
    wave = plane_wave.phase_of(motion)
    top_km = max(model.core_depth_km - _ZONE_KM, depth_km)
    mantle = shells_of(model, wave, model.core_depth_km)
    upper, above_source = mantle.above(top_km), mantle.above(depth_km)
    grazing, widest, arc = mantle.eta_bottom[-1], upper.widest, np.radians(distances_deg)
    field = np.empty((len(arc), len(frequencies_hz)), complex)
    for index, omega in enumerate(2 * np.pi * frequencies_hz):
        step = min(2 * np.pi / (omega * _ALIAS_ARC_RAD), _WIDEST_SLOWNESS_STEP_S_RAD)
        p = np.arange(step / 2, widest - 0.02 * (widest - grazing), step)
        rise = np.minimum(p / (0.5 * grazing), (p[-1] - p) / (0.6 * (widest - grazing)))
        taper = np.sin(np.pi / 2 * np.minimum(rise, 1)) ** 2
        sums = 2 * upper.descend(p) + (1 if leaves_upward else -1) * above_source.descend(p)
        delay_s = sums[1] + p * (arc[:, None] - sums[0])
        # On a curved boundary, SH without stress is not quite SH without a gradient.
        boundary = impedance(p) + (1.5j / omega if motion == "SH" else 0)
        returned = _zone_reflection(model, wave, top_km, omega, p, boundary)
        total = np.exp(1j * omega * delay_s) @ (taper * np.sqrt(p) * returned) * step
        field[:, index] = total * np.sqrt(1j * omega / (2 * np.pi * np.sin(arc)))
    return field.conj()


def _zone_reflection(
    model: SphericalModel, wave: Wave, top_km: float, omega: float, p: Floats, impedance: Complexes
) -> Complexes:
    """Up over down at `top_km`, from u'' + omega^2 (eta^2 - p^2) u = 0 in the log of the radius.

    Time goes as exp(-i omega t) here and in the impedance, so the final field is conjugated.
    """
    row = "PS".index(wave)
    wavelength_km = 2 * np.pi * model.at(top_km)[row] / omega
    step_km = min(wavelength_km / _STEPS_PER_WAVELENGTH, _THICKEST_STEP_KM)
    count = int(np.ceil((model.core_depth_km - top_km) / step_km))
    radii_km = model.radius_km - np.linspace(model.core_depth_km, top_km, count + 1)
    middles_km = np.append(np.sqrt(radii_km[1:] * radii_km[:-1]), radii_km[-1])
    eta = middles_km / model.at(model.radius_km - middles_km)[row]
    steps = np.diff(np.log(radii_km))
    slope = -1j * omega * impedance  # u' / u
    for step, layer_eta in zip(steps, eta, strict=False):
        squared = omega**2 * (layer_eta**2 - p**2)
        size = np.sqrt(np.abs(squared)) + 1e-30
        tangent = np.where(squared > 0, np.tan(size * step), np.tanh(size * step)) / size
        slope = (slope - squared * tangent) / (1 + slope * tangent)
    vertical = np.sqrt(eta[-1] ** 2 - p**2)
    # A ray's amplitude goes as one over the root of its vertical slowness.
    slope += eta[-1] * (eta[-1] - eta[-2]) / (steps[-1] * vertical**2)
    return (1j * omega * vertical + slope) / (1j * omega * vertical - slope)
