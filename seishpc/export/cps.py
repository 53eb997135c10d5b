"""A library as a tree of Computer Programs in Seismology: MODEL/HHHh/DDDDdHHHh.NAME."""

from pathlib import Path

import numpy as np

from seishpc.errors import InputError
from seishpc.export._trees import make_folder, nodes, trace_library
from seishpc.io.result import Result


def export(result: Result, path: Path) -> None:
    library = trace_library(result)
    for what, nodes_km, limit_km in (
        ("depth", library.depths_km, 1000),
        ("distance", library.distances_km, 10000),
    ):
        unfit = (np.abs(10 * nodes_km - np.round(10 * nodes_km)) > 1e-6) | (nodes_km >= limit_km)
        if unfit.any():
            raise InputError(
                f"{result.path}: a CPS file name cannot hold the {what} {nodes_km[unfit][0]:g} km. "
                f"Build the library on multiples of 0.1 km below {limit_km} km, or export as fk."
            )
    make_folder(path)
    for node in nodes(result, library):
        depth, distance = f"{round(10 * node.depth_km):04d}", f"{round(10 * node.distance_km):05d}"
        make_folder(path / depth)
        picks = {"a": node.tables.get("p_time_s"), "t0": node.tables.get("s_time_s")}
        for name, trace in node.traces.items():
            node.write(path / depth / f"{distance}{depth}.{name}", trace, kcmpnm=name, **picks)
