"""The rays that a buried source sends into the half-space (Langston 1976, equations 1.2 to 1.13).

Names list the legs: lower case going up, upper case going down, and w in water. As in TauP, ^20
and v20 are reflections from the underside and the top of an interface at 20 km, and a bare depth
is a conversion. Rays that arrive together are summed under the name of the largest.
"""

import heapq
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.earth.layered import LayeredModel
from seishpc.errors import InputError
from seishpc.greens.interfaces import DOWN, UP, Medium, scattering, vertical_slowness
from seishpc.greens.plane_wave import Wave, velocities_km_s

_MAX_LEGS = 300_000
# A wave in a layer: the layer, the direction, and 0 for P or SH and 1 for SV.
_Leg = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class SourceRays:
    names: list[str]
    delays_s: Floats  # after the direct wave, in rising order
    # Shaped (ray, source), as in `source_response`; complex beyond a critical angle.
    amplitudes: Complexes

    def spectra(self, omega: Floats) -> Complexes:
        """Their sum, shaped (source, frequency)."""
        return self.amplitudes.T @ np.exp(-1j * self.delays_s[:, None] * omega)


def radiation(wave: Wave, vp_km_s: float, vs_km_s: float, p: float, direction: int) -> Complexes:
    """The potentials of `plane_wave.SOURCES`, in s2/km2, for a ray that leaves down (1) or up (-1).

    Equation 1.7, with the signs of greens/functions.py and an explosion added.
    """
    a, b = direction * vertical_slowness(vp_km_s, p), direction * vertical_slowness(vs_km_s, p)
    if wave == "P":
        return np.array([p**2 - 2 * a**2, -2 * p * a, -(p**2), -(vp_km_s**-2)])
    if wave == "SV":
        return np.array([3 * p * b, p**2 - b**2, -p * b, 0])
    return np.array([-b / p, -1]) / vs_km_s**2


def ray_sum(
    model: LayeredModel,
    wave: Wave,
    slowness_s_km: float,
    depth_km: float,
    latest_s: float = np.inf,
    smallest: float = 0.005,
) -> SourceRays:
    """Follow a source's plane waves through the layers, in the order of time.

    Parameters
    ----------
    model : LayeredModel
        The velocity model at the source. Its Q is not used.
    wave : {"P", "SV", "SH"}
        The wave that leaves through the half-space.
    slowness_s_km, depth_km : float
        The ray parameter in s/km, and the depth of the source in km.
    latest_s, smallest : float
        Rays are kept up to this many s after the direct one, and down to this fraction of the
        direct wave's amplitude at unit radiation.

    Returns
    -------
    SourceRays
        Names, delays in s, and amplitudes in s/km.

    Notes
    -----
    A ray's amplitude is the source's `radiation` times the coefficients of the interfaces that it
    meets (Langston 1976, equations 1.2 to 1.13). Legs in which a wave is evanescent are left out.
    """
    p, sh, home = slowness_s_km, wave == "SH", int(model.layer_at(depth_km))
    modes: tuple[Wave, ...] = ("SH",) if sh else ("P", "SV")
    velocities = np.array([velocities_km_s(model, mode) for mode in modes]).T
    etas = np.array(
        [[vertical_slowness(v, p).real if v else 0.0 for v in layer] for layer in velocities]
    )
    # Times a potential, the root of the energy that a wave carries up or down.
    flux = np.sqrt(model.density_g_cm3[:, None] * etas) * (velocities * p if sh else 1)
    last, final = len(model) - 1, modes.index(wave)
    below_km = model.thickness_between_km(depth_km, max(depth_km, model.top_km[-1]))
    direct_s, onward = below_km @ etas[:, final], _following_legs(model, p, sh)
    # Rays end on the top of the half-space, or at the source if that lies deeper.
    spans_km = np.append(model.thickness_km[:-1], max(depth_km - model.top_km[-1], 0))
    pending: dict[tuple[float, _Leg], tuple[float, Complexes, str, float]] = {}
    queue: list[tuple[float, _Leg]] = []

    def send(leg: _Leg, start_s: float, span_km: float, potentials: Complexes, name: str) -> None:
        end_s = start_s + span_km * etas[leg[0], leg[2]]
        key, size = (round(end_s, 9), leg), float(np.vdot(potentials, potentials).real)
        if key in pending:
            _, others, other_name, largest = pending[key]
            name = name if size > largest else other_name
            potentials, size = potentials + others, max(size, largest)
        else:
            heapq.heappush(queue, key)
        pending[key] = end_s, potentials, name, size

    for mode, own_wave in enumerate(modes):
        for direction in (DOWN, UP) if etas[home, mode] else ():
            leg, medium = (home, direction, mode), (model.vp_km_s[home], model.vs_km_s[home])
            span_km = below_km[home] if direction == DOWN else depth_km - model.top_km[home]
            potentials = radiation(own_wave, *medium, p, direction) / etas[home, mode]
            send(leg, 0.0, span_km, potentials, _letter(leg, sh))
    direct = 1 / (velocities[home, final] ** 2 * (etas[home, final] or p))
    floor = smallest * direct * np.sqrt(model.density_g_cm3[home] * (etas[home, final] or p))
    found: dict[float, tuple[float, Complexes, str]] = {}
    for _ in range(_MAX_LEGS):
        if not queue:
            break
        key = heapq.heappop(queue)
        (layer, direction, mode), (time_s, potentials, name, _) = key[1], pending.pop(key)
        if time_s - direct_s > latest_s or np.abs(potentials).max() * flux[layer, mode] < floor:
            continue
        if (layer, direction) == (last, DOWN):
            if mode == final:
                _, earlier, name = found.get(key[0], (time_s, 0 * potentials, name))
                found[key[0]] = time_s, potentials + earlier, name
            continue
        for leg, coefficient, suffix in onward[key[1]]:
            if etas[leg[0], leg[2]]:
                send(leg, time_s, spans_km[leg[0]], potentials * coefficient, name + suffix)
    else:
        raise InputError("these layers make too many rays. Raise smallest_ray.")
    rays = sorted(found.values(), key=lambda ray: ray[0])
    vp, vs = model.vp_km_s[-1], model.vs_km_s[-1]
    scale = {"P": -vp, "SV": vs, "SH": p * vs**2}[wave] * etas[last, final]
    scale *= model.density_g_cm3[-1] / model.density_g_cm3[home]
    return SourceRays(
        [name for _, _, name in rays],
        np.array([time_s - direct_s for time_s, _, _ in rays]),
        scale * np.reshape([potentials for _, potentials, _ in rays], (-1, 2 if sh else 4)),
    )


