"""Waveforms in any format that ObsPy reads, except pickles, which could run code."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache, partial
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from seishpc.errors import InputError
from seishpc.io.miniseed import holds_records, read_miniseed
from seishpc.signal.recording import Span, Trace
from seishpc.station_names import location_code

Codes = tuple[str, str, str, str]  # network, station, location, channel

_SAC_HEADERS = ("stla", "stlo", "dist", "az", "cmpaz", "cmpinc")
_SAC_UNSET = -12345
_NAMED_CHANNEL = re.compile(r"(\w*_\w*_\w*_\w*)_[DRQM]\b")  # in libmseed's messages


class Label(NamedTuple):
    """What tells the channels of a file apart. Their codes may all be the same."""

    codes: Codes
    cmpaz: float | None
    cmpinc: float | None


@dataclass(frozen=True, eq=False)
class Segment:
    """An unbroken run of samples. `headers` holds the SAC headers that are set."""

    source: str
    codes: Codes
    trace: Trace
    headers: dict[str, float] = field(default_factory=dict)
    complaint: str | None = None  # of the reader, about this channel or its whole file

    @property
    def label(self) -> Label:
        return Label(self.codes, self.headers.get("cmpaz"), self.headers.get("cmpinc"))


@dataclass(frozen=True, eq=False)
class Heading:
    """What is known of a segment without its samples."""

    source: str
    label: Label
    span_s: Span
    headers: dict[str, float]


def read_headings(path: Path, origin: datetime) -> list[Heading]:
    return headings_of(_read(path, {"headonly": True}), str(path), origin)


def read_segments(
    path: Path, origin: datetime, spans_s: Mapping[Label, Span] | None = None
) -> list[Segment]:
    """All segments, or the parts of some channels that lie in their spans."""
    from obspy import UTCDateTime

    options = {}
    if spans_s:
        ends_s = np.ravel(list(spans_s.values()))
        zero = UTCDateTime(origin)
        options = {"starttime": zero + ends_s.min(), "endtime": zero + ends_s.max()}
    return segments_of(_read(path, options), str(path), origin, spans_s)


def headings_of(stream: Any, source: str, origin: datetime) -> list[Heading]:
    """From an ObsPy stream."""
    headings = []
    for segment, samples in _bare_segments(stream, source, origin):
        start_s, dt_s = segment.trace.start_s, segment.trace.dt_s
        span_s = start_s, start_s + (samples - 1) * dt_s
        headings.append(Heading(source, segment.label, span_s, segment.headers))
    return headings


def segments_of(
    stream: Any, source: str, origin: datetime, spans_s: Mapping[Label, Span] | None = None
) -> list[Segment]:
    """From an ObsPy stream."""
    segments = []
    for segment, _ in _bare_segments(stream, source, origin):
        if spans_s is not None and segment.label not in spans_s:
            continue
        part = segment.trace.between(*spans_s[segment.label]) if spans_s else segment.trace
        if len(part.values):
            # This is a copy: a view would keep the whole file in memory.
            values = np.ma.filled(part.values.astype(float), np.nan)
            segments.append(replace(segment, trace=replace(part, values=values)))
    return segments


def _bare_segments(stream: Any, source: str, origin: datetime) -> list[tuple[Segment, int]]:
    """With ObsPy's own arrays, which may be empty, and the number of samples in the headers."""
    from obspy import UTCDateTime

    zero, segments = UTCDateTime(origin), []
    for trace in stream:
        stats = trace.stats
        if trace.data.dtype.kind not in "iuf" or stats.npts == 0 or stats.sampling_rate <= 0:
            continue  # logs and other records that are no time series
        sac = {key: value for key, value in stats.get("sac", {}).items() if value != _SAC_UNSET}
        headers = {
            key: float(sac[key]) for key in _SAC_HEADERS if np.isfinite(sac.get(key, np.nan))
        }
        start_s = stats.starttime - zero
        if "o" in sac and "b" in sac:
            headers["origin_s"] = start_s - float(sac["b"]) + float(sac["o"])
        codes = stats.network, stats.station, location_code(stats.location), stats.channel
        dt_s = _exact_interval_s(float(sac.get("delta", 0)), stats.delta)
        segment = Segment(
            source, codes, Trace(start_s, dt_s, trace.data), headers, stats.get("complaint")
        )
        segments.append((segment, stats.npts))
    return segments


