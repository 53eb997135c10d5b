"""The FK engine as a plain function on arrays."""

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Floats
from seishpc.earth.layered import LayeredModel
from seishpc.errors import InputError
from seishpc.greens.fk import DEFAULT_TOLERANCE, Geometry
from seishpc.greens.seismograms import arrival_times_s, fk_traces, problem_for, sampling_from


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
    """Green's functions of flat layers, shaped (depth, distance, function, time).

    `layers` has rows of thickness_km, vp_km_s, vs_km_s, density_g_cm3 and optionally qp and qs;
    the last is the half-space. The functions are ZDD, RDD, ZDS, RDS, TDS, ZSS, RSS, TSS, ZEX and
    REX, and with `forces` also ZVF, RVF, ZHF, RHF and THF. They are the velocity in m/s for a step
    of 1 N m or 1 N, from `start_s` after the origin on. Bad input raises `InputError`.
    """
    rows = np.array(layers, float, ndmin=2)
    places_km = [np.array(values, float, ndmin=1) for values in (depth_km, distance_km)]
    if rows.ndim != 2 or rows.shape[1] not in (4, 6):
        raise InputError(
            f"layers has the shape {rows.shape}. Give rows of thickness_km, vp_km_s, vs_km_s, "
            "density_g_cm3 and optionally qp and qs."
        )
    if not all(x.ndim == 1 and x.size and np.isfinite(x).all() for x in places_km):
        raise InputError("depth_km and distance_km must each be a number or a list of numbers.")
    if not (0 < dt_s < np.inf and samples >= 2 and np.isfinite(start_s)):
        raise InputError("the samples are impossible. Give a positive dt_s and 2 or more samples.")
    if not 1e-6 <= tolerance <= 0.1:
        raise InputError(f"the tolerance is {tolerance:g}. Give one from 1e-6 to 0.1.")
    geometry = Geometry(
        LayeredModel(*rows.T), places_km[0], places_km[1], receiver_depth_km, forces
    )
    first_s, _ = arrival_times_s(geometry)
    sampling = sampling_from(first_s, dt_s, samples, start_s)
    return fk_traces(problem_for(geometry, sampling, first_s, tolerance), sampling)
