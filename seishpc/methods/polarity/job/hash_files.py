"""The fixed-column files of HASH (Hardebeck and Shearer 2002). Columns count from 1."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from seishpc.earth.geodesy import Coordinates
from seishpc.io.hash_columns import FixedColumns, first_line, read_lines
from seishpc.io.tables import read_rows
from seishpc.methods.polarity.job.picks import SIGNS, CatalogueEvent
from seishpc.methods.polarity.term import Pick
from seishpc.source.event import Event


@dataclass(frozen=True)
class _Layout:
    event_line: re.Pattern[str]
    year_width: int
    width: int  # of seconds, and of minutes of arc
    name_column: int
    station_width: int
    has_angles: bool = False


# Those of HASH's second, fourth and first examples.
_LAYOUTS = (
    _Layout(re.compile(r"[12]\d{3}[ \d]{8}[ \d]{2}\.\d\d[ \d]{2}[ NS][ \d]{2}\."), 4, 5, 150, 4),
    _Layout(re.compile(r"(19|20)\d\d[ \d]{13}\d[ NS][ \d]{6}\d[ EW][-\d ]{9}"), 4, 4, 131, 5),
    _Layout(re.compile(r"[ \d]{16}[ NS][ \d.]{4}[ \d]{3}[ EW][-\d .]{9}"), 2, 4, 123, 4, True),
)


def is_phase_file(path: Path) -> bool:
    first = first_line(path)
    return any(layout.event_line.match(first) for layout in _LAYOUTS)


def read_phase_file(path: Path) -> list[CatalogueEvent]:
    """Each event has one line, its picks, and perhaps a closing line without a station's name."""
    lines = read_lines(path)
    layout = max(
        _LAYOUTS, key=lambda one: sum(bool(one.event_line.match(n.row.cells[0])) for n in lines)
    )
    events: list[tuple[str, Event, list[Pick]]] = []
    closed = True
    for line in lines:
        is_event = layout.event_line.match(line.row.cells[0])
        if not line.text(1, 4):
            closed = True
        elif closed and not is_event:
            raise line.row.error(
                "this is no event line of HASH. Check its columns, and remove empty lines among "
                "an event's picks."
            )
        elif is_event:
            name = line.text(layout.name_column, layout.name_column + 15)
            events.append((name or f"line {line.row.line}", _origin(line, layout), []))
            closed = False
        else:
            events[-1][2].append(_pick(line, layout))
    return [CatalogueEvent(name, origin, tuple(picks)) for name, origin, picks in events]


def _origin(line: FixedColumns, layout: _Layout) -> Event:
    year_end, width = layout.year_width, layout.width
    year = int(line.number(1, year_end))
    year += 0 if year > 99 else 2000 if year < 50 else 1900
    month, day, hour, minute = (
        int(line.number(year_end + i, year_end + i + 1)) for i in (1, 3, 5, 7)
    )
    last = year_end + 8 + width
    try:
        time = datetime(year, month, day, hour, minute, tzinfo=UTC)
    except ValueError as error:
        raise line.row.error(f"the time is impossible ({error}). Check the columns.") from None
    time += timedelta(seconds=line.number(last - width + 1, last, 2))
    degrees = []
    for digits, negative in ((2, ("S",)), (3, ("", "W"))):
        letter = last + digits + 1
        size = line.number(last + 1, letter - 1) + line.number(letter + 1, letter + width, 2) / 60
        degrees.append(-size if line.text(letter, letter) in negative else size)
        last = letter + width
    if abs(degrees[0]) > 90:
        raise line.row.error("the latitude is beyond 90 degrees. Check the columns.")
    return Event(time, Coordinates(*degrees), line.number(last + 1, last + 5, 2))


def _pick(line: FixedColumns, layout: _Layout) -> Pick:
    station = line.text(1, layout.station_width)
    if not layout.has_angles:
        sign = SIGNS.get(line.text(16, 16).lower(), 0.0)
        return Pick(station, sign, "P", line.text(14, 14).upper() != "I", line.text(6, 7))
    takeoff_deg = line.number(63, 65, blank=math.nan)
    if not 0 <= takeoff_deg <= 180 or not line.text(76, 78):
        raise line.row.error(
            "the angles are missing or impossible. Write the take-off angle from the downward "
            "vertical in columns 63-65, and the azimuth in 76-78."
        )
    return Pick(
        station,
        SIGNS.get(line.text(7, 7).lower(), 0.0),
        emergent=line.number(8, 8) > 0,
        distance_km=line.number(59, 62, 1, math.nan),
        azimuth_deg=line.number(76, 78),
        takeoff_deg=takeoff_deg,
        takeoff_sigma_deg=line.number(80, 82, blank=math.nan),
        azimuth_sigma_deg=line.number(84, 86, blank=math.nan),
    )


def read_reversals(path: Path) -> dict[str, list[tuple[date, date]]]:
    """By station, the first and last days of each time in which its polarity was reversed."""
    spans = defaultdict(list)
    for row in read_rows(path):
        try:
            station, first, last = row.cells
            span = (
                date.min if first == "0" else date.fromisoformat(first),
                date.max if last == "0" else date.fromisoformat(last),
            )
        except ValueError:
            raise row.error(
                "this is no reversal. Write the station, and the first and last day as YYYYMMDD "
                "or 0 for an open end, with no header."
            ) from None
        spans[station].append(span)
    return dict(spans)
