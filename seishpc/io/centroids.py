"""Point sources from CMTSOLUTION and QuakeML files."""

from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from seishpc.arrays import Floats
from seishpc.errors import InputError
from seishpc.io.event import origin_of, read_catalogue
from seishpc.source.event import Event
from seishpc.source.tensor import double_couple, from_use, moment_from_mw


@dataclass(frozen=True, eq=False)
class Centroid:
    hypocentre: Event
    centroid: Event
    tensor_nm: Floats
    duration_s: float  # 0 if the file gives none


def read_centroids(path: Path) -> list[Centroid]:
    """One for each event: its moment tensor, or else its fault plane and moment magnitude."""
    events = list(read_catalogue(path))
    if not events:
        raise InputError(f"{path}: it holds no event. Check that it is the right file.")
    return [_centroid(event, f"{path}, event {n}", path) for n, event in enumerate(events, start=1)]


def _centroid(event: Any, place: str, path: Path) -> Centroid:
    mechanism = event.preferred_focal_mechanism() or next(iter(event.focal_mechanisms), None)
    solution = mechanism.moment_tensor if mechanism is not None else None
    tensor_nm = None if mechanism is None else _tensor_nm(event, mechanism)
    if tensor_nm is None or not np.isfinite(tensor_nm).all():
        raise InputError(
            f"{place}: it has neither a moment tensor nor a fault plane with Mw. Give the "
            "mechanism under [source], and this file under [event]."
        )
    derived = solution.derived_origin_id if solution is not None else None
    centroid = _origin(event, [o for o in event.origins if o.resource_id == derived], path)
    if centroid.depth_km is None or centroid.depth_km < 0:
        raise InputError(f"{place}: its depth is missing or negative. Correct it.")
    ruptures = [
        o for o in event.origins if o.resource_id != derived and o.origin_type != "centroid"
    ]
    ruptures.sort(key=lambda origin: origin.resource_id != event.preferred_origin_id)
    pulse = solution.source_time_function if solution is not None else None
    duration_s = float(pulse.duration or 0) if pulse is not None else 0.0
    if duration_s < 0:
        raise InputError(f"{place}: its duration is negative. Correct it.")
    return Centroid(_origin(event, ruptures, path), centroid, tensor_nm, duration_s)


def _origin(event: Any, choices: list[Any], path: Path) -> Event:
    """The first of `choices`, or else the event's preferred origin."""
    chosen = SimpleNamespace(
        preferred_origin=lambda: None, origins=choices, resource_id=event.resource_id
    )
    return origin_of(chosen if choices else event, path)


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
