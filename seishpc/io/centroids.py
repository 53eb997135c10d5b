"""Point sources from CMTSOLUTION and QuakeML files."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from seishpc.arrays import Floats
from seishpc.errors import InputError
from seishpc.io.catalogues import Warn, read_catalogue, unheard
from seishpc.io.event import (
    SAME_EVENT_S,
    as_event,
    fault_of,
    is_rejected,
    is_usable,
    origin_of,
    ranked_origins,
    time_of,
    time_text,
)
from seishpc.source.event import Event
from seishpc.source.tensor import double_couple, from_use, moment_from_mw

# Events of one file that lie further apart are a catalogue, not the parts of one earthquake.
_LONGEST_RUPTURE_S = 3600.0


@dataclass(frozen=True, eq=False)
class Centroid:
    hypocentre: Event
    centroid: Event
    tensor_nm: Floats
    duration_s: float  # 0 if the file gives none


def read_centroids(
    path: Path, near: datetime | None = None, warn: Warn = unheard
) -> list[Centroid]:
    """The parts of one earthquake: each one's moment tensor, or else its plane and magnitude.

    They are all the file's events, or in a catalogue those within a minute of `near`.
    """
    events = list(read_catalogue(path, warn))
    times = [time_of(event) for event in events]
    numbers = list(range(len(events)))
    known = {number: time for number, time in enumerate(times) if time}
    origin = near or next(iter(known.values()), None)
    lags_s = {n: abs((time - origin).total_seconds()) for n, time in known.items() if origin}
    if max(lags_s.values(), default=0) > _LONGEST_RUPTURE_S:
        numbers = [number for number, lag_s in lags_s.items() if near and lag_s <= SAME_EVENT_S]
        if not numbers:
            raise InputError(
                f"{path}: it has events over an hour from the origin. Choose one by giving its "
                f"time under [event]: {', '.join(map(time_text, [*known.values()][:20]))}."
            )
        if len(numbers) > 1:
            warn(f"{path.name}: the {len(numbers)} events within a minute of [event] are added up.")
    return [_centroid(events[n], f"{path}, event {n + 1}", path, warn) for n in numbers]


def _centroid(event: Any, place: str, path: Path, warn: Warn) -> Centroid:
    if fault := fault_of(event):
        raise InputError(f"{place}: {fault}. Correct it.")
    mechanisms = [one for one in event.focal_mechanisms if not is_rejected(one)]
    preferred = [one for one in mechanisms if one.resource_id == event.preferred_focal_mechanism_id]
    mechanism = next(iter(preferred or mechanisms), None)
    if len(mechanisms) > 1 and not preferred:
        warn(f"{path.name}: of {len(mechanisms)} mechanisms none is preferred. The first is used.")
    if event.focal_mechanisms and not mechanisms:
        raise InputError(f"{place}: its mechanisms are marked rejected. Give one under [source].")
    solution = mechanism.moment_tensor if mechanism is not None else None
    tensor_nm = None if mechanism is None else _tensor_nm(event, mechanism)
    if tensor_nm is None or not np.isfinite(tensor_nm).all():
        raise InputError(
            f"{place}: it has neither a moment tensor nor a fault plane with Mw. Give the "
            "mechanism under [source], and this file under [event]."
        )
    derived = solution.derived_origin_id if solution is not None else None
    own = [o for o in event.origins if o.resource_id == derived and is_usable(o)]
    centroid = as_event(own[0]) if own else origin_of(event, path, warn)
    if centroid.depth_km is None or centroid.depth_km < 0:
        raise InputError(f"{place}: its depth is missing or negative. Correct it.")
    ruptures = [o for o in ranked_origins(event) if is_usable(o) and o.origin_type != "centroid"]
    ruptures.sort(key=lambda origin: origin.resource_id == derived)
    pulse = solution.source_time_function if solution is not None else None
    duration_s = float(pulse.duration or 0) if pulse is not None else 0.0
    if duration_s < 0:
        raise InputError(f"{place}: its duration is negative. Correct it.")
    return Centroid(
        as_event(ruptures[0]) if ruptures else centroid, centroid, tensor_nm, duration_s
    )


def _tensor_nm(event: Any, mechanism: Any) -> Floats | None:
    solution, planes = mechanism.moment_tensor, mechanism.nodal_planes
    if solution is not None and solution.tensor is not None:
        elements = [solution.tensor[f"m_{name}"] for name in ("rr", "tt", "pp", "rt", "rp", "tp")]
        if None not in elements:
            return from_use(elements)
    plane = planes and (planes.nodal_plane_1 or planes.nodal_plane_2)
    moments_nm = [solution.scalar_moment] if solution is not None else []
    moments_nm += [
        moment_from_mw(magnitude.mag)
        for magnitude in filter(None, [event.preferred_magnitude(), *event.magnitudes])
        if magnitude.mag is not None and (magnitude.magnitude_type or "").lower().startswith("mw")
    ]
    moment_nm = next(filter(None, moments_nm), None)
    if not plane or moment_nm is None or None in (plane.strike, plane.dip, plane.rake):
        return None
    return double_couple(plane.strike, plane.dip, plane.rake) * moment_nm
