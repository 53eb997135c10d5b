"""The keys with which any job names its recordings, and the order in which they are read.

Headers come first, then the metadata of the chosen stations, and last only the samples and the
responses that the job needs.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import field_validator, model_validator

from seishpc.earth.geodesy import Coordinates
from seishpc.errors import suggestion
from seishpc.io.responses import ChannelInfo, channel_info_of, read_channel_info
from seishpc.io.station_coordinates import StationCoordinates
from seishpc.io.stations import looks_swapped
from seishpc.io.waveforms import (
    Heading,
    Label,
    Segment,
    headings_of,
    read_headings,
    read_segments,
    segments_of,
)
from seishpc.job.context import Context
from seishpc.job.input_policy import (
    NOT_CHOSEN,
    leave_out,
    nothing_left,
    read_each,
    some_of,
    warn_of,
)
from seishpc.job.recordings.channel_metadata import Metadata, agreed_calibration
from seishpc.job.recordings.channel_names import NamedChannel, group_by_sensor
from seishpc.job.recordings.sensors import NO_COORDINATES, ChannelParts, Sensor, assemble, locate
from seishpc.job.recordings.station_files import load_coordinates
from seishpc.job.schema import ColumnMapping, Config, DistanceRange, Strings
from seishpc.signal.ground_units import ground_unit
from seishpc.signal.instrument import Calibration, flat_in
from seishpc.signal.recording import WIDEST_SPAN_S, Recording, Span
from seishpc.source.event import Event
from seishpc.station_names import doubts, example, matches

# Given a recording without channels: the span that a method needs, or why it cannot use it.
Needs = Callable[[Recording], Span | str]
# Given the names of sensors: those that a method wants. It lists the others itself.
Choice = Callable[[list[str]], Collection[str]]

_COMMON_UNITS = [
    length + time for length in ("m", "cm", "mm", "um", "nm") for time in ("", "/s", "/s2")
]
_ORIGIN_TOLERANCE_S = 0.5
# Kept on both sides of a span, so that rounding cannot cut a sample off even at 0.1 samples/s.
_MARGIN_S = 20.0


class RecordingsConfig(Config):
    files: Strings
    """Patterns of waveform files, in any format that ObsPy reads."""
    unit: str | None = None
    """The unit of traces that are ground motion already, such as "m", "cm/s" or "m/s2"."""
    responses: Strings = ()
    """Patterns of StationXML, SEED, RESP, or SAC or ISOLA pole-zero files. With `unit`, only their
    locations and orientations are used."""
    station_file: str | None = None
    """A table of station, latitude and longitude, StationXML or Pyrocko's station file. Its
    locations override those in other files."""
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
        if unit is not None and ground_unit(unit) is None:
            raise ValueError(
                f"{unit!r} is no unit of ground motion. {suggestion(unit, _COMMON_UNITS)}"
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

    def load_recordings(
        self,
        context: Context,
        event: Event,
        key: str,
        needs: Needs = lambda _: WIDEST_SPAN_S,
        choice: Choice = lambda names: names,
    ) -> list[Recording]:
        """The usable sensors, nearest first. The others are listed in `context`."""
        earlier, sources = len(context.excluded), _sources(self.files, context, f"{key}.files")
        read = list(
            read_each(
                context, _read_headings, event.time, list(sources.values()), "Reading headers"
            )
        )
        headings = [heading for found in read for heading in found]
        if read and not headings:
            unread = [row.item for row in context.excluded[earlier:]]
            raise context.error(
                f"{key}.files",
                f"no trace lies near the origin time {event.time:%Y-%m-%d %H:%M:%S} UTC. "
                "Check the time under [event]"
                + (f", and {some_of(unread)}, which cannot be read." if unread else "."),
            )
        chosen = self._chosen(group_by_sensor(headings), context, key) if headings else {}
        wanted = choice(list(chosen)) if chosen else ()
        chosen = {name: channels for name, channels in chosen.items() if name in wanted}
        sensors = self._sensors(chosen, needs, context, event, key)
        self._calibrate([parts for sensor in sensors for parts in sensor.channels], context)
        _read_samples(sensors, sources, context, event)
        recordings, cautions = [], []
        for sensor in sensors:
            recording, exclusions, notes = assemble(sensor)
            context.exclude(*exclusions)
            recordings += [recording] if recording else []
            cautions += notes
        if not recordings:
            raise nothing_left(context, key, context.excluded[earlier:])
        warn_of(context, cautions)
        _warn_of_other_origins(sensors, context)
        # Segments and the traces joined from them are in memory together.
        context.held_bytes += [2 * c.trace.values.nbytes for r in recordings for c in r.channels]
        return sorted(recordings, key=lambda recording: recording.distance_km)

    def _chosen(
        self, sensors: dict[str, list[NamedChannel]], context: Context, key: str
    ) -> dict[str, list[NamedChannel]]:
        every_name = [*sensors, *(c.code for channels in sensors.values() for c in channels)]
        for doubt in doubts((*self.stations, *self.exclude), every_name):
            context.warn(f"{key}: {doubt}")
        chosen = defaultdict(list)
        for name, channels in sensors.items():
            if matches(name, self.exclude) or (self.stations and not matches(name, self.stations)):
                leave_out(context, name, NOT_CHOSEN)
                continue
            for channel in channels:
                if matches(channel.code, self.exclude):
                    leave_out(context, channel.code, NOT_CHOSEN)
                else:
                    chosen[name].append(channel)
        return chosen

    def _sensors(
        self,
        chosen: dict[str, list[NamedChannel]],
        needs: Needs,
        context: Context,
        event: Event,
        key: str,
    ) -> list[Sensor]:
        """Those whose location is known and serves the job."""
        sources = list(_sources(self.responses, context, f"{key}.responses").values())
        stations = Counter(channels[0].codes[1].upper() for channels in chosen.values())
        read = read_each(
            context, _read_metadata, (event.time, frozenset(stations)), sources, "Reading responses"
        )
        metadata = Metadata(info for found in read for info in found)
        listed = self._station_file(context, key)
        nearest_km, farthest_km = self.distance_range_km or (0, np.inf)
        sensors, places = [], []
        for name, named in chosen.items():
            # The only entry of a component must not serve two sensors.
            loosely = self.unit is None and stations[named[0].codes[1].upper()] == 1
            channels = [ChannelParts(one, metadata.of_channel(one.codes, loosely)) for one in named]
            for parts in channels:
                parts.statements = parts.statements.with_directions(listed, parts.named.codes)
            if isinstance(found := self._place(name, channels, listed, metadata, event), str):
                leave_out(context, name, found)
                continue
            places.append((found[0].latitude, found[0].longitude))
            distance_km, *azimuths_deg = map(float, event.epicentre.paths_to(*places[-1]))
            site = Recording(name, *places[-1], distance_km, azimuths_deg[0], azimuths_deg[1], ())
            if not nearest_km <= distance_km <= farthest_km:
                leave_out(context, name, f"{distance_km:.0f} km is outside distance_range_km")
            elif isinstance(span_s := needs(site), str):
                leave_out(context, name, span_s)
            else:
                first_s, last_s = np.clip(np.add(span_s, (-_MARGIN_S, _MARGIN_S)), *WIDEST_SPAN_S)
                sensors.append(Sensor(site, (first_s, last_s), channels, found[1]))
        if places and looks_swapped(event.epicentre, *np.transpose(places)):
            raise context.error(
                key,
                "the stations are far from the event, but would surround it with latitude and "
                "longitude swapped. Check their order under [event] and for the stations.",
            )
        return sensors

    def _place(
        self,
        name: str,
        channels: list[ChannelParts],
        listed: StationCoordinates,
        metadata: Metadata,
        event: Event,
    ) -> tuple[Coordinates, list[str]] | str:
        """A sensor's location and the cautions about it, or why it has none."""
        if coordinates := listed.find(name, event.time):
            return coordinates if isinstance(coordinates, str) else (coordinates, [])
        if (found := locate(channels, metadata, event.epicentre)) != NO_COORDINATES:
            return found
        if self.unit is None and not any(parts.statements.infos for parts in channels):
            return f"no coordinates, and {channels[0].statements.lack}"
        if listed.names:
            return f"no coordinates{example(name, listed.names, '`station_file`')}"
        return found

    def _station_file(self, context: Context, key: str) -> StationCoordinates:
        names = [] if self.station_file is None else [self.station_file]
        paths = [context.path(name, f"{key}.station_file") for name in names]
        return load_coordinates(paths, self.station_columns, context)

    def _calibrate(self, channels: list[ChannelParts], context: Context) -> None:
        if self.unit is not None:
            for parts in channels:
                parts.calibration = Calibration(flat_in(self.unit))
            return
        tasks = [parts.statements for parts in channels]
        outcomes = context.mapper.map(agreed_calibration, None, tasks, "Checking responses")
        for parts, calibration in zip(channels, outcomes, strict=True):
            parts.calibration = calibration


