"""The columns of a table that say where its rows are: on the globe, or on a local map."""

from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.geodesy import Coordinates
from seishpc.earth.local_frame import north_turn_deg
from seishpc.errors import InputError
from seishpc.io.stations import check_coordinates
from seishpc.io.tables import Column, Table

POSITION_COLUMNS = (
    Column("latitude", ("lat",), required=False),
    Column("longitude", ("lon", "long"), required=False),
    Column("north_km", required=False, needs_unit=True),
    Column("east_km", required=False, needs_unit=True),
)


@dataclass(frozen=True, eq=False)
class Positions:
    """Latitudes and longitudes, or else north and east in km."""

    first: Floats
    second: Floats
    geographic: bool

    def on_map(self, origin: Coordinates | None) -> tuple[Floats, Floats]:
        """Rows of north and east in km, and what turns a true azimuth there into the map's."""
        if not self.geographic:
            return np.column_stack([self.first, self.second]), np.zeros(len(self.first))
        assert origin is not None
        degrees = self.first, self.second
        return np.column_stack(origin.to_local_km(*degrees)), north_turn_deg(origin, *degrees)

    def middle(self) -> Coordinates | None:
        if not self.geographic:
            return None
        first = Coordinates(float(self.first[0]), float(self.second[0]))
        if len(self.first) == 1:
            return first
        latitude, longitude = first.to_geographic(*self.on_map(first)[0].mean(axis=0))
        return Coordinates(float(latitude), float(longitude))


def positions_of(table: Table) -> Positions:
    """Latitude and longitude are taken before local coordinates."""
    if "latitude" in table and "longitude" in table:
        check_coordinates(table)
        return Positions(table["latitude"], table["longitude"], True)
    if "north_km" in table and "east_km" in table:
        return Positions(table["north_km"], table["east_km"], False)
    raise InputError(
        f"{table.path}: no columns give the positions. Head two of them latitude and longitude, or "
        "north_km and east_km, or give their numbers in the job, as in columns.latitude = 2."
    )
