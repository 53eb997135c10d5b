"""Labelled values on their way to a result file, for code that knows no file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

# A name ends in its unit. Longer endings come first.
_UNITS = {
    "_g_cm3": "g/cm3",
    "_km_s": "km/s",
    "_s_km": "s/km",
    "_s_deg": "s/degree",
    "_per_km": "1/km",
    "_nm_s": "N m/s",
    "_m_s2": "m/s2",
    "_m_s": "m/s",
    "_m_hz": "m/Hz",
    "_mgal": "mGal",
    "_deg": "degree",
    "_km": "km",
    "_nm": "N m",
    "_hz": "Hz",
    "_pa": "Pa",
    "_m3": "m3",
    "_j": "J",
    "_m": "m",
    "_s": "s",
    "latitude": "degree",
    "longitude": "degree",
}


def unit_of(name: str) -> str:
    """The unit that a name carries, or "1"."""
    return next((unit for ending, unit in _UNITS.items() if name.endswith(ending)), "1")


def split_unit(name: str) -> tuple[str, str]:
    """For people to read: "depth_km" gives "depth" and "km". The unit is empty if there is none."""
    ending = next((ending for ending in _UNITS if name.endswith(ending)), "")
    stem = name.removesuffix(ending) if ending.startswith("_") else name
    words = ["Mw" if word == "mw" else word for word in stem.split("_")]
    return " ".join(words), _UNITS.get(ending, "").replace("degree", "°")


@dataclass(frozen=True)
class Array:
    """Numbers or strings with named axes.

    An array that is named after its only axis labels that axis, in its group and the groups
    below. `units` is needed only where the array's name does not carry them.
    """

    values: Any
    axes: tuple[str, ...]
    units: str | None = None
    description: str = ""


ResultGroup: TypeAlias = Mapping[str, "Array | ResultGroup | float | str"]


def axis(name: str, values: Any) -> dict[str, Array]:
    """The labels of one axis."""
    return {name: Array(values, (name,))}


def table(row: str, /, **columns: Any) -> dict[str, Array]:
    """Columns along the axis `row`."""
    return {name: Array(values, (row,)) for name, values in columns.items()}


def columns_of(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Rows, which all have the keys of the first, as columns."""
    return {name: [row[name] for row in rows] for name in rows[0]}


@dataclass(frozen=True)
class Exclusion:
    """Data that were left out (weight 0) or weighted down, and why."""

    item: str
    reason: str
    weight: float = 0.0
