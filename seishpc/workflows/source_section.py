"""The [source] table of a job."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.arrays import Floats
from seishpc.source.tensor import double_couple, moment_from_mw
from seishpc.workflows.schema import Depth, Positive, Section


class SourceSection(Section):
    """A point source."""

    depth_km: Depth
    """From the top of the model."""
    tensor_ned_nm: tuple[float, float, float, float, float, float] | None = None
    """The elements nn, ee, dd, ne, nd and ed."""
    strike_deg: float | None = None
    """Of a double couple, as in Aki and Richards."""
    dip_deg: Annotated[float, Field(ge=0, le=90)] | None = None
    """Likewise."""
    rake_deg: float | None = None
    """Likewise."""
    mw: Annotated[float, Field(ge=-10, le=11)] | None = None
    """The double couple's magnitude."""
    moment_nm: Positive | None = None
    """Its moment, in place of `mw`."""

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        angles = sum(v is not None for v in (self.strike_deg, self.dip_deg, self.rake_deg))
        sizes = sum(v is not None for v in (self.mw, self.moment_nm))
        if (angles, sizes) != ((0, 0) if self.tensor_ned_nm else (3, 1)):
            raise ValueError(
                "give either tensor_ned_nm, or strike_deg, dip_deg, rake_deg and one of mw and "
                "moment_nm."
            )
        return self

    @property
    def tensor_nm(self) -> Floats:
        if self.tensor_ned_nm:
            return np.array(self.tensor_ned_nm)
        angles_deg = np.array([self.strike_deg, self.dip_deg, self.rake_deg], float)
        return double_couple(*angles_deg) * (self.moment_nm or moment_from_mw(self.mw or 0))
