"""Distances and azimuths on the WGS84 ellipsoid."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Floats

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = np.pi * EARTH_RADIUS_KM / 180


@cache
def _ellipsoid() -> Any:
    from pyproj import Geod

    return Geod(ellps="WGS84")


@dataclass(frozen=True)
class Coordinates:
    latitude: float
    longitude: float

    def paths_to(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """Distance in km, azimuth here and back azimuth there, in degrees from north."""
        ends = np.broadcast_arrays(self.longitude, self.latitude, longitude, latitude)
        azimuth, back_azimuth, distance_m = map(np.asarray, _ellipsoid().inv(*ends))
        return distance_m / 1e3, azimuth % 360, back_azimuth % 360

    def to_local_km(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats]:
        """North and east in the azimuthal equidistant projection about this point."""
        distance_km, azimuth_deg, _ = self.paths_to(latitude, longitude)
        azimuth = np.radians(azimuth_deg)
        return distance_km * np.cos(azimuth), distance_km * np.sin(azimuth)

    def to_geographic(self, north_km: ArrayLike, east_km: ArrayLike) -> tuple[Floats, Floats]:
        """Latitude and longitude: the inverse of `to_local_km`."""
        azimuth_deg = np.degrees(np.arctan2(east_km, north_km))
        return self.path_ends(np.hypot(north_km, east_km), azimuth_deg)

    def path_ends(self, distance_km: ArrayLike, azimuth_deg: ArrayLike) -> tuple[Floats, Floats]:
        """Latitude and longitude: the inverse of `paths_to`."""
        distance_m = np.multiply(1e3, distance_km)
        starts = np.broadcast_arrays(self.longitude, self.latitude, azimuth_deg, distance_m)
        longitude, latitude, _ = map(np.asarray, _ellipsoid().fwd(*starts))
        return latitude, longitude


def paths_from_offset(
    distance_km: Floats, azimuth_deg: Floats, north_km: float, east_km: float
) -> tuple[Floats, Floats]:
    """Distances and azimuths after the source has moved by a few km."""
    azimuth = np.radians(azimuth_deg)
    if north_km == east_km == 0:
        return distance_km, azimuth_deg
    north = distance_km * np.cos(azimuth) - north_km
    east = distance_km * np.sin(azimuth) - east_km
    return np.hypot(north, east), np.degrees(np.arctan2(east, north)) % 360
