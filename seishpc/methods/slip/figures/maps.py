"""What all maps of a slip result share. They are drawn in km east and north of its origin."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, Locator, MaxNLocator

from seishpc.arrays import Floats, wrapped_deg
from seishpc.earth.geodesy import Coordinates
from seishpc.io.result import Result

STAR: Any = {"marker": "*", "ms": 13, "mfc": "white", "mec": "black", "ls": "none", "zorder": 6}


def origin_of(result: Result) -> Coordinates | None:
    if "origin" not in result:
        return None
    return Coordinates(result["origin/latitude"], result["origin/longitude"])


def hypocentre_km(result: Result) -> Floats | None:
    """North, east and depth, which may be NaN."""
    if "event" not in result or not (origin := origin_of(result)):
        return None
    event = result.group("event")
    place_km = origin.to_local_km(event["latitude"], event["longitude"])
    return np.append(place_km, event.get("depth_km", np.nan))


def label_map(axes: Axes, origin: Coordinates | None) -> None:
    """Latitude and longitude along the left and lower edges, or km if there is no origin."""
    axes.set_aspect("equal")
    if origin is None:
        axes.set(xlabel="east (km)", ylabel="north (km)")
        return
    for axis, is_longitude in ((axes.xaxis, True), (axes.yaxis, False)):
        ticks = _DegreeTicks(axes, origin, is_longitude)
        axis.set_major_locator(ticks)
        axis.set_major_formatter(_DegreeLabels(ticks))


class _DegreeTicks(Locator):
    """Where round degrees cross the edge of a map, whatever limits it is given later."""

    def __init__(self, axes: Axes, origin: Coordinates, is_longitude: bool) -> None:
        self.axes, self.origin, self.is_longitude = axes, origin, is_longitude

    def degrees(self, along_km: Any) -> Floats:
        left_km, bottom_km = self.axes.get_xlim()[0], self.axes.get_ylim()[0]
        if not self.is_longitude:
            return self.origin.to_geographic(*np.broadcast_arrays(along_km, left_km))[0]
        longitude = self.origin.to_geographic(*np.broadcast_arrays(bottom_km, along_km))[1]
        return self.origin.longitude + wrapped_deg(longitude - self.origin.longitude)

    def __call__(self) -> Any:
        limits_km = self.axes.get_xlim() if self.is_longitude else self.axes.get_ylim()
        along_km = np.linspace(limits_km[0], limits_km[1], 65)
        degrees = self.degrees(along_km)
        axis = self.axes.xaxis if self.is_longitude else self.axes.yaxis
        count = int(np.clip(axis.get_tick_space() * 0.6, 2, 6))
        even = MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(degrees[0], degrees[-1])
        return np.interp(even[(even >= degrees[0]) & (even <= degrees[-1])], degrees, along_km)


class _DegreeLabels(Formatter):
    def __init__(self, ticks: _DegreeTicks) -> None:
        self.ticks = ticks

    def __call__(self, x: float, pos: int | None = None) -> str:
        degrees = round(float(wrapped_deg(self.ticks.degrees(x))), 3)
        side = ("WE" if self.ticks.is_longitude else "SN")[degrees > 0] * (degrees % 180 != 0)
        return f"{abs(degrees):g}°{side}"
