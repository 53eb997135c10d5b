"""Slip on faults from static offsets, or the offsets of a given slip."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from seishpc.earth.layered import LayeredModel
from seishpc.greens.elastic_earth import ElasticEarth, uniform_model
from seishpc.records import Exclusion
from seishpc.source.faults import Planes
from seishpc.terms.offsets import Offsets
from seishpc.terms.slip import all_sites_km
from seishpc.workflows.context import Context
from seishpc.workflows.schema import JobSection, NonNegative, Plan
from seishpc.workflows.sections.model import ModelSection
from seishpc.workflows.slip.fault_section import FaultSection, Frame, OriginSection, load_faults
from seishpc.workflows.slip.library import fingerprints, open_greens
from seishpc.workflows.slip.offsets_section import check_nearness
from seishpc.workflows.slip.plan import SlipPlan
from seishpc.workflows.slip.sections import (
    FieldSection,
    InversionSection,
    OffsetsSection,
    PlaneStrainSection,
    SlipMonteCarloSection,
    SweepSection,
)

_DEEPEST_FELT_KM = 400.0  # below the faults, where a model with gradients is cut off
_LAYER_TOLERANCE = 1e-2


class Job(JobSection):
    """Static slip on rectangular patches."""

    method: Literal["bounded", "stochastic", "forward"] = "bounded"
    """Smooth slip within the rake range, the stochastic inverse, or no inversion."""
    fault: Annotated[list[FaultSection], Field(min_length=1)]
    """One table for each segment or branch."""
    data: list[OffsetsSection] = Field(default_factory=list)
    """One table for each set of offsets. A forward run needs only their sites."""
    origin: OriginSection | None = None
    """Needed only to mix local coordinates with latitudes and longitudes."""
    model: ModelSection | None = None
    """Layers, in place of the uniform half-space."""
    rigidity_pa: Annotated[float, Field(ge=1e7, le=3e11)] = 30e9
    """Of the uniform half-space."""
    poisson: Annotated[float, Field(ge=0, le=0.49)] = 0.25
    """Poisson's ratio of the uniform half-space."""
    section: PlaneStrainSection | None = None
    """Treat the faults as endless, in an earth that varies across them."""
    inversion: InversionSection = Field(default_factory=InversionSection)
    """The damping, and tests of resolution."""
    sweep: SweepSection | None = None
    """Trial changes of depth, strike, dip and position."""
    field: FieldSection | None = None
    """Also compute the fields on a grid."""
    prestress_pa: NonNegative | None = None
    """The shear stress before the event, for the energy. By default the mean stress drop."""
    store_greens: bool = False
    """Keep the Green's matrix in the result."""
    library: str | None = None
    """A result that holds the Green's matrix of the same faults, earth and sites."""
    monte_carlo: SlipMonteCarloSection | None = None
    """Error bars that include the earth model."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given, damping = self.model_fields_set, self.inversion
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
                self.method == "bounded" and (damping.correlation_km or damping.passes > 1),
                'inversion.correlation_km and passes need method = "stochastic". Set it.',
            ),
            (
                self.method == "bounded" and damping.weight == 0,
                "a weight of 0 leaves the slip undetermined. Give a small one.",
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
                "a section cannot turn with the faults. Remove sweep.strike_change_deg.",
            ),
        ):
            if wrong:
                raise ValueError(problem)
        return self

    def plan(self, context: Context) -> Plan:
        frame, faults, rules = load_faults(self.fault, self.origin, context)
        planes, forward = Planes.joined(faults), self.method == "forward"
        if forward and not rules.given_m.any():
            raise context.error("fault", "nothing slips. Give slip_m or opening_m.")
        if not forward and not rules.prior_sigma_m.any():
            raise context.error("fault", 'all patches are frozen. Set method = "forward".')
        if forward:
            rules = replace(rules, prior_sigma_m=0 * rules.prior_sigma_m)
        if any(max(group) > len(planes.patches) for group in self.inversion.resolvability):
            raise context.error(
                "inversion.resolvability",
                f"there are {len(planes.patches)} patches. Name only those.",
            )
        data = tuple(self._offsets(n, frame, planes, context) for n in range(len(self.data)))
        load_model = partial(_load_model, planes=planes)
        if self.model:
            earth = ElasticEarth(load_model(self.model, context, "model"))
        else:
            earth = ElasticEarth(uniform_model(self.rigidity_pa, self.poisson))
        if self.section:
            section = self.section.load(planes, rules, all_sites_km(data, planes), context)
            earth = replace(earth, section=section)
        if self.field and earth.engine_name == "layered":
            raise context.error(
                "field",
                "layers give motion at the ground only. List the points as the sites of a "
                "[[data]] table, or remove [model].",
            )
        stored = uncertainties = None
        if self.library is not None:
            parts = 3 if rules.given_m[:, 2].any() else 2
            stored = open_greens(self.library, fingerprints(planes, earth, data), parts, context)
        if self.monte_carlo:
            uncertainties = self.monte_carlo.load(
                context, earth.model, "q_fraction", load_model=load_model
            )
        changes = self.sweep.load(faults, context) if self.sweep else []
        return SlipPlan(
            self, frame.origin, faults, rules, data, earth, changes, stored, uncertainties
        )

    def _offsets(self, index: int, frame: Frame, planes: Planes, context: Context) -> Offsets:
        section, key = self.data[index], f"data[{index + 1}]"
        data = section.offsets(section.type, frame, context, key, self.method != "forward")
        check_nearness(data, planes.centre_km[0, :2], context, key)
        on_trace = planes.on_trace(data.sites_km)
        if on_trace.any() and not data.observed:
            context.warn(
                f"{key} has sites on a fault's trace, such as {data.stations[on_trace][0]}. They "
                "get the mean of the two sides, which means nothing at the end of a patch."
            )
        elif on_trace.all():
            raise context.error(key, "all sites lie on a fault's trace. Move them to their side.")
        elif on_trace.any():
            reason = "it lies on a fault's trace, on neither side"
            context.exclude(*(Exclusion(str(name), reason) for name in data.stations[on_trace]))
            data = data.where(~on_trace)
        return data


def _load_model(section: ModelSection, context: Context, key: str, planes: Planes) -> LayeredModel:
    if section.flatten:
        raise context.error(f"{key}.flatten", "static slip takes a flat earth. Remove it.")
    reach_km = planes.bottom_km.max() + _DEEPEST_FELT_KM
    flat = section.model_copy(update={"flatten": False})
    model = flat.load(context, key, reach_km, _LAYER_TOLERANCE, needs_q=False)
    if model.water_depth_km:
        raise context.error(
            key, "the top layer is water. Remove it, and count depths from the sea floor."
        )
    return model
