"""The elements and parts of a result's moment tensor, which follow from the tensor alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from seishpc.arrays import Floats
from seishpc.inverse.uncertainty import interval
from seishpc.io.result import Result
from seishpc.source import tensor
from seishpc.source.decomposition import PARTS, percentages

VERDICTS = {"isotropic": "isotropic part", "non_double_couple": "non-double-couple part"}
USE_ELEMENTS = ("rr", "tt", "pp", "rt", "rp", "tp")


@dataclass(frozen=True, eq=False)
class SourceType:
    tensor_nm: Floats  # NaN where the data give no moment
    percent: dict[str, float]
    intervals: dict[str, tuple[float, float]]  # of the percentages
    verdicts: dict[str, str]
    was_searched: bool  # and not taken to be a double couple

    @property
    def parts_text(self) -> str:
        return ", ".join(f"{name.upper()} {value:z.0f}%" for name, value in self.percent.items())

    @property
    def verdict_texts(self) -> list[str]:
        return [f"{VERDICTS[name]}: {verdict}" for name, verdict in self.verdicts.items()]

    def to_json(self) -> dict[str, Any]:
        return {
            "ned_nm": dict(zip(tensor.COMPONENTS, self.tensor_nm.tolist(), strict=True)),
            "use_nm": dict(zip(USE_ELEMENTS, tensor.to_use(self.tensor_nm).tolist(), strict=True)),
            **{f"{name}_percent": value for name, value in self.percent.items()},
            "intervals": {f"{name}_percent": list(ends) for name, ends in self.intervals.items()},
            **{name: self.verdicts.get(name) for name in VERDICTS},
        }


def source_type(result: Result) -> SourceType | None:
    """None unless one point source was found."""
    best = result.best
    if "source/tensor_ned_nm" not in result or not np.isfinite(best.get("strike_deg", np.nan)):
        return None
    tensor_nm = result["source/tensor_ned_nm"]
    if not (np.isfinite(tensor_nm).all() and tensor_nm.any()):
        return None
    intervals = {}
    if len(drawn_deg := lune_draws_deg(result)):
        drawn = percentages(tensor.lune_tensor(0, 90, 0, *drawn_deg.T)).round(6)
        varied = zip(PARTS, drawn.T, strict=True)
        intervals = {name: interval(values) for name, values in varied if np.ptp(values)}
    return SourceType(
        tensor_nm if best["moment_nm"] > 0 else np.full(6, np.nan),
        dict(zip(PARTS, (percentages(tensor_nm).round(6) + 0.0).tolist(), strict=True)),
        intervals,
        {name: result[f"summary/{name}"] for name in VERDICTS if f"summary/{name}" in result},
        "lune_longitude_deg" in best,
    )


def lune_draws_deg(result: Result) -> Floats:
    """The longitude and latitude of each realization that has them, in rows."""
    paths = [f"monte_carlo/draws/lune_{name}_deg" for name in ("longitude", "latitude")]
    if not all(path in result for path in paths):
        return np.empty((0, 2))
    places_deg = np.column_stack([result[path] for path in paths])
    return places_deg[np.isfinite(places_deg).all(axis=1)]
