"""Equalized amplitudes beside the radiation pattern."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from seishpc.io.result import Result
from seishpc.methods.body_spectra.figures.panels import COLOURS, phases_in
from seishpc.methods.body_spectra.phases import PHASES
from seishpc.report.beachball import draw_beachball, project
from seishpc.report.drawing import DATA, PREDICTION
from seishpc.report.labels import station_code

CAPTION = (
    "Left: each wave's radiation on the lower focal hemisphere, shaded where positive; the areas "
    "of the circles are the equalized amplitudes. Right: the same, and those of the source."
)
_ROW_IN = 2.5
_MAX_NAMES = 60


def panel_height_in(result: Result, group: str) -> float:
    return _ROW_IN * len(phases_in({"phase": result[f"{group}/phase"]}))


def draw_panel(figure: FigureBase, result: Result, group: str) -> None:
    windows, tensor_nm = result.group(group), result["source/tensor_ned_nm"]
    phases = phases_in(windows)
    grid = figure.subplots(len(phases), 2, width_ratios=[1, 3.2], squeeze=False)
    names = ("station", "azimuth_deg", "takeoff_deg", "level_nm", "predicted_nm", "sign")
    for (sphere, levels), phase in zip(grid, phases, strict=True):
        own = np.flatnonzero(windows["phase"] == phase)
        own = own[np.argsort(windows["azimuth_deg"][own] % 360)]
        rows = {name: windows[name][own] for name in names}
        _draw_sphere(sphere, rows, phase, tensor_nm)
        _draw_levels(levels, rows)
    grid[0, 1].legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1))


def _draw_sphere(axes: Axes, rows: dict[str, Any], phase: str, tensor_nm: Any) -> None:
    draw_beachball(axes, tensor_nm, "0.88", PHASES[phase].motion)
    sizes = 4 + 110 * rows["level_nm"] / rows["level_nm"].max()
    place = project(rows["azimuth_deg"], rows["takeoff_deg"])
    axes.scatter(*place, sizes, COLOURS[phase], alpha=0.6, edgecolors="black", linewidths=0.4)
    axes.set(title=phase, xlim=(-1.05, 1.05), ylim=(-1.05, 1.05))


def _draw_levels(axes: Axes, rows: dict[str, Any]) -> None:
    positions, unsigned = np.arange(len(rows["sign"])), np.isnan(rows["sign"])
    power = np.floor(np.log10(rows["level_nm"].max()))
    observed = rows["level_nm"] * np.where(unsigned, 1, rows["sign"]) / 10**power
    predicted = np.where(unsigned, abs(rows["predicted_nm"]), rows["predicted_nm"]) / 10**power
    axes.vlines(positions, observed, predicted, color="0.8")
    axes.plot(positions, observed, "o", color=DATA, ms=4, label="equalized")
    axes.plot(positions, predicted, "_", color=PREDICTION, ms=8, mew=1.6, label="source")
    axes.axhline(0, color="0.8", linewidth=0.6)
    named = positions[:: -(-len(positions) // _MAX_NAMES)]
    labels = [
        f"{station_code(rows['station'][i])} {rows['azimuth_deg'][i] % 360:.0f}°" for i in named
    ]
    axes.set_xticks(named, labels, rotation=90, size=7)
    axes.set_ylabel(f"moment \N{MULTIPLICATION SIGN} pattern ($10^{{{power:.0f}}}$ N m)")
