"""Quadrature rules for the integral of F(k) J(k r) k dk, chosen from the problem.

Up to the slowest surface wave F has sharp poles. There the nodes are the zeros of J0 (Frappier
and Olivier 1993): this is the field inside a wide cylinder, exact until the reflection from its
wall arrives, and free of the error that evenly spaced nodes make at k = 0.

Beyond the poles F is smooth, but for a shallow source it hardly decays. A smooth cut of width w
changes nothing at distances well beyond 1 / w. So the tail is a row of Gauss-Legendre panels of
doubling width, and each distance stops at the first panel that is wide enough for it.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import Chebyshev, legendre
from scipy import special

from seishpc.arrays import REGISTER_WIDTH, Floats, Integers


@dataclass(frozen=True)
class Nodes:
    """Part of a rule. `taper`, shaped (served distance, node), multiplies the weights."""

    wavenumbers_per_km: Floats
    weights: Floats
    served: Integers | None = None  # None: every distance
    taper: Floats | None = None


def wave_rule(
    distances_km: Floats,
    wall_path_km: float,
    last_pole_per_km: float,
    cutoff_per_km: float,
    decay_limit: float,
) -> list[Nodes]:
    """A rule whose errors are about exp(-decay_limit).

    `wall_path_km` is the largest sum of a distance and the way that the fastest wave travels by
    the last time wanted there. F is negligible beyond `cutoff_per_km`, which may be infinite.
    """
    wall_path_km = max(wall_path_km, 1.5 * distances_km.max())
    sharpness = _sharpness(decay_limit)
    width_per_km = 8 * sharpness / wall_path_km
    end_per_km = min(last_pole_per_km + width_per_km, cutoff_per_km)
    wavenumbers, weights = _cylinder_nodes(wall_path_km / 2, end_per_km)
    fading = wavenumbers > last_pole_per_km
    across = 2 * (wavenumbers[fading] - last_pole_per_km) / width_per_km - 1
    weights[fading] *= _cut(sharpness)(np.minimum(across, 1))
    tail = _tail(distances_km, last_pole_per_km, width_per_km, cutoff_per_km, sharpness, True)
    return [Nodes(wavenumbers, weights), *tail]


def static_rule(
    distances_km: Floats, deepest_km: float, cutoff_per_km: float, decay_limit: float
) -> list[Nodes]:
    """A rule for zero frequency, where F has no poles but varies on the scale 1 / deepest_km."""
    width_per_km = 4 / max(deepest_km, distances_km.max() / 4)
    return _tail(distances_km, 0.0, width_per_km, cutoff_per_km, _sharpness(decay_limit), False)


def _sharpness(decay_limit: float) -> int:
    return int(np.ceil(decay_limit)) + 2


def _cylinder_nodes(radius_km: float, end_per_km: float) -> tuple[Floats, Floats]:
    """The nodes and weights of (F16) in docs/kernels.md."""
    count = REGISTER_WIDTH * int(np.ceil((end_per_km * radius_km / np.pi + 1) / REGISTER_WIDTH))
    zeros = (np.arange(count) + 0.75) * np.pi
    zeros += 1 / (8 * zeros)
    for _ in range(2):
        zeros += special.j0(zeros) / special.j1(zeros)
    return zeros / radius_km, 2 / (radius_km * special.j1(zeros)) ** 2


@lru_cache
def _cut(sharpness: int) -> Chebyshev:
    """Falls from 1 at -1 to 0 at 1: the integral of a Kaiser window."""
    window = Chebyshev.interpolate(lambda x: special.i0(sharpness * np.sqrt(1 - x * x)), 48)
    rise = window.integ(lbnd=-1)
    return 1 - rise / rise(1)


@lru_cache
def _panel(sharpness: int) -> tuple[Floats, Floats, Floats]:
    """Nodes and weights on (0, 1), and the cut at those nodes."""
    nodes, weights = legendre.leggauss(
        REGISTER_WIDTH * int(np.ceil((1.5 * sharpness + 8) / REGISTER_WIDTH))
    )
    return (nodes + 1) / 2, weights / 2, _cut(sharpness)(nodes)


def _tail(
    distances_km: Floats,
    start_per_km: float,
    width_per_km: float,
    cutoff_per_km: float,
    sharpness: int,
    fade_in: bool,
) -> list[Nodes]:
    nodes, weights, cut = _panel(sharpness)
    served = np.arange(len(distances_km))
    rule = []
    while len(served) and start_per_km < cutoff_per_km:
        continues = distances_km[served] * width_per_km < 2 * sharpness
        if fade_in:
            served = served[continues]
            continues = continues[continues]
        taper = np.where(continues[:, None], 1.0, cut) - (cut if fade_in else 0)
        wavenumbers = start_per_km + width_per_km * nodes
        if len(served):
            rule.append(Nodes(wavenumbers, width_per_km * weights * wavenumbers, served, taper))
        served, fade_in = served[continues], False
        start_per_km, width_per_km = start_per_km + width_per_km, 2 * width_per_km
    return rule
