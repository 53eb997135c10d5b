"""How well a focal mechanism is known: marginals, the cloud of realizations and the lune."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from seishpc.arrays import Floats
from seishpc.io.result import Result
from seishpc.report.beachball import draw_nodal_lines, draw_planes, draw_rim, project
from seishpc.report.drawing import BLUE, GREEN, ORANGE, RED, CaptionedFigure, axis_label, new_figure
from seishpc.source.tensor import double_couple, principal_axes

_MOST_PLANES = 100
_MISFIT = "minimum misfit\n(1 - variance reduction)"
_LUNE_POINTS = {
    "explosion": (0, 90),
    "implosion": (0, -90),
    "DC": (0, 0),
    "+CLVD": (-30, 0),
    "-CLVD": (30, 0),
}


def figures(result: Result) -> Iterator[CaptionedFigure]:
    marginals = result.group("marginals")
    draws = result.group("monte_carlo/draws") if "monte_carlo" in result else {}
    curves = {
        "strike": "strike_deg",
        "dip": "dip_deg",
        "rake": "rake_deg",
        "duration": "duration_s",
    }
    curves = {name: axis for name, axis in curves.items() if len(marginals[axis]) > 1}
    with_map = min(marginals["epicentre"].shape) > 1
    if curves or with_map:
        figure = new_figure(10, 2.9)
        row = figure.subplots(1, len(curves) + with_map, squeeze=False)[0]
        for axes, (name, axis) in zip(row, curves.items(), strict=False):
            axes.plot(marginals[axis], marginals[name], ".-", color=BLUE, ms=3)
            axes.set(xlabel=axis_label(axis), ylabel=_MISFIT if axes is row[0] else None)
        if with_map:
            mesh = row[-1].pcolormesh(
                marginals["east_km"],
                marginals["north_km"],
                marginals["epicentre"],
                cmap="viridis_r",
            )
            row[-1].set(xlabel="east (km)", ylabel="north (km)", aspect="equal")
            figure.colorbar(mesh, label="minimum misfit")
        caption = (
            "The minimum misfit over all other axes of the grid. Each nodal plane gives a minimum."
        )
        yield CaptionedFigure("marginals", caption, figure)
    if "strike_deg" in draws:
        figure = new_figure(4.5, 4.5)
        _draw_cloud(figure.subplots(), draws, result["source/tensor_ned_nm"])
        yield CaptionedFigure(
            "cloud", "Nodal planes and axes of the realizations, and the best source (red).", figure
        )
    if "lune_longitude_deg" in result.best:
        figure = new_figure(4, 5.5)
        _draw_lune(figure.subplots(), marginals, draws, result.best)
        yield CaptionedFigure(
            "lune", "Source type on the lune: the best source (red) and any realizations.", figure
        )


def _draw_cloud(axes: Axes, draws: dict[str, Floats], best_nm: Floats) -> None:
    tensors = double_couple(draws["strike_deg"], draws["dip_deg"], draws["rake_deg"])
    draw_planes(axes, tensors[:_MOST_PLANES], "0.3")
    frames = principal_axes(tensors[: 10 * _MOST_PLANES])
    for column, name, colour, marker in ((0, "P axes", ORANGE, "o"), (2, "T axes", GREEN, "^")):
        north, east, down = frames[..., column].T
        place = project(
            np.degrees(np.arctan2(east, north)), np.degrees(np.arccos(down.clip(-1, 1)))
        )
        axes.plot(*place, marker, color=colour, ms=2.5, alpha=0.6, label=name)
    draw_nodal_lines(axes, best_nm, RED)
    draw_rim(axes)
    axes.legend(frameon=False, loc="upper left", markerscale=2)


def _hammer(longitude_deg: ArrayLike, latitude_deg: ArrayLike) -> tuple[Floats, Floats]:
    half, latitude = np.radians(longitude_deg) / 2, np.radians(latitude_deg)
    stretch = np.sqrt(1 + np.cos(latitude) * np.cos(half))
    return 2 * np.cos(latitude) * np.sin(half) / stretch, np.sin(latitude) / stretch


def _draw_lune(
    axes: Axes, marginals: dict[str, Floats], draws: dict[str, Floats], best: dict[str, float]
) -> None:
    nodes = np.meshgrid(
        marginals["lune_longitude_deg"], marginals["lune_latitude_deg"], indexing="ij"
    )
    dots = axes.scatter(*_hammer(*nodes), c=marginals["lune"], s=45, cmap="viridis_r", marker="s")
    axes.figure.colorbar(dots, label=_MISFIT, shrink=0.6)
    for longitude_deg in (-30, 0, 30):
        outline = _hammer(longitude_deg, np.linspace(-90, 90, 91))
        axes.plot(*outline, color="black" if longitude_deg else "0.7", linewidth=0.8, zorder=0)
    for name, (longitude_deg, latitude_deg) in _LUNE_POINTS.items():
        if name != "DC":
            shift = 22 * np.sign(longitude_deg), 8 * np.sign(latitude_deg)
            across, up = map(float, _hammer(longitude_deg, latitude_deg))
            axes.annotate(
                name, (across, up), shift, textcoords="offset points", ha="center", va="center"
            )
    if "lune_longitude_deg" in draws:
        places = _hammer(draws["lune_longitude_deg"], draws["lune_latitude_deg"])
        axes.plot(*places, ".", color="black", ms=2, alpha=0.5)
    axes.plot(
        *_hammer(best["lune_longitude_deg"], best["lune_latitude_deg"]), "*", color=RED, ms=12
    )
    axes.set(aspect="equal", xlim=(-0.65, 0.65), ylim=(-1.1, 1.1))
    axes.set_axis_off()
