"""First motions on the lower focal hemisphere."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from seishpc.arrays import Floats
from seishpc.report.beachball import draw_beachball, draw_planes, draw_rim, project
from seishpc.report.drawing import BLUE, RED
from seishpc.report.labels import name_points
from seishpc.source.radiation import radiation_rows

_SHADE = "#CFE4F2"
_MARKERS = {"P": "o", "pP": "^", "PKP": "s", "SV": "o", "SH": "o"}
_MOST_NAMES = 30


def wave_of(phases: Any) -> Any:
    """P, SV or SH: how each phase leaves the source."""
    return np.where(np.isin(phases, ("SV", "SH")), phases, "P")


def draw_sphere(
    axes: Axes,
    picks: Mapping[str, Any],
    wave: str,
    tensor: Floats,
    members: Floats,
    small: bool = False,
) -> None:
    """One wave's picks, over the radiation of `tensor` and the nodal planes of `members`.

    Either may be NaN, and is then not drawn.
    """
    if np.isfinite(tensor).all():
        draw_beachball(axes, tensor, _SHADE, wave)
    if np.isfinite(members).all() and wave == "P":
        draw_planes(axes, members, BLUE)
    draw_rim(axes)
    axes.set(xlim=(-1.1, 1.1), ylim=(-1.1, 1.1))
    axes.plot([0, 0], [1, 1.06], color="black", linewidth=1)
    own = (wave_of(picks["phase"]) == wave) & np.isfinite(picks["takeoff_deg"])
    east, north = project(picks["azimuth_deg"], picks["takeoff_deg"])
    # pP is reversed at the surface, and SV changes its sign between a ray and its antipode.
    flipped = (picks["phase"] == "pP") | ((picks["phase"] == "SV") & (picks["takeoff_deg"] > 90))
    edges = np.where(picks["predicted"] * picks["polarity"] < 0, RED, "black")
    faces = np.where((picks["polarity"] > 0) != flipped, edges, "white")
    for phase in np.unique(picks["phase"][own]):
        of = own & (picks["phase"] == phase)
        style: dict[str, Any] = {"marker": _MARKERS[phase], "linewidths": 0.9, "zorder": 4}
        size = 13 if small else 34
        axes.scatter(east[of], north[of], size, faces[of], edgecolors=edges[of], **style)
    named = own if own.sum() <= _MOST_NAMES else own & (edges == RED)
    if not small and named.sum() <= _MOST_NAMES:
        name_points(axes, picks["station"][named], east[named], north[named])


def legend_handles(phases: Any) -> list[Line2D]:
    def mark(label: str, marker: str = "o", face: str = "white", edge: str = "black") -> Line2D:
        return Line2D([], [], ls="", marker=marker, mfc=face, mec=edge, label=label)

    shear = "SV" in phases or "SH" in phases
    return [
        mark("compression" + ", or positive S" * shear, face="black"),
        mark("dilatation" + ", or negative S" * shear),
        mark("contradicted", edge=RED),
        *(mark(phase, _MARKERS[phase]) for phase in ("pP", "PKP") if phase in phases),
        Line2D([], [], color=BLUE, linewidth=0.6, label="acceptable planes"),
    ]


def compressional_patches(tensor: Floats) -> list[Floats]:
    """Outlines of where P is positive, shaped (point, east and north): light enough for maps."""
    from contourpy import contour_generator

    azimuth, takeoff = np.meshgrid(*2 * [np.linspace(-1, 1, 41)])
    # A square is stretched onto the disc, so that no seam crosses it.
    azimuth, takeoff = (
        np.arctan2(azimuth, takeoff),
        np.maximum(abs(azimuth), abs(takeoff)) * np.pi / 2,
    )
    radiation = radiation_rows("P", np.degrees(azimuth), np.degrees(takeoff)) @ tensor
    place = project(np.degrees(azimuth), np.degrees(takeoff))
    outlines: Any = contour_generator(*place, radiation, fill_type="OuterCode").filled(0, np.inf)
    return list(outlines[0])
