"""The keys of a [[data]] table of static offsets, in a slip job or a search."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from seishpc.arrays import Booleans, Floats, Integers
from seishpc.earth.local_frame import turned_clockwise
from seishpc.errors import InputError
from seishpc.groups import Exclusion
from seishpc.io.columns import UNUSED
from seishpc.io.units import factor
from seishpc.job.context import Context
from seishpc.job.input_policy import nothing_left, some_of
from seishpc.job.schema import ColumnMapping, NonNegative, Positive, Strings
from seishpc.methods.slip.job.fault import Frame
from seishpc.methods.slip.job.look import LookConfig
from seishpc.methods.slip.job.noise import DEFAULT_SIGMA_M, scene_noise, with_noise
from seishpc.methods.slip.job.offset_tables import OffsetTable, read_offset_table
from seishpc.methods.slip.job.positions import Positions
from seishpc.methods.slip.job.scene_files import FileConfig
from seishpc.methods.slip.job.scenes import Scene, SceneConfig
from seishpc.methods.slip.job.table_layouts import (
    LAYOUTS,
    LayoutName,
    read_covariance,
    recognized_layout,
    split_covariance,
)
from seishpc.methods.slip.offsets import Measurement, Offsets, Ramp, gravity_gradient_mgal_m
from seishpc.methods.slip.scene_noise import ATMOSPHERE_KM
from seishpc.station_names import doubts

_FARTHEST_KM = 2000.0
_MAX_LISTED = 50
_MOST_CORRELATED = 6000
_DEFAULT_DENSITY_G_CM3 = 2.67


class OffsetTableConfig(SceneConfig):
    format: LayoutName | None = None
    """The layout of another program's table, where it is not recognized."""
    columns: ColumnMapping | None = None
    """The file's own headers or column numbers, where they differ."""
    sigma_m: Positive | None = None
    """The error of values for which the file has no sigmas. By default it is estimated for InSAR,
    and 0.01 otherwise."""
    sigma_floor_m: NonNegative = 0.0
    """Smaller sigmas are raised to this."""
    correlation_km: NonNegative | None = None
    """Noise is correlated as exp(-distance / this). For InSAR it is estimated with the sigma, or
    else 10; otherwise 0 by default."""
    covariance: str | Literal[False] | None = None
    """A binary matrix with a row for each row of an InSAR table, in the square of `unit`. By
    default the .cov file beside a varres table; false ignores that."""
    ramp: Ramp | None = None
    """What is fitted beside the source. By default a plane for InSAR, and nothing otherwise."""
    density_g_cm3: Annotated[float, Field(ge=0, le=4)] | None = None
    """Of the Bouguer slab that links gravity change to uplift; 2.67 by default."""
    exclude: Strings = ()
    """Stations to leave out; * and ? are wild."""

    def offsets(
        self, measurement: Measurement, frame: Frame, context: Context, key: str, needed: bool
    ) -> Offsets:
        """A file may list sites alone, unless values are `needed`."""
        read = self.read(measurement, context, key)
        return self.on_map(read, measurement, frame, context, key, needed)

    def read(self, measurement: Measurement, context: Context, key: str) -> OffsetTable | Scene:
        """The first half of `offsets`. Its `positions` tell where a map could have its origin."""
        is_raster = self.is_raster(context, key)
        self._check(measurement, is_raster, context, key)
        if is_raster:
            return self.scene(self.sigma_m, self.correlation_km, context, key)
        path = context.path(self.file, f"{key}.file")
        try:
            return self._table(path, measurement, context, key)
        except InputError as error:
            if measurement == "insar" and "not text" in str(error):
                raise InputError(f"{error} If it is a raster of float32, add `raw`.") from None
            raise

    def on_map(
        self,
        read: OffsetTable | Scene,
        measurement: Measurement,
        frame: Frame,
        context: Context,
        key: str,
        needed: bool,
    ) -> Offsets:
        """The second half of `offsets`."""
        frame.check(read.positions, context, key)
        if isinstance(read, Scene):
            data = self._scene_offsets(read, frame)
        else:
            row, column = np.nonzero(self._usable(read, measurement, context, key, needed))
            data = self._table_offsets(read, row, column, measurement, frame)
            if data.observed:
                data = self._with_errors(data, read, row, context, key)
        if len(data) <= len(data.ramps()):
            raise context.error(f"{key}.ramp", 'it would fit all the data. Set it to "none".')
        return data

    def _check(self, measurement: Measurement, is_raster: bool, context: Context, key: str) -> None:
        if is_raster and measurement != "insar":
            raise context.error(f"{key}.file", "only insar data can be a raster. Give a table.")
        look_keys = LookConfig.model_fields.keys()
        raster_keys = SceneConfig.model_fields.keys() - look_keys - FileConfig.model_fields.keys()
        given = {name for name in self.model_fields_set if getattr(self, name) not in (None, ())}
        for names, is_met, owners in (
            ({*look_keys, "covariance"}, measurement == "insar", "insar data"),
            ({"density_g_cm3"}, measurement == "gravity", "gravity data"),
            (raster_keys, is_raster, "GeoTIFFs, netCDF grids and files with `raw`"),
            ({"format", "columns", "covariance", "exclude"}, not is_raster, "tables"),
        ):
            for name in sorted(given & names) if not is_met else ():
                if getattr(self, name) != type(self).model_fields[name].default:
                    raise context.error(f"{key}.{name}", f"only {owners} use it. Remove it.")

    def _table(
        self, path: Path, measurement: Measurement, context: Context, key: str
    ) -> OffsetTable:
        look = self.look_vectors(context, key)[0] if self.has_look else None

        def read(mapping: ColumnMapping | None) -> OffsetTable:
            return read_offset_table(path, measurement, mapping, self.unit, look, self.exclude)

        is_mapped = bool((self.columns or {}).keys() - {UNUSED})
        if self.format and (is_mapped or LAYOUTS[self.format].measurement != measurement):
            raise context.error(
                f"{key}.format",
                f"it fixes the columns of {LAYOUTS[self.format].measurement} data. Remove it.",
            )
        if is_mapped:
            return read(self.columns)
        if not (name := self.format):
            # A header that names the values is believed before any layout.
            with suppress(InputError):
                if np.isfinite((headed := read(self.columns)).values).any():
                    return headed
            if not (name := recognized_layout(path, measurement)):
                return read(self.columns)
        if not self.unit:
            raise context.error(
                f"{key}.unit",
                f'{path} has the layout of {name}, which fixes no unit. Write "m", "cm" or "mm".',
            )
        if name == "psvelo" and not self.format:
            context.warn(
                f"{path.name} is read as psvelo's longitude, latitude, east, north, their sigmas "
                f'and their correlation. Confirm that with {key}.format = "psvelo".'
            )
        mapping = LAYOUTS[name].mapping(path)
        mapping[UNUSED] = f"{mapping[UNUSED]}, {(self.columns or {}).get(UNUSED, '')}"
        return read(mapping)

    def _usable(
        self, read: OffsetTable, measurement: Measurement, context: Context, key: str, needed: bool
    ) -> Booleans:
        """Shaped (row, component)."""
        path = read.table.path
        observed = np.isfinite(read.values).any()
        if needed and not observed:
            example = {"gnss": "east_m", "insar": "los_m", "uplift": "uplift_m"}
            name = example.get(measurement, "gravity_mgal")
            raise context.error(
                key,
                f"{path} has no column of values. Head one {name}, or give its number, as in "
                f"columns.{name} = 3.",
            )
        if len(lacking := {"east", "north"} - set(read.components)) == 1:
            context.warn(f"{path.name} has no column {lacking.pop()}_m. Check its headers.")
        given = np.isfinite(read.values) | ~observed
        if empty := (read.wanted & ~given.any(axis=1)).sum():
            context.exclude(Exclusion(f"{empty} rows of {path.name}", "they have no value"))
        names = list(dict.fromkeys(read.stations.tolist())) if self.exclude else []
        unwanted = dict.fromkeys(read.stations[~read.wanted].tolist())
        context.exclude(*(Exclusion(name, f"named in {key}.exclude") for name in unwanted))
        for doubt in doubts(self.exclude, names):
            context.warn(f"{key}.exclude: {doubt}")
        if not (given := given & read.wanted[:, None]).any():
            raise context.error(f"{key}.exclude", "no station is left. Exclude fewer.")
        for cell in read.defects:
            given[cell] = False
        defects = _listed_defects(read)
        if not given.any():
            raise nothing_left(context, key, defects)
        context.exclude(*defects)
        return given

    def _table_offsets(
        self,
        read: OffsetTable,
        row: Integers,
        column: Integers,
        measurement: Measurement,
        frame: Frame,
    ) -> Offsets:
        """With NaN for the sigmas that the file lacks."""
        density = _DEFAULT_DENSITY_G_CM3 if self.density_g_cm3 is None else self.density_g_cm3
        gradient = gravity_gradient_mgal_m(density) if measurement == "gravity" else None
        sites_km, turn_deg = read.positions.on_map(frame.origin)
        extras = _geographic(read.positions, frame, sites_km)
        if "gravity_mgal" in read.table and "uplift_m" in read.table:
            extras["levelled_uplift_m"] = read.table["uplift_m"]
        values_m = self.sign * read.values[row, column] / (gradient or 1)
        default_km = ATMOSPHERE_KM if measurement == "insar" else 0.0
        return Offsets(
            measurement,
            read.stations[row],
            np.array(read.components)[column],
            np.unique(row, return_inverse=True)[1],
            sites_km[row],
            turned_clockwise(read.directions[row, column], turn_deg[row]),
            values_m,
            np.where(np.isnan(values_m), np.nan, read.sigmas[row, column] / abs(gradient or 1)),
            self.ramp or ("plane" if measurement == "insar" else "none"),
            default_km if self.correlation_km is None else self.correlation_km,
            gradient,
            {name: values[row] for name, values in extras.items()},
            self.name or read.table.path.name,
        )

    def _scene_offsets(self, scene: Scene, frame: Frame) -> Offsets:
        (sites_km, turn_deg), count = scene.positions.on_map(frame.origin), len(scene.values_m)
        data = Offsets(
            "insar",
            np.array([f"point {number + 1}" for number in range(count)]),
            np.full(count, "los"),
            np.arange(count),
            sites_km,
            turned_clockwise(scene.looks[:, [1, 0, 2]] * [1, 1, -1], turn_deg),
            scene.values_m,
            np.full(count, np.nan),
            self.ramp or "plane",
            extras=_geographic(scene.positions, frame, sites_km) | scene.cells(frame.origin),
            name=scene.name,
            facts={"pixels": scene.pixel_count},
        )
        return with_noise(data, scene.noise, scene.nugget_m, self.sigma_floor_m)

    def _with_errors(
        self, data: Offsets, read: OffsetTable, row: Integers, context: Context, key: str
    ) -> Offsets:
        table, lacking = read.table, np.isnan(data.sigma_m)
        scatter_m = np.nan_to_num(table.get("scatter_m"))[row]
        if path := self._covariance_path(read, context, key):
            return self._with_matrix(data, path, len(table), row, context, key)
        if self.sigma_m and not lacking.any():
            raise context.error(
                f"{key}.sigma_m", "the file has sigmas of its own. Remove it, or use sigma_floor_m."
            )
        if data.measurement == "insar" and lacking.all():
            stated = self.sigma_m, self.correlation_km
            noise = scene_noise(data.sites_km, data.values_m, *stated, data.name, context, key)
            return with_noise(data, noise, np.hypot(noise.nugget_m, scatter_m), self.sigma_floor_m)
        if lacking.any() and not self.sigma_m:
            context.warn(
                f"{self.file} gives no sigma for {lacking.sum()} values, so {DEFAULT_SIGMA_M} m "
                f"is taken. Set {key}.sigma_m."
            )
        sigma_m = np.where(lacking, self.sigma_m or DEFAULT_SIGMA_M, data.sigma_m)
        data = replace(data, sigma_m=np.maximum(sigma_m, self.sigma_floor_m))
        return _with_site_correlation(data, table.get("correlation_en")[row], context, key)

    def _covariance_path(self, read: OffsetTable, context: Context, key: str) -> Path | None:
        name = self.covariance
        if (
            name is None
            and "scatter_m" in read.table
            and read.table.path.with_suffix(".cov").exists()
        ):
            name = str(read.table.path.with_suffix(".cov").absolute())
        return context.path(name, f"{key}.covariance") if name else None

    def _with_matrix(
        self, data: Offsets, path: Path, rows: int, row: Integers, context: Context, key: str
    ) -> Offsets:
        if self.sigma_m or self.correlation_km is not None:
            raise context.error(
                key,
                f"{path} gives the noise. Remove sigma_m and correlation_km, or set "
                "covariance = false.",
            )
        if not (size_m := factor(self.unit or "", "m")):
            raise context.error(f"{key}.unit", f"{path} states none. Give that of the table.")
        with context.blaming(f"{key}.covariance"):
            matrix = read_covariance(path, rows)[np.ix_(row, row)]
            sigmas, correlation, was_singular = split_covariance(matrix, path)
        added = " It is all but singular, so 1% of it is taken as independent." * was_singular
        context.note(
            f"{data.name}: the noise is that of {path.name}, with a median sigma of "
            f"{1e3 * size_m * np.median(sigmas):.1f} mm.{added}"
        )
        sigma_m = np.maximum(size_m * sigmas, self.sigma_floor_m)
        return replace(data, sigma_m=sigma_m, correlation=correlation, correlation_km=0.0)


