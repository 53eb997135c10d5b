"""The files of a job that locate its stations."""

from collections.abc import Sequence
from pathlib import Path

from seishpc.io.station_coordinates import Site, StationCoordinates
from seishpc.io.station_files import read_sites
from seishpc.job.context import Context
from seishpc.job.input_policy import read_each
from seishpc.job.schema import ColumnMapping


def load_coordinates(
    paths: Sequence[Path], columns: ColumnMapping | None, context: Context
) -> StationCoordinates:
    """Among several files, one that cannot be read is listed."""
    if len(paths) == 1:
        return StationCoordinates(read_sites(paths[0], columns), context.note)
    files = read_each(context, _read_sites, columns, paths, "Reading stations") if paths else ()
    return StationCoordinates((site for sites in files for site in sites), context.note)


def _read_sites(columns: ColumnMapping | None, path: Path) -> list[Site]:
    return read_sites(path, columns)
