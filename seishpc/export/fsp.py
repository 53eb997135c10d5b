"""A slip model in the FSP format."""

from pathlib import Path
from typing import Any

import numpy as np

from seishpc.arrays import Floats, Integers, wrapped_deg
from seishpc.earth.geodesy import Coordinates
from seishpc.errors import InputError
from seishpc.export._fsp_text import fsp_text
from seishpc.io.result import Result
from seishpc.source.faults import plane_axes
from seishpc.source.mesh import Mesh

_SLACK = 0.1  # of a patch's size, within which it counts as the next in a grid


def export(result: Result, path: Path) -> None:
    if result.kind != "slip":
        raise InputError(f"{result.path} holds no slip model. Export a result of kind slip.")
    if "origin" not in result:
        raise InputError(
            f"{result.path}: FSP needs latitudes and longitudes. Add [origin] to the job."
        )
    patches, corners_km, best = result.group("patches"), result["outlines/corners_km"], result.best
    if (mesh := Mesh.of_outlines(corners_km, patches)).triangular.any():
        corners_km = mesh.rectangles.corners_km  # FSP has no triangles
    if patches["opening_m"].any() or not best["moment_nm"] > 0:
        raise InputError(
            f"{result.path}: FSP holds shear slip, and no opening. Export csv instead."
        )
    facts = best | {
        name: best[f"centroid_{name}"] for name in ("latitude", "longitude", "depth_km")
    }
    centroid = Coordinates(facts["latitude"], facts["longitude"])
    north_km, east_km = centroid.to_local_km(patches["latitude"], patches["longitude"])
    patches |= {
        "north_km": north_km,
        "east_km": east_km,
        "top_km": corners_km[:, 0, 2],
        "rake_deg": patches["rake_deg"] + 180 * (patches["slip_m"] < 0),
        "slip_m": np.abs(patches["slip_m"]),
        "moment_nm": np.abs(patches["moment_nm"]),
    }
    grids, corners_km = _upright(patches, _grids(corners_km), corners_km)
    origin = Coordinates(result["origin/latitude"], result["origin/longitude"])
    centroid_km = np.append(
        origin.to_local_km(centroid.latitude, centroid.longitude), facts["depth_km"]
    )
    facts |= _whole_fault(patches, corners_km, centroid_km)
    model = result.group("model")
    tops_km = np.cumsum(model["thickness_km"]) - model["thickness_km"]
    layers = np.column_stack(
        [tops_km, *(model[n] for n in ("vp_km_s", "vs_km_s", "density_g_cm3"))]
    )
    path.write_text(fsp_text(facts, patches, grids, layers), encoding="ascii")


def _upright(
    patches: dict[str, Floats], grids: list[Integers], corners_km: Floats
) -> tuple[list[Integers], Floats]:
    """Restate patches that dip beyond 90 degrees from their other end; so too grids and corners.

    The two walls change places with that, so the rake changes its sign.
    """
    leaning = patches["dip_deg"] > 90
    patches["strike_deg"] = (patches["strike_deg"] + 180 * leaning) % 360
    patches["dip_deg"] = np.where(leaning, 180 - patches["dip_deg"], patches["dip_deg"])
    patches["rake_deg"] = np.where(leaning, wrapped_deg(-patches["rake_deg"]), patches["rake_deg"])
    grids = [grid[:, ::-1] if leaning[grid[0, 0]] else grid for grid in grids]
    return grids, np.where(leaning[:, None, None], corners_km[:, [1, 0, 3, 2]], corners_km)


def _whole_fault(
    patches: dict[str, Floats], corners_km: Floats, centroid_km: Floats
) -> dict[str, float]:
    """The rectangle in the patches' mean plane that covers them, and the centroid's place in it."""
    along, down = (corners_km[:, corner] - corners_km[:, 0] for corner in (1, 3))
    along /= patches["length_km"][:, None]
    down /= patches["width_km"][:, None]
    areas_km2 = patches["length_km"] * patches["width_km"]
    # Patches that dip to opposite sides have opposite strikes, so their axis is what is averaged.
    map_deg = np.degrees(np.arctan2(along[:, 1], along[:, 0]))
    strike_deg = _mean_deg(2 * map_deg, areas_km2) / 2
    mean_down = np.average(down, axis=0, weights=areas_km2)
    forward, right = plane_axes(strike_deg, 0.0)[:2]
    # An upright fault leans to neither side, and keeps the strike of most of its area.
    leaning = mean_down @ right
    if (leaning if abs(leaning) > 1e-9 else areas_km2 @ along @ forward) < 0:
        strike_deg += 180
    dip_deg = float(np.degrees(np.arctan2(mean_down[2], abs(leaning))))
    axes = plane_axes(strike_deg, dip_deg)
    spread_km = corners_km.reshape(-1, 3) @ axes[:2].T
    length_km, width_km = np.ptp(spread_km, axis=0)
    along_km, down_km = axes[:2] @ centroid_km - spread_km.min(axis=0)
    # Seen from the fault's hanging wall, a patch that faces the other way has the opposite rake.
    facing = np.where(np.cross(down, along) @ axes[2] < 0, -1, 1)
    to_true_deg = _mean_deg(patches["strike_deg"] - map_deg, areas_km2)
    return {
        "strike_deg": round(strike_deg + to_true_deg, 4) % 360,
        "dip_deg": dip_deg,
        "rake_deg": _mean_deg(facing * patches["rake_deg"], patches["moment_nm"]),
        "length_km": length_km,
        "width_km": width_km,
        "along_km": along_km,
        "down_km": down_km,
    }


def _mean_deg(angles_deg: Floats, weights: Floats) -> float:
    return float(np.angle(weights @ np.exp(1j * np.radians(angles_deg)), deg=True))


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
