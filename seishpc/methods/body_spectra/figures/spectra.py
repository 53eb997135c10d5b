"""The source spectrum, and the steps of equalization."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from seishpc.arrays import wrapped_deg
from seishpc.io.result import Result
from seishpc.methods.body_spectra.figures.panels import COLOURS, draw_spectra, phases_in
from seishpc.report.drawing import FAINT, CaptionedFigure, new_figure
from seishpc.report.labels import name_points
from seishpc.source.tensor import mw_from_moment

_MAX_NAMES = 6


def figures(result: Result) -> Iterator[CaptionedFigure]:
    spectra = result.group("spectra")
    caption = (
        "Left: each equalized spectrum as moment rate, and the fitted shape. Right: the magnitude "
        "from each spectrum; those farthest from the mean are named."
    )
    yield CaptionedFigure("source-spectrum", caption, _source(spectra, result))
    caption = (
        "The ground's spectra over the noise before the event (grey), the filters of their paths, "
        "and the spectra carried back to 1 km from the focus."
    )
    yield CaptionedFigure("equalization", caption, _steps(spectra))
    if "pulses" in result:
        caption = (
            "Left: each equalized pulse as moment rate, and their mean. Right: their equalized "
            "phases. Both count from the pulse's peak. The bar is the width that the band alone "
            "gives a pulse."
        )
        yield CaptionedFigure("pulses", caption, _pulses(spectra, result.group("pulses")))


def _source(spectra: dict[str, Any], result: Result) -> Figure:
    figure, best, hz = new_figure(9, 4), result.best, spectra["frequency_hz"]
    left, right = figure.subplots(1, 2)
    used = spectra["weight"] > 0
    offsets = np.nanmean(np.log10(spectra["source_nm"][used] / spectra["fitted_nm"]), axis=1) / 1.5
    known = np.isfinite(best["mw"])
    mw = best["mw"] if known else float(mw_from_moment(spectra["fitted_nm"][0]))
    azimuth_deg, phases = spectra["azimuth_deg"][used] % 360, spectra["phase"][used]
    for phase in phases_in({"phase": phases}):
        draw_spectra(left, hz, spectra["source_nm"][used][phases == phase], COLOURS[phase])
        own = phases == phase
        right.plot(
            azimuth_deg[own], mw + offsets[own], "o", color=COLOURS[phase], ms=4, label=phase
        )
    left.plot(hz, spectra["fitted_nm"], "k", linewidth=2, marker="_" if len(hz) == 1 else "")
    corner = "corner not resolved"
    if np.isfinite(best["corner_hz"]):
        corner = f"corner {best['corner_hz']:.2g} Hz, time constant {best['time_constant_s']:.2g} s"
        left.axvline(best["corner_hz"], color="black", linestyle=":")
    left.set(xlabel="frequency (Hz)", ylabel="spectrum of moment rate (N m)", title=corner)
    right.axhline(mw, color="black")
    if ends := result.intervals.get("mw"):
        right.axhspan(*ends, color=FAINT, alpha=0.3, linewidth=0, label="90% interval")
    far = np.argsort(-abs(offsets))[: min(_MAX_NAMES, np.sum(abs(offsets) > 0.1))]
    name_points(right, spectra["station"][used][far], azimuth_deg[far], mw + offsets[far])
    right.set(xlim=(-5, 365), xticks=range(0, 361, 90), xlabel="azimuth (°)")
    right.set(ylabel="Mw" if known else "Mw at the lowest frequency")
    right.set_ylim(mw + max(0.2, 1.15 * abs(offsets).max()) * np.array([-1, 1]))
    right.set_title(f"Mw {mw:.2f}" if known else "moment not resolved")
    figure.legend(loc="outside lower center", ncols=8, frameon=False)
    return figure


def _steps(spectra: dict[str, Any]) -> Figure:
    phases, hz = phases_in(spectra), spectra["frequency_hz"]
    figure = new_figure(10, 0.6 + 2.3 * len(phases))
    grid = figure.subplots(len(phases), 4, sharex=True, squeeze=False)
    panels = {
        "ground (m/Hz)": spectra["observed_m_hz"],
        "crust and core": spectra["crust"] * spectra["core"],
        "attenuation": np.exp(-np.pi * np.outer(spectra["t_star_s"], hz)),
        "equalized (m/Hz)": spectra["equalized_m_hz"],
    }
    noise = np.where(spectra["noise_m_hz"] > 0, spectra["noise_m_hz"], np.nan)
    for row, phase in zip(grid, phases, strict=True):
        own = spectra["phase"] == phase
        draw_spectra(row[0], hz, noise[own], FAINT, alpha=0.4)
        for axes, values in zip(row, panels.values(), strict=True):
            draw_spectra(axes, hz, values[own], COLOURS[phase])
        if np.nanmax(panels["crust and core"][own]) < 4 * np.nanmin(panels["crust and core"][own]):
            row[1].set_yscale("linear")
        row[0].set_ylabel(phase, size=12)
    for top, bottom, title in zip(grid[0], grid[-1], panels, strict=True):
        top.set_title(title)
        bottom.set_xlabel("frequency (Hz)")
    return figure


def _pulses(spectra: dict[str, Any], pulses: dict[str, Any]) -> Figure:
    times_s, hz = pulses["time_s"], pulses["frequency_hz"]
    figure = new_figure(10, 0.6 + 2.3 * len(pulses["phase"]))
    grid = figure.subplots(len(pulses["phase"]), 2, width_ratios=[3, 2], squeeze=False)
    rows = zip(grid, pulses["phase"], pulses["mean_moment_rate_nm_s"], strict=True)
    for (shapes, phases), phase, mean in rows:
        own = (spectra["phase"] == phase) & (spectra["weight"] > 0)
        peaks_s, rates = pulses["peak_time_s"][own], pulses["moment_rate_nm_s"][own]
        style: dict[str, Any] = {"color": COLOURS[phase], "alpha": 0.6}
        shapes.plot(times_s[:, None] - peaks_s, rates.T, linewidth=0.7, **style)
        shapes.plot(times_s, mean, "k", linewidth=1.8)
        width_s = np.median(pulses["resolution_s"][own])
        faded = (times_s > 0) & (np.abs(mean) < np.abs(mean).max() / 2)
        half_width_s = 5 * max(width_s, times_s[faded.argmax()])
        bar_s = np.array([-0.9 * half_width_s, width_s - 0.9 * half_width_s])
        shapes.plot(bar_s, [np.nanmax(rates)] * 2, "k", linewidth=3, solid_capstyle="butt")
        shapes.set(xlim=(-half_width_s, 1.5 * half_width_s), ylabel=f"{phase} (N m/s)")
        turns_deg = 360 * np.outer(peaks_s, hz) + 180 * (pulses["sign"][own, None] < 0)
        angles_deg = wrapped_deg(pulses["equalized_phase_deg"][own] + turns_deg)
        phases.plot(hz, angles_deg.T, ".", ms=1.5, **style)
        phases.set(ylim=(-180, 180), yticks=range(-180, 181, 90), ylabel="phase (°)")
    grid[-1, 0].set_xlabel("time (s)")
    grid[-1, 1].set_xlabel("frequency (Hz)")
    return figure
