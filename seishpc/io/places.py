"""Places of stations from whichever kind of file holds them, for data that come as readings."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path

from seishpc.earth.geodesy import Place
from seishpc.io.hash_files import is_station_list, read_station_list
from seishpc.io.stations import read_station_places
from seishpc.io.waveforms import read_segments
from seishpc.station_names import StationIndex

_SAME_SITE_KM = 1.0


class Places:
    """From tables, StationXML, HASH's station list or the headers of SAC files."""

    def __init__(self, paths: Iterable[Path], mapping: Mapping[str, str | int] | None) -> None:
        self._sites = StationIndex(
            dict.fromkeys(site for path in paths for site in _read(path, mapping))
        )
        self._found: dict[str, Place | str] = {}

    def find(self, name: str) -> Place | str:
        """The place of a station or sensor, or why there is none."""
        if name not in self._found:
            self._found[name] = self._one_place(name)
        return self._found[name]

    def _one_place(self, name: str) -> Place | str:
        places = [place for _, place in self._sites.find(name, any_sensor=True)]
        if not places:
            return "no angles or coordinates; give them, or `station_file`"
        if any(places[0].paths_to(p.latitude, p.longitude)[0] > _SAME_SITE_KM for p in places[1:]):
            return "`station_file` has it at several places"
        return places[0]


def _read(path: Path, mapping: Mapping[str, str | int] | None) -> list[tuple[str, Place]]:
    with path.open("rb") as file:
        start = file.read(1000)
    if b"\0\0\0" in start:  # no encoding of text has three zeros in a row
        return [
            (".".join(segment.codes[:2]), Place(segment.headers["stla"], segment.headers["stlo"]))
            for segment in read_segments(path, datetime.fromtimestamp(0, UTC))
            if {"stla", "stlo"} <= segment.headers.keys()
        ]
    if is_station_list(path):
        return [(f"{net}.{sta}", place) for net, sta, place in read_station_list(path)]
    return list(read_station_places(path, mapping).items())
