"""Stations from whichever kind of file holds them."""

from collections.abc import Mapping
from datetime import UTC
from io import BytesIO
from pathlib import Path

from seishpc.earth.geodesy import Coordinates
from seishpc.errors import InputError
from seishpc.io.hash_columns import is_station_list, read_station_list
from seishpc.io.packed import unpacked_bytes
from seishpc.io.pyrocko_stations import is_pyrocko_stations, read_pyrocko_stations
from seishpc.io.sac_headers import read_sac_header
from seishpc.io.station_coordinates import Site
from seishpc.io.stations import read_station_table
from seishpc.io.text import begins_as_xml
from seishpc.station_names import codes_of


def read_sites(path: Path, mapping: Mapping[str, str | int] | None = None) -> list[Site]:
    """From a table, StationXML, a SAC header, or the station list of Pyrocko or HASH."""
    start = unpacked_bytes(path, 1000)
    if begins_as_xml(path) or start.startswith(b"<"):
        return _from_stationxml(path)
    if b"\0\0\0" in start and (header := read_sac_header(path)):
        name = codes_of(header.channel).short
        return [Site(name, header.coordinates, path.name)] if header.coordinates else []
    if is_station_list(path):
        rows = read_station_list(path)
        return [
            Site(f"{net}.{sta}".lstrip("."), coordinates, path.name)
            for net, sta, coordinates in rows
        ]
    if not mapping and is_pyrocko_stations(path):
        return read_pyrocko_stations(path)
    return read_station_table(path, mapping)


def _from_stationxml(path: Path) -> list[Site]:
    from obspy import read_inventory

    content = BytesIO(unpacked_bytes(path))
    try:
        inventory = read_inventory(content, format="STATIONXML", level="station")
    except Exception as error:
        raise InputError(
            f"{path}: cannot be read as StationXML ({error}). Give that, or a table with station, "
            "latitude and longitude."
        ) from None
    sites = []
    for network in inventory:
        for station in network:
            start, end = (
                None if time is None else time.datetime.replace(tzinfo=UTC)
                for time in (station.start_date, station.end_date)
            )
            coordinates = Coordinates(float(station.latitude), float(station.longitude))
            sites.append(Site(f"{network.code}.{station.code}", coordinates, path.name, start, end))
    if not sites:
        raise InputError(f"{path}: it lists no station. Check that it is the right file.")
    return sites
