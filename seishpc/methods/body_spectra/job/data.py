"""Equalized spectral amplitudes of body waves as data of a search."""

from typing import Literal

import numpy as np
from pydantic import Field

from seishpc.groups import columns_of, table
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.tables.spherical import SphericalConfig
from seishpc.methods.body_spectra.job.config import BodySpectraConfig, source_depth_km
from seishpc.methods.body_spectra.tensile import best_tensile_faults
from seishpc.methods.body_spectra.term import BodySpectraTerm
from seishpc.search.job.data import DataConfig, Setting
from seishpc.search.point_source import Search, SourceSolution
from seishpc.search.term import OPPOSITE
from seishpc.source.tensor import mw_from_moment

_DEFAULT_BAND_HZ = (0.02, 0.1)
_SAME_VARIANCE_REDUCTION = 0.01


class Data(DataConfig, BodySpectraConfig):
    """Spectra of P and S from a source deep enough that they arrive apart from pP and sS."""

    earth: SphericalConfig = Field(default_factory=SphericalConfig)
    """The spherical velocity model in which the rays are traced."""
    scale: Literal["log", "linear"] | None = None
    """Least squares on the amplitudes' logarithms, or on the amplitudes with any signs that a
    table gives. By default log, unless there are signs."""

    def load(self, setting: Setting) -> BodySpectraTerm:
        context, key = setting.context, setting.key
        earth = self.earth.load(context, f"{key}.earth")
        for depth_km in setting.depths_km[[0, -1]]:
            source_depth_km(context, "grid.depth_km", earth, depth_km, None)
        data = self.load_amplitudes(
            context, key, setting.given_event, earth, setting.default_depth_km, _DEFAULT_BAND_HZ
        )
        signed = bool(np.isfinite(data.sign).any())
        if signed and self.scale == "log":
            raise context.error(
                f"{key}.scale", "logarithms cannot use the table's polarities. Remove one."
            )
        if len(setting.depths_km) > 1:
            context.warn(
                "Body-wave spectra do not resolve depth. Fix grid.depth_km, unless other data do."
            )
        return BodySpectraTerm.of(data, not signed and self.scale != "linear")

    def follow_up(
        self,
        search: Search,
        index: int,
        best: SourceSolution,
        context: Context,
        result: ResultWriter,
    ) -> None:
        if OPPOSITE in search.symmetries:
            context.warn(
                "Amplitudes without signs fit the opposite source (rake + 180 degrees) as well. "
                "Only other data, such as polarities, tell the two apart."
            )
        if not any(isinstance(term, BodySpectraTerm) for term in search.terms[:index]):
            _try_tensile_faults(search, index, best, context, result)


def _try_tensile_faults(
    search: Search, index: int, best: SourceSolution, context: Context, result: ResultWriter
) -> None:
    """On all data of the search, at the best source's depth and duration."""
    objective = search.objective(best.responses, best.duration_s)
    faults = best_tensile_faults(objective, *best.responses[index].mantle.rock)
    rows = [
        {
            "motion": fault.motion,
            "strike_deg": fault.strike_deg,
            "dip_deg": fault.dip_deg,
            "mw": mw_from_moment(fault.moment_nm) if fault.moment_nm > 0 else np.nan,
            "potency_m3": fault.potency_m3,
            "variance_reduction": search.variance_reduction(fault.misfit),
        }
        for fault in faults
    ]
    result.write("summary/tensile_faults", table("motion", **columns_of(rows)))
    rival = min(faults, key=lambda fault: fault.misfit)
    if rival.misfit - best.source.misfit < _SAME_VARIANCE_REDUCTION * search.null_misfit:
        motion = "opens or closes" if OPPOSITE in search.symmetries else rival.motion
        context.warn(
            f"A tensile fault that {motion}, of strike {rival.strike_deg:.0f} and dip "
            f"{rival.dip_deg:.0f} degrees, fits as well as the best source or better."
        )
