"""The [receivers] table of a `synth` job."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from seishpc.arrays import Floats
from seishpc.earth.geodesy import KM_PER_DEGREE, Coordinates, paths_from_offset
from seishpc.groups import Array, table
from seishpc.job.context import Context
from seishpc.job.input_policy import leave_out
from seishpc.job.recordings.station_files import load_coordinates
from seishpc.job.schema import Axis, ColumnMapping, Config, NonNegativeAxis, Strings
from seishpc.synthetics.job.point_sources import Sources


@dataclass(frozen=True, eq=False)
class Receivers:
    """Distances and azimuths count from the epicentre, which also defines R and T."""

    names: list[str]
    distances_km: Floats
    azimuths_deg: Floats
    depths_km: list[float | None]
    epicentre: Coordinates | None

    @property
    def places(self) -> tuple[Floats, Floats]:
        """Latitudes and longitudes."""
        assert self.epicentre
        return self.epicentre.path_ends(self.distances_km, self.azimuths_deg)

    @property
    def back_azimuths_deg(self) -> Floats:
        opposite_deg = (self.azimuths_deg + 180) % 360
        if self.epicentre is None:
            return opposite_deg
        return np.where(
            self.distances_km > 0, self.epicentre.paths_to(*self.places)[2], opposite_deg
        )

    def seen_from(self, north_km: float, east_km: float) -> tuple[Floats, Floats, Floats]:
        """Distance, azimuth, and the clockwise turn from R to the radial of an offset source."""
        if self.epicentre is None or north_km == east_km == 0:
            paths = paths_from_offset(self.distances_km, self.azimuths_deg, north_km, east_km)
            return *paths, paths[1] - self.azimuths_deg
        source = Coordinates(*map(float, self.epicentre.to_geographic(north_km, east_km)))
        distances_km, azimuths_deg, back_deg = source.paths_to(*self.places)
        return distances_km, azimuths_deg, back_deg - self.back_azimuths_deg

    def to_group(self) -> dict[str, Array]:
        columns = {
            "station": np.array(self.names),
            "distance_km": self.distances_km,
            "azimuth_deg": self.azimuths_deg,
            "back_azimuth_deg": self.back_azimuths_deg,
        }
        if self.epicentre:
            columns["latitude"], columns["longitude"] = self.places
        if None not in self.depths_km:
            columns["receiver_depth_km"] = np.array(self.depths_km)
        return table("receiver", **columns)


class ReceiversConfig(Config):
    """Where the seismograms are wanted. Each key has one value for all, or one for each."""

    distance_km: NonNegativeAxis | None = None
    """From the epicentre."""
    distance_deg: NonNegativeAxis | None = None
    """In place of distance_km."""
    azimuth_deg: Axis | None = None
    """Clockwise from north, at the epicentre. At distance 0 it gives the direction of R."""
    station: Strings | None = None
    """Names, as STA or NET.STA. By default R001, R002 and so on."""
    file: str | None = None
    """In place of those: StationXML, or a table with station, latitude and longitude."""
    columns: ColumnMapping | None = None
    """The table's own headers or column numbers, where they differ."""
    depth_km: NonNegativeAxis | None = None
    """From the top of the model. By default on the ground or the sea floor."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._require_for("columns", self.file, "file")
        typed = self.distance_km, self.distance_deg, self.azimuth_deg, self.station
        if self.file is not None:
            if any(typed):
                raise ValueError("file gives the names and locations. Remove the other keys.")
            return self
        if self.azimuth_deg is None or (self.distance_km is None) == (self.distance_deg is None):
            raise ValueError("give file, or azimuth_deg and one of distance_km and distance_deg.")
        lengths = {len(values) for values in (*typed, self.depth_km) if values}
        if len(lengths - {1}) > 1:
            raise ValueError("the lists differ in length. Give one value, or one per receiver.")
        if self.station and len(set(self.station)) != max(lengths):
            raise ValueError("station needs a different name for each receiver. Give that many.")
        return self

    def _places(self, file: str, context: Context, sources: Sources) -> dict[str, Coordinates]:
        listed = load_coordinates([context.path(file, "receivers.file")], self.columns, context)
        found = {name.removesuffix("."): listed.find(name, sources.time) for name in listed.names}
        doubts = {name: cause for name, cause in found.items() if isinstance(cause, str)}
        for name, cause in doubts.items():
            if len(doubts) == len(found):
                raise context.error("receivers.file", f"{name}: {cause}. Keep one location for it.")
            leave_out(context, name, cause)
        if not found:
            raise context.error("receivers.file", f"{file} places no station. Give another file.")
        return {
            name: coordinates
            for name, coordinates in found.items()
            if isinstance(coordinates, Coordinates)
        }

    def load(self, context: Context, sources: Sources) -> Receivers:
        if self.file is None:
            distances_km, azimuths_deg, *_ = np.broadcast_arrays(
                self.distance_km or np.multiply(self.distance_deg or 0, KM_PER_DEGREE),
                self.azimuth_deg or 0,
                self.depth_km or 0,
                self.station or "",
            )
            names = list(self.station or (f"R{n + 1:03d}" for n in range(len(distances_km))))
        elif sources.epicentre is None:
            raise context.error(
                "receivers.file",
                "stations need the source's location. Add latitude and longitude under [source].",
            )
        else:
            places = self._places(self.file, context, sources)
            names = list(places)
            distances_km, azimuths_deg, _ = sources.epicentre.paths_to(
                [coordinates.latitude for coordinates in places.values()],
                [coordinates.longitude for coordinates in places.values()],
            )
        depths_km: list[float | None] = list(self.depth_km or [None])
        if len(depths_km) not in (1, len(names)):
            raise context.error(
                "receivers.depth_km", f"there are {len(names)} receivers. Give one or that many."
            )
        return Receivers(
            names,
            np.array(distances_km, float),
            np.array(azimuths_deg, float),
            depths_km * (len(names) // len(depths_km)),
            sources.epicentre,
        )
