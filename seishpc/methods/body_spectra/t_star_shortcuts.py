"""The two closed forms for t* of Teng (1966), section 3.3, which replace the sum over shells.

Both write t* as the integral of F / sqrt(eta^2 - p^2) over eta = r / v, below the crust, where
F = eta / (Q (1 - eta dv/dr)). They differ in the polynomial that stands for F.
"""

from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre

from seishpc.arrays import Floats
from seishpc.earth.ray_curves import Phase
from seishpc.earth.rays import Rays
from seishpc.earth.shells import shells_of
from seishpc.earth.spherical import SphericalModel, Wave

Shortcut = Literal["constant", "polynomial"]
# Q (1 - eta dv/dr). That of P gives equation 3.56; that of S assumes loss in shear alone.
_DENOMINATORS = {"P": 500.0, "S": 500.0 * 4 / 9}
_DEGREE = 5


def shortcut_t_star_s(
    model: SphericalModel, phase: str, depth_km: float, rays: Rays, shortcut: Shortcut
) -> Floats:
    """For rays of one wave that stay in the mantle. The arc along the core adds nothing."""
    named = Phase.named(phase)
    wave, p = named.arrives_as, np.degrees(rays.slowness_s_deg)
    if shortcut == "constant":
        coefficients = np.eye(_DEGREE + 1)[1] / _DENOMINATORS[wave]
    else:
        coefficients = fitted_integrand(model, wave)
    depths_km = np.array([model.moho_depth_km, max(depth_km, model.moho_depth_km)])
    etas = (model.radius_km - depths_km) / model.at(depths_km)["PS".index(wave)]
    core = shells_of(model, wave, model.core_depth_km).eta_bottom[-1]
    moho, source, bottom = (coefficients @ integrals(eta, p) for eta in (*etas, core))
    whole, above = named.legs * (moho - bottom), moho - source
    if named.reflects_above_source:
        return whole + above
    return np.where(rays.takeoff_deg > 90, above, whole - above)


def integrals(eta: float, p: Floats) -> Floats:
    """I_0 to I_5 of equation 3.58, from the turning point up to eta; 0 if it lies below."""
    p = np.clip(p, 1e-9 * eta, eta)
    root = np.sqrt(eta**2 - p**2)
    terms = [np.arccosh(eta / p), root]
    for n in range(2, _DEGREE + 1):
        terms.append((eta ** (n - 1) * root + (n - 1) * p**2 * terms[n - 2]) / n)
    return np.array(terms)


@lru_cache(maxsize=8)
def fitted_integrand(model: SphericalModel, wave: Wave) -> Floats:
    """The coefficients of equation 3.57, by least squares over all eta of the mantle.

    F is 0 across a jump, and the branches of a low-velocity zone add up.
    """
    shells = shells_of(model, wave, model.core_depth_km)
    mantle = shells.top_km >= model.moho_depth_km
    top, bottom = shells.eta_top[mantle], shells.eta_bottom[mantle]
    low, high = np.min([top, bottom]), np.max([top, bottom])
    nodes, weights = legendre.leggauss(_DEGREE)
    eta = (top + bottom)[:, None] / 2 + np.outer(top - bottom, nodes) / 2
    # A shell's power is its 1 - eta dv/dr.
    sizes = ((top - bottom) * shells.inverse_q[mantle] / shells.power[mantle])[:, None] * weights
    basis = legendre.legvander((2 * eta - low - high) / (high - low), _DEGREE)
    moments = np.einsum("sn,snd->d", sizes * eta / 2, basis)
    series = Legendre(moments * (2 * np.arange(_DEGREE + 1) + 1) / (high - low), (low, high))
    powers = series.convert(kind=Polynomial).coef
    return np.pad(powers, (0, _DEGREE + 1 - len(powers)))
