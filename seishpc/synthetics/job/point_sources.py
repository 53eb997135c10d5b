"""The sources of a `synth` job: one [source] table, or several [[source]] tables."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.arrays import Floats
from seishpc.earth.geodesy import Coordinates
from seishpc.groups import Array, ResultGroup, axis, table
from seishpc.io.centroids import Centroid, read_centroids
from seishpc.job.context import Context
from seishpc.job.schema import ONE_OR_MORE, Depth, Latitude, Longitude
from seishpc.job.tables.source import MECHANISM_KEYS, MechanismConfig
from seishpc.job.tables.time import STEP, TimeFunctionConfig
from seishpc.source import tensor
from seishpc.source.event import Event


class PointSourceConfig(MechanismConfig):
    """A moment tensor, a force, or a file of moment tensors."""

    depth_km: Depth | None = None
    """From the top of the model. Beside `file`, it replaces the file's depth."""
    force_ned_n: tuple[float, float, float] | None = None
    """A single force, north, east and down. It grows in time as a moment would."""
    file: str | None = None
    """CMTSOLUTION or QuakeML. Each of its events is a point source."""
    latitude: Latitude | None = None
    """By default the source is under the epicentre."""
    longitude: Longitude | None = None
    """With latitude, the location of the source."""
    north_km: float = 0.0
    """North of the epicentre, in place of latitude and longitude."""
    east_km: float = 0.0
    """East of the epicentre, in place of latitude and longitude."""
    delay_s: float = 0.0
    """Added to the time of this source."""
    time_function: TimeFunctionConfig | None = None
    """Replaces the job's source time function for this source."""

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        given = [not self.is_blank, self.force_ned_n is not None, self.file is not None]
        if sum(given) != 1 or not (self.is_blank or self.is_complete):
            raise ValueError(f"give one of these: file; force_ned_n; {MECHANISM_KEYS}.")
        if self.file is None and self.depth_km is None:
            raise ValueError("depth_km is missing. Add it.")
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("only one of latitude and longitude is given. Give both.")
        places = [self.latitude is not None, bool(self.north_km or self.east_km), given[2]]
        if sum(places) > 1:
            raise ValueError(
                "the location is given twice. Keep one of file; latitude and longitude; north_km "
                "and east_km."
            )
        return self


PointSources = Annotated[list[PointSourceConfig], Field(min_length=1), ONE_OR_MORE]


@dataclass(frozen=True, eq=False)
class PointSource:
    key: str  # in the job, for messages
    depth_km: float
    north_km: float
    east_km: float
    tensor_nm: Floats
    force_n: Floats
    delay_s: float
    pulse: TimeFunctionConfig
    torque_nm: Floats = field(default_factory=lambda: np.zeros(3))


@dataclass(frozen=True, eq=False)
class Sources:
    points: list[PointSource]
    time: datetime | None  # of the origin, where known
    epicentre: Coordinates | None

    def to_group(self) -> ResultGroup:
        points = self.points
        origin: dict[str, float | str] = {} if self.epicentre is None else {**vars(self.epicentre)}
        if self.time:
            origin["time"] = self.time.isoformat()
        places = ("depth_km", "north_km", "east_km")
        torques_nm = np.array([point.torque_nm for point in points])
        torques = {"torque_ned_nm": Array(torques_nm, ("source", "direction"))}
        return {
            "event": {**origin, "depth_km": points[0].depth_km},
            "sources": {
                **axis("element", tensor.COMPONENTS),
                **axis("direction", ("north", "east", "down")),
                **table(
                    "source",
                    **{name: [getattr(point, name) for point in points] for name in places},
                    centroid_time_s=[point.delay_s + point.pulse.center_s for point in points],
                    time_function=[p.pulse.model_dump_json(exclude_none=True) for p in points],
                ),
                "tensor_ned_nm": Array([p.tensor_nm for p in points], ("source", "element")),
                "force_ned_n": Array([p.force_n for p in points], ("source", "direction"), "N"),
                **(torques if torques_nm.any() else {}),
            },
        }


def load_sources(
    configs: list[PointSourceConfig],
    event: Event | None,
    pulse: TimeFunctionConfig | None,
    context: Context,
) -> Sources:
    """Without `event`, the first source that has a time or a location gives the origin's."""
    keys = [f"source[{n + 1}]" if len(configs) > 1 else "source" for n in range(len(configs))]
    time, epicentre = (event.time, event.epicentre) if event else (None, None)
    points = []
    for key, config in zip(keys, configs, strict=True):
        own_pulse = config.time_function or pulse
        for item in _centroids(config, key, event, context):
            time, epicentre = time or item.hypocentre.time, epicentre or item.centroid.epicentre
            depth_km = item.centroid.depth_km if config.depth_km is None else config.depth_km
            at_km = depth_km or 0.0, *_offset_km(epicentre, item.centroid.epicentre)
            delay_s = (item.centroid.time - time).total_seconds() + config.delay_s
            shape = own_pulse or TimeFunctionConfig(shape="triangle", duration_s=item.duration_s)
            points.append(PointSource(key, *at_km, item.tensor_nm, np.zeros(3), delay_s, shape))
        if config.file is not None:
            continue
        offset_km = config.north_km, config.east_km
        if config.latitude is not None and config.longitude is not None:
            place = Coordinates(config.latitude, config.longitude)
            epicentre = epicentre or place
            offset_km = _offset_km(epicentre, place)
        at_km = config.depth_km or 0.0, *offset_km
        force_n = np.array(config.force_ned_n or np.zeros(3))
        tensor_nm = np.zeros(6) if config.is_blank else config.tensor_nm
        points.append(
            PointSource(key, *at_km, tensor_nm, force_n, config.delay_s, own_pulse or STEP)
        )
    return Sources(points, time, epicentre)


def _offset_km(epicentre: Coordinates, place: Coordinates) -> tuple[float, float]:
    north_km, east_km = epicentre.to_local_km(place.latitude, place.longitude)
    return float(north_km), float(east_km)


def _centroids(
    config: PointSourceConfig, key: str, event: Event | None, context: Context
) -> list[Centroid]:
    if config.file is None:
        return []
    path = context.path(config.file, f"{key}.file")
    return read_centroids(path, event.time if event else None, context.warn)
