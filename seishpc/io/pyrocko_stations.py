"""Pyrocko's basic station file: a line for each station, and under it any of its channels."""

import math
import re
from pathlib import Path

from seishpc.earth.geodesy import Coordinates
from seishpc.io.rows import Row
from seishpc.io.station_coordinates import Site
from seishpc.io.text import read_text

_STATION_LINE = re.compile(
    r"\s*[^\s.,;]*\.[^\s.,;]+\.[^\s.,;]*(\s+[-+]?[\d.]+([eE]\S+)?){4}(\s.*)?"
)
_CHANNEL_CELLS = 4


def _lines(path: Path) -> dict[int, str]:
    numbered = enumerate(read_text(path).splitlines(), start=1)
    return {number: line for number, line in numbered if line.strip()[:1] not in ("", "#")}


def is_pyrocko_stations(path: Path) -> bool:
    """A table with a header in a comment may have such rows too, and its own order of columns."""
    headed = re.search(r"(?im)^\s*#.*\blon(g|gitude)?\b.*\blat(itude)?\b", read_text(path)[:5000])
    return not headed and bool(_STATION_LINE.fullmatch(next(iter(_lines(path).values()), "")))


def read_pyrocko_stations(path: Path) -> list[Site]:
    sites: list[Site] = []
    for number, line in _lines(path).items():
        row = Row(path, number, line.split())
        if _STATION_LINE.fullmatch(line):
            coordinates = Coordinates(row.number(1, "the latitude"), row.number(2, "the longitude"))
            if not (abs(coordinates.latitude) <= 90 and abs(coordinates.longitude) <= 360):
                raise row.error("there is no such place. Write the latitude, then the longitude.")
            sites.append(Site(row.cells[0], coordinates, f"{path.name}, line {number}"))
        elif sites and len(row.cells) == _CHANNEL_CELLS and "." not in row.cells[0]:
            azimuth_deg, dip_deg = (
                math.nan if row.cells[index].lower() == "nan" else row.number(index, name)
                for index, name in ((1, "the azimuth"), (2, "the dip"))
            )
            if abs(dip_deg) > 90:
                raise row.error("the dip is beyond 90 degrees. Write -90 for up, 0 for horizontal.")
            # A vertical needs no azimuth.
            azimuth_deg = 0.0 if abs(dip_deg) == 90 else azimuth_deg
            if math.isfinite(azimuth_deg + dip_deg):
                sites[-1].pointings.append((row.cells[0], azimuth_deg, dip_deg))
        else:
            raise row.error(
                "this is no line of Pyrocko's. Write NET.STA.LOC, latitude, longitude, elevation "
                "and depth; or a channel, azimuth, dip and gain."
            )
    return sites
