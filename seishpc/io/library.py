"""The layout of a library of Green's functions, whichever engine made it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from seishpc.arrays import Floats, Integers
from seishpc.earth.layered import LayeredModel
from seishpc.errors import InputError
from seishpc.greens.functions import FORCE_FUNCTIONS
from seishpc.io.model import stored_model
from seishpc.io.result import Result
from seishpc.io.result_writer import ResultWriter
from seishpc.records import Array, Record, axis
from seishpc.signal.damped import ANTI_ALIAS

NODE_AXES = ("depth_km", "distance_km")
# What a library may know of each node. All have the first two.
NODE_TABLES = {
    "start_s": "time of the first sample after the origin",
    "first_arrival_s": "time of the first wave that the traces hold",
    "p_time_s": "time of the first P",
    "s_time_s": "time of the first S",
    "p_takeoff_deg": "of the first P, from the downward vertical",
    "s_takeoff_deg": "of the first S, from the downward vertical",
}
_SIGNS = (
    "Z up, R away from the source, T clockwise from R; tensors and forces north-east-down; "
    "names and signs of the functions as in Computer Programs in Seismology"
)
ON_INTERFACE = "a source or receiver on an interface lies in the layer below it"
_STORED = np.dtype("<f4")


def grid_record(depths_km: Floats, distances_km: Floats, functions: tuple[str, ...]) -> Record:
    """The axes and conventions that every library has."""
    return {
        **axis("depth_km", depths_km),
        **axis("distance_km", distances_km),
        **axis("function", functions),
        "signs": _SIGNS,
        "on_interface": ON_INTERFACE,
    }


def units_of(motion: str, functions: tuple[str, ...]) -> str:
    forces = (
        f"; {motion} per N for the functions VF and HF" if FORCE_FUNCTIONS[0] in functions else ""
    )
    return f"{motion} per N m{forces}"


@dataclass(frozen=True, eq=False)
class Slots:
    """Where each node's traces lie in an unfinished library, so that any rank can write them.

    HDF5 has set the space aside and never touches it, so no parallel HDF5 is needed.
    """

    path: Path
    # For the lead-in, if any, and the traces: their samples, and their offsets by node.
    parts: list[tuple[int, Integers]]

    def write(self, depth: int, distances: slice, traces: Floats) -> None:
        """`traces` are shaped (distance, function, time), and begin with the lead-in."""
        with self.path.open("r+b") as file:
            first = 0
            for samples, offsets in self.parts:
                stored = traces[..., first : first + samples].astype(_STORED, order="C")
                for offset, node in zip(offsets[depth, distances], stored, strict=True):
                    file.seek(offset)
                    file.write(node.data)
                first += samples

    def read(self, depth: int, distance: int, functions: int) -> NDArray[np.float32]:
        """A node's traces without the lead-in."""
        samples, offsets = self.parts[-1]
        offset = int(offsets[depth, distance])
        return np.fromfile(self.path, _STORED, functions * samples, offset=offset).reshape(
            -1, samples
        )


def allocate_traces(
    result: ResultWriter,
    functions: tuple[str, ...],
    tables: Mapping[str, Floats],
    dt_s: float,
    samples: int,
    lead_in: int,
) -> Slots:
    """Write the `NODE_TABLES`, and make room for the traces and `lead_in` samples before each."""
    result.write(
        "",
        {
            **axis("time_s", dt_s * np.arange(samples)),
            **{name: Array(v, NODE_AXES, None, NODE_TABLES[name]) for name, v in tables.items()},
            "quantity": "velocity",
            "source_time_function": "a step in moment or force at the origin time",
            "anti_alias_filter": ANTI_ALIAS,
        },
    )
    parts = [("greens", "time_s", samples, "velocity for a step in moment")]
    if lead_in:
        result.write("", axis("lead_in_time_s", dt_s * np.arange(-lead_in, 0)))
        parts.insert(
            0, ("lead_in", "lead_in_time_s", lead_in, "the samples before those of greens")
        )
    nodes, places = tables["start_s"].shape, []
    for name, time_axis, count, description in parts:
        at_once = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        at_once.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        dataset = result.allocate(
            name,
            (*NODE_AXES, "function", time_axis),
            (*nodes, len(functions), count),
            units_of("m/s", functions),
            description,
            dtype=_STORED,
            chunks=(1, 1, len(functions), count),
            dcpl=at_once,
            fill_time="never",
        )
        places.append((count, _chunk_offsets(dataset)))
    result.file.flush()
    return Slots(result.path.absolute(), places)


def _chunk_offsets(dataset: h5py.Dataset) -> Integers:
    offsets = np.full(dataset.shape[:2], -1, np.int64)
    dataset.id.chunk_iter(lambda c: offsets.__setitem__(c.chunk_offset[:2], c.byte_offset))
    if offsets.min() < 0:
        raise RuntimeError(f"HDF5 set no space aside for {dataset.name}")
    return offsets


@dataclass(frozen=True, eq=False)
class Library:
    """All of a library but its traces. A static one has no samples and no tables."""

    path: Path
    engine: str
    depths_km: Floats
    distances_km: Floats
    functions: tuple[str, ...]
    receiver_depth_km: float | None  # None: on the ground or the sea floor
    model: LayeredModel | None  # None if the engine's model has no layers
    dt_s: float
    samples: int
    lead_in: int
    tables: dict[str, Floats]

    @classmethod
    def of(cls, result: Result) -> "Library":
        if result.kind != "greens":
            raise InputError(f"{result.path} is no library. Give the result of a greens job.")
        if "greens" not in result:
            raise InputError(f"{result.path} holds no traces. Build it with distances and [time].")
        time_s = result["time_s"] if "time_s" in result else np.zeros(0)
        return cls(
            result.path.absolute(),
            result["variant"],
            result["depth_km"],
            result["distance_km"],
            tuple(result["function"]),
            result["receiver_depth_km"] if "receiver_depth_km" in result else None,  # noqa: SIM401
            stored_model(result) if "model/thickness_km" in result else None,
            float(time_s[1]) if len(time_s) else 0.0,
            len(time_s),
            len(result["lead_in_time_s"]) if "lead_in" in result else 0,
            {name: result[name] for name in NODE_TABLES if name in result},
        )

    def reader(self, opened: Result) -> Callable[[int, int], Floats]:
        """Reads the traces at a depth and a distance, lead-in first."""
        parts = [opened.file[name] for name in ("lead_in", "greens") if name in opened]
        return lambda *node: np.concatenate([part[node] for part in parts], axis=-1, dtype=float)
