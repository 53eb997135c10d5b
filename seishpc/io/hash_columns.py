"""Fixed columns as HASH reads them, and its list of stations. Columns count from 1."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from seishpc.earth.geodesy import Coordinates
from seishpc.io.tables import Row
from seishpc.io.text import read_text

_STATION = re.compile(r"[^,]{5}.{36}[-\d ]{3}\.\d{5} [-\d ]{4}\.\d{5}")


@dataclass(frozen=True)
class FixedColumns:
    row: Row  # its one cell is the whole line

    def text(self, first: int, last: int) -> str:
        return self.row.cells[0][first - 1 : last].strip()

    def number(self, first: int, last: int, decimals: int = 0, blank: float = 0.0) -> float:
        """As Fortran reads it: `decimals` are implied unless a point is written."""
        if not (cell := self.text(first, last)):
            return blank
        value = Row(self.row.path, self.row.line, [cell]).number(0, f"columns {first}-{last}")
        return value if "." in cell else value / 10**decimals


def read_lines(path: Path) -> list[FixedColumns]:
    numbered = enumerate(read_text(path).splitlines(), start=1)
    return [FixedColumns(Row(path, number, [text])) for number, text in numbered]


def first_line(path: Path) -> str:
    return next((line for line in read_text(path).splitlines() if line.strip()), "")


def is_station_list(path: Path) -> bool:
    return bool(_STATION.match(first_line(path)))


def read_station_list(path: Path) -> list[tuple[str, str, Coordinates]]:
    """Network, station and place. The list has a line for each channel, so they repeat."""
    distinct = {
        (line.text(91, 92), line.text(1, 4), line.text(42, 61)): line
        for line in read_lines(path)
        if line.text(1, 4)
    }
    places = []
    for (network, station, _), line in distinct.items():
        coordinates = Coordinates(
            line.number(42, 50, blank=math.nan), line.number(52, 61, blank=math.nan)
        )
        if not (abs(coordinates.latitude) <= 90 and abs(coordinates.longitude) <= 360):
            raise line.row.error("no place. Write latitude in columns 42-50, longitude in 52-61.")
        places.append((network, station, coordinates))
    return places
