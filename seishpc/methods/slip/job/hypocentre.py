"""The [event] of a job on static offsets."""

from seishpc.earth.geodesy import Coordinates
from seishpc.job.context import Context
from seishpc.job.tables.event import EventConfig
from seishpc.source.event import Event

_FARTHEST_KM = 1000.0


def load_hypocentre(
    config: EventConfig | None, origin: Coordinates | None, context: Context
) -> Event | None:
    """`origin` is that of the job's map."""
    if config is None:
        return None
    event = config.load(context)
    if origin is None:
        context.warn("The maps cannot mark [event], since all is in local km. Add [origin].")
    elif (away_km := origin.paths_to(**vars(event.epicentre))[0]) > _FARTHEST_KM:
        raise context.error(
            "event", f"it is {away_km:.0f} km from the map's origin. Check the signs and order."
        )
    return event
