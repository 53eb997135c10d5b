"""What a slip job writes to its result file."""

from dataclasses import replace

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.earth.geodesy import Coordinates
from seishpc.earth.local_frame import north_turn_deg
from seishpc.greens.static.dislocation import HalfSpace
from seishpc.greens.static.engine import Fields, SlipEngine
from seishpc.groups import Array, ResultGroup, axis, columns_of, table
from seishpc.methods.slip.appraisal import (
    Appraisal,
    SlipModel,
    along_patches,
    released_density_j_m3,
)
from seishpc.methods.slip.inversion import Prediction, SlipEstimate, variance_reduction
from seishpc.methods.slip.job.config import FieldConfig, InversionConfig
from seishpc.methods.slip.linear import (
    NORMAL_95,
    detectable_multiple,
    detectable_multiple_as_published,
)
from seishpc.methods.slip.offsets import (
    FREE_AIR_MGAL_M,
    SLAB_MGAL_M,
    Offsets,
    fitted_gradient_mgal_m,
)
from seishpc.methods.slip.patch_mesh import first_zero_km
from seishpc.methods.slip.unknowns import Unknowns
from seishpc.source import tensor
from seishpc.tasks import Mapper, blocks

_ENDLESS_KM = 1e5
_PAIRS_PER_TASK = 2**20


def patches_group(model: SlipModel, origin: Coordinates | None, **more: Floats) -> ResultGroup:
    """Positions are those of the centres. With an origin, strikes count from true north."""
    patches = model.patches
    north_km, east_km, depth_km = patches.centre_km.T
    places, strike_deg = {}, patches.strike_deg
    if origin:
        latitude, longitude = origin.to_geographic(north_km, east_km)
        places = {"latitude": latitude, "longitude": longitude}
        strike_deg = np.round(strike_deg - north_turn_deg(origin, latitude, longitude), 9) % 360
    return table(
        "patch",
        patch=np.arange(len(patches)) + 1,
        fault=model.rules.fault + 1,
        **places,
        north_km=north_km,
        east_km=east_km,
        depth_km=depth_km,
        strike_deg=strike_deg,
        dip_deg=patches.dip_deg,
        length_km=patches.length_km,
        width_km=patches.width_km,
        slip_m=model.slip_m,
        rake_deg=model.rake_deg,
        opening_m=model.parts_m[:, 2],
        rigidity_pa=model.rigidity_pa,
        moment_nm=model.stiffness_n * model.slip_m,
        **more,
    )


def outlines_group(model: SlipModel) -> ResultGroup:
    corners = Array(model.patches.corners_km, ("patch", "corner", "axis"))
    labels = axis("axis", ["north", "east", "depth"])
    return {**labels, **axis("patch", np.arange(len(model.patches)) + 1), "corners_km": corners}


def place_values(name: str, point_km: Floats, origin: Coordinates | None) -> dict[str, float]:
    keys, values = ("north_km", "east_km"), point_km[:2]
    if origin:
        keys, values = ("latitude", "longitude"), np.array(origin.to_geographic(*values))
    pairs = zip((*keys, "depth_km"), (*values, point_km[2]), strict=True)
    return {f"{name}_{key}": float(value) for key, value in pairs}


def faults_group(model: SlipModel) -> ResultGroup:
    numbers = np.arange(model.rules.fault.max() + 1)
    rows = [model.totals(model.rules.fault == number) for number in numbers]
    return table("fault", fault=numbers + 1, **columns_of(rows))


def fits_group(data: tuple[Offsets, ...], found: list[Prediction]) -> ResultGroup:
    rows = []
    for number, (one, prediction) in enumerate(zip(data, found, strict=True), start=1):
        if not one.observed:
            continue
        left_m = one.values_m - prediction.motion_m - prediction.ramp_m
        rows.append(
            {
                "data": number,
                "type": one.measurement,
                "count": len(one),
                "rms_m": np.sqrt(np.mean(left_m**2)),
                "chi_square": sum(np.square(one.whiten(left_m[t], t)).sum() for t in one.tiles()),
                "variance_reduction": variance_reduction((one,), [prediction]),
                "importance": prediction.importance.sum(),
            }
        )
    return table("data", **columns_of(rows))


def gravity_values(data: Offsets) -> tuple[dict[str, Floats], ResultGroup]:
    """Where uplift was levelled too: the Bouguer residual, and the gradient that fits."""
    uplift_m, gradient = data.extras.get("levelled_uplift_m"), data.mgal_per_m
    if uplift_m is None or gradient is None or not np.nansum(uplift_m**2):
        return {}, {}
    both, change_mgal = np.isfinite(uplift_m), gradient * data.values_m
    fitted, error = fitted_gradient_mgal_m(
        change_mgal[both], gradient * data.sigma_m[both], uplift_m[both]
    )
    return {"bouguer_residual_mgal": change_mgal - gradient * uplift_m}, {
        "gravity_gradient": Array(fitted, (), "mGal/m"),
        "gravity_gradient_sigma": Array(error, (), "mGal/m"),
        "bouguer_density_g_cm3": (FREE_AIR_MGAL_M + fitted) / SLAB_MGAL_M,
    }


