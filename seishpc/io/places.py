"""Places of stations from whichever kind of file holds them, for data that come as readings."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path

from seishpc.earth.geodesy import Place
from seishpc.io.hash_files import is_station_list, read_station_list
from seishpc.io.stations import read_station_places
from seishpc.io.waveforms import read_segments

_SAME_SITE_KM = 1.0


class Places:
    """From tables, StationXML, HASH's station list or the headers of SAC files."""

    def __init__(self, paths: Iterable[Path], mapping: Mapping[str, str | int] | None) -> None:
        self._sites: dict[str, dict[tuple[str, Place], None]] = defaultdict(dict)
        self._found: dict[tuple[str, str], Place | str] = {}
        for path in paths:
            for network, station, place in _read(path, mapping):
                self._sites[station][network, place] = None

    def find(self, network: str, station: str) -> Place | str:
        """The place, or why there is none. A missing network matches any."""
        if not network and "." in station and station not in self._sites:
            network, station = station.split(".")[:2]
        if (network, station) not in self._found:
            sites = self._sites.get(station, {})
            places = [place for own, place in sites if not own or network in ("", own)]
            self._found[network, station] = _one_place(places)
        return self._found[network, station]


def _one_place(places: list[Place]) -> Place | str:
    if not places:
        return "no angles or coordinates; give them, or `station_file`"
    if any(places[0].paths_to(p.latitude, p.longitude)[0] > _SAME_SITE_KM for p in places[1:]):
        return "`station_file` has it at several places"
    return places[0]


def _read(path: Path, mapping: Mapping[str, str | int] | None) -> list[tuple[str, str, Place]]:
    with path.open("rb") as file:
        start = file.read(1000)
    if b"\0\0\0" in start:  # no encoding of text has three zeros in a row
        return [
            (*segment.codes[:2], Place(segment.headers["stla"], segment.headers["stlo"]))
            for segment in read_segments(path, datetime.fromtimestamp(0, UTC))
            if {"stla", "stlo"} <= segment.headers.keys()
        ]
    if is_station_list(path):
        return read_station_list(path)
    places = read_station_places(path, mapping)
    return [(*name.rpartition(".")[::2], place) for name, place in places.items()]
