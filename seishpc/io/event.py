"""Which event of a file is meant, and which of its origins."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from seishpc.earth.geodesy import Coordinates
from seishpc.errors import InputError
from seishpc.io.catalogues import Warn, read_catalogue, unheard
from seishpc.source.event import Event

SAME_EVENT_S = 60.0
# An event is clearly the nearest to a time if every other is this many times as far from it.
_CLEARLY = 3.0
_SAME_TIME_S = 0.005
_FIRST_YEAR = 1000  # earlier ones were written with two digits, or in the wrong columns
_STATUS_ORDER = ("final", "reviewed", "confirmed")


def time_text(time: datetime) -> str:
    """As `near` takes it."""
    return f"{time:%Y-%m-%dT%H:%M:%S.%f}"[:-3].rstrip("0").rstrip(".") + "Z"


def nearest(times: Sequence[datetime | None], near: datetime) -> list[int]:
    """Which events within a minute may be meant by a time: one, if it is clearly the nearest."""
    lags_s = {n: abs((time - near).total_seconds()) for n, time in enumerate(times) if time}
    limit_s = min(SAME_EVENT_S, _CLEARLY * min(lags_s.values(), default=0) + _SAME_TIME_S)
    return [number for number, lag_s in lags_s.items() if lag_s <= limit_s]


def warn_of_neighbours(
    times: Sequence[datetime | None], taken: int, near: datetime, name: str, warn: Warn
) -> None:
    close = [time for time in times if time and abs((time - near).total_seconds()) <= SAME_EVENT_S]
    if len(close) > 1 and (time := times[taken]):
        warn(f"{name}: of {len(close)} events within a minute, that of {time_text(time)} is used.")


def read_event(path: Path, near: datetime | None = None, warn: Warn = unheard) -> Event:
    """The file's only event, or that at `near`. Faults of the others do not matter."""
    events = list(read_catalogue(path, warn))
    times = [time_of(event) for event in events]
    numbers = nearest(times, near) if near else [n for n, time in enumerate(times) if time]
    numbers = [number for number in numbers if not _withdrawal(events[number])] or numbers
    if not any(times):
        numbers = [0]  # whose fault is told below
    if len(numbers) != 1:
        shown = [time for n in numbers or range(len(times)) if (time := times[n])]
        shown.sort(key=lambda time: abs(time - near) if near else time)
        untimed = f", and {times.count(None)} have no origin time" if None in times else ""
        raise InputError(
            f"{path}: {len(numbers)} of its {len(events)} events match{untimed}. "
            f"Choose one with `near` under [event]: {', '.join(map(time_text, shown[:20]))}."
        )
    origin = origin_of(events[numbers[0]], path, warn)
    if near:
        warn_of_neighbours(times, numbers[0], near, path.name, warn)
    elif len(events) > 1:
        warn(
            f"{path.name}: the event of {time_text(origin.time)} is used, since the others are "
            "withdrawn or have no origin time."
        )
    return replace(origin, magnitude=_magnitude(events[numbers[0]]))


def _magnitude(event: Any) -> float | None:
    """The preferred one or else the first, unless that is a mark for none, such as -9."""
    ranked = sorted(
        event.magnitudes, key=lambda one: one.resource_id != event.preferred_magnitude_id
    )
    return next((float(one.mag) for one in ranked if one.mag and -3 <= one.mag < 9.8), None)


def is_rejected(item: Any) -> bool:
    """Of an origin, a pick or a mechanism of ObsPy."""
    return bool(item.evaluation_status == "rejected")


def is_usable(origin: Any) -> bool:
    return _is_whole(origin) and not is_rejected(origin)


def ranked_origins(event: Any) -> list[Any]:
    """The best first. A centroid comes late, since the rupture began before it."""
    return sorted(
        event.origins,
        key=lambda origin: (
            is_rejected(origin),
            not _is_whole(origin),
            origin.origin_type == "centroid",
            origin.resource_id != event.preferred_origin_id,
            *(origin.evaluation_status != status for status in _STATUS_ORDER),
            origin.evaluation_mode != "manual",
        ),
    )


def time_of(event: Any) -> datetime | None:
    """Also of an event that cannot be used, so that a neighbour is not taken for it."""
    return next(filter(None, map(_time, ranked_origins(event))), None)


def fault_of(event: Any) -> str:
    """Why an ObsPy event has no origin to use; empty if it has."""
    origins = ranked_origins(event)
    lacking = "" if origins and _is_whole(origins[0]) else "it has no readable origin time or place"
    return _withdrawal(event) or lacking


def origin_of(event: Any, path: Path, warn: Warn = unheard) -> Event:
    """The best origin of an ObsPy event. A choice that the file left open is told."""
    if fault := fault_of(event):
        raise InputError(
            f"{path}: event {event.resource_id}: {fault}. Correct the file, or give time, "
            "latitude and longitude in the job instead."
        )
    best, *others = ranked_origins(event)
    rivals = [other for other in others if other.origin_type != "centroid"]
    origin = as_event(best)
    if rivals and best.resource_id != event.preferred_origin_id:
        warn(
            f"{path.name}: an event has {len(others) + 1} origins and no usable hypocentre is "
            f"preferred, so that of {time_text(origin.time)} is used ({best.resource_id})."
        )
    return origin


def as_event(origin: Any) -> Event:
    """From an ObsPy origin that has a time and a place."""
    return Event(
        origin.time.datetime.replace(tzinfo=UTC),
        Coordinates(float(origin.latitude), float(origin.longitude)),
        None if origin.depth is None else float(origin.depth) / 1e3,
    )


def _withdrawal(event: Any) -> str:
    if event.event_type == "not existing":
        return 'its type is "not existing"'
    rejected = event.origins and all(map(is_rejected, event.origins))
    return "all its origins are marked rejected" if rejected else ""


def _time(origin: Any) -> datetime | None:
    known = origin.time is not None and origin.time.year >= _FIRST_YEAR
    return origin.time.datetime.replace(tzinfo=UTC) if known else None


def _is_whole(origin: Any) -> bool:
    placed = None not in (origin.latitude, origin.longitude) and abs(origin.latitude) <= 90
    return placed and _time(origin) is not None
