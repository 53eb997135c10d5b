"""A raster made ready for downsampling: of bounded size, and without spikes or broken ground."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from seishpc.arrays import Floats
from seishpc.methods.slip.scene_noise import MAD_TO_SIGMA, PROBES
from seishpc.tasks import blocks

MOST_PIXELS = 2**21
_STRIP_PIXELS = 2**19
_LEAST_DIFFERENCES = 12
# The tip of a cone lies 2.4 interquartile ranges above its neighbours, and is no spike.
_SPIKE_RANGES, _SPIKE_SIGMAS = 3, 4
_LEAST_SPIKE_M = 0.01
_MOST_GAPS = 20  # between the middle two values of a block, in usual gaps
_FINE_KM = 0.5  # among finer pixels, even a cluster of a few is no signal from depth
_GRAINY_M = 0.005  # as much as a calm atmosphere
_MOST_STRAIN = 1e-3  # rock breaks before it


@dataclass(frozen=True, eq=False)
class Pixels:
    """Arrays of float32 with NaN for no value. Each pixel stands for a block of the raster's."""

    values_m: Any
    smooth_m: Any  # the median of each pixel's neighbours
    rows: Any  # where in the raster the value belongs
    columns: Any
    block: int  # the raster's pixels along a side
    raster_steps_km: Floats  # from row to row, and from column to column
    scatter_m: float  # from pixel to pixel
    spikes: int  # how many of the raster's pixels were removed as such
    broken: int  # and how many on a rupture

    @staticmethod
    def of(raster_m: Any, steps_km: Floats) -> "Pixels":
        block = int(np.ceil(np.sqrt(raster_m.size / MOST_PIXELS)))
        values_m, rows, columns = _block_medians(raster_m, block)
        scatter_m = pixel_scatter_m(values_m, 0.0)
        side = 5 if block * steps_km.max() < _FINE_KM else 3
        smooth_m, spikes = _despiked(values_m, scatter_m, side)
        smooth_m[np.isnan(values_m)] = np.nan
        broken = _broken(smooth_m, scatter_m, block * steps_km)
        if side > 3:  # a spike escapes while the other side of the step is in its window
            broken = ndimage.binary_dilation(broken, np.ones((3, 3)))
        broken &= np.isfinite(values_m) & ~spikes
        values_m[spikes | broken] = smooth_m[spikes | broken] = np.nan
        counts = (block**2 * int(marks.sum()) for marks in (spikes, broken))
        return Pixels(values_m, smooth_m, rows, columns, block, steps_km, scatter_m, *counts)

    @property
    def steps_km(self) -> Floats:
        return self.block * self.raster_steps_km

    @property
    def unsampled_m(self) -> float:
        """The white noise that `sample` lacks. Medians stand in where it would hide the rest."""
        is_grainy = self.steps_km.max() < _FINE_KM and self.scatter_m > _GRAINY_M
        # The median of 25 pixels keeps pi / 50 of their variance.
        return self.scatter_m * (1 - np.pi / 50) ** 0.5 if is_grainy else 0.0

    def sites_km(self, index: Any) -> Floats:
        """North and east of the raster's first pixel, on the last axis."""
        return np.stack([self.rows[index], self.columns[index]], axis=-1) * self.raster_steps_km

    def sample(self) -> tuple[Floats, Floats]:
        """Sites and values of enough pixels to show the whole scene."""
        valid = np.flatnonzero(np.isfinite(self.values_m))
        count = min(len(valid), 2 * PROBES**2)
        chosen = np.random.default_rng(0).choice(valid, count, replace=False)
        index = np.unravel_index(chosen, self.values_m.shape)
        # Patches of low coherence are allowed for cell by cell, and must not speak for the scene.
        smooth_m, limit_m = self.smooth_m[index], max(2.5 * self.scatter_m, _LEAST_SPIKE_M)
        values_m = np.clip(self.values_m[index], smooth_m - limit_m, smooth_m + limit_m)
        return self.sites_km(index), (smooth_m if self.unsampled_m else values_m).astype(float)


