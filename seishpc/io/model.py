"""Layered models as a table with a header, in the FK layout, or as model96."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Literal

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.flattening import Shells
from seishpc.earth.layered import LayeredModel, LayerError
from seishpc.errors import InputError
from seishpc.io.result import Result
from seishpc.io.tables import Column, Row, read_rows, read_table

ModelFormat = Literal["csv", "fk", "fk-ratio", "model96"]
_COLUMNS = (
    Column("thickness_km", ("thickness", "thick", "h")),
    Column("vp_km_s", ("vp", "alpha")),
    Column("vs_km_s", ("vs", "beta")),
    Column("density_g_cm3", ("density", "rho", "rho_g_cm3")),
    Column("qp", required=False),
    Column("qs", required=False),
)
_MODEL96_HEADER_LINES = 12


def read_layered_model(
    path: Path,
    layout: ModelFormat | None = None,
    warn: Callable[[str], None] = lambda message: None,
    mapping: Mapping[str, str | int] | None = None,
) -> LayeredModel:
    """Read a model. `warn` hears of every default that fills a gap in the file."""
    rows = read_rows(path)
    layout = layout or _recognise(rows)
    if layout == "csv":
        table = read_table(path, _COLUMNS, mapping)
        if ("qp" in table) != ("qs" in table):
            raise InputError(f"{path}: only one of qp and qs is given. Give both or neither.")
        if "qp" not in table:
            warn(f"{path.name} has no qp and qs: the model is elastic.")
        rows, layers = table.rows, np.column_stack(list(table.columns.values()))
    elif layout == "model96":
        rows, layers = _model96(rows, warn)
    else:
        layers = _fk(rows, layout == "fk-ratio", warn)
    layers[:, 4:][layers[:, 4:] == 0] = np.inf
    try:
        return LayeredModel(*layers.T)
    except LayerError as error:
        raise rows[error.index].error(error.problem) from None


def stored_model(result: Result) -> LayeredModel:
    """The model with which a result or library was computed."""
    kind = Shells if "model/earth_radius_km" in result else LayeredModel
    return kind(*(result[f"model/{column.name}"] for column in _COLUMNS))


def _recognise(rows: list[Row]) -> ModelFormat:
    if rows[0].cells[0].upper().startswith("MODEL.01"):
        return "model96"
    if rows[0].cells[0][:1] in "0123456789.+-":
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
