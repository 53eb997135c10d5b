"""How well a focal mechanism is known: marginals, the cloud of realizations and the lune."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from seishpc.arrays import Floats
from seishpc.io.result import Result
from seishpc.report.beachball import draw_nodal_lines, draw_planes, draw_rim, project
from seishpc.report.drawing import BLUE, GREEN, ORANGE, RED, CaptionedFigure, axis_label, new_figure
from seishpc.report.source_type import source_type
from seishpc.search.figures.lune import lune_figure
from seishpc.source.tensor import double_couple, principal_axes

_MOST_PLANES = 100
_MISFIT = "minimum misfit\n(1 - variance reduction)"


def figures(result: Result) -> Iterator[CaptionedFigure]:
    marginals = result.group("marginals")
    draws = result.group("monte_carlo/draws") if "monte_carlo/draws" in result else {}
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
    if (found := source_type(result)) and found.was_searched:
        yield lune_figure(result, found)


def _draw_cloud(axes: Axes, draws: dict[str, Floats], best_nm: Floats) -> None:
    tensors = double_couple(draws["strike_deg"], draws["dip_deg"], draws["rake_deg"])
    tensors = tensors[np.isfinite(tensors).all(axis=1)]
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
