"""When and where an earthquake began."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Self

from seishpc.earth.geodesy import Coordinates


@dataclass(frozen=True)
class Event:
    time: datetime  # in UTC
    epicentre: Coordinates
    depth_km: float | None = None
    magnitude: float | None = field(default=None, compare=False)  # the catalogue's, of any scale

    @classmethod
    def from_group(cls, values: Mapping[str, Any]) -> Self:
        epicentre = Coordinates(float(values["latitude"]), float(values["longitude"]))
        return cls(datetime.fromisoformat(values["time"]), epicentre, values.get("depth_km"))

    def to_group(self) -> dict[str, float | str]:
        known = {} if self.depth_km is None else {"depth_km": self.depth_km}
        return {
            "time": self.time.isoformat(),
            "latitude": self.epicentre.latitude,
            "longitude": self.epicentre.longitude,
            **known,
        }
