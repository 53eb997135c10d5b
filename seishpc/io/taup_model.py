"""Spherical models in TauP's .nd and .tvel layouts, and those that come with ObsPy."""

import importlib.util
from collections.abc import Callable
from dataclasses import fields
from functools import cache
from pathlib import Path

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.geodesy import EARTH_RADIUS_KM
from seishpc.earth.spherical import NodeError, SphericalModel
from seishpc.errors import InputError, suggestion
from seishpc.io.model import MOST_MODEL_LINES
from seishpc.io.tables import Row
from seishpc.io.text import read_text

SUFFIXES = (".nd", ".tvel")
_BOUNDARIES = ("mantle", "moho", "outer-core", "cmb", "inner-core", "iocb", "icocb")
_SHORT_NAMES = {"ak135f": "ak135f_no_mud"}
_TVEL_TITLE_LINES = 2
_WATER_G_CM3 = 1.03


def read_spherical_model(
    path: Path, warn: Callable[[str], None] = lambda message: None
) -> SphericalModel:
    """Read rows of depth, vp, vs and optionally density, qp and qs. A Q of 0 is elastic."""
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
        if len(row.cells) not in (3, 4, 6) or len(row.cells) != len(rows[0].cells):
            raise row.error(
                f"{len(row.cells)} columns. Give depth, vp and vs; density in all rows or none; "
                "and after it qp and qs in all rows or none."
            )
        for index, field in enumerate(fields(SphericalModel)[: len(row.cells)]):
            node[index] = row.number(index, field.name)
    if len(rows[0].cells) == 3:
        nodes[:, 3] = _usual_densities_g_cm3(*nodes.T[:3])
        warn(
            f"{path.name} has no densities. Rock gets the greater of 0.77 + 0.32 vp and "
            f"1.74 vp^0.25, water {_WATER_G_CM3} g/cm3, and a core those of PREM. Amplitudes and "
            "moments depend on them; times do not."
        )
    nodes[:, 4:][nodes[:, 4:] == 0] = np.inf
    try:
        model = SphericalModel(*nodes.T)
    except NodeError as error:
        raise rows[error.index].error(error.problem) from None
    if not model.reaches_centre:
        warn(f"{path.name} ends at {model.depth_km[-1]:g} km: it is read as the earth's top part.")
    return model


def _usual_densities_g_cm3(depth_km: Floats, vp_km_s: Floats, vs_km_s: Floats) -> Floats:
    """Berteussen (1977) for hard rock and Gardner et al. (1974) for soft; they meet at 6.1 km/s.

    The core has the polynomials of Dziewonski and Anderson (1981), table 1.
    """
    density = np.maximum(0.77 + 0.32 * vp_km_s, 1.74 * np.abs(vp_km_s) ** 0.25)
    fluid = vs_km_s == 0
    # Water lies on top, or under ice; it is slower than any core.
    water = fluid & (vp_km_s < 2)
    core = np.logical_or.accumulate(fluid & ~water)
    radius = 1 - depth_km / EARTH_RADIUS_KM
    outer = np.polyval([-5.5281, -3.6426, -1.2638, 12.5815], radius)
    inner = 13.0885 - 8.8381 * radius**2
    return np.select([water, core & fluid, core], [_WATER_G_CM3, outer, inner], density)


def model_names() -> list[str]:
    return sorted([*_named_files(), *_SHORT_NAMES])


@cache
def named_model(name: str) -> SphericalModel:
    """One of ObsPy's models, such as "ak135" and "iasp91", or "ak135f", "prem" and "jb" with Q."""
    path = _named_files().get(_SHORT_NAMES.get(name.lower(), name.lower()))
    if path is None:
        raise InputError(f"no velocity model is named {name!r}. {suggestion(name, model_names())}")
    return read_spherical_model(path)


def _named_files() -> dict[str, Path]:
    # Importing TauP would take a second; only its folder is needed.
    package = importlib.util.find_spec("obspy")
    if package is None or package.origin is None:
        raise InputError("named velocity models come with ObsPy, which is missing. Install obspy.")
    folder = Path(package.origin).parent / "taup" / "data"
    return {path.stem: path for path in folder.iterdir() if path.suffix in SUFFIXES}


def _node_rows(path: Path) -> list[Row]:
    titles = _TVEL_TITLE_LINES if path.suffix.lower() == ".tvel" else 0
    rows = []
    for number, line in enumerate(read_text(path, MOST_MODEL_LINES).splitlines(), start=1):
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
