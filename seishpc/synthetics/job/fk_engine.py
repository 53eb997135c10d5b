"""The FK engine of a job."""

from typing import Self

from pydantic import model_validator

from seishpc.earth.flattening import SphericalLayers
from seishpc.earth.layered import LayeredModel
from seishpc.greens.fk.seismograms import FkEngine
from seishpc.greens.fk.spectra import DEFAULT_TOLERANCE
from seishpc.job.context import Context
from seishpc.job.schema import Config, Tolerance
from seishpc.job.tables.model import ModelConfig, depth_reached_km

# Beyond this, flat layers are over a second late for P.
FLAT_EARTH_KM = 2000.0
_FINER_LAYERS = 8


class EarthOrLibraryConfig(Config):
    """Where a synth job gets its Green's functions."""

    model: ModelConfig | None = None
    """The velocity model."""
    library: str | None = None
    """In place of [model]: the result of a greens job, static for static displacement."""
    tolerance: Tolerance = DEFAULT_TOLERANCE
    """The relative error allowed. A library has its own."""

    @model_validator(mode="after")
    def _model_or_library(self) -> Self:
        if (self.model is None) == (self.library is None):
            raise ValueError("give either [model] or library.")
        self._require_for("tolerance", self.model, "[model] in place of library")
        return self


def load_fk_engine(
    config: ModelConfig,
    tolerance: float,
    deepest_km: float,
    farthest_km: float,
    context: Context,
    dt_s: float | None = None,
    needs_q: bool = True,
) -> FkEngine:
    bottom_km = depth_reached_km(deepest_km, farthest_km)
    model = config.load(context, "model", bottom_km, tolerance, dt_s, needs_q)
    if config.is_cut and deepest_km > model.top_km[-1]:
        context.warn(
            f"The model's gradients and curvature end at {model.top_km[-1]:g} km, above a source "
            f"or receiver at {deepest_km:g} km, which lies in a uniform half-space."
        )
    if farthest_km > FLAT_EARTH_KM and not isinstance(model, SphericalLayers):
        context.warn(f"At {farthest_km:g} km the earth's curvature matters. Set model.flatten.")
    finer_model: LayeredModel | None = None
    if config.is_cut:
        finer = config.layer_tolerance(tolerance, dt_s) / _FINER_LAYERS
        finer_model = config.cut(context, "model", model.top_km[-1], finer, dt_s, needs_q)
    return FkEngine(model, tolerance, finer_model)
