"""Station coordinates from tables and from StationXML."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from seishpc.earth.geodesy import Place
from seishpc.errors import InputError
from seishpc.io.tables import Column, Table, read_table
from seishpc.io.text import begins_as_xml

STATION = Column(
    "station",
    ("station_code", "station_name", "sta", "stn", "site", "name", "code", "id"),
    text=True,
)
LATITUDE = Column("latitude", ("lat", "stla"))
LONGITUDE = Column("longitude", ("lon", "long", "lng", "stlo"))
_NEAR_KM = 600.0


def check_coordinates(table: Table) -> None:
    table.require(
        np.abs(table["latitude"]) <= 90,
        "the latitude is beyond 90 degrees. Check whether latitude and longitude are swapped.",
    )
    table.require(
        (table["longitude"] >= -180) & (table["longitude"] <= 360),
        "the longitude is outside -180 to 360. Give degrees.",
    )


def looks_swapped(source: Place, latitude: ArrayLike, longitude: ArrayLike) -> bool:
    """Whether distant sites would surround a source if latitude and longitude changed places."""
    # A single site may lie at the mirrored place by chance.
    if np.size(latitude) < 3 or np.max(np.abs(longitude)) > 90:
        return False
    given_km = float(np.median(source.paths_to(latitude, longitude)[0]))
    swapped_km = float(np.median(source.paths_to(longitude, latitude)[0]))
    return bool(given_km > max(_NEAR_KM, 4 * swapped_km) and swapped_km < _NEAR_KM)


def read_stations(path: Path, mapping: Mapping[str, str | int] | None = None) -> dict[str, Place]:
    """Places by name: STA, or NET.STA if the table has networks."""
    network = Column("network", ("net", "network_code"), required=False, text=True, blanks=True)
    table = read_table(path, (STATION, LATITUDE, LONGITUDE, network), mapping)
    check_coordinates(table)
    places: dict[str, Place] = {}
    for index, row in enumerate(table.rows):
        name = str(table["station"][index])
        if "network" in table and table["network"][index]:
            name = f"{table['network'][index]}.{name}"
        place = Place(float(table["latitude"][index]), float(table["longitude"][index]))
        if places.setdefault(name, place) != place:
            raise row.error(f"{name} is listed before at another place. Keep one row.")
    return places


def read_station_places(
    path: Path, mapping: Mapping[str, str | int] | None = None, time: datetime | None = None
) -> dict[str, Place]:
    """Places by name. `time` chooses among the epochs of a station that has moved."""
    if not begins_as_xml(path):
        return read_stations(path, mapping)
    from obspy import UTCDateTime, read_inventory

    try:
        with path.open("rb") as file:
            inventory = read_inventory(file, format="STATIONXML", level="station")
    except Exception as error:
        raise InputError(
            f"{path}: cannot be read as StationXML ({error}). Give that, or a table with station, "
            "latitude and longitude."
        ) from None
    epochs: dict[str, list[tuple[Place, bool]]] = {}
    for network in inventory:
        for station in network:
            place = Place(float(station.latitude), float(station.longitude))
            active = time is None or station.is_active(time=UTCDateTime(time))
            epochs.setdefault(f"{network.code}.{station.code}", []).append((place, active))
    if not epochs:
        raise InputError(f"{path}: it lists no station. Check that it is the right file.")
    places = {}
    for name, listed in epochs.items():
        choices = {place for place, active in listed if active} or {place for place, _ in listed}
        if len(choices) > 1:
            raise InputError(
                f"{path}: {name} stood at several places. Keep one epoch, or give an origin time "
                "that lies within one."
            )
        places[name] = choices.pop()
    return places