def plane_strain_error_m(model: SlipModel, data: Offsets) -> Floats:
    """Faults of their true length less endless ones, in a half-space (Alewine 1974, 3.8)."""
    finite, endless = (
        HalfSpace(planes, 0.25, 1.0).responses(data.sites_km, data.directions, 3)
        for planes in (model.patches, replace(model.patches, length_km=np.array(_ENDLESS_KM)))
    )
    return np.tensordot(model.parts_m, finite - endless)


def resolution_columns(
    model: SlipModel, appraisal: Appraisal, adjoining: Integers, detectable_m: Floats
) -> dict[str, Floats]:
    diagonal = np.diag(appraisal.resolution)
    along_km, down_km = (
        first_zero_km(appraisal.resolution, model.patches, adjoining, down)
        for down in (False, True)
    )
    return {
        "slip_sigma_m": appraisal.sigma_m,
        "noise_sigma_m": np.sqrt(np.diag(appraisal.noise_covariance_m2)),
        "detectable_slip_m": detectable_m,
        "resolution": diagonal,
        "averaging_along_km": along_km,
        "averaging_down_km": down_km,
        "resolvability_per_km": diagonal / down_km,
    }


def matrices_group(appraisal: Appraisal) -> ResultGroup:
    numbers, axes = np.arange(len(appraisal.sigma_m)) + 1, ("patch", "other_patch")
    kernels = "row i: the weights with which the true slip enters the estimate on patch i"
    return {
        **axis("patch", numbers),
        **axis("other_patch", numbers),
        "resolution": Array(appraisal.resolution, axes, "1", kernels),
        "noise_covariance": Array(appraisal.noise_covariance_m2, axes, "m2"),
    }


def resolvability(
    model: SlipModel,
    unknowns: Unknowns,
    estimate: SlipEstimate,
    appraisal: Appraisal,
    section: InversionConfig,
) -> tuple[Floats, ResultGroup | None]:
    """The least slip that the data would notice at 95%: on each patch, and on each group."""
    picker, equations = along_patches(unknowns, model.main_directions()), estimate.modes.equations
    signals = picker.multiply(picker @ equations.matrix).sum(axis=1)
    each_m = NORMAL_95 / np.sqrt(np.where(signals > 0, signals, np.nan))
    rows = []
    for group in section.resolvability:
        change = np.isin(np.arange(len(each_m)) + 1, group).astype(float)
        stable_m = detectable_multiple(equations, change @ picker)
        rows.append({"patches": " ".join(map(str, group)), "detectable_slip_m": stable_m})
        if section.resolvability_cutoff:
            rows[-1]["as_published_m"] = detectable_multiple_as_published(
                appraisal.noise_covariance_m2, change, section.resolvability_cutoff
            )
    return each_m, table("patches", **columns_of(rows)) if rows else None


def trade_off_group(estimate: SlipEstimate) -> ResultGroup:
    """Of the problem without its bounds."""
    modes, rows = estimate.modes, []
    for weight in np.unique(np.append(modes.trial_weights, estimate.weight or [])):
        model_m2, noise_m2 = modes.errors(weight)
        rows.append(
            {
                "weight": weight,
                "theta_deg": np.degrees(np.arctan(weight)),
                "chi_square": modes.chi_square(weight),
                "penalty": modes.penalty(weight),
                "model_error_m": np.sqrt(model_m2),
                "noise_error_m": np.sqrt(noise_m2),
                "resolved_unknowns": modes.resolved(weight).sum(),
                "abic": modes.abic(weight),
                "cross_validation": modes.cross_validation(weight),
            }
        )
    return table("weight", **columns_of(rows))


def sweep_group(
    axes: dict[str, tuple[float, ...]], outcomes: list[dict[str, float]]
) -> ResultGroup:
    shape = [len(values) for values in axes.values()]
    record = {name: Array(np.array(values), (name,)) for name, values in axes.items()}
    for name, values in columns_of(outcomes).items():
        record[name] = Array(np.reshape(values, shape), tuple(axes))
    return record


def field_group(
    grid: FieldConfig, model: SlipModel, engine: SlipEngine, prestress_pa: float, mapper: Mapper
) -> dict[str, Array]:
    points_km = grid.points_km()
    rows_km = points_km.reshape(-1, 3)
    tasks = [rows_km[b] for b in blocks(len(rows_km), _PAIRS_PER_TASK // len(model.patches) + 64)]
    parts = list(mapper.map(_fields, (engine, model.parts_m), tasks, "Fields"))
    fields = Fields(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))
    axes, shape = ("depth_km", "north_km", "east_km"), points_km.shape[:3]
    density = released_density_j_m3(model, fields, prestress_pa).reshape(shape)
    return {
        **{name: Array(np.array(getattr(grid, name)), (name,)) for name in axes},
        **axis("component", ["north", "east", "down"]),
        **axis("element", tensor.COMPONENTS),
        "displacement_m": Array(fields.displacement_m.reshape(*shape, 3), (*axes, "component")),
        "strain": Array(fields.strain.reshape(*shape, 6), (*axes, "element")),
        "stress_pa": Array(fields.stress_pa.reshape(*shape, 6), (*axes, "element")),
        "released_energy_density": Array(density, axes, "J/m3"),
    }


def _fields(shared: tuple[SlipEngine, Floats], points_km: Floats) -> tuple[Floats, Floats, Floats]:
    fields = shared[0].fields(shared[1], points_km)
    return fields.displacement_m, fields.strain, fields.stress_pa
