"""A slip model in the FSP format."""

from pathlib import Path
from typing import Any

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.earth.geodesy import Place
from seishpc.errors import InputError
from seishpc.io.fsp import fsp_text
from seishpc.io.result import Result

_SLACK = 0.1  # of a patch's size, within which it counts as the next in a grid


def export(result: Result, path: Path) -> None:
    if result.kind != "slip":
        raise InputError(f"{result.path} holds no slip model. Export a result of kind slip.")
    if "origin" not in result:
        raise InputError(
            f"{result.path}: FSP needs latitudes and longitudes. Add [origin] to the job."
        )
    patches, corners_km, best = result.group("patches"), result["outlines/corners_km"], result.best
    if patches["opening_m"].any() or not best["moment_nm"] > 0:
        raise InputError(
            f"{result.path}: FSP holds shear slip, and no opening. Export csv instead."
        )
    facts = best | {
        name: best[f"centroid_{name}"] for name in ("latitude", "longitude", "depth_km")
    }
    centroid = Place(facts["latitude"], facts["longitude"])
    north_km, east_km = centroid.to_local_km(patches["latitude"], patches["longitude"])
    patches |= {
        "north_km": north_km,
        "east_km": east_km,
        "top_km": corners_km[:, 0, 2],
        "rake_deg": patches["rake_deg"] + 180 * (patches["slip_m"] < 0),
        "slip_m": np.abs(patches["slip_m"]),
        "moment_nm": np.abs(patches["moment_nm"]),
    }
    model = result.group("model")
    tops_km = np.cumsum(model["thickness_km"]) - model["thickness_km"]
    layers = np.column_stack(
        [tops_km, *(model[n] for n in ("vp_km_s", "vs_km_s", "density_g_cm3"))]
    )
    path.write_text(fsp_text(facts, patches, _grids(corners_km), layers), encoding="ascii")


def _grids(corners_km: Floats) -> list[Integers]:
    """Runs of equal, parallel patches that fill a rectangle, shaped (row, column)."""
    sides_km = corners_km[:, [1, 3]] - corners_km[:, :1]

    def follows(patch: int, last: int, side: int) -> Any:
        gap_km = corners_km[patch, 0] - corners_km[last, 0] - sides_km[last, side]
        alike = np.allclose(sides_km[patch], sides_km[last], rtol=0, atol=1e-6)
        return alike and np.linalg.norm(gap_km) < _SLACK * np.linalg.norm(sides_km[last, side])

    starts = [patch for patch in range(1, len(corners_km)) if not follows(patch, patch - 1, 0)]
    grids: list[list[Integers]] = []
    for row in np.split(np.arange(len(corners_km)), starts):
        if grids and len(row) == len(grids[-1][-1]) and follows(row[0], grids[-1][-1][0], 1):
            grids[-1].append(row)
        else:
            grids.append([row])
    return [np.array(grid) for grid in grids]
