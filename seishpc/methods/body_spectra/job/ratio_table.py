"""Tables of the slopes of spectral ratios."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from seishpc.errors import InputError
from seishpc.io.tables import Column, read_table
from seishpc.methods.body_spectra.spectral_ratios import NUMERATORS, Ratios, tabulated_covariance

_MOST_RATIOS = 5000
_OPTIONAL = ("azimuth_deg", "reference_deg", "delay_s")
_COLUMNS = (
    Column("station", ("sta", "code", "name"), text=True),
    Column("ratio", text=True),
    Column("distance_deg", needs_unit=True),
    Column("t_star_s", ("delta_t_star_s",), required=False),
    Column("slope_s", required=False),
    Column("sigma_s", required=False),
    *(Column(name, required=False, blanks=True) for name in _OPTIONAL),
)


def read_ratios(path: Path, mapping: Mapping[str, str | int] | None = None) -> Ratios:
    """`slope_s` is that of the ratio's logarithm against Hz: -pi times the difference of t*."""
    table = read_table(path, _COLUMNS, mapping)
    table.one_of("t_star_s", "slope_s")
    if len(table) > _MOST_RATIOS:
        raise InputError(f"{path}: over {_MOST_RATIOS} ratios. Average them by distance.")
    azimuth_deg, reference_deg, delay_s = (table.get(name) for name in _OPTIONAL)
    ratio, distance_deg = table["ratio"], table["distance_deg"]
    table.require(
        np.isin(ratio, list(NUMERATORS)), f"the ratio is unknown. Use {', '.join(NUMERATORS)}."
    )
    between = ratio == "P/P"
    table.require(
        between == np.isfinite(reference_deg),
        "reference_deg is the distance of the base station. Give it for P/P, and for no other.",
    )
    reference_deg = np.where(between, reference_deg, distance_deg)
    table.require(
        (abs(distance_deg - 90) <= 90) & (abs(reference_deg - 90) <= 90),
        "a distance is not 0 to 180. Give degrees.",
    )
    table.require(~(delay_s <= 0), "delay_s is not positive. Give the time from P to pP.")
    scale = 1 if "t_star_s" in table else -1 / np.pi
    sigma_s = None
    if "sigma_s" in table:
        table.require(table["sigma_s"] > 0, "sigma_s is not positive. Give a standard deviation.")
        sigma_s = abs(scale) * table["sigma_s"]
    denominators = np.where(
        between, np.char.add("base ", reference_deg.astype(str)), table["station"]
    )
    return Ratios(
        table["station"],
        ratio,
        distance_deg,
        np.where(between, np.nan, azimuth_deg),
        reference_deg,
        np.where(between, np.nan, azimuth_deg),
        delay_s,
        scale * table["t_star_s" if scale == 1 else "slope_s"],
        tabulated_covariance(sigma_s, denominators.tolist()),
        sigma_s is not None,
    )
