"""The point sources of a result, as the catalogue formats need them."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.geodesy import Coordinates
from seishpc.errors import InputError
from seishpc.io.result import Grading, Result
from seishpc.report.grades import headline
from seishpc.report.readable import printable
from seishpc.report.source_type import SourceType, source_type
from seishpc.source import tensor
from seishpc.source.event import Event


@dataclass(frozen=True, eq=False)
class CatalogueSource:
    name: str
    origin: Event
    centroid: Coordinates
    depth_km: float
    unit_tensor: Floats
    moment_nm: float = np.nan
    delay_s: float = 0.0  # of the centroid after the origin
    duration_s: float = 0.0
    variance_reduction: float | None = None
    intervals: dict[str, list[float]] = field(default_factory=dict)
    quality: Grading | None = None
    source_type: SourceType | None = None

    @property
    def grade_text(self) -> str:
        """One line, or empty if there is no grade."""
        if not self.quality:
            return ""
        return printable(" ".join([f"{headline(self.quality.grade)}.", *self.quality.reasons]))


def point_sources(result: Result, need_moment: bool = False) -> list[CatalogueSource]:
    if "events/unit_tensor_ned" in result:
        sources = _of_catalogue(result)
    elif all(
        name in result for name in ("source/tensor_ned_nm", "best/strike_deg", "best/depth_km")
    ):
        sources = _of_search(result)
    else:
        raise InputError(
            f"{result.path} holds no point source. Export a search or bodywave result."
        )
    sources = [
        s for s in sources if np.isfinite([*s.unit_tensor, s.depth_km, s.centroid.latitude]).all()
    ]
    if not sources:
        raise InputError(
            f"{result.path}: no source has a mechanism, a depth and a location to export."
        )
    if need_moment and not all(source.moment_nm > 0 for source in sources):
        raise InputError(f"{result.path}: its data give no moment. Export quakeml or meca instead.")
    return sources


def _safe(name: str) -> str:
    """One word that no format takes for a separator or for markup."""
    return re.sub(r"[^A-Za-z0-9_.-]", "_", name)


def _of_search(result: Result) -> list[CatalogueSource]:
    if "event" not in result:
        raise InputError(
            f"{result.path}: its job had no [event], so the source has no location. Add one."
        )
    best, origin = result.best, Event.from_group(result.group("event"))
    tensor_nm = result["source/tensor_ned_nm"]
    duration_s = float(np.nan_to_num(best.get("duration_s", 0.0)))  # an impulse, if unresolved
    resolved = np.isfinite(best["strike_deg"]) and tensor_nm.any()
    return [
        CatalogueSource(
            _safe(result.path.stem),
            origin,
            Coordinates(best["latitude"], best["longitude"])
            if "latitude" in best
            else origin.epicentre,
            best["depth_km"] if np.isfinite(best["depth_km"]) else origin.depth_km or np.nan,
            tensor_nm / tensor.scalar_moment(tensor_nm) if resolved else np.full(6, np.nan),
            best["moment_nm"],
            duration_s / 2,
            duration_s,
            best.get("variance_reduction"),
            result.intervals,
            result.quality,
            source_type(result),
        )
    ]


def _of_catalogue(result: Result) -> list[CatalogueSource]:
    columns, sources = result.group("events"), []
    for index, name in enumerate(columns["event"]):
        if columns["time"][index]:
            origin = Event.from_group(
                {k: columns[k][index] for k in ("time", "latitude", "longitude", "depth_km")}
            )
            place = origin.epicentre, float(columns["depth_km"][index])
            source = CatalogueSource(_safe(name), origin, *place, columns["unit_tensor_ned"][index])
            if "grade" in columns:
                reasons = list(filter(None, [columns["reason"][index]]))
                source = replace(source, quality=Grading(columns["grade"][index], reasons))
            sources.append(source)
    return sources
