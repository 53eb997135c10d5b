"""Tables of GNSS offsets, InSAR line-of-sight motion, uplift and gravity change."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from seishpc.arrays import Booleans, Floats
from seishpc.errors import InputError
from seishpc.io.tables import Column, Table, read_table
from seishpc.methods.slip.job.look import LOOK_TOLERANCE
from seishpc.methods.slip.job.positions import POSITION_COLUMNS, Positions, positions_of
from seishpc.station_names import matches

LARGEST = {"m": 100.0, "mgal": 30.0}
_SIGMA_MARKS = ("sigma", "sig", "sd", "std", "err", "error")
_LOOKS = ("look_north", "look_east", "look_up")


@dataclass(frozen=True)
class _Component:
    label: str
    value: tuple[str, ...]  # the column's name and its synonyms
    sigma: tuple[str, ...]
    direction: tuple[float, float, float] | None  # north, east, down; None for the look vector

    @property
    def columns(self) -> Iterator[Column]:
        for (name, *synonyms), like in ((self.value, ""), (self.sigma, self.value[0])):
            yield Column(name, tuple(synonyms), False, blanks=True, needs_unit=True, unit_like=like)


def _gnss(label: str, direction: tuple[float, float, float], *others: str) -> _Component:
    words = label, label[0], *others
    values = [f"{before}{word}" for before in ("d", "u", "") for word in words]
    sigmas = [f"{before}{word}" for before in (*_SIGMA_MARKS, "s") for word in words]
    sigmas += [f"{word}_{after}" for after in _SIGMA_MARKS for word in words]
    # Alone, z is a coordinate.
    values = [value for value in values if value != "z"]
    return _Component(label, (f"{label}_m", *values), (f"sigma_{label}_m", *sigmas), direction)


_UP, _SIGMAS = (0, 0, -1), ("sigma", "std", "error", "uncertainty")
# Only beside east and north is z up. Beside x and y it may be the earth's axis.
_Z_AS_UP = _gnss("up", _UP, "vertical", "vert", "z")
_COMPONENTS = {
    "gnss": (
        _gnss("east", (0, 1, 0)),
        _gnss("north", (1, 0, 0)),
        _gnss("up", _UP, "vertical", "vert"),
    ),
    "insar": (_Component("los", ("los_m", "los", "displacement"), ("sigma_m", *_SIGMAS), None),),
    "uplift": (_Component("up", ("uplift_m", "up_m", "uplift"), ("sigma_m", *_SIGMAS), _UP),),
    "gravity": (
        _Component("up", ("gravity_mgal", "dg_mgal", "dg"), ("sigma_mgal", "sigma_dg_mgal"), _UP),
    ),
}


@dataclass(frozen=True, eq=False)
class OffsetTable:
    """Values and sigmas are shaped (row, component), in m or mGal, with NaN for none."""

    table: Table
    stations: Any
    positions: Positions
    components: list[str]
    directions: Floats  # shaped (row, component, north east down)
    values: Floats
    sigmas: Floats
    wanted: Booleans  # the rows that the job does not exclude
    defects: dict[tuple[int, int], str]  # why a value, by its row and component, cannot be used


def read_offset_table(
    path: Path,
    measurement: str,
    mapping: Mapping[str, str | int] | None = None,
    unit: str | None = None,
    look: Floats | None = None,
    exclude: Sequence[str] = (),
) -> OffsetTable:
    """A table may hold sites alone. `look` is east, north and up, for a file that has none.

    The values of the stations in `exclude` are not checked.
    """

    def read(components: tuple[_Component, ...]) -> Table:
        measured = [column for component in components for column in component.columns]
        if "scatter_m" in (mapping or {}):
            measured.append(Column("scatter_m", blanks=True, needs_unit=True, unit_like="los_m"))
        units = {column.name: unit for column in measured} if unit else None
        columns = _columns(measurement, measured, look is not None)
        return read_table(path, columns, mapping, units=units)

    components = _COMPONENTS[measurement]
    table = read(components)
    if measurement == "gnss" and "up_m" not in table and ("east_m" in table or "north_m" in table):
        components = (*components[:2], _Z_AS_UP)
        table = read(components)
    stations = np.array([f"line {row.line}" for row in table.rows])
    stations = table.columns.get("station", stations)
    wanted = np.array([not matches(name, exclude) for name in stations.tolist()])
    for component in components:
        _check(table, wanted, component, any(c.value[0] in table for c in components))
    used = [c for c in components if c.value[0] in table] or list(components)
    values = np.column_stack([table.get(c.value[0]) for c in used])
    needed = wanted & (np.isfinite(values).any(axis=1) | np.isnan(values).all())
    directions = [
        np.broadcast_to(c.direction or _looks(table, look, needed), (len(table), 3)) for c in used
    ]
    return OffsetTable(
        table,
        stations,
        positions_of(table),
        [component.label for component in used],
        np.stack(directions, axis=1).astype(float),
        values,
        np.column_stack([table.get(c.sigma[0]) for c in used]),
        wanted,
        _defects(table, used, wanted),
    )


def _columns(measurement: str, measured: list[Column], has_look: bool) -> list[Column]:
    columns = [Column("station", ("site", "sta", "name", "id"), required=False, text=True)]
    columns += [*POSITION_COLUMNS, *measured]
    if measurement == "insar":
        synonyms = ("sy", "ln", "los_n"), ("sx", "le", "los_e"), ("sz", "lu", "los_u")
        columns += [
            Column(*names, required=not has_look, blanks=True)
            for names in zip(_LOOKS, synonyms, strict=True)
        ]
    if measurement == "gnss":
        columns.append(Column("correlation_en", ("corr_en", "cor_en"), required=False, blanks=True))
    if measurement == "gravity":
        columns.append(Column("uplift_m", required=False, blanks=True, needs_unit=True))
    return columns


def _check(table: Table, wanted: Booleans, component: _Component, has_values: bool) -> None:
    value, sigma = component.value[0], component.sigma[0]
    if value not in table:
        if sigma in table and has_values:
            raise InputError(
                f"{table.path}: there is a column for {sigma}, but none is headed {value}. Rename "
                f"it, or give its number in the job, as in columns.{value} = 4."
            )
        return
    # This stops the job: with a wrong unit, the smaller values would all pass.
    large = np.abs(table[value]) > LARGEST[value.rpartition("_")[2]]
    for row in np.flatnonzero(large & wanted)[:1]:
        owner = f" of {table['station'][row]}" if "station" in table else ""
        raise table.rows[row].error(
            f"{value}{owner} is {table[value][row]:g}, which no earthquake causes. Check the "
            "unit, and leave a missing value empty."
        )


def _defects(
    table: Table, components: list[_Component], wanted: Booleans
) -> dict[tuple[int, int], str]:
    defects = {}
    for column, component in enumerate(components):
        value, sigma = component.value[0], component.sigma[0]
        if value in table and sigma in table:
            for row in np.flatnonzero(wanted & np.isfinite(table[value]) & ~(table[sigma] > 0)):
                shown = "empty" if np.isnan(table[sigma][row]) else f"{table[sigma][row]:g}"
                defects[int(row), column] = f"{sigma} is {shown}, but must be positive"
    return defects


def _looks(table: Table, look: Floats | None, needed: Booleans) -> Floats:
    if look is not None:
        if all(name in table for name in _LOOKS):
            raise InputError(
                f"{table.path} has look vectors of its own. Remove look, or the angles, from the "
                "job."
            )
        return np.array([look[1], look[0], -look[2]]) / np.linalg.norm(look)
    vectors = np.column_stack([table[name] for name in _LOOKS])
    vectors[~needed] = 0, 0, 1
    lengths = np.linalg.norm(vectors, axis=1)
    for row in np.flatnonzero(~(np.abs(lengths - 1) <= LOOK_TOLERANCE))[:1]:
        raise table.rows[row].error(
            f"the look vector has length {lengths[row]:.4g}. Give look_east, look_north and "
            "look_up of the unit vector from the ground to the satellite."
        )
    table.require(
        vectors[:, 2] >= 0,
        "the look vector points down. Give it from the ground to the satellite, with motion "
        "toward the satellite positive.",
    )
    return vectors * [1, 1, -1] / lengths[:, None]
