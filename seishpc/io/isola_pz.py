"""ISOLA's pole-zero files: A0, ground velocity per count, and roots for velocity in rad/s."""

import re
from collections.abc import Iterator
from pathlib import Path

from seishpc.errors import InputError
from seishpc.io.sac_pz import MOST_ROOTS
from seishpc.io.tables import Row
from seishpc.io.text import read_text
from seishpc.signal.ground_units import ground_unit
from seishpc.signal.instrument import Calibration, PolesZeros

_FILE_NAME = re.compile(r"(.+?)[._]?([A-Z]{2}[A-Z0-9])\.pz", re.I)


def is_isola_file(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(400).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return re.match(rb"(?i)\s*A0\s+\S+\s+count", start) is not None


def station_and_channel(path: Path, name: str) -> tuple[str, str]:
    if match := _FILE_NAME.match(name):
        return match[1], match[2].upper()
    raise InputError(
        f"{path}: its name does not say which channel this is. Name it like STABHZ.pz."
    )


def read_isola_file(path: Path) -> Calibration:
    lines = enumerate(read_text(path).splitlines(), start=1)
    rows = (Row(path, number, line.split()) for number, line in lines if line.strip())
    try:
        _, a0 = next(rows), next(rows).number(0, "A0")
        label, factor_row = "".join(next(rows).cells).rpartition(">")[2], next(rows)
        per_count = factor_row.number(0, "the motion per count")
        zeros, poles = _roots(rows, "zero"), _roots(rows, "pole")
    except StopIteration:
        raise InputError(f"{path}: it ends before its last pole. Replace it.") from None
    unit = ground_unit(label or "m/s")
    if unit is None or not a0 or not per_count:
        raise factor_row.error("A0 and the ground motion per count are needed. Give both.")
    roots = PolesZeros(poles, zeros, a0 / per_count)
    # Some writers put m/sec2 on every file, but an accelerometer has no zeros at the origin.
    if unit.derivative == 2 and 0 in zeros:
        caution = f"the ISOLA file says {label}, but its zeros are for velocity, which is used"
        return Calibration(roots.taking(unit._replace(derivative=1)), (caution,))
    return Calibration(roots.taking(unit))


def _roots(rows: Iterator[Row], kind: str) -> tuple[complex, ...]:
    if not (title := next(rows)).cells[0].lower().startswith(kind):
        raise title.error(f"the {kind}s should begin here. Correct the count above.")
    row = next(rows)
    if (count := row.number(0, f"the number of {kind}s")) not in range(MOST_ROOTS):
        raise row.error(f"there cannot be {count:g} {kind}s. Give their number.")
    roots = []
    for _ in range(int(count)):
        if len((row := next(rows)).cells) < 2:
            raise row.error(f"a {kind} is two numbers. Complete it, or correct the count above.")
        roots.append(complex(row.number(0, "the real part"), row.number(1, "the other part")))
    return tuple(roots)
