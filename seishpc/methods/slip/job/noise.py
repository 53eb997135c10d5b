"""The noise of a scene: estimate it where the job states none, and tell the user what was found."""

from dataclasses import replace

import numpy as np

from seishpc.arrays import Floats
from seishpc.job.context import Context
from seishpc.methods.slip.offsets import LEAST_NUGGET, Offsets
from seishpc.methods.slip.scene_noise import ATMOSPHERE_KM, SceneNoise, estimate_noise

DEFAULT_SIGMA_M = 0.01
_ALL = 0.995  # of a scene, but for stray points


def scene_noise(
    sites_km: Floats,
    values_m: Floats,
    sigma_m: float | None,
    correlation_km: float | None,
    name: str,
    context: Context,
    key: str,
    unsampled_m: float = 0.0,
) -> SceneNoise:
    """`sigma_m` and `correlation_km` are the job's. `unsampled_m` adds to the nugget."""
    stated = SceneNoise(
        sigma_m or DEFAULT_SIGMA_M, ATMOSPHERE_KM if correlation_km is None else correlation_km
    )
    if sigma_m:
        return stated
    noise = estimate_noise(sites_km, values_m, correlation_km)
    if noise is None:
        context.warn(
            f"{name} gives no sigma, and has no undeformed part with enough points to measure its "
            f"noise, so {DEFAULT_SIGMA_M} m is taken. Give a wider scene, or set {key}.sigma_m."
        )
        return stated
    noise = replace(noise, nugget_m=float(np.hypot(noise.nugget_m, unsampled_m)))
    found = f"{1e3 * noise.sigma_m:.1f} mm"
    if noise.correlation_km:
        found += f" correlated over {noise.correlation_km:.1f} km"
        found += f", and {1e3 * noise.nugget_m:.1f} mm independent"
    if noise.undeformed_fraction < _ALL:
        part = f"the undeformed {noise.undeformed_fraction:.0%} of the scene"
        context.note(f"{name}: in {part}, less its ramp, the noise is {found}.")
    else:
        context.warn(
            f"{name}: no part stands out as deformed, so all of it is taken as noise: {found}. "
            f"That is too much if the deformation fills the scene. If so, set {key}.sigma_m."
        )
    return noise


def with_noise(
    data: Offsets, noise: SceneNoise, nugget_m: Floats | float, floor_m: float
) -> Offsets:
    """`nugget_m` is each datum's independent noise, and `floor_m` the least sigma."""
    sigma_m = np.hypot(noise.sigma_m, np.broadcast_to(nugget_m, len(data)))
    facts: dict[str, float | str] = {}
    if np.isfinite(noise.undeformed_fraction):
        facts = {
            "noise_sigma_m": noise.sigma_m,
            "noise_correlation_km": noise.correlation_km,
            "noise_nugget_m": noise.nugget_m,
            "undeformed_fraction": noise.undeformed_fraction,
        }
    return replace(
        data,
        sigma_m=np.maximum(sigma_m, floor_m),
        correlation_km=noise.correlation_km,
        nugget=np.maximum((nugget_m / sigma_m) ** 2, LEAST_NUGGET),
        facts=data.facts | facts,
    )
