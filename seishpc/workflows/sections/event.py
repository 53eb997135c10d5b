"""The [event] table of a job."""

from datetime import datetime
from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from seishpc.earth.geodesy import Place
from seishpc.io.dates import parse_time
from seishpc.io.event import read_event
from seishpc.source.event import Event
from seishpc.workflows.context import Context
from seishpc.workflows.schema import Depth, Latitude, Longitude, Section

# Through its text, so that a number is never taken for seconds since 1970.
Time = Annotated[datetime, BeforeValidator(lambda value: parse_time(str(value)))]


class EventSection(Section):
    """The origin. Keys given beside `file` replace the file's values."""

    time: Time | None = None
    """Origin time; UTC unless it names a zone."""
    latitude: Latitude | None = None
    """Of the epicentre, in degrees north."""
    longitude: Longitude | None = None
    """Of the epicentre, in degrees east."""
    depth_km: Depth | None = None
    """The catalogue depth. A search uses it only to place its windows."""
    file: str | None = None
    """QuakeML, CMTSOLUTION or another event format of ObsPy."""
    near: Time | None = None
    """Chooses among the file's events the one within a minute of this time."""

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
            event = read_event(context.path(self.file, f"{key}.file"), self.near or self.time)
            values = {**event.record(), "time": event.time, **values}
        epicentre = Place(values["latitude"], values["longitude"])
        return Event(values["time"], epicentre, values.get("depth_km"))
