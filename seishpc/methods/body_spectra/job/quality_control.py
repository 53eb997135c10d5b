"""Leave out the body waves that cannot be carried back to the source."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from seishpc.greens.plane_wave import velocities_km_s
from seishpc.groups import Exclusion
from seishpc.job.context import Context
from seishpc.job.input_policy import nothing_left
from seishpc.methods.body_spectra.amplitudes import BodyAmplitudes
from seishpc.methods.body_spectra.core import effective_core_radius_km
from seishpc.methods.body_spectra.phases import PHASES, Windows

_TRIPLICATIONS_DEG = 28.0


def window_names(windows: Windows) -> list[str]:
    return [f"{name} {phase}" for name, phase in zip(windows.station, windows.phase, strict=True)]


def without(
    data: BodyAmplitudes, faults: Mapping[str, Any], context: Context, key: str
) -> BodyAmplitudes:
    windows, earlier = data.paths.windows, len(context.excluded)
    kept = np.ones(len(windows), bool)
    for reason, faulty in faults.items():
        context.exclude(*(Exclusion(item, reason) for item in window_names(windows[faulty & kept])))
        kept &= ~faulty
    if not kept.any():
        raise nothing_left(context, key, context.excluded[earlier:])
    columns = data.amplitude_m_hz, data.noise_m_hz, data.sign, data.length_s
    amplitude, noise, sign, length_s = (column[kept] for column in columns)
    paths, phased = replace(data.paths, windows=windows[kept]), data.phased and data.phased[kept]
    return BodyAmplitudes(paths, amplitude, noise, sign, length_s, phased)


def traceable(data: BodyAmplitudes, context: Context, key: str) -> BodyAmplitudes:
    """Without the windows that ray theory cannot carry back, and with warnings of the doubtful."""
    paths = data.paths
    windows, mantle, earth = paths.windows, paths.unperturbed, paths.earth
    corrected = windows.component != ""
    mantle_km_s = [
        velocities_km_s(paths.crusts[station], PHASES[phase].wave)[-1]
        for station, phase in zip(windows.station, windows.phase, strict=True)
    ]
    faults = {
        "no such wave arrives at this distance": ~(mantle.spreading_per_km > 0)
        | np.isnan(mantle.takeoff_deg),
        "it does not come up through the mantle": corrected
        & (mantle.slowness_s_km * mantle_km_s >= 1),
    }
    turning = corrected & (mantle.takeoff_deg < 75) & np.isin(windows.phase, ("P", "SV", "SH"))
    if near := window_names(windows[turning & (windows.distance_deg < _TRIPLICATIONS_DEG)]):
        context.warn(f"Triplications make the amplitudes uncertain for {', '.join(near)}.")
    if earth.core_depth_km < earth.depth_km[-1] and not paths.core_diffraction:
        vp, vs = earth.at(earth.core_depth_km, above=True)[:2]
        velocity = np.where(windows.motions == "P", vp, vs)
        radius_km = effective_core_radius_km(
            earth.radius_km - earth.core_depth_km, velocity, 1 / data.frequencies_hz[0]
        )
        feels = corrected & (mantle.slowness_s_km * earth.radius_km < radius_km / velocity)
        feels &= ~np.isin(windows.phase, ("PcP", "ScS"))
        if items := window_names(windows[feels]):
            context.warn(f"The core is felt, but not corrected for, by {', '.join(items)}.")
    return without(data, faults, context, key)
