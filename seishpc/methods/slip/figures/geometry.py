"""Simple sources on a map and in section, with both nodal planes, and the fit to each data set."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seishpc.arrays import Floats
from seishpc.io.result import Result
from seishpc.methods.slip.figures.fit import CAPTION, draw_fit, height_in
from seishpc.methods.slip.figures.maps import STAR, hypocentre_km, label_map, origin_of
from seishpc.report.drawing import DATA, GREEN, CaptionedFigure, new_figure

_WIDTH_IN = 10.0
_CLOSED = [0, 1, 2, 3, 0]


def figures(result: Result) -> Iterator[CaptionedFigure]:
    caption = (
        "The sources over the first set of data, and in a section across the first of them. Top "
        "edges are heavy. Dashes show the best fit on a fault's other nodal plane."
    )
    yield CaptionedFigure("sources", caption, _sources_figure(result))
    for number, group in enumerate(result.subgroups("data"), start=1):
        data = result.group(group)
        figure = new_figure(_WIDTH_IN, height_in(data))
        draw_fit(figure, data, partial(_draw_map, result), origin_of(result))
        yield CaptionedFigure(f"fit-{number}", CAPTION, figure)


def _sources_figure(result: Result) -> Figure:
    corners_km, others_km = result["outlines/corners_km"], result["outlines/other_plane_corners_km"]
    figure = new_figure(_WIDTH_IN, 5)
    chart, section = figure.subplots(1, 2)
    data = result.group(result.subgroups("data")[0])
    shown = data["component"] == data["component"][-1]
    values_m = (data["observed_m"] - data["ramp_m"])[shown]
    limit_m, size = np.abs(values_m).max(), np.clip(30_000 / shown.sum(), 1, 50)
    sites_km = data["east_km"][shown], data["north_km"][shown]
    style = {"cmap": "RdBu_r", "vmin": -limit_m, "vmax": limit_m, "rasterized": shown.sum() > 3000}
    points = chart.scatter(*sites_km, size, values_m, linewidths=0, **style)
    component = {"los": "toward the satellite"}.get(data["component"][-1], data["component"][-1])
    figure.colorbar(points, ax=chart, label=f"motion {component} (m)", shrink=0.7)
    _draw_map(result, chart)
    _draw_outlines(chart, others_km[..., 1::-1], DATA, "--")
    middle_km, deepest_km = corners_km.mean(axis=(0, 1)), corners_km[..., 2].max()
    half_km = np.ptp(corners_km, axis=(0, 1))[:2].max() + 1.5 * deepest_km
    north_km, east_km = middle_km[:2, None] + half_km * np.array([-1, 1])
    chart.set(xlim=east_km, ylim=north_km, facecolor="0.92")
    label_map(chart, origin_of(result))

    strike = np.arctan2(*(corners_km[0, 1] - corners_km[0, 0])[1::-1])
    across = np.array([[-np.sin(strike), np.cos(strike), 0], [0, 0, 1]]).T
    _draw_outlines(section, (others_km - [*middle_km[:2], 0]) @ across, DATA, "--")
    seen_km = (corners_km - [*middle_km[:2], 0]) @ across
    _draw_outlines(section, seen_km, GREEN, "-")
    for number, (name, own_km) in enumerate(zip(result["outlines/type"], seen_km, strict=True), 1):
        place = tuple(own_km.mean(axis=0))
        section.annotate(f"{number}: {name}", place, (8, 8), textcoords="offset points")
    reach_km = 1.2 * max(np.abs(seen_km[..., 0]).max(), 0.7 * deepest_km)
    section.set(
        aspect="equal",
        xlim=(-reach_km, reach_km),
        ylim=(1.3 * deepest_km, 0),
        xlabel=f"distance toward N{(np.degrees(strike) + 90) % 360:.0f}°E (km)",
        ylabel="depth (km)",
        title=_title(result.best),
    )
    return figure


def _title(best: dict[str, float]) -> str:
    facts = [f"Mw {best['mw']:.2f}"] if "mw" in best else []
    if "rake_deg" in best:
        facts.append("{strike_deg:.0f}/{dip_deg:.0f}/{rake_deg:.0f}".format(**best))
    if "volume_m3" in best:
        facts.append(f"{best['volume_m3']:.3g} m³")
    return ",  ".join([*facts, f"variance reduction {best['variance_reduction']:.1%}"])


def _draw_map(result: Result, axes: Axes) -> None:
    _draw_outlines(axes, result["outlines/corners_km"][..., 1::-1], GREEN, "-")
    if (place_km := hypocentre_km(result)) is not None:
        axes.plot(place_km[1], place_km[0], **STAR)


def _draw_outlines(axes: Axes, outlines_km: Floats, colour: str, dashes: str) -> None:
    """`outlines_km` is shaped (source, corner, x y). Corners that coincide are a sphere."""
    style: dict[str, Any] = {"color": colour, "linestyle": dashes, "zorder": 4}
    for outline_km in outlines_km[np.isfinite(outlines_km).all(axis=(1, 2))]:
        if not np.ptp(outline_km, axis=0).any():
            axes.plot(*outline_km[0], marker="o", ms=9, mfc="none", mew=2, **style)
        axes.plot(*outline_km[_CLOSED].T, linewidth=1.1, **style)
        axes.plot(*outline_km[:2].T, linewidth=2.6, **style)
