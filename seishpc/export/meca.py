"""Point sources for GMT's meca: tensors for -Sm, or planes for -Sa where there is no moment."""

from pathlib import Path

import numpy as np

from seishpc.export._point_sources import CatalogueSource, point_sources
from seishpc.io.result import Result
from seishpc.source import tensor

_PLOTTED_MAGNITUDE = 5  # GMT draws this at the size given with -S


def export(result: Result, path: Path) -> None:
    sources = point_sources(result)
    if all(source.moment_nm > 0 for source in sources):
        title, columns = "-Sm: lon lat depth_km mrr mtt mff mrt mrf mtf exponent (dyne cm)", _tensor
    else:
        title, columns = "-Sa: lon lat depth_km strike dip rake size (no magnitude)", _plane
    lines = [
        f"{s.centroid.longitude:.4f} {s.centroid.latitude:.4f} {s.depth_km:.2f} "
        f"{columns(s)} 0 0 {s.name}"
        for s in sources
    ]
    lines += [f"# {s.name}: {s.grade_text}" for s in sources if s.quality]
    text = "\n".join([f"# gmt meca {title}", *lines, ""])
    path.write_text(text, encoding="ascii", errors="backslashreplace")


def _tensor(source: CatalogueSource) -> str:
    dyne_cm = 1e7 * source.moment_nm * tensor.to_use(source.unit_tensor)
    exponent = int(np.floor(np.log10(np.abs(dyne_cm).max())))
    return " ".join([*(f"{value:.4f}" for value in dyne_cm / 10.0**exponent), str(exponent)])


def _plane(source: CatalogueSource) -> str:
    angles_deg = tensor.nodal_planes_deg(source.unit_tensor)[0]
    return " ".join([*(f"{angle:.1f}" for angle in angles_deg), str(_PLOTTED_MAGNITUDE)])
