"""The engines as plain functions on arrays. Their signatures are public, and kept for good."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Complexes, Floats
from seishpc.earth.layered import LayeredModel
from seishpc.errors import InputError, suggestion
from seishpc.greens.fk.seismograms import first_p_s, fk_traces, problem_for, sampling_from
from seishpc.greens.fk.spectra import DEFAULT_TOLERANCE, Geometry
from seishpc.greens.modes.solver import find_modes
from seishpc.greens.plane_wave import receiver_response
from seishpc.greens.static.dislocation import dislocation_fields
from seishpc.source.faults import Planes


def fk_greens(
    layers: ArrayLike,
    depth_km: ArrayLike,
    distance_km: ArrayLike,
    dt_s: float,
    samples: int,
    *,
    start_s: float = 0.0,
    receiver_depth_km: float | None = None,
    forces: bool = False,
    tolerance: float = DEFAULT_TOLERANCE,
) -> Floats:
    """Green's functions of flat layers, by frequency-wavenumber integration.

    Parameters
    ----------
    layers : array_like
        The velocity model: rows of thickness_km, vp_km_s, vs_km_s, density_g_cm3 and optionally qp
        and qs. The last row is the half-space.
    depth_km, distance_km : array_like
        Source depths and epicentral distances in km.
    dt_s : float
        The sampling interval in s.
    samples : int
        The length of each trace.
    start_s : float
        The time of the first sample in s after the origin.
    receiver_depth_km : float, optional
        In km. By default the receivers are on the ground, or on the sea floor.
    forces : bool
        Also give the functions of single forces.
    tolerance : float
        The relative error aimed at, from 1e-6 to 0.1.

    Returns
    -------
    ndarray
        Velocity in m/s for a step of 1 N m or 1 N, shaped (depth, distance, function, time). The
        functions are ZDD, RDD, ZDS, RDS, TDS, ZSS, RSS, TSS, ZEX and REX, and with `forces` also
        ZVF, RVF, ZHF, RHF and THF.

    Notes
    -----
    Each is the inverse Fourier transform of a sum of ``1 / (2 pi) integral of F(k, w) J_m(k r) k
    dk``, with m from 0 to 3. By reciprocity, F is a strain at the source in the field of a force at
    the receiver, which follows from a recursion for the impedance of the layers. The manual's page
    on the kernels derives them as (F1) to (F18). The traces carry a zero-phase anti-alias filter,
    and Q is constant, with the velocities given at 1 Hz.
    """
    model = _model(layers)
    axes_km = [np.array(values, float, ndmin=1) for values in (depth_km, distance_km)]
    if not all(x.ndim == 1 and x.size and np.isfinite(x).all() for x in axes_km):
        raise InputError("depth_km and distance_km must each be a number or a list of numbers.")
    if not (0 < dt_s < np.inf and samples >= 2 and np.isfinite(start_s)):
        raise InputError("the samples are impossible. Give a positive dt_s and 2 or more samples.")
    if not 1e-6 <= tolerance <= 0.1:
        raise InputError(f"the tolerance is {tolerance:g}. Give one from 1e-6 to 0.1.")
    geometry = Geometry(model, axes_km[0], axes_km[1], receiver_depth_km, forces)
    first_s = first_p_s(geometry)
    sampling = sampling_from(first_s, dt_s, samples, start_s)
    return fk_traces(problem_for(geometry, sampling, first_s, tolerance), sampling)


def dispersion(
    layers: ArrayLike,
    period_s: ArrayLike,
    wave: Literal["rayleigh", "love"] = "rayleigh",
    modes: int = 1,
) -> tuple[Floats, Floats]:
    """Dispersion curves of surface waves in flat layers.

    Parameters
    ----------
    layers : array_like
        The velocity model, as for `fk_greens`.
    period_s : array_like
        Periods in s.
    wave : {"rayleigh", "love"}
    modes : int
        How many, counting the fundamental.

    Returns
    -------
    phase_km_s, group_km_s : ndarray
        In km/s, each shaped (mode, period), the fundamental first. A mode beyond its cut-off is
        NaN.

    Notes
    -----
    A phase velocity c is a root of ``det K(w, w / c) = 0``, where the real symmetric matrix K is
    the dynamic stiffness of the layers. Its negative eigenvalues count the slower modes (Wittrick
    and Williams 1971), which brackets every root, however close. The group velocity ``dw / dk``
    comes from energy integrals. With Q, the velocities hold at 1 Hz and both curves include the
    dispersion that Q brings.
    """
    _check_wave(wave, ("rayleigh", "love"))
    if modes < 1:
        raise InputError(f"modes is {modes}. Ask for 1 or more.")
    found = find_modes(_model(layers), wave, period_s, modes)
    return found.phase_km_s, found.group_km_s


def plane_wave_response(
    layers: ArrayLike,
    slowness_s_km: float,
    frequency_hz: ArrayLike,
    wave: Literal["P", "SV", "SH"] = "P",
) -> Complexes:
    """The response of flat layers to a plane wave from below.

    Parameters
    ----------
    layers : array_like
        The velocity model, as for `fk_greens`. It is taken as elastic.
    slowness_s_km : float
        The ray parameter in s/km.
    frequency_hz : array_like
        Frequencies in Hz.
    wave : {"P", "SV", "SH"}
        Incident P moves up and outward, SV outward and down, and SH clockwise.

    Returns
    -------
    ndarray
        Complex Z, R and T on the ground per displacement of the incident wave, shaped
        (3, frequency). Time zero is when the wave crosses the top of the half-space below the
        receiver.

    Notes
    -----
    All reverberations and conversions are included. The reflection matrices (F8) and (F9) of the
    manual's page on the kernels carry the wave, at the wavenumber ``w p`` for the slowness p. A
    delay t multiplies the response by ``exp(-i w t)``. At vertical incidence on a bare half-space
    its modulus is 2.
    """
    _check_wave(wave, ("P", "SV", "SH"))
    omega = 2 * np.pi * np.asarray(frequency_hz, float)
    return receiver_response(_model(layers), wave, slowness_s_km, omega, aligned=False)


def dislocation(
    rectangles: ArrayLike, slip_m: ArrayLike, points_km: ArrayLike, poisson: float = 0.25
) -> tuple[Floats, Floats]:
    """Static displacement and strain from rectangular dislocations in a uniform half-space.

    Parameters
    ----------
    rectangles : array_like
        Rows of north_km, east_km and top_km of the middle of the top edge, then strike_deg,
        dip_deg, length_km and width_km.
    slip_m : array_like
        Left-lateral slip, reverse slip and opening in m: one row for all, or one for each.
    points_km : array_like
        Rows of north, east and down in km.
    poisson : float
        Poisson's ratio.

    Returns
    -------
    displacement_m : ndarray
        North, east and down in m, shaped (point, 3).
    strain : ndarray
        nn, ee, dd, ne, nd and ed, shaped (point, 6). On the edge of a rectangle both are NaN.

    Notes
    -----
    The displacement is that of Okada (1992), table 6, summed over the four corners as
    ``f(x + L/2, p + W) - f(x + L/2, p) - f(x - L/2, p + W) + f(x - L/2, p)``, in a form that
    keeps its digits at every dip. The strain is its exact derivative, by automatic
    differentiation. The manual's page on the kernels states them as (D1) to (D10).
    """
    rows = np.array(rectangles, float, ndmin=2)
    if rows.shape[1:] != (7,) or np.shape(slip_m) not in ((3,), (len(rows), 3)):
        raise InputError(
            "each rectangle takes a row of 7 numbers, and 3 of slip. Check the shapes."
        )
    found = dislocation_fields(Planes(*rows.T), slip_m, points_km, poisson)
    return found.displacement_m, found.strain


def _model(layers: ArrayLike) -> LayeredModel:
    rows = np.array(layers, float, ndmin=2)
    if rows.ndim != 2 or rows.shape[1] not in (4, 6):
        raise InputError(
            f"layers has the shape {rows.shape}. Give rows of thickness_km, vp_km_s, vs_km_s, "
            "density_g_cm3 and optionally qp and qs."
        )
    return LayeredModel(*rows.T)


def _check_wave(wave: str, choices: tuple[str, ...]) -> None:
    if wave not in choices:
        raise InputError(f"the wave {wave!r} is unknown. {suggestion(wave, choices)}")
