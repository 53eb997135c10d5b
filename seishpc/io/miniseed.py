"""The intact records of miniSEED files and SEED volumes, whatever lies between them."""

import io
import re
import warnings
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any

Decode = Callable[..., Any]  # ObsPy's reader, with its options

_SHORTEST_RECORD = 128
# Sequence number, quality, codes, and a year from 1792 to 2303 in either byte order.
_HEADER = re.compile(rb"[0-9 \0]{6}[DRQM][ \0][ -~\0]{12}(?:[\7\10].[\0\1]|.[\7\10].[\0\1])", re.S)
# After the first of these samples are wrong, and after the second intact records may be skipped.
_WRONG_SAMPLES, _LOST_STEP = "integrity check", "Not a SEED record"


def is_seed_volume(start: bytes) -> bool:
    return re.match(rb"\d{6}V", start) is not None


def holds_records(path: Path) -> bool:
    """For files that ObsPy does not recognise: SEED volumes, and those with a damaged start."""
    with path.open("rb") as file:
        start = file.read(1 << 16)
    return is_seed_volume(start) or len(_records(start)) > 1


def control_headers(data: bytes) -> bytes:
    """The dataless part of a SEED volume. Other files stay as they are."""
    first = _HEADER.search(data) if is_seed_volume(data) else None
    return data[: first.start()] if first else data


def read_miniseed(path: Path, decode: Decode) -> tuple[Any, list[str]]:
    """The stream of all records that decode, and what was amiss."""
    from obspy import Stream

    with path.open("rb") as file:
        start = file.read(_SHORTEST_RECORD)
    complaints: list[str] = []
    if not is_seed_volume(start):
        stream, complaints = _attempt(decode, str(path))
        if stream is not None and not any(_LOST_STEP in text for text in complaints):
            return stream, complaints
    records = _records(path.read_bytes())
    stream, more = _attempt(decode, io.BytesIO(b"".join(records))) if records else (Stream(), [])
    if stream is None:
        intact = b"".join(_intact(records, decode))
        stream = _attempt(decode, io.BytesIO(intact))[0] if intact else None
    return stream or Stream(), complaints or more


def _attempt(decode: Decode, source: Any) -> tuple[Any, list[str]]:
    """No stream if any of its samples are wrong."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            stream, texts = decode(source), []
        except Exception as error:
            stream, texts = None, str(error).splitlines()[-1:]
    texts += [str(one.message) for one in caught if issubclass(one.category, UserWarning)]
    texts = [" ".join(text.replace("readMSEEDBuffer():", "").split()) for text in texts]
    return None if any(_WRONG_SAMPLES in text for text in texts) else stream, texts


def _records(data: bytes) -> list[bytes]:
    """The data records that have their whole length."""
    from obspy.io.mseed.util import get_record_information

    records = []
    for start, end in pairwise([*(match.start() for match in _HEADER.finditer(data)), len(data)]):
        room = min(end - start, 1 << 20) // _SHORTEST_RECORD * _SHORTEST_RECORD
        header, _ = _attempt(get_record_information, io.BytesIO(data[start : start + room]))
        if header and header["record_length"] <= room:
            records.append(data[start : start + header["record_length"]])
    return records


def _intact(records: list[bytes], decode: Decode) -> list[bytes]:
    """Those that decode, found by bisection."""
    if _attempt(decode, io.BytesIO(b"".join(records)))[0] is not None:
        return records
    half = len(records) // 2
    return _intact(records[:half], decode) + _intact(records[half:], decode) if half else []
