"""The source, misfit against depth, and the fit to each set of data."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from seishpc.io.result import Result
from seishpc.registry import DATA_TYPES
from seishpc.report.beachball import draw_beachball, mark_azimuths
from seishpc.report.drawing import BLUE, RED, CaptionedFigure, new_figure, stacked_figure
from seishpc.report.source_type import source_type
from seishpc.search.figures import mechanisms
from seishpc.search.figures.lune import draw_lune

_WIDTH_IN, _HEADER_IN = 10.0, 2.6


def figures(result: Result) -> Iterator[CaptionedFigure]:
    for number, group in enumerate(result.subgroups("data"), start=1):
        term = DATA_TYPES[result[f"{group}/type"]].load_figures()
        height_in = term.panel_height_in(result, group)
        if number == 1:
            figure, (header, fit) = stacked_figure(_HEADER_IN, height_in)
            _draw_header(header, result)
            term.draw_panel(fit, result, group)
            yield CaptionedFigure("source", f"The best source, and its fit. {term.CAPTION}", figure)
        else:
            figure = new_figure(_WIDTH_IN, height_in)
            term.draw_panel(figure, result, group)
            yield CaptionedFigure(f"fit-{number}", term.CAPTION, figure)
    if np.isfinite(result.best["strike_deg"]):
        yield from mechanisms.figures(result)


def _draw_header(header: FigureBase, result: Result) -> None:
    parts = []
    if (found := source_type(result)) and found.was_searched:
        ball, words, lune, depth = header.subplots(1, 4, width_ratios=[1, 1.4, 0.8, 1.3])
        draw_lune(lune, result, text_pt=6.5)
        parts = [found.parts_text, *found.verdict_texts]
    else:
        ball, words, depth = header.subplots(1, 3, width_ratios=[1, 1, 1.7])
    best, lines = result.best, ["mechanism not resolved"]
    ball.set_axis_off()
    if np.isfinite(best["strike_deg"]):
        draw_beachball(ball, result["source/tensor_ned_nm"])
        for group in result.subgroups("data"):
            if f"{group}/stations/azimuth_deg" in result:
                mark_azimuths(ball, result[f"{group}/stations/azimuth_deg"])
        lines = [
            "strike / dip / rake",
            f"{best['strike_deg']:z.0f}° / {best['dip_deg']:z.0f}° / {best['rake_deg']:z.0f}°",
            f"{best['strike2_deg']:z.0f}° / {best['dip2_deg']:z.0f}° / {best['rake2_deg']:z.0f}°",
        ]
    lines += [
        f"Mw {best['mw']:.2f}" if np.isfinite(best["mw"]) else "moment not resolved",
        f"depth {best['depth_km']:.1f} km"
        if np.isfinite(best["depth_km"])
        else "depth not resolved",
        f"variance reduction {best['variance_reduction']:.0%}",
    ]
    words.text(
        0, 0.5, "\n".join(lines + parts), size=9 if parts else 11, va="center", linespacing=1.6
    )
    words.set_axis_off()
    depth.set_visible(len(result["summary/by_depth/depth_km"]) > 1)
    _draw_depths(depth, result)


def _draw_depths(axes: Axes, result: Result) -> None:
    rows, best = result.group("summary/by_depth"), result.best
    axes.plot(rows["depth_km"], 1 - rows["variance_reduction"], "o-", color=BLUE, ms=3)
    axes.plot(best["depth_km"], 1 - best["variance_reduction"], "*", color=RED, ms=11)
    if ends_km := result.intervals.get("depth_km"):
        axes.axvspan(*ends_km, color=RED, alpha=0.12, linewidth=0, label="90% interval")
        axes.legend(frameon=False)
    axes.set(xlabel="depth (km)", ylabel="misfit (1 - variance reduction)")
