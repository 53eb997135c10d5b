"""The keys at the top of a slip job."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from seishpc.job.schema import JobConfig, NonNegative
from seishpc.job.tables.model import ModelConfig
from seishpc.methods.slip.job.config import (
    FieldConfig,
    GeometrySearchConfig,
    InversionConfig,
    OffsetsConfig,
    PlaneStrainConfig,
    SlipMonteCarloConfig,
)
from seishpc.methods.slip.job.fault import FaultConfig, OriginConfig


class SlipConfig(JobConfig):
    method: Literal["bounded", "stochastic", "forward"] = "bounded"
    """Smooth slip within the rake range, the stochastic inverse, or no inversion."""
    fault: Annotated[list[FaultConfig], Field(min_length=1)]
    """One table for each segment or branch."""
    data: list[OffsetsConfig] = Field(default_factory=list)
    """One table for each set of offsets. A forward run needs only their sites."""
    origin: OriginConfig | None = None
    """Needed only to mix local coordinates with latitudes and longitudes."""
    model: ModelConfig | None = None
    """A layered velocity model, in place of the uniform half-space."""
    rigidity_pa: Annotated[float, Field(ge=1e7, le=3e11)] = 30e9
    """Rigidity of the uniform half-space."""
    poisson: Annotated[float, Field(ge=0, le=0.49)] = 0.25
    """Poisson's ratio of the uniform half-space."""
    section: PlaneStrainConfig | None = None
    """Plane strain: treat the faults as endless, in a cross-section that varies across them."""
    inversion: InversionConfig = Field(default_factory=InversionConfig)
    """The regularization, and tests of resolution."""
    sweep: GeometrySearchConfig | None = None
    """A grid search over changes of depth, strike, dip and position."""
    field: FieldConfig | None = None
    """Also compute the fields on a grid."""
    prestress_pa: NonNegative | None = None
    """The shear stress before the event, for the energy. By default the mean stress drop."""
    store_greens: bool = False
    """Keep the Green's matrix in the result."""
    library: str | None = None
    """A result that holds the Green's matrix of the same faults, earth and sites."""
    monte_carlo: SlipMonteCarloConfig | None = None
    """Uncertainty that includes the error of the velocity model."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given, inversion = self.model_fields_set, self.inversion
        forward = self.method == "forward"
        for wrong, problem in (
            (
                self.model and given & {"rigidity_pa", "poisson"},
                "[model] replaces the half-space. Remove rigidity_pa and poisson.",
            ),
            (
                not self.data and not (forward and self.field),
                'there are no data. Add [[data]], or set method = "forward" and add [field].',
            ),
            (
                forward and (self.sweep or self.monte_carlo or "inversion" in given),
                "a forward run estimates nothing. Remove [inversion], [sweep] and [monte_carlo].",
            ),
            (
                self.method == "bounded" and (inversion.correlation_km or inversion.passes > 1),
                'inversion.correlation_km and passes need method = "stochastic". Set it.',
            ),
            (
                self.method == "bounded" and inversion.weight == 0,
                "inversion.weight = 0 leaves the slip undetermined. Give a small one.",
            ),
            (
                self.method == "bounded" and any(fault.prior_sigma_m for fault in self.fault),
                'prior_sigma_m needs method = "stochastic". Set it, or use frozen.',
            ),
            (
                self.sweep and self.library,
                "a library holds one geometry. Remove library or [sweep].",
            ),
            (
                self.sweep and self.section and any(self.sweep.strike_change_deg),
                "a cross-section cannot turn with the faults. Remove sweep.strike_change_deg.",
            ),
        ):
            if wrong:
                raise ValueError(problem)
        return self
