"""The shapes of meshes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic_meshes import bumpy_flat, halved, irregular, shuffled

from seishpc.source.faults import PlaneError, Planes, rake_toward_deg, slip_parts
from seishpc.source.mesh_shapes import cut, oriented

QUICK = settings(max_examples=10, deadline=None, derandomize=True)


def wavy_wall(along, down):
    """It strikes north, and leans to either side by turns."""
    return 40 * along, 3 * np.sin(2 * np.pi * along) * down + 0.5 * down, 12 * down


@QUICK
@given(st.integers(0, 1000))
def test_one_wall_hangs_whatever_the_order_of_the_corners(seed):
    corners_km = shuffled(irregular(wavy_wall, 8, 3), seed)
    mesh = oriented(corners_km)
    assert (mesh.axes[:, 2, 1] > 0.5).all() and mesh.dip_deg.max() > 95
    assert oriented(corners_km, 180).axes[:, 2] == pytest.approx(-mesh.axes[:, 2])


@pytest.mark.parametrize(("strike_deg", "found_deg"), [(0, 0), (70, 70), (180, 0), (250, 70)])
def test_an_upright_fault_strikes_below_180(strike_deg, found_deg):
    for seed in range(3):
        mesh = oriented(shuffled(halved(Planes(0, 0, 0, strike_deg, 90, 8, 4, 2, 2)), seed))
        assert np.cos(np.radians(mesh.strike_deg - found_deg)) == pytest.approx(1)


def test_impossible_meshes_are_refused():
    corners_km = np.array([[0, 0, 1], [2, 0, 1], [0, 2, 2], [1, 1, 4], [1, -1, 4], [4, 0, 1.0]])
    for triangles, problem in (
        ([[0, 1, 2], [0, 1, 5]], "on a line"),
        ([[0, 1, 2], [0, 1, 3], [0, 1, 4]], "third on one edge"),
        ([[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]], "closed surface"),
        ([[n, (n + 1) % 5, (n + 2) % 5] for n in range(5)], "twisted"),
    ):
        with pytest.raises(PlaneError, match=problem):
            oriented(corners_km[np.array(triangles)])


@QUICK
@given(st.floats(0.5, 9.5), st.booleans())
def test_a_cut_keeps_the_area_and_leaves_no_seam(depth_km, deeper):
    corners_km = irregular(lambda a, d: (30 * a, 10 * d, 10 * d), 6, 4)
    kept_km, parent = cut(corners_km, depth_km, deeper)
    mesh, height_km = oriented(kept_km), 10 - depth_km if deeper else depth_km
    assert mesh.area_m2.sum() == pytest.approx(30e6 * np.sqrt(2) * height_km, rel=0.02)
    assert (mesh.top_km.min() if deeper else mesh.bottom_km.max()) == depth_km
    assert len(mesh.nodes[0]) - len(mesh.edges[0]) + len(mesh) == 1  # Euler's, for one sheet
    assert np.linalg.norm(mesh.centre_km - corners_km[parent].mean(axis=1), axis=1).max() < 5


@pytest.mark.parametrize("change", ["turned", "tilted"])
def test_a_flat_mesh_moves_as_its_plane_does(change):
    plane = Planes(3, -2, 0, 130, 35, 30, 12, 5, 3)
    moved = getattr(oriented(halved(plane)), change)(12)
    expected = oriented(halved(getattr(plane, change)(12)))
    assert moved.centre_km == pytest.approx(expected.centre_km, abs=1e-9)
    assert moved.axes == pytest.approx(expected.axes, abs=1e-9)


def test_slip_toward_an_azimuth_has_one_rake_once_the_swing_is_taken_off():
    mesh = oriented(irregular(bumpy_flat, 15, 10))
    rake_deg = rake_toward_deg(250, mesh.strike_deg, mesh.dip_deg)
    north, east, _ = mesh.slip_vectors(slip_parts(1.0, rake_deg)).T
    assert np.degrees(np.arctan2(east, north)) == pytest.approx(-110)
    assert np.ptp(rake_deg) > 300
    assert np.abs((rake_deg - mesh.swing_deg) % 360 - 110).max() < 10


def test_the_strike_of_an_arc_does_not_swing():
    def arc(along, down):
        radius_km, turn = 300 - 80 * down, along * np.pi / 2
        return radius_km * np.cos(turn), radius_km * np.sin(turn), 5 + 25 * down

    mesh = oriented(irregular(arc, 24, 4))
    assert np.median(np.abs(mesh.swing_deg)) < 2 and np.abs(mesh.swing_deg).max() < 12
