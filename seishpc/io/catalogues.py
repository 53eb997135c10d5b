"""Event files as ObsPy catalogs, without the events that ObsPy would drop or misdate."""

import re
import warnings
from collections.abc import Callable
from datetime import timedelta
from io import BytesIO
from pathlib import Path
from typing import Any

from seishpc.errors import InputError
from seishpc.io.dates import parse_time
from seishpc.io.packed import unpacked_bytes
from seishpc.io.text import read_text

Warn = Callable[[str], None]
_CMT_START = re.compile(
    r"(?mi)^ *([A-Z]{0,4}) *(\d{4}(?:[ \t]+\d+){4}[ \t]+[\d.]+)(?=.*\n\s*event name)"
)
_NDK_CENTROID = re.compile(rb"(?m)^CENTROID:")
_UNLISTED_TYPE = "event will be ignored"
_NO_TIME = "Could not determine origin time"


def unheard(_: str) -> None:
    """For callers that have nobody to warn."""


def read_catalogue(path: Path, warn: Warn = unheard) -> Any:
    """A time that cannot be read is None, and an event that cannot be read is warned of."""
    data = _clean_bytes(path)
    events, complaints = _parsed(data, path)
    if any(_UNLISTED_TYPE in text for text in complaints):
        events, complaints = _parsed(_without_unlisted_types(data), path)
    if any(_NO_TIME in text for text in complaints):
        # ObsPy has put 1970 in its place.
        for event in [e for e in events if any(o.time.timestamp == 0 for o in e.origins)]:
            for origin in event.origins:
                origin.time = None
    for text in complaints:
        if re.search("skip|event.*ignor", text, re.I):
            warn(f"{path.name}: not all of it was read: {text.splitlines()[0].split('. Will')[0]}")
    if not events:
        raise InputError(f"{path}: it holds no event. Check that it is the right file.")
    return events


def _parsed(data: bytes, path: Path) -> tuple[Any, list[str]]:
    from obspy import read_events

    # ObsPy does not recognise an NDK file whose first hypocentre lies above sea level.
    layout = "NDK" if _NDK_CENTROID.search(data[:1000]) else None
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        try:
            # An open file keeps ObsPy from taking the name for a pattern or an address.
            events = read_events(BytesIO(data), layout)
        except Exception as error:
            # ObsPy names a temporary copy.
            cause = _xml_fault(data) or re.sub(r" for file .*", "", str(error))
            raise InputError(
                f"{path}: cannot be read as an event file ({cause}). Give QuakeML, CMTSOLUTION "
                "or NDK."
            ) from None
    return events, [str(complaint.message) for complaint in complaints]


def _xml_fault(data: bytes) -> str:
    try:
        _xml_root(data)
    except SyntaxError as error:
        return error.msg if b"<" in data[:10] else ""
    return ""


def _xml_root(data: bytes) -> Any:
    from lxml import etree

    return etree.fromstring(data, etree.XMLParser(resolve_entities=False))


def _clean_bytes(path: Path) -> bytes:
    """XML declares its own encoding. Of other text ObsPy reads only the plainest form."""
    data = unpacked_bytes(path)
    if not data.strip():
        raise InputError(f"{path}: it is empty. Check that it is the right file.")
    if b"<" in data[:10]:
        return data.lstrip()
    packed = len(data) != path.stat().st_size
    text = data.decode(errors="replace") if packed else read_text(path)
    text = _CMT_START.sub(_cmt_start, re.sub(r"(?<=\d)[dD](?=[-+]\d+\b)", "e", text))
    if _NDK_CENTROID.search(text[:1000].encode()):
        text = "".join(f"{line}\n" for line in text.splitlines() if line.strip())
    return text.encode()


def _cmt_start(match: re.Match[str]) -> str:
    """ObsPy wants the time within columns 6 to 28, and its second below 60."""
    fields = match[2].split()
    try:
        time = parse_time("{}-{}-{} {:0>2}:{:0>2}".format(*fields))
        second = round(float(fields[5]), 3)
        if second < 61:
            time += timedelta(seconds=second)
            fields = f"{time:%Y %m %d %H %M %S.%f}"[:-3].split()
    except (ValueError, OverflowError):
        pass  # ObsPy complains of it too
    return f" {match[1]:<4}{' '.join(fields):<23.23} "


def _without_unlisted_types(data: bytes) -> bytes:
    from lxml import etree
    from obspy.core.event.header import EventType

    root = _xml_root(data)
    for event in root.findall("{*}eventParameters/{*}event"):
        for label in event.findall("{*}type"):
            if (label.text or "").replace("_", " ") not in EventType:
                event.remove(label)
    return bytes(etree.tostring(root))
