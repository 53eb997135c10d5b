"""Point sources in the CMTSOLUTION format, in dyne cm."""

from datetime import timedelta
from pathlib import Path

from obspy.geodetics import FlinnEngdahl

from seishpc.arrays import wrapped_deg
from seishpc.export._point_sources import CatalogueSource, point_sources
from seishpc.io.result import Result
from seishpc.source import tensor

_ELEMENTS = ("Mrr", "Mtt", "Mpp", "Mrt", "Mrp", "Mtp")
_WIDTH = 28
_DYNE_CM_PER_NM = 1e7


def export(result: Result, path: Path) -> None:
    sources = point_sources(result, need_moment=True)
    path.write_text("\n".join(map(_text, sources)), encoding="ascii")


def _text(source: CatalogueSource) -> str:
    origin, centroid = source.origin, source.centroid
    # The whole time is rounded, and not its seconds alone, which could become 60.00. The time
    # shift takes up the difference.
    rounding = timedelta(microseconds=round(origin.time.microsecond, -4) - origin.time.microsecond)
    time = origin.time + rounding
    latitude, longitude = origin.epicentre.latitude, float(wrapped_deg(origin.epicentre.longitude))
    depth_km = source.depth_km if origin.depth_km is None else origin.depth_km
    # mb and Ms are unknown here.
    first = (
        f" PDE {time.year:4d} {time:%m %d %H %M %S}.{time.microsecond // 10_000:02d} "
        f"{latitude:9.4f} {longitude:9.4f} {depth_km:5.1f} 0.0 0.0 "
        f"{FlinnEngdahl().get_region(longitude, latitude)}"
    )
    dyne_cm = _DYNE_CM_PER_NM * tensor.to_use(source.moment_nm * source.unit_tensor)
    fields = {
        "event name": source.name,
        "time shift": f"{source.delay_s - rounding.total_seconds():z.4f}",
        "half duration": f"{source.duration_s / 2:.4f}",
        "latitude": f"{centroid.latitude:.4f}",
        "longitude": f"{float(wrapped_deg(centroid.longitude)):.4f}",
        "depth": f"{source.depth_km:.4f}",
        **{name: f"{value:.6E}" for name, value in zip(_ELEMENTS, dyne_cm, strict=True)},
    }
    lines = [f"{label}: {value:>{_WIDTH - len(label) - 2}}" for label, value in fields.items()]
    return "\n".join([first, *lines, ""])
