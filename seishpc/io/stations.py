"""Station coordinates in tables."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from seishpc.earth.geodesy import Coordinates
from seishpc.io.dates import day_comes_first, parse_time
from seishpc.io.station_coordinates import Site
from seishpc.io.tables import Column, Table, read_table

STATION = Column(
    "station",
    ("station_code", "station_name", "sta", "stn", "site", "name", "code", "id"),
    text=True,
)
LATITUDE = Column("latitude", ("lat", "stla"))
LONGITUDE = Column("longitude", ("lon", "long", "lng", "stlo"))
_SITE = (
    STATION,
    replace(LATITUDE, blanks=True),
    replace(LONGITUDE, blanks=True),
    *(
        Column(name, synonyms, required=False, text=True, blanks=True)
        for name, synonyms in (
            ("network", ("net", "network_code")),
            ("start", ("start_time", "start_date", "on_date")),
            ("end", ("end_time", "end_date", "off_date")),
        )
    ),
)
_SWAPPED = "the latitude is beyond 90 degrees. Check whether latitude and longitude are swapped."
_NEAR_KM = 600.0


def check_coordinates(table: Table, blanks: bool = False) -> None:
    blank = np.isnan(table["latitude"] + table["longitude"])
    table.require(blanks | ~blank, "no place. Fill it in.")
    table.require(blank | (np.abs(table["latitude"]) <= 90), _SWAPPED)
    table.require(
        blank | ((table["longitude"] >= -180) & (table["longitude"] <= 360)),
        "the longitude is outside -180 to 360. Give degrees.",
    )


def looks_swapped(source: Coordinates, latitude: ArrayLike, longitude: ArrayLike) -> bool:
    """Whether distant sites would surround a source if latitude and longitude changed places."""
    # A single site may lie at the mirrored place by chance.
    if np.size(latitude) < 3 or np.max(np.abs(longitude)) > 90:
        return False
    given_km = float(np.median(source.paths_to(latitude, longitude)[0]))
    swapped_km = float(np.median(source.paths_to(longitude, latitude)[0]))
    return bool(given_km > max(_NEAR_KM, 4 * swapped_km) and swapped_km < _NEAR_KM)


def read_station_table(path: Path, mapping: Mapping[str, str | int] | None = None) -> list[Site]:
    """Named STA, or NET.STA if the table has networks."""
    table = read_table(path, _SITE, mapping)
    latitudes, longitudes = table["latitude"], table["longitude"]
    placed = (np.abs(latitudes) <= 90) & (longitudes >= -180) & (longitudes <= 360)
    swapped = ~placed & (np.abs(longitudes) <= 90) & (np.abs(latitudes) <= 360)
    # A mark such as -999 spoils one station, but swapped columns spoil all.
    if not placed.any():
        check_coordinates(table)
    table.require(~swapped, _SWAPPED)
    networks, starts, ends = (table.get(name, "") for name in ("network", "start", "end"))
    day_first = day_comes_first([*starts, *ends])
    return [
        Site(
            f"{networks[index]}.{name}" if networks[index] else str(name),
            Coordinates(float(latitudes[index]), float(longitudes[index]))
            if placed[index]
            else None,
            f"{path.name}, line {table.rows[index].line}",
            _epoch_end(starts[index], day_first),
            _epoch_end(ends[index], day_first),
        )
        for index, name in enumerate(table["station"])
    ]


def _epoch_end(cell: str, day_first: bool | None) -> datetime | None:
    """What is no time leaves the epoch open, so that it settles no choice of place."""
    try:
        return parse_time(cell, day_first)
    except ValueError:
        return None
