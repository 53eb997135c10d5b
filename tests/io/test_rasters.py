"""One field of known values, as each format stores it."""

import sys

import h5netcdf
import numpy as np
import pytest
import rasterio
import rasterio.shutil
from scipy.io import netcdf_file

from seishpc.errors import InputError
from seishpc.io import rasters
from seishpc.io.rasters import RawLayout, read_raster

X, Y = 200.05 + 0.1 * np.arange(7), -10.9 + 0.2 * np.arange(5)  # the centres of the pixels
HOLE = (X[2] == X) & (Y[:, None] == Y[1])


def field(x, y):
    return np.round(10 * (x - 200) + 100 * (y + 11), 2)


VALUES = np.where(HOLE, np.nan, field(X, Y[:, None]))
PACKED = np.where(HOLE, -32768, np.rint((field(X, Y[:, None]) - 50) / 0.5)).astype("i2")


def geotiff(path, values=VALUES, scale=1, offset=0, tags=None, **more):
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.1, 0, 200, 0, -0.2, -10)} | more
    bands = values.reshape(-1, 5, 7)[:, ::-1]
    with rasterio.open(path, "w", "GTiff", 7, 5, len(bands), dtype=values.dtype, **place) as file:
        file.update_tags(**tags or {})
        file.write(bands)
        file.scales, file.offsets = [scale] * len(bands), [offset] * len(bands)


def netcdf(path, opener, axes=(("lat", Y), ("lon", X)), values=VALUES, names=("z",), **attributes):
    with opener(path, "w") as file:
        for name, centers in axes:
            file.createDimension(name, len(centers))
            file.createVariable(name, "f8", (name,))[:] = centers
        for name in names:
            variable = file.createVariable(name, values.dtype, tuple(dict(axes)))
            variable[:] = values
            for key, value in attributes.items():
                setattr(variable, key, value)


def netcdf4(path, mode):
    from h5netcdf.legacyapi import Dataset

    return Dataset(path, mode)


def gmt3(path, by_pixel):
    with netcdf_file(path, "w") as file:
        file.createDimension("side", 2)
        file.createDimension("xysize", 35)
        ranges = ([200, 200.7], [-11, -10]) if by_pixel else (X[[0, -1]], Y[[0, -1]])
        for name, values in zip(("x_range", "y_range"), ranges, strict=True):
            file.createVariable(name, "f8", ("side",))[:] = values
        file.createVariable("dimension", "i4", ("side",))[:] = 7, 5
        z = file.createVariable("z", "f4", ("xysize",))
        z[:], z.node_offset = VALUES[::-1].ravel(), int(by_pixel)


def by_gdal(path, **options):
    geotiff(path.with_suffix(".tif"))
    rasterio.shutil.copy(path.with_suffix(".tif"), path, driver="netCDF", **options)


PACKING = {"values": PACKED, "scale_factor": 0.5, "add_offset": 50.0}
WRITERS = {
    "GeoTIFF": lambda path: geotiff(path, compress="lzw"),
    "GeoTIFF of points": lambda path: geotiff(path, tags={"AREA_OR_POINT": "Point"}),
    "packed GeoTIFF": lambda path: geotiff(path, PACKED, 0.5, 50, nodata=-32768),
    "classic": lambda path: netcdf(path, netcdf_file),
    "packed classic": lambda path: netcdf(path, netcdf_file, **PACKING, _FillValue=-32768),
    "netCDF-4": lambda path: netcdf(path, netcdf4, **PACKING, missing_value=-32768),
    "from the north-east": lambda path: netcdf(
        path, netcdf4, (("lat", Y[::-1]), ("lon", X[::-1])), VALUES[::-1, ::-1]
    ),
    "transposed": lambda path: netcdf(path, netcdf4, (("lon", X), ("lat", Y)), VALUES.T),
    "with a time": lambda path: netcdf(
        path, netcdf_file, (("time", [0]), ("lat", Y), ("lon", X)), VALUES[None]
    ),
    "GMT 3 by gridline": lambda path: gmt3(path, False),
    "GMT 3 by pixel": lambda path: gmt3(path, True),
    "classic by GDAL": by_gdal,
    "netCDF-4 by GDAL": lambda path: by_gdal(path, format="NC4", compress="deflate"),
}


