"""The keys of a slip job."""

import math
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from seishpc.arrays import Floats
from seishpc.earth.layered import LayeredModel, LayerError
from seishpc.errors import suggestion
from seishpc.greens.static.plane_strain import (
    CrossSection,
    GeologicalUnit,
    section_axes,
    section_segments_km,
)
from seishpc.job.context import Context
from seishpc.job.monte_carlo import MonteCarloConfig
from seishpc.job.schema import (
    ASCENDING,
    Config,
    DepthAxis,
    JobConfig,
    NonNegative,
    Positive,
    RisingAxis,
)
from seishpc.job.tables.event import EventConfig
from seishpc.job.tables.model import ModelConfig
from seishpc.methods.slip.geometry_search import changed_faults
from seishpc.methods.slip.inversion import WeightRule
from seishpc.methods.slip.job.fault import Count, FaultConfig, OriginConfig
from seishpc.methods.slip.job.offsets import OffsetTableConfig
from seishpc.methods.slip.offsets import Measurement
from seishpc.methods.slip.unknowns import PatchRules
from seishpc.source.faults import PlaneError, Planes
from seishpc.source.mesh import Faults

_RULES = get_args(WeightRule)
_MAX_NODES = 100_000
_MAX_FIELD_POINTS = 5_000_000


def _rule_or_number(value: Any) -> Any:
    if isinstance(value, str) and value not in _RULES:
        raise ValueError(f"{value!r} is no rule or number. {suggestion(value, _RULES)}")
    if isinstance(value, int | float) and not value >= 0:
        raise ValueError("the regularization parameter is negative. Give 0 or more.")
    return value


class OffsetsConfig(OffsetTableConfig):
    """One set of static offsets."""

    type: Measurement
    """The kind of data; uplift serves for levelling."""


class InversionConfig(Config):
    """How the slip is regularized, and which tests of resolution are made."""

    weight: Annotated[WeightRule | float | None, BeforeValidator(_rule_or_number)] = None
    """The regularization parameter, which multiplies the roughness, or the rule that chooses it:
    by default "spatial-blocks", or "abic" for the stochastic inverse. Unlike `weight` in a search,
    it weighs no data."""
    model_error: Annotated[float, Field(ge=0, le=5)] | None = None
    """A factor on the usual errors of the faults' shape and of the elastic model; 0 takes both as
    exact. By default 1 with the rule "spatial-blocks", and otherwise 0."""
    correlation_km: NonNegative = 0.0
    """The stochastic inverse expects slip to be correlated as exp(-distance / this)."""
    passes: Count = 1
    """How often the stochastic inverse is applied, each time starting from its last answer."""
    resolvability: list[Annotated[list[Count], Field(min_length=1)]] = Field(default_factory=list)
    """Groups of patches, counted from 1 through all faults, whose joint slip is tested."""
    resolvability_cutoff: Annotated[float, Field(gt=0, lt=1)] | None = None
    """Also make the test of Alewine (1974) as published, with this relative eigenvalue cutoff."""


class GeometrySearchConfig(Config):
    """A grid search over changes to the geometry of all faults together. The best is kept."""

    depth_change_km: RisingAxis = (0.0,)
    """Trial shifts downward."""
    strike_change_deg: RisingAxis = (0.0,)
    """Trial turns clockwise, about the middle of the top edges."""
    dip_change_deg: RisingAxis = (0.0,)
    """Trial increases of the dip, about each fault's top edge."""
    north_change_km: RisingAxis = (0.0,)
    """Trial shifts northward."""
    east_change_km: RisingAxis = (0.0,)
    """Trial shifts eastward."""

    @property
    def axes(self) -> dict[str, tuple[float, ...]]:
        return self.model_dump()

    @property
    def size(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def check(self, faults: list[Faults], context: Context) -> None:
        if self.size > _MAX_NODES:
            raise context.error("sweep", f"it has over {_MAX_NODES:,} nodes. Take larger steps.")
        # Only depth and dip can lift a fault out of the ground.
        depth_km = self.depth_change_km[0]
        for dip_deg in self.dip_change_deg:
            try:
                changed_faults(faults, depth_km, dip_change_deg=dip_deg)
            except PlaneError as error:
                raise context.error(
                    "sweep",
                    f"with a change of {depth_km:g} km in depth and {dip_deg:g} degrees in dip, a "
                    f"plane is impossible: {error.problem} Or narrow the grid search.",
                ) from None


class FieldConfig(Config):
    """A grid on which displacement, strain, stress and released energy are computed."""

    north_km: RisingAxis = (0.0,)
    """Distances north of the origin."""
    east_km: RisingAxis = (0.0,)
    """Distances east of the origin."""
    depth_km: DepthAxis = (0.0,)
    """Depths below the ground."""

    @model_validator(mode="after")
    def _not_too_large(self) -> Self:
        if math.prod(self.shape) > _MAX_FIELD_POINTS:
            raise ValueError(f"the grid has over {_MAX_FIELD_POINTS:,} points. Take larger steps.")
        return self

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.depth_km), len(self.north_km), len(self.east_km)

    def points_km(self) -> Floats:
        """Rows of north, east and depth, which run through `shape`."""
        depth, north, east = np.meshgrid(self.depth_km, self.north_km, self.east_km, indexing="ij")
        return np.stack([north, east, depth], axis=-1).reshape(-1, 3)


class UnitConfig(Config):
    """A body of one material. Later units lie over earlier ones, and all over the model."""

    outline_km: Annotated[list[tuple[float, float]], Field(min_length=3)]
    """Corners as [x, depth]."""
    vp_km_s: Positive
    """P velocity."""
    vs_km_s: Positive
    """S velocity."""
    density_g_cm3: Positive
    """Density."""


