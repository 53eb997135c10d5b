"""The keys with which any job names its recordings."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import field_validator, model_validator

from seishpc.errors import InputError, suggestion
from seishpc.io.responses import ChannelInfo, channel_info_of, read_channel_info, with_checked_gain
from seishpc.io.stations import looks_swapped, read_stations
from seishpc.io.waveforms import Segment, read_segments, segments_of
from seishpc.records import Exclusion
from seishpc.signal.instrument import GROUND_UNITS, flat_in
from seishpc.signal.recording import Recording
from seishpc.source.event import Event
from seishpc.station_names import doubts, matches
from seishpc.workflows.context import Context
from seishpc.workflows.input_policy import nothing_left
from seishpc.workflows.schema import (
    ColumnMapping,
    DistanceRange,
    Section,
    Strings,
)
from seishpc.workflows.sections.sensors import Codes, Metadata, assemble, group_by_sensor

# No method looks farther from the origin than this, so files may hold days or other events.
_SPAN_S = (-3600.0, 4 * 3600.0)
_ORIGIN_TOLERANCE_S = 0.5


class RecordingsSection(Section):
    files: Strings
    """Patterns of waveform files, in any format that ObsPy reads."""
    unit: str | None = None
    """The unit of traces that are ground motion already, such as "m", "cm/s" or "m/s2"."""
    responses: Strings = ()
    """Patterns of StationXML, RESP or SAC pole-zero files. With `unit`, only their places and
    orientations are used."""
    station_file: str | None = None
    """A table of station, latitude and longitude, which overrides those in other files."""
    station_columns: ColumnMapping | None = None
    """That table's own headers or column numbers, where they differ."""
    stations: Strings = ()
    """Use only these, each as STA, NET.STA or NET.STA.LOC.BH; * and ? are wild."""
    exclude: Strings = ()
    """Leave out these stations, or channels such as BK.CMB.00.BHE."""
    distance_range_km: DistanceRange | None = None
    """Use only stations between these distances."""

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, unit: str | None) -> str | None:
        if unit is not None and unit not in GROUND_UNITS:
            raise ValueError(
                f"{unit!r} is no unit of ground motion. {suggestion(unit, GROUND_UNITS)}"
            )
        return unit

    @model_validator(mode="after")
    def _calibrated(self) -> Self:
        self._require_unit()
        return self

    @model_validator(mode="after")
    def _columns_have_a_table(self) -> Self:
        self._require_for("station_columns", self.station_file, "station_file")
        return self

    def _require_unit(self) -> None:
        if self.unit is None and not self.responses:
            raise ValueError(
                'the unit of the traces is never guessed. Give unit = "m/s" or the like for '
                "ground motion, or responses for counts."
            )

    def load_recordings(self, context: Context, event: Event, key: str) -> list[Recording]:
        """The usable sensors, nearest first. The others are listed in `context`."""
        sources = _sources(self.files, context, f"{key}.files")
        read = context.mapper.map(_read_waveforms, event.time, sources, "Reading waveforms")
        segments = [segment for found in read for segment in found]
        if not segments:
            raise context.error(
                f"{key}.files",
                f"no trace lies near the origin time {event.time:%Y-%m-%d %H:%M:%S} UTC. "
                "Check the time under [event].",
            )
        _warn_of_other_origins(segments, context)
        metadata, earlier = self._metadata(context, event, key), len(context.excluded)
        sensors = group_by_sensor(segments)
        every_name = [*sensors, *(".".join(c) for channels in sensors.values() for c in channels)]
        for doubt in doubts((*self.stations, *self.exclude), every_name):
            context.warn(f"{key}: {doubt}")
        recordings, places = [], []
        for name, channels in sorted(sensors.items()):
            if matches(name, self.exclude) or (self.stations and not matches(name, self.stations)):
                context.exclude(Exclusion(name, "not chosen in the job"))
                continue
            for codes in [codes for codes in channels if matches(".".join(codes), self.exclude)]:
                context.exclude(Exclusion(".".join(codes), "not chosen in the job"))
                del channels[codes]
            recording, exclusions = assemble(name, channels, metadata) if channels else (None, [])
            context.exclude(*exclusions)
            places += [(recording.latitude, recording.longitude)] if recording else []
            nearest_km, farthest_km = self.distance_range_km or (0, np.inf)
            if recording and nearest_km <= recording.distance_km <= farthest_km:
                recordings.append(recording)
            elif recording:
                reason = f"{recording.distance_km:.0f} km is outside distance_range_km"
                context.exclude(Exclusion(name, reason))
        if places and looks_swapped(event.epicentre, *np.transpose(places)):
            raise context.error(
                key,
                "the stations are far from the event, but would surround it with latitude and "
                "longitude swapped. Check their order under [event] and for the stations.",
            )
        if not recordings:
            raise nothing_left(context, key, context.excluded[earlier:])
        return sorted(recordings, key=lambda recording: recording.distance_km)

    def _metadata(self, context: Context, event: Event, key: str) -> Metadata:
        sources = _sources(self.responses, context, f"{key}.responses")
        channels: dict[Codes, ChannelInfo] = {}
        shared = event.time, self.unit is None
        for found in context.mapper.map(_read_metadata, shared, sources, "Reading responses"):
            for info in found:
                first = channels.setdefault(info.codes, info)
                if self.unit is None and not _same_response(first, info):
                    raise InputError(
                        f"{info.source}: the response of {'.'.join(info.codes)} differs from "
                        f"another for the same time in {first.source}. Keep one of them."
                    )
        cautions = {".".join(c[:3]): info.caution for c, info in channels.items() if info.caution}
        for site, caution in cautions.items():
            context.warn(f"{site}: {caution}.")
        places = {}
        if self.station_file is not None:
            path = context.path(self.station_file, f"{key}.station_file")
            places = read_stations(path, self.station_columns)
        return Metadata(
            event.epicentre, channels, places, flat_in(self.unit) if self.unit else None
        )


