"""What the three coordinates of a mesh file or a grid of depths mean."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from seishpc.arrays import Floats
from seishpc.errors import InputError
from seishpc.methods.slip.job.positions import Positions


@dataclass(frozen=True, eq=False)
class MeshAxes:
    xy: tuple[str, str]  # longitude and latitude, or east and north with their unit, in any order
    z: str  # depth or up, with its unit
    projection: Any  # a pyproj.CRS, or None if east and north count from the origin

    @staticmethod
    def of(xy: tuple[str, str], z: str, crs: Any) -> "MeshAxes":
        if not crs:
            return MeshAxes(xy, z, None)
        from pyproj import CRS, exceptions

        if "latitude" in xy:
            raise InputError("the positions are in degrees already. Remove it.")
        try:
            if (projection := CRS.from_user_input(crs)).is_projected:
                return MeshAxes(xy, z, projection)
        except exceptions.CRSError:
            pass
        raise InputError(f'{crs!r} is no known map projection. Write such as "EPSG:32611".')

    def depths_km(self, values: Floats) -> Floats:
        return values * (1 if "depth" in self.z else -1) / (1 if "km" in self.z else 1e3)

    def positions(self, points: Floats) -> Positions:
        """For rows of x and y."""
        values = dict(zip((name.partition("_")[0] for name in self.xy), points.T, strict=True))
        if "latitude" in values:
            latitude, longitude = values["latitude"], values["longitude"]
        else:
            per_km = 1 if "east_km" in self.xy else 1e3
            if self.projection is None:
                return Positions(values["north"] / per_km, values["east"] / per_km, False)
            from pyproj import Transformer

            scale = 1e3 / per_km / self.projection.axis_info[0].unit_conversion_factor
            to_degrees = Transformer.from_crs(self.projection, "EPSG:4326", always_xy=True)
            longitude, latitude = to_degrees.transform(
                scale * values["east"], scale * values["north"]
            )
        if not ((np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)).all():
            raise InputError("some positions are not on the globe. Check xy, and any crs.")
        return Positions(latitude, longitude, True)
