"""Point sources as QuakeML 1.2."""

from pathlib import Path
from typing import Any

import numpy as np
from obspy import UTCDateTime
from obspy.core import event as quake

from seishpc.arrays import wrapped_deg
from seishpc.export._point_sources import CatalogueSource, point_sources
from seishpc.io.result import Result
from seishpc.report.source_type import SourceType
from seishpc.source import tensor
from seishpc.version import __version__

_STATUS = {"A": "confirmed", "B": "confirmed", "C": "preliminary", "D": "rejected"}


def export(result: Result, path: Path) -> None:
    events = [
        _event(source, f"smi:local/seishpc/{number}/{source.name}")
        for number, source in enumerate(point_sources(result), start=1)
    ]
    quake.Catalog(events, resource_id="smi:local/seishpc/catalog").write(
        str(path), format="QUAKEML"
    )


def _errors(source: CatalogueSource, name: str, value: float, factor: float = 1.0) -> Any:
    if name not in source.intervals:
        return quake.QuantityError()
    low, high = source.intervals[name]
    return quake.QuantityError(
        None, factor * max(value - low, 0), factor * max(high - value, 0), 90
    )


def _event(source: CatalogueSource, prefix: str) -> Any:
    origin, made_by = source.origin, quake.CreationInfo(author="seishpc", version=__version__)
    hypocentre = quake.Origin(
        resource_id=f"{prefix}/hypocentre",
        time=UTCDateTime(origin.time),
        latitude=origin.epicentre.latitude,
        longitude=float(wrapped_deg(origin.epicentre.longitude)),
        depth=1e3 * (source.depth_km if origin.depth_km is None else origin.depth_km),
        origin_type="hypocenter",
    )
    planes = [
        quake.NodalPlane(*plane) for plane in tensor.nodal_planes_deg(source.unit_tensor).tolist()
    ]
    mechanism = quake.FocalMechanism(
        resource_id=f"{prefix}/mechanism",
        triggering_origin_id=hypocentre.resource_id,
        nodal_planes=quake.NodalPlanes(nodal_plane_1=planes[0], nodal_plane_2=planes[1]),
        creation_info=made_by,
    )
    event = quake.Event(
        resource_id=prefix,
        event_descriptions=[quake.EventDescription(source.name, "earthquake name")],
        origins=[hypocentre],
        focal_mechanisms=[mechanism],
        preferred_origin_id=hypocentre.resource_id,
        preferred_focal_mechanism_id=mechanism.resource_id,
    )
    if np.isfinite(source.moment_nm):
        _add_moment(event, source, prefix)
    if source.quality:
        event.comments.append(_comment(source.grade_text, f"{prefix}/grade"))
        mechanism.comments.append(_comment(source.grade_text, f"{prefix}/mechanism/grade"))
        # The hypocentre is the user's, and is not judged.
        for found in (mechanism, *event.origins[1:], *event.magnitudes):
            found.evaluation_mode = "automatic"
            found.evaluation_status = _STATUS[source.quality.grade]
    return event


def _comment(text: str, identifier: str) -> Any:
    return quake.Comment(text=text, resource_id=identifier)


def _add_parts(solution: Any, found: SourceType, prefix: str) -> None:
    """QuakeML's fractions run from 0 to 1, so their signs go into a comment."""
    sizes = (abs(found.percent[name]) / 100 for name in ("iso", "clvd", "dc"))
    solution.iso, solution.clvd, solution.double_couple = sizes
    if found.was_searched:
        text = "; ".join([f"{found.parts_text} (Vavrycuk 2015)", *found.verdict_texts])
        solution.comments.append(_comment(text, f"{prefix}/tensor/parts"))


def _add_moment(event: Any, source: CatalogueSource, prefix: str) -> None:
    centroid = quake.Origin(
        resource_id=f"{prefix}/centroid",
        time=event.origins[0].time + source.delay_s,
        latitude=source.centroid.latitude,
        longitude=float(wrapped_deg(source.centroid.longitude)),
        depth=1e3 * source.depth_km,
        depth_errors=_errors(source, "depth_km", source.depth_km, 1e3),
        depth_type="from moment tensor inversion",
        origin_type="centroid",
    )
    mw = float(tensor.mw_from_moment(source.moment_nm))
    magnitude = quake.Magnitude(
        resource_id=f"{prefix}/mw",
        mag=mw,
        mag_errors=_errors(source, "mw", mw),
        magnitude_type="Mw",
        origin_id=centroid.resource_id,
    )
    elements = tensor.to_use(source.moment_nm * source.unit_tensor).tolist()
    names = ("m_rr", "m_tt", "m_pp", "m_rt", "m_rp", "m_tp")
    fit = source.variance_reduction
    event.focal_mechanisms[0].moment_tensor = quake.MomentTensor(
        resource_id=f"{prefix}/tensor",
        derived_origin_id=centroid.resource_id,
        moment_magnitude_id=magnitude.resource_id,
        scalar_moment=source.moment_nm,
        tensor=quake.Tensor(**dict(zip(names, elements, strict=True))),
        source_time_function=quake.SourceTimeFunction("triangle", source.duration_s),
        variance_reduction=None if fit is None else 100 * fit,
    )
    if source.source_type:
        _add_parts(event.focal_mechanisms[0].moment_tensor, source.source_type, prefix)
    event.origins.append(centroid)
    event.magnitudes.append(magnitude)
    event.preferred_magnitude_id = magnitude.resource_id
