"""Receiver functions in order of back azimuth, and their stack."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from seishpc.inverse.grid_edge import on_edge
from seishpc.io.result import Result
from seishpc.methods.receiver.h_kappa import PHASES, conversion_delays_s
from seishpc.report.drawing import BLUE, DATA, GREEN, RED, CaptionedFigure, new_figure, plain
from seishpc.report.layer_plots import data_note

_MAX_LABELS = 25


def figures(result: Result) -> Iterator[CaptionedFigure]:
    groups = sorted(result.subgroups("sets"), key=lambda path: f"{path}/h_kappa" not in result)
    for number, group in enumerate(groups, start=1):
        functions, figure = result.group(group), new_figure(10, 5)
        name = group.rpartition("/")[2]
        stacked = f"{group}/h_kappa" in result
        has_transverse = np.isfinite(functions["transverse"]).any()
        axes = figure.subplots(1, 1 + (stacked or has_transverse), squeeze=False)[0]
        _draw_functions(axes[0], functions, "radial")
        caption = f"The receiver functions of the set {name}{data_note(result)}, below their mean."
        if stacked:
            _draw_stack(axes[1], axes[0], result.group(f"{group}/h_kappa"), functions)
            caption += " The star is the stack's maximum, and the green lines are its arrivals."
        elif has_transverse:
            _draw_functions(axes[1], functions, "transverse")
        figure.suptitle(plain(name) + data_note(result))
        yield CaptionedFigure(f"functions-{number}", caption, figure)


def _draw_functions(axes: Axes, functions: dict[str, Any], component: str) -> None:
    order, times_s = np.argsort(functions["back_azimuth_deg"]), functions["time_s"]
    step = max(len(order) / 15, 1)
    scale = 1.3 * step / (np.median(np.abs(functions["radial"]).max(axis=1)) or 1)
    traces = np.ma.masked_invalid(functions[component][order])
    rows = [*range(len(order)), len(order) - 1 + 2 * step]
    for row, trace in zip(rows, [*traces, traces.mean(axis=0)], strict=True):
        line = row + scale * trace
        axes.fill_between(times_s, row, np.maximum(line, row), color=RED, lw=0, alpha=0.7)
        axes.fill_between(times_s, row, np.minimum(line, row), color=BLUE, lw=0, alpha=0.5)
        axes.plot(times_s, line, color=DATA, lw=0.5)
    every = -(-len(order) // _MAX_LABELS)
    labels = [f"{angle:.0f}" for angle in functions["back_azimuth_deg"][order][::every]]
    axes.set_yticks([*rows[:-1:every], rows[-1]], [*labels, "mean"])
    axes.set(xlim=(max(times_s[0], -5), times_s[-1]), ylim=(-1.5 * step, rows[-1] + 2 * step))
    axes.set(xlabel="time after P (s)", ylabel="back azimuth (°)", title=component)


def _draw_stack(
    axes: Axes, section: Axes, stack: dict[str, Any], functions: dict[str, Any]
) -> None:
    values = stack["stack"] / (np.abs(stack["stack"]).max() or 1)
    nodes = stack["thickness_km"], stack["vp_vs"]
    mesh = axes.pcolormesh(*nodes, values.T, cmap="RdBu_r", vmin=-1, vmax=1, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label="stack, as a fraction of its largest value")
    best_km, ratio = stack["best_thickness_km"], stack["best_vp_vs"]
    axes.plot(best_km, ratio, "*", color="yellow", mec="black", ms=13, clip_on=False)
    edge = on_edge(best_km, nodes[0]) or on_edge(ratio, nodes[1])
    title = f"{best_km:g} km, vp/vs {ratio:g}" + (": on the edge of the grid" if edge else "")
    axes.set(xlabel="thickness (km)", ylabel="vp/vs")
    axes.set_title(title, pad=10)
    p = functions["slowness_s_km"].mean()
    delays_s = conversion_delays_s(best_km, stack["vp_km_s"], ratio, p)
    section.set_xlim(
        -min(5, 0.3 * delays_s[-1] + 1), min(section.get_xlim()[1], 2 * delays_s[-1] + 5)
    )
    for phase, delay_s in zip(PHASES, delays_s, strict=True):
        section.axvline(delay_s, color=GREEN, lw=0.8)
        top = section.get_ylim()[1]
        section.text(
            delay_s, top, f"{phase} ", color=GREEN, size=7, rotation=90, va="top", clip_on=True
        )
