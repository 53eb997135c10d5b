"""Station coordinates from a table or from StationXML."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

from seishpc.earth.geodesy import Place
from seishpc.errors import InputError
from seishpc.io.stations import read_stations
from seishpc.io.text import begins_as_xml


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
