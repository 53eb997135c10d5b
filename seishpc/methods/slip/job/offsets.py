"""The keys of a [[data]] table of static offsets, in a slip job or a search."""

from collections import defaultdict
from typing import Annotated

import numpy as np
from pydantic import Field

from seishpc.arrays import Floats
from seishpc.earth.local_frame import turned_clockwise
from seishpc.groups import Exclusion
from seishpc.job.context import Context
from seishpc.job.input_policy import nothing_left, some_of
from seishpc.job.schema import ColumnMapping, Config, NonNegative, Positive, Strings
from seishpc.methods.slip.job.fault import Frame
from seishpc.methods.slip.job.offset_tables import LOOK_TOLERANCE, OffsetTable, read_offset_table
from seishpc.methods.slip.offsets import Measurement, Offsets, Ramp, gravity_gradient_mgal_m
from seishpc.station_names import doubts

_ATMOSPHERE_KM = 10.0  # over which the delays in an interferogram are alike
_FARTHEST_KM = 2000.0
_MAX_LISTED = 50
_DEFAULT_SIGMA_M = 0.01
_DEFAULT_DENSITY_G_CM3 = 2.67


class OffsetTableConfig(Config):
    file: str
    """A table of sites, by latitude and longitude or north_km and east_km, and their offsets."""
    name: str | None = None
    """What figures and messages call this set; by default the file's name."""
    columns: ColumnMapping | None = None
    """The file's own headers or column numbers, where they differ."""
    unit: str | None = None
    """The unit of the values and their sigmas, such as "cm", where the header does not say."""
    sigma_m: Positive | None = None
    """The error of values for which the file has no column of sigmas; 0.01 by default."""
    sigma_floor_m: NonNegative = 0.0
    """Smaller sigmas are raised to this."""
    correlation_km: NonNegative | None = None
    """Noise is correlated as exp(-distance / this). By default 10 for InSAR, and 0 otherwise."""
    ramp: Ramp | None = None
    """What is fitted beside the source. By default a plane for InSAR, and nothing otherwise."""
    look: tuple[float, float, float] | None = None
    """East, north and up of the unit vector from ground to satellite, if the file has none."""
    density_g_cm3: Annotated[float, Field(ge=0, le=4)] | None = None
    """Of the Bouguer slab that links gravity change to uplift; 2.67 by default."""
    exclude: Strings = ()
    """Stations to leave out; * and ? are wild."""

    def offsets(
        self, measurement: Measurement, frame: Frame, context: Context, key: str, needed: bool
    ) -> Offsets:
        """A file may list sites alone, unless values are `needed`."""
        self._check(measurement, context, key)
        path = context.path(self.file, f"{key}.file")
        read = read_offset_table(
            path, measurement, self.columns, self.unit, self.look, self.exclude
        )
        frame.check(read.positions, context, key)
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
        row, column = np.nonzero(given)
        density = _DEFAULT_DENSITY_G_CM3 if self.density_g_cm3 is None else self.density_g_cm3
        gradient = gravity_gradient_mgal_m(density) if measurement == "gravity" else None
        sites_km, turn_deg = read.positions.on_map(frame.origin)
        sigma_m = read.sigmas[row, column] / abs(gradient or 1)
        default_km = _ATMOSPHERE_KM if measurement == "insar" else 0.0
        data = Offsets(
            measurement,
            read.stations[row],
            np.array(read.components)[column],
            np.unique(row, return_inverse=True)[1],
            sites_km[row],
            turned_clockwise(read.directions[row, column], turn_deg[row]),
            read.values[row, column] / (gradient or 1),
            self._completed(sigma_m, context, key) if observed else np.full(len(row), np.nan),
            self.ramp or ("plane" if measurement == "insar" else "none"),
            default_km if self.correlation_km is None else self.correlation_km,
            gradient,
            {name: values[row] for name, values in _extras(read, frame, sites_km).items()},
            self.name or path.name,
        )
        if len(data) <= len(data.ramps()):
            raise context.error(f"{key}.ramp", 'it would fit all the data. Set it to "none".')
        return data

    def _check(self, measurement: Measurement, context: Context, key: str) -> None:
        for name, owner in (("look", "insar"), ("density_g_cm3", "gravity")):
            if getattr(self, name) is not None and measurement != owner:
                raise context.error(f"{key}.{name}", f"only {owner} data use it. Remove it.")
        if self.look and (abs(np.linalg.norm(self.look) - 1) > LOOK_TOLERANCE or self.look[2] < 0):
            raise context.error(
                f"{key}.look",
                f"it has length {np.linalg.norm(self.look):.4g} and rises by {self.look[2]:g}. "
                "Give east, north and up of the unit vector from the ground to the satellite.",
            )

    def _completed(self, sigma_m: Floats, context: Context, key: str) -> Floats:
        lacking = np.isnan(sigma_m)
        if self.sigma_m and not lacking.any():
            raise context.error(
                f"{key}.sigma_m", "the file has sigmas of its own. Remove it, or use sigma_floor_m."
            )
        if lacking.any() and not self.sigma_m:
            context.warn(
                f"{self.file} gives no sigma for {lacking.sum()} values, so {_DEFAULT_SIGMA_M} m "
                f"is taken. Set {key}.sigma_m."
            )
        sigma_m = np.where(lacking, self.sigma_m or _DEFAULT_SIGMA_M, sigma_m)
        return np.maximum(sigma_m, self.sigma_floor_m)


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


def _extras(read: OffsetTable, frame: Frame, sites_km: Floats) -> dict[str, Floats]:
    extras = {}
    if read.positions.geographic:
        extras = {"latitude": read.positions.first, "longitude": read.positions.second}
    elif frame.origin:
        latitude, longitude = frame.origin.to_geographic(*sites_km.T)
        extras = {"latitude": latitude, "longitude": longitude}
    if "gravity_mgal" in read.table and "uplift_m" in read.table:
        extras["levelled_uplift_m"] = read.table["uplift_m"]
    return extras
