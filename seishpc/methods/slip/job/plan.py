"""The steps of a slip job, from its checked input to its result."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.earth.geodesy import Coordinates
from seishpc.greens.static.elastic_earth import ElasticEarth
from seishpc.groups import Array, axis
from seishpc.inverse.monte_carlo import Uncertainties
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.monte_carlo import run_draws
from seishpc.job.schema import Estimate, Plan
from seishpc.methods.slip import appraisal as slip_appraisal
from seishpc.methods.slip import geometry_search as slip_sweep
from seishpc.methods.slip import inversion as slip
from seishpc.methods.slip import unknowns as slip_unknowns
from seishpc.methods.slip.appraisal import SlipModel
from seishpc.methods.slip.geometry_search import Change, Repeat
from seishpc.methods.slip.inversion import Prediction, SlipEstimate, SlipProblem
from seishpc.methods.slip.job import groups as slip_groups
from seishpc.methods.slip.job.keys import SlipConfig
from seishpc.methods.slip.job.library import StoredGreens, write_greens
from seishpc.methods.slip.offsets import TILE_SIZE, Offsets
from seishpc.methods.slip.patch_mesh import neighbours
from seishpc.search.job.groups import tensor_group
from seishpc.source.faults import Planes

# For one datum and one patch, and for setting an engine up.
_ENGINE_COSTS_S = {"half-space": (4e-8, 0.0), "layered": (4e-7, 0.05), "plane strain": (1e-7, 3.0)}
_POOR_VARIANCE_REDUCTION = 0.5
_MOST_SCATTER = 1.25  # of the moment over its part along the mean rake


@dataclass(frozen=True, eq=False)
class SlipPlan(Plan):
    job: SlipConfig
    origin: Coordinates | None
    faults: list[Planes]
    rules: slip_unknowns.PatchRules
    data: tuple[Offsets, ...]
    earth: ElasticEarth
    changes: list[Change]
    stored: StoredGreens | None
    uncertainties: Uncertainties | None

    def estimate(self) -> Estimate:
        job, rules = self.job, self.rules
        count, patches = sum(map(len, self.data)), len(rules.fault)
        unknowns = int((np.where(rules.span_deg > 0, 2, 1) * (rules.prior_sigma_m > 0)).sum())
        pair_s, setup_s = _ENGINE_COSTS_S[self.earth.engine_name]
        once_s = setup_s + count * (pair_s * patches + 2.5e-11 * unknowns**2) + 5e-10 * unknowns**3
        correlated = sum(
            len(one) * min(len(one), TILE_SIZE) for one in self.data if one.correlation_km
        )
        once_s += correlated * (5e-8 + 2.5e-11 * unknowns)
        repeats = len(self.changes) + (2 * job.monte_carlo.draws if job.monte_carlo else 0)
        points = job.field.size if job.field else 0
        lines = [
            f"{one.measurement}: {len(one):,} data at {one.site.max() + 1:,} sites"
            for one in self.data
        ]
        lines.append(f"{patches:,} patches, {unknowns:,} unknowns; {self.earth.engine_name} engine")
        tile_bytes = 8 * min(count, TILE_SIZE) * (4 * patches + 3 * unknowns)
        return Estimate(
            tasks=sum(len(one.tiles()) for one in self.data) + repeats,
            memory_bytes=2e8 + 400 * (count + points) + tile_bytes + 75 * unknowns**2,
            disk_bytes=1e5
            + 150 * (count + points)
            + 16 * patches * ((patches if unknowns else 10) + count * job.store_greens),
            cpu_s=1 + (2 + repeats) * once_s + 1e-6 * patches * (patches + points),
            largest_axis="fault.patches",
            lines=lines,
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        job, mapper, planes = self.job, context.mapper, Planes.joined(self.faults)
        adjoining = neighbours(planes.patches)
        engine = self.earth.engine(planes, slip.all_sites_km(self.data, planes))
        unknowns = self._unknowns(planes.patches, adjoining)
        problem = SlipProblem(self.data, unknowns, self.earth, engine, self.stored)
        changes: dict[str, float] = {}
        if self.changes:
            problem, changes = self._sweep(problem, context, result)
        if job.store_greens:
            write_greens(problem, mapper, result)
        equations, estimate = slip.normal_equations(problem, mapper), None
        if len(unknowns):
            estimate = slip.invert(unknowns, equations, job.inversion.weight, job.inversion.passes)
        values = estimate.values if estimate else np.zeros(0)
        found = slip.predictions(problem, equations, values, mapper, estimate)
        model = SlipModel.of(problem, self.rules, values)
        fit = slip.variance_reduction(self.data, found)
        best = model.totals() | {"variance_reduction": fit} | changes
        best |= slip_groups.place_values(
            "centroid", model.mean(model.patches.centre_km), self.origin
        )
        result.write("best", best)
        self._write_setting(result)
        columns = self._write_stress(problem, model, context, result)
        if estimate:
            columns |= self._write_appraisal(problem, model, estimate, adjoining, context, result)
        result.write("patches", slip_groups.patches_group(model, self.origin, **columns))
        result.write("outlines", slip_groups.outlines_group(model))
        result.write("source", tensor_group(model.tensor_nm))
        if len(self.faults) > 1:
            result.write("summary/faults", slip_groups.faults_group(model))
        self._write_data(model, found, context, result)
        if estimate and not best["moment_nm"] > 0:
            context.warn("No slip is found. Check the rakes, and the signs of the data.")
        elif estimate and fit < _POOR_VARIANCE_REDUCTION:
            context.warn(f"The slip explains only {fit:.0%} of the variance. Do not trust it.")
        net_nm = model.stiffness_n @ (model.parts_m * model.main_directions()).sum(axis=1)
        if estimate and best["moment_nm"] > _MOST_SCATTER * net_nm > 0:
            context.warn(
                f"The rakes scatter so widely that only {net_nm:.3g} N m of the moment lies along "
                'their mean. Narrow rake_deg, with method = "bounded", or raise the weight.'
            )
        if estimate and job.monte_carlo and self.uncertainties:
            repeat = Repeat(problem, self.rules, estimate.weight, job.inversion.passes)
            del estimate, equations
            count = job.monte_carlo.draws
            run_draws(slip_sweep.one_draw, repeat, self.uncertainties, count, best, context, result)

    def _unknowns(self, patches: Planes, adjoining: Integers) -> slip_unknowns.Unknowns:
        if self.job.method == "forward":
            return slip_unknowns.no_unknowns(self.rules)
        if self.job.method == "bounded":
            return slip_unknowns.smooth_unknowns(patches, self.rules, adjoining)
        correlation_km = self.job.inversion.correlation_km
        return slip_unknowns.stochastic_unknowns(patches, self.rules, correlation_km)

    def _sweep(
        self, problem: SlipProblem, context: Context, result: ResultWriter
    ) -> tuple[SlipProblem, dict[str, float]]:
        assert self.job.sweep is not None
        axes, inversion = self.job.sweep.axes, self.job.inversion
        shared = Repeat(problem, self.rules, inversion.weight, inversion.passes), self.faults
        outcomes = list(context.mapper.map(slip_sweep.try_geometry, shared, self.changes, "Sweep"))
        result.write("sweep", slip_groups.sweep_group(axes, outcomes))
        best = self.changes[int(np.argmin([outcome["abic"] for outcome in outcomes]))]
        values = {name: value for name, value in zip(axes, best, strict=True) if any(axes[name])}
        for name, value in values.items():
            if len(axes[name]) > 1 and value in (axes[name][0], axes[name][-1]):
                context.warn(f"The best {name} is at an end of the sweep. Widen sweep.{name}.")
        return problem.changed(slip_sweep.changed_faults(self.faults, best), self.earth), values

    def _write_setting(self, result: ResultWriter) -> None:
        result.write("model", self.earth.model.to_group())
        result.write("summary", {"method": self.job.method, "engine": self.earth.engine_name})
        if self.origin:
            result.write("origin", vars(self.origin))
        for number, unit in enumerate(self.earth.section.units if self.earth.section else (), 1):
            outline = Array(unit.outline_km, ("corner", "axis"))
            record = {
                **unit.material.to_group(),
                **axis("axis", ["x", "depth"]),
                "outline_km": outline,
            }
            result.write(f"section/{number}", record)

    def _write_stress(
        self, problem: SlipProblem, model: SlipModel, context: Context, result: ResultWriter
    ) -> dict[str, Floats]:
        drop_pa = slip_appraisal.stress_drop_pa(model, problem.engine)
        mean_pa = float(model.mean(drop_pa))
        prestress_pa = self.job.prestress_pa
        if prestress_pa is None:
            prestress_pa = float(np.nan_to_num(mean_pa))
        peak_km = model.patches.centre_km[model.slip_m.argmax()]
        summary = slip_groups.place_values("peak", peak_km, self.origin) | {
            "mean_stress_drop_pa": mean_pa,
            "long_fault_stress_drop_pa": model.long_fault_stress_drop_pa(),
            "released_energy_j": slip_appraisal.released_energy_j(model, drop_pa, prestress_pa),
        }
        result.write("summary", summary)
        if grid := self.job.field:
            field = slip_groups.field_group(
                grid, model, problem.engine, prestress_pa, context.mapper
            )
            result.write("field", field)
            if count := np.isnan(field["released_energy_density"].values).sum():
                context.warn(
                    f"{count} points of [field] are NaN: they lie on the edge of a patch, where "
                    "the fields are infinite, or outside the section."
                )
        return {"stress_drop_pa": drop_pa}

    def _write_appraisal(
        self,
        problem: SlipProblem,
        model: SlipModel,
        estimate: SlipEstimate,
        adjoining: Integers,
        context: Context,
        result: ResultWriter,
    ) -> dict[str, Floats]:
        modes, inversion = estimate.modes, self.job.inversion
        appraisal = slip_appraisal.appraise(model, problem.unknowns, estimate)
        if appraisal.intervals:
            result.write_intervals(appraisal.intervals)
        summary = {
            "weight": estimate.weight,
            "chi_square": estimate.chi_square,
            "noise_factor": appraisal.noise_factor,
            "resolved_unknowns": float(modes.resolved(estimate.weight).sum()),
        }
        result.write("summary", summary)
        result.write("trade_off", slip_groups.trade_off_group(estimate))
        result.write("appraisal", slip_groups.matrices_group(appraisal))
        each_m, groups = slip_groups.resolvability(
            model, problem.unknowns, estimate, appraisal, inversion
        )
        if groups:
            result.write("summary/resolvability", groups)
        trials = modes.trial_weights
        if isinstance(inversion.weight, str) and not trials[1] < estimate.weight < trials[-2]:
            context.warn(
                f"The rule {inversion.weight!r} finds no best weight, and ends at "
                f"{estimate.weight:.3g}. Look at the trade-off curve, and set inversion.weight."
            )
        return slip_groups.resolution_columns(model, appraisal, adjoining, each_m)

    def _write_data(
        self, model: SlipModel, found: list[Prediction], context: Context, result: ResultWriter
    ) -> None:
        if any(one.observed for one in self.data):
            result.write("summary/fits", slip_groups.fits_group(self.data, found))
        for number, (data, prediction) in enumerate(zip(self.data, found, strict=True), start=1):
            more: dict[str, Any]
            more, facts = slip_groups.gravity_values(data)
            if self.job.method != "forward":
                more["importance"] = prediction.importance
            if self.earth.section:
                more["plane_strain_error_m"] = slip_groups.plane_strain_error_m(model, data)
                errors_m = np.abs(more["plane_strain_error_m"])
                if (errors_m > data.sigma_m).any():
                    context.warn(
                        f"Taking the faults as endless changes data[{number}] by up to "
                        f"{errors_m.max():.2g} m, which is more than its sigma. Raise the sigma."
                    )
            record = data.to_group(prediction.motion_m, prediction.ramp_m, **more)
            result.write(f"data/{number}", {"type": data.measurement, **record, **facts})
