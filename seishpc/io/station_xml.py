"""StationXML, read so that one faulty channel spoils no other."""

import copy
import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from seishpc.errors import InputError

# ObsPy drops a channel that lacks one of these.
_PLACE = ("Latitude", "Longitude", "Elevation", "Depth")


def xml_root(path: Path) -> Any:
    from lxml import etree

    try:
        with path.open("rb") as file:
            return etree.parse(file, etree.XMLParser(resolve_entities=False)).getroot()
    except etree.XMLSyntaxError as error:
        raise InputError(f"{path}: not whole XML ({error.msg}). Fetch it again.") from None


def inventories(root: Any, wanted: Callable[[str], bool]) -> Iterator[Any]:
    """ObsPy inventories of the wanted stations, and a `(codes, epoch, cause)` for each channel
    that ObsPy refuses.
    """
    for network in root.findall("{*}Network"):
        for station in network.findall("{*}Station"):
            if not wanted(station.get("code", "")):
                network.remove(station)
    for channel in root.iterfind("{*}Network/{*}Station/{*}Channel"):
        channel.set("locationCode", channel.get("locationCode", ""))
        for tag in (channel.tag.removesuffix("Channel") + name for name in _PLACE):
            if channel.find(tag) is None:
                channel.append(channel.makeelement(tag))
            channel.find(tag).text = (channel.findtext(tag) or "").strip() or "0"
        # Some writers count azimuths from -180, which the schema does not allow.
        for azimuth in channel.iterfind("{*}Azimuth"):
            if (azimuth.text or "").strip().removeprefix("-").replace(".", "", 1).isdecimal():
                azimuth.text = repr(float(azimuth.text) % 360)
    try:
        yield _inventory(root)
    except Exception:
        yield from map(_alone, root.findall("{*}Network/{*}Station/{*}Channel"))


def _alone(channel: Any) -> Any:
    station, network, root = channel.iterancestors()
    tree = copy.deepcopy(channel)
    for parent in (station, network, root):
        shell = parent.makeelement(parent.tag, parent.attrib, parent.nsmap)
        shell.extend([*(copy.deepcopy(one) for one in parent if one.tag != tree.tag), tree])
        tree = shell
    try:
        return _inventory(tree)
    except Exception as error:
        codes = network.get("code"), station.get("code"), channel.get("locationCode")
        epoch = channel.get("startDate"), channel.get("endDate")
        return (*codes, channel.get("code", "")), epoch, " ".join(str(error).split())


def _inventory(root: Any) -> Any:
    from lxml import etree
    from obspy import read_inventory

    return read_inventory(io.BytesIO(etree.tostring(root)), "STATIONXML")
