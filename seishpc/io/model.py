"""Layered models as a table with a header, in the FK layout, or as model96."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Literal

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.flattening import Shells
from seishpc.earth.geodesy import EARTH_RADIUS_KM
from seishpc.earth.layered import LayeredModel, LayerError
from seishpc.errors import InputError
from seishpc.io.result import Result
from seishpc.io.rows import is_number
from seishpc.io.tables import Column, Row, Table, read_rows, read_table
from seishpc.io.text import read_text

ModelFormat = Literal["csv", "fk", "fk-ratio", "model96"]
_COLUMNS = (
    Column("thickness_km", ("thickness", "thick", "thk", "h", "dz"), required=False, blanks=True),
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
LACKS_Q = "has no qp and qs: the model is elastic."


def read_layered_model(
    path: Path,
    layout: ModelFormat | None = None,
    warn: Callable[[str], None] = lambda message: None,
    mapping: Mapping[str, str | int] | None = None,
) -> LayeredModel:
    """Read a model. `warn` hears of every default that fills a gap in the file."""
    rows = read_rows(path)
    layout = layout or _recognise(path, rows, mapping)
    if layout == "csv":
        table = read_table(path, (*_COLUMNS, _TOP), mapping)
        if ("qp" in table) != ("qs" in table):
            raise InputError(f"{path}: only one of qp and qs is given. Give both or neither.")
        if "qp" not in table:
            warn(f"{path.name} {LACKS_Q}")
        values = [table[column.name] for column in _COLUMNS[1:] if column.name in table]
        rows, layers = table.rows, np.column_stack([_thicknesses_km(table), *values])
    elif layout == "model96":
        rows, layers = _model96(rows, warn)
    else:
        layers = _fk(rows, layout == "fk-ratio", warn)
    layers[:, 4:][layers[:, 4:] == 0] = np.inf
    try:
        model = LayeredModel(*layers.T)
    except LayerError as error:
        raise rows[error.index].error(error.problem) from None
    _check_depths(model, rows, warn)
    return model


def stored_model(result: Result) -> LayeredModel:
    """The model with which a result or library was computed."""
    kind = Shells if "model/earth_radius_km" in result else LayeredModel
    return kind(*(result[f"model/{column.name}"] for column in _COLUMNS))


def _thicknesses_km(table: Table) -> Floats:
    if "thickness_km" in table:
        given = np.isfinite(table["thickness_km"][:-1])
        table.require(given, "the thickness is empty, as only the last row's may be. Fill it in.")
        return table["thickness_km"]
    if "top_km" not in table:
        raise InputError(
            f"{table.path}: no column is headed thickness_km or top_km. Rename one, or give its "
            "header or number in the job, as in columns.thickness_km = 1."
        )
    table.require(table["top_km"][:1] == 0, "the first layer's top is not 0. Count from there.")
    return np.append(np.diff(table["top_km"]), 0)


def _check_depths(model: LayeredModel, rows: list[Row], warn: Callable[[str], None]) -> None:
    for row, top_km, vp_km_s in zip(rows, model.top_km, model.vp_km_s, strict=True):
        slow = vp_km_s < _CRUSTAL_VP_KM_S
        problem = (
            f"a layer with a vp of {vp_km_s:g} km/s begins at a depth of {top_km:g} km. If the "
            "thicknesses are in metres, give km, or head the column thickness_m."
        )
        if top_km > (_IMPOSSIBLE_DEPTH_KM if slow else EARTH_RADIUS_KM):
            raise row.error(problem)
        if slow and top_km > _DOUBTFUL_DEPTH_KM:
            warn(f"{row.path.name}: {problem}")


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


def _fk(rows: list[Row], ratio: bool, warn: Callable[[str], None]) -> Floats:
    layers, defaults = [], set()
    for row in rows:
        thickness, vs, vp, density, qs, qp = _numbers(row, 3, 6, "thickness vs vp [density qs qp]")
        if ratio:
            vp *= vs
        if density > 20 and qp == 0:
            density, qs, qp = 0, density, qs
        rules = {"density = 0.77 + 0.32 vp": density, "qs = 500": qs, "qp = 2 qs": qp}
        defaults |= {rule for rule, given in rules.items() if not given}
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
        if any(values[6:8]):
            raise row.error("Q depends on frequency here. Set ETAP and ETAS to 0.")
        for wave in (0, 1):
            q = values[4 + wave] = 1 / q if 0 < (q := values[4 + wave]) < 1 else q
            if q > 0 and (reference_hz := values[8 + wave]) > 0:
                # The same dispersion law, restated at 1 Hz.
                factor = 1 - np.log(reference_hz) / (np.pi * q)
                values[1 + wave] *= factor
                values[4 + wave] *= factor
        layers.append(values[:6])
    return body, np.array(layers)