def _sources(patterns: Sequence[str], context: Context, key: str) -> dict[str, Any]:
    """By their names: paths, and the ObsPy objects that the job holds in their place."""
    held = {name: (name, context.objects[name]) for name in patterns if name in context.objects}
    paths = context.paths([name for name in patterns if name not in held], key)
    return held | {str(path): path for path in paths}


def _read_samples(
    sensors: list[Sensor], sources: dict[str, Any], context: Context, event: Event
) -> None:
    spans_s: dict[str, dict[Label, Span]] = defaultdict(dict)
    owners = {}
    for sensor in sensors:
        for parts in (one for one in sensor.channels if not isinstance(one.calibration, str)):
            for heading in parts.named.headings:
                if heading.span_s[0] <= sensor.span_s[1] and heading.span_s[1] >= sensor.span_s[0]:
                    spans_s[heading.source][heading.label] = sensor.span_s
                    owners[heading.source, heading.label] = parts
    needed = [source for name, source in sources.items() if name in spans_s]
    for found in read_each(
        context, _read_spans, (event.time, spans_s), needed, "Reading waveforms"
    ):
        for segment in found:
            owners[segment.source, segment.label].segments.append(segment)


def _read_headings(origin: datetime, source: Any) -> list[Heading]:
    if isinstance(source, Path):
        found = read_headings(source, origin)
    else:
        found = headings_of(source[1], source[0], origin)
    return [h for h in found if h.span_s[0] <= WIDEST_SPAN_S[1] and h.span_s[1] >= WIDEST_SPAN_S[0]]


def _read_spans(
    shared: tuple[datetime, dict[str, dict[Label, Span]]], source: Any
) -> list[Segment]:
    origin, spans_s = shared
    if isinstance(source, Path):
        return read_segments(source, origin, spans_s[str(source)])
    return segments_of(source[1], source[0], origin, spans_s[source[0]])


def _read_metadata(shared: tuple[datetime, frozenset[str]], source: Any) -> list[ChannelInfo]:
    time, stations = shared
    if isinstance(source, Path):
        return read_channel_info(source, time, lambda station: station.upper() in stations)
    return channel_info_of(source[1], "the job's inventory", time)


def _warn_of_other_origins(sensors: list[Sensor], context: Context) -> None:
    offsets_s = {
        Path(segment.source).name: segment.headers["origin_s"]
        for sensor in sensors
        for parts in sensor.channels
        for segment in parts.segments
        if abs(segment.headers.get("origin_s", 0)) > _ORIGIN_TOLERANCE_S
    }
    if offsets_s:
        files = ", ".join(f"{name} ({offset:+.1f} s)" for name, offset in offsets_s.items())
        context.warn(f"The job's origin time is used, but SAC headers give another in: {files}.")
