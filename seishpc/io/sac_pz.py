"""SAC pole-zero files: counts per metre, with roots in rad/s."""

import re
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from seishpc.arrays import Floats
from seishpc.errors import InputError
from seishpc.io.dates import parse_time
from seishpc.io.tables import Row
from seishpc.io.text import read_text
from seishpc.signal.ground_units import GroundUnit, ground_unit
from seishpc.signal.instrument import LARGEST_LOG_GAIN_ERROR, Calibration, PolesZeros, flat_in
from seishpc.station_names import location_code

_COMMENT = re.compile(r"\*\s*(DIP \(SEED\)|[A-Z][A-Z0 ]*?)\s*(?:\([^)]*\))?\s*:\s*(.*)")
_NUMBER_AND_UNIT = re.compile(r"([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)(?:\s*\((.*)\)|\s+(.*))?")
_FILE_NAME = re.compile(r"SAC_?PZs?[_.]([^_.]*)[_.]([^_.]+)[_.]([^_.]*)[_.]?(__|[^_.]*)", re.I)
MOST_ROOTS = 100
_PROBE_HZ = np.geomspace(1e-3, 1e2, 101)
_SHORTEST_PLATEAU = 10  # of those frequencies: half a decade
# A sensitivity may be stated on a flank of the pass band, at a frequency that the file omits.
_MOST_PEAK_OVER_SENSITIVITY = 3.0


@dataclass
class PoleZeroBlock:
    first_row: Row
    file_name: str
    comments: dict[str, str] = field(default_factory=dict)
    roots: dict[str, list[complex]] = field(default_factory=dict)
    constant: float | None = None
    fault: InputError | None = None
    _filled: int = 0  # of the roots that were announced last

    def ends_before(self, word: str, comment_key: str | None) -> bool:
        if self.constant is not None and len(self.roots) == 2:
            return bool(comment_key) or word in ("ZEROS", "POLES", "CONSTANT")
        names_another = comment_key in self.comments.keys() & {"NETWORK", "STATION", "CHANNEL"}
        return bool(self.roots or self.fault) and names_another

    def add(self, row: Row) -> None:
        word, roots = row.cells[0].upper(), next(reversed(self.roots.values()), [])
        if len(row.cells) < 2:
            raise row.error(
                "this line is incomplete. Write a keyword and a number, or two numbers."
            )
        if (word == "CONSTANT" and self.constant is not None) or word in self.roots:
            raise row.error(f"{word} is given twice for one channel. Complete the block above.")
        if word == "CONSTANT":
            self.constant = row.number(1, word)
        elif word in ("ZEROS", "POLES"):
            count = row.number(1, word)
            if count not in range(MOST_ROOTS):
                raise row.error(f"{word} is {count:g}. Give the number of roots.")
            # Roots that are not listed are at the origin.
            self.roots[word], self._filled = [0j] * int(count), 0
        elif self._filled == len(roots):
            raise row.error(
                "there are more roots than ZEROS or POLES announced. Correct the count."
            )
        else:
            real, imaginary = row.number(0, "the real part"), row.number(1, "the other part")
            roots[self._filled] = complex(real, imaginary)
            self._filled += 1

    @property
    def codes(self) -> tuple[str, str, str, str]:
        """From the comments, or else from a name such as SAC_PZs_NET_STA_CHA_LOC."""
        keys = ("NETWORK", "STATION", "LOCATION", "CHANNEL")
        network, station, location, channel = (self.comments.get(key, "") for key in keys)
        if not (station and channel):
            match = _FILE_NAME.match(self.file_name)
            if match is None:
                raise self.first_row.error(
                    "neither the comments nor the file's name say which channel this is. "
                    "Name the file SAC_PZs_NET_STA_CHA_LOC."
                )
            network, station, channel, location = match.groups()
            if len(channel) < 3:
                channel, location = location, channel
        return network, station, location_code(location.strip("_")), channel

    @property
    def calibration(self) -> Calibration | str:
        """The roots and the constant, held against all that the comments say of them."""
        if not self.constant:
            return "its pole-zero file has no CONSTANT"
        poles, zeros = (tuple(self.roots.get(name, ())) for name in ("POLES", "ZEROS"))
        roots, stated = PolesZeros(poles, zeros, self.constant), self.comments.get("INPUT UNIT")
        unit = ground_unit(stated or "m")
        sensitivity, label = self._number("SENSITIVITY")
        if sensitivity and (own := ground_unit(label)):
            if unit is None or unit.derivative != own.derivative:
                as_stated = _plateau(roots.taking(unit), own, sensitivity) if unit else 0
                if _plateau(roots.taking(own), own, sensitivity) > max(
                    as_stated, _SHORTEST_PLATEAU
                ):
                    return _taken_as(roots, label, stated, "its roots and sensitivity are for")
            if unit and (problem := self._gain_problem(roots, unit, own, sensitivity)):
                return problem
        # No sensor records a static displacement, and N is SEED's letter for an accelerometer.
        unlabelled = unit == (1, 0) or str(stated).lower().rstrip("s") in ("count", "v", "volt")
        if unlabelled and self.codes[3][1:2] == "N" and poles and 0 not in zeros:
            return _taken_as(roots, "M/S**2", stated, "its roots are those of an accelerometer in")
        if unit is None:
            return f"its response takes {stated!r}, which is not ground motion"
        return Calibration(roots.taking(unit))

    def _gain_problem(
        self, roots: PolesZeros, unit: GroundUnit, own: GroundUnit, sensitivity: float
    ) -> str | None:
        instrument = roots.taking(unit)
        if _plateau(instrument, own, sensitivity) > _SHORTEST_PLATEAU:
            return None
        if a0 := self._number("A0")[0]:
            ratio = abs(instrument.gain / (a0 * sensitivity * own.per_metre))
            agrees = abs(np.log(ratio)) < LARGEST_LOG_GAIN_ERROR
        else:
            ratio = float(_relative_gains(instrument, own, sensitivity).max())
            agrees = 1 / _MOST_PEAK_OVER_SENSITIVITY < ratio < _MOST_PEAK_OVER_SENSITIVITY
        if instrument.zeros.count(0) < own.derivative:
            return "its pole-zero file has too few zeros for the unit of its sensitivity"
        return None if agrees else f"its CONSTANT gives {ratio:.3g} times the stated sensitivity"

    @property
    def geometry(self) -> dict[str, Any]:
        """A bare DIP counts from the vertical for some writers and from the horizontal for others.
        Only -90 and 180 leave no doubt.
        """
        keys = {"LATITUDE": "latitude", "LONGITUDE": "longitude", "AZIMUTH": "azimuth_deg"}
        found = {name: self._number(key)[0] for key, name in keys.items()}
        found["dip_deg"] = self._number("DIP (SEED)")[0]
        if found["dip_deg"] is None and self._number("DIP")[0] in (-90, 180):
            found["dip_deg"] = 90.0 if self._number("DIP")[0] == 180 else -90.0
        return {name: value for name, value in found.items() if value is not None}

    @property
    def may_point_down(self) -> bool:
        return self.codes[3].endswith("Z") and self._number("DIP")[0] == 90

    def _number(self, key: str) -> tuple[float | None, str]:
        """A comment's number, and the unit after it."""
        match = _NUMBER_AND_UNIT.fullmatch(self.comments.get(key, ""))
        return (float(match[1]), match[2] or match[3] or "") if match else (None, "")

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


