"""Surface-wave amplitudes beside their predictions, and what the grid says of each parameter."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from seishpc.io.result import Result
from seishpc.report.drawing import BLUE, DATA, FAINT, RED, axis_label, plain, stacked_panels
from seishpc.report.surface_waves import draw_spectra, spectra_height_in

CAPTION = (
    "Amplitudes with one standard deviation (points; grey if left out) and predictions (lines). "
    "Below are the parameters of the best nodes of the grid, with their probable ranges in blue. "
    "Amplitudes alone fix strike and rake only to 180 degrees."
)
_AXES = ("depth_km", "strike_deg", "dip_deg", "rake_deg")


def panel_height_in(result: Result, group: str) -> float:
    return sum(_heights_in(result, group))


def draw_panel(panel: FigureBase, result: Result, group: str) -> None:
    parts = stacked_panels(panel, _heights_in(result, group))
    draw_spectra(parts[0], result, group)
    cells = parts[1].subplots(1, len(_AXES), squeeze=False)[0]
    for axes, name in zip(cells, _AXES, strict=True):
        found = result.group(f"{group}/distributions/{name}")
        width = 0.85 * (np.diff(found[name]).min() if len(found[name]) > 1 else 1)
        colours = [BLUE if probable else FAINT for probable in found["probable"]]
        axes.bar(found[name], 100 * found["share"], width, color=colours)
        axes.set_xlabel(axis_label(name))
    cells[0].set_ylabel(f"% of {result[f'{group}/distributions/nodes']} nodes")
    if extras := _extras(result, group):
        cells = parts[2].subplots(1, len(extras), squeeze=False)[0]
        for axes, name in zip(cells, extras, strict=True):
            draw = _draw_structures if name == "structures" else _draw_magnitude
            draw(axes, result, f"{group}/{name}")


def _extras(result: Result, group: str) -> list[str]:
    return [name for name in ("structures", "magnitude") if f"{group}/{name}" in result]


def _heights_in(result: Result, group: str) -> list[float]:
    return [spectra_height_in(result, group), 1.7] + [2.8] * bool(_extras(result, group))


def _draw_structures(axes: Axes, result: Result, group: str) -> None:
    found = result.group(group)
    for name, misfits in zip(found["structure"], found["misfit"], strict=True):
        (line,) = axes.plot(found["depth_km"], misfits, label=plain(name))
        axes.plot(found["depth_km"][misfits.argmin()], misfits.min(), "o", color=line.get_color())
    axes.set(xlabel="depth (km)", ylabel="misfit (1 - variance reduction)")
    axes.legend(frameon=False, title="source structure", fontsize=8)


def _draw_magnitude(axes: Axes, result: Result, group: str) -> None:
    events, curve = result.group(f"{group}/events"), result.group(f"{group}/curve")
    label = f"ω² model, {result[f'{group}/stress_drop_pa'] / 1e6:.2g} MPa"
    axes.semilogy(curve["mb"], curve["moment_nm"], color=BLUE, label=label)
    if len(events["mb"]) > 1:
        axes.plot(events["mb"][1:], events["moment_nm"][1:], "o", color=DATA, ms=4, label="others")
    axes.plot(events["mb"][0], events["moment_nm"][0], "*", color=RED, ms=12, label="this event")
    axes.set(xlabel="mb", ylabel="moment (N m)")
    axes.legend(frameon=False, fontsize=8)
