"""Rayleigh and Love modes: dispersion, attenuation, eigenfunctions and excitation.

The notation is that of Aki and Richards (2002), chapter 7. With z down and the dependence
exp(i (k x - w t)), a Rayleigh wave moves by (r1, i r2) and a Love wave by l1.
"""

from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from seishpc._kernels import modes as kernel
from seishpc.arrays import Floats, Integers
from seishpc.earth import flattening
from seishpc.earth.geodesy import EARTH_RADIUS_KM
from seishpc.earth.layered import REFERENCE_FREQUENCY_HZ, LayeredModel
from seishpc.errors import InputError
from seishpc.greens.functions import M_PER_NM
from seishpc.greens.modes import roots as mode_roots
from seishpc.tasks import SERIAL, Mapper, blocks

Wave = Literal["rayleigh", "love"]
WAVES: tuple[Wave, ...] = ("rayleigh", "love")
_DENSITY_EXPONENTS = {"rayleigh": flattening.RAYLEIGH_EXPONENT, "love": flattening.LOVE_EXPONENT}
_THINNEST_KM = 1e-6  # a depth this near an interface takes its eigenfunctions
_ROOTS_PER_TASK = 2048


@dataclass(frozen=True, eq=False)
class Modes:
    """The last two axes are (mode, period). A mode beyond its cut-off is NaN.

    Eigenfunctions are scaled so that density times their square, integrated over depth, is
    1 g/cm3 km. Love waves have zeros in place of r2 and r4.
    """

    periods_s: Floats
    phase_km_s: Floats
    group_km_s: Floats
    attenuation_per_km: Floats  # of amplitude
    flux_km_s: Floats  # the speed of energy, without the dispersion that attenuation brings
    ground: Floats  # (2, ...): r1 and r2 on the ground or the sea floor
    eigenfunctions: Floats  # (4, depth, ...): r1, r2 and the tractions r3, r4 in GPa/km
    # (3, depth, ...): the strains k r1, r2' and r1' - k r2, over 8 c U I. Times `ground`, they
    # are in m of displacement per N m of moment.
    excitation: Floats

    @property
    def wavenumbers_per_km(self) -> Floats:
        return 2 * np.pi / (self.periods_s * self.phase_km_s)


def find_modes(
    model: LayeredModel,
    wave: Wave,
    periods_s: ArrayLike,
    modes: int = 1,
    depths_km: ArrayLike = (),
    mapper: Mapper = SERIAL,
) -> Modes:
    """The first `modes` modes, the fundamental first, at periods and depths in any order.

    Parameters
    ----------
    model : LayeredModel
        A model of shells is flattened, and its velocities are those at the earth's surface.
    wave : {"rayleigh", "love"}
    periods_s : array_like
        In s.
    modes : int
    depths_km : array_like
        Where eigenfunctions and excitation are wanted, in km.
    mapper : Mapper
        Shares out blocks of periods.

    Returns
    -------
    Modes

    Notes
    -----
    The roots of ``det K(w, k) = 0`` for the layers' dynamic stiffness K are counted (Wittrick and
    Williams 1971), so none is missed however close they lie. They are numbered by phase velocity,
    the rare ones of negative group velocity included.
    """
    periods_s = np.array(periods_s, float, ndmin=1)
    depths_km = np.array(depths_km, float, ndmin=1)
    check_periods(model, periods_s)
    check_depths(model, depths_km)
    tasks = [periods_s[block] for block in period_blocks(len(periods_s), modes)]
    shared = model, wave, modes, depths_km
    parts = list(mapper.map(_find_block, shared, tasks, f"{wave.capitalize()} modes"))
    if len(parts) == 1:
        return parts[0]
    return Modes(*(np.concatenate([getattr(p, f.name) for p in parts], -1) for f in fields(Modes)))


