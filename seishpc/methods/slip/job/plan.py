"""The steps of a slip job, from its checked input to its result."""

import math
from dataclasses import dataclass, replace

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.geodesy import Coordinates
from seishpc.greens.static.elastic_earth import ElasticEarth
from seishpc.groups import Array, axis, columns_of, table
from seishpc.inverse.monte_carlo import Uncertainties
from seishpc.inverse.quality import Check, Quality
from seishpc.inverse.uncertainty import interval
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.monte_carlo import run_draws
from seishpc.job.schema import Estimate, Plan
from seishpc.methods.slip import model as slip
from seishpc.methods.slip.appraisal import SlipAppraisal
from seishpc.methods.slip.geometry_search import mean_plane_deg, search_geometry
from seishpc.methods.slip.inversion import SlipProblem
from seishpc.methods.slip.job import groups
from seishpc.methods.slip.job.config import SlipConfig
from seishpc.methods.slip.job.library import StoredGreens, write_greens
from seishpc.methods.slip.offsets import TILE_SIZE, Offsets
from seishpc.methods.slip.solution import SlipSolution, invert_realization, invert_slip
from seishpc.methods.slip.unknowns import PatchRules
from seishpc.search.job.groups import tensor_group
from seishpc.source.event import Event
from seishpc.source.mesh import Faults, joined

# For one datum and one patch, and for setting an engine up.
_ENGINE_COSTS_S = {"half-space": (4e-8, 0.0), "layered": (4e-7, 0.05), "plane strain": (1e-7, 3.0)}


@dataclass(frozen=True)
class PlaneDoubts:
    """Of a fault that was found from the data."""

    checks: tuple[Check, ...]
    moment_error: float  # a standard deviation of ln(moment)
    uniform_moment_nm: float


