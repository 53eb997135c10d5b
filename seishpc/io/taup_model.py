"""Spherical models in TauP's .nd and .tvel layouts, and those that come with ObsPy."""

import importlib.util
from collections.abc import Callable
from dataclasses import fields
from functools import cache
from pathlib import Path

import numpy as np

from seishpc.earth.spherical import NodeError, SphericalModel
from seishpc.errors import InputError, suggestion
from seishpc.io.tables import Row
from seishpc.io.text import read_text

SUFFIXES = (".nd", ".tvel")
_BOUNDARIES = ("mantle", "moho", "outer-core", "cmb", "inner-core", "iocb", "icocb")
_SHORT_NAMES = {"ak135f": "ak135f_no_mud"}
_TVEL_TITLE_LINES = 2


def read_spherical_model(
    path: Path, warn: Callable[[str], None] = lambda message: None
) -> SphericalModel:
    """Read rows of depth, vp, vs, density and optionally qp and qs. A Q of 0 is elastic."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(
            f"{path}: the name does not tell the layout. End it in .nd, or in .tvel if two title "
            "lines come first."
        )
    rows = _node_rows(path)
    if not rows:
        raise InputError(f"{path}: the file holds no nodes. Check that it is the right file.")
    nodes = np.zeros((len(rows), 6))
    for node, row in zip(nodes, rows, strict=True):
        if len(row.cells) not in (4, 6) or len(row.cells) != len(rows[0].cells):
            raise row.error(
                f"{len(row.cells)} columns. Give depth, vp, vs and density, and qp and qs in all "
                "rows or none."
            )
        for index, field in enumerate(fields(SphericalModel)[: len(row.cells)]):
            node[index] = row.number(index, field.name)
    nodes[:, 4:][nodes[:, 4:] == 0] = np.inf
    try:
        model = SphericalModel(*nodes.T)
    except NodeError as error:
        raise rows[error.index].error(error.problem) from None
    if not model.reaches_centre:
        warn(f"{path.name} ends at {model.depth_km[-1]:g} km: it is read as the earth's top part.")
    return model


def model_names() -> list[str]:
    return sorted([*_named_files(), *_SHORT_NAMES])


@cache
def named_model(name: str) -> SphericalModel:
    """One of ObsPy's models, such as "ak135" and "iasp91", or "ak135f", "prem" and "jb" with Q."""
    path = _named_files().get(_SHORT_NAMES.get(name.lower(), name.lower()))
    if path is None:
        raise InputError(f"no earth model is named {name!r}. {suggestion(name, model_names())}")
    return read_spherical_model(path)


def _named_files() -> dict[str, Path]:
    # Importing TauP would take a second; only its folder is needed.
    package = importlib.util.find_spec("obspy")
    if package is None or package.origin is None:
        raise InputError("named earth models come with ObsPy, which is missing. Install obspy.")
    folder = Path(package.origin).parent / "taup" / "data"
    return {path.stem: path for path in folder.iterdir() if path.suffix in SUFFIXES}


def _node_rows(path: Path) -> list[Row]:
    titles = _TVEL_TITLE_LINES if path.suffix.lower() == ".tvel" else 0
    rows = []
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        row = Row(path, number, line.partition("#")[0].partition("//")[0].split())
        is_node = bool(row.cells) and all(cell[0] in "0123456789.+-" for cell in row.cells)
        if number <= titles:
            if is_node and len(row.cells) >= 4:
                raise row.error("a .tvel file starts with two title lines. Add them.")
        elif len(row.cells) == 1 and not is_node:
            if row.cells[0].lower() not in _BOUNDARIES:
                raise row.error(
                    f"{row.cells[0]!r} names no boundary. {suggestion(row.cells[0], _BOUNDARIES)}"
                )
        elif row.cells:
            rows.append(row)
    return rows
