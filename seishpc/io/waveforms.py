"""Waveforms in any format that ObsPy reads, except pickles, which could run code."""

import warnings
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import numpy as np

from seishpc.errors import InputError
from seishpc.signal.recording import Trace

_SAC_HEADERS = ("stla", "stlo", "dist", "az", "cmpaz", "cmpinc")
_SAC_UNSET = -12345


@dataclass(frozen=True, eq=False)
class Segment:
    """An unbroken run of samples. `headers` holds the SAC headers that are set."""

    source: str
    codes: tuple[str, str, str, str]  # network, station, location, channel
    trace: Trace
    headers: dict[str, float] = field(default_factory=dict)


def read_segments(path: Path, origin: datetime) -> list[Segment]:
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        try:
            stream = _read(path)
        except InputError:
            raise
        except Exception as error:
            cause = " ".join(str(error).split())
            raise InputError(f"{path}: damaged ({cause}). Replace or remove the file.") from None
    for complaint in complaints:
        if "MSEED" in complaint.category.__name__:
            cause = " ".join(str(complaint.message).split())
            raise InputError(f"{path}: damaged ({cause}). Replace or remove the file.")
    return segments_of(stream, str(path), origin)


def segments_of(stream: Any, source: str, origin: datetime) -> list[Segment]:
    """From an ObsPy stream. A trace without a channel name takes its component from a suffix."""
    from obspy import UTCDateTime

    zero, suffix = UTCDateTime(origin), Path(source).suffix[1:].upper()
    segments = []
    for trace in stream:
        stats = trace.stats
        if trace.data.dtype.kind not in "iuf" or stats.npts == 0 or stats.sampling_rate <= 0:
            continue  # logs and other records that are no time series
        sac = {key: value for key, value in stats.get("sac", {}).items() if value != _SAC_UNSET}
        headers = {key: float(sac[key]) for key in _SAC_HEADERS if key in sac}
        start_s = stats.starttime - zero
        if "o" in sac and "b" in sac:
            headers["origin_s"] = start_s - float(sac["b"]) + float(sac["o"])
        channel = stats.channel or (suffix if suffix in tuple("ZNERT12") else "")
        values = np.ma.filled(trace.data.astype(float), np.nan)
        segments.append(
            Segment(
                source,
                (stats.network, stats.station, stats.location, channel),
                Trace(start_s, _exact_interval_s(float(sac.get("delta", 0)), stats.delta), values),
                headers,
            )
        )
    return segments


def join(segments: list[Segment]) -> Trace | str:
    """One channel's segments as one trace with NaN in its gaps, or why they do not fit together."""
    traces = sorted((segment.trace for segment in segments), key=lambda trace: trace.start_s)
    start_s, dt_s = traces[0].start_s, traces[0].dt_s
    if any(abs(trace.dt_s / dt_s - 1) > 1e-6 for trace in traces):
        return "its segments have different sampling rates"
    firsts = [round((trace.start_s - start_s) / dt_s) for trace in traces]
    values = np.full(max(i + len(t.values) for i, t in zip(firsts, traces, strict=True)), np.nan)
    disputed = np.zeros(len(values), bool)
    for first, trace in zip(firsts, traces, strict=True):
        part = slice(first, first + len(trace.values))
        disputed[part] |= np.isfinite(values[part]) & (values[part] != trace.values)
        values[part] = trace.values
    if disputed.mean() > 0.5:
        sources = " and ".join(dict.fromkeys(segment.source for segment in segments))
        return f"different samples for the same time in {sources}"
    values[disputed] = np.nan
    return Trace(start_s, dt_s, values)


def _exact_interval_s(sac_delta_s: float, delta_s: float) -> float:
    """Single precision turns 0.04 s into 0.040000003 s."""
    for interval_s in (sac_delta_s or delta_s, delta_s):
        if interval_s < 1 and abs(round(1 / interval_s) * interval_s - 1) < 3e-7:
            return 1 / round(1 / interval_s)
    return delta_s


@cache
def _plugin(name: str, function: str) -> Any:
    return entry_points(group=f"obspy.plugin.waveform.{name}")[function].load()


def _read(path: Path) -> Any:
    from obspy.core.util.base import ENTRY_POINTS
    from obspy.core.util.decorator import uncompress_file

    @uncompress_file
    def read_plain(name: str) -> Any:
        # ObsPy's own detection would unpickle the file to see whether it is a pickle.
        for layout in ENTRY_POINTS["waveform"]:
            if layout != "PICKLE" and _plugin(layout, "isFormat")(name):
                return _plugin(layout, "readFormat")(name)
        raise InputError(
            f"{path}: not a whole waveform file of a format that ObsPy reads. "
            "Replace it, or narrow the pattern under `files` so that it is left out."
        )

    return read_plain(str(path))
