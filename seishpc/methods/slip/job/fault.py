"""The [[fault]] and [origin] tables of a slip job."""

from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.arrays import Floats
from seishpc.earth.geodesy import Coordinates
from seishpc.job.context import Context
from seishpc.job.schema import (
    Axis,
    ColumnMapping,
    Config,
    Latitude,
    Longitude,
    NonNegativeAxis,
    Positive,
)
from seishpc.methods.slip.job.fault_table import Anchor, ListedPatches, read_fault_table
from seishpc.methods.slip.job.fsp import read_fsp
from seishpc.methods.slip.job.positions import Positions
from seishpc.methods.slip.unknowns import PatchRules
from seishpc.source.faults import PlaneError, Planes, plane_axes, slip_parts

Count = Annotated[int, Field(ge=1, le=100_000)]
_SHAPE = ("top_km", "strike_deg", "dip_deg", "length_km", "width_km")
_LOCATION = ("latitude", "longitude", "north_km", "east_km")
_MAX_PATCHES = 1_000_000


class OriginConfig(Config):
    """The point from which north_km and east_km count."""

    latitude: Latitude
    """In degrees north."""
    longitude: Longitude
    """In degrees east."""


@dataclass(frozen=True)
class Frame:
    """`stated` is false if the origin was taken from the first fault."""

    origin: Coordinates | None
    stated: bool

    def check(self, positions: Positions, context: Context, key: str) -> None:
        if not self.stated and positions.geographic != (self.origin is not None):
            raise context.error(
                key,
                "the job mixes latitudes and longitudes with local coordinates. "
                "Add [origin], the point from which north_km and east_km count.",
            )


