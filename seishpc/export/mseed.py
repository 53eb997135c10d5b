"""Synthetic seismograms as one miniSEED file."""

from pathlib import Path

from seishpc.io.result import Result
from seishpc.io.streams import require_short_names, to_stream


def export(result: Result, path: Path) -> None:
    stream = to_stream(result)
    require_short_names(stream, result, "miniSEED", network=2, station=5, location=2)
    with (path / f"{result.path.stem}.mseed" if path.is_dir() else path).open("wb") as file:
        stream.write(file, format="MSEED", encoding="FLOAT64")
