"""Triangles in tables of nodes, GOCAD surfaces and the formats that meshio reads."""

import contextlib
import io
import re
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.errors import InputError
from seishpc.io.rows import Row, is_number
from seishpc.io.tables import Column, Table, read_table
from seishpc.io.text import read_text
from seishpc.methods.slip.job.fault_table import SLIP_COLUMNS, slip_columns
from seishpc.methods.slip.job.positions import POSITION_COLUMNS, positions_of

_NODE_COLUMNS = (
    Column("node", ("id", "number", "vertex", "node_id"), required=False),
    *POSITION_COLUMNS,
    Column("depth_km", required=False, needs_unit=True),
    Column("up_km", ("elevation_km", "height_km"), required=False, needs_unit=True),
)
_CORNERS = tuple(
    Column(f"node_{n}", tuple(f"{stem}{n}" for stem in ("n", "v", "id", "vertex"))) for n in "123"
)
_GOCAD_UNITS = {"m": "m", "meter": "m", "meters": "m", "km": "km"}


@dataclass(frozen=True, eq=False)
class MeshFile:
    """What a file lists, and what it says of its coordinates."""

    path: Path
    points: Floats  # shaped (node, 3)
    triangles: Integers  # rows of `points`
    xy: tuple[str, str] | None = None
    z: str | None = None
    lines: list[int] | None = None  # of the triangles
    columns: dict[str, Floats] = field(default_factory=dict)  # of slip, for each triangle

    def error(self, triangle: int, problem: str) -> InputError:
        line = f", line {self.lines[triangle]}" if self.lines else ""
        return InputError(f"{self.path}{line}: triangle {triangle + 1}: {problem}")


def read_mesh_tables(
    path: Path,
    mapping: Mapping[str, str | int] | None,
    nodes_path: Path,
    node_mapping: Mapping[str, str | int] | None,
) -> MeshFile:
    nodes = read_table(nodes_path, _NODE_COLUMNS, node_mapping)
    positions = positions_of(nodes)
    if "depth_km" not in nodes and "up_km" not in nodes:
        raise InputError(
            f"{nodes_path}: no column says how deep the nodes are. Head one depth_km or up_km, or "
            'give its number and unit in the job, as in node_columns.depth_km = "4 (m)".'
        )
    z = nodes.one_of("depth_km", "up_km")
    table = read_table(path, (*_CORNERS, *SLIP_COLUMNS), mapping)
    corners = np.column_stack([table[column.name] for column in _CORNERS])
    return MeshFile(
        path,
        np.column_stack([positions.first, positions.second, nodes[z]]),
        _rows_of(corners, nodes, table),
        ("latitude", "longitude") if positions.geographic else ("north_km", "east_km"),
        z,
        [row.line for row in table.rows],
        slip_columns(table),
    )


def _rows_of(corners: Floats, nodes: Table, triangles: Table) -> Integers:
    if "node" in nodes:
        numbers = nodes["node"]
    elif corners.min() == 0 or corners.max() >= len(nodes):
        numbers = np.arange(len(nodes)) + (corners.min() != 0)
    else:
        raise InputError(
            f"{nodes.path}: it is not clear whether the nodes count from 0 or from 1. Add a column "
            "headed node, with their numbers."
        )
    order = np.argsort(numbers, kind="stable")
    repeated = np.isin(np.arange(len(nodes)), order[1:][np.diff(numbers[order]) == 0])
    nodes.require(~repeated, "an earlier node has this number. Give each its own.")
    rows = order[np.searchsorted(numbers[order], corners).clip(max=len(nodes) - 1)]
    triangles.require(
        (numbers[rows] == corners).all(axis=1),
        f"{nodes.path.name} lacks one of these nodes. Check that the two files belong together.",
    )
    return rows


