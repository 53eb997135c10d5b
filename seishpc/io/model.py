"""Layered models as a table with a header, in the FK layout, or as model96."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.flattening import SphericalLayers
from seishpc.earth.geodesy import EARTH_RADIUS_KM
from seishpc.earth.layered import LayeredModel, LayerError
from seishpc.errors import InputError
from seishpc.io.layer_rows import model_of_rows
from seishpc.io.result import Result
from seishpc.io.rows import is_number
from seishpc.io.tables import Column, Row, Table, read_rows, read_table
from seishpc.io.text import read_text

ModelFormat = Literal["csv", "fk", "fk-ratio", "model96"]
_COLUMNS = (
    Column("thickness_km", ("thickness", "thick", "thk", "h", "dz"), required=False),
    Column("vp_km_s", ("vp", "alpha", "p_velocity", "p_vel")),
    Column("vs_km_s", ("vs", "beta", "s_velocity", "s_vel")),
    Column("density_g_cm3", ("density", "rho", "dens", "den")),
    Column("qp", ("q_alpha", "qa"), required=False),
    Column("qs", ("q_beta", "qb", "q_mu"), required=False),
)
_TOP = Column("top_km", ("top", "top_depth", "depth_to_top"), required=False)
# No rock as slow as the crust's lies this deep, unless its depth is in metres.
_CRUSTAL_VP_KM_S, _DOUBTFUL_DEPTH_KM, _IMPOSSIBLE_DEPTH_KM = 7.0, 200.0, 800.0
_MODEL96_HEADER_LINES = 12
MOST_MODEL_LINES = 100_000


def lack_of_q(name: str) -> str:
    return f"{name} has no qp and qs: the model is elastic."


def read_layered_model(
    path: Path,
    layout: ModelFormat | None = None,
    warn: Callable[[str], None] = lambda message: None,
    mapping: Mapping[str, str | int] | None = None,
    needs_q: bool = True,
) -> LayeredModel:
    """`warn` hears of every default that fills a gap; of those for Q only if the job `needs_q`."""
    rows = read_rows(path, MOST_MODEL_LINES)
    layout = layout or _recognise(path, rows, mapping)
    if layout == "csv":
        rows, layers = _table(path, mapping, warn, needs_q)
    elif layout == "model96":
        rows, layers = _model96(rows, warn)
    else:
        layers = _fk(rows, layout == "fk-ratio", warn, needs_q)
    layers[:, 4:][layers[:, 4:] == 0] = np.inf
    try:
        model, kept = model_of_rows(layers, path.name, warn)
    except LayerError as error:
        raise rows[error.index].error(error.problem) from None
    _check_depths(model, [rows[index] for index in kept], warn)
    return model


def stored_model(result: Result) -> LayeredModel:
    """The model with which a result or library was computed."""
    kind = SphericalLayers if "model/earth_radius_km" in result else LayeredModel
    return kind(*(result[f"model/{column.name}"] for column in _COLUMNS))


def _table(
    path: Path, mapping: Mapping[str, str | int] | None, warn: Callable[[str], None], needs_q: bool
) -> tuple[list[Row], Floats]:
    # A layer that is absent need have no values.
    table = read_table(path, (*(replace(c, blanks=True) for c in _COLUMNS), _TOP), mapping)
    if ("qp" in table) != ("qs" in table):
        raise InputError(f"{path}: only one of qp and qs is given. Give both or neither.")
    if needs_q and "qp" not in table:
        warn(lack_of_q(path.name))
    thickness_km = _thicknesses_km(table, warn)
    absent = np.append(thickness_km[:-1] == 0, False)
    names = [column.name for column in _COLUMNS[1:] if column.name in table]
    for name in names:
        table.require(absent | ~np.isnan(table[name]), f"{name} is empty. Write a number there.")
    return table.rows, np.column_stack([thickness_km, *(table[name] for name in names)])


def _above_datum(path: Path, height_km: float) -> str:
    return (
        f"{path.name} begins {height_km:g} km above its datum. Depths in the job and the result "
        f"count from the model's top, so add {height_km:g} km to one that counts from the datum."
    )


def _thicknesses_km(table: Table, warn: Callable[[str], None]) -> Floats:
    if "thickness_km" in table:
        given = np.isfinite(table["thickness_km"][:-1])
        table.require(given, "the thickness is empty, as only the last row's may be. Fill it in.")
        return table["thickness_km"]
    if "top_km" not in table:
        raise InputError(
            f"{table.path}: no column is headed thickness_km or top_km. Rename one, or give its "
            "header or number in the job, as in columns.thickness_km = 1."
        )
    top_km = table["top_km"]
    table.require(top_km[:1] <= 0, "the first layer's top is not 0. Count from there.")
    if top_km[0] < 0:
        warn(_above_datum(table.path, -top_km[0]))
    return np.append(np.diff(top_km), 0)


def _check_depths(model: LayeredModel, rows: list[Row], warn: Callable[[str], None]) -> None:
    doubts = []
    for row, top_km, vp_km_s in zip(rows, model.top_km, model.vp_km_s, strict=True):
        slow = vp_km_s < _CRUSTAL_VP_KM_S
        problem = (
            f"a layer with a vp of {vp_km_s:g} km/s begins at a depth of {top_km:g} km. If the "
            "thicknesses are in metres, give km, or head the column thickness_m."
        )
        if top_km > (_IMPOSSIBLE_DEPTH_KM if slow else EARTH_RADIUS_KM):
            raise row.error(problem)
        if slow and top_km > _DOUBTFUL_DEPTH_KM:
            doubts.append(f"{row.path.name}: {problem}")
    if doubts:
        warn(doubts[0])


def _recognise(path: Path, rows: list[Row], mapping: Mapping[str, str | int] | None) -> ModelFormat:
    if rows[0].cells[0].upper().startswith("MODEL.01"):
        return "model96"
    if mapping or not all(map(is_number, rows[0].cells)):
        return "csv"
    # A comment may serve as the header.
    if not re.search(r"(?im)^\W*#.*\b(vp|alpha)", read_text(path)):
        raise rows[0].error(
            "without a header the order of the columns is unknown. Add the header "
            'thickness_km,vp_km_s,vs_km_s,density_g_cm3,qp,qs, or set format = "fk" under [model] '
            'for thickness, vs, vp, density, qs, qp ("fk-ratio" if column 3 is vp/vs).'
        )
    return "csv"


def _numbers(row: Row, fewest: int, most: int, layout: str) -> list[float]:
    if not fewest <= len(row.cells) <= most:
        raise row.error(f"{len(row.cells)} columns. A row must hold {layout}.")
    given = [row.number(index, f"column {index + 1}") for index in range(len(row.cells))]
    return given + [0.0] * (most - len(given))


def _fk(rows: list[Row], ratio: bool, warn: Callable[[str], None], needs_q: bool) -> Floats:
    layers, defaults = [], set()
    for row in rows:
        thickness, vs, vp, density, qs, qp = _numbers(row, 3, 6, "thickness vs vp [density qs qp]")
        absent = thickness == 0 and row is not rows[-1]
        if absent and row is rows[0] and vs > 0:
            raise row.error(
                "to FK a first thickness of 0 means a half-space in place of the free surface, "
                "which is not supported. Remove the row."
            )
        if ratio:
            vp *= vs
        if density > 20 and qp == 0:
            density, qs, qp = 0, density, qs
        rules = {"density = 0.77 + 0.32 vp": density}
        if needs_q:
            rules |= {"qs = 500": qs, "qp = 2 qs": qp}
        defaults |= {rule for rule, given in rules.items() if not (given or absent)}
        qs = qs or 500
        layers.append([thickness, vp, vs, density or 0.77 + 0.32 * vp, qp or 2 * qs, qs])
    if defaults:
        warn(f"{rows[0].path.name}: FK's defaults fill the gaps: {', '.join(sorted(defaults))}.")
    return np.array(layers)


def _model96(rows: list[Row], warn: Callable[[str], None]) -> tuple[list[Row], Floats]:
    header = {row.line - rows[0].line + 1: row for row in rows}
    for line, word in ((3, "ISOTROPIC"), (4, "KGS"), (7, "CONSTANT")):
        if line not in header or header[line].cells[0].upper() != word:
            raise header.get(line, rows[0]).error(
                f"line {line} of a model96 file must say {word}. Other models are not supported."
            )
    if 5 in header and header[5].cells[0].upper() == "SPHERICAL":
        warn(f"{rows[0].path.name} says SPHERICAL EARTH; its layers are read as they stand.")
    body = [row for line, row in header.items() if line > _MODEL96_HEADER_LINES]
    if not body:
        raise rows[-1].error("no layers follow the 12 header lines. Add them.")
    layers = []
    for row in body:
        values = _numbers(row, 6, 10, "H VP VS RHO QP QS ETAP ETAS FREFP FREFS")
        if any(values[6:8]) and (values[0] or row is body[-1]):
            raise row.error("Q depends on frequency here. Set ETAP and ETAS to 0.")
        for wave in (0, 1):
            q = values[4 + wave] = 1 / q if 0 < (q := values[4 + wave]) < 1 else q
            if q > 0 and (reference_hz := values[8 + wave]) > 0:
                # The same dispersion law, restated at 1 Hz.
                factor = 1 - np.log(reference_hz) / (np.pi * q)
                values[1 + wave] *= factor
                values[4 + wave] *= factor
        layers.append(values[:6])
    found = np.array(layers)
    # Only the leading rows can lie above the datum.
    above = np.flatnonzero(np.logical_and.accumulate(found[:-1, 0] <= 0))
    if height_km := -found[above, 0].sum():
        warn(_above_datum(rows[0].path, height_km))
        found[above, 0] *= -1
    return body, found
