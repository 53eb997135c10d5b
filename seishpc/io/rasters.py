"""Regular grids of one quantity: GeoTIFF, GMT and netCDF, and raw float32."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from seishpc.arrays import Floats
from seishpc.errors import InputError
from seishpc.io.netcdf_grids import netcdf_grid
from seishpc.io.stored_grid import StoredGrid, chosen_band

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_STRIP_PIXELS = 2**21
_GDAL_CACHE_BYTES = 2**26


@dataclass(frozen=True)
class RawLayout:
    """What a file without a header does not say. Its rows run from west to east."""

    shape: tuple[int, int]
    big_endian: bool
    first_center: tuple[float, float]  # x and y
    steps: tuple[float, float]  # the second is negative if the first row is the northernmost


@dataclass(frozen=True, eq=False)
class Raster:
    """Rows run from south to north, and columns from west to east."""

    path: Path
    values: Any  # float32, with NaN for no value
    first_center: tuple[float, float]  # x and y
    steps: tuple[float, float]
    crs: Any  # a pyproj.CRS, if the file names one
    unit: str  # of the values, if the file states it
    stored_as: np.dtype

    def coordinates(self, row: Floats, column: Floats) -> tuple[Floats, Floats]:
        """x and y. Whole numbers are the centres of pixels."""
        (x, y), (x_step, y_step) = self.first_center, self.steps
        return x + x_step * column, y + y_step * row

    def at(self, x: Floats, y: Floats, period: float | None = None) -> Any:
        """The nearest pixel's value, or NaN off the grid. Longitudes have a `period`."""
        (rows, columns), (x_step, y_step) = self.values.shape, self.steps
        east = x - self.first_center[0] + x_step / 2
        column = np.floor((east % period if period else east) / x_step).astype(int)
        row = np.floor((y - self.first_center[1]) / y_step + 0.5).astype(int)
        found = self.values[row.clip(0, rows - 1), column.clip(0, columns - 1)]
        found[(row < 0) | (row >= rows) | (column < 0) | (column >= columns)] = np.nan
        return found


def raster_format(path: Path) -> Literal["GeoTIFF", "netCDF"] | None:
    """By the file's first bytes, whatever its name."""
    with path.open("rb") as file:
        start = file.read(4)
    return "GeoTIFF" if start in _TIFF else "netCDF" if start in _NETCDF else None


def read_raster(
    path: Path, layer: str = "", stride: int = 1, raw: RawLayout | None = None
) -> Raster:
    """Every `stride`-th pixel from the south-west corner, read in strips.

    `layer` is a band's number or a netCDF variable's name, where the file has several.
    """
    kind = raster_format(path)
    if kind:
        opened = _geotiff(path, layer) if kind == "GeoTIFF" else netcdf_grid(path, layer)
    elif raw:
        opened = _raw(path, layer, raw)
    else:
        raise InputError(f"{path} is no GeoTIFF or netCDF grid. If it is raw float32, add `raw`.")
    try:
        with opened as grid:
            return _thinned(path, grid, stride)
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{path} is too large for the memory. Crop it, or raise stride.") from None
    except (OSError, ValueError, TypeError, LookupError, RuntimeError, OverflowError) as error:
        raise InputError(
            f"{path} cannot be read as {kind or 'raw float32'}: {error.__cause__ or error}. Check "
            "that it is whole, and a grid."
        ) from None


def _thinned(path: Path, grid: StoredGrid, stride: int) -> Raster:
    if min(grid.shape) < 1:
        raise InputError(f"{path} holds no pixels. Check that it is whole.")
    rows, columns = (
        np.arange(count)[:: stride if step > 0 else -stride]
        for count, step in zip(grid.shape, grid.steps[::-1], strict=True)
    )
    values = np.empty((len(rows), len(columns)), np.float32)
    height = max(_STRIP_PIXELS // grid.shape[1], 1)
    for start in range(0, grid.shape[0], height):
        stop = min(start + height, grid.shape[0])
        if (inside := (rows >= start) & (rows < stop)).any():
            stored = grid.read(start, stop)[rows[inside] - start][:, columns]
            # Bytes in the wrong order may be any number.
            with np.errstate(all="ignore"):
                strip = np.ma.filled(stored.astype(np.float32), np.nan) * grid.scale + grid.offset
                missing = np.isin(np.ma.getdata(stored), grid.fills) | np.isinf(strip)
                values[inside] = np.where(missing, np.nan, strip)
    if stored.dtype.kind not in "biuf":
        raise InputError(f"{path} holds complex or compound values. Give unwrapped, real ones.")
    (x, y), (x_step, y_step) = grid.first_center, grid.steps
    first = x + x_step * columns[0], y + y_step * rows[0]
    steps = abs(x_step) * stride, abs(y_step) * stride
    return Raster(path, values, first, steps, grid.crs, grid.unit, stored.dtype)


@contextmanager
def _raw(path: Path, layer: str, raw: RawLayout) -> Iterator[StoredGrid]:
    """Bands alternate by rows, as those of ROI_PAC and ISCE do. A mask may be of bytes."""
    (rows, columns), size = raw.shape, path.stat().st_size
    dtype = np.dtype("u1" if size == rows * columns else ">f4" if raw.big_endian else "<f4")
    bands, rest = divmod(size, rows * columns * dtype.itemsize)
    if rest or not bands:
        raise InputError(
            f"{path} has {size:,} bytes, but {rows} rows of {columns} float32 values take "
            f"{4 * rows * columns:,}. Correct raw.shape, or check that the file is whole."
        )
    band = chosen_band(path, layer, bands)

    def read(start: int, stop: int) -> Any:
        line = bands * columns
        values = np.fromfile(path, dtype, (stop - start) * line, "", start * line * dtype.itemsize)
        return values.reshape(-1, bands, columns)[:, band - 1]

    yield StoredGrid(read, raw.shape, raw.first_center, raw.steps)


@contextmanager
def _geotiff(path: Path, layer: str) -> Iterator[StoredGrid]:
    try:
        import rasterio
    except ImportError:
        raise InputError(
            f"{path} is a GeoTIFF, which needs the package rasterio. Install it, as with "
            "pip install 'seishpc[geotiff]', or convert the file to netCDF."
        ) from None
    from pyproj import CRS

    with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_BYTES):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path.absolute(), driver="GTiff") as file:
            band, place = chosen_band(path, layer, file.count), file.transform
            if place.is_identity or place.b or place.d:
                raise InputError(
                    f"{path} is not geocoded on a grid whose rows run east. Resample it to one, "
                    "as with gdalwarp."
                )
            yield StoredGrid(
                lambda *rows: file.read(band, window=(rows, (0, file.width)), masked=True),
                file.shape,
                # GDAL gives the outer corner under either registration.
                (place.c + place.a / 2, place.f + place.e / 2),
                (place.a, place.e),
                CRS.from_wkt(file.crs.to_wkt()) if file.crs else None,
                file.units[band - 1] or "",
                scale=file.scales[band - 1],
                offset=file.offsets[band - 1],
            )