def read_gocad(path: Path) -> MeshFile:
    """Every surface of a TSurf file, as in the SCEC community fault models."""
    points: list[list[float]] = []
    triangles, lines, numbers = [], [], dict[str, int]()
    units, upward, ended = set(), set(), False
    for line, text in enumerate(read_text(path).splitlines(), start=1):
        keyword, *cells = text.replace('"', " ").split() or [""]
        keyword, row = keyword.upper(), Row(path, line, cells)
        if keyword == "GOCAD":
            numbers = {}
        elif keyword in ("VRTX", "PVRTX"):
            points.append([row.number(index, name) for index, name in enumerate("XYZ", start=1)])
            if numbers.setdefault(cells[0], len(points) - 1) != len(points) - 1:
                raise row.error("an earlier vertex has this number. Give each its own.")
        elif keyword in ("ATOM", "PATOM"):
            numbers[cells[0]] = _vertices(row, cells[1:2], 1, numbers)[0]
        elif keyword == "TRGL":
            triangles.append(_vertices(row, cells, 3, numbers))
            lines.append(line)
        elif keyword == "AXIS_UNIT":
            if len(cells) != 3 or not all(cell.lower() in _GOCAD_UNITS for cell in cells):
                raise row.error("the axes are not in m or km. Convert the file.")
            units.add(tuple(_GOCAD_UNITS[cell.lower()] for cell in cells))
        elif keyword == "ZPOSITIVE":
            if (word := " ".join(cells).lower()) not in ("elevation", "depth"):
                raise row.error("ZPOSITIVE is neither Elevation nor Depth. Write one of them.")
            upward.add(word == "elevation")
        elif is_number(keyword) or re.match("(P?VRTX|TRGL)[^A-Z_]", keyword):
            raise row.error(
                "this is no line of a GOCAD file. Begin it with VRTX or TRGL, and a blank."
            )
        ended = keyword == "END" or (ended and keyword not in ("GOCAD", "TRGL"))
    if not (triangles and ended):
        lacking = "END" if triangles else "TRGL"
        raise InputError(f"{path}: no line says {lacking}. Check that it is a whole GOCAD TSurf.")
    if len(units) > 1 or len(upward) > 1:
        raise InputError(f"{path}: its surfaces differ in their axes. Put each in its own file.")
    xy = z = None
    for east, north, vertical in units:
        xy = f"east_{east}", f"north_{north}"
        z = f"{'up' if upward.pop() else 'depth'}_{vertical}" if upward else None
    return MeshFile(path, np.array(points), np.array(triangles), xy, z, lines)


def _vertices(row: Row, cells: list[str], count: int, numbers: dict[str, int]) -> list[int]:
    if len(cells) < count or not all(cell in numbers for cell in cells[:count]):
        raise row.error("it names a vertex that no line above gives. Check that the file is whole.")
    return [numbers[cell] for cell in cells[:count]]


def read_with_meshio(path: Path) -> MeshFile:
    """Quadrilaterals are halved. Points and lines, which meshers keep, are no part of a fault."""
    found = _meshio_mesh(path)
    corners = {"triangle": [[0, 1, 2]], "quad": [[0, 1, 2], [0, 2, 3]]}
    for block in found.cells:
        if block.dim > 1 and block.type not in corners:
            raise InputError(
                f"{path}: it has cells of the type {block.type}. Save the fault's surface alone, "
                "as triangles of three nodes."
            )
    blocks = {n: block for n, block in enumerate(found.cells) if block.dim == 2 and len(block)}
    points = np.asarray(found.points, float)
    if not blocks or points.shape[1:] != (3,) or not np.isfinite(points).all():
        raise InputError(f"{path}: it has no triangles with finite x, y and z. Check the file.")
    halves = [block.data[:, corners[block.type]] for block in blocks.values()]
    triangles = np.concatenate([part.reshape(-1, 3) for part in halves]).astype(int)
    if triangles.min() < 0 or triangles.max() >= len(points):
        raise InputError(f"{path}: a triangle names a node that is not there. Check the file.")
    columns = {}
    for name in {column.name for column in SLIP_COLUMNS} & found.cell_data.keys():
        parts = zip(blocks, halves, strict=True)
        values = np.concatenate([np.repeat(found.cell_data[name][n], h.shape[1]) for n, h in parts])
        negative = name == "prior_sigma_m" and values.min() < 0
        if len(values) != len(triangles) or not np.isfinite(values).all() or negative:
            raise InputError(f"{path}: {name} is not one usable number for each cell. Correct it.")
        columns[name] = values.astype(float)
    return MeshFile(path, points, triangles, columns=columns)


def _meshio_mesh(path: Path) -> Any:
    try:
        import meshio
    except ImportError:
        raise InputError(
            f"{path}: this kind of mesh needs meshio. Run: pip install 'seishpc[mesh]'. For a "
            "table of triangles, give nodes instead."
        ) from None
    if path.suffix.lower() not in meshio.extension_to_filetypes:
        raise InputError(
            f"{path}: the name ends in no known mesh format. For a table of triangles give nodes, "
            "and for a grid of depths give triangle_km."
        )
    # meshio prints its complaints and exits, and its parsers raise whatever they meet.
    try:
        with (
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
            np.errstate(over="ignore"),
            _in_ascii(path) as plain_path,
        ):
            return meshio.read(plain_path)
    except (Exception, SystemExit) as error:
        cause = f" ({error!s:.100})" if isinstance(error, Exception) and str(error) else ""
        raise InputError(
            f"{path}: it cannot be read as a {path.suffix} mesh{cause}. Save it again."
        ) from None


@contextlib.contextmanager
def _in_ascii(path: Path) -> Iterator[Path]:
    """meshio stops at other encodings of text, and passes over a line with a byte-order mark."""
    text = None
    if not path.read_bytes().isascii():
        with contextlib.suppress(InputError):  # a binary mesh
            text = read_text(path)
    if text is None:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, path.name)).write_text(text, "ascii", "replace")
        yield copy
