"""Synthetic seismograms as a folder of SAC files."""

from pathlib import Path
from urllib.parse import quote

from seishpc.export._trees import make_folder
from seishpc.io.result import Result
from seishpc.io.streams import require_short_names, to_stream


def export(result: Result, path: Path) -> None:
    stream = to_stream(result)
    require_short_names(stream, result, "SAC", network=8, station=8, location=8)
    make_folder(path)
    for trace in stream:
        # Quoting keeps any name inside the folder. A leading dot would hide the file.
        name = quote(trace.id, safe="").lstrip(".")
        with (path / f"{name}.sac").open("wb") as file:
            trace.write(file, format="SAC")