def join(segments: list[Segment]) -> tuple[Trace, list[str]] | str:
    """One channel's segments as one trace with NaN in its gaps, and the cautions; or why they do
    not fit together. The rate is that of the segment that holds most after the origin.
    """
    every = sorted((segment.trace for segment in segments), key=lambda trace: trace.start_s)
    if len(every) == 1:
        return every[0], []
    dt_s = max(every, key=lambda trace: trace.end_s - max(trace.start_s, 0)).dt_s
    traces, cautions = [], []
    for trace in every:
        if abs(trace.dt_s - dt_s) * len(trace.values) < dt_s:
            traces.append(trace)
        else:
            cautions.append(
                f"segments of {1 / trace.dt_s:.8g} samples/s are not used, since the event is "
                f"recorded at {1 / dt_s:.8g}"
            )
    start_s = next(trace.start_s for trace in traces if trace.dt_s == dt_s)
    # Each is placed by its middle, which halves any drift.
    firsts = [
        round(((t.start_s + t.end_s) / 2 - start_s) / dt_s - (len(t.values) - 1) / 2)
        for t in traces
    ]
    start_s, firsts = start_s + min(firsts) * dt_s, [first - min(firsts) for first in firsts]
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
    return Trace(start_s, dt_s, values), cautions


def _exact_interval_s(sac_delta_s: float, delta_s: float) -> float:
    """Single precision turns 0.04 s into 0.040000003 s."""
    for interval_s in (sac_delta_s or delta_s, delta_s):
        if interval_s < 1 and abs(round(1 / interval_s) * interval_s - 1) < 3e-7:
            return 1 / round(1 / interval_s)
    return delta_s


@cache
def _plugin(name: str, function: str) -> Any:
    return entry_points(group=f"obspy.plugin.waveform.{name}")[function].load()


def _read(path: Path, options: dict[str, Any]) -> Any:
    """`options` may save work, where the format allows it."""
    from obspy.core.util.base import ENTRY_POINTS
    from obspy.core.util.decorator import uncompress_file

    @uncompress_file
    def read_plain(name: str) -> Any:
        # ObsPy's own detection would unpickle the file to see whether it is a pickle.
        layouts = (layout for layout in ENTRY_POINTS["waveform"] if layout != "PICKLE")
        layout = next((one for one in layouts if _plugin(one, "isFormat")(name)), None)
        if layout == "MSEED" or (layout is None and holds_records(Path(name))):
            return _read_records(Path(name), options)
        if layout is None:
            raise InputError(f"{path}: not a whole waveform file of a format that ObsPy reads.")
        if layout == "SAC" and "headonly" in options:
            return _plugin(layout, "readFormat")(name, headonly=True)
        return _plugin(layout, "readFormat")(name)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            stream = read_plain(str(path))
        except (InputError, MemoryError):
            raise
        except Exception as error:
            cause = " ".join(str(error).split())
            raise InputError(f"{path}: damaged ({cause}).") from None
    if not stream and "starttime" not in options:
        raise InputError(f"{path}: it holds no waveforms that can be read.")
    return stream


def _read_records(path: Path, options: dict[str, Any]) -> Any:
    stream, complaints = read_miniseed(path, partial(_plugin("MSEED", "readFormat"), **options))
    subjects = {text: _NAMED_CHANNEL.findall(text) for text in complaints}
    for trace in stream:
        name = trace.id.replace(".", "_")
        own = (text for text, names in subjects.items() if name in names or not names)
        trace.stats.complaint = next(own, None)
    return stream
