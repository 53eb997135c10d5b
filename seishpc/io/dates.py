"""Dates and times as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from seishpc.io.rows import plain

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_YEAR, _DAY = r"(?P<year>\d{4})", r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
CLOCK = (
    r"(?P<hour>\d\d?)(?P<colon>:?)(?P<minute>\d\d)(?:(?P=colon)(?P<second>\d\d?(?:[.,]\d*)?))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc?|gmt)? ?(?:(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?"
)
_FORMS = [
    re.compile(rf"{date}(?:(?:t|[ ,_]+){CLOCK}|z)?", re.A)
    for date in (
        rf"{_YEAR}[-/. ](?P<month>\d\d?)[-/. ](?P<day>\d\d?)",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"{_YEAR}[-,](?P<ordinal>\d{{3}})",
        rf"(?P<day>\d\d?)\.(?P<month>\d\d?)\.{_YEAR}",
        rf"(?P<first>\d\d?)[-/](?P<other>\d\d?)[-/]{_YEAR}",
        rf"{_DAY}[- ]?{_MONTH}[-, ]*{_YEAR}",
        rf"{_MONTH} ?{_DAY},? {_YEAR}",
        rf"{_YEAR}[- ]{_MONTH}[- ]{_DAY}",
    )
]
_ADVICE = "Write it as 2009-04-07T20:12:55.35."


def _fields(text: str) -> dict[str, str]:
    text = " ".join(plain(text).lower().split())
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    return {name: value for name, value in match.groupdict().items() if value} if match else {}


def is_date(text: str) -> bool:
    return bool(_fields(text))


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """What dates such as 31/01/2024 show of a column's order; None if nothing, or both."""
    pairs = [(int(f["first"]), int(f["other"])) for f in map(_fields, texts) if "first" in f]
    orders = {first > other for first, other in pairs if max(first, other) > 12}
    return orders.pop() if len(orders) == 1 else None


def parse_time(text: str, day_first: bool | None = None) -> datetime:
    """The time in UTC. A ValueError gives the cause and the remedy."""
    fields = _fields(text)
    if not fields:
        raise ValueError(f"{text!r:.60} is no date with a year of four digits. {_ADVICE}")
    if "first" in fields:
        first, other = fields["first"], fields["other"]
        day_first = day_comes_first([text]) if day_first is None else day_first
        if day_first is None and int(first) != int(other):
            raise ValueError(f"in {text!r} either the day or the month may come first. {_ADVICE}")
        fields["day"], fields["month"] = (first, other) if day_first else (other, first)
    try:
        return _day(fields) + _clock(fields)
    except (ValueError, OverflowError):
        raise ValueError(f"there is no such time as {text!r}. {_ADVICE}") from None


def _day(fields: dict[str, str]) -> datetime:
    year = int(fields["year"])
    if "ordinal" in fields:
        day = datetime(year, 1, 1, tzinfo=UTC) + timedelta(int(fields["ordinal"]) - 1)
        if day.year != year:
            raise ValueError
        return day
    month = fields["month"]
    number = _MONTHS.index(month) + 1 if month in _MONTHS else int(month)
    return datetime(year, number, int(fields["day"]), tzinfo=UTC)


def _clock(fields: dict[str, str]) -> timedelta:
    hour, minute = int(fields.get("hour", 0)), int(fields.get("minute", 0))
    second = float(fields.get("second", "0").replace(",", "."))
    # Bulletins round 59.996 up to 60.00.
    if hour > (12 if "half" in fields else 23) or minute > 59 or second >= 61:
        raise ValueError
    if "half" in fields:
        hour = hour % 12 + 12 * (fields["half"] == "pm")
    zone = fields.get("zone", "+00")
    ahead = timedelta(hours=int(zone), minutes=int(zone[0] + fields.get("zone_minutes", "0")))
    return timedelta(hours=hour, minutes=minute, seconds=second) - ahead
