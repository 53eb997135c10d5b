"""Point sources as QuakeML 1.2."""

from pathlib import Path

from seishpc.export._catalog import catalog
from seishpc.export._point_sources import point_sources
from seishpc.io.result import Result


def export(result: Result, path: Path) -> None:
    catalog(point_sources(result)).write(str(path), format="QUAKEML")
