"""Earthquakes recorded at one station: from obspyh5 files, or any waveforms and a catalogue."""

import glob
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from seishpc.earth.geodesy import KM_PER_DEGREE, Coordinates
from seishpc.earth.rays import trace_rays
from seishpc.earth.spherical import SphericalModel
from seishpc.greens.plane_wave import phase_of
from seishpc.groups import Exclusion
from seishpc.io.catalogues import read_catalogue
from seishpc.io.event import SAME_EVENT_S, fault_of, origin_of
from seishpc.io.sac_headers import SacHeader
from seishpc.io.stations import LATITUDE, LONGITUDE, check_coordinates
from seishpc.io.tables import Column, read_table
from seishpc.io.text import begins_as_xml
from seishpc.io.waveforms import read_headings
from seishpc.job.context import Context
from seishpc.job.input_policy import NothingLeftError, leave_out, read_each, some_of
from seishpc.job.recordings.config import RecordingsConfig
from seishpc.job.schema import ColumnMapping
from seishpc.job.tables.header_origins import IN_METRES, agreed_origin, sac_headers
from seishpc.methods.receiver.incident import Incidence
from seishpc.methods.receiver.job.obspyh5 import OnsetTrace, read_obspyh5
from seishpc.signal.instrument import flat_in
from seishpc.signal.recording import Channel, Recording, Span
from seishpc.source.event import Event
from seishpc.station_names import distinct_stations

IncidentWave = Literal["P", "SV"]
# Recordings are timed from the predicted onset.
Arrival = tuple[Incidence, Recording]
DEPTH = Column("depth_km", ("evdp",))
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
_AFTER_ORIGIN_S = (200.0, 1600.0)  # when teleseismic P and S can arrive
_SLOWNESS_RANGE_S_DEG = {"P": (3.0, 14.0), "SV": (7.0, 25.0)}


def from_obspyh5(
    paths: list[Path], wave: IncidentWave, context: Context, key: str
) -> tuple[list[Arrival], bool]:
    """The arrivals, and whether they are receiver functions already. Channels share one gain."""
    traces = [trace for path in paths for trace in read_obspyh5(path)]
    _require_one_station({trace.sensor for trace in traces}, context, key)
    if len({trace.deconvolved for trace in traces}) > 1:
        raise context.error(
            f"{key}.files", "records and receiver functions are mixed. Give each its own table."
        )
    events: dict[str, list[OnsetTrace]] = defaultdict(list)
    for trace in traces:
        events[trace.event].append(trace)
    arrivals, (minimum, maximum) = [], _SLOWNESS_RANGE_S_DEG[wave]
    for event, own in sorted(events.items()):
        first, back_deg = own[0], own[0].back_azimuth_deg
        pointings = {"Z": (0.0, -90), "N": (0.0, 0), "E": (90.0, 0)}
        pointings |= {"R": (back_deg + 180, 0), "T": (back_deg + 270, 0)}
        letters = [trace.component for trace in own]
        if first.phase != phase_of(wave):
            problem = f"its onset is that of {first.phase}, not of {phase_of(wave)}"
        elif not minimum <= first.slowness_s_deg <= maximum:
            problem = (
                f"a slowness of {first.slowness_s_deg:g} s/degree is not that of {first.phase}"
            )
        elif len(set(letters)) < len(letters) or not set(letters) <= pointings.keys():
            problem = f"its components {', '.join(letters)} are not each one of Z, N, E, R and T"
        else:
            channels = tuple(
                Channel(t.sensor + t.component, t.trace, flat_in("m"), *pointings[t.component])
                for t in own
            )
            p, distance_deg = first.slowness_s_deg / KM_PER_DEGREE, first.distance_deg
            incidence = Incidence(event, wave, p, distance_deg, back_deg)
            arrivals.append((incidence, recording_of(incidence, channels)))
            continue
        context.exclude(Exclusion(event, problem))
    return arrivals, traces[0].deconvolved


def recording_of(incidence: Incidence, channels: tuple[Channel, ...]) -> Recording:
    distance_km, back_deg = incidence.distance_deg * KM_PER_DEGREE, incidence.back_azimuth_deg
    return Recording(incidence.event, np.nan, np.nan, distance_km, np.nan, back_deg, channels)


def header_events(config: RecordingsConfig, context: Context, key: str) -> list[Event]:
    """The events in SAC headers. Origin times within a minute are those of one event."""
    headers = sac_headers(config, context, key)
    groups: list[list[SacHeader]] = []
    latest = None
    for time, header in sorted(((h.time, h) for h in headers if h.time), key=lambda pair: pair[0]):
        if latest is None or (time - latest).total_seconds() > SAME_EVENT_S:
            groups.append([])
        groups[-1].append(header)
        latest = time
    if not groups:
        raise context.error(
            key, "the files are not from obspyh5, and no SAC header has an origin time. Add events."
        )
    events = []
    for group in groups:
        if isinstance(event := agreed_origin(group), str):
            leave_out(context, f"{group[0].time:%Y-%m-%dT%H:%M:%S}", event)
        else:
            events.append(event)
    if untimed := [Path(header.source).name for header in headers if header.time is None]:
        context.warn(f"{key}: no origin time (O) is set in {some_of(untimed)}.")
    if any(header.depth_in_m for header in headers):
        context.warn(f"{key}: some {IN_METRES}. Smaller ones are taken to be in km.")
    context.warn(
        f"{key}: there is no `catalogue`, so the {len(events)} in the SAC headers are used."
    )
    return events


