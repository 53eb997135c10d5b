"""A library as the tree of Zhu and Rivera's FK, which CAP and MTUQ read.

The files are MODEL/MODEL_DEPTH/DISTANCE.grn.X, where MODEL is the name of the output folder.
"""

import sys
from pathlib import Path

import numpy as np

from seishpc.export._trees import make_folder, nodes, trace_library
from seishpc.greens.functions import FORCE_FUNCTIONS
from seishpc.io.result import Result

# For each ending, the function and its sign. FK also writes the T traces that are zero.
_FILES = {
    "0": ("ZDD", 1),
    "1": ("RDD", 1),
    "2": ("ZDD", 0),
    "3": ("ZDS", -1),
    "4": ("RDS", -1),
    "5": ("TDS", -1),
    "6": ("ZSS", -1),
    "7": ("RSS", -1),
    "8": ("TSS", -1),
    "a": ("ZEX", 1),
    "b": ("REX", 1),
    "c": ("ZEX", 0),
}
_PICKS = {"t1": "p_time_s", "t2": "s_time_s", "user1": "p_takeoff_deg", "user2": "s_takeoff_deg"}


def export(result: Result, path: Path) -> None:
    library, model = trace_library(result), path.resolve().name
    if "_" in model or np.any(np.concatenate([library.depths_km, library.distances_km]) % 1):
        _warn("MTUQ needs depths and distances in whole km, and no _ in the folder's name.")
    if FORCE_FUNCTIONS[0] in library.functions:
        _warn("an FK tree has no room for forces beside tensors. Export as cps to keep them.")
    make_folder(path)
    receiver = f"_{_spelt(library.receiver_depth_km)}" if library.receiver_depth_km else ""
    for node in nodes(result, library):
        folder = path / f"{model}_{_spelt(node.depth_km)}"
        make_folder(folder)
        picks = {header: node.tables.get(name) for header, name in _PICKS.items()}
        for ending, (name, sign) in _FILES.items():
            file = folder / f"{_spelt(node.distance_km)}{receiver}.grn.{ending}"
            node.write(file, sign * node.traces[name], **picks)


def _spelt(length_km: float) -> str:
    return np.format_float_positional(length_km, trim="-")


def _warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)
