"""Tables of the slopes of spectral ratios."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from seishpc.errors import InputError
from seishpc.io.tables import Column, read_table
from seishpc.job.faulty_rows import Exclude, usable_rows
from seishpc.methods.body_spectra.spectral_ratios import NUMERATORS, Ratios, tabulated_covariance

_MAX_RATIOS = 5000
_OPTIONAL = ("slope_s", "sigma_s", "azimuth_deg", "reference_deg", "delay_s")
_COLUMNS = (
    Column("station", ("sta", "code", "name"), text=True),
    Column("ratio", text=True),
    Column("distance_deg", blanks=True, needs_unit=True),
    Column("t_star_s", ("delta_t_star_s",), required=False, blanks=True),
    *(Column(name, required=False, blanks=True) for name in _OPTIONAL),
)


def read_ratios(path: Path, mapping: Mapping[str, str | int] | None, exclude: Exclude) -> Ratios:
    """`slope_s` is that of the ratio's logarithm against Hz: -pi times the difference of t*."""
    table = read_table(path, _COLUMNS, mapping)
    value = table.one_of("t_star_s", "slope_s")
    if len(table) > _MAX_RATIOS:
        raise InputError(f"{path}: over {_MAX_RATIOS} ratios. Average them by distance.")
    table.require(
        ~((table["distance_deg"] > 180) | (table.get("reference_deg") > 180)),
        "a distance is not 0 to 180. Give degrees.",
    )
    known = np.isin(table["ratio"], list(NUMERATORS))
    checks = {
        f"the ratio is unknown. Use {', '.join(NUMERATORS)}.": known,
        "reference_deg is the distance of the base station. Give it for P/P, and for no other.": (
            (table["ratio"] == "P/P") == (table.get("reference_deg") >= 0)
        ),
        "the distance is empty or negative. Give degrees.": table["distance_deg"] >= 0,
        f"{value} is empty. Fill it in.": np.isfinite(table[value]),
        "delay_s is not positive. Give the time from P to pP.": ~(table.get("delay_s") <= 0),
        "sigma_s is not positive. Give a standard deviation.": table.get("sigma_s", 1) > 0,
    }
    table = usable_rows(table, checks, exclude)
    between, scale = table["ratio"] == "P/P", 1 if value == "t_star_s" else -1 / np.pi
    reference_deg = np.where(between, table.get("reference_deg"), table["distance_deg"])
    azimuth_deg = np.where(between, np.nan, table.get("azimuth_deg"))
    sigma_s = abs(scale) * table["sigma_s"] if "sigma_s" in table else None
    bases = np.where(between, np.char.add("base ", reference_deg.astype(str)), table["station"])
    paths = table["distance_deg"], azimuth_deg, reference_deg, azimuth_deg, table.get("delay_s")
    values = scale * table[value], tabulated_covariance(sigma_s, bases.tolist())
    return Ratios(table["station"], table["ratio"], *paths, *values, sigma_s is not None)