def check_nearness(data: Offsets, source_km: Floats, context: Context, key: str) -> None:
    nearest_km = np.linalg.norm(data.sites_km - source_km, axis=1).min()
    if nearest_km > _FARTHEST_KM:
        raise context.error(
            key,
            f"the nearest site is {nearest_km:.0f} km from the source. Check the signs, order and "
            "units of the coordinates.",
        )


def _listed_defects(read: OffsetTable) -> list[Exclusion]:
    """One entry for each cause, since a scene may have thousands of such values."""
    names = defaultdict(list)
    for (row, column), cause in read.defects.items():
        names[cause].append(f"{read.stations[row]} {read.components[column]}")
    return [Exclusion(some_of(own, _MAX_LISTED), cause) for cause, own in names.items()]


def _geographic(positions: Positions, frame: Frame, sites_km: Floats) -> dict[str, Floats]:
    if positions.geographic:
        return {"latitude": positions.first, "longitude": positions.second}
    if frame.origin:
        latitude, longitude = frame.origin.to_geographic(*sites_km.T)
        return {"latitude": latitude, "longitude": longitude}
    return {}


def _with_site_correlation(data: Offsets, of_datum: Floats, context: Context, key: str) -> Offsets:
    """`of_datum` is the correlation of east and north at each datum's site."""
    east = np.flatnonzero(
        (data.components[:-1] == "east")
        & (data.components[1:] == "north")
        & (np.diff(data.site) == 0)
        & (np.abs(of_datum[1:]) > 0)
    )
    if not len(east):
        return data
    if data.correlation_km or len(data) > _MOST_CORRELATED or np.abs(of_datum[east]).max() >= 1:
        context.warn(
            f"{data.name}: the correlation of east and north is not used. It must lie between -1 "
            f"and 1, in a set of up to {_MOST_CORRELATED:,} values without {key}.correlation_km."
        )
        return data
    correlation = np.eye(len(data))
    correlation[east, east + 1] = correlation[east + 1, east] = of_datum[east]
    return replace(data, correlation=correlation)
