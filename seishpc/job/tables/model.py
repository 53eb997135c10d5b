"""The [model] table of a job."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.earth.geodesy import EARTH_RADIUS_KM
from seishpc.earth.layered import LayeredModel
from seishpc.earth.layering import as_nodes, cut_into_layers
from seishpc.earth.spherical import SphericalModel
from seishpc.io.layer_rows import model_of_rows
from seishpc.io.model import ModelFormat, lack_of_q, read_layered_model
from seishpc.io.taup_model import SUFFIXES
from seishpc.job.context import Context
from seishpc.job.schema import ColumnMapping, Config, Depth, Strings
from seishpc.job.tables.spherical import load_node_model

_DEFAULT_BOTTOM_KM = 800.0
_DEFAULT_TOLERANCE = 1e-3
_FINEST_DEFAULT = 2e-4
_MOST_LAYERS = 10_000
_MANTLE_KM = 2900.0


def depth_reached_km(deepest_km: float, farthest_km: float) -> float:
    """Below this, neither turning rays nor surface waves shorter than the distance go."""
    return deepest_km + 100 + farthest_km / 2


class ModelConfig(Config):
    """A velocity model: layers over a half-space."""

    file: str | None = None
    """A table with thickness_km, vp_km_s, vs_km_s, density_g_cm3, qp and qs; or .nd or .tvel."""
    format: ModelFormat | None = None
    """The file's layout. Only the FK layouts, which have no header, must be named."""
    columns: ColumnMapping | None = None
    """The file's own headers or column numbers, where they differ."""
    layers: list[list[float]] | None = None
    """Rows of thickness_km, vp_km_s, vs_km_s, density_g_cm3 and optionally qp and qs."""
    name: str | None = None
    """A model of TauP, such as "ak135" or "iasp91", or "ak135f" or "prem", which have Q."""
    flatten: bool | None = None
    """Allow for the earth's curvature. By default only for `name`, .nd and .tvel."""
    bottom_km: Depth | None = None
    """Where gradients and curvature give way to a half-space. By default below the job's waves."""
    tolerance: Annotated[float, Field(ge=1e-5, le=0.1)] | None = None
    """The error allowed in cutting gradients into layers. By default the job's, or 0.001."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(value is not None for value in (self.file, self.layers, self.name)) != 1:
            raise ValueError("give one of file, layers and name.")
        if self.layers is not None and {len(row) for row in self.layers} not in ({4}, {6}):
            raise ValueError(
                "rows of layers differ in length or are incomplete. Give thickness_km, vp_km_s, "
                "vs_km_s and density_g_cm3, and qp and qs in all rows or none."
            )
        if self.file is None and (self.format or self.columns):
            raise ValueError("format and columns describe a file. Remove them, or give file.")
        if not self.is_cut and (self.bottom_km is not None or self.tolerance):
            raise ValueError(
                "bottom_km and tolerance do nothing to flat layers. Remove them, or set flatten."
            )
        return self

    @property
    def has_nodes(self) -> bool:
        """Whether the model is given at depth nodes, with gradients between them."""
        return self.name is not None or Path(self.file or "").suffix.lower() in SUFFIXES

    @property
    def is_cut(self) -> bool:
        return self.has_nodes or bool(self.flatten)

    def load(
        self,
        context: Context,
        key: str = "model",
        reach_km: float = _DEFAULT_BOTTOM_KM,
        tolerance: float = _DEFAULT_TOLERANCE,
        dt_s: float | None = None,
        needs_q: bool = True,
    ) -> LayeredModel:
        """`SphericalLayers` if the earth is curved. A lack of Q is warned of if `needs_q`.

        The other arguments serve `cut_into_layers`.
        """
        if not self.is_cut:
            return self._layers(context, key, needs_q)
        if not self.has_nodes:
            reach_km = max(reach_km, self._layers(context, key, needs_q).top_km[-1])
        bottom_km = min(reach_km, _MANTLE_KM) if self.bottom_km is None else self.bottom_km
        tolerance = self.layer_tolerance(tolerance, dt_s)
        model = self.cut(context, key, bottom_km, tolerance, dt_s, needs_q)
        if len(model) > _MOST_LAYERS:
            raise context.error(
                f"{key}.tolerance",
                f"{tolerance:g} takes {len(model):,} layers, over the limit of {_MOST_LAYERS:,}. "
                "Raise it, or lessen bottom_km.",
            )
        return model

    def layer_tolerance(self, job_tolerance: float, dt_s: float | None) -> float:
        return self.tolerance or (job_tolerance if dt_s else max(job_tolerance, _FINEST_DEFAULT))

    def cut(
        self,
        context: Context,
        key: str,
        bottom_km: float,
        tolerance: float,
        dt_s: float | None,
        needs_q: bool = True,
    ) -> LayeredModel:
        if self.has_nodes:
            nodes = self._nodes(context, key, needs_q)
        else:
            nodes = as_nodes(self._layers(context, key, needs_q), bottom_km)
        curved = self.flatten is not False
        if curved and abs(nodes.radius_km / EARTH_RADIUS_KM - 1) > 0.01:
            raise context.error(key, "only the earth can be flattened. Set flatten = false.")
        with context.blaming(key):
            return cut_into_layers(nodes, bottom_km, tolerance, curved, dt_s)

    def _nodes(self, context: Context, key: str, needs_q: bool) -> SphericalModel:
        """The model as it is given, if it `has_nodes`."""
        model = load_node_model(self.file, self.name or "", context, key)
        if needs_q and not model.has_q:
            context.warn(lack_of_q(self.name or Path(self.file or "").name))
        return model

    def _layers(self, context: Context, key: str, needs_q: bool) -> LayeredModel:
        if self.file is not None:
            path = context.path(self.file, f"{key}.file")
            return read_layered_model(path, self.format, context.warn, self.columns, needs_q)
        with context.blaming(f"{key}.layers"):
            return model_of_rows(np.array(self.layers), f"{key}.layers", context.warn)[0]


# How a kind of job loads a model from its table and key, so that alternatives are loaded alike.
ModelLoader = Callable[[ModelConfig, Context, str], LayeredModel]


def load_without_q(config: ModelConfig, context: Context, key: str = "model") -> LayeredModel:
    """For times, angles and other quantities that do not depend on Q."""
    return config.load(context, key, needs_q=False)


class StationCrustConfig(Config):
    """The crust under some stations."""

    stations: Strings = ("*",)
    """Which stations stand on it; * and ? are wild. The first table that names one holds."""
    model: ModelConfig
    """Its layers, over a half-space of mantle. Their keys may also stand beside `stations`."""

    @classmethod
    def _respelt(cls, keys: dict[Any, Any]) -> dict[Any, Any]:
        """So that a table of a model alone serves here as in the other kinds of job."""
        own = [key for key in keys if str(key).lower() in ModelConfig.model_fields]
        if own and "model" not in keys:
            keys["model"] = {key: keys.pop(key) for key in own}
        return super()._respelt(keys)