def assert_is_the_field(raster, stride=1):
    expected = VALUES[::stride, ::stride]
    x, y = raster.coordinates(*np.indices(raster.values.shape))
    np.testing.assert_allclose(raster.values, expected, atol=1e-4)
    np.testing.assert_allclose([x, y], np.meshgrid(X[::stride], Y[::stride]), atol=1e-9)


@pytest.mark.parametrize("name", WRITERS)
def test_each_pixel_has_its_value_and_its_place(name, tmp_path, monkeypatch):
    monkeypatch.setattr(rasters, "_STRIP_PIXELS", 14)
    WRITERS[name](path := tmp_path / "scene.nc")
    for stride in (1, 3):
        assert_is_the_field(raster := read_raster(path, stride=stride), stride)
    assert "GMT 3" in name or raster.crs.is_geographic


def test_a_projection_and_its_axes_in_km(tmp_path):
    geotiff(
        tmp_path / "a.tif", crs="EPSG:32734", transform=rasterio.Affine(30, 0, 4e5, 0, -30, 7e6)
    )
    rasterio.shutil.copy(tmp_path / "a.tif", path := tmp_path / "a.nc", driver="netCDF")
    with netcdf_file(path, "a") as file:
        for name in "xy":
            file.variables[name][:] /= 1e3
            file.variables[name].units = "km"
    raster = read_raster(path)
    assert raster.crs.to_epsg() == 32734
    assert [*raster.first_center, *raster.steps] == pytest.approx([400_015, 6_999_865, 30, 30])


def test_raw_files_in_either_order_of_bytes_and_rows(tmp_path):
    VALUES.astype("<f4").tofile(path := tmp_path / "scene")
    assert_is_the_field(read_raster(path, raw=RawLayout((5, 7), False, (X[0], Y[0]), (0.1, 0.2))))
    np.stack([VALUES + 1, VALUES], axis=1)[::-1].astype(">f4").tofile(path)
    layout = RawLayout((5, 7), True, (X[0], Y[-1]), (0.1, -0.2))
    assert_is_the_field(read_raster(path, "2", 2, layout), 2)
    with pytest.raises(InputError, match=r"2 bands.*scene\?2"):
        read_raster(path, raw=layout)
    path.write_bytes(path.read_bytes()[:-4])
    with pytest.raises(InputError, match=r"276 bytes.*take 140"):
        read_raster(path, raw=layout)


def test_one_of_several_variables_must_be_chosen(tmp_path):
    netcdf(path := tmp_path / "scene.nc", netcdf4, names=("phase", "coherence"))
    assert_is_the_field(read_raster(path, "phase"))
    with pytest.raises(InputError, match="holds the grids coherence, phase"):
        read_raster(path)


def test_longitudes_may_cross_the_date_line_and_count_either_way(tmp_path):
    netcdf(path := tmp_path / "a.nc", netcdf_file, (("lat", Y), ("lon", (X + 159.7) % 360 - 180)))
    found = read_raster(path).at(np.array([179.77, -179.66, 170]), np.full(3, Y[0]), 360)
    np.testing.assert_allclose(found, [VALUES[0, 0], VALUES[0, 6], np.nan])


@pytest.mark.parametrize("name", ["GeoTIFF", "classic", "netCDF-4"])
def test_a_file_that_was_cut_short_is_refused(name, tmp_path):
    WRITERS[name](path := tmp_path / "scene")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match="cannot be read as"):
        read_raster(path)


def test_grids_that_are_not_regular_maps_are_refused(tmp_path):
    geotiff(path := tmp_path / "scene", transform=rasterio.Affine(0.1, 0.01, 200, 0, -0.2, -10))
    with pytest.raises(InputError, match="not geocoded"):
        read_raster(path)
    netcdf(path, netcdf_file, (("y", Y), ("x", np.arange(7.0) ** 2)))
    with pytest.raises(InputError, match="x is not evenly spaced"):
        read_raster(path)
    with h5netcdf.File(path, "w") as file:
        file.dimensions = {"y": 5, "x": 7}
        file.create_variable("z", ("y", "x"), data=VALUES)
    with pytest.raises(InputError, match="no single grid with coordinates"):
        read_raster(path)


def test_the_missing_library_is_named(tmp_path, monkeypatch):
    geotiff(path := tmp_path / "scene.tif")
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"seishpc\[geotiff\]"):
        read_raster(path)