class FaultConfig(Config):
    """One plane or listric fault, or the patches of a file."""

    latitude: Latitude | None = None
    """Latitude of the middle of the top edge."""
    longitude: Longitude | None = None
    """Longitude of the middle of the top edge."""
    north_km: float | None = None
    """North of the origin, in place of latitude."""
    east_km: float | None = None
    """East of the origin, in place of longitude."""
    top_km: float | None = None
    """Depth of the top edge."""
    strike_deg: float | None = None
    """The fault dips to the right of this direction."""
    dip_deg: Axis | None = None
    """A list makes a listric fault: its dips are spread evenly from the top row to the bottom."""
    length_km: Positive | None = None
    """Along strike."""
    width_km: Positive | None = None
    """Down dip."""
    patches: tuple[Count, Count] = (1, 1)
    """How many along strike, and down dip."""
    file: str | None = None
    """An .fsp file, or a table with a row for each patch and these same keys as its columns."""
    columns: ColumnMapping | None = None
    """The table's own headers or column numbers, where they differ."""
    position: Anchor | None = None
    """The point of each patch that the file lists, where the file does not say."""
    rake_deg: Axis | None = None
    """The one rake allowed, or a range of up to 180 degrees. By default any."""
    slip_m: Axis | None = None
    """For all patches or each: a forward run's slip, the starting model, or that held fixed."""
    opening_m: Axis | None = None
    """Tensile opening, for all patches or each. It is never solved for."""
    prior_sigma_m: NonNegativeAxis | None = None
    """The stochastic inverse's expected change of slip, for all patches or each; 1 by default."""
    frozen: bool | list[Count] = False
    """Keep the given slip on the whole fault, or on these patches, counted from 1."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = {name for name in self.model_fields_set if getattr(self, name) is not None}
        if self.file is not None:
            if extra := [name for name in (*_LOCATION, *_SHAPE, "patches") if name in given]:
                raise ValueError(f"the file gives the geometry. Remove {', '.join(extra)}.")
        elif given & {"columns", "position"}:
            raise ValueError("columns and position describe a file. Remove them, or give file.")
        elif given & set(_LOCATION) not in ({*_LOCATION[:2]}, {*_LOCATION[2:]}):
            raise ValueError("give latitude and longitude, or north_km and east_km, or file.")
        elif missing := [name for name in _SHAPE if name not in given]:
            raise ValueError(f"the fault is incomplete. Add {', '.join(missing)}.")
        elif len(self.dip_deg or ()) > self.patches[1]:
            raise ValueError("there are more dips than rows of patches. Raise patches.")
        elif self.patches[0] * self.patches[1] > _MAX_PATCHES:
            raise ValueError(f"there are over {_MAX_PATCHES:,} patches. Take fewer.")
        rakes = self.rake_deg or (0.0,)
        if len(rakes) > 2 or not (0 <= rakes[-1] - rakes[0] <= 180 or rakes[-1] - rakes[0] == 360):
            raise ValueError(
                "rake_deg is no rising range of up to 180 degrees. Write one such as [135, 225], "
                "or leave it out to allow any rake."
            )
        return self

    def listed(self, context: Context, key: str) -> ListedPatches | None:
        if self.file is None:
            return None
        path = context.path(self.file, f"{key}.file")
        if path.suffix.lower() != ".fsp":
            return read_fault_table(path, self.columns, self.position)
        if self.columns:
            raise context.error(f"{key}.columns", "an FSP file names its own. Remove it.")
        return read_fsp(path, self.position)

    @property
    def positions(self) -> Positions:
        geographic = self.latitude is not None
        pair = (self.latitude, self.longitude) if geographic else (self.north_km, self.east_km)
        return Positions(np.array([pair[0]]), np.array([pair[1]]), geographic)

    def planes(self, origin: Coordinates | None, context: Context, key: str) -> Planes:
        assert self.dip_deg and self.length_km and self.width_km and self.strike_deg is not None
        (middle_km,), (turn_deg,) = self.positions.on_map(origin)
        strike_deg, (columns, rows) = (self.strike_deg + turn_deg) % 360, self.patches
        count = rows if len(self.dip_deg) > 1 else 1
        nodes = np.linspace(0, 1, len(self.dip_deg))
        dips_deg = np.interp(np.linspace(0, 1, count), nodes, self.dip_deg)
        steps_km = plane_axes(strike_deg, dips_deg)[:, 1] * self.width_km / count
        tops_km = np.append(middle_km, self.top_km or 0) + (np.cumsum(steps_km, axis=0) - steps_km)
        north_km, east_km, top_km = tops_km.T
        sizes = self.length_km, self.width_km / count, columns, rows // count
        try:
            return Planes(north_km, east_km, top_km, strike_deg, dips_deg, *sizes)
        except PlaneError as error:
            raise context.error(key, error.problem) from None

    def rules(
        self, number: int, count: int, columns: dict[str, Floats], context: Context, key: str
    ) -> PatchRules:
        """A key of the job replaces the file's column, except that rake_deg only limits it."""

        def per_patch(name: str, default: float) -> Floats:
            values: Any = getattr(self, name) or columns.get(name, [default])
            if len(values) not in (1, count):
                raise context.error(
                    f"{key}.{name}", f"{len(values)} values for {count} patches. Give 1 or {count}."
                )
            return np.broadcast_to(values, count).astype(float)

        low_deg, high_deg = (self.rake_deg[0], self.rake_deg[-1]) if self.rake_deg else (-180, 180)
        middle_deg, slip_m = (low_deg + high_deg) / 2, per_patch("slip_m", 0)
        if slip_m.any() and high_deg - low_deg == 360 and "rake_deg" not in columns:
            raise context.error(key, "the slip has no direction. Add rake_deg.")
        sigma_m = per_patch("prior_sigma_m", 1)
        if isinstance(self.frozen, bool):
            sigma_m *= not self.frozen
        elif max(self.frozen, default=0) > count:
            raise context.error(f"{key}.frozen", f"the fault has {count} patches. Name only those.")
        else:
            sigma_m[np.array(self.frozen, int) - 1] = 0
        return PatchRules(
            np.full(count, number),
            slip_parts(slip_m, columns.get("rake_deg", middle_deg), per_patch("opening_m", 0)),
            np.full(count, middle_deg),
            np.full(count, float(high_deg - low_deg)),
            sigma_m,
        )


def load_faults(
    configs: list[FaultConfig], origin: OriginConfig | None, context: Context
) -> tuple[Frame, list[Planes], PatchRules]:
    frame = Frame(Coordinates(origin.latitude, origin.longitude), True) if origin else None
    faults, rules = [], []
    for number, config in enumerate(configs):
        key = f"fault[{number + 1}]"
        listed = config.listed(context, key)
        positions = listed.positions if listed else config.positions
        frame = frame or Frame(_middle(positions), False)
        frame.check(positions, context, key)
        if listed:
            faults.append(listed.planes(frame.origin, context.warn))
        else:
            faults.append(config.planes(frame.origin, context, key))
        columns = listed.columns if listed else {}
        rules.append(config.rules(number, len(faults[-1].patches), columns, context, key))
    assert frame is not None
    return frame, faults, PatchRules.joined(rules)


def _middle(positions: Positions) -> Coordinates | None:
    if not positions.geographic:
        return None
    first = Coordinates(float(positions.first[0]), float(positions.second[0]))
    if len(positions.first) == 1:
        return first
    latitude, longitude = first.to_geographic(*positions.on_map(first)[0].mean(axis=0))
    return Coordinates(float(latitude), float(longitude))
