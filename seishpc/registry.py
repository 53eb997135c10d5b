"""The one table of job kinds, data types, their figures, and export formats.

It holds names only, so a run imports just what it uses.
"""

import importlib
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from seishpc.errors import InputError, suggestion


class Entry(NamedTuple):
    """The modules `package.job.JOB` and `package.figures.FIGURES`."""

    package: str
    job: str
    figures: str

    @property
    def job_module(self) -> str:
        return f"seishpc.{self.package}.job.{self.job}"

    def load_job(self) -> ModuleType:
        return importlib.import_module(self.job_module)

    def load_figures(self) -> ModuleType:
        return importlib.import_module(f"seishpc.{self.package}.figures.{self.figures}")


# By KIND or KIND-VARIANT. The job module defines `Job`, and the other `figures(result)`.
KINDS = {
    "search": Entry("search", "search", "search"),
    "attenuation": Entry("methods.body_spectra", "attenuation", "attenuation"),
    "bodywave": Entry("methods.teleseismic", "bodywave", "bodywave"),
    "depth": Entry("methods.head_waves", "depth", "depth"),
    "geometry": Entry("methods.slip", "geometry", "geometry"),
    "greens-fk": Entry("synthetics", "greens_fk", "greens"),
    "greens-modes": Entry("synthetics", "greens_modes", "greens_modes"),
    "greens-static": Entry("synthetics", "greens_static", "greens"),
    "greens-teleseismic": Entry("synthetics", "greens_teleseismic", "greens"),
    "receiver-functions": Entry("methods.receiver", "functions", "functions"),
    "receiver-response": Entry("methods.receiver", "response", "response"),
    "receiver-sweep": Entry("methods.receiver", "sweep", "sweep"),
    "receiver-underside": Entry("methods.receiver", "underside", "underside"),
    "rupture": Entry("methods.surface_waves", "rupture", "rupture"),
    "search-catalogue": Entry("methods.polarity", "catalogue", "catalogue"),
    "slip": Entry("methods.slip", "slip", "slip"),
    "spectra-body": Entry("methods.body_spectra", "spectra", "spectra"),
    "spectra-surface": Entry("methods.surface_waves", "spectra", "spectra"),
    "synth-fk": Entry("synthetics", "synth_fk", "synth"),
    "synth-head-waves": Entry("methods.head_waves", "synth", "synth"),
    "synth-modes": Entry("synthetics", "synth_modes", "synth"),
    "synth-static": Entry("synthetics", "synth_static", "synth"),
    "synth-teleseismic": Entry("methods.teleseismic", "synth", "synth"),
}
# The key that chooses a kind's variant, and its default.
VARIANT_KEYS = {
    "greens": ("engine", "fk"),
    "synth": ("engine", "fk"),
    "spectra": ("waves", "surface"),
    "receiver": ("method", "functions"),
}
# The [[data]] of a search. The job module defines `Data`. The other defines `CAPTION`,
# `panel_height_in(result, group)` and `draw_panel(panel, result, group)`, 10 inches wide.
DATA_TYPES = {
    "body-spectra": Entry("methods.body_spectra", "data", "fit"),
    "depth-phase": Entry("methods.head_waves", "data", "fit"),
    "polarity": Entry("methods.polarity", "data", "fit"),
    "regional": Entry("methods.regional", "data", "fit"),
    "static": Entry("methods.slip", "data", "fit"),
    "surface-spectra": Entry("methods.surface_waves", "data", "fit"),
    "teleseismic": Entry("methods.teleseismic", "data", "fit"),
}
# Each is a module of `seishpc.export` that defines `export(result, path)`.
EXPORT_FORMATS = (
    *("cmtsolution", "cps", "csv", "fk", "fsp", "html", "meca", "miniseed", "mseed"),
    *("pdf", "png", "quakeml", "sac", "toml"),
)


def job_kinds() -> list[str]:
    return sorted({name.partition("-")[0] for name in KINDS})


def variant_of(job_module: str) -> str:
    """Such as "fk", or empty if the kind has no variants. Results store it."""
    names = (name for name, entry in KINDS.items() if entry.job_module == job_module)
    return next(names, "").partition("-")[2].replace("-", "_")


def templates() -> dict[str, Path]:
    """The job files of `seishpc init`, which lie beside their schemas."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("**/job/*.toml"))}


def format_of(path: Path) -> str:
    """The export format that a file's suffix names."""
    suffix = path.suffix.lower().removeprefix(".")
    if (name := {"xml": "quakeml"}.get(suffix, suffix)) not in EXPORT_FORMATS:
        raise InputError(
            f"{path}: its name tells no format. Add --format, one of {', '.join(EXPORT_FORMATS)}."
        )
    return name


def load_exporter(name: str) -> ModuleType:
    if name.lower() not in EXPORT_FORMATS:
        raise InputError(f"--format {name} is unknown. {suggestion(name, EXPORT_FORMATS)}")
    return importlib.import_module(f"seishpc.export.{name.lower()}")
