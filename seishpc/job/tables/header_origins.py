"""Origins that the SAC headers of a job's recordings state."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import median_low
from typing import Any

from seishpc.errors import InputError
from seishpc.io.event import time_text
from seishpc.io.sac_headers import SacHeader, read_sac_header, sac_header
from seishpc.job.context import Context
from seishpc.job.input_policy import contradiction
from seishpc.job.recordings.config import RecordingsConfig
from seishpc.source.event import Event
from seishpc.station_names import matches

# Headers hold single precision, and times cut to milliseconds.
_SAME_S, _SAME_KM = 0.05, 0.05
_FIELDS: dict[str, tuple[str, Callable[[Any, Any], bool], Callable[[Any], str]]] = {
    "time": ("origin time", lambda a, b: abs((a - b).total_seconds()) <= _SAME_S, time_text),
    "epicentre": (
        "epicentre",
        lambda a, b: a.paths_to(b.latitude, b.longitude)[0] <= _SAME_KM,
        lambda coordinates: f"{coordinates.latitude}, {coordinates.longitude}",
    ),
    "depth_km": ("depth", lambda a, b: abs(a - b) <= _SAME_KM, lambda km: f"{km:g} km"),
}
IN_METRES = "EVDP is over 800, so it is taken to be in metres"


def sac_headers(config: RecordingsConfig, context: Context, key: str) -> list[SacHeader]:
    """Of the channels that the job chooses."""
    patterns = [name for name in config.files if name not in context.objects]
    paths = context.paths(patterns, f"{key}.files")
    headers = list(context.mapper.map(_header, None, paths, "Reading headers"))
    headers += [
        sac_header(trace.stats.sac, trace.id)
        for name in config.files
        for trace in context.objects.get(name, ())
        if "sac" in trace.stats
    ]
    return [
        header
        for header in filter(None, headers)
        if matches(header.channel, config.stations or ["*"])
        and not matches(header.channel, config.exclude)
    ]


def _header(_: None, path: Path) -> SacHeader | None:
    # A damaged file is listed when its samples are read.
    with suppress(InputError, OSError):
        return read_sac_header(path)
    return None


def agreed_origin(headers: Sequence[SacHeader]) -> Event | str:
    """What all headers that state it agree on, or why there is no such origin."""
    stated = {}
    for name, (title, agree, show) in _FIELDS.items():
        sources = {getattr(header, name): Path(header.source).name for header in headers}
        sources.pop(None, None)
        if pair := contradiction(list(sources), agree):
            both = " and ".join(f"{show(value)} in {sources[value]}" for value in pair)
            return f"the SAC headers disagree on the {title}: {both}"
        stated[name] = list(sources)
    if not stated["time"] or not stated["epicentre"]:
        lacking = "origin time (O)" if not stated["time"] else "epicentre (EVLA, EVLO)"
        return f"no SAC header states the {lacking}"
    time = median_low(header.time for header in headers if header.time)
    return Event(time, stated["epicentre"][0], next(iter(stated["depth_km"]), None))


def described(event: Event) -> str:
    values = [(show, getattr(event, name)) for name, (_, _, show) in _FIELDS.items()]
    return ", ".join(show(value) for show, value in values if value is not None)
