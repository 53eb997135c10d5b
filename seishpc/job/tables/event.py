"""The [event] table of a job."""

from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from seishpc.earth.geodesy import Coordinates
from seishpc.io.dates import parse_time
from seishpc.io.event import nearest, read_event
from seishpc.io.sac_headers import SacHeader, read_sac_header
from seishpc.job.context import Context
from seishpc.job.recordings.config import RecordingsConfig
from seishpc.job.schema import Config, Depth, Latitude, Longitude
from seishpc.job.tables.header_origins import IN_METRES, agreed_origin, described, sac_headers
from seishpc.source.event import Event

_SAC_NAMES = {"time": "O", "latitude": "EVLA", "longitude": "EVLO"}
# Through its text, so that a number is never taken for seconds since 1970.
Time = Annotated[datetime, BeforeValidator(lambda value: parse_time(str(value)))]


class EventConfig(Config):
    """The origin. Keys given beside `file` replace the file's values."""

    time: Time | None = None
    """Origin time; UTC unless it names a zone."""
    latitude: Latitude | None = None
    """Of the epicentre, in degrees north."""
    longitude: Longitude | None = None
    """Of the epicentre, in degrees east."""
    depth_km: Depth | None = None
    """The catalogue depth. A search of waveforms uses it only to place its windows."""
    magnitude: Annotated[float, Field(ge=-3, le=10)] | None = None
    """The catalogue magnitude, on any scale. A search of waveforms starts from it to choose its
    bands, and its grade falls if Mw is far from it."""
    file: str | None = None
    """QuakeML, CMTSOLUTION, another event format of ObsPy, or a SAC file."""
    near: Time | None = None
    """Chooses among the file's events the one that is clearly nearest, within a minute."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._require_for("near", self.file, "file")
        if self.file is None and None in (self.time, self.latitude, self.longitude):
            raise ValueError(
                "the origin is incomplete. Give time, latitude and longitude, or file."
            )
        return self

    def load(self, context: Context, key: str = "event") -> Event:
        values = self.model_dump(exclude_none=True)
        if self.file is not None:
            path = context.path(self.file, f"{key}.file")
            if header := read_sac_header(path):
                values = self._from_header(header, context, key) | values
            else:
                event = read_event(path, self.near or self.time, context.warn)
                values = {**event.to_group(), "time": event.time, **values}
                values.setdefault("magnitude", event.magnitude)
        if lacking := [name for name in _SAC_NAMES if values.get(name) is None]:
            headers = ", ".join(_SAC_NAMES[name] for name in lacking)
            raise context.error(
                f"{key}.file", f"{self.file} does not set {headers}. Add {', '.join(lacking)}."
            )
        epicentre = Coordinates(values["latitude"], values["longitude"])
        return Event(values["time"], epicentre, values.get("depth_km"), values.get("magnitude"))

    def _from_header(self, header: SacHeader, context: Context, key: str) -> dict[str, Any]:
        if self.near and not nearest([header.time], self.near):
            raise context.error(f"{key}.near", f"{self.file} has no origin then. Remove it.")
        if header.depth_in_m and self.depth_km is None:
            context.warn(f"{self.file}: {IN_METRES}.")
        place = asdict(header.epicentre) if header.epicentre else {}
        return {"time": header.time, "depth_km": header.depth_km, **place}


def load_event(
    config: EventConfig | None, context: Context, data: Mapping[str, object], key: str = "event"
) -> Event | None:
    """The job's origin, or else that in the headers of its recordings; None if it has neither.

    `data` are the job's tables of data by their keys.
    """
    if config is not None:
        return config.load(context, key)
    recorded = {
        name: own for name, own in data.items() if isinstance(own, RecordingsConfig) and own.files
    }
    if not recorded:
        return None
    headers = [one for name, own in recorded.items() for one in sac_headers(own, context, name)]
    if isinstance(event := agreed_origin(headers), str):
        cause = f", and {event}" if headers else ""
        raise context.error(
            next(iter(recorded)), f"recordings need the origin{cause}. Add [{key}]."
        )
    unit = f" ({IN_METRES})" if any(header.depth_in_m for header in headers) else ""
    context.warn(
        f"There is no [{key}], so the origin of the SAC headers is used: {described(event)}{unit}."
    )
    return event
