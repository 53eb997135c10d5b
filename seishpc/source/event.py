"""When and where an earthquake began."""

from dataclasses import dataclass
from datetime import datetime

from seishpc.earth.geodesy import Place


@dataclass(frozen=True)
class Event:
    time: datetime  # in UTC
    epicentre: Place
    depth_km: float | None = None

    def record(self) -> dict[str, float | str]:
        known = {} if self.depth_km is None else {"depth_km": self.depth_km}
        return {
            "time": self.time.isoformat(),
            "latitude": self.epicentre.latitude,
            "longitude": self.epicentre.longitude,
            **known,
        }
