"""Figures of a library."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from seishpc.arrays import evenly_chosen
from seishpc.earth.geodesy import KM_PER_DEGREE
from seishpc.io.library import Library
from seishpc.io.result import Result
from seishpc.report.drawing import FAINT, CaptionedFigure, new_figure
from seishpc.report.layer_plots import draw_layers
from seishpc.synthetics.figures.record_section import PICKS, draw_section

_MOST_TRACES = 20
_SHOWN = ("ZSS", "RDS", "TSS")


def figures(result: Result) -> Iterator[CaptionedFigure]:
    library = Library.of(result)
    depth = len(library.depths_km) // 2
    source = f"for a source at {library.depths_km[depth]:g} km"
    if library.samples:
        caption = f"Some of the functions {source}: velocity for a step, each scaled to its peak."
        yield CaptionedFigure("functions", caption, _section(result, library, depth))
    else:
        caption = f"Static dissourcement {source}."
        yield CaptionedFigure("functions", caption, _static(result, library, depth))
    if library.model:
        yield CaptionedFigure(
            "model", "The layers, and the depths of the sources.", _model(result, library)
        )


def _section(result: Result, library: Library, depth: int) -> Figure:
    figure, chosen = new_figure(7.5, 5.5), evenly_chosen(len(library.distances_km), _MOST_TRACES)
    stored, tables = result.node_reader("greens")(depth, chosen).astype(float), library.tables
    times_s = tables["start_s"][depth, chosen, None] + result["time_s"]
    picks_s = {wave: tables[name][depth, chosen] for wave, name in PICKS.items() if name in tables}
    levels, unit, zero = library.distances_km[chosen], "km", "origin"
    if result["variant"] == "teleseismic":  # its traces are far shorter than their travel times
        zero, onsets_s = next((w, t) for w, t in picks_s.items() if np.isfinite(t).all())
        levels, unit = levels / KM_PER_DEGREE, "°"
        times_s, picks_s = times_s - onsets_s[:, None], {}
    shown = [name for name in _SHOWN if stored[:, library.functions.index(name)].any()] or _SHOWN
    panels = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
    for axes, name in zip(panels, shown, strict=True):
        traces = stored[:, library.functions.index(name)]
        peaks = np.abs(traces).max(axis=1, keepdims=True)
        scaled = traces / np.where(peaks, peaks, 1)
        draw_section(axes, times_s, scaled, levels, picks_s)
        axes.set(title=name, xlabel=f"time after {zero} (s)")
    panels[0].set_ylabel(f"distance ({unit})")
    if picks_s:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower right", ncols=2)
    return figure


def _static(result: Result, library: Library, depth: int) -> Figure:
    figure, values = new_figure(7.5, 3), result.node_reader("greens")(depth)
    panels = figure.subplots(1, 3, sharey=True)
    for axes, component in zip(panels, "ZRT", strict=True):
        for color, pattern in enumerate(("DS", "SS", "DD", "EX")):
            if (name := component + pattern) in library.functions:
                curve = 1e18 * values[:, library.functions.index(name)]
                axes.plot(library.distances_km, curve, color=f"C{color}", label=name)
        axes.axhline(0, color=FAINT, linewidth=0.5)
        axes.set_xlabel("distance (km)")
        axes.legend(frameon=False)
    panels[0].set_ylabel("dissourcement (m for 10$^{18}$ N m)")
    return figure


def _model(result: Result, library: Library) -> Figure:
    figure = new_figure(3.8, 4.5)
    axes = figure.subplots()
    sources = np.zeros(len(library.depths_km)), library.depths_km
    axes.plot(*sources, "_", color="black", markersize=12, label="sources")
    draw_layers(axes, result, down_to_km=library.depths_km[-1])
    return figure
