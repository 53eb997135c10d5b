"""Dispersion, attenuation, eigenfunctions and excitation of modes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps

from seishpc.io.result import Result
from seishpc.report.drawing import FAINT, CaptionedFigure, new_figure
from seishpc.report.surface_waves import period_axis
from seishpc.synthetics.figures import greens

_MOST_MODES, _MOST_PERIODS = 6, 5
_CURVES = {"phase_km_s": "phase velocity (km/s)", "group_km_s": "group velocity (km/s)", "q": "Q"}
_SHAPES = {"rayleigh": {"r1": "horizontal", "r2": "vertical"}, "love": {"l1": "transverse"}}
_STRAINS = ("horizontal", "vertical", "shear")


def figures(result: Result) -> Iterator[CaptionedFigure]:
    if "modes" in result:
        waves = {path.rpartition("/")[2]: result.group(path) for path in result.subgroups("modes")}
        periods_s = result["modes/period_s"]
        yield _dispersion(waves, periods_s)
        if "modes/depth_km" in result:
            yield from _against_depth(waves, periods_s, result["modes/depth_km"])
    if "greens" in result:
        yield from greens.figures(result)


def _dispersion(waves: dict[str, dict[str, Any]], periods_s: np.ndarray) -> CaptionedFigure:
    names = [name for name in _CURVES if any(np.isfinite(w[name]).any() for w in waves.values())]
    names = names or list(_CURVES)[:2]
    figure, order = new_figure(10, 0.4 + 3 * len(waves)), np.argsort(periods_s)
    cells = figure.subplots(len(waves), len(names), squeeze=False)
    for row, (wave, found) in zip(cells, waves.items(), strict=True):
        for axes, name in zip(row, names, strict=True):
            curves = found[name][np.isfinite(found["phase_km_s"]).any(axis=1)][:, order]
            if name == "phase_km_s" and len(curves) > _MOST_MODES:
                axes.plot(periods_s[order], curves[_MOST_MODES:].T, color=FAINT, lw=0.5)
            for mode, curve in enumerate(curves[:_MOST_MODES]):
                axes.plot(periods_s[order], curve, ".-" if len(order) < 20 else "-", label=mode)
            axes.set(xlabel="period (s)", ylabel=f"{wave.capitalize()} {_CURVES[name]}")
            period_axis(axes, periods_s)
        if row[0].lines:
            row[0].legend(frameon=False, title="mode", fontsize=8, loc="lower right")
    return CaptionedFigure(
        "dispersion", "Dispersion and attenuation; mode 0 is the fundamental.", figure
    )


def _against_depth(
    waves: dict[str, dict[str, Any]], periods_s: np.ndarray, depths_km: np.ndarray
) -> Iterator[CaptionedFigure]:
    wanted_s = np.geomspace(periods_s.min(), periods_s.max(), _MOST_PERIODS)
    columns = dict.fromkeys(np.abs(np.log(wanted_s[:, None] / periods_s)).argmin(axis=1).tolist())
    shapes = [(w, name, label) for w in waves for name, label in _SHAPES[w].items()]
    strains = [(w, f"{n}_excitation", n) for w in waves for n in _STRAINS]
    for name, panels, unit in (
        ("eigenfunctions", shapes, "displacement, scaled to its peak"),
        (
            "excitation",
            [p for p in strains if p[1] in waves[p[0]]],
            "excitation, scaled to its peak",
        ),
    ):
        figure = new_figure(10, 4.5)
        cells = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for axes, (wave, key, label) in zip(cells, panels, strict=True):
            peaks = np.abs([waves[w][k][:, 0] for w, k, _ in panels if w == wave]).max(axis=(0, 1))
            for number, column in enumerate(columns):
                axes.plot(
                    waves[wave][key][:, 0, column] / (peaks[column] or 1),
                    depths_km,
                    ".-" if len(depths_km) < 10 else "-",
                    color=colormaps["viridis"](number / _MOST_PERIODS),
                    label=f"{periods_s[column]:.3g} s",
                )
            axes.axvline(0, color=FAINT, lw=0.5)
            axes.set_title(f"{wave.capitalize()}, {label}", size=9)
        cells[0].set_ylabel("depth (km)")
        cells[0].invert_yaxis()
        figure.legend(
            *cells[0].get_legend_handles_labels(), frameon=False, loc="outside right upper"
        )
        figure.supxlabel(unit, size=9)
        yield CaptionedFigure(name, f"The {name} of the fundamental modes against depth.", figure)