def _relative_gains(instrument: PolesZeros, unit: GroundUnit, sensitivity: float) -> Floats:
    return np.abs(instrument(_PROBE_HZ) / flat_in(unit, sensitivity)(_PROBE_HZ))


def _plateau(instrument: PolesZeros, unit: GroundUnit, sensitivity: float) -> int:
    """At how many frequencies the gain is the sensitivity. In a wrong unit it only crosses that."""
    errors = np.abs(np.log(_relative_gains(instrument, unit, sensitivity)))
    return int(np.count_nonzero(errors < LARGEST_LOG_GAIN_ERROR))


def _taken_as(roots: PolesZeros, label: str, stated: str | None, evidence: str) -> Calibration:
    unit = ground_unit(label)
    assert unit is not None
    caution = f"the pole-zero file is for {stated or 'M'}, but {evidence} {label}, which is used"
    return Calibration(roots.taking(unit), (caution,))


def is_pole_zero_file(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(8192).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return re.search(rb"(?i)(^|[\r\n])[ \t]*(ZEROS|POLES)\s+\d+[ \t]*([\r\n]|$)", start) is not None


def read_pole_zero_file(
    path: Path, name: str = "", keep_faults: bool = False
) -> list[PoleZeroBlock]:
    """One block for each channel and epoch. `name` is that of the file before it was unpacked.

    With `keep_faults`, a faulty line spoils only its own block.
    """
    blocks: list[PoleZeroBlock] = []
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        row = Row(path, number, line.split())
        if not row.cells:
            continue
        word, comment = row.cells[0].upper(), _COMMENT.match(line.strip())
        if not blocks or blocks[-1].ends_before(word, comment[1] if comment else None):
            blocks.append(PoleZeroBlock(row, name or path.name))
        if comment:
            blocks[-1].comments[comment[1]] = comment[2].strip()
        elif not word.startswith(("*", "#")) and not blocks[-1].fault:
            try:
                blocks[-1].add(row)
            except InputError as error:
                if not keep_faults:
                    raise
                blocks[-1].fault = error
    if not any(block.roots for block in blocks):
        raise InputError(f"{path}: no ZEROS or POLES. Give a SAC pole-zero file.")
    return [block for block in blocks if block.roots or (block.fault and block.comments)]