def bounce_offset_km(
    model: LayeredModel, wave: Wave, slowness_s_km: float, depth_km: float
) -> float:
    """How far from the epicentre pP or sS meets the ground or sea floor (equation 3.2)."""
    legs_km = model.thickness_between_km(model.water_depth_km, depth_km)
    sines = slowness_s_km * velocities_km_s(model, wave)[legs_km > 0]
    with np.errstate(invalid="ignore"):
        return float(legs_km[legs_km > 0] @ (sines / np.sqrt(1 - sines**2)))


def _letter(leg: _Leg, sh: bool) -> str:
    letter = "S" if sh or leg[2] else "P"
    return letter if leg[1] == DOWN else letter.lower()


def _following_legs(
    model: LayeredModel, p: float, sh: bool
) -> dict[_Leg, list[tuple[_Leg, complex, str]]]:
    """For each leg, those that follow it, with their coefficients and what they add to a name."""
    onward: dict[_Leg, list[tuple[_Leg, complex, str]]] = defaultdict(list)
    wet = model.vs_km_s == 0
    for lower, depth_km in enumerate(model.top_km):
        above = Medium.of(model, lower - 1) if lower else None
        welded = lower > 0 and not wet[lower - 1]
        for (incoming, mode), waves in scattering(above, Medium.of(model, lower), p, sh).items():
            for (direction, new_mode), coefficient in waves.items():
                leg = lower - (direction == UP), direction, new_mode
                label = f"{depth_km:.4g}" if welded else ""
                if direction != incoming and welded:
                    label = ("^" if direction == DOWN else "v") + label
                suffix = label + _letter(leg, sh)
                if wet[leg[0]]:
                    suffix = "w" * (direction == UP)
                elif (direction, new_mode) == (incoming, mode) and welded:
                    suffix = ""
                onward[lower - (incoming == DOWN), incoming, mode].append(
                    (leg, coefficient, suffix)
                )
    return onward
