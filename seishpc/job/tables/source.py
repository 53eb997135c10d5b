"""The [source] table of a job."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.arrays import Floats
from seishpc.job.schema import Config, Depth, Dip, Positive
from seishpc.source.tensor import double_couple, moment_from_mw

MECHANISM_KEYS = "tensor_ned_nm, or strike_deg, dip_deg, rake_deg and one of mw and moment_nm"


class MechanismConfig(Config):
    """A moment tensor."""

    tensor_ned_nm: tuple[float, float, float, float, float, float] | None = None
    """The elements nn, ee, dd, ne, nd and ed."""
    strike_deg: float | None = None
    """Of a double couple: clockwise from north, with the fault dipping to the right."""
    dip_deg: Dip | None = None
    """Of a double couple: down from the horizontal."""
    rake_deg: float | None = None
    """Of a double couple: the hanging wall's slip, anticlockwise from the strike."""
    mw: Annotated[float, Field(ge=-10, le=11)] | None = None
    """The double couple's magnitude."""
    moment_nm: Positive | None = None
    """Its moment, in place of `mw`."""

    @property
    def is_blank(self) -> bool:
        return all(getattr(self, key) is None for key in MechanismConfig.model_fields)

    @property
    def is_complete(self) -> bool:
        angles = sum(v is not None for v in (self.strike_deg, self.dip_deg, self.rake_deg))
        sizes = sum(v is not None for v in (self.mw, self.moment_nm))
        return (angles, sizes) == ((0, 0) if self.tensor_ned_nm else (3, 1))

    @property
    def angles_deg(self) -> Floats:
        return np.array([self.strike_deg, self.dip_deg, self.rake_deg], float)

    @property
    def tensor_nm(self) -> Floats:
        if self.tensor_ned_nm:
            return np.array(self.tensor_ned_nm)
        return double_couple(*self.angles_deg) * (self.moment_nm or moment_from_mw(self.mw or 0))


class SourceConfig(MechanismConfig):
    """A point source."""

    depth_km: Depth
    """From the top of the model."""

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        if not self.is_complete:
            raise ValueError(f"give either {MECHANISM_KEYS}.")
        return self
