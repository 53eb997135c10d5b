"""The layout of a library of Green's functions, whichever engine made it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path

import h5py
import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.earth.layered import LayeredModel
from seishpc.errors import InputError
from seishpc.greens.functions import FORCE_FUNCTIONS
from seishpc.groups import Array, ResultGroup, axis, table
from seishpc.io.checksums import Checksums, by_node_name
from seishpc.io.model import stored_model
from seishpc.io.result import Result, open_result
from seishpc.io.result_writer import ResultWriter
from seishpc.io.slots import STORED, Slots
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


def grid_group(depths_km: Floats, distances_km: Floats, functions: tuple[str, ...]) -> ResultGroup:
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


def allocate_checksums(result: ResultWriter, name: str, nodes: tuple[int, ...]) -> None:
    description = f"CRC-32 of the little-endian bytes of each node of {name}"
    result.allocate(by_node_name(name), NODE_AXES, nodes, "1", description, dtype="<u4")


def write_checksums(result: ResultWriter, name: str, checksums: Checksums) -> None:
    result.file[by_node_name(name)][...] = checksums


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
    nodes, offsets = tables["start_s"].shape, {}
    for name, time_axis, count, description in parts:
        at_once = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        at_once.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        dataset = result.allocate(
            name,
            (*NODE_AXES, "function", time_axis),
            (*nodes, len(functions), count),
            units_of("m/s", functions),
            description,
            dtype=STORED,
            chunks=(1, 1, len(functions), count),
            dcpl=at_once,
            fill_time="never",
        )
        offsets[name] = count, _chunk_offsets(dataset)
        allocate_checksums(result, name, nodes)
    result.file.flush()
    return Slots(result.path.absolute(), len(functions), offsets)


def _chunk_offsets(dataset: h5py.Dataset) -> Integers:
    offsets = np.full(dataset.shape[:2], -1, np.int64)
    dataset.id.chunk_iter(lambda c: offsets.__setitem__(c.chunk_offset[:2], c.byte_offset))
    if offsets.min() < 0:
        raise RuntimeError(f"HDF5 set no space aside for {dataset.name}")
    return offsets


@dataclass(frozen=True, eq=False)
class InterpolationErrors:
    """At some places on and between the nodes, for the ten functions of a tensor together."""

    at_depth_km: Floats
    at_distance_km: Floats
    frequency_hz: Floats  # of bands; a static library has only 0
    relative_l2: Floats  # shaped (depth, distance, band)
    amplitude: Floats  # likewise: each band's norm, over that of all. 0 where nothing was tested

    def in_band(self, gains: Floats) -> Floats:
        """The relative error at each place, once the bands are multiplied by `gains`."""
        sizes = self.amplitude * (gains / max(gains.max(), 1e-300))
        norms = np.linalg.norm(sizes, axis=-1)
        errors = np.linalg.norm(sizes * self.relative_l2, axis=-1) / np.maximum(norms, 1e-300)
        return np.where(norms > 0, errors, errors.max())

    def write(self, result: ResultWriter) -> None:
        axes = "at_depth_km", "at_distance_km", "frequency_hz"
        record = {name: Array(getattr(self, name), (name,)) for name in axes}
        record["relative_l2"] = Array(self.relative_l2, axes, "1", "error of interpolation")
        record["amplitude"] = Array(self.amplitude, axes, "1", "the band's norm over that of all")
        result.write("interpolation", record)
        if len(self.frequency_hz) == 1:
            result.write("summary", {"error_between_nodes": self.relative_l2.max()})
            return
        tops_hz = self.frequency_hz[-1] / 2.0 ** np.arange(5, 0, -1)
        worst = [self.in_band(1.0 * (self.frequency_hz <= top_hz)).max() for top_hz in tops_hz]
        result.write(
            "summary/error_between_nodes", table("up_to_hz", up_to_hz=tops_hz, worst=worst)
        )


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
    errors: InterpolationErrors | None  # None in a library of the first release
    # While the library is being written: what reads a node.
    unfinished: Callable[[int, int], Floats] | None = None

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
            InterpolationErrors(
                *(result[f"interpolation/{field.name}"] for field in fields(InterpolationErrors))
            )
            if "interpolation" in result
            else None,
        )

    @property
    def error_damping_per_s(self) -> float:
        """Of the spectra behind `errors`, in which an offset thus counts as it does in a trace."""
        return 1 / ((self.lead_in + self.samples) * self.dt_s) if self.samples else 0.0

    @contextmanager
    def reading(self) -> Iterator[Callable[[int, int], Floats]]:
        """Gives what reads the functions at a depth and a distance, lead-in first."""
        if self.unfinished:
            yield self.unfinished
            return
        with open_result(self.path) as opened:
            parts = [opened.node_reader(name) for name in ("lead_in", "greens") if name in opened]
            yield lambda *node: np.concatenate([p(*node) for p in parts], axis=-1, dtype=float)
