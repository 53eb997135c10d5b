"""A finite-fault slip model: its moment, stress drop and energy (Alewine 1974, chapter 3)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seishpc.arrays import Floats, wrapped_deg
from seishpc.greens.static.dislocation import HalfSpace
from seishpc.greens.static.engine import Fields, SlipEngine
from seishpc.methods.slip.offsets import Offsets
from seishpc.methods.slip.unknowns import PatchRules, less_swing
from seishpc.source.faults import Planes, slip_parts
from seishpc.source.mesh import Faults
from seishpc.source.tensor import as_matrix, mw_from_moment, scalar_moment, symmetric_product
from seishpc.tasks import Mapper, blocks

_ENDLESS_KM = 1e5
_PAIRS_PER_TASK = 2**20
_LONG_FAULT_FACTOR = 1.33


@dataclass(frozen=True, eq=False)
class SlipModel:
    """Uniform slip on each patch."""

    patches: Faults
    rules: PatchRules
    parts_m: Floats  # shaped (patch, left-lateral reverse opening)
    rigidity_pa: Floats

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
        """Moment, Mw, peak slip and mean rake of the `chosen` patches."""
        stiffness_n, slip_m = self.stiffness_n[chosen], self.slip_m[chosen]
        swing_deg = self.rules.swing_deg[chosen]
        along_nm, up_nm, _ = stiffness_n @ less_swing(self.parts_m[chosen], swing_deg)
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
        rake_deg = np.array(means_deg)[self.rules.fault] + self.rules.swing_deg
        fixed = (self.rules.span_deg == 0) | np.isnan(rake_deg)
        return slip_parts(1.0, np.where(fixed, self.rules.middle_deg, rake_deg))

    def long_fault_stress_drop_pa(self) -> float:
        """Alewine (1974, equation 3.2), for the patches that slip by over a tenth of the peak."""
        active = self.slip_m > 0.1 * self.slip_m.max()
        if not active.any():
            return np.nan
        area_m2 = self.patches.area_m2[active].sum()
        along = self.patches.slip_vectors(slip_parts(1.0, self.rules.swing_deg))
        along = along[self.slip_m.argmax()]
        length_m = 1e3 * np.ptp(self.patches.corners_km[active] @ along)
        stiff_slip_pa_m = self.stiffness_n[active] @ self.slip_m[active] / area_m2
        return float(_LONG_FAULT_FACTOR * stiff_slip_pa_m / (area_m2 / length_m))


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
    """(s0 + s1) : (e0 - e1) / 2, for the stress s and the strain e before and after.

    s0 is a uniform shear of `prestress_pa`, with the mean focal mechanism.
    """
    moment_nm = scalar_moment(model.tensor_nm)
    before_pa = prestress_pa * model.tensor_nm / moment_nm if moment_nm > 0 else np.zeros(6)
    return -((before_pa + fields.stress_pa / 2) * fields.strain) @ np.array([1.0, 1, 1, 2, 2, 2])


def plane_strain_error_m(model: SlipModel, data: Offsets) -> Floats:
    """Finite faults less endless ones, in a half-space (Alewine 1974, section 3.8)."""
    assert isinstance(model.patches, Planes)
    finite, endless = (
        HalfSpace(planes, 0.25, 1.0).responses(data.sites_km, data.directions, 3)
        for planes in (model.patches, replace(model.patches, length_km=np.array(_ENDLESS_KM)))
    )
    return np.tensordot(model.parts_m, finite - endless)


def fields_at(model: SlipModel, engine: SlipEngine, points_km: Floats, mapper: Mapper) -> Fields:
    """Displacement, strain and stress at points shaped (point, north east depth)."""
    size = _PAIRS_PER_TASK // len(model.patches) + 64
    tasks = [points_km[block] for block in blocks(len(points_km), size)]
    parts = mapper.map(_fields, (engine, model.parts_m), tasks, "Static fields")
    return Fields(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def _fields(shared: tuple[SlipEngine, Floats], points_km: Floats) -> Fields:
    return shared[0].fields(shared[1], points_km)
