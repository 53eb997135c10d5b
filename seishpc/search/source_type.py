"""Whether the data demand more than a double couple."""

import numpy as np
from scipy import special

from seishpc.inverse.realizations import Ensemble
from seishpc.search.repeats import Repeats
from seishpc.search.source_grid import SourceGrid

# Errors of theory run through all traces of a path, so a station leaves this many residuals.
_DATA_PER_STATION = 3
_CHANCE = 0.05
_MOSTLY_VOLUME_DEG = 30.0


def other_types(grid: SourceGrid) -> dict[str, SourceGrid]:
    """Coarse grids of the types to hold against a job's, unless that fixes or bounds any angle."""
    if np.isfinite(grid.bounds_deg[:3]).any():
        return {}
    wanted = {"double-couple": grid.has_lune, "deviatoric": grid.bounds_deg[4].any()}
    wanted["full"] = not wanted["deviatoric"]
    grids = {
        "double-couple": SourceGrid.build("double-couple", 15, {}),
        "deviatoric": SourceGrid.build("deviatoric", 15, {}),
        "full": SourceGrid.build("full", 15, {}),
    }
    return {name: one.coarse() for name, one in grids.items() if wanted[name]}


def volume_change_gain(repeats: Repeats) -> float:
    """The fraction of the misfit that a full tensor removes, if that is far from deviatoric."""
    full = repeats.other_types["full"]
    if abs(full.angles_deg[4]) < _MOSTLY_VOLUME_DEG:
        return 0.0
    return max(1 - full.misfit / max(repeats.misfits.min(), 1e-300), 0.0)


def significance(repeats: Repeats, ensemble: Ensemble | None, stations: int) -> dict[str, str]:
    """Of the parts beyond a double couple: by an F-test, and by the signs of the realizations."""
    found, draws = {}, ensemble.values if ensemble else {}
    freedoms = 1 + ("deviatoric" in repeats.other_types)
    left = _DATA_PER_STATION * stations
    for name, simpler, extra, angles in (
        ("isotropic", "deviatoric", 1, ("lune_latitude_deg",)),
        (
            "non_double_couple",
            "double-couple",
            freedoms,
            ("lune_latitude_deg", "lune_longitude_deg"),
        ),
    ):
        if simpler in repeats.other_types:
            ratio = repeats.other_types[simpler].misfit / max(repeats.misfits.min(), 1e-300)
            chance = special.fdtrc(extra, left, max(ratio - 1, 0) * left / extra)
            one_sign = [abs(np.sign(draws[a]).mean()) > 0.9 for a in angles if a in draws]
            found[name] = chance < _CHANCE and (any(one_sign) or not one_sign)
    if found.get("isotropic"):
        found["non_double_couple"] = True
    return {name: "significant" if is_so else "not significant" for name, is_so in found.items()}
