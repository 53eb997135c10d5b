"""Differences of t*, Q against depth with its resolution, and the ratios themselves."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seishpc.io.result import Result
from seishpc.report.drawing import (
    BLUE,
    DATA,
    FAINT,
    PREDICTION,
    CaptionedFigure,
    new_figure,
    plain,
    plain_log_ticks,
)
from seishpc.report.labels import name_points, station_code

_MAX_NAMES = 12
_COLUMNS, _MAX_PANELS = 8, 120


def figures(result: Result) -> Iterator[CaptionedFigure]:
    ratios = result.group("ratios")
    kinds = list(dict.fromkeys(ratios["ratio"]))
    figure = new_figure(10, max(4.2, 2.2 * len(kinds)))
    grid = figure.add_gridspec(len(kinds), 3, width_ratios=[1.7, 1, 0.55])
    for row, kind in enumerate(kinds):
        axes = figure.add_subplot(grid[row, 0])
        _draw_t_star(axes, ratios, kind)
        if row == 0:
            axes.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
    axes.set_xlabel("distance (°)")
    profile = figure.add_subplot(grid[:, 1])
    _draw_profile(profile, result)
    _draw_resolution(figure.add_subplot(grid[:, 2], sharey=profile), result)
    caption = (
        "Left: differences of t* with their standard deviations. Middle: Q of P waves with 90% "
        "intervals; an arrow is a lower bound. Right: how well each layer is told from the others."
    )
    yield CaptionedFigure("attenuation", caption, figure)
    if "log_ratio" in ratios:
        caption = "The corrected spectral ratios and their lines, whose slopes are -π t*."
        yield CaptionedFigure("ratios", caption, _ratio_panels(ratios))


def _draw_t_star(axes: Axes, ratios: dict[str, Any], kind: str) -> None:
    own = ratios["ratio"] == kind
    distance_deg, t_star_s = ratios["distance_deg"][own], ratios["t_star_s"][own]
    errors_s = np.nan_to_num(ratios["sigma_s"][own])
    style: dict[str, Any] = {"fmt": "o", "ms": 3, "ecolor": FAINT, "elinewidth": 0.8}
    axes.errorbar(distance_deg, t_star_s, errors_s, color=DATA, label="measured", **style)
    order = np.argsort(distance_deg)
    one_base = kind != "P/P" or np.ptp(ratios["reference_deg"][own]) == 0
    line = distance_deg[order], ratios["predicted_s"][own][order], "-" if one_base else "_"
    axes.plot(*line, color=PREDICTION, marker="_", label="from Q")
    if own.sum() <= _MAX_NAMES:
        name_points(axes, ratios["station"][own], distance_deg, t_star_s)
    axes.set_ylabel(f"{plain(kind)}: difference of t* (s)")


def _draw_profile(axes: Axes, result: Result) -> None:
    layers = result.group("summary/layers")
    ends = np.array([layers["qp_low"], layers["qp"], layers["qp_high"]], float)
    finite = ends[np.isfinite(ends)]
    lowest, highest = (finite.min() / 1.6, finite.max() * 1.6) if finite.size else (50, 1000)
    for top, bottom, (low, q, high) in zip(
        layers["top_km"], layers["bottom_km"], ends.T, strict=True
    ):
        middle = (top + bottom) / 2
        if np.isnan(low):
            axes.text(np.sqrt(lowest * highest), middle, "not resolved", ha="center", va="center")
            continue
        axes.fill_betweenx([top, bottom], low, min(high, highest), color=BLUE, alpha=0.2, lw=0)
        axes.plot([q, q], [top, bottom], color=BLUE, linewidth=2)
        if np.isnan(q):
            arrow = {"arrowstyle": "->", "color": BLUE}
            axes.annotate("", (1.5 * low, middle), (low, middle), arrowprops=arrow)
    depth_km = result["summary/depth_km"]
    axes.axhline(depth_km, color="black", linestyle=":")
    axes.text(highest, depth_km, "source ", ha="right", va="bottom", size=8)
    axes.set(xscale="log", xlim=(lowest, highest), ylim=(layers["bottom_km"][-1], 0))
    axes.set(xlabel="Q of P waves", ylabel="depth (km)")
    if highest < 15 * lowest:
        plain_log_ticks(axes.xaxis)
    if np.isfinite(mean := result.best.get("mean_q", np.nan)):
        axes.set_title(f"mean Q above the source {mean:.0f}", size=9)


def _draw_resolution(axes: Axes, result: Result) -> None:
    layers = result.group("summary/layers")
    heights_km = layers["bottom_km"] - layers["top_km"]
    style = {"align": "edge", "color": FAINT, "edgecolor": "white"}
    axes.barh(layers["top_km"], layers["resolution"], heights_km, **style)  # type: ignore[arg-type]
    axes.set(xlim=(0, 1), xlabel="resolution")
    axes.tick_params(labelleft=False)


def _ratio_panels(ratios: dict[str, Any]) -> Figure:
    count, hz = min(len(ratios["ratio"]), _MAX_PANELS), ratios["frequency_hz"]
    rows = -(-count // _COLUMNS)
    figure = new_figure(10, 0.7 + 1.15 * rows)
    grid = figure.subplots(rows, min(count, _COLUMNS), sharex=True, sharey=True, squeeze=False)
    for index, axes in enumerate(grid.flat[:count]):
        axes.plot(hz, ratios["log_ratio"][index], ".-", color=DATA, ms=2, linewidth=0.7)
        axes.plot(hz, -np.pi * ratios["t_star_s"][index] * hz, color=PREDICTION)
        name, kind = station_code(ratios["station"][index]), ratios["ratio"][index]
        axes.set_title(f"{name} {kind} {ratios['distance_deg'][index]:.0f}°", size=7, pad=2)
        axes.tick_params(labelsize=7, labelbottom=index >= count - _COLUMNS)
    for axes in grid.flat[count:]:
        axes.set_visible(False)
    figure.supxlabel("frequency (Hz)", size=9)
    figure.supylabel("ln(ratio), less the line's value at 0 Hz", size=9)
    return figure
