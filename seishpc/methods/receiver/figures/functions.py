"""Receiver functions in order of back azimuth, and their stack."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from seishpc.io.result import Result
from seishpc.methods.receiver.h_kappa import PHASES, conversion_delays_s
from seishpc.report.drawing import BLUE, DATA, GREEN, RED, CaptionedFigure, new_figure, plain
from seishpc.report.layer_plots import data_note

_MOST_LABELS = 25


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
    places = [*range(len(order)), len(order) - 1 + 2 * step]
    for place, trace in zip(places, [*traces, traces.mean(axis=0)], strict=True):
        line = place + scale * trace
        axes.fill_between(times_s, place, np.maximum(line, place), color=RED, lw=0, alpha=0.7)
        axes.fill_between(times_s, place, np.minimum(line, place), color=BLUE, lw=0, alpha=0.5)
        axes.plot(times_s, line, color=DATA, lw=0.5)
    every = -(-len(order) // _MOST_LABELS)
    labels = [f"{angle:.0f}" for angle in functions["back_azimuth_deg"][order][::every]]
    axes.set_yticks([*places[:-1:every], places[-1]], [*labels, "mean"])
    axes.set(xlim=(max(times_s[0], -5), times_s[-1]), ylim=(-1.5 * step, places[-1] + 2 * step))
    axes.set(xlabel="time after P (s)", ylabel="back azimuth (°)", title=component)


def _draw_stack(axes: Axes, config: Axes, stack: dict[str, Any], functions: dict[str, Any]) -> None:
    values = stack["stack"] / (np.abs(stack["stack"]).max() or 1)
    nodes = stack["thickness_km"], stack["vp_vs"]
    mesh = axes.pcolormesh(*nodes, values.T, cmap="RdBu_r", vmin=-1, vmax=1, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label="stack, as a share of its largest value")
    best_km, ratio = stack["best_thickness_km"], stack["best_vp_vs"]
    axes.plot(best_km, ratio, "*", color="yellow", mec="black", ms=13, clip_on=False)
    edge = any(
        len(n) > 1 and v in (n[0], n[-1]) for n, v in zip(nodes, (best_km, ratio), strict=True)
    )
    title = f"{best_km:g} km, vp/vs {ratio:g}" + (": on the edge of the grid" if edge else "")
    axes.set(xlabel="thickness (km)", ylabel="vp/vs")
    axes.set_title(title, pad=10)
    p = functions["slowness_s_km"].mean()
    delays_s = conversion_delays_s(best_km, stack["vp_km_s"], ratio, p)
    config.set_xlim(
        -min(5, 0.3 * delays_s[-1] + 1), min(config.get_xlim()[1], 2 * delays_s[-1] + 5)
    )
    for phase, delay_s in zip(PHASES, delays_s, strict=True):
        config.axvline(delay_s, color=GREEN, lw=0.8)
        top = config.get_ylim()[1]
        config.text(
            delay_s, top, f"{phase} ", color=GREEN, size=7, rotation=90, va="top", clip_on=True
        )
