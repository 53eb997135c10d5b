"""The [model] table of a job."""

from typing import Self

from pydantic import model_validator

from seishpc.earth.layered import LayeredModel, LayerError
from seishpc.io.model import ModelFormat, read_layered_model
from seishpc.workflows.context import Context
from seishpc.workflows.schema import ColumnMapping, Section


class ModelSection(Section):
    """Flat layers over a half-space."""

    file: str | None = None
    """A table with the columns thickness_km, vp_km_s, vs_km_s, density_g_cm3, qp and qs."""
    format: ModelFormat | None = None
    """The file's layout. Only the FK layouts, which have no header, must be named."""
    columns: ColumnMapping | None = None
    """The file's own headers or column numbers, where they differ."""
    layers: list[list[float]] | None = None
    """Rows of thickness_km, vp_km_s, vs_km_s, density_g_cm3 and optionally qp and qs."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.layers is None):
            raise ValueError("give either file or layers.")
        if self.layers is not None and {len(row) for row in self.layers} not in ({4}, {6}):
            raise ValueError(
                "rows of layers differ in length or are incomplete. Give thickness_km, vp_km_s, "
                "vs_km_s and density_g_cm3, and qp and qs in all rows or none."
            )
        return self

    def load(self, context: Context, key: str = "model") -> LayeredModel:
        if self.file is not None:
            path = context.path(self.file, f"{key}.file")
            return read_layered_model(path, self.format, context.warn, self.columns)
        try:
            return LayeredModel(*zip(*self.layers or [], strict=True))
        except LayerError as error:
            raise context.error(f"{key}.layers", str(error)) from None
