"""Slip on faults from static offsets, or the offsets of a given slip."""

from dataclasses import replace
from functools import partial

from seishpc.groups import Exclusion
from seishpc.job.context import Context
from seishpc.job.schema import Plan
from seishpc.methods.slip.inversion import all_sites_km
from seishpc.methods.slip.job.config import SlipConfig
from seishpc.methods.slip.job.fault import FaultConfig, Frame, OriginConfig, load_faults
from seishpc.methods.slip.job.found_fault import FoundFaultPlan, stand_in_fault
from seishpc.methods.slip.job.hypocentre import load_hypocentre
from seishpc.methods.slip.job.library import fingerprints, open_greens
from seishpc.methods.slip.job.offsets import check_nearness
from seishpc.methods.slip.job.plan import SlipPlan
from seishpc.methods.slip.job.setting import load_earth, load_model, load_searched_data
from seishpc.methods.slip.job.source_table import SourceConfig
from seishpc.methods.slip.offsets import Offsets
from seishpc.source.mesh import Faults, joined


class Job(SlipConfig):
    """Finite-fault inversion of static offsets for the slip on rectangles or triangles."""

    def plan(self, context: Context) -> Plan:
        if self.fault:
            return self._plan_on(self.fault, context)
        frame, data = load_searched_data(self.data, self.origin, SourceConfig().unknowns, context)
        plan_on = partial(self._plan_on, placed=(frame, data))
        return FoundFaultPlan(frame, plan_on([stand_in_fault(frame, data)], context), plan_on)

    def _plan_on(
        self,
        configs: list[FaultConfig],
        context: Context,
        placed: tuple[Frame, tuple[Offsets, ...]] | None = None,
    ) -> SlipPlan:
        """`placed` are the data and their map, if they have been read already."""
        origin = self.origin
        if placed and placed[0].origin:
            origin = OriginConfig(**vars(placed[0].origin))
        frame, faults, rules = load_faults(configs, origin, context)
        planes, forward = joined(faults), self.method == "forward"
        if forward and not rules.given_m.any():
            raise context.error("fault", "nothing slips. Give slip_m or opening_m.")
        if not forward and not rules.prior_sigma_m.any():
            raise context.error("fault", 'all patches are fixed. Set method = "forward".')
        if forward:
            rules = replace(rules, prior_sigma_m=0 * rules.prior_sigma_m)
        if any(max(group) > len(planes.patches) for group in self.inversion.resolvability):
            raise context.error(
                "inversion.resolvability",
                f"there are {len(planes.patches)} patches. Name only those.",
            )
        keys = [f"data[{number + 1}]" for number in range(len(self.data))]
        sets = (
            placed[1]
            if placed
            else (
                config.offsets(config.type, frame, context, key, not forward)
                for config, key in zip(self.data, keys, strict=True)
            )
        )
        data = tuple(_off_trace(*pair, planes, context) for pair in zip(sets, keys, strict=True))
        bottom_km = float(planes.bottom_km.max())
        earth = load_earth(self, context, bottom_km)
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
                context,
                earth.model,
                "q_fraction",
                load_model=partial(load_model, bottom_km=bottom_km),
            )
        if self.sweep:
            self.sweep.check(faults, context)
        event = load_hypocentre(self.event, frame.origin, context)
        return SlipPlan(
            self, frame.origin, faults, rules, data, earth, stored, uncertainties, event
        )


def _off_trace(data: Offsets, key: str, planes: Faults, context: Context) -> Offsets:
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
