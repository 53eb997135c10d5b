"""Origins from QuakeML, CMTSOLUTION and the other event formats of ObsPy."""

import re
from datetime import UTC, datetime
from io import BytesIO
from pathlib import Path
from typing import Any

from seishpc.earth.geodesy import Place
from seishpc.errors import InputError
from seishpc.io.text import read_text
from seishpc.source.event import Event

_LARGEST_TIME_DIFFERENCE_S = 60.0
# ObsPy takes a CMTSOLUTION's time from fixed columns, and reads "PDE 2015" as the year 15.
_CMT_START = re.compile(r"(?m)^ *([A-Za-z]{1,4}) *(\d{4}(?:[ \t]+[\d.]+){5})(?=.*\n\s*event name)")


def read_catalogue(path: Path) -> Any:
    """The file as an ObsPy catalog."""
    from obspy import read_events

    try:
        # An open file keeps ObsPy from taking the name for a pattern or an address.
        return read_events(BytesIO(_clean_bytes(path)))
    except Exception as error:
        raise InputError(
            f"{path}: cannot be read as an event file ({error}). Give QuakeML or CMTSOLUTION."
        ) from None


def _clean_bytes(path: Path) -> bytes:
    """XML declares its own encoding. Of other text ObsPy reads only the plainest form."""
    data = path.read_bytes()
    if b"<" in data[:10] or data.startswith(b"\x1f\x8b"):
        return data
    text = re.sub(r"(?<=\d)[dD](?=[-+]\d+\b)", "e", read_text(path))
    return _CMT_START.sub(
        lambda match: f" {match[1]:<4}{' '.join(match[2].split()):<23} ", text
    ).encode()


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
    """The preferred origin of an ObsPy event, or else its first.

    A centroid is taken only if there is no other, since the rupture began before it.
    """
    origins = [origin for origin in (event.preferred_origin(), *event.origins) if origin]
    origin = min(origins, key=lambda origin: origin.origin_type == "centroid", default=None)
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
