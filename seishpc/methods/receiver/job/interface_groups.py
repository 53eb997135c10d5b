"""What the layers under a station mean for the times of converted and reflected waves."""

import numpy as np

from seishpc.earth.layered import LayeredModel, poisson_ratio
from seishpc.greens.plane_wave import vertical_time_s
from seishpc.groups import ResultGroup, table


def interfaces_group(
    model: LayeredModel, p_s_km: float | None, s_s_km: float | None
) -> ResultGroup:
    """For the base of each solid layer, at the slowness of P and of S, where given.

    The Poisson's ratio is the layer's own (Langston 1976, equation 3.7).
    """
    solid = np.flatnonzero(model.vs_km_s[:-1] > 0)
    depths_km, poisson = model.top_km[solid + 1], poisson_ratio(model.vp_km_s, model.vs_km_s)
    columns = {"depth_km": depths_km, "poisson_ratio": poisson[solid]}
    if p_s_km is not None:
        p_s, s_s = (vertical_time_s(model, wave, p_s_km, depths_km) for wave in "PS")
        columns |= {"ps_after_p_s": s_s - p_s, "pppmp_after_p_s": 2 * p_s}
    if s_s_km is not None:
        p_s, s_s = (vertical_time_s(model, wave, s_s_km, depths_km) for wave in "PS")
        travels = np.maximum.accumulate(model.vp_km_s[solid]) * s_s_km < 1
        columns["sp_before_s_s"] = np.where(travels, s_s - p_s, np.nan)
    return table("depth_km", **columns)