@dataclass(frozen=True, eq=False)
class SlipPlan(Plan):
    job: SlipConfig
    origin: Coordinates | None
    faults: list[Faults]
    rules: PatchRules
    data: tuple[Offsets, ...]
    earth: ElasticEarth
    stored: StoredGreens | None
    uncertainties: Uncertainties | None
    event: Event | None = None
    doubts: PlaneDoubts | None = None

    def estimate(self) -> Estimate:
        job, count = self.job, sum(map(len, self.data))
        patches, unknowns = len(self.rules.fault), int(self.rules.unknown_counts.sum())
        pair_s, setup_s = _ENGINE_COSTS_S[self.earth.engine_name]
        once_s = setup_s + count * (pair_s * patches + 2.5e-11 * unknowns**2) + 5e-10 * unknowns**3
        correlated = sum(
            len(one) * min(len(one), TILE_SIZE) for one in self.data if one.correlation_km
        )
        once_s += correlated * (5e-8 + 2.5e-11 * unknowns)
        peak_s = 5e-10 * unknowns**3
        default = job.method == "bounded" and job.inversion.weight in (None, "spatial-blocks")
        # Some forty bounded solutions, the folds' equations, and twenty forward models.
        blocks_s = default * (2e-9 * unknowns**3 + once_s + 1e-6 * count * patches)
        repeats = job.sweep.size if job.sweep else 0
        repeats += 2 * job.monte_carlo.draws if job.monte_carlo else 0
        points = math.prod(job.field.shape) if job.field else 0
        lines = [
            f"{one.measurement}: {len(one):,} data at {one.site.max() + 1:,} sites"
            for one in self.data
        ]
        lines.append(f"{patches:,} patches, {unknowns:,} unknowns; {self.earth.engine_name} engine")
        tile_bytes = 8 * min(count, TILE_SIZE) * (4 * patches + 3 * unknowns)
        return Estimate(
            tasks=sum(len(one.tiles()) for one in self.data) + repeats,
            memory_bytes=2e8
            + 400 * (count + points)
            + tile_bytes
            + (75 + 35 * default) * unknowns**2,
            disk_bytes=1e5
            + 150 * (count + points)
            + 16 * patches * ((patches if unknowns else 10) + count * job.store_greens),
            cpu_s=1
            + (2 + repeats) * once_s
            + peak_s
            + blocks_s
            + 1e-6 * patches * (patches + points),
            largest_axis="fault.patches",
            lines=lines,
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        job, inversion, mapper = self.job, self.job.inversion, context.mapper
        inputs = self.data, joined(self.faults), self.rules, self.earth
        options = inversion.weight, inversion.correlation_km, inversion.passes
        problem = SlipProblem.of(*inputs, job.method == "bounded", *options, inversion.model_error)
        problem, changes = replace(problem, stored=self.stored), {}
        if self.doubts:
            problem = replace(
                problem,
                plane_error=self.doubts.moment_error,
                uniform_moment_nm=self.doubts.uniform_moment_nm,
            )
        if job.sweep:
            search = search_geometry(problem, self.faults, job.sweep.axes, mapper)
            problem, changes = search.problem, search.changes
            result.write("sweep", groups.geometry_group(job.sweep.axes, search.scores))
            context.warn(*search.warnings)
        if job.sweep or self.doubts:
            changes = mean_plane_deg(problem.engine.planes, self.origin) | changes
        if job.store_greens:
            write_greens(problem, mapper, result)
        tests = inversion.resolvability, inversion.resolvability_cutoff
        solution = invert_slip(problem, mapper, *tests)
        best = self._store(problem, solution, changes, context, result)
        if job.monte_carlo and self.uncertainties:
            problem, formal = solution.settled(problem), _widest_intervals(problem, solution)
            del solution  # its appraisal holds matrices of all pairs of patches
            settings = self.uncertainties, job.monte_carlo.draws
            draws = run_draws(invert_realization, problem, *settings, best, context, result)
            for name, (low, high) in formal.items():
                ends = np.array([low, high, *interval(draws[name])])
                result.write_intervals({name: (ends[::2].min(), np.nanmax(ends[1::2]))})

    def _store(
        self,
        problem: SlipProblem,
        solution: SlipSolution,
        changes: dict[str, float],
        context: Context,
        result: ResultWriter,
    ) -> dict[str, float]:
        """Write the solution, and return the values of `best`."""
        model, appraisal = solution.model, solution.appraisal
        best = model.totals() | {"variance_reduction": solution.variance_reduction} | changes
        best |= groups.location_values("centroid", model.mean(model.patches.centre_km), self.origin)
        result.write("best", best)
        self._write_setting(result)
        columns = {"stress_drop_pa": self._write_stress(problem, model, context, result)}
        if appraisal:
            self._write_appraisal(appraisal, result)
            columns |= groups.resolution_columns(model, appraisal, problem.adjoining)
            if peak := solution.peak:
                result.write_intervals({"peak_slip_m": (peak.low_m, peak.high_m)})
                context.note(*peak.remarks(appraisal.detectable_m[self.rules.prior_sigma_m > 0]))
        result.write("patches", groups.patches_group(model, self.origin, **columns))
        result.write("outlines", groups.outlines_group(model))
        result.write("source", tensor_group(model.tensor_nm))
        if len(self.faults) > 1:
            result.write("summary/faults", groups.faults_group(model))
        self._write_data(solution, context, result)
        if checks := solution.checks + (self.doubts.checks if self.doubts else ()):
            result.write("quality", Quality.of(checks).to_group())
        if blocks := solution.validation:
            group = table("weight", weight=blocks.weights[::-1], chi_square=blocks.misfits[::-1])
            result.write("spatial_blocks", group)
        return best

    def _write_setting(self, result: ResultWriter) -> None:
        result.write("model", self.earth.model.to_group())
        result.write("summary", {"method": self.job.method, "engine": self.earth.engine_name})
        if self.origin:
            result.write("origin", vars(self.origin))
        if self.event:
            result.write("event", self.event.to_group())
        for number, unit in enumerate(self.earth.section.units if self.earth.section else (), 1):
            outline = Array(unit.outline_km, ("corner", "axis"))
            group = {
                **unit.material.to_group(),
                **axis("axis", ["x", "depth"]),
                "outline_km": outline,
            }
            result.write(f"section/{number}", group)

    def _write_stress(
        self, problem: SlipProblem, model: slip.SlipModel, context: Context, result: ResultWriter
    ) -> Floats:
        """Write the mean stress drop, the energy and any fields; return each patch's drop in Pa."""
        drop_pa = slip.stress_drop_pa(model, problem.engine)
        mean_pa, prestress_pa = float(model.mean(drop_pa)), self.job.prestress_pa
        if prestress_pa is None:
            prestress_pa = float(np.nan_to_num(mean_pa))
        peak_km = model.patches.centre_km[model.slip_m.argmax()]
        summary = groups.location_values("peak", peak_km, self.origin) | {
            "mean_stress_drop_pa": mean_pa,
            "long_fault_stress_drop_pa": model.long_fault_stress_drop_pa(),
            "released_energy_j": slip.released_energy_j(model, drop_pa, prestress_pa),
        }
        result.write("summary", summary)
        if grid := self.job.field:
            fields = slip.fields_at(model, problem.engine, grid.points_km(), context.mapper)
            density_j_m3 = slip.released_density_j_m3(model, fields, prestress_pa)
            result.write("field", groups.field_group(grid, fields, density_j_m3))
            if count := np.isnan(density_j_m3).sum():
                context.warn(
                    f"{count} points of [field] are NaN: they lie on the edge of a patch, where "
                    "the fields are infinite, or outside the cross-section."
                )
        return drop_pa

    def _write_appraisal(self, appraisal: SlipAppraisal, result: ResultWriter) -> None:
        if appraisal.intervals:
            result.write_intervals(appraisal.intervals)
        result.write("summary", appraisal.summary)
        if errors := appraisal.moment_errors:
            group = table("cause", cause=list(errors), fraction=list(errors.values()))
            result.write("summary/moment_errors", group)
        result.write("trade_off", table("weight", **appraisal.trade_off))
        result.write("appraisal", groups.matrices_group(appraisal))
        if names := [" ".join(map(str, group)) for group in self.job.inversion.resolvability]:
            tests = table("patches", patches=names, **appraisal.group_tests)
            result.write("summary/resolvability", tests)

    def _write_data(self, solution: SlipSolution, context: Context, result: ResultWriter) -> None:
        numbered = list(enumerate(solution.fits, start=1))
        if rows := [groups.fit_row(number, fit) for number, fit in numbered if fit.data.observed]:
            result.write("summary/fits", table("data", **columns_of(rows)))
        for number, fit in numbered:
            more, facts = groups.gravity_values(fit.data)
            if solution.appraisal:
                more["importance"] = fit.importance
            if self.earth.section:
                errors_m = slip.plane_strain_error_m(solution.model, fit.data)
                more["plane_strain_error_m"] = errors_m
                if (np.abs(errors_m) > fit.data.sigma_m).any():
                    context.warn(
                        f"Taking the faults as endless changes data[{number}] by up to "
                        f"{np.abs(errors_m).max():.2g} m, which is over its sigma. Raise the sigma."
                    )
            group = fit.data.to_group(fit.motion_m, fit.ramp_m, **more)
            result.write(f"data/{number}", {"type": fit.data.measurement, **group, **facts})


def _widest_intervals(
    problem: SlipProblem, solution: SlipSolution
) -> dict[str, tuple[float, float]]:
    """Those that realizations may only widen: all are smoothed alike, on faults of one shape."""
    if not (solution.peak and solution.appraisal):
        return {}
    intervals = solution.appraisal.intervals
    kept = {
        name: intervals[name] for name in ("moment_nm", "mw") if problem.model_error and intervals
    }
    return kept | {"peak_slip_m": (solution.peak.low_m, solution.peak.high_m)}
