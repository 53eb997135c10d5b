"""Downsample an interferogram to cells that are small where the ground is deformed.

Cells are split by their variance, as by Jonsson et al. (2002), but only by what the noise does not
explain. A cell's value is no mean: it is that of a quadratic fitted to the pixels, at one of them.
So a model need only be evaluated at that point.
"""

import heapq
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from seishpc.arrays import Floats
from seishpc.methods.slip.pixels import Pixels, pixel_scatter_m
from seishpc.methods.slip.scene_noise import SceneNoise, robust_plane

_NOISE_VARIANCES = 3  # noise alone seldom gives a cell this many times its expected variance
_MISFIT_SIGMAS = 1.5
_MARGIN = 4  # pixels around a cell that help to measure its scatter
_MOST_FITTED = 32  # pixels along a side
_LEAST_FITTED = 9  # pixels in all; of fewer, the median one is taken
_LEAST_PIXELS = 4


class _Cell(NamedTuple):
    south: int
    north: int
    west: int
    east: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.north - self.south, self.east - self.west

    def window(self, margin: int = 0, step: int = 1) -> tuple[slice, slice]:
        return (
            slice(max(self.south - margin, 0), self.north + margin, step),
            slice(max(self.west - margin, 0), self.east + margin, step),
        )

    def cut(self, rows: int, columns: int) -> list["_Cell"]:
        """Into as many parts, if it has the pixels."""
        edges = (
            sorted({start + round(size * n / count) for n in range(count + 1)})
            for start, size, count in zip(self[::2], self.shape, (rows, columns), strict=True)
        )
        return [_Cell(*along, *across) for along, across in product(*map(pairwise, edges))]


@dataclass(frozen=True, eq=False)
class Samples:
    """Points of a raster. Places count its rows and columns, from the first pixel's centre."""

    rows: Floats
    columns: Floats
    values_m: Floats
    nugget_m: Floats  # the independent noise of each value
    cells: Floats  # shaped (point, south north west east)


def quadtree(pixels: Pixels, noise: SceneNoise, most_points: int) -> Samples:
    """Between half of `most_points` and all of them, if the scene has as many pixels."""
    tree = _Tree(pixels, noise, robust_plane(*pixels.sample()))
    cells = tree.leaves(most_points)
    rows, columns, values_m, white_m2 = np.reshape([tree.measure(c) for c in cells], (-1, 4)).T
    # Of the scene's nugget, only the part that changes from pixel to pixel averages out.
    lasting_m2 = max(noise.nugget_m**2 - tree.white_m2(pixels.scatter_m), 0)
    edges = pixels.block * np.array(cells).reshape(-1, 4) - 0.5
    return Samples(rows, columns, values_m, np.sqrt(lasting_m2 + white_m2), edges)


