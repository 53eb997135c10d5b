"""Join the samples, locations and metadata of a sensor's channels into its recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from seishpc.earth.geodesy import Coordinates
from seishpc.groups import Exclusion
from seishpc.io.responses import stated_coordinates
from seishpc.io.waveforms import Segment, join
from seishpc.job.input_policy import contradiction
from seishpc.job.recordings.channel_metadata import Metadata, Statements
from seishpc.job.recordings.channel_names import NamedChannel
from seishpc.job.recordings.orientations import Pointing, Stated, pointings
from seishpc.signal.instrument import Calibration
from seishpc.signal.recording import Channel, Recording, Span

# Sensors of one station may lie this far apart, and locations are often rounded by as much.
_SAME_SITE_KM = 2.0
NO_COORDINATES = "no coordinates; give them in `station_file`"


@dataclass(eq=False)
class ChannelParts:
    """One channel, as it is gathered from the files. A string is why a part cannot be had."""

    named: NamedChannel
    statements: Statements
    calibration: Calibration | str = ""
    segments: list[Segment] = field(default_factory=list)


@dataclass(eq=False)
class Sensor:
    site: Recording  # without channels
    span_s: Span
    channels: list[ChannelParts]
    cautions: list[str]


def locate(
    channels: Sequence[ChannelParts], metadata: Metadata, epicentre: Coordinates
) -> tuple[Coordinates, list[str]] | str:
    """The location and the cautions: by the channels' metadata, else their headers, else the
    station's other entries.
    """
    in_headers = next(filter(None, (_header_place(c.named, None) for c in channels)), None)
    infos = [info for c in channels for info in c.statements.infos if info.coordinates]
    if not infos:
        if coordinates := next(
            filter(None, (_header_place(c.named, epicentre) for c in channels)), None
        ):
            return coordinates, []
        infos = [info for info in metadata.of_station(channels[0].named.codes) if info.coordinates]
    places = [info.coordinates for info in infos if info.coordinates]
    stations = [info.station_coordinates for info in infos if info.station_coordinates]
    if not places:
        return NO_COORDINATES
    if differ := contradiction(list(dict.fromkeys(places)), _same_site):
        conflict = f"the metadata put it at locations {_apart_km(*differ):.0f} km apart"
        if len(stations) < len(places) or contradiction(stations, _same_site):
            return f"{conflict}; give one in `station_file`"
        return stations[0], [f"{conflict}, so the station's location is used"]
    return places[0], [
        f"its location in the metadata is used, and lies {_apart_km(places[0], other):.0f} km from "
        f"that of {holder}"
        for other, holder in (
            (next(iter(stations), None), "its station"),
            (in_headers, "its SAC header"),
        )
        if other and not _same_site(places[0], other)
    ]


def _header_place(channel: NamedChannel, epicentre: Coordinates | None) -> Coordinates | None:
    """With an epicentre, distance and azimuth serve too."""
    headers = channel.headers
    coordinates = stated_coordinates(headers.get("stla"), headers.get("stlo"))
    if coordinates is None and epicentre and "dist" in headers and "az" in headers:
        return Coordinates(*map(float, epicentre.path_ends(headers["dist"], headers["az"])))
    return coordinates


def _apart_km(first: Coordinates, second: Coordinates) -> float:
    return float(first.paths_to(second.latitude, second.longitude)[0])


def _same_site(first: Coordinates, second: Coordinates) -> bool:
    return _apart_km(first, second) <= _SAME_SITE_KM


def assemble(sensor: Sensor) -> tuple[Recording | None, list[Exclusion], list[tuple[str, str]]]:
    """The recording, if any of it can be used; what cannot; and cautions about what is used."""
    usable, exclusions, cautions = [], [], {}
    for parts, pointing in zip(sensor.channels, _pointings(sensor), strict=True):
        code = parts.named.code
        if isinstance(found := _channel(parts, pointing, sensor.span_s), str):
            exclusions.append(Exclusion(code, found))
        else:
            usable.append(found[0])
            cautions[code] = found[1]
    recording = replace(sensor.site, channels=tuple(usable))
    used = np.any(list(recording.rotation().values()) or [np.zeros(len(usable))], axis=0)
    idle = [channel for channel, is_used in zip(usable, used, strict=True) if not is_used]
    exclusions += [Exclusion(channel.code, _why_idle(channel, idle)) for channel in idle]
    recording = recording.without({channel.code for channel in idle})
    if not recording.channels:
        return None, exclusions, []
    notes = [(recording.name, caution) for caution in sensor.cautions]
    notes += [(c.code, caution) for c in recording.channels for caution in cautions[c.code]]
    return recording, exclusions, notes


def _pointings(sensor: Sensor) -> list[Pointing | str]:
    angles = [c.statements.angles_deg(c.named.letter == "Z") for c in sensor.channels]
    stated = [
        Stated(
            parts.named.letter,
            *((None, None) if isinstance(pair, str) else pair),
            parts.named.headers.get("cmpaz"),
            parts.named.headers.get("cmpinc"),
        )
        for parts, pair in zip(sensor.channels, angles, strict=True)
    ]
    found = pointings(stated, sensor.site.back_azimuth_deg)
    return [a if isinstance(a, str) else one for a, one in zip(angles, found, strict=True)]


def _channel(
    parts: ChannelParts, pointing: Pointing | str, span_s: Span
) -> tuple[Channel, list[str]] | str:
    if isinstance(parts.calibration, str):
        return parts.calibration
    if isinstance(pointing, str):
        return pointing
    if not parts.segments:
        return _why_no_samples(parts.named, span_s)
    if isinstance(joined := join(parts.segments), str):
        return joined
    trace, cautions = joined
    cautions += [*parts.named.cautions, *parts.calibration.cautions, *pointing.cautions]
    cautions += parts.statements.cautions
    cautions += [caution for info in parts.statements.infos for caution in info.cautions]
    cautions += [
        f"only the intact records of the file are used ({segment.complaint.rstrip('.')})"
        for segment in parts.segments
        if segment.complaint
    ]
    angles_deg = pointing.azimuth_deg, pointing.dip_deg
    return Channel(parts.named.code, trace, parts.calibration.instrument, *angles_deg), cautions


def _why_no_samples(channel: NamedChannel, span_s: Span) -> str:
    needed = f"from {span_s[0]:.0f} to {span_s[1]:.0f} s after the origin"
    if any(h.span_s[0] < span_s[1] and h.span_s[1] > span_s[0] for h in channel.headings):
        return f"its samples {needed} are damaged"
    return f"it has no samples {needed}"


def _why_idle(channel: Channel, idle: Sequence[Channel]) -> str:
    if abs(channel.dip_deg) > 45:
        return f"with a dip of {channel.dip_deg:g} it needs both horizontals to give Z"
    if others := [one for one in idle if one is not channel and abs(one.dip_deg) <= 45]:
        directions = " and ".join(f"{one.azimuth_deg:g}" for one in (channel, *others))
        return f"the azimuths {directions} of the sensor's channels do not determine R and T"
    return "cannot be rotated without a second horizontal"