def read_events(path: Path, columns: ColumnMapping | None, context: Context) -> list[Event]:
    if path.suffix.lower() not in _TABLE_SUFFIXES or begins_as_xml(path):
        events = []
        for event in read_catalogue(path, context.warn):
            if fault := fault_of(event):
                leave_out(context, f"event {event.resource_id}", fault)
            else:
                events.append(origin_of(event, path, context.warn))
        return events
    time = Column("time", ("origin_time", "origin_time_utc"), time=True)
    rows = read_table(path, (time, LATITUDE, LONGITUDE, DEPTH), columns)
    check_coordinates(rows)
    rows.require(rows["depth_km"] <= 800, "the depth is over 800 km. Give km, not m.")
    fields = zip(
        *(rows[name] for name in ("time", "latitude", "longitude", "depth_km")), strict=True
    )
    return [Event(t, Coordinates(float(lat), float(lon)), float(z)) for t, lat, lon, z in fields]


def from_waveforms(
    config: RecordingsConfig,
    events: list[Event],
    mantle: SphericalModel,
    wave: IncidentWave,
    about_onset_s: Span,
    context: Context,
    key: str,
) -> list[Arrival]:
    paths = context.paths(config.files, f"{key}.files")
    spans_s = list(read_each(context, _span_s, None, paths, "Reading waveforms"))
    arrivals, sensors = [], set()
    for event in sorted(events, key=lambda event: event.time):
        name, origin_s = f"{event.time:%Y-%m-%dT%H:%M:%S}", (event.time - _EPOCH).total_seconds()
        files = tuple(
            glob.escape(str(path.absolute()))
            for path, first_s, last_s in spans_s
            if first_s < origin_s + _AFTER_ORIGIN_S[1] and last_s > origin_s + _AFTER_ORIGIN_S[0]
        )
        if not files or event.depth_km is None:
            context.exclude(Exclusion(name, "it has no depth" if files else "no file covers it"))
            continue
        own, found = replace(context, excluded=[], inputs={}), []
        needs = partial(_needed_s, mantle, wave, max(event.depth_km, 0), about_onset_s)
        with suppress(NothingLeftError):
            found = config.model_copy(update={"files": files}).load_recordings(
                own, event, key, needs
            )
        context.inputs.update({p: None for p in own.inputs if glob.escape(str(p)) not in files})
        context.exclude(*(replace(row, item=f"{name} {row.item}") for row in own.excluded))
        sensors |= {recording.name for recording in found}
        _require_one_station(sensors, context, key)
        for recording in found:
            distance_deg = recording.distance_km / KM_PER_DEGREE
            ray = trace_rays(mantle, phase_of(wave), max(event.depth_km, 0), distance_deg)
            if not ray.exists[0]:
                context.exclude(Exclusion(name, no_such_wave(wave, distance_deg)))
                continue
            channels = tuple(
                replace(c, trace=replace(c.trace, start_s=c.trace.start_s - ray.time_s[0]))
                for c in recording.channels
            )
            geometry = float(ray.slowness_s_km[0]), distance_deg, recording.back_azimuth_deg
            incidence = Incidence(name, wave, *geometry)
            arrivals.append((incidence, recording_of(incidence, channels)))
    return arrivals


def _needed_s(
    mantle: SphericalModel, wave: IncidentWave, depth_km: float, about_s: Span, site: Recording
) -> Span:
    ray = trace_rays(mantle, phase_of(wave), depth_km, site.distance_km / KM_PER_DEGREE)
    if not ray.exists[0]:
        return _AFTER_ORIGIN_S
    return ray.time_s[0] + about_s[0], ray.time_s[0] + about_s[1]


def no_such_wave(wave: IncidentWave, distance_deg: float) -> str:
    return f"no direct {phase_of(wave)} reaches {distance_deg:.1f} degrees"


def _span_s(_: None, path: Path) -> tuple[Path, float, float]:
    ends_s = [end_s for heading in read_headings(path, _EPOCH) for end_s in heading.span_s]
    return path, min(ends_s, default=0), max(ends_s, default=0)


def _require_one_station(sensors: set[str], context: Context, key: str) -> None:
    if len(stations := distinct_stations(sensors)) > 1:
        raise context.error(
            f"{key}.files",
            f"they hold the stations {', '.join(sorted(stations))}. Keep the files of one.",
        )
