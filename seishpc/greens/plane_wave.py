"""Plane P, SV and SH waves in flat layers (Langston 1976, equations 1.27 to 1.44 and 3.4 to 3.6).

The layers are elastic, since t* stands for the attenuation of the whole path. Frequencies are
real: past a critical slowness the response is not causal, and damping would distort it.

By reciprocity, what a buried source sends down into the half-space is the strain, at the source,
of a plane wave that comes up from there. So one kernel serves both ends of a path.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from seishpc._kernels.plane_waves import fill_field
from seishpc.arrays import REGISTER_WIDTH, Complexes, Floats
from seishpc.earth.layered import LayeredModel
from seishpc.earth.spherical import Wave as Phase
from seishpc.errors import InputError

Wave = Literal["P", "SV", "SH"]
# The sources of greens/functions.py that radiate each wave.
SOURCES: dict[Wave, tuple[str, ...]] = {
    "P": ("DD", "DS", "SS", "EX"),
    "SV": ("DD", "DS", "SS", "EX"),
    "SH": ("DS", "SS"),
}


def phase_of(wave: Wave) -> Phase:
    return "P" if wave == "P" else "S"


def velocities_km_s(model: LayeredModel, wave: str) -> Floats:
    return model.vp_km_s if wave == "P" else model.vs_km_s


def vertical_slowness_s_km(velocity_km_s: ArrayLike, slowness_s_km: ArrayLike) -> Floats:
    """Zero where the wave is evanescent, and in water for S."""
    velocity = np.where(np.equal(velocity_km_s, 0), np.inf, velocity_km_s)
    return np.sqrt(np.maximum(velocity**-2.0 - np.square(slowness_s_km), 0))


def vertical_time_s(
    model: LayeredModel, wave: str, slowness_s_km: float, depths_km: ArrayLike
) -> Floats:
    """The time that a plane wavefront takes between each depth and the solid surface."""
    eta = vertical_slowness_s_km(velocities_km_s(model, wave), slowness_s_km)
    eta = np.where(model.vs_km_s > 0, eta, 0)
    layer = model.layer_at(depths_km)
    to_top_s = np.cumsum(eta * model.thickness_km) - eta * model.thickness_km
    return to_top_s[layer] + eta[layer] * (np.asarray(depths_km) - model.top_km[layer])


def receiver_response(
    model: LayeredModel, wave: Wave, slowness_s_km: float, omega: ArrayLike, aligned: bool = True
) -> Complexes:
    """Z, R and T at the solid surface, shaped (3, frequency), per incident displacement.

    Incident P moves up and outward, SV outward and down, and SH clockwise. `omega` is real, in
    rad/s. Time zero is the direct wave's arrival, or if not `aligned`, the moment when it
    crosses the top of the half-space below the receiver.
    """
    omega = np.array(omega, float, ndmin=1)
    advance_s = vertical_time_s(model, wave, slowness_s_km, model.top_km[-1]) if aligned else 0.0
    mixes = np.zeros((1, 3, 4))
    mixes[0, [2] if wave == "SH" else [0, 1], [0] if wave == "SH" else [1, 0]] = 1
    factors = np.array([[-1], [-1j], [1]]) * np.ones(len(omega))
    surface_km = np.array([model.water_depth_km])
    advances_s = np.array([advance_s], float)
    return _field(model, wave, slowness_s_km, omega, surface_km, mixes, advances_s, factors)[0]


def source_response(
    model: LayeredModel,
    wave: Wave,
    slowness_s_km: float,
    depths_km: Floats,
    omega: Floats,
    transfers: Complexes | None = None,
    delays_s: ArrayLike = 0.0,
    gains: ArrayLike = 1.0,
    by_depth: bool = False,
    explosion: bool = True,
    dtype: DTypeLike = np.complex128,
) -> Complexes:
    """What `SOURCES` send into the half-space, shaped (depth, transfer, source, frequency).

    In a whole space this is the radiation pattern g . M . e over the wave's velocity, in s/km,
    for a ray g and a polarisation e that turns into that of `receiver_response`. Depths rise.
    Time zero is the direct wave. Each depth is delayed by `delays_s` and multiplied by `gains`
    and by every row of `transfers`. With `by_depth`, it is the derivative by depth, per km, at a
    fixed time after the origin. Without `explosion`, EX is left off.
    """
    p, layer = slowness_s_km, model.layer_at(depths_km)
    density, zero = model.density_g_cm3[layer], np.zeros(len(layer))
    rigidity, axial = (density * v[layer] ** 2 for v in (model.vs_km_s, model.vp_km_s))
    lateral = p * (1 - 2 * rigidity / axial)
    v, u, s, _ = np.eye(4)[:, None, :] + zero[:, None]
    stretch = np.stack([lateral, zero, zero, 1 / axial], axis=1)  # dU/dz
    tilt = s / rigidity[:, None]
    if wave == "SH":
        rows, phases = [tilt, p * v], np.array([1j, -1])
        slopes = [tilt, 0 * v, (rigidity * p**2 - density)[:, None] * v, 0 * v]
    else:
        rows = [2 * stretch + p * v, tilt, p * v, stretch - p * v]
        phases = np.array([-1j, 1, 1j, -1j]) * (-1 if wave == "P" else 1)
        shear = (axial * p**2 - density)[:, None] * v - (axial * lateral)[:, None] * stretch
        slopes = [tilt - p * u, stretch, shear, p * s - density[:, None] * u]
    if not explosion:
        rows, phases = rows[:3], phases[:3]
    mixes = np.stack(rows, axis=1) * np.reshape(gains, (-1, 1, 1))
    if transfers is None:
        transfers = np.ones((1, len(omega)), complex)
    if by_depth:
        mixes, transfers = mixes @ np.stack(slopes, axis=1), transfers * omega
    bottom_km = max(depths_km[-1], model.top_km[-1])
    times_s = vertical_time_s(model, wave, p, np.append(depths_km, bottom_km))
    spectra = _field(
        model,
        wave,
        p,
        omega,
        depths_km,
        np.tile(mixes, (1, len(transfers), 1)),
        times_s[-1] - times_s[:-1] - np.asarray(delays_s),
        (transfers[:, None] * phases[:, None]).reshape(-1, len(omega)),
        dtype,
    )
    return spectra.reshape(len(depths_km), len(transfers), len(rows), -1)


def _field(
    model: LayeredModel,
    wave: Wave,
    slowness_s_km: float,
    omega: Floats,
    depths_km: Floats,
    mixes: Floats,
    advances_s: Floats,
    factors: Complexes,
    dtype: DTypeLike = np.complex128,
) -> Complexes:
    vp, vs, density = model.vp_km_s, model.vs_km_s, model.density_g_cm3
    sine = slowness_s_km * velocities_km_s(model, wave)[-1]
    if not 0 <= sine < 1:
        raise InputError(
            f"no {wave} wave with a slowness of {slowness_s_km:g} s/km travels in the half-space. "
            "Give the slowness in s/km, or a slower half-space."
        )
    if omega.min() < 0:
        raise ValueError("plane waves need frequencies that are not negative")
    if np.abs(slowness_s_km * np.append(vp, vs) - 1).min() < 1e-10:
        slowness_s_km *= 1 - 1e-9  # at grazing incidence, up and down are one wave
    cosine = np.sqrt(1 - sine**2)
    incident = {"P": [1j * sine, -cosine], "SV": [1j * cosine, sine], "SH": [1, 0]}[wave]
    depths_km = np.maximum(depths_km, model.water_depth_km)
    tops_km = np.union1d(model.top_km[vs > 0], depths_km)
    layer, levels = model.layer_at(tops_km), np.full(len(tops_km), -1, np.longlong)
    levels[np.searchsorted(tops_km, depths_km)] = np.arange(len(depths_km))
    media = np.empty((len(tops_km), 4))
    media[:, 0], media[:, 1] = np.append(np.diff(tops_km), 0), vs[layer] ** -2.0
    media[:, 2], media[:, 3] = (vs / vp)[layer] ** 2, (density * vs**2)[layer]
    count = len(omega)
    padded = np.zeros(count + -count % REGISTER_WIDTH)
    parts = np.zeros((len(factors), 2, len(padded)))
    padded[:count], parts[:, 0, :count], parts[:, 1, :count] = omega, factors.real, factors.imag
    out = np.empty((len(depths_km), len(factors), len(padded)), dtype)
    fill_field(
        padded,
        slowness_s_km,
        media,
        np.array([model.water_depth_km, vp[0] ** -2.0, density[0]]),
        levels,
        np.array(incident, complex).view(float),
        wave == "SH",
        np.ascontiguousarray(mixes),
        advances_s,
        parts,
        out.view(out.real.dtype),
    )
    return out[..., :count]
