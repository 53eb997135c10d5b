"""Where the stations lie."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from seishpc.arrays import widest_gap_deg
from seishpc.earth.geodesy import KM_PER_DEGREE
from seishpc.io.result import Result
from seishpc.report.drawing import BLUE, GREEN, ORANGE, PURPLE, RED, CaptionedFigure, new_figure
from seishpc.report.labels import name_points, station_code

_MOST_LABELS = 100
_TELESEISMIC_KM = 2500
_STYLES = ((BLUE, "v", 7), (ORANGE, "^", 5.5), (GREEN, "s", 4), (PURPLE, "D", 3))


def figures(result: Result) -> Iterator[CaptionedFigure]:
    """Results that draw their sites on a map of their own have no table that is read here."""
    groups = result.subgroups("data") if "data" in result else []
    groups += [name for name in ("spectra", "recordings") if name in result]
    groups += ["/"] if result.kind == "synth" and "time_s" in result else []
    networks = {group: found for group in groups if (found := _locations(result, group))}
    if not networks:
        return
    farthest_km = max(km for locations in networks.values() for _, km in locations.values())
    unit, scale = ("°", KM_PER_DEGREE) if farthest_km > _TELESEISMIC_KM else (" km", 1.0)
    figure = new_figure(5.5, 5.7)
    named: dict[str, tuple[Any, ...]] = {}
    axes: Any = figure.add_subplot(projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
    for index, (group, locations) in enumerate(networks.items()):
        colour, marker, size = _STYLES[index % len(_STYLES)]
        points = np.array(list(locations.values())) * [np.pi / 180, 1 / scale]
        data_type = result.file[group].attrs.get("type", "stations")
        size = size if len(locations) <= _MOST_LABELS else 2.5
        axes.plot(*points.T, marker, color=colour, ms=size, label=data_type.replace("_", " "))
        if len(locations) <= _MOST_LABELS:
            named |= {station_code(n): (n, *at) for n, at in zip(locations, points, strict=True)}
    if named:
        stations, azimuths, distances = zip(*named.values(), strict=True)
        name_points(axes, stations, azimuths, distances)
    axes.plot(0, 0, "*", color=RED, ms=14, label="epicentre")
    axes.set_ylim(0, 1.15 * farthest_km / scale or 1)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 3, 5, 10], prune="lower"))
    axes.yaxis.set_major_formatter("{x:g}" + unit)
    axes.set_rlabel_position(_emptiest_deg([a for p in networks.values() for a, _ in p.values()]))
    axes.set_thetagrids(range(0, 360, 45), ["N", "NE", "E", "SE", "S", "SW", "W", "NW"])
    axes.tick_params(colors="0.4", labelsize=8)
    axes.grid(color="0.88")
    axes.set_axisbelow(True)
    figure.legend(frameon=False, loc="outside lower center", ncols=4)
    caption = "Stations by azimuth and distance from the epicentre, north up."
    yield CaptionedFigure("stations", caption, figure)


def _locations(result: Result, group: str) -> dict[str, tuple[float, float]]:
    """The azimuth in degrees and distance in km of each station whose location is known."""
    for path in (f"{group}/stations/", f"{group}/picks/", f"{group.rstrip('/')}/"):
        for distance, km in (("distance_km", 1.0), ("distance_deg", KM_PER_DEGREE)):
            columns = [path + name for name in ("station", "azimuth_deg", distance)]
            if all(column in result for column in columns):
                rows = zip(*(result[column] for column in columns), strict=True)
                return {name: (deg, km * far) for name, deg, far in rows if np.isfinite(deg + far)}
    return {}


def _emptiest_deg(azimuths_deg: list[float]) -> float:
    """The middle of the widest gap."""
    first_deg, gap_deg = widest_gap_deg(azimuths_deg)
    return (first_deg + gap_deg / 2) % 360
