"""Slip on faults from static offsets, or the offsets of a given slip."""

from dataclasses import replace
from functools import partial

from seishpc.earth.layered import LayeredModel
from seishpc.greens.static.elastic_earth import ElasticEarth, uniform_model
from seishpc.groups import Exclusion
from seishpc.job.context import Context
from seishpc.job.schema import Plan
from seishpc.job.tables.model import ModelConfig
from seishpc.methods.slip.inversion import all_sites_km
from seishpc.methods.slip.job.config import SlipConfig
from seishpc.methods.slip.job.fault import Frame, load_faults
from seishpc.methods.slip.job.hypocentre import load_hypocentre
from seishpc.methods.slip.job.library import fingerprints, open_greens
from seishpc.methods.slip.job.offsets import check_nearness
from seishpc.methods.slip.job.plan import SlipPlan
from seishpc.methods.slip.offsets import Offsets
from seishpc.source.mesh import Faults, joined

_DEEPEST_FELT_KM = 400.0  # below the faults, where a model with gradients is cut off
_LAYER_TOLERANCE = 1e-2


class Job(SlipConfig):
    """Finite-fault inversion of static offsets for the slip on rectangles or triangles."""

    def plan(self, context: Context) -> Plan:
        frame, faults, rules = load_faults(self.fault, self.origin, context)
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
        if self.sweep:
            self.sweep.check(faults, context)
        event = load_hypocentre(self.event, frame.origin, context)
        return SlipPlan(
            self, frame.origin, faults, rules, data, earth, stored, uncertainties, event
        )

    def _offsets(self, index: int, frame: Frame, planes: Faults, context: Context) -> Offsets:
        config, key = self.data[index], f"data[{index + 1}]"
        data = config.offsets(config.type, frame, context, key, self.method != "forward")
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


def _load_model(config: ModelConfig, context: Context, key: str, planes: Faults) -> LayeredModel:
    if config.flatten:
        raise context.error(f"{key}.flatten", "static slip takes a flat earth. Remove it.")
    bottom_km = planes.bottom_km.max() + _DEEPEST_FELT_KM
    flat = config.model_copy(update={"flatten": False})
    model = flat.load(context, key, bottom_km, _LAYER_TOLERANCE, needs_q=False)
    if model.water_depth_km:
        raise context.error(
            key, "the top layer is water. Remove it, and count depths from the sea floor."
        )
    return model
