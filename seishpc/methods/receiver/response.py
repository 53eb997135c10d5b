"""The response of layers under a station to plane waves, and the delays of its conversions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.earth.layered import LayeredModel, poisson_ratio
from seishpc.greens.plane_wave import Wave, receiver_response, vertical_time_s
from seishpc.groups import ResultGroup, table
from seishpc.signal.damped import ComplexFrequencies
from seishpc.tasks import SERIAL, Mapper


@dataclass(frozen=True, eq=False)
class PlaneWaveResponse:
    traces: Floats  # shaped (slowness, Z R and T, time), in 1/s per unit area of the pulse
    transfer: Complexes  # of the layers alone, shaped (slowness, component, frequency)


def plane_wave_response(
    model: LayeredModel,
    wave: Wave,
    slownesses_s_km: Sequence[float],
    frequencies: ComplexFrequencies,
    pulse: Complexes,
    sampling: tuple[float, float, int],
    mapper: Mapper = SERIAL,
) -> PlaneWaveResponse:
    """Ground motion on top of elastic layers, for a plane wave from the half-space.

    Parameters
    ----------
    model : LayeredModel
        The velocity model.
    wave : {"P", "SV", "SH"}
        Incident P moves up and outward, SV outward and down, and SH clockwise.
    slownesses_s_km : sequence of float
        Horizontal slownesses.
    frequencies, pulse : ComplexFrequencies, ndarray
        Real frequencies, and the spectrum of the incident displacement at them.
    sampling : tuple
        The first time in s after the direct wave, the interval in s, and the number of samples.

    Notes
    -----
    The transfer functions are those of Langston (1976), equations 3.4 to 3.6.
    """
    shared = model, wave, frequencies, pulse, sampling
    found = mapper.map(_respond, shared, slownesses_s_km, "Responses")
    return PlaneWaveResponse(*map(np.array, zip(*found, strict=True)))


def _respond(
    shared: tuple[LayeredModel, Wave, ComplexFrequencies, Complexes, tuple[float, float, int]],
    slowness_s_km: float,
) -> tuple[Floats, Complexes]:
    model, wave, frequencies, pulse, sampling = shared
    transfer = receiver_response(model, wave, slowness_s_km, frequencies.omega.real)
    return frequencies.to_time(transfer * pulse, *sampling), transfer


def interface_delays(
    model: LayeredModel, p_s_km: float | None, s_s_km: float | None
) -> ResultGroup:
    """For the base of each solid layer, at the slowness of P and of S, where given.

    The Poisson's ratio is the layer's own (Langston 1976, equation 3.7).
    """
    solid = np.flatnonzero(model.vs_km_s[:-1] > 0)
    depths_km, poisson = model.top_km[solid + 1], poisson_ratio(model.vp_km_s, model.vs_km_s)
    columns = {"depth_km": depths_km, "poisson_ratio": poisson[solid]}
    if p_s_km is not None:
        p_s, s_s = (vertical_time_s(model, wave, p_s_km, depths_km) for wave in "PS")
        columns |= {"ps_after_p_s": s_s - p_s, "pppmp_after_p_s": 2 * p_s}
    if s_s_km is not None:
        p_s, s_s = (vertical_time_s(model, wave, s_s_km, depths_km) for wave in "PS")
        travels = np.maximum.accumulate(model.vp_km_s[solid]) * s_s_km < 1
        columns["sp_before_s_s"] = np.where(travels, s_s - p_s, np.nan)
    return table("depth_km", **columns)
