"""What a slip model amounts to, and how well the data resolve it (Alewine 1974, chapters 2-3)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from seishpc.arrays import Floats, wrapped_deg
from seishpc.greens.static.engine import Fields, SlipEngine
from seishpc.inverse.uncertainty import NORMAL_90
from seishpc.methods.slip.inversion import SlipEstimate, SlipProblem
from seishpc.methods.slip.unknowns import PatchRules, Unknowns
from seishpc.source.faults import Planes, slip_parts
from seishpc.source.tensor import as_matrix, mw_from_moment, scalar_moment, symmetric_product

LONG_FAULT_FACTOR = 1.33


@dataclass(frozen=True, eq=False)
class SlipModel:
    patches: Planes
    rules: PatchRules
    parts_m: Floats
    rigidity_pa: Floats

    @staticmethod
    def of(problem: SlipProblem, rules: PatchRules, values: Floats) -> "SlipModel":
        engine = problem.engine
        slip_m = problem.unknowns.slip_m(values)
        return SlipModel(engine.planes.patches, rules, slip_m, engine.rigidity_pa)

    @property
    def rake_deg(self) -> Floats:
        """Within 180 degrees of the middle of the allowed range, which stands in for no slip."""
        rules, (along_m, up_m) = self.rules, self.parts_m.T[:2]
        turn_deg = wrapped_deg(np.degrees(np.arctan2(up_m, along_m)) - rules.middle_deg)
        backward = (rules.span_deg == 0) & (np.abs(turn_deg) > 180 - 1e-6)
        return rules.middle_deg + np.where(backward | (np.hypot(along_m, up_m) == 0), 0, turn_deg)

    @property
    def slip_m(self) -> Floats:
        """Negative only where a patch with one fixed rake has slipped backward."""
        return (self.parts_m * slip_parts(1.0, self.rake_deg)).sum(axis=1)

    @property
    def stiffness_n(self) -> Floats:
        """Moment for each metre of slip."""
        return self.rigidity_pa * self.patches.area_m2

    @property
    def tensor_nm(self) -> Floats:
        shear_m = self.patches.slip_vectors(self.parts_m * [1, 1, 0])
        return self.stiffness_n @ symmetric_product(self.patches.axes[:, 2], shear_m)

    def totals(self, chosen: Any = slice(None)) -> dict[str, float]:
        stiffness_n, slip_m = self.stiffness_n[chosen], self.slip_m[chosen]
        along_nm, up_nm, _ = stiffness_n @ self.parts_m[chosen]
        moment_nm, middle_deg = float(stiffness_n @ slip_m), self.rules.middle_deg[chosen][0]
        rake_deg = middle_deg + wrapped_deg(np.degrees(np.arctan2(up_nm, along_nm)) - middle_deg)
        return {
            "moment_nm": moment_nm,
            "mw": float(mw_from_moment(moment_nm)) if moment_nm > 0 else np.nan,
            "peak_slip_m": float(slip_m.max()),
            "mean_rake_deg": float(rake_deg) if along_nm or up_nm else np.nan,
        }

    def mean(self, values: Floats) -> Any:
        """Weighted by the size of the slip and by area, over the patches that have a value."""
        known = np.isfinite(values).reshape(len(values), -1).all(axis=1)
        weights = (np.abs(self.slip_m) * self.patches.area_m2)[known]
        return weights @ values[known] / (weights.sum() or np.nan)

    def main_directions(self) -> Floats:
        """Unit slip on each patch: along its only rake, or else its fault's mean rake."""
        faults = range(self.rules.fault.max() + 1)
        means_deg = [self.totals(self.rules.fault == fault)["mean_rake_deg"] for fault in faults]
        rake_deg = np.array(means_deg)[self.rules.fault]
        fixed = (self.rules.span_deg == 0) | np.isnan(rake_deg)
        return slip_parts(1.0, np.where(fixed, self.rules.middle_deg, rake_deg))

    def long_fault_stress_drop_pa(self) -> float:
        """Equation 3.2 for the patches that slip by over a tenth of the peak."""
        active = self.slip_m > 0.1 * self.slip_m.max()
        if not active.any():
            return np.nan
        area_m2 = self.patches.area_m2[active].sum()
        along = self.patches.axes[self.slip_m.argmax(), 0]
        length_m = 1e3 * np.ptp(self.patches.corners_km[active] @ along)
        stiff_slip_pa_m = self.stiffness_n[active] @ self.slip_m[active] / area_m2
        return float(LONG_FAULT_FACTOR * stiff_slip_pa_m / (area_m2 / length_m))