def period_blocks(periods: int, modes: int) -> list[slice]:
    return blocks(periods, max(_ROOTS_PER_TASK // modes, 1))


def count_modes(model: LayeredModel, wave: Wave, periods_s: ArrayLike) -> Integers:
    """How many modes are slower than S waves in the half-space."""
    omega = 2 * np.pi / np.array(periods_s, float, ndmin=1)
    media = _media(model, wave)
    parts = np.array_split(omega, 1 + len(omega) // _ROOTS_PER_TASK)
    return np.concatenate([mode_roots.count(*media, wave == "love", part) for part in parts])


def check_periods(model: LayeredModel, periods_s: Floats) -> None:
    if not (len(periods_s) and np.isfinite(periods_s).all() and periods_s.min() > 0):
        raise InputError("periods must be positive. Give one or more in s.")
    minimum_q = min(model.qp.min(), model.qs[model.vs_km_s > 0].min())
    if np.log(periods_s.max() * REFERENCE_FREQUENCY_HZ) > 0.9 * np.pi * minimum_q:
        raise InputError(
            f"a constant Q of {minimum_q:g} leaves no stiffness at {periods_s.max():g} s. "
            "Raise that Q or use shorter periods."
        )


def check_depths(model: LayeredModel, depths_km: Floats) -> None:
    if (depths_km < model.water_depth_km).any():
        raise InputError(
            f"{depths_km.min():g} km is above the solid earth, where no modes are excited. Depth "
            f"counts from the top of the model: give {model.water_depth_km:g} km or more."
        )


def _media(model: LayeredModel, wave: Wave) -> tuple[Floats, Floats]:
    """The kernel's rows: those of the solids, and that of the water."""
    if isinstance(model, flattening.SphericalLayers):
        model = flattening.flatten(model, _DENSITY_EXPONENTS[wave])
    columns = model.thickness_km, model.vp_km_s, model.vs_km_s, model.density_g_cm3
    rows = np.stack([*columns, 1 / model.qp, 1 / model.qs], axis=1)
    return (rows[1:], rows[0]) if model.water_depth_km else (rows, np.zeros(6))


def _cut_at(solids: Floats, depths_km: Floats) -> tuple[Floats, Integers]:
    """The same solids with an interface at each depth below their top, and those interfaces."""
    tops_km = np.append(0.0, np.cumsum(solids[:-1, 0]))
    cuts_km = np.union1d(tops_km, depths_km)
    cuts_km = cuts_km[np.append(np.diff(cuts_km) > _THINNEST_KM, True)]
    pieces = solids[np.searchsorted(tops_km, cuts_km + _THINNEST_KM) - 1]
    pieces[:-1, 0] = np.diff(cuts_km)
    return pieces, np.searchsorted(cuts_km, depths_km)


def _find_block(shared: tuple[LayeredModel, Wave, int, Floats], periods_s: Floats) -> Modes:
    model, wave, modes, depths_km = shared
    love, spherical = wave == "love", isinstance(model, flattening.SphericalLayers)
    solids, water = _media(model, wave)
    shape = modes, len(periods_s)
    omega = np.tile(2 * np.pi / periods_s, (modes, 1))
    k = mode_roots.wavenumbers_per_km(solids, water, love, omega[0], modes)
    wanted = np.zeros(1, np.intp)
    if len(depths_km):
        flat_km = flattening.flat_depth_km(depths_km) if spherical else depths_km
        solids, interfaces = _cut_at(solids, np.maximum(flat_km - water[0], 0))
        wanted = np.append(wanted, interfaces)
    trapped = np.isfinite(k)
    found = np.empty((2 + 4 * len(wanted), np.count_nonzero(trapped)))
    outputs = found[:2], found[2:].reshape(4, len(wanted), found.shape[1])
    kernel.fill_shapes(solids, water, love, omega[trapped], k[trapped], wanted, *outputs)
    every = np.full((len(found), *shape), np.nan)
    every[:, trapped] = found
    (flux_km_s, loss), shapes = every[:2], every[2:].reshape(4, len(wanted), *shape)
    strains = _strains(solids[wanted[1:]], periods_s, k, shapes[:, 1:], love)
    flat = Modes(
        periods_s,
        omega / k,
        flux_km_s / (1 - loss / np.pi),
        omega * loss / (2 * np.abs(flux_km_s)),
        flux_km_s,
        shapes[:2, 0],
        shapes[:, 1:],
        strains * (M_PER_NM * k / (4 * omega * flux_km_s)),
    )
    return _on_sphere(flat, wave, model.water_depth_km, depths_km) if spherical else flat


def _strains(rows: Floats, periods_s: Floats, k: Floats, shapes: Floats, love: bool) -> Floats:
    """From the tractions, since strain jumps at an interface; the layer below it counts."""
    _, vp, vs, density, loss_p, loss_s = rows.T[:, :, None, None]
    dispersion = -np.log(periods_s * REFERENCE_FREQUENCY_HZ) / np.pi
    rigidity = density * (vs * (1 + dispersion * loss_s)) ** 2
    modulus = density * (vp * (1 + dispersion * loss_p)) ** 2
    stretch = k * shapes[0]
    vertical = 0 * stretch if love else (shapes[3] - (modulus - 2 * rigidity) * stretch) / modulus
    return np.array([stretch, vertical, shapes[2] / rigidity])


def _on_sphere(flat: Modes, wave: Wave, ground_km: float, depths_km: Floats) -> Modes:
    """Undo the flattening of amplitudes. This is exact for Love waves."""
    exponent = _DENSITY_EXPONENTS[wave]
    radii = 1 - depths_km[:, None, None] / EARTH_RADIUS_KM
    powers = np.repeat([(exponent - 3) / 2, -(exponent + 1) / 2], 2)[:, None, None, None]
    return replace(
        flat,
        ground=flat.ground * (1 - ground_km / EARTH_RADIUS_KM) ** ((exponent - 3) / 2),
        eigenfunctions=flat.eigenfunctions * radii**powers,
        excitation=flat.excitation * radii ** ((exponent - 5) / 2),
    )
