"""Slip from data that a plane in a half-space cannot fit, and the grade that it gets."""

from dataclasses import replace

import numpy as np
import pytest
from synthetic_offsets import FAULT, empty_set, observed, thrust_rules

from seishpc.greens.static.elastic_earth import ElasticEarth, uniform_model
from seishpc.methods.slip import inversion
from seishpc.methods.slip.inversion import SlipProblem
from seishpc.methods.slip.model_errors import Rupture
from seishpc.methods.slip.smoothing import spatial_folds
from seishpc.methods.slip.solution import invert_slip
from seishpc.source.faults import Planes, slip_parts

EARTH = ElasticEarth(uniform_model(30e9, 0.25))
PLANE = Planes(0, 0, 2, 0, 40, 24, 16, 8, 6)


def bump_m(planes, down=0.5):
    middle_km = planes.point_km(0.0, down)
    return 2 * np.exp(-np.square(planes.patches.centre_km - middle_km).sum(axis=1) / 5**2)


def gnss(count, slip_m, rake_deg=90):
    rng = np.random.default_rng(count)
    sites = empty_set("gnss", rng.normal([0, 6], 10, (count, 2)), 0.002)
    return (
        observed(sites, EARTH.engine(PLANE, sites.sites_km), slip_parts(slip_m, rake_deg), rng),
    )


def grades(data, **options):
    solution = invert_slip(SlipProblem.of(data, PLANE, thrust_rules(48), EARTH, **options))
    return {check.name: check.grade for check in solution.checks if check.grade != "A"}


def test_points_beside_a_winding_trace_make_no_spikes():
    rng, north_km = np.random.default_rng(0), np.arange(-11.0, 12, 2)
    true = Planes(north_km, 0.4 * np.sin(north_km / 2), 0, 0, 90, 2, 8)
    sites = empty_set("gnss", rng.normal(0, [9, 3], (200, 2)), 0.005)
    data = (
        observed(sites, EARTH.engine(true, sites.sites_km), slip_parts(np.full(12, 2), 0), rng),
    )
    rules = replace(thrust_rules(70), middle_deg=np.zeros(70))
    plane, true_nm = Planes(0, 0, 0, 0, 90, 28, 12, 14, 5), 30e9 * 2 * 24e3 * 8e3
    default, exact = (
        invert_slip(SlipProblem.of(data, plane, rules, EARTH, regularization=rule))
        for rule in (None, "abic")
    )
    low_nm, high_nm = default.appraisal.intervals["moment_nm"]
    assert default.model.totals()["moment_nm"] == pytest.approx(true_nm, rel=0.1)
    assert default.model.slip_m.max() < 2.7 and low_nm < true_nm < high_nm < 2 * low_nm
    assert default.appraisal.summary["noise_factor"] < 4
    assert exact.fits[0].data.white_sigma_m is None
    assert next(one.grade for one in exact.checks if one.name == "noise_factor") >= "C"


def test_the_equations_without_a_fold_are_those_of_the_other_data():
    rng = np.random.default_rng(1)
    scene = empty_set("insar", rng.uniform(-30, 30, (80, 2)), 0.01, ramp="plane", correlation_km=9)
    scene = replace(scene, values_m=rng.normal(0, 0.1, 80), white_sigma_m=rng.uniform(0, 0.01, 80))
    problem = SlipProblem.of((scene, *gnss(3, bump_m(PLANE))), FAULT, thrust_rules(12), EARTH)
    folds = spatial_folds(problem.data, 8.0, np.zeros(2))
    assert set(folds[0]) == set(range(5)) and set(folds[1]) == {-1}
    found = list(inversion.fold_equations(problem, folds))[3]
    others = replace(problem, data=(scene.where(folds[0] != 2), problem.data[1]))
    expected = inversion.normal_equations(others)
    for name in ("matrix", "rhs", "squares", "count"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-6, abs=1e-6)


def test_influence_is_the_change_of_moment_with_the_data():
    (data,) = gnss(20, bump_m(PLANE) + 1)
    rules = replace(thrust_rules(48), span_deg=np.zeros(48))
    problem = SlipProblem.of((data,), PLANE, rules, EARTH, regularization=100.0)
    change_m = np.random.default_rng(0).normal(0, 1e-3, len(data))
    other = replace(problem, data=(replace(data, values_m=data.values_m + change_m),))
    first, second = invert_slip(problem), invert_slip(other)
    found_nm = second.model.totals()["moment_nm"] - first.model.totals()["moment_nm"]
    assert first.fits[0].influence_n @ change_m == pytest.approx(found_nm, rel=1e-3)


def test_the_first_warps_move_turn_and_tilt_a_plane_as_a_whole():
    plane = Planes(0, 0, 5, 30, 50, 20, 10, 6, 4)
    rupture = Rupture(plane.patches, slip_parts(np.ones(24), 90), np.zeros(24, int))
    assert rupture.sides_km == pytest.approx([20, 10])
    for warped, turn in zip(rupture.warped(0.05), [0, 1 / 20, 1 / 10], strict=False):
        corners_km = warped.patches.corners_km.reshape(-1, 3)
        _, sizes_km, axes = np.linalg.svd(corners_km - corners_km.mean(axis=0))
        assert sizes_km[2] < 5e-3
        assert warped.patches.slip_vectors(warped.parts_m) @ axes[2] == pytest.approx(0, abs=1e-3)
        sine = np.linalg.norm(np.cross(axes[2], plane.axes[0, 2]))
        assert sine == pytest.approx(0.05 * 12**0.5 * turn, rel=0.01, abs=1e-9)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_few_sites_get_a_wide_interval_that_holds_the_truth(count):
    solution = invert_slip(
        SlipProblem.of(gnss(count, bump_m(PLANE)), PLANE, thrust_rules(48), EARTH)
    )
    low_nm, high_nm = solution.appraisal.intervals["moment_nm"]
    assert low_nm < 30e9 * bump_m(PLANE) @ PLANE.patches.area_m2 < high_nm
    assert any(one.name == "resolved_unknowns" and one.grade > "A" for one in solution.checks)


def test_each_flaw_has_its_reason():
    sound = gnss(60, bump_m(PLANE))
    assert set(grades(sound)) <= {"mw_interval"}
    assert grades(sound, regularization=1.0) == {"model_error": "B"}
    assert grades(gnss(60, bump_m(PLANE, down=0.0)))["slip_at_edge"] == "C"
    assert grades(gnss(60, bump_m(PLANE), rake_deg=150))["moment_at_rake_limit"] == "C"
