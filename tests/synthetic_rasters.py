"""Interferograms whose motion and noise are known in closed form, and the reading of [[data]]."""

import numpy as np
import rasterio

from seishpc.io.remarks import readers_remarks
from seishpc.job.context import Context
from seishpc.methods.slip.job.config import OffsetsConfig
from seishpc.methods.slip.job.fault import Frame


def mogi_m(north_km, east_km, depth_km=5.0, uplift_m=0.3):
    """East, north and up on the last axis, above a point of inflation (Mogi 1958)."""
    apart_km = np.stack(np.broadcast_arrays(east_km, north_km, depth_km), axis=-1)
    return uplift_m * depth_km**2 * apart_km / np.linalg.norm(apart_km, axis=-1)[..., None] ** 3


def rupture_m(north_km, east_km):
    """A step of up to 1.6 m along a winding trace, with the tails of a screw dislocation."""
    across_km = east_km - 0.6 * north_km - 2 * np.sin(north_km / 5) - 0.013
    step = np.sign(across_km) - 2 / np.pi * np.arctan(across_km / 6)
    return 0.8 * step * np.exp(-((north_km / 14) ** 4) - (across_km / 25) ** 2)


def atmosphere_m(side, step_km, sigma_m, length_km, rng):
    """A square of pixels with the covariance sigma^2 exp(-distance / length)."""
    lags_km = step_km * np.minimum(np.arange(2 * side), np.arange(2 * side, 0, -1))
    power = np.fft.rfft2(np.exp(-np.hypot(lags_km[:, None], lags_km) / length_km)).real
    white = np.fft.rfft2(rng.standard_normal((2 * side, 2 * side)))
    return sigma_m * np.fft.irfft2(np.sqrt(power.clip(0)) * white)[:side, :side]


def save_geotiff(path, values, crs, west, north, step, dtype="float32", **more):
    """The first row is the northernmost."""
    place = rasterio.Affine(step, 0, west, 0, -step, north)
    with rasterio.open(
        path, "w", "GTiff", *values.shape[::-1], 1, crs, place, dtype, **more
    ) as file:
        file.write(values.astype(dtype), 1)


def load(folder, origin=None, **keys):
    """The offsets of one [[data]] table, and the context with its remarks."""
    config, context = OffsetsConfig.model_validate({"type": "insar"} | keys), Context("job", folder)
    with readers_remarks(context.warn):
        return config.offsets(config.type, Frame(origin, True), context, "data", True), context