@dataclass(frozen=True, eq=False)
class _Tree:
    pixels: Pixels
    noise: SceneNoise
    ramp: Floats

    def leaves(self, most: int) -> list[_Cell]:
        """Split the cell with most signal until none has any. Then split the largest."""
        waiting = [(self._rank(cell), cell) for cell in self._roots(most // 4)]
        heapq.heapify(waiting)
        done: list[_Cell] = []
        while waiting:
            (signal, _), cell = waiting[0]
            if len(waiting) + len(done) + 3 > (most if signal else most // 2 + 2):
                break
            heapq.heappop(waiting)
            parts = self._used(cell.cut(2, 2))
            if not parts or parts == [cell]:
                done.append(cell)
                continue
            for part in parts:
                heapq.heappush(waiting, (self._rank(part), part))
        return sorted(done + [cell for _, cell in waiting])

    def measure(self, cell: _Cell) -> tuple[float, float, float, float]:
        """Row, column, value and its variance from white noise.

        No smooth surface fits across a rupture or a blunder. The evenest quarter then stands in.
        """
        pixels, scatter_m = self.pixels, self._scatter_m(cell)
        while True:
            index = cell.window(step=-(-max(cell.shape) // _MOST_FITTED))
            if np.isfinite(pixels.values_m[index]).sum() < _MOST_FITTED:
                index = cell.window()
            valid = np.isfinite(pixels.values_m[index])
            values_m = pixels.values_m[index][valid].astype(float)
            point, value_m, leverage, misfit_m = _surface(pixels.sites_km(index)[valid], values_m)
            expected_m2 = scatter_m**2 + self.noise.semivariance_m2(self._size_km(cell) / 2)
            if misfit_m <= _MISFIT_SIGMAS * np.sqrt(expected_m2):
                row, column = (one[index][valid][point] for one in (pixels.rows, pixels.columns))
                return row, column, value_m, leverage * self.white_m2(scatter_m)
            parts = {part: self._count(part) for part in cell.cut(2, 2)}
            full = [part for part, count in parts.items() if 2 * count >= max(parts.values())]
            cell = min(full, key=lambda part: np.nanvar(pixels.values_m[part.window()]))

    def white_m2(self, scatter_m: float) -> float:
        """What the correlated noise does not explain of the scatter from pixel to pixel."""
        if not self.noise.correlation_km:
            return 0.0
        steps_km, semivariance_m2 = self.pixels.steps_km, self.noise.semivariance_m2
        correlated_m2 = sum(map(semivariance_m2, steps_km)) - semivariance_m2(np.hypot(*steps_km))
        return max(scatter_m**2 - correlated_m2, 0.0)

    def _roots(self, count: int) -> list[_Cell]:
        """About as many squares, and no more than twice as many."""
        shape = self.pixels.values_m.shape
        whole, sides_km = _Cell(0, shape[0], 0, shape[1]), shape * self.pixels.steps_km
        size_km = np.sqrt(self._count(whole) * self.pixels.steps_km.prod() / count)
        while True:
            cuts = np.ceil(sides_km / size_km).astype(int)
            if len(roots := self._used(whole.cut(*cuts))) <= 2 * count:
                return roots
            size_km *= np.sqrt(len(roots) / count)

    def _used(self, cells: list[_Cell]) -> list[_Cell]:
        """A few stray pixels in a hole cannot be checked against anything."""
        return [c for c in cells if self._count(c) >= min(_LEAST_PIXELS, np.prod(c.shape) / 4)]

    def _count(self, cell: _Cell) -> int:
        return int(np.count_nonzero(np.isfinite(self.pixels.values_m[cell.window()])))

    def _size_km(self, cell: _Cell) -> float:
        return float(np.sqrt((cell.shape * self.pixels.steps_km).prod()))

    def _scatter_m(self, cell: _Cell) -> float:
        return pixel_scatter_m(self.pixels.values_m[cell.window(_MARGIN)], self.pixels.scatter_m)

    def _rank(self, cell: _Cell) -> tuple[float, float]:
        """The least is split first."""
        index, size_km = cell.window(), self._size_km(cell)
        left_m = self.pixels.smooth_m[index] - self.pixels.sites_km(index) @ self.ramp[1:]
        # A median of nine pixels keeps a sixth of the variance of white noise.
        noise_m2 = self.noise.semivariance_m2(size_km / 2) + self._scatter_m(cell) ** 2 / 6
        signal_m2 = max(left_m[np.isfinite(left_m)].var() - _NOISE_VARIANCES * noise_m2, 0)
        # A step has the same variance in a cell of any size, so area must count too.
        return -signal_m2 * size_km**2, -size_km


def _surface(sites_km: Floats, values_m: Floats) -> tuple[int, float, float, float]:
    """A middle pixel, the fitted value there, its share of the noise variance, and the misfit."""
    count = len(values_m)
    if count < _LEAST_FITTED:
        point = int(np.argsort(values_m)[count // 2])
        return point, values_m[point], 1.0, 0.0
    sites_km = sites_km - sites_km.mean(axis=0)
    north, east = sites_km.T / np.abs(sites_km).max()
    point = int(np.argmin(north**2 + east**2))
    shapes = [np.ones(count), north, east, north**2, north * east, east**2]
    vectors, sizes, _ = np.linalg.svd(np.column_stack(shapes), full_matrices=False)
    vectors = vectors[:, sizes > 1e-6 * sizes[0]]
    fitted_m = vectors @ (values_m @ vectors)
    misfit_m = np.linalg.norm(values_m - fitted_m) / np.sqrt(count - vectors.shape[1])
    return point, fitted_m[point], vectors[point] @ vectors[point], float(misfit_m)
