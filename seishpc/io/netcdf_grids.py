"""Grids in netCDF, classic or netCDF-4, as GMT and the CF conventions lay them out."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from seishpc.errors import InputError
from seishpc.io.stored_grid import StoredGrid
from seishpc.io.units import factor

_EASTWARD = ("x", "lon", "longitude", "easting", "east")
# The netCDF library writes this where a float was never given a value.
_DEFAULT_FILL = 9.969209968386869e36


@dataclass(frozen=True)
class _Variable:
    data: Any
    dimensions: tuple[str, ...]
    attributes: dict[str, Any]

    def text(self, name: str) -> str:
        return str(self.attributes.get(name, "")).strip()


@contextmanager
def netcdf_grid(path: Path, layer: str) -> Iterator[StoredGrid]:
    """`layer` names the variable, if there are several."""
    if h5py.is_hdf5(path):
        with h5py.File(path, "r", locking=False) as file:
            yield _grid(path, _hdf5_variables(file), layer)
    else:
        yield _grid(path, _classic_variables(path), layer)


def _attributes(stored: Any) -> dict[str, Any]:
    found = {}
    for name in stored.keys() - {"DIMENSION_LIST", "REFERENCE_LIST"}:
        value = np.ravel(stored[name])[0] if np.size(stored[name]) == 1 else stored[name]
        found[name] = value.decode(errors="replace") if isinstance(value, bytes) else value
    return found


def _hdf5_variables(file: h5py.File) -> dict[str, _Variable]:
    found = {}

    def add(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            dimensions = tuple(axis[0].name[1:] if len(axis) else "" for axis in item.dims)
            # A dimension without coordinates is stored as a data set of zeros.
            if "not a netCDF variable" not in str(item.attrs.get("NAME")):
                found[name] = _Variable(item, dimensions, _attributes(item.attrs))

    file.visititems(add)
    return found


def _classic_variables(path: Path) -> dict[str, _Variable]:
    from scipy.io import netcdf_file

    with path.open("rb") as stream:
        if stream.read(4) == b"CDF\x05":
            raise InputError(f"{path} is in the format CDF-5. Convert it, as with nccopy -k nc4.")
    with netcdf_file(path, mmap=False) as file:
        return {
            name: _Variable(item.data, item.dimensions, _attributes(item._attributes))
            for name, item in file.variables.items()
        }


def _grid(path: Path, variables: dict[str, _Variable], layer: str) -> StoredGrid:
    if {"x_range", "y_range", "dimension", "z"} <= variables.keys() and layer in ("", "z"):
        return _unpacking(_gmt3_grid(variables), variables["z"])
    names = [
        name
        for name, one in variables.items()
        if one.data.ndim >= 2
        and np.prod(one.data.shape[:-2]) == 1
        and set(one.dimensions[-2:]) <= variables.keys()
    ]
    if not names:
        raise InputError(
            f"{path} holds no single grid with coordinates along its two axes. Save the scene as "
            "one, or as a GeoTIFF."
        )
    if layer not in names and (layer or len(names) > 1):
        raise InputError(
            f"{path} holds the grids {', '.join(names):.300}. Choose one, as in "
            f'"{path.name}?{names[0]}".'
        )
    values = variables[layer or names[0]]
    leading, (y_name, x_name) = (0,) * (values.data.ndim - 2), values.dimensions[-2:]
    transposed = y_name.rpartition("/")[2].lower() in _EASTWARD
    transposed |= variables[y_name].text("axis") == "X"
    if transposed:
        x_name, y_name = y_name, x_name

    def read(start: int, stop: int) -> Any:
        if transposed:
            return values.data[*leading, :, start:stop].T
        return values.data[*leading, start:stop]

    crs = _crs(path, variables, values, x_name)
    (x, x_step), (y, y_step) = (
        _axis(path, name, variables[name], crs) for name in (x_name, y_name)
    )
    shape = len(variables[y_name].data), len(variables[x_name].data)
    return _unpacking(StoredGrid(read, shape, (x, y), (x_step, y_step), crs), values)


def _axis(path: Path, name: str, axis: _Variable, crs: Any) -> tuple[float, float]:
    """The first centre and the step. Under either registration, the file lists centres."""
    centers = np.array(axis.data[:], float)
    if crs and crs.is_geographic:
        centers = np.unwrap(centers, period=360)
    elif crs and (metres := factor(axis.text("units"), "m")):
        centers *= metres / crs.axis_info[0].unit_conversion_factor
    step = (centers[-1] - centers[0]) / max(len(centers) - 1, 1)
    if not np.abs(centers - centers[0] - step * np.arange(len(centers))).max() < abs(step) / 2:
        raise InputError(f"{path}: {name} is not evenly spaced. Resample the grid.")
    return centers[0], step


def _crs(path: Path, variables: dict[str, _Variable], values: _Variable, x_name: str) -> Any:
    from pyproj import CRS, exceptions

    if mapping := variables.get(values.text("grid_mapping")):
        try:
            return CRS.from_cf(mapping.attributes)
        except exceptions.CRSError as error:
            raise InputError(f"{path}: its projection is unknown ({error}). Correct it.") from None
    x = variables[x_name]
    in_degrees = x.text("units").lower().startswith("degree")
    names = x_name.rpartition("/")[2], x.text("long_name"), x.text("standard_name")
    is_longitude = any(name.lower() in ("lon", "longitude") for name in names)
    return CRS.from_epsg(4326) if in_degrees or is_longitude else None


def _gmt3_grid(variables: dict[str, _Variable]) -> StoredGrid:
    """One long row of values from the north-west corner, and the ranges of the axes."""
    z, (columns, rows) = variables["z"], map(int, variables["dimension"].data[:])
    (west, east), (south, north) = (variables[name].data[:] for name in ("x_range", "y_range"))
    by_pixel = int(z.attributes.get("node_offset", 0))
    x_step, y_step = (
        (east - west) / (columns - 1 + by_pixel),
        (south - north) / (rows - 1 + by_pixel),
    )
    return StoredGrid(
        lambda start, stop: z.data[start * columns : stop * columns].reshape(-1, columns),
        (rows, columns),
        (west + by_pixel * x_step / 2, north + by_pixel * y_step / 2),
        (x_step, y_step),
    )


def _unpacking(grid: StoredGrid, values: _Variable) -> StoredGrid:
    stated = values.attributes
    fills = [one for n in ("_FillValue", "missing_value") for one in np.ravel(stated.get(n, []))]
    if values.data.dtype.kind == "f":
        fills = list(np.array([*fills, _DEFAULT_FILL], values.data.dtype))
    return replace(
        grid,
        unit=values.text("units"),
        fills=tuple(fills),
        scale=float(stated.get("scale_factor", 1)),
        offset=float(stated.get("add_offset", 0)),
    )
