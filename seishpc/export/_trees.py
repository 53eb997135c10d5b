"""What the FK and CPS trees of SAC files share."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seishpc.arrays import Floats
from seishpc.errors import InputError
from seishpc.greens.functions import FORCE_FUNCTIONS
from seishpc.io.library import Library
from seishpc.io.result import Result

# From m/s to cm/s, for a step of 1e20 dyne cm or of 1e15 dyne.
_MOMENT_SCALE, _FORCE_SCALE = 1e15, 1e12


@dataclass(frozen=True, eq=False)
class Node:
    depth_km: float
    distance_km: float
    dt_s: float
    traces: dict[str, Floats]  # in the units of the trees, with the signs of CPS
    tables: dict[str, float]
    receiver_depth_km: float | None

    def write(self, path: Path, trace: Floats, **headers: float | str | None) -> None:
        """The reference time is the origin, at 1970-01-01, where MTUQ expects it."""
        from obspy.io.sac import SACTrace

        if self.receiver_depth_km is not None:
            headers["stdp"] = 1e3 * self.receiver_depth_km
        sac = SACTrace(
            data=trace.astype(np.float32),
            delta=self.dt_s,
            b=self.tables["start_s"],
            o=0.0,
            iztype="io",
            dist=self.distance_km,
            evdp=self.depth_km,
            **{key: value for key, value in headers.items() if value is not None},
        )
        with path.open("wb") as file:
            sac.write(file)


def trace_library(result: Result) -> Library:
    library = Library.of(result)
    if not library.samples:
        raise InputError(f"{result.path} is a static library. These trees hold traces only.")
    return library


def nodes(result: Result, library: Library) -> Iterator[Node]:
    """Damage is refused before the first node, so that it leaves no part of a tree."""
    read, shape = result.node_reader("greens"), library.tables["start_s"].shape
    for place in np.ndindex(shape):
        read(*place)
    scales = [_FORCE_SCALE if n in FORCE_FUNCTIONS else _MOMENT_SCALE for n in library.functions]
    for place in np.ndindex(shape):
        traces = read(*place) * np.array(scales)[:, None]
        yield Node(
            float(library.depths_km[place[0]]),
            float(library.distances_km[place[1]]),
            library.dt_s,
            dict(zip(library.functions, traces, strict=True)),
            {name: float(table[place]) for name, table in library.tables.items()},
            library.receiver_depth_km,
        )


def make_folder(path: Path) -> None:
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file, and this format is a folder. Name another with -o.")
    path.mkdir(exist_ok=True)
