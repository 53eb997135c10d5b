"""The focal sphere with its first motions."""

import numpy as np
from matplotlib.figure import FigureBase

from seishpc.io.result import Result
from seishpc.methods.polarity.figures.focal_sphere import draw_sphere, legend_handles, wave_of

CAPTION = (
    "First motions on the lower hemisphere (equal area, north up), with their signs at the source. "
    "Shading is the best source's positive radiation. Thin lines are nodal planes that the "
    "polarities alone allow."
)


def panel_height_in(result: Result, group: str) -> float:
    return 5.4 if len(set(wave_of(result[f"{group}/picks/phase"]))) < 3 else 4.2


def draw_panel(panel: FigureBase, result: Result, group: str) -> None:
    picks, mean = result.group(f"{group}/picks"), result.group(f"{group}/acceptable")
    waves = wave_of(picks["phase"])
    present = [wave for wave in ("P", "SV", "SH") if wave in waves]
    resolved = np.isfinite(result.best["strike_deg"])
    tensor = result["source/tensor_ned_nm"] if resolved else np.full(6, np.nan)
    wrong = picks["predicted"] * picks["polarity"] < 0
    for axes, wave in zip(panel.subplots(1, len(present), squeeze=False)[0], present, strict=True):
        draw_sphere(axes, picks, wave, tensor, mean["members"])
        axes.set_title(
            f"{wave}: {wrong[waves == wave].sum()} of {(waves == wave).sum()} contradicted"
        )
    title = "The polarities alone do not resolve the mechanism"
    if np.isfinite(mean["strike_deg"]):
        title = (
            f"Mean of the acceptable set: {mean['strike_deg']:.0f}° / {mean['dip_deg']:.0f}° / "
            f"{mean['rake_deg']:.0f}°, uncertain by {mean['uncertainty_deg']:.0f}°"
        )
    handles = legend_handles(picks["phase"])
    panel.legend(handles=handles, loc="outside lower center", ncols=6, frameon=False, title=title)
