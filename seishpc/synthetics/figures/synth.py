"""Figures of synthetic seismograms and static displacements."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from seishpc.arrays import evenly_chosen
from seishpc.groups import unit_of
from seishpc.io.result import Result
from seishpc.io.streams import seismogram_name
from seishpc.report.drawing import FAINT, CaptionedFigure, new_figure, plain
from seishpc.synthetics.figures.record_section import PICKS, draw_section

_MOST_TRACES = 50


def figures(result: Result) -> Iterator[CaptionedFigure]:
    if "time_s" not in result:
        yield CaptionedFigure("displacement", "Synthetic static displacement.", _static(result))
        return
    name, count = seismogram_name(result), len(result["distance_km"])
    caption = f"Synthetic {name.partition('_')[0]}. Each receiver is scaled to its peak, at right."
    if count > _MOST_TRACES:
        caption += f" {_MOST_TRACES} of the {count} receivers are shown."
    yield CaptionedFigure("seismograms", caption, _seismograms(result, name))


def _seismograms(result: Result, name: str) -> Figure:
    distances_km, azimuths_deg = result["distance_km"], result["azimuth_deg"]
    chosen = np.lexsort((azimuths_deg, distances_km))[
        evenly_chosen(len(distances_km), _MOST_TRACES)
    ]
    traces = np.array([result.file[name][index] for index in chosen])
    peaks, levels = np.abs(traces).max(axis=(1, 2)), np.arange(len(chosen), dtype=float)
    times_s = result["start_s"][chosen, None] + result["time_s"]
    picks_s = {wave: result[path][chosen] for wave, path in PICKS.items() if path in result}
    figure = new_figure(7.5, max(2.8, 1.3 + min(0.5 * len(chosen), 4 + 0.1 * len(chosen))))
    panels = figure.subplots(1, traces.shape[1], sharey=True, squeeze=False)[0]
    scaled = traces.transpose(1, 0, 2) / np.where(peaks, peaks, 1)[:, None]
    for axes, component, rows in zip(panels, result["component"], scaled, strict=True):
        draw_section(axes, times_s, rows, levels, picks_s)
        axes.set_title(component)
        axes.tick_params(axis="y", length=0)
    stations = result["station"] if "station" in result else [""] * len(distances_km)
    labels = [
        f"{plain(stations[n])}  {distances_km[n]:.4g} km  {azimuths_deg[n]:.0f}°" for n in chosen
    ]
    panels[0].set_yticks(levels, labels, fontsize=7)
    right = panels[-1].secondary_yaxis("right")
    right.set_yticks(levels, [f"{peak:.2g} {unit_of(name)}" for peak in peaks], fontsize=7)
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)
    if picks_s:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower right", ncols=2)
    return figure


def _static(result: Result) -> Figure:
    azimuths, figure = np.radians(result["azimuth_deg"]), new_figure(6, 5)
    up_m, radial_m, transverse_m = result["displacement_m"].T
    outward = np.sin(azimuths) + 1j * np.cos(azimuths)  # east + i north
    locations_km, motion_m = (
        result["distance_km"] * outward,
        (radial_m - 1j * transverse_m) * outward,
    )
    axes, most_m = figure.subplots(), np.abs(up_m).max() or 1
    dots = axes.scatter(
        locations_km.real,
        locations_km.imag,
        c=up_m,
        cmap="RdBu_r",
        vmin=-most_m,
        vmax=most_m,
        ec=FAINT,
    )
    if longest_m := float(f"{np.abs(motion_m).max():.1g}"):
        arrows = axes.quiver(
            *(part for values in (locations_km, motion_m) for part in (values.real, values.imag)),
            scale=8 * longest_m,
            width=0.004,
        )
        axes.quiverkey(arrows, 0.13, 1.03, longest_m, f"{longest_m:g} m", labelpos="E")
    axes.plot(result["sources/east_km"], result["sources/north_km"], "k*", markersize=10)
    axes.set(xlabel="east (km)", ylabel="north (km)", title=" ")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.15)
    figure.colorbar(dots, label="uplift (m)")
    return figure