class PlaneStrainConfig(Config):
    """A cross-section by finite elements. x runs from the origin to the right of the strike."""

    unit: list[UnitConfig] = Field(default_factory=list)
    """Geological units: polygons that differ from the velocity model. Elsewhere, `unit` is a
    unit of measurement."""
    sides_km: Annotated[tuple[float, float], ASCENDING] | None = None
    """The x of the two fixed sides. By default too far to matter."""
    base_km: Positive | None = None
    """The depth of the fixed base. By default too deep to matter."""

    def load(
        self, planes: Faults, rules: PatchRules, sites_km: Floats, context: Context
    ) -> CrossSection:
        if not isinstance(planes, Planes):
            problem = "a mesh of triangles is not endless. Remove [section], or give rectangles."
            raise context.error("section", problem)
        segments_km = section_segments_km(planes)
        x_km = np.append(segments_km[..., 0], sites_km @ section_axes(planes)[0, :2])
        first_km, last_km = self.sides_km or (-np.inf, np.inf)
        solved = rules.prior_sigma_m > 0
        oblique = solved & ((rules.span_deg > 0) | (rules.middle_deg % 180 != 90))
        for holds, problem in (
            (
                np.abs(planes.axes[:, 0] @ planes.axes[0, 0]).min() > np.cos(np.radians(1)),
                "the faults are not parallel. Give them one strike, or its opposite.",
            ),
            (
                len(np.unique(segments_km.round(4), axis=0)) == len(segments_km),
                "patches repeat along strike, where the cross-section is endless. Give only one.",
            ),
            (
                not oblique.any() and np.abs(rules.given_m[:, 0]).max() < 1e-9,
                "plane strain has no strike slip. Give every fault rake_deg = 90 or -90.",
            ),
            (
                first_km < x_km.min() and x_km.max() < last_km,
                f"faults and sites reach from x = {x_km.min():.4g} to {x_km.max():.4g} km. "
                "Widen sides_km.",
            ),
            (
                planes.bottom_km.max() < (self.base_km or np.inf),
                f"the faults reach {planes.bottom_km.max():.4g} km. Deepen base_km.",
            ),
        ):
            if not holds:
                raise context.error("section", problem)
        units = []
        for number, unit in enumerate(self.unit, start=1):
            try:
                material = LayeredModel(0, unit.vp_km_s, unit.vs_km_s, unit.density_g_cm3)
            except LayerError as error:
                raise context.error(f"section.unit[{number}]", error.problem) from None
            units.append(GeologicalUnit(np.array(unit.outline_km), material))
        return CrossSection(tuple(units), self.sides_km, self.base_km)


class SlipMonteCarloConfig(MonteCarloConfig):
    """Uncertainty from repeating the inversion with other data and another velocity model."""

    epicentre_km: NonNegative = 0.0
    """Standard deviation of the faults' position, north and east."""


class StaticConfig(JobConfig):
    """The keys that the kinds slip and geometry share."""

    origin: OriginConfig | None = None
    """Needed only to mix local coordinates with latitudes and longitudes."""
    event: EventConfig | None = None
    """The hypocentre, which figures mark. It has no part in the inversion."""
    model: ModelConfig | None = None
    """A layered velocity model, in place of the uniform half-space."""
    rigidity_pa: Annotated[float, Field(ge=1e7, le=3e11)] = 30e9
    """Rigidity of the uniform half-space."""
    poisson: Annotated[float, Field(ge=0, le=0.49)] = 0.25
    """Poisson's ratio of the uniform half-space."""

    @model_validator(mode="after")
    def _one_earth(self) -> Self:
        if self.model and self.model_fields_set & {"rigidity_pa", "poisson"}:
            raise ValueError("[model] replaces the half-space. Remove rigidity_pa and poisson.")
        return self


class SlipConfig(StaticConfig):
    method: Literal["bounded", "stochastic", "forward"] = "bounded"
    """Smooth slip within the rake range, the stochastic inverse, or no inversion."""
    fault: list[FaultConfig] = Field(default_factory=list)
    """One table for each segment or branch. Without any, one plane is found from the data."""
    data: list[OffsetsConfig] = Field(default_factory=list)
    """One table for each set of offsets. A forward run needs only their sites."""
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
        needing_faults = self.section, self.sweep, self.library, inversion.resolvability
        for wrong, problem in (
            (
                not self.fault and (forward or any(needing_faults)),
                "a forward run, [section], [sweep], library and inversion.resolvability need a "
                "[[fault]]. Add one, or run the job without them to find one.",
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
                self.method == "stochastic" and inversion.weight == "spatial-blocks",
                'inversion.weight = "spatial-blocks" needs method = "bounded". Take "abic".',
            ),
            (
                self.method == "bounded" and inversion.weight == 0,
                "inversion.weight = 0 leaves the slip undetermined. Give a small one.",
            ),
            (
                self.method == "bounded" and any(fault.prior_sigma_m for fault in self.fault),
                'prior_sigma_m needs method = "stochastic". Set it, or use fixed.',
            ),
            (
                self.sweep and self.library,
                "a library holds one geometry. Remove library or [sweep].",
            ),
            (
                self.sweep
                and any(self.sweep.strike_change_deg)
                and any(fault.slip_azimuth_deg for fault in self.fault),
                "the slip would turn with the faults. Give rake_deg for slip_azimuth_deg, or "
                "remove sweep.strike_change_deg.",
            ),
            (
                self.sweep and self.section and any(self.sweep.strike_change_deg),
                "a cross-section cannot turn with the faults. Remove sweep.strike_change_deg.",
            ),
        ):
            if wrong:
                raise ValueError(problem)
        return self
