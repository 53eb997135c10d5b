"""Where the stations lie."""

from collections.abc import Iterator

import numpy as np

from seishpc.earth.geodesy import KM_PER_DEGREE
from seishpc.io.result import Result
from seishpc.report.drawing import BLUE, GREEN, ORANGE, PURPLE, RED, Plate, new_figure, plain

_MOST_LABELS = 60
_TELESEISMIC_KM = 2500


def figures(result: Result, groups: list[str]) -> Iterator[Plate]:
    """Each group may have a table `stations` with distance_km and azimuth_deg."""
    tables = {
        group: result.group(f"{group}/stations")
        for group in groups
        if all(f"{group}/stations/{name}" in result for name in ("distance_km", "azimuth_deg"))
    }
    tables = {g: table for g, table in tables.items() if np.isfinite(table["distance_km"]).all()}
    if not tables:
        return
    far = max(table["distance_km"].max() for table in tables.values()) > _TELESEISMIC_KM
    unit, scale = ("°", KM_PER_DEGREE) if far else (" km", 1.0)
    figure = new_figure(6, 6)
    axes = figure.add_subplot(projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
    labelled = set()
    for index, (group, table) in enumerate(tables.items()):
        places = np.radians(table["azimuth_deg"]), table["distance_km"] / scale
        colour, marker = (BLUE, ORANGE, GREEN, PURPLE)[index % 4], "v^sD"[index % 4]
        axes.plot(
            *places, marker, color=colour, ms=7 - 1.5 * (index % 4), label=result[f"{group}/type"]
        )
        for name, azimuth, distance in zip(table["station"], *places, strict=True):
            code = name.split(".")[1] if "." in name else name.split("_")[-1].split(" ")[0]
            if code not in labelled and len(table["station"]) <= _MOST_LABELS:
                labelled.add(code)
                axes.annotate(
                    plain(code), (azimuth, distance), (5, 3), textcoords="offset points", size=7
                )
    axes.plot(0, 0, "*", color=RED, ms=14)
    axes.yaxis.set_major_formatter("{x:g}" + unit)
    axes.tick_params(colors="0.4", labelsize=8)
    axes.grid(color="0.88")
    figure.legend(frameon=False, loc="lower right")
    yield Plate(
        "stations", "Stations by azimuth and distance from the epicentre, north up.", figure
    )
