"""Which of the rows that a file or a job lists are layers of the model."""

from collections.abc import Callable

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.earth.layered import LayeredModel, LayerError

# A fluid this deep and this fast is a planet's core, and no lake, sea or magma.
_CORE_DEPTH_KM, _CORE_VP_KM_S = 1000.0, 4.0


def model_of_rows(
    layers: Floats, name: str, warn: Callable[[str], None]
) -> tuple[LayeredModel, Integers]:
    """The model without rows of no thickness and without a core, and the rows that it keeps.

    A row is thickness, vp, vs, density and optionally qp and qs. A `LayerError` counts all rows.
    """
    thickness_km, vp_km_s, vs_km_s = layers.T[:3]
    rising = (np.diff(thickness_km) >= 0).all()
    if len(layers) > 1 and thickness_km[0] == 0 < thickness_km[1] and rising:
        raise LayerError(
            0,
            "the thicknesses begin at 0 and rise to the last row, as depths do. Give thicknesses, "
            "with 0 for the half-space, or a table whose column is headed top_km.",
        )
    present = np.append(thickness_km[:-1] != 0, True)
    if absent := int((~present).sum()):
        rows = "1 row" if absent == 1 else f"{absent} rows"
        warn(f"{name}: the layers are read and counted without {rows} of thickness 0.")
    top_km = np.append(0, np.cumsum(thickness_km[:-1]))
    core = present & (vs_km_s == 0) & (top_km > _CORE_DEPTH_KM) & (vp_km_s > _CORE_VP_KM_S)
    if core.any():
        present[np.argmax(core) :] = False
        warn(
            f"{name} is cut above its fluid core at {top_km[core][0]:g} km. The last layer of the "
            "mantle becomes the half-space, so nothing returns from the core."
        )
    kept = np.flatnonzero(present)
    try:
        return LayeredModel(*layers[kept].T), kept
    except LayerError as error:
        raise LayerError(int(kept[error.index]), error.problem) from None
