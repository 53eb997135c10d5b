"""The seismograms of a result as ObsPy streams."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from seishpc.errors import InputError
from seishpc.groups import unit_of
from seishpc.io.result import Result
from seishpc.signal.filters import Quantity

DATA_SETS: dict[Quantity, str] = {
    "displacement": "displacement_m",
    "velocity": "velocity_m_s",
    "acceleration": "acceleration_m_s2",
}
# SEED's band codes, each with its lowest sampling rate in Hz.
_BANDS = (("F", 1000), ("C", 250), ("H", 80), ("B", 10), ("M", 1.5), ("L", 0.5), ("V", 0))
_RECEIVER_HEADERS = {
    "dist": "distance_km",
    "az": "azimuth_deg",
    "baz": "back_azimuth_deg",
    "stla": "latitude",
    "stlo": "longitude",
    "a": "p_time_s",
    "t0": "s_time_s",
}
_EVENT_HEADERS = {"evla": "event/latitude", "evlo": "event/longitude", "evdp": "event/depth_km"}
# A group with `data` and `synthetic`, a trace's index in both, and its header.
_Window = tuple[dict[str, Any], Any, dict[str, Any]]


def seismogram_name(result: Result) -> str:
    """The data set that holds the seismograms of a `synth` result."""
    for name in DATA_SETS.values():
        if result.kind == "synth" and name in result and result.file[name].ndim == 3:
            return name
    raise InputError(f"{result.path} holds no seismograms. Give the result of a synth job.")


def to_stream(result: Result) -> Any:
    """The seismograms of a `synth` result.

    Parameters
    ----------
    result : OpenResult
        From `run` or `open_result`.

    Returns
    -------
    obspy.Stream
        Z, R and T of each receiver in m, m/s or m/s2, with SAC headers in `stats.sac`. Without a
        known origin time, the origin is at 1970-01-01T00:00:00.
    """
    from obspy import Stream, Trace
    from obspy.io.sac.util import utcdatetime_to_sac_nztimes

    name, dt_s = seismogram_name(result), float(result["time_s"][1] - result["time_s"][0])
    origin = _origin(result)
    reference, leftover_us = utcdatetime_to_sac_nztimes(origin)
    shared = {key: result[path] for key, path in _EVENT_HEADERS.items() if path in result}
    shared |= {**reference, "o": 1e-6 * leftover_us, "kuser0": unit_of(name), "lcalda": 0}
    columns = {key: result[path] for key, path in _RECEIVER_HEADERS.items() if path in result}
    if "receiver_depth_km" in result:
        columns["stdp"] = 1e3 * result["receiver_depth_km"]
    traces, starts_s, components = result[name], result["start_s"], result["component"]
    stations = result["station"] if "station" in result else None  # noqa: SIM401
    stream = Stream()
    for index, motion in enumerate(traces):
        station = f"R{index + 1:03d}" if stations is None else stations[index]
        headers = shared | {key: float(values[index]) for key, values in columns.items()}
        for component, data in zip(components, motion, strict=True):
            stats = _stats(station, component, dt_s, origin + starts_s[index])
            sac = headers | {"cmpinc": 0.0 if component == "Z" else 90.0, "cmpaz": 0.0}
            if component != "Z":
                radial_deg = headers["baz"] + 180 if "baz" in headers else headers.get("az", 0.0)
                sac["cmpaz"] = (radial_deg + 90 * (component == "T")) % 360
            stream.append(Trace(np.ascontiguousarray(data), {**stats, "sac": sac}))
    return stream


def data_and_synthetics(result: Result) -> tuple[Any, Any]:
    """The fitted windows of any result that has some, or the seismograms of `synth`."""
    from obspy import Stream, Trace

    if result.kind == "synth":
        return Stream(), to_stream(result)
    streams = {"data": Stream(), "synthetic": Stream()}
    for group, index, stats in (*_source_windows(result), *_receiver_windows(result)):
        for name, stream in streams.items():
            values = group[name][index]
            stream.append(Trace(values[~np.isnan(values)], stats))
    if not streams["data"]:
        raise InputError(f"{result.path} holds no fitted seismograms. Use to_xarray for its data.")
    return streams["data"], streams["synthetic"]


def _source_windows(result: Result) -> Iterator[_Window]:
    origin = _origin(result)
    for term in result.subgroups("data") if "data" in result else ():
        for path in result.subgroups(f"{term}/windows") if f"{term}/windows" in result else ():
            group, unit = result.group(path), result.file[f"{path}/data"].attrs["units"]
            dt_s, window = float(np.diff(group["time_s"])[0]), path.rpartition("/")[2]
            for row, start_s in enumerate(group["start_s"]):
                sensor, component = group["station"][row], group["component"][row]
                stats = _stats(sensor, component, dt_s, origin + start_s)
                if sensor.count(".") == 3:  # NET.STA.LOC.BH
                    stats["location"], band = sensor.split(".")[2:]
                    stats["channel"] = band + component
                stats |= {name: float(group[name][row]) for name in ("weight", "shift_s")}
                yield group, row, stats | {"unit": unit, "window": window}


def _receiver_windows(result: Result) -> Iterator[_Window]:
    """Of layers under a station. The direct wave is at 1970-01-01; events are E001 and so on."""
    for path in result.subgroups("records") if "records" in result else ():
        group, unit = result.group(path), result.file[f"{path}/data"].attrs["units"]
        dt_s, start = float(np.diff(group["time_s"])[0]), _origin(result) + group["time_s"][0]
        for event, component in np.ndindex(group["data"].shape[:2]):
            stats = _stats(f"E{event + 1:03d}", group["component"][component], dt_s, start)
            stats |= {"event": str(group["event"][event]), "weight": 1.0, "shift_s": 0.0}
            yield group, (event, component), stats | {"unit": unit, "window": group["wave"]}


def _origin(result: Result) -> Any:
    from obspy import UTCDateTime

    return UTCDateTime(result["event/time"] if "event/time" in result else 0)  # noqa: SIM401


def _stats(name: str, component: str, dt_s: float, start: Any) -> dict[str, Any]:
    """`name` is STA, NET.STA or NET.STA.LOC."""
    network, _, station = name.partition(".") if "." in name else ("", "", name)
    station, _, location = station.partition(".")
    band = next(code for code, lowest_hz in _BANDS if 1 / dt_s >= lowest_hz)
    stats = {"network": network, "station": station, "location": location, "delta": dt_s}
    return stats | {"channel": f"{band}X{component}", "starttime": start}


def require_short_names(stream: Any, result: Result, layout: str, **most: int) -> None:
    """Refuse codes that a file format would cut short or garble."""
    for trace in stream:
        for part, length in most.items():
            code = trace.stats[part]
            if len(code) > length or not (code.isascii() and code.isprintable()):
                raise InputError(
                    f"{result.path}: {layout} has no room for the {part} code {code!r}. "
                    f"Run the job with codes of at most {length} ASCII characters."
                )
