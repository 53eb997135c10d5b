"""SAC pole-zero files: counts per metre, with roots in rad/s."""

import re
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from seishpc.errors import InputError
from seishpc.io.dates import parse_time
from seishpc.io.tables import Row
from seishpc.io.text import read_text
from seishpc.signal.instrument import GROUND_UNITS, PolesZeros, flat_in

_COMMENT = re.compile(r"\*\s*([A-Z][A-Z ]*?)\s*(?:\([^)]*\))?\s*:\s*(.*)")
_FILE_NAME = re.compile(r"SAC_?PZs?[_.]([^_.]*)[_.]([^_.]+)[_.]([^_.]*)[_.]?(__|[^_.]*)", re.I)
_MOST_ROOTS = 100


@dataclass
class PoleZeroBlock:
    first_row: Row
    comments: dict[str, str] = field(default_factory=dict)
    roots: dict[str, list[complex]] = field(default_factory=dict)
    constant: float | None = None

    @property
    def codes(self) -> tuple[str, str, str, str]:
        """From the comments, or else from a name such as SAC_PZs_NET_STA_CHA_LOC."""
        keys = ("NETWORK", "STATION", "LOCATION", "CHANNEL")
        network, station, location, channel = (self.comments.get(key, "") for key in keys)
        if not (station and channel):
            match = _FILE_NAME.match(self.first_row.path.name)
            if match is None:
                raise self.first_row.error(
                    "neither the comments nor the file's name say which channel this is. "
                    "Name the file SAC_PZs_NET_STA_CHA_LOC."
                )
            network, station, channel, location = match.groups()
            if len(channel) < 3:
                channel, location = location, channel
        return network, station, "" if location in ("--", "__") else location, channel

    @property
    def instrument(self) -> PolesZeros | str:
        stated = self.comments.get("INPUT UNIT") or "m"
        unit = stated.lower().replace("**", "")
        if unit not in GROUND_UNITS:
            return f"its response takes {stated!r}, which is not ground motion"
        if not self.constant:
            return "its pole-zero file has no CONSTANT"
        flat = flat_in(unit)
        poles, zeros = (tuple(self.roots.get(name, ())) for name in ("POLES", "ZEROS"))
        return PolesZeros(poles, zeros + flat.zeros, self.constant * flat.gain)

    @property
    def geometry(self) -> dict[str, Any]:
        """No dip: writers disagree on whether it counts from the vertical or the horizontal."""
        keys = {"LATITUDE": "latitude", "LONGITUDE": "longitude", "AZIMUTH": "azimuth_deg"}
        return {
            name: float(self.comments[key])
            for key, name in keys.items()
            if re.fullmatch(r"[-+]?\d+\.?\d*", self.comments.get(key, ""))
        }

    def holds_at(self, time: datetime) -> bool:
        return (self._time("START") or time) <= time <= (self._time("END") or time)

    def _time(self, key: str) -> datetime | None:
        text = self.comments.get(key, "")
        if not text[:1].isdigit():
            return None
        try:
            return parse_time(text)
        except ValueError as error:
            raise self.first_row.error(f"{key}: {error}") from None


def is_pole_zero_file(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(8192).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return re.search(rb"(?i)(^|[\r\n])[ \t]*(ZEROS|POLES)\s+\d+[ \t]*([\r\n]|$)", start) is not None


def read_pole_zero_file(path: Path) -> list[PoleZeroBlock]:
    """One block for each channel and epoch."""
    blocks: list[PoleZeroBlock] = []
    roots: list[complex] = []
    filled = 0
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        row = Row(path, number, line.split())
        if not row.cells:
            continue
        word, comment = row.cells[0].upper(), _COMMENT.match(line.strip())
        whole = bool(blocks) and blocks[-1].constant is not None and len(blocks[-1].roots) == 2
        if not blocks or (whole and (comment or word in ("ZEROS", "POLES", "CONSTANT"))):
            blocks.append(PoleZeroBlock(row))
        if comment:
            blocks[-1].comments[comment[1]] = comment[2].strip()
        elif word.startswith(("*", "#")):
            continue
        elif len(row.cells) < 2:
            raise row.error(
                "this line is incomplete. Write a keyword and a number, or two numbers."
            )
        elif (word == "CONSTANT" and blocks[-1].constant is not None) or word in blocks[-1].roots:
            raise row.error(f"{word} is given twice for one channel. Complete the block above.")
        elif word == "CONSTANT":
            blocks[-1].constant = row.number(1, word)
        elif word in ("ZEROS", "POLES"):
            count = row.number(1, word)
            if count not in range(_MOST_ROOTS):
                raise row.error(f"{word} is {count:g}. Give the number of roots.")
            # Roots that are not listed are at the origin.
            roots, filled = [0j] * int(count), 0
            blocks[-1].roots[word] = roots
        elif filled == len(roots):
            raise row.error(
                "there are more roots than ZEROS or POLES announced. Correct the count."
            )
        else:
            roots[filled] = complex(row.number(0, "the real part"), row.number(1, "the other part"))
            filled += 1
    if not any(block.roots for block in blocks):
        raise InputError(f"{path}: no ZEROS or POLES. Give a SAC pole-zero file.")
    return [block for block in blocks if block.roots]
