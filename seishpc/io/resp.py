"""RESP files. Parsing is slow, so they are cut into epochs, and only those in use are parsed."""

import io
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from seishpc.io.dates import parse_time
from seishpc.io.rows import is_number
from seishpc.io.text import read_text
from seishpc.signal.ground_units import ground_unit
from seishpc.station_names import location_code

_FIELD = re.compile(r"(?m)^(B05[02]F\d\d)[^:\n]*:[ \t]*(.*?)[ \t]*$")
_UNIT = re.compile(r"(?mi)^(B0.*units lookup:[ \t]*)(\S.*?)(?=[ \t]+-[ \t]|[ \t]*$)")
_GEOMETRY = {
    "B052F10": "latitude",
    "B052F11": "longitude",
    "B052F14": "azimuth_deg",
    "B052F15": "dip_deg",
}


@dataclass(frozen=True)
class RespEpoch:
    text: str
    fields: dict[str, str]  # of the station and the channel

    @property
    def codes(self) -> tuple[str, str, str, str]:
        keys = ("B050F16", "B050F03", "B052F03", "B052F04")
        network, station, location, channel = (self.fields.get(key, "") for key in keys)
        return network.strip("?"), station, location_code(location.strip("?")), channel

    @property
    def geometry(self) -> dict[str, Any]:
        texts = {name: self.fields.get(key, "") for key, name in _GEOMETRY.items()}
        return {name: float(text) for name, text in texts.items() if is_number(text)}

    def holds_at(self, time: datetime) -> bool:
        """A ValueError tells of a date that cannot be read."""
        start, end = (
            parse_time(text) if (text := self.fields.get(key, ""))[:1].isdigit() else time
            for key in ("B052F22", "B052F23")
        )
        return start <= time <= end

    @property
    def is_cut_off(self) -> bool:
        """Whether it ends before the digitiser, with no overall sensitivity that would show it."""
        outputs = re.findall(r"(?mi)^B0.*out units lookup:[ \t]*(\w*)", self.text)
        has_total = re.search(r"(?m)^B058F03[^:]*:\s*0+\s*$", self.text)
        return not has_total and (not outputs or outputs[-1].upper().startswith("V"))

    def response(self) -> Any:
        from obspy import read_inventory

        file = io.BytesIO(_UNIT.sub(_as_one_word, self.text).encode("ascii", "replace"))
        return read_inventory(file, "RESP")[0][0][0].response


def _as_one_word(line: re.Match[str]) -> str:
    """ObsPy keeps only the first word, which would make metres of "m / s"."""
    label = line[2].replace("\u00b5", "u").replace("\u00b2", "2")
    return line[1] + ("_".join(label.split()) if ground_unit(label) else label)


def is_resp_file(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(8192).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return re.search(rb"(^|[\r\n])B050F03\s", start) is not None


def read_resp_file(path: Path) -> list[RespEpoch]:
    parts = []
    for station in re.split(r"(?m)^(?=B050F03\s)", read_text(path))[1:]:
        # Most writers repeat the station before each channel, but not all.
        first = "B052F03" if "\nB052F03" in station else "B052F04"
        header, *channels = re.split(rf"(?m)^(?={first}\s)", station)
        parts += [header + channel for channel in channels]
    return [RespEpoch(part, dict(_FIELD.findall(part))) for part in parts]
