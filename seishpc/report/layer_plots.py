"""Velocity against depth, and the misfit of a grid search over layers."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from seishpc.io.result import Result
from seishpc.report.drawing import BLUE, FAINT, ORANGE, RED, axis_label

_MOST_PAIRS = 3


def data_note(result: Result) -> str:
    """For titles, so that no figure of a test passes for one of recordings."""
    made = "summary/data" in result and result["summary/data"] == "synthetic"
    return " (synthetic data)" if made else ""


def draw_layers(
    axes: Axes, result: Result, source_km: float | None = None, down_to_km: float = 1
) -> None:
    """The model, over the starting model if there is one."""
    bottom_km = 1.15 * max(result["model/thickness_km"].sum(), source_km or 0, down_to_km, 1)
    if source_km is not None:
        bottom_km = min(bottom_km, 1.3 * source_km + 20)
        axes.axhline(source_km, color=RED, lw=0.8, ls=":", label="source")
    for group in [g for g in ("starting_model", "model") if g in result]:
        model = result.group(group)
        edges_km = np.append(np.cumsum([0, *model["thickness_km"][:-1]]), 1e4)
        for name, colour in (("vp", BLUE), ("vs", ORANGE)):
            steps = np.repeat(model[f"{name}_km_s"], 2), np.repeat(edges_km, 2)[1:-1]
            if group == "model":
                axes.plot(*steps, color=colour, label=name)
            else:
                axes.plot(*steps, color=FAINT, label="start" if name == "vs" else None)
    axes.set(ylim=(bottom_km, 0), xlim=(0, None), xlabel="velocity (km/s)", ylabel="depth (km)")
    axes.legend(frameon=False, fontsize=7, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))


def draw_sweep(panel: FigureBase, result: Result, source_km: float | None = None) -> None:
    """The best layers, and the minimum misfit against the first pairs of searched values."""
    found = result.group("summary/parameters") if "sweep" in result else {}
    values = dict(zip(found.get("parameter", ()), found.get("value", ()), strict=True))
    names = [name for name in values if len(result[f"sweep/{name}"]) > 1]
    views = list(itertools.combinations(names, min(len(names), 2)))[:_MOST_PAIRS] if names else []
    all_axes = panel.subplots(1, 1 + max(len(views), 2))
    draw_layers(all_axes[0], result, source_km)
    for axes in all_axes[1 + len(views) :]:
        axes.set_axis_off()
    for axes, view in zip(all_axes[1:], views, strict=False):
        misfits = result["sweep/misfit_by_" + "_and_".join(view)]
        nodes = [result[f"sweep/{name}"] for name in view]
        if len(view) == 1:
            axes.plot(nodes[0], misfits, "o-", color=BLUE, ms=3)
            axes.axvline(values[view[0]], color=RED)
            axes.set(xlabel=axis_label(view[0]), ylabel="misfit")
            continue
        shown = np.ma.masked_invalid(misfits.T)
        mesh = axes.pcolormesh(*nodes, shown, cmap="Blues_r", norm="log")
        axes.plot(*(values[name] for name in view), "*", color=RED, mec="white", ms=12)
        axes.set(xlabel=axis_label(view[0]), ylabel=axis_label(view[1]))
        bar = panel.colorbar(mesh, ax=axes, format="%.2g", aspect=30)
        axes.set_title("minimum misfit", size=9)
        bar.set_ticks(np.geomspace(shown.min(), shown.max(), 4).tolist())
        bar.minorticks_off()