def pixel_scatter_m(values_m: Any, default_m: float) -> float:
    """The sigma of independent noise, from mixed differences, to which a plane adds nothing."""
    mixed_m = np.abs(np.diff(np.diff(values_m, axis=0), axis=1))
    mixed_m = mixed_m[np.isfinite(mixed_m)]
    if len(mixed_m) < _LEAST_DIFFERENCES:
        return default_m
    middle = len(mixed_m) // 2
    return MAD_TO_SIGMA * float(np.partition(mixed_m, middle)[middle]) / 2


def _quantiles(values: Any, *fractions: float) -> list[Any]:
    """Along the last axis, without NaN. Each is the nearest of the values."""
    ordered, last = np.sort(values), np.isfinite(values).sum(axis=-1, keepdims=True) - 1
    places = (np.rint(fraction * last.clip(0)).astype(int) for fraction in fractions)
    return [np.take_along_axis(ordered, place, axis=-1)[..., 0] for place in places]


def _block_medians(raster_m: Any, block: int) -> tuple[Any, Any, Any]:
    """The median of each block, and the mean row and column of its pixels that have values."""
    shape = -(-raster_m.shape[0] // block), -(-raster_m.shape[1] // block)
    rows, columns = block * np.indices(shape, np.float32)
    if block == 1:
        return raster_m.copy(), rows, columns
    medians_m = np.empty(shape, np.float32)
    within = np.indices((block, block), np.float32).reshape(2, -1)
    for strip in blocks(shape[0], _STRIP_PIXELS // (block * raster_m.shape[1]) + 1):
        part_m = raster_m[block * strip.start : block * strip.stop]
        part_m = np.pad(part_m, [(0, -n % block) for n in part_m.shape], constant_values=np.nan)
        part_m = part_m.reshape(-1, block, shape[1], block).swapaxes(1, 2)
        part_m = part_m.reshape(-1, shape[1], block**2)
        valid = np.isfinite(part_m).astype(np.float32)
        counts = valid.sum(axis=-1).clip(1)
        low_m, high_m = _quantiles(part_m, 0.5 - 1e-6, 0.5 + 1e-6)
        gaps_m = high_m - low_m
        usual_m = np.median(gaps_m[gaps_m > 0]) if (gaps_m > 0).any() else 0.0
        # A block that a step cuts in half belongs to neither side.
        is_whole = gaps_m < max(_MOST_GAPS * usual_m, _LEAST_SPIKE_M)
        medians_m[strip] = np.where(is_whole, low_m + gaps_m / 2, np.nan)
        rows[strip] += valid @ within[0] / counts
        columns[strip] += valid @ within[1] / counts
    return medians_m, rows, columns


def _despiked(values_m: Any, scatter_m: float, side: int) -> tuple[Any, Any]:
    """The medians of square windows, and which pixels lie far outside their window's range."""
    padded_m = np.pad(values_m, side // 2, constant_values=np.nan)
    windows_m = sliding_window_view(padded_m, (side, side))
    medians_m, spikes = np.empty_like(values_m), np.empty(values_m.shape, bool)
    least_m = max(_SPIKE_SIGMAS * scatter_m, _LEAST_SPIKE_M)
    for strip in blocks(len(values_m), _STRIP_PIXELS // (side**2 * values_m.shape[1]) + 1):
        own_m = values_m[strip]
        around_m = windows_m[strip].reshape(*own_m.shape, -1)
        low_m, medians_m[strip], high_m = _quantiles(around_m, 0.25, 0.5, 0.75)
        allowed_m = _SPIKE_RANGES * (high_m - low_m) + least_m
        spikes[strip] = (own_m > high_m + allowed_m) | (own_m < low_m - allowed_m)
    return medians_m, spikes


def _broken(smooth_m: Any, scatter_m: float, steps_km: Floats) -> Any:
    """The pixels beside a step that is too steep for elastic strain. They mix its two sides."""
    steep = np.zeros(smooth_m.shape, bool)
    for marks, values_m, step_km in zip(
        (steep, steep.T), (smooth_m, smooth_m.T), steps_km, strict=True
    ):
        limit_m = 1e3 * step_km * _MOST_STRAIN + _SPIKE_SIGMAS * scatter_m
        jumps = np.abs(np.diff(values_m, axis=0)) > limit_m
        marks[1:] |= jumps
        marks[:-1] |= jumps
    return steep
