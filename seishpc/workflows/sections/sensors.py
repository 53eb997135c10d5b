"""Join waveform segments and metadata into the recordings of whole sensors."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from seishpc.earth.geodesy import Place
from seishpc.io.responses import ChannelInfo
from seishpc.io.waveforms import Segment, join
from seishpc.records import Exclusion
from seishpc.signal.instrument import Instrument
from seishpc.signal.recording import Channel, Recording

Codes = tuple[str, str, str, str]
_NOMINAL_AZIMUTH_DEG = {"N": 0.0, "E": 90.0}


@dataclass(frozen=True)
class Metadata:
    epicentre: Place
    channels: dict[Codes, ChannelInfo]
    places: dict[str, Place]
    instrument: Instrument | None  # of every trace, if the job states a unit


def group_by_sensor(segments: list[Segment]) -> dict[str, dict[Codes, list[Segment]]]:
    """By NET.STA.LOC.BH. A channel without a band code joins its station's only sensor."""
    bands = defaultdict(set)
    for segment in segments:
        if band := segment.codes[3][:-1]:
            bands[segment.codes[:3]].add(band)
    sensors: dict[str, dict[Codes, list[Segment]]] = defaultdict(lambda: defaultdict(list))
    for segment in segments:
        site, channel = segment.codes[:3], segment.codes[3]
        if len(channel) == 1 and len(bands[site]) == 1:
            channel = next(iter(bands[site])) + channel
        sensors[".".join([*site, channel[:-1]])][(*site, channel)].append(segment)
    return sensors


def assemble(
    name: str, channels: dict[Codes, list[Segment]], metadata: Metadata
) -> tuple[Recording | None, list[Exclusion]]:
    """A sensor's recording, if any of it can be used, and what cannot."""
    place = _place(channels, metadata)
    if place is None:
        return None, [Exclusion(name, "no coordinates; give them in `station_file`")]
    paths = metadata.epicentre.paths_to(place.latitude, place.longitude)
    distance_km, azimuth_deg, back_azimuth_deg = map(float, paths)
    usable, exclusions = [], []
    for codes, segments in sorted(channels.items()):
        code, info = ".".join(codes), metadata.channels.get(codes)
        trace = join(segments)
        instrument = metadata.instrument or (info.instrument if info else None)
        pointing = _pointing(codes[3][-1:], info, segments[0].headers, back_azimuth_deg)
        if isinstance(trace, str):
            exclusions.append(Exclusion(code, trace))
        elif instrument is None or isinstance(instrument, str):
            exclusions.append(Exclusion(code, instrument or "no response at the event's time"))
        elif pointing is None:
            exclusions.append(Exclusion(code, "its orientation is unknown"))
        else:
            usable.append(Channel(code, trace, instrument, *pointing))
    paths_to_sensor = distance_km, azimuth_deg, back_azimuth_deg
    recording = Recording(name, place.latitude, place.longitude, *paths_to_sensor, tuple(usable))
    used = np.any(list(recording.rotation().values()) or [np.zeros(len(usable))], axis=0)
    lone = {channel.code for channel, is_used in zip(usable, used, strict=True) if not is_used}
    exclusions += [
        Exclusion(c, "cannot be rotated without a second horizontal") for c in sorted(lone)
    ]
    return recording.without(lone) if len(lone) < len(usable) else None, exclusions


def _place(channels: dict[Codes, list[Segment]], metadata: Metadata) -> Place | None:
    network, station = next(iter(channels))[:2]
    if place := metadata.places.get(f"{network}.{station}") or metadata.places.get(station):
        return place
    for info in filter(None, map(metadata.channels.get, channels)):
        if info.latitude is not None and info.longitude is not None:
            return Place(info.latitude, info.longitude)
    for headers in (segments[0].headers for segments in channels.values()):
        if abs(headers.get("stla", np.inf)) <= 90 and "stlo" in headers:
            return Place(headers["stla"], headers["stlo"])
        if "dist" in headers and "az" in headers:
            return Place(*map(float, metadata.epicentre.path_ends(headers["dist"], headers["az"])))
    return None


def _pointing(
    letter: str, info: ChannelInfo | None, headers: dict[str, float], back_azimuth_deg: float
) -> tuple[float, float] | None:
    """Azimuth and dip: from the metadata, else the SAC headers, else the channel's name."""
    letter = letter.upper()
    if letter in ("R", "T"):
        # Headers of rotated traces often hold the azimuth at the source, so the name decides.
        return back_azimuth_deg + (180 if letter == "R" else 270), 0.0
    if info and info.azimuth_deg is not None and info.dip_deg is not None:
        return info.azimuth_deg, info.dip_deg
    inclination_deg = headers.get("cmpinc")
    # Some writers put the SEED dip in cmpinc: -90 on a vertical and 0 on a horizontal.
    if letter == "Z" and inclination_deg in (None, -90):
        return 0.0, -90.0
    if letter in ("N", "E", "1", "2") and inclination_deg in (None, 0):
        inclination_deg = 90.0
    if inclination_deg is None or (letter == "Z" and inclination_deg == 90):
        return None
    azimuth_deg = headers.get("cmpaz", info.azimuth_deg if info else None)
    if azimuth_deg is None:
        azimuth_deg = 0.0 if inclination_deg in (0, 180) else _NOMINAL_AZIMUTH_DEG.get(letter)
    return None if azimuth_deg is None else (azimuth_deg, inclination_deg - 90)
