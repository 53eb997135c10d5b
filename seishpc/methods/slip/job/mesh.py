"""The [fault.mesh] table of a slip job."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from seishpc.arrays import Floats
from seishpc.earth.geodesy import Coordinates
from seishpc.job.context import Context
from seishpc.job.schema import ASCENDING, ColumnMapping, Config
from seishpc.methods.slip.job.mesh_files import (
    MeshFile,
    read_gocad,
    read_mesh_tables,
    read_with_meshio,
)
from seishpc.methods.slip.job.positions import Positions
from seishpc.source.faults import GROUND_KM, PlaneError
from seishpc.source.mesh import Mesh, orientation_deg
from seishpc.source.mesh_shapes import cut, loose_node_km, oriented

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
    """What a mesh file's x and y are, where it does not say."""
    z: Vertical | None = None
    """What a mesh file's z or a grid's values are, where it does not say. Slab2's are "up_km"."""
    crs: str | None = None
    """The map projection of east and north, such as "EPSG:32611". Else they count from [origin]."""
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
        if self.nodes and (self.xy or self.z):
            raise ValueError("the headers of nodes, or node_columns, say that. Remove xy and z.")
        if self.xy and set(self.xy) not in _PAIRS:
            raise ValueError(
                'xy is no pair. Write such as ["longitude", "latitude"] or ["east_m", "north_m"].'
            )
        return self

    def listed(self, context: Context, key: str) -> "ListedMesh":
        path = context.path(self.file, f"{key}.file")
        if self.nodes:
            nodes_path = context.path(self.nodes, f"{key}.nodes")
            read = read_mesh_tables(path, self.columns, nodes_path, self.node_columns)
        else:
            read = read_gocad(path) if path.suffix.lower() in _GOCAD else read_with_meshio(path)
        xy, z = self.xy or read.xy, self.z or read.z
        for name, stated in (("xy", read.xy), ("z", read.z)):
            if stated and getattr(self, name) not in (None, stated):
                raise context.error(f"{key}.{name}", f"{path.name} says {stated}. Remove it.")
        if not (xy and z):
            example = 'xy = ["east_m", "north_m"]' if z else 'z = "up_m" or "depth_km"'
            raise context.error(
                key, f"{path.name} does not say what its coordinates are. State it: {example}."
            )
        if path.suffix.lower() in _GOCAD and not (self.crs or self.xy):
            raise context.error(
                key,
                f'{path.name} does not name its map. Give it, as in crs = "EPSG:32611", or write '
                f"xy = {list(xy)} if the coordinates count from the origin.".replace("'", '"'),
            )
        # Nodes that no triangle uses may lie anywhere.
        used, triangles = np.unique(read.triangles, return_inverse=True)
        read = replace(read, points=read.points[used], triangles=triangles.reshape(-1, 3))
        positions = self._positions(dict(zip(xy, read.points.T[:2], strict=True)), context, key)
        return ListedMesh(self, key, read, positions, depths_km(read.points[:, 2], z))

    def _positions(self, values: dict[str, Floats], context: Context, key: str) -> Positions:
        if "latitude" in values:
            if self.crs:
                raise context.error(f"{key}.crs", "the mesh is in degrees already. Remove it.")
            latitude, longitude = values["latitude"], values["longitude"]
        else:
            unit_m, names = (1e3, "km") if "east_km" in values else (1.0, "m")
            east_m, north_m = (unit_m * values[f"{axis}_{names}"] for axis in ("east", "north"))
            if not self.crs:
                return Positions(north_m / 1e3, east_m / 1e3, False)
            longitude, latitude = _unprojected(self.crs, east_m, north_m, context, f"{key}.crs")
        if not (np.abs(latitude).max() <= 90 and np.abs(longitude).max() <= 360):
            raise context.error(key, "some nodes are not on the globe. Check xy, and any crs.")
        return Positions(latitude, longitude, True)


def depths_km(values: Floats, z: str) -> Floats:
    return values * (1 if z.startswith("depth") else -1) / (1 if z.endswith("km") else 1e3)


def _unprojected(
    name: str, east_m: Floats, north_m: Floats, context: Context, key: str
) -> tuple[Floats, Floats]:
    import pyproj

    try:
        crs = pyproj.CRS.from_user_input(name)
    except pyproj.exceptions.CRSError:
        crs = None
    if not (crs and crs.is_projected):
        raise context.error(
            key, f'{name!r} is no known map projection. Write such as "EPSG:32611".'
        )
    unit_m = crs.axis_info[0].unit_conversion_factor
    to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    return to_degrees.transform(east_m / unit_m, north_m / unit_m)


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
        if (node_km := loose_node_km(mesh)) is not None:
            context.warn(
                f"{self.file.path.name} has a node on the side of another triangle, "
                f"{node_km[2]:.3g} km deep. Such a seam counts as an edge of the fault, where "
                "smooth slip falls to zero. Mesh it again, so that neighbours share their nodes."
            )
