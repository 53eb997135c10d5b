"""Patches listed one to a row."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.earth.geodesy import Coordinates
from seishpc.errors import InputError
from seishpc.io.tables import Column, Row, Table, read_table
from seishpc.methods.slip.job.positions import POSITION_COLUMNS, Positions, positions_of
from seishpc.source.faults import PlaneError, Planes, plane_axes

Anchor = Literal["top-center", "top-start", "center"]
# Fractions of the length and width from the listed point to the middle of the top edge.
_TO_TOP_MIDDLE = {"top-center": (0, 0), "top-start": (0.5, 0), "center": (0, -0.5)}
# A top that comes out above ground by less than both is a rounded centre depth.
_ROUNDING_KM, _ROUNDING_FRACTION = 0.06, 0.03
_SHAPE = ("strike_deg", "dip_deg", "length_km", "width_km")
SLIP_COLUMNS = tuple(
    Column(name, required=False) for name in ("slip_m", "rake_deg", "opening_m", "prior_sigma_m")
)
_COLUMNS = (
    *POSITION_COLUMNS,
    Column("top_km", ("top_depth_km",), required=False),
    Column("depth_km", required=False),
    *(Column(name) for name in _SHAPE),
    *SLIP_COLUMNS,
)


@dataclass(frozen=True, eq=False)
class ListedPatches:
    rows: list[Row]
    positions: Positions
    anchor: Anchor
    depth_km: Floats
    columns: dict[str, Floats]  # strike, dip, length, width, and whatever else the file holds
    segment: Integers  # patches of one segment are parallel on the map

    def planes(self, origin: Coordinates | None, warn: Callable[[str], None]) -> Planes:
        strike_deg, dip_deg, length_km, width_km = (self.columns[name] for name in _SHAPE)
        locations_km, turn_deg = self.positions.on_map(origin)
        mean_turn_deg = np.bincount(self.segment, turn_deg) / np.bincount(self.segment)
        strike_deg = (strike_deg + mean_turn_deg[self.segment]) % 360
        steps_km = np.column_stack([length_km, width_km]) * _TO_TOP_MIDDLE[self.anchor]
        moves_km = np.einsum("pa,pai->ip", steps_km, plane_axes(strike_deg, dip_deg)[:, :2])
        north_km, east_km, top_km = moves_km + np.vstack([locations_km.T, self.depth_km])
        slack_km = np.minimum(_ROUNDING_KM, -2 * _ROUNDING_FRACTION * moves_km[2])
        rounded = (top_km < 0) & (top_km > -slack_km)
        if (top_km[rounded] < -1e-3).any():
            warn(
                f"{self.rows[0].path.name}: rounded depths put {rounded.sum()} patches up to "
                f"{-1e3 * top_km[rounded].min():.0f} m above ground. They were lowered onto it."
            )
        top_km[rounded] = 0
        try:
            return Planes(north_km, east_km, top_km, strike_deg, dip_deg, length_km, width_km)
        except PlaneError as error:
            row = self.rows[error.index]
            raise row.error(f"patch {error.index + 1}: {error.problem}") from None


def slip_columns(table: Table) -> dict[str, Floats]:
    if "prior_sigma_m" in table:
        table.require(table["prior_sigma_m"] >= 0, "prior_sigma_m is negative. Give 0 or more.")
    return {column.name: table[column.name] for column in SLIP_COLUMNS if column.name in table}


def read_fault_table(
    path: Path, mapping: Mapping[str, str | int] | None, anchor: Anchor | None
) -> ListedPatches:
    table = read_table(path, _COLUMNS, mapping)
    if "top_km" in table and anchor != "center":
        depth_km = table["top_km"]
    elif "depth_km" in table and anchor:
        depth_km = table["depth_km"]
    else:
        raise InputError(
            f"{path}: it is not clear how deep the patches are. Head a column top_km, or head it "
            'depth_km and name its point in the job: position = "top-center", "top-start" or '
            '"center".'
        )
    columns = {name: table[name] for name in _SHAPE} | slip_columns(table)
    return ListedPatches(
        table.rows,
        positions_of(table),
        anchor or "top-center",
        depth_km,
        columns,
        np.arange(len(table)),
    )
