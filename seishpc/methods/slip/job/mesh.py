"""The [fault.mesh] table of a slip job."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from seishpc.arrays import Floats
from seishpc.earth.geodesy import Coordinates
from seishpc.io.rasters import raster_format, read_raster
from seishpc.io.units import factor
from seishpc.job.context import Context
from seishpc.job.schema import ASCENDING, ColumnMapping, Config, Positive
from seishpc.methods.slip.job.mesh_axes import MeshAxes
from seishpc.methods.slip.job.mesh_files import (
    MeshFile,
    read_gocad,
    read_mesh_tables,
    read_with_meshio,
)
from seishpc.methods.slip.job.mesh_grid import mesh_of_grid
from seishpc.methods.slip.job.positions import Positions
from seishpc.source.faults import GROUND_KM, PlaneError
from seishpc.source.mesh import Mesh, orientation_deg
from seishpc.source.mesh_shapes import cut, oriented

Horizontal = Literal["longitude", "latitude", "east_km", "north_km", "east_m", "north_m"]
Vertical = Literal["depth_km", "depth_m", "up_km", "up_m"]
_PAIRS = {"longitude", "latitude"}, {"east_km", "north_km"}, {"east_m", "north_m"}
_GOCAD = (".ts", ".tsurf")
_DEEPEST_KM, _WIDEST_KM = 800.0, 4000.0
_UPRIGHT_DEG = 85.0


class MeshConfig(Config):
    """A fault of triangles: from two tables, a mesh file, or a grid of depths."""

    file: str
    """A table of triangles, a GOCAD .ts file, a mesh that meshio reads, or a grid of depths."""
    columns: ColumnMapping | None = None
    """The table's own headers or column numbers for node_1, node_2, node_3, slip_m and so on."""
    nodes: str | None = None
    """The table of nodes that a table of triangles refers to."""
    node_columns: ColumnMapping | None = None
    """Its own headers or column numbers for node, the position, and depth_km or up_km."""
    xy: tuple[Horizontal, Horizontal] | None = None
    """What the x and y of a mesh file or grid are, where it does not say."""
    z: Vertical | None = None
    """What a mesh file's z or a grid's values are, where it does not say. Slab2's are "up_km"."""
    crs: str | None = None
    """The map projection of east and north, such as "EPSG:32611". Else they count from [origin]."""
    triangle_km: Positive | None = None
    """The side of the triangles, on the map, into which a grid of depths is divided."""
    region: tuple[float, float, float, float] | None = None
    """West, east, south and north limits of the part of a grid to use, in its own coordinates."""
    depth_range_km: Annotated[tuple[float, float], ASCENDING] | None = None
    """The fault is cut off above and below these depths of the file."""
    ground_km: float = 0.0
    """The depth of the ground in the file, such as that of the sea floor. It is subtracted."""
    strike_deg: float | None = None
    """The hanging wall of a steep fault is on the right of this. A flat triangle has it too."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("columns", "node_columns"):
            self._require_for(name, self.nodes, "nodes")
        self._require_for("region", self.triangle_km, "triangle_km")
        if self.nodes and self.triangle_km:
            raise ValueError("tables give the triangles already. Remove triangle_km.")
        if self.region and not (
            self.region[0] < self.region[1] and self.region[2] < self.region[3]
        ):
            raise ValueError(
                "region is not west, east, south and north. Across the date line, write such as "
                "[175, 185, -40, -30]."
            )
        if self.nodes and (self.xy or self.z):
            raise ValueError("the headers of nodes, or node_columns, say that. Remove xy and z.")
        if self.xy and set(self.xy) not in _PAIRS:
            raise ValueError(
                'xy is no pair. Write such as ["longitude", "latitude"] or ["east_m", "north_m"].'
            )
        return self

    def listed(self, context: Context, key: str) -> "ListedMesh":
        path = context.path(self.file, f"{key}.file")
        if self.triangle_km:
            read, axes = self._from_grid(path, self.triangle_km, context, key)
        else:
            read = self._read(path, context, key)
            axes = self._axes(path, read.xy, read.z, self.crs, context, key)
        # Nodes that no triangle uses may lie anywhere.
        used, triangles = np.unique(read.triangles, return_inverse=True)
        read = replace(read, points=read.points[used], triangles=triangles.reshape(-1, 3))
        with context.blaming(key):
            positions = axes.positions(read.points[:, :2])
        return ListedMesh(self, key, read, positions, axes.depths_km(read.points[:, 2]))

    def _read(self, path: Path, context: Context, key: str) -> MeshFile:
        if self.nodes:
            nodes_path = context.path(self.nodes, f"{key}.nodes")
            return read_mesh_tables(path, self.columns, nodes_path, self.node_columns)
        if path.suffix.lower() not in _GOCAD:
            return read_with_meshio(path)
        read = read_gocad(path)
        if read.xy and not (self.crs or self.xy):
            raise context.error(
                key,
                f'{path.name} does not name its map. Give it, as in crs = "EPSG:32611", or write '
                'xy = ["{}", "{}"] if the coordinates count from the origin.'.format(*read.xy),
            )
        return read

    def _axes(self, path: Path, xy: Any, z: Any, crs: Any, context: Context, key: str) -> MeshAxes:
        """From what the file says, which the job may complete but not contradict."""
        for name, stated in (("xy", xy), ("z", z)):
            if stated and getattr(self, name) not in (None, stated):
                raise context.error(f"{key}.{name}", f"{path.name} says {stated}. Remove it.")
        examples = {
            'xy = ["longitude", "latitude"] or ["east_m", "north_m"]': self.xy or xy,
            'z = "up_m" or "depth_km"': self.z or z,
        }
        if lacking := [example for example, known in examples.items() if not known]:
            raise context.error(
                key,
                f"{path.name} does not say what its coordinates are. State them, as in "
                f"{'; '.join(lacking)}.",
            )
        with context.blaming(f"{key}.crs"):
            return MeshAxes.of(self.xy or xy, self.z or z, crs)

    def _from_grid(
        self, path: Path, side_km: float, context: Context, key: str
    ) -> tuple[MeshFile, MeshAxes]:
        if not raster_format(path):
            raise context.error(
                f"{key}.triangle_km",
                f"{path.name} is no GeoTIFF or netCDF grid, such as Slab2's .grd. Give one, or "
                "remove this key for a mesh.",
            )
        raster, xy, crs = read_raster(path), None, self.crs
        if raster.crs and crs:
            raise context.error(f"{key}.crs", f"{path.name} names its own. Remove it.")
        if raster.crs and raster.crs.is_geographic:
            xy = "longitude", "latitude"
        elif raster.crs:
            crs, size_m = raster.crs, raster.crs.axis_info[0].unit_conversion_factor
            xy = {1: ("east_m", "north_m"), 1e3: ("east_km", "north_km")}.get(size_m)
            if xy is None:
                raise context.error(key, f"{path.name} is not in m or km. Resample it.")
        axes = self._axes(path, xy, None, crs, context, key)
        if factor(raster.unit, axes.z.rpartition("_")[2]) not in (None, 1):
            raise context.error(f"{key}.z", f"{path.name} is in {raster.unit}. Correct it.")
        with context.blaming(key):
            read = mesh_of_grid(raster, axes, side_km, self.region, self.depth_range_km)
        return read, replace(axes, z="depth_km")


@dataclass(frozen=True, eq=False)
class ListedMesh:
    config: MeshConfig
    key: str
    file: MeshFile
    positions: Positions  # of the nodes
    depth_km: Floats

    def placed(
        self, origin: Coordinates | None, context: Context
    ) -> tuple[Mesh, dict[str, Floats]]:
        """The fault on the map, and the file's columns of slip for its triangles."""
        config, name = self.config, self.file.path.name
        places_km, turn_deg = self.positions.on_map(origin)
        corners_km = np.column_stack([places_km, self.depth_km])[self.file.triangles]
        source = np.arange(len(corners_km))
        for depth_km, deeper in zip(config.depth_range_km or (), (True, False), strict=False):
            corners_km, parent = cut(corners_km, depth_km, deeper)
            if not len(source := source[parent]):
                raise context.error(
                    f"{self.key}.depth_range_km",
                    f"{name} lies from {self.depth_km.min():.4g} to {self.depth_km.max():.4g} km "
                    "deep. Give a range that meets it, or check the sign and unit of its depths.",
                )
        self._check_extent(corners_km, context)
        corners_km[..., 2] -= config.ground_km
        strike_deg = config.strike_deg
        try:
            mesh = oriented(
                corners_km, None if strike_deg is None else strike_deg + turn_deg.mean()
            )
        except PlaneError as error:
            raise self.file.error(source[error.index], error.problem) from None
        self._remark(mesh, float(turn_deg.mean()), context)
        columns = {name: values[source] for name, values in self.file.columns.items()}
        if "rake_deg" in columns:
            # A file's rake is that of the triangle's upper side, even where the fault overhangs.
            columns["rake_deg"] *= np.where(mesh.dip_deg > 90 + 1e-6, -1, 1)
        return mesh, columns

    def _check_extent(self, corners_km: Floats, context: Context) -> None:
        name, ground_km = self.file.path.name, self.config.ground_km
        top_km, bottom_km = corners_km[..., 2].min(), corners_km[..., 2].max()
        span_km = np.ptp(corners_km[..., :2], axis=(0, 1)).max()
        if max(-top_km, bottom_km) > _DEEPEST_KM or span_km > _WIDEST_KM:
            problem = f"and is {span_km:.4g} km across. Check its units."
        elif bottom_km <= ground_km:
            problem = "which is all above ground. Check the sign of its depths."
        elif top_km < ground_km - GROUND_KM:
            problem = (
                f"and so rises above the ground. Cut it, with depth_range_km = [{ground_km:g}, "
                f"{np.ceil(bottom_km):g}], or raise the ground with a ground_km of its top or less."
            )
        else:
            return
        raise context.error(
            self.key, f"{name} lies from {top_km:.4g} to {bottom_km:.4g} km deep, {problem}"
        )

    def _remark(self, mesh: Mesh, turn_deg: float, context: Context) -> None:
        strike_deg, dip_deg = orientation_deg(mesh.area_m2 @ mesh.axes[:, 2])
        if dip_deg > _UPRIGHT_DEG and self.config.strike_deg is None:
            context.note(
                f"{self.key} is nearly upright. Its hanging wall is taken to be on the right of "
                f"the strike {(strike_deg - turn_deg) % 360:.0f}. Set strike_deg to choose."
            )
