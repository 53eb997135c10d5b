"""Origins from QuakeML, CMTSOLUTION and the other event formats of ObsPy."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from seishpc.earth.geodesy import Place
from seishpc.errors import InputError
from seishpc.source.event import Event

_LARGEST_TIME_DIFFERENCE_S = 60.0


def read_catalogue(path: Path) -> Any:
    """The file as an ObsPy catalog."""
    from obspy import read_events

    try:
        # An open file keeps ObsPy from taking the name for a pattern or an address.
        with path.open("rb") as file:
            return read_events(file)
    except Exception as error:
        raise InputError(
            f"{path}: cannot be read as an event file ({error}). Give QuakeML or CMTSOLUTION."
        ) from None


def read_event(path: Path, near: datetime | None = None) -> Event:
    """The file's only event, or the one within a minute of `near`."""
    events = [origin_of(event, path) for event in read_catalogue(path)]
    matches = [
        event
        for event in events
        if near is None or abs((event.time - near).total_seconds()) <= _LARGEST_TIME_DIFFERENCE_S
    ]
    if len(matches) != 1:
        times = ", ".join(f"{event.time:%Y-%m-%dT%H:%M:%S}Z" for event in events[:20])
        raise InputError(
            f"{path}: {len(matches)} of its {len(events)} events match. "
            f"Choose one with `near` under [event]: {times}."
        )
    return matches[0]


def origin_of(event: Any, path: Path) -> Event:
    """The preferred origin of an ObsPy event, or else its first."""
    origin = event.preferred_origin() or next(iter(event.origins), None)
    if origin is None or any(v is None for v in (origin.time, origin.latitude, origin.longitude)):
        raise InputError(
            f"{path}: event {event.resource_id} lacks an origin time or place. "
            "Give time, latitude and longitude under [event] instead."
        )
    return Event(
        origin.time.datetime.replace(tzinfo=UTC),
        Place(float(origin.latitude), float(origin.longitude)),
        None if origin.depth is None else float(origin.depth) / 1e3,
    )
