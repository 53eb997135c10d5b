"""Teleseismic seismograms, lined up on the direct wave."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from seishpc.earth.geodesy import KM_PER_DEGREE
from seishpc.groups import unit_of
from seishpc.io.result import Result
from seishpc.io.streams import seismogram_name
from seishpc.report.drawing import BLUE, DATA, CaptionedFigure, new_figure, plain

_MAX_RECEIVERS, _NAMED_RAYS, _SHOWN_S = 50, 5, 40.0


def figures(result: Result) -> Iterator[CaptionedFigure]:
    name, phase = seismogram_name(result), result["phase"]
    stations, distances_deg = result["station"], result["distance_km"] / KM_PER_DEGREE
    azimuths_deg, onsets_s = result["azimuth_deg"], result[f"{phase.lower()}_time_s"]
    order = np.lexsort((distances_deg, azimuths_deg))[:: -(-len(stations) // _MAX_RECEIVERS)]
    # The names of rays stand in a band of their own, above the traces.
    row_in, height = (0.95, 0.26) if "arrivals" in result else (0.6, 0.42)
    figure = new_figure(10, 1.2 + row_in * max(len(order), 3))
    panels = figure.subplots(1, 2 if phase == "P" else 3, sharex=True, sharey=True)
    arrivals, span_s = result.group("arrivals") if "arrivals" in result else {}, [0.0, _SHOWN_S]
    for row, receiver in enumerate(order):
        traces = result.file[name][receiver]
        times_s = result["start_s"][receiver] + result["time_s"] - onsets_s[receiver]
        peak = np.abs(traces).max() or 1
        span_s += times_s[np.abs(traces).max(axis=0) > 0.03 * peak].tolist()
        for axes, trace in zip(panels, traces, strict=False):
            axes.plot(times_s, row - height * trace / peak, color=DATA, lw=0.8)
        note, edge = f"{peak:.2g} {unit_of(name)}", panels[-1].get_yaxis_transform()
        panels[-1].text(1, row - 0.08, note, size=7, ha="right", color="0.35", transform=edge)
        named = {"P": panels[0]} if phase == "P" else {"SV": panels[1], "SH": panels[2]}
        for wave, axes in named.items() if arrivals else ():
            own = (arrivals["station"] == stations[receiver]) & (arrivals["wave"] == wave)
            rays = {name: values[own] for name, values in arrivals.items()}
            _name_rays(axes, row, rays, onsets_s[receiver], 0.04 * max(span_s))
    for axes, component in zip(panels, "ZRT", strict=False):
        axes.set(title=component, xlabel=f"time after the centroid of {phase} (s)")
    labels = [
        f"{plain(stations[r])}\n{distances_deg[r]:.0f}°, az {azimuths_deg[r]:.0f}°" for r in order
    ]
    panels[0].set_yticks(range(len(order)), labels, size=7)
    panels[0].set(ylim=(len(order) - 0.4, -0.7), xlim=(min(span_s) - 5, max(span_s) + 5))
    caption = (
        f"{phase} in order of azimuth. Each row has its own scale, whose peak is at its right."
    )
    yield CaptionedFigure("seismograms", caption, figure)


def _name_rays(axes: Axes, row: int, rays: dict[str, Any], zero_s: float, gap_s: float) -> None:
    """The largest ones, as far as their names find room."""
    taken_s: list[float] = []
    for ray in np.argsort(-np.hypot(rays["amplitude"], rays["quadrature"]))[:_NAMED_RAYS]:
        time_s = rays["time_s"][ray] - zero_s
        if all(abs(time_s - other_s) > gap_s for other_s in taken_s):
            taken_s.append(time_s)
            style: dict[str, Any] = {"size": 6, "color": BLUE, "ha": "center", "va": "bottom"}
            axes.text(
                time_s, row - 0.29, plain(rays["name"][ray]), rotation=90, clip_on=True, **style
            )