def _sources(patterns: Sequence[str], context: Context, key: str) -> list[Any]:
    """Paths, and the ObsPy objects that the job holds in their place."""
    held = [context.objects[name] for name in patterns if name in context.objects]
    return held + context.paths([name for name in patterns if name not in context.objects], key)


def _read_waveforms(origin: datetime, source: Any) -> list[Segment]:
    if isinstance(source, Path):
        segments = read_segments(source, origin)
    else:
        segments = segments_of(source, "the job's stream", origin)
    parts = [segment.trace.between(*_SPAN_S) for segment in segments]
    # A view would keep the whole file in memory.
    return [
        replace(segment, trace=replace(part, values=part.values.copy()))
        for segment, part in zip(segments, parts, strict=True)
        if len(part.values)
    ]


def _read_metadata(shared: tuple[datetime, bool], source: Any) -> list[ChannelInfo]:
    time, in_counts = shared
    if isinstance(source, Path):
        found = read_channel_info(source, time)
    else:
        found = channel_info_of(source, "the job's inventory", time)
    return [with_checked_gain(info) for info in found] if in_counts else found


def _same_response(first: ChannelInfo, second: ChannelInfo) -> bool:
    if first is second or isinstance(first.instrument, str) or isinstance(second.instrument, str):
        return True
    probe_hz = np.array([0.02, 0.2])
    return np.allclose(first.instrument(probe_hz), second.instrument(probe_hz), rtol=0.05, atol=0)


def _warn_of_other_origins(segments: list[Segment], context: Context) -> None:
    offsets_s = {
        Path(segment.source).name: segment.headers["origin_s"]
        for segment in segments
        if abs(segment.headers.get("origin_s", 0)) > _ORIGIN_TOLERANCE_S
    }
    if offsets_s:
        files = ", ".join(f"{name} ({offset:+.1f} s)" for name, offset in offsets_s.items())
        context.warn(f"The job's origin time is used, but SAC headers give another in: {files}.")