def stress_drop_pa(model: SlipModel, engine: SlipEngine) -> Floats:
    """The fall of the shear stress along the rake, at the centre of each patch."""
    patches = model.patches
    change_pa = as_matrix(engine.fields(model.parts_m, patches.centre_km).stress_pa)
    along = patches.slip_vectors(slip_parts(1.0, model.rake_deg))
    return -np.einsum("pi,pij,pj->p", along, change_pa, patches.axes[:, 2])


def released_energy_j(model: SlipModel, drop_pa: Floats, prestress_pa: float) -> float:
    """The work of the mean of the shear stresses before and after."""
    return float(np.nansum((prestress_pa - drop_pa / 2) * model.slip_m * model.patches.area_m2))


def released_density_j_m3(model: SlipModel, fields: Fields, prestress_pa: float) -> Floats:
    """(s0 + s1) : (e0 - e1) / 2, where s0 is a uniform shear with the mean mechanism."""
    moment_nm = scalar_moment(model.tensor_nm)
    before_pa = prestress_pa * model.tensor_nm / moment_nm if moment_nm > 0 else np.zeros(6)
    return -((before_pa + fields.stress_pa / 2) * fields.strain) @ np.array([1.0, 1, 1, 2, 2, 2])


@dataclass(frozen=True, eq=False)
class Appraisal:
    """Of the problem without its bounds, for slip along each patch's main direction.

    The noise covariance holds for the stated sigmas. `sigma_m` and the intervals are scaled by
    `noise_factor`, the likeliest factor on those.
    """

    resolution: Floats
    noise_covariance_m2: Floats
    sigma_m: Floats  # with the part that the data do not resolve
    noise_factor: float
    intervals: dict[str, tuple[float, float]]


def along_patches(unknowns: Unknowns, directions: Floats) -> Any:
    """A sparse matrix that takes the unknowns to each patch's slip along a direction."""
    shares = (unknowns.directions * directions[unknowns.patch]).sum(axis=1)
    places = unknowns.patch, np.arange(len(unknowns))
    return sparse.csr_array((shares, places), shape=(len(directions), len(unknowns)))


def appraise(model: SlipModel, unknowns: Unknowns, estimate: SlipEstimate) -> Appraisal:
    modes, weight = estimate.modes, estimate.weight
    variance = modes.noise_variance(weight, estimate.cost)
    total, main = variance * modes.total_variances(weight), model.main_directions()
    picker = along_patches(unknowns, main)
    patterns = picker @ modes.patterns
    seen = modes.strengths > 0
    visible = patterns[:, seen]
    sensed = (picker @ modes.equations.matrix) @ modes.patterns[:, seen]
    noise = visible * np.sqrt(modes.noise_variances(weight)[seen])

    def sigma_nm(rake_deg: Floats) -> float:
        gradient = model.stiffness_n @ along_patches(unknowns, slip_parts(1.0, rake_deg))
        return float(np.sqrt(np.square(gradient @ modes.patterns) @ total))

    best, intervals = model.totals(), {}
    if best["moment_nm"] > 0:
        # Along the main direction: each patch's own rake is noise where it has hardly slipped.
        main_deg, ends = (
            np.degrees(np.arctan2(main[:, 1], main[:, 0])),
            NORMAL_90 * np.array([-1, 1]),
        )
        moments_nm = np.maximum(best["moment_nm"] + ends * sigma_nm(main_deg), 0)
        turns_deg = np.degrees(np.arctan(ends * sigma_nm(main_deg + 90) / best["moment_nm"]))
        intervals = {
            "moment_nm": tuple(moments_nm),
            "mw": tuple(mw_from_moment(np.where(moments_nm > 0, moments_nm, np.nan))),
        }
        if model.rules.span_deg[unknowns.patch].any():
            intervals["mean_rake_deg"] = tuple(best["mean_rake_deg"] + turns_deg)
    return Appraisal(
        (visible * modes.gains(weight)[seen]) @ sensed.T,
        noise @ noise.T,
        np.sqrt(np.square(patterns) @ total),
        float(np.sqrt(variance)),
        intervals,
    )
