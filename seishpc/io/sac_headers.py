"""What the headers of SAC files say of the origin and of the station's place."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from seishpc.earth.geodesy import Coordinates
from seishpc.io.packed import unpacked_bytes

_UNSET = -12345
_ORIGIN_IS_REFERENCE = 11  # IO, as a value of IZTYPE
# No earthquake is deeper, so a larger EVDP is in metres, as SAC's manual once had it.
_DEEPEST_KM = 800.0
_HEADER_BYTES = 2000  # in the alphanumeric form; 632 in the binary one
_VERSIONS = (6, 7)


@dataclass(frozen=True)
class SacHeader:
    """None is not set."""

    source: str
    channel: str  # NET.STA.LOC.CHA
    coordinates: Coordinates | None
    time: datetime | None  # of the origin
    epicentre: Coordinates | None
    depth_km: float | None
    depth_in_m: bool


def read_sac_header(path: Path) -> SacHeader | None:
    """None for a file of another format. The samples are not read."""
    from obspy.io.sac.arrayio import header_arrays_to_dict, read_sac, read_sac_ascii

    start = unpacked_bytes(path, _HEADER_BYTES)
    for read in (read_sac, read_sac_ascii):
        with suppress(Exception), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            lines = start if read is read_sac else b"".join(start.splitlines(True)[:30])
            values = header_arrays_to_dict(*read(BytesIO(lines), headonly=True)[:3])
            if values["nvhdr"] in _VERSIONS and values["delta"] > 0 and values["npts"] >= 0:
                return sac_header(values, str(path))
    return None


def sac_header(values: Mapping[str, Any], source: str) -> SacHeader:
    """From the headers by their names, as ObsPy keeps them in `stats.sac`."""
    values = {name: value for name, value in values.items() if value not in (_UNSET, str(_UNSET))}
    codes = [str(values.get(name, "")).strip() for name in ("knetwk", "kstnm", "khole", "kcmpnm")]
    depth = _decimal(values.get("evdp"))
    in_m = depth is not None and abs(depth) > _DEEPEST_KM
    return SacHeader(
        source,
        ".".join(codes),
        _place(values.get("stla"), values.get("stlo")),
        _origin_time(values),
        _place(values.get("evla"), values.get("evlo")),
        depth / 1e3 if depth and in_m else depth,
        in_m,
    )


def _decimal(value: Any) -> float | None:
    """The number that was typed, before single precision made 38.45 into 38.450001."""
    return float(str(np.float32(value))) if value is not None and np.isfinite(value) else None


def _place(latitude: Any, longitude: Any) -> Coordinates | None:
    latitude, longitude = _decimal(latitude), _decimal(longitude)
    # Many writers put zeros for what they do not know.
    if latitude is None or longitude is None or latitude == longitude == 0:
        return None
    return (
        Coordinates(latitude, longitude) if abs(latitude) <= 90 and abs(longitude) <= 360 else None
    )


def _origin_time(values: Mapping[str, Any]) -> datetime | None:
    from obspy.io.sac.util import SacError, get_sac_reftime

    offset_s = _decimal(
        values.get("o", 0 if values.get("iztype") == _ORIGIN_IS_REFERENCE else None)
    )
    if offset_s is None:
        return None
    try:
        reference = get_sac_reftime(values).datetime.replace(tzinfo=UTC)
        return reference + timedelta(seconds=round(offset_s, 3))
    except (SacError, ValueError, OverflowError):
        return None
