"""Responses, places and orientations of channels, from whichever kind of file holds them."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from seishpc.earth.geodesy import Coordinates
from seishpc.errors import InputError
from seishpc.io.dates import parse_time
from seishpc.io.isola_pz import is_isola_file, read_isola_file, station_and_channel
from seishpc.io.miniseed import control_headers
from seishpc.io.resp import RespEpoch, is_resp_file, read_resp_file
from seishpc.io.response_stages import calibration_of
from seishpc.io.sac_pz import is_pole_zero_file, read_pole_zero_file
from seishpc.io.station_xml import inventories, xml_root
from seishpc.io.text import begins_as_xml
from seishpc.signal.instrument import Calibration
from seishpc.station_names import location_code

Wanted = Callable[[str], bool]  # takes the code of a station
# The location in a format that has none.
ANY_LOCATION = "*"


@dataclass(frozen=True, eq=False)
class ChannelInfo:
    """What a file says of one channel at the time of the event. None is not stated.

    With an empty channel code it gives only the place of a station.
    """

    source: str
    codes: tuple[str, str, str, str]
    response: Any  # as it was read; see `calibration`
    coordinates: Coordinates | None = None
    station_coordinates: Coordinates | None = None
    azimuth_deg: float | None = None
    dip_deg: float | None = None
    cautions: tuple[str, ...] = ()

    def calibration(self) -> Calibration | str:
        """The checked instrument, or why there is none. This is the slow part of reading."""
        response = self.response
        if isinstance(response, Calibration | str):
            return response
        if isinstance(response, RespEpoch):
            if response.is_cut_off:
                return f"its response in {Path(self.source).name} ends before the digitiser"
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    response = response.response()
            except Exception as error:
                return f"{Path(self.source).name} is no whole RESP file ({error})"
            if response is None:
                return f"{Path(self.source).name} has no whole response for it"
        return calibration_of(response)


def stated_coordinates(latitude: float | None, longitude: float | None) -> Coordinates | None:
    """Writers that know no place put zeros."""
    if latitude is None or longitude is None or not (latitude or longitude):
        return None
    inside = abs(latitude) <= 90 and abs(longitude) <= 360
    return Coordinates(float(latitude), float(longitude)) if inside else None


def read_channel_info(
    path: Path, time: datetime, wanted: Wanted = lambda _: True
) -> list[ChannelInfo]:
    """Of the wanted stations, from a file that may be compressed or an archive."""
    from obspy.core.util.decorator import uncompress_file

    @uncompress_file
    def read_plain(name: str) -> list[ChannelInfo]:
        try:
            return [info for info in _read(Path(name), path, time, wanted) if wanted(info.codes[1])]
        except InputError as error:
            raise InputError(str(error).replace(name, str(path))) from None

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return read_plain(str(path))
        except (InputError, MemoryError):
            raise
        except Exception as error:
            raise InputError(f"{path}: damaged ({error}).") from None


def _cause(error: Exception, plain: Path, path: Path) -> str:
    text = str(error).rstrip(".")
    return text.replace(str(plain), path.name) if str(plain) in text else f"{path.name}: {text}"


def _read(plain: Path, path: Path, time: datetime, wanted: Wanted) -> Iterator[ChannelInfo]:
    source = str(path)
    name = path.stem if path.suffix in (".gz", ".bz2") else path.name
    if begins_as_xml(plain):
        yield from _from_xml(plain, source, time, wanted)
    elif is_resp_file(plain):
        for epoch in read_resp_file(plain):
            try:
                if epoch.holds_at(time):
                    yield _info(source, epoch.codes, epoch, epoch.geometry)
            except ValueError as error:
                yield ChannelInfo(source, epoch.codes, _cause(error, plain, path))
    elif is_isola_file(plain):
        station, channel = station_and_channel(plain, name)
        codes = "", station, ANY_LOCATION, channel
        try:
            yield ChannelInfo(source, codes, read_isola_file(plain))
        except InputError as error:
            yield ChannelInfo(source, codes, _cause(error, plain, path))
    elif is_pole_zero_file(plain):
        for block in read_pole_zero_file(plain, name, keep_faults=True):
            if not wanted((codes := block.codes)[1]):
                continue
            doubt = "a DIP of 90 is level to some writers and down to others, so it is not used"
            try:
                if block.holds_at(time):
                    if block.fault:
                        raise block.fault
                    cautions = (doubt,) * block.may_point_down
                    yield _info(source, codes, block.calibration, block.geometry, cautions)
            except InputError as error:
                yield ChannelInfo(source, codes, _cause(error, plain, path))
    else:
        yield from channel_info_of(_any_inventory(plain), source, time)


def _from_xml(plain: Path, source: str, time: datetime, wanted: Wanted) -> Iterator[ChannelInfo]:
    root = xml_root(plain)
    kind = root.tag.rpartition("}")[2]
    if kind == "quakeml":
        raise InputError(f"{plain}: QuakeML, which holds no stations.")
    for part in inventories(root, wanted) if kind == "FDSNStationXML" else [_any_inventory(plain)]:
        if not isinstance(part, tuple):
            yield from channel_info_of(part, source, time)
            continue
        (network, station, location, channel), (start, end), cause = part
        with suppress(ValueError):
            if (start and time < parse_time(start)) or (end and time > parse_time(end)):
                continue
        problem = f"its entry in {Path(source).name} cannot be read ({cause})"
        yield ChannelInfo(source, (network, station, location_code(location), channel), problem)


def _any_inventory(plain: Path) -> Any:
    from obspy import read_inventory

    try:
        return read_inventory(io.BytesIO(control_headers(plain.read_bytes())))
    except Exception:
        raise InputError(
            f"{plain}: not a whole StationXML, SEED, RESP or pole-zero file."
        ) from None


def _info(
    source: str, codes: Any, response: Any, geometry: dict[str, Any], cautions: tuple[str, ...] = ()
) -> ChannelInfo:
    coordinates = stated_coordinates(geometry.get("latitude"), geometry.get("longitude"))
    angles = geometry.get("azimuth_deg"), geometry.get("dip_deg")
    return ChannelInfo(source, codes, response, coordinates, None, *angles, cautions)


def channel_info_of(inventory: Any, source: str, time: datetime) -> list[ChannelInfo]:
    """From an ObsPy inventory."""
    from obspy import UTCDateTime

    found, moment = [], UTCDateTime(time)
    for network in inventory:
        for station in network:
            site = stated_coordinates(station.latitude, station.longitude)
            if not station.is_active(moment):
                continue
            found.append(
                ChannelInfo(source, (network.code, station.code, "", ""), None, site, site)
            )
            for channel in (channel for channel in station if channel.is_active(moment)):
                location = location_code(channel.location_code or "")
                codes = network.code, station.code, location, channel.code
                coordinates = stated_coordinates(channel.latitude, channel.longitude) or site
                azimuth, dip = (
                    None if a is None else float(a) for a in (channel.azimuth, channel.dip)
                )
                found.append(
                    ChannelInfo(source, codes, channel.response, coordinates, site, azimuth, dip)
                )
    return found
