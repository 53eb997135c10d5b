"""Downsampling and the estimate of noise, on fields that are known everywhere."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from synthetic_rasters import atmosphere_m, mogi_m, rupture_m

from seishpc.methods.slip import pixels as pixels_module
from seishpc.methods.slip.pixels import Pixels
from seishpc.methods.slip.quadtree import quadtree
from seishpc.methods.slip.scene_noise import SceneNoise, estimate_noise

SIDE, STEP_KM = 200, 0.4
NORTH_KM, EAST_KM = np.indices((SIDE, SIDE)) * STEP_KM - 40
RAMP_M = 0.3 + 0.002 * NORTH_KM - 0.004 * EAST_KM


def downsampled(values_m, noise, most=400):
    samples = quadtree(Pixels.of(values_m.astype("f4"), np.full(2, STEP_KM)), noise, most)
    return samples, samples.rows * STEP_KM - 40, samples.columns * STEP_KM - 40


@pytest.mark.parametrize("most_pixels", [SIDE**2, SIDE**2 // 4])
def test_values_are_the_fields_at_their_points_beside_a_rupture_holes_and_blunders(
    most_pixels, monkeypatch
):
    monkeypatch.setattr(pixels_module, "MOST_PIXELS", most_pixels)
    rng = np.random.default_rng(1)
    values_m = rupture_m(NORTH_KM, EAST_KM) + rng.normal(0, 0.003, (SIDE, SIDE))
    values_m[rng.random(values_m.shape) < 0.02] += 1
    values_m[ndimage.zoom(rng.normal(size=(20, 20)), 10, order=1) > 1] = np.nan
    samples, *place_km = downsampled(values_m, SceneNoise(0.001, 10, 0.003))
    errors_m = np.abs(samples.values_m - rupture_m(*place_km))
    # The mean of a cell on the trace would be off by up to 0.8 m.
    assert np.quantile(errors_m, 0.98) < 0.015
    assert most_pixels < SIDE**2 or errors_m.max() < 0.015


def test_the_peak_is_not_flattened_as_by_a_mean():
    samples, *place_km = downsampled(mogi_m(NORTH_KM, EAST_KM)[..., 2], SceneNoise(0.01, 10), 100)
    assert samples.values_m == pytest.approx(mogi_m(*place_km)[:, 2], abs=0.003)
    assert samples.values_m.max() > 0.25


def test_points_follow_the_signal_and_not_a_ramp_or_a_noisy_patch():
    rng = np.random.default_rng(2)
    values_m = mogi_m(NORTH_KM, EAST_KM)[..., 2] + atmosphere_m(SIDE, STEP_KM, 0.008, 8, rng)
    values_m[:50, :50] += rng.normal(0, 0.06, (50, 50))
    samples, north_km, east_km = downsampled(values_m + 5 * RAMP_M, SceneNoise(0.008, 8))
    noisy = (north_km < -20) & (east_km < -20)
    assert np.mean(np.hypot(north_km, east_km) < 11.3) > 0.3  # either has 1/16 of the area
    assert np.mean(noisy) < 0.1
    assert np.median(samples.nugget_m[noisy]) > 0.003 > np.median(samples.nugget_m[~noisy])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 60), st.integers(1, 60), st.floats(0, 0.9), st.integers(50, 90))
def test_cells_are_bounded_in_number_and_hold_their_points_on_any_raster(
    rows, columns, holes, most
):
    rng = np.random.default_rng(rows)
    values_m = rupture_m(NORTH_KM, EAST_KM)[80 : 80 + rows, 80 : 80 + columns].copy()
    values_m.flat[1:][rng.random(rows * columns - 1) < holes] = np.nan
    values_m[rng.random(values_m.shape) < holes * (np.arange(columns) > 0)] = np.nan
    samples = downsampled(values_m, SceneNoise(0.01, 10), most)[0]
    south, north, west, east = samples.cells.T
    assert len(south) <= most
    inside = (south < samples.rows[:, None]) & (samples.rows[:, None] < north)
    inside &= (west < samples.columns[:, None]) & (samples.columns[:, None] < east)
    assert (inside == np.eye(len(south))).all()
    assert np.isfinite(values_m[samples.rows.astype(int), samples.columns.astype(int)]).all()


def scattered_scene(seed, uplift_m):
    """Points crowd about the source, as in a downsampled table."""
    rng = np.random.default_rng(seed)
    values_m = atmosphere_m(SIDE, STEP_KM, 0.01, 6, rng) + rng.normal(0, 0.004, (SIDE, SIDE))
    values_m += RAMP_M + mogi_m(NORTH_KM, EAST_KM, 5, uplift_m) @ [-0.6, -0.1, 0.79]
    kept = rng.random((SIDE, SIDE)) < np.where(np.hypot(NORTH_KM, EAST_KM) < 10, 0.5, 0.01)
    return np.column_stack([NORTH_KM[kept], EAST_KM[kept]]), values_m[kept]


def test_the_noise_is_found_beside_a_signal_a_hundred_times_as_large():
    found = [estimate_noise(*scattered_scene(seed, 1.0)) for seed in range(4)]
    sigma_m, length_km, nugget_m, fraction = np.mean([[*vars(n).values()] for n in found], axis=0)
    assert sigma_m == pytest.approx(0.01, rel=0.15)
    assert length_km == pytest.approx(6, rel=0.35)
    assert nugget_m == pytest.approx(0.004, rel=0.35)
    assert 0.3 < fraction < 0.9


def test_a_scene_that_the_signal_fills_has_no_undeformed_part():
    sites_km, values_m = scattered_scene(0, 1.0)
    near = np.abs(sites_km).max(axis=1) < 6
    assert estimate_noise(sites_km[near], values_m[near]) is None
