"""The [[fault]] and [origin] tables of a slip job."""

from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.arrays import Floats, wrapped_deg
from seishpc.earth.geodesy import Coordinates
from seishpc.earth.local_frame import north_turn_deg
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
from seishpc.methods.slip.job.mesh import ListedMesh, MeshConfig
from seishpc.methods.slip.job.positions import Positions
from seishpc.methods.slip.unknowns import PatchRules
from seishpc.source.faults import PlaneError, Planes, plane_axes, rake_toward_deg, slip_parts
from seishpc.source.mesh import Faults, Mesh

Count = Annotated[int, Field(ge=1, le=100_000)]
_SHAPE = ("top_km", "strike_deg", "dip_deg", "length_km", "width_km")
_LOCATION = ("latitude", "longitude", "north_km", "east_km")
_MAX_PATCHES = 1_000_000
# Beyond this dip, slip of nearly any rake has the azimuth of the strike.
_STEEP_DEG = 80.0
_WIDE_SWING_DEG = 30.0
_FEW = 0.05  # of a fault's area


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
    """One plane or listric fault, the patches of a file, or a mesh of triangles."""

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
    mesh: MeshConfig | None = None
    """Triangles, in place of all the keys above."""
    rake_deg: Axis | None = None
    """The one rake allowed, or a range of up to 180 degrees. By default any."""
    slip_azimuth_deg: Axis | None = None
    """In place of rake_deg: where the hanging wall moves on the map, or a range of that."""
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
        if self.mesh is not None:
            shape = *_LOCATION, *_SHAPE, "patches", "file", "columns", "position"
            if extra := [name for name in shape if name in given]:
                raise ValueError(f"the mesh gives the geometry. Remove {', '.join(extra)}.")
        elif self.file is not None:
            if extra := [name for name in (*_LOCATION, *_SHAPE, "patches") if name in given]:
                raise ValueError(f"the file gives the geometry. Remove {', '.join(extra)}.")
        elif given & {"columns", "position"}:
            raise ValueError("columns and position describe a file. Remove them, or give file.")
        elif given & set(_LOCATION) not in ({*_LOCATION[:2]}, {*_LOCATION[2:]}):
            raise ValueError(
                "give latitude and longitude, or north_km and east_km, or file or mesh."
            )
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
        if azimuths := self.slip_azimuth_deg:
            if self.rake_deg:
                raise ValueError("slip_azimuth_deg replaces rake_deg. Keep one.")
            if len(azimuths) > 2 or not 0 <= azimuths[-1] - azimuths[0] <= 180:
                raise ValueError(
                    "slip_azimuth_deg is no rising range of up to 180 degrees. Write one such as "
                    "[340, 380]."
                )
        return self

    def listed(self, context: Context, key: str) -> ListedPatches | ListedMesh | None:
        if self.mesh:
            return self.mesh.listed(context, f"{key}.mesh")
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

    def rakes_deg(
        self, patches: Faults, origin: Coordinates | None, context: Context, key: str
    ) -> Floats:
        """Rows: the middle and span of each patch's rakes, and the swing of its strike."""
        areas = patches.area_m2 / patches.area_m2.sum()
        swing_deg = patches.swing_deg if isinstance(patches, Mesh) else 0 * areas
        if azimuths := self.slip_azimuth_deg:
            if (steep := areas @ (np.abs(patches.dip_deg - 90) < 90 - _STEEP_DEG)) > _FEW:
                raise context.error(
                    f"{key}.slip_azimuth_deg",
                    f"{steep:.0%} of the fault dips by over {_STEEP_DEG:g} degrees, where an "
                    "azimuth does not fix the rake. Give rake_deg instead.",
                )
            turn_deg = 0 * areas
            if origin:
                turn_deg = north_turn_deg(origin, *origin.to_geographic(*patches.centre_km.T[:2]))
            first_deg, middle_deg, last_deg = (
                rake_toward_deg(azimuth_deg + turn_deg, patches.strike_deg, patches.dip_deg)
                for azimuth_deg in np.linspace(azimuths[0], azimuths[-1], 3)
            )
            sides_deg = wrapped_deg([first_deg - middle_deg, last_deg - middle_deg])
            span_deg = np.ptp(sides_deg, axis=0).round(9)
            return np.array([middle_deg + sides_deg.mean(axis=0), span_deg, swing_deg])
        low_deg, high_deg = (self.rake_deg[0], self.rake_deg[-1]) if self.rake_deg else (-180, 180)
        swinging = areas @ (np.abs(swing_deg) > _WIDE_SWING_DEG)
        if high_deg - low_deg < 360 and swinging > _FEW:
            context.warn(
                f"{key}.rake_deg counts from each triangle's own strike, which on {swinging:.0%} "
                f"of the mesh is over {_WIDE_SWING_DEG:g} degrees from the fault's. Consider "
                "slip_azimuth_deg instead."
            )
        # One rake is the same slip on every triangle, however it strikes.
        limits_deg = (low_deg + high_deg) / 2, high_deg - low_deg, swing_deg * (low_deg < high_deg)
        return np.array(np.broadcast_arrays(*limits_deg))

    def rules(
        self, number: int, rakes_deg: Floats, columns: dict[str, Floats], context: Context, key: str
    ) -> PatchRules:
        """A key of the job replaces the file's column, except that rake_deg only limits it."""
        (middle_deg, span_deg, swing_deg), count = rakes_deg, rakes_deg.shape[1]

        def per_patch(name: str, default: float) -> Floats:
            values: Any = getattr(self, name) or columns.get(name, [default])
            if len(values) not in (1, count):
                raise context.error(
                    f"{key}.{name}", f"{len(values)} values for {count} patches. Give 1 or {count}."
                )
            return np.broadcast_to(values, count).astype(float)

        slip_m = per_patch("slip_m", 0)
        if slip_m.any() and span_deg[0] == 360 and "rake_deg" not in columns:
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
            middle_deg,
            span_deg,
            sigma_m,
            swing_deg,
        )


def load_faults(
    configs: list[FaultConfig], origin: OriginConfig | None, context: Context
) -> tuple[Frame, list[Faults], PatchRules]:
    frame = Frame(Coordinates(origin.latitude, origin.longitude), True) if origin else None
    faults: list[Faults] = []
    rules = []
    for number, config in enumerate(configs):
        key = f"fault[{number + 1}]"
        listed = config.listed(context, key)
        positions = listed.positions if listed else config.positions
        frame = frame or Frame(positions.middle(), False)
        frame.check(positions, context, key)
        fault: Faults
        if isinstance(listed, ListedMesh):
            fault, columns = listed.placed(frame.origin, context)
        elif listed:
            fault, columns = listed.planes(frame.origin, context.warn), listed.columns
        else:
            fault, columns = config.planes(frame.origin, context, key), {}
        rakes_deg = config.rakes_deg(fault.patches, frame.origin, context, key)
        faults.append(fault)
        rules.append(config.rules(number, rakes_deg, columns, context, key))
    assert frame is not None
    return frame, faults, PatchRules.joined(rules)
