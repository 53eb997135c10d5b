"""The source type on the lune of Tape and Tape (2012), in Hammer's equal-area projection."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon
from numpy.typing import ArrayLike

from seishpc.arrays import Floats
from seishpc.inverse.uncertainty import interval
from seishpc.io.result import Result
from seishpc.report.drawing import RED, CaptionedFigure, new_figure
from seishpc.report.source_type import SourceType, lune_draws_deg
from seishpc.source.tensor import lune_coordinates_deg

# By their eigenvalues. The cracks are in a Poisson solid.
LANDMARKS = {
    "explosion": (1, 1, 1),
    "implosion": (-1, -1, -1),
    "opening\ncrack": (3, 1, 1),
    "closing\ncrack": (-1, -1, -3),
    "+CLVD": (2, -1, -1),
    "-CLVD": (1, 1, -2),
    "DC": (1, 0, -1),
}
_FEWEST_FOR_OUTLINE = 10
_COLOURS = "YlGnBu_r"


def lune_figure(result: Result, found: SourceType) -> CaptionedFigure:
    figure = new_figure(5, 6)
    axes = figure.subplots()
    misfit = draw_lune(axes, result)
    figure.colorbar(misfit, label="minimum misfit (1 - variance reduction)", shrink=0.6)
    axes.set_title("\n".join([found.parts_text, *found.verdict_texts]), size=10)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    caption = (
        "The source type on the lune, over the minimum misfit at each point that was searched."
    )
    return CaptionedFigure("lune", caption, figure)


def draw_lune(axes: Axes, result: Result, text_pt: float = 9) -> Any:
    """Gives what a colour bar of the misfit needs."""
    along_deg = np.linspace(-90, 90, 91)
    edge = np.hstack([_hammer(-30, along_deg), _hammer(30, along_deg[::-1])])
    rim = axes.add_patch(Polygon(edge.T, fill=False, color="black", linewidth=0.8, zorder=3))
    for line in (_hammer(0, along_deg), _hammer(along_deg / 3, 0)):
        axes.plot(*line, color="0.6", linewidth=0.5)
    _mark_landmarks(axes, text_pt)
    if len(drawn := _hammer(*lune_draws_deg(result).T).T):
        size = text_pt / 3.5
        axes.plot(*drawn.T, ".", color="black", ms=size, alpha=0.6, label="realizations")
        if len(drawn) >= _FEWEST_FOR_OUTLINE:
            (ring,) = axes.plot(*outline_90(drawn).T, color=RED, lw=1.4, label="90% of them")
            ring.set_clip_path(rim)
    best = _hammer(result["best/lune_longitude_deg"], result["best/lune_latitude_deg"])
    axes.plot(*best, "*", color=RED, mec="white", mew=0.5, ms=1.4 * text_pt, label="best", zorder=5)
    misfit = _draw_misfit(axes, result.group("marginals"), text_pt)
    axes.set(aspect="equal", xlim=(-0.7, 0.7), ylim=(-1.15, 1.15))
    axes.set_axis_off()
    return misfit


def outline_90(points: Floats) -> Floats:
    """The ellipse of the points' covariance that holds 90% of them. On a line it is a segment."""
    centre = points.mean(axis=0)
    directions, sizes, frame = np.linalg.svd(points - centre, full_matrices=False)
    spread = sizes > 1e-9
    _, radius = interval(np.linalg.norm(directions[:, spread], axis=1), from_zero=True)
    turn = np.linspace(0, 2 * np.pi, 121)
    return centre + radius * np.column_stack([np.cos(turn), np.sin(turn)]) * sizes @ frame


def _hammer(longitude_deg: ArrayLike, latitude_deg: ArrayLike) -> Floats:
    half, latitude = np.radians(longitude_deg) / 2, np.radians(latitude_deg)
    stretch = np.sqrt(1 + np.cos(latitude) * np.cos(half))
    return np.array([2 * np.cos(latitude) * np.sin(half) / stretch, np.sin(latitude) / stretch])


def _mark_landmarks(axes: Axes, text_pt: float) -> None:
    for name, eigenvalues in LANDMARKS.items():
        across, up = _hammer(*lune_coordinates_deg([*eigenvalues, 0, 0, 0])).round(6).tolist()
        axes.plot(across, up, "o", color="black", mfc="white", ms=text_pt / 2.2, zorder=4)
        right, above = (
            (1, 1) if name == "DC" else np.sign([across, 0 if across else up]).astype(int)
        )
        axes.annotate(
            name,
            (across, up),
            (4 * right, 4 * above),
            textcoords="offset points",
            ha=("center", "left", "right")[right],
            va=("center", "bottom", "top")[above],
            size=text_pt,
            zorder=6,
        )


def _draw_misfit(axes: Axes, marginals: dict[str, Floats], text_pt: float) -> Any:
    nodes_deg = marginals["lune_longitude_deg"], marginals["lune_latitude_deg"]
    places, misfit = _hammer(*np.meshgrid(*nodes_deg, indexing="ij")), marginals["lune"]
    style: dict[str, Any] = {"cmap": _COLOURS, "alpha": 0.6, "zorder": 0}
    if min(misfit.shape) > 1 and np.ptp(misfit) > 0:
        return axes.contourf(*places, misfit, 10, **style)
    return axes.scatter(
        places[0], places[1], c=misfit, s=2 * text_pt**2, marker="s", linewidths=0, **style
    )
