"""Keep a slip job's Green's matrix in its result, and use it in a later job."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.greens.static.elastic_earth import ElasticEarth
from seishpc.groups import axis
from seishpc.io.checksums import matches_stamp
from seishpc.io.result import open_result
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.methods.slip.inversion import SlipProblem, Tile
from seishpc.methods.slip.offsets import Offsets
from seishpc.source.faults import SLIP_PARTS
from seishpc.source.mesh import Faults, Mesh
from seishpc.tasks import Mapper

_MATRIX = "greens/motion_per_slip"


def fingerprints(planes: Faults, earth: ElasticEarth, data: tuple[Offsets, ...]) -> dict[str, str]:
    """Of all that the matrix depends on."""
    section, models = earth.section, [earth.model]
    shapes: list[Floats] = []
    if section:
        models += [unit.material for unit in section.units]
        shapes = [np.array([*(section.sides_km or ()), section.base_km or 0])]
        shapes += [unit.outline_km for unit in section.units]
    layers = [np.array([m.thickness_km, m.vp_km_s, m.vs_km_s, m.density_g_cm3]) for m in models]
    parts = {
        "faults": [planes.patches.corners_km],
        "earth": shapes + layers,
        "sites": [np.hstack([one.sites_km, one.directions]) for one in data],
    }
    if isinstance(planes, Mesh):  # the corners of a flat triangle do not tell its strike
        parts["faults"].append(planes.axes[:, 0])
    # Rounding forgives the last digits, in which machines differ.
    return {
        name: hashlib.sha256(b"".join((a.round(6) + 0.0).tobytes() for a in arrays)).hexdigest()
        for name, arrays in parts.items()
    }


@dataclass(frozen=True)
class StoredGreens:
    path: Path
    parts: int

    def __call__(self, rows: Integers) -> Floats:
        runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
        with open_result(self.path) as stored:
            matrix = stored.file[_MATRIX]
            found = np.concatenate([matrix[run[0] : run[-1] + 1] for run in runs])
        return found[..., : self.parts]


def open_greens(name: str, wanted: dict[str, str], parts: int, context: Context) -> StoredGreens:
    path = context.path(name, "library")
    with open_result(path) as stored:
        if _MATRIX not in stored.file:
            raise context.error(
                "library", f"{path} holds no matrix. Give a slip result made with store_greens."
            )
        matrix = stored.file[_MATRIX]
        others = [what for what, digest in wanted.items() if stored[f"greens/{what}"] != digest]
        if matrix.shape[2] < parts:
            others.append("opening")
        if others:
            problem = f"differs from this job in its {' and '.join(others)}. Remove library."
            raise context.error("library", f"{path} {problem}")
        if not matches_stamp(matrix.id):
            problem = "does not match its checksum. Copy the file again, or remove library."
            raise context.error("library", f"{path} is damaged: {_MATRIX} {problem}")
    return StoredGreens(path.absolute(), parts)


def write_greens(problem: SlipProblem, mapper: Mapper, result: ResultWriter) -> None:
    planes, parts, tiles = problem.engine.planes, problem.unknowns.parts, problem.tiles()
    labels = axis("part", SLIP_PARTS[:parts]) | axis("patch", np.arange(len(planes.patches)) + 1)
    result.write("greens", {**labels, **fingerprints(planes, problem.earth, problem.data)})
    shape = sum(map(len, problem.data)), len(planes.patches), parts
    description = "motion for unit slip; rows run through the data sets in order"
    matrix = result.allocate(_MATRIX, ("datum", "patch", "part"), shape, "m/m", description)
    outcomes = mapper.map(_rows, problem, tiles, "Storing the Green's matrix", checkpoint=False)
    for tile, block in zip(tiles, outcomes, strict=True):
        for row, values in zip(problem.all_rows(tile), block, strict=True):
            matrix[row] = values


def _rows(problem: SlipProblem, tile: Tile) -> Floats:
    return problem.greens(tile).T.reshape(len(tile[1]), -1, problem.unknowns.parts)
