"""What a slip job writes to its result file."""

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.earth.geodesy import Coordinates
from seishpc.earth.local_frame import north_turn_deg
from seishpc.greens.static.engine import Fields
from seishpc.groups import Array, ResultGroup, axis, columns_of, table
from seishpc.methods.slip.appraisal import SlipAppraisal
from seishpc.methods.slip.inversion import OffsetFit, variance_reduction
from seishpc.methods.slip.job.config import FieldConfig
from seishpc.methods.slip.model import SlipModel
from seishpc.methods.slip.offsets import Offsets, bouguer_density_g_cm3, fitted_gradient_mgal_m
from seishpc.methods.slip.patch_mesh import first_zero_km
from seishpc.source import tensor


def patches_group(model: SlipModel, origin: Coordinates | None, **more: Floats) -> ResultGroup:
    """Positions are those of the centres. With an origin, strikes count from true north."""
    patches = model.patches
    north_km, east_km, depth_km = patches.centre_km.T
    location, strike_deg = {}, patches.strike_deg
    if origin:
        latitude, longitude = origin.to_geographic(north_km, east_km)
        location = {"latitude": latitude, "longitude": longitude}
        strike_deg = np.round(strike_deg - north_turn_deg(origin, latitude, longitude), 9) % 360
    return table(
        "patch",
        patch=np.arange(len(patches)) + 1,
        fault=model.rules.fault + 1,
        **location,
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
    description = "clockwise as seen from the hanging wall; a triangle repeats its last corner"
    corners = Array(model.patches.corners_km, ("patch", "corner", "axis"), None, description)
    labels = axis("axis", ["north", "east", "depth"])
    return {**labels, **axis("patch", np.arange(len(model.patches)) + 1), "corners_km": corners}


def location_values(name: str, point_km: Floats, origin: Coordinates | None) -> dict[str, float]:
    keys, values = ("north_km", "east_km"), point_km[:2]
    if origin:
        keys, values = ("latitude", "longitude"), np.array(origin.to_geographic(*values))
    pairs = zip((*keys, "depth_km"), (*values, point_km[2]), strict=True)
    return {f"{name}_{key}": float(value) for key, value in pairs}


def faults_group(model: SlipModel) -> ResultGroup:
    numbers = np.arange(model.rules.fault.max() + 1)
    rows = [model.totals(model.rules.fault == number) for number in numbers]
    return table("fault", fault=numbers + 1, **columns_of(rows))


def fit_row(number: int, fit: OffsetFit) -> dict[str, float | str]:
    return {
        "data": number,
        "type": fit.data.measurement,
        "count": len(fit.data),
        "rms_m": np.sqrt(np.mean(fit.residual_m**2)),
        "chi_square": np.square(fit.data.whiten_all(fit.residual_m[None])).sum(),
        "variance_reduction": variance_reduction([fit]),
        "importance": fit.importance.sum(),
    }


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
        "bouguer_density_g_cm3": bouguer_density_g_cm3(fitted),
    }


def resolution_columns(
    model: SlipModel, appraisal: SlipAppraisal, adjoining: Integers
) -> dict[str, Floats]:
    diagonal = np.diag(appraisal.resolution)
    along_km, down_km = (
        first_zero_km(appraisal.resolution, model.patches, adjoining, down)
        for down in (False, True)
    )
    return {
        "slip_sigma_m": appraisal.sigma_m,
        "noise_sigma_m": np.sqrt(np.diag(appraisal.noise_covariance_m2)),
        "detectable_slip_m": appraisal.detectable_m,
        "resolution": diagonal,
        "averaging_along_km": along_km,
        "averaging_down_km": down_km,
        "resolvability_per_km": diagonal / down_km,
    }


def matrices_group(appraisal: SlipAppraisal) -> ResultGroup:
    numbers, axes = np.arange(len(appraisal.sigma_m)) + 1, ("patch", "other_patch")
    kernels = "row i: the weights with which the true slip enters the estimate on patch i"
    return {
        **axis("patch", numbers),
        **axis("other_patch", numbers),
        "resolution": Array(appraisal.resolution, axes, "1", kernels),
        "noise_covariance": Array(appraisal.noise_covariance_m2, axes, "m2"),
    }


def geometry_group(axes: dict[str, tuple[float, ...]], scores: dict[str, Floats]) -> ResultGroup:
    labels = {name: Array(np.array(values), (name,)) for name, values in axes.items()}
    return labels | {name: Array(values, tuple(axes)) for name, values in scores.items()}


def field_group(grid: FieldConfig, fields: Fields, density_j_m3: Floats) -> ResultGroup:
    axes, shape = ("depth_km", "north_km", "east_km"), grid.shape
    return {
        **{name: Array(np.array(getattr(grid, name)), (name,)) for name in axes},
        **axis("component", ["north", "east", "down"]),
        **axis("element", tensor.COMPONENTS),
        "displacement_m": Array(fields.displacement_m.reshape(*shape, 3), (*axes, "component")),
        "strain": Array(fields.strain.reshape(*shape, 6), (*axes, "element")),
        "stress_pa": Array(fields.stress_pa.reshape(*shape, 6), (*axes, "element")),
        "released_energy_density": Array(density_j_m3.reshape(shape), axes, "J/m3"),
    }
