"""The files of a job that place its stations, and the crusts under them."""

from collections.abc import Sequence
from pathlib import Path

from seishpc.io.places import Places, Site
from seishpc.io.station_files import read_sites
from seishpc.workflows.context import Context
from seishpc.workflows.input_policy import read_each
from seishpc.workflows.schema import ColumnMapping, Section, Strings
from seishpc.workflows.sections.model import ModelSection


class StationCrustSection(Section):
    """The crust under some stations."""

    stations: Strings = ("*",)
    """Which stations stand on it; * and ? are wild. The first table that names one holds."""
    model: ModelSection
    """Its layers, over a half-space of mantle."""


def load_places(paths: Sequence[Path], columns: ColumnMapping | None, context: Context) -> Places:
    """Among several files, one that cannot be read is listed."""
    if len(paths) == 1:
        return Places(read_sites(paths[0], columns), context.warn)
    files = read_each(context, _read_sites, columns, paths, "Reading stations") if paths else ()
    return Places((site for sites in files for site in sites), context.warn)


def _read_sites(columns: ColumnMapping | None, path: Path) -> list[Site]:
    return read_sites(path, columns)
