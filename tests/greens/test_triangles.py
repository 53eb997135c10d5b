"""Triangular dislocations against cutde, Okada's rectangles and the layered reference."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from synthetic_meshes import halved, irregular, shuffled

from seishpc.greens.static.dislocation import dislocation_fields, surface_greens
from seishpc.greens.static.elastic_earth import ElasticEarth
from seishpc.source.faults import Planes
from seishpc.source.mesh import joined
from seishpc.source.mesh_shapes import oriented
from seishpc.source.tensor import symmetric_product

from support import reference_model, reference_table

SLIP_M = np.array([1, 2, 0.5])
CUTDE = reference_table("triangles_cutde.csv")  # cutde 26.3.6, by benchmarks/triangle_matrix.py
POINTS_KM = np.random.default_rng(0).uniform([-9, -9, 0], [9, 9, 9], (21, 3))


def columns(rows, names):
    return np.column_stack([rows[name] for name in names.split()])


@pytest.mark.kernel
@pytest.mark.parametrize("case", np.unique(CUTDE["case"]).tolist())
def test_fields_match_cutde(case):
    rows = CUTDE[CUTDE["case"] == case]
    mesh = oriented(columns(rows, "n1 e1 d1 n2 e2 d2 n3 e3 d3")[:1].reshape(1, 3, 3))
    points_km, motion_m = (
        columns(rows, "north_km east_km depth_km"),
        columns(rows, "un_m ue_m ud_m"),
    )
    fields = dislocation_fields(mesh, SLIP_M, points_km, 0.27)
    assert np.abs(fields.displacement_m - motion_m).max() < 1e-9
    assert np.abs(fields.strain - columns(rows, "nn ee dd ne nd ed")).max() < 1e-12
    ground = points_km[:, 2] == 0
    surface_m = np.tensordot(SLIP_M, surface_greens(mesh, points_km[ground, :2], 0.27, True)[0], 1)
    assert np.abs(surface_m.T - motion_m[ground]).max() < 1e-9


@pytest.mark.kernel
@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(0, 359), st.floats(1, 134), st.sampled_from([0.0, 1e-3, 2.0]))
@example(0, 90, 0)
@example(30, 90 - 1e-3, 0)  # where angular dislocations lose all their digits
@example(30, 90 - 1e-6, 2)
@example(70, 84.3, 0)  # beside the change from series to closed forms
@example(70, 84.2, 0)
@example(40, 0, 2)
def test_two_triangles_are_a_rectangle(strike_deg, dip_deg, top_km):
    plane = Planes(1, -1, top_km, strike_deg, dip_deg, 6, 4)
    mesh = oriented(shuffled(halved(plane)), strike_deg)
    # Also on the lines of the edges and the diagonal, in the plane, and within the fault.
    fractions = (1, 0), (-0.5, 1.5), (1, 1.5), (0.9, 0.4), (0.1, 0.3)
    points_km = np.vstack([POINTS_KM, *(plane.point_km(*at) for at in fractions)])
    ours, okada = (dislocation_fields(f, SLIP_M, points_km, 0.3) for f in (mesh, plane))
    assert np.abs(ours.displacement_m - okada.displacement_m).max() < 1e-10
    assert np.abs(ours.strain - okada.strain).max() < 1e-12
    # On the line of the trace, and on the trace.
    sites_km = np.vstack([POINTS_KM, plane.point_km(1, 0), plane.point_km(0.2, 0)])[:, :2]
    ours, okada = (surface_greens(f, sites_km, 0.3, True).sum(axis=0) for f in (mesh, plane))
    assert np.abs(ours - okada).max() < 1e-7 and np.abs(ours - okada)[..., :-1].max() < 1e-10


@pytest.mark.kernel
def test_the_trace_steps_by_the_slip_and_edges_are_singular():
    mesh = oriented(np.array([[[0.0, 0, 0], [4, 0, 0], [1, 2, 3]]]))
    sites_km = [[1, 1e-7], [1, -1e-7], [1, 0], [0, 0]]
    right, left, on, corner = np.moveaxis(surface_greens(mesh, sites_km, opening=True)[0], -1, 0)
    assert right - left == pytest.approx(mesh.axes[0] * [[1], [-1], [1]], abs=1e-5)
    assert on == pytest.approx((right + left) / 2, abs=1e-5) and np.isfinite(corner).all()
    assert mesh.on_trace(np.array(sites_km) * [1, 100]).tolist() == [False, False, True, True]
    fields = dislocation_fields(mesh, SLIP_M, [[0.5, 1, 1.5], [1, 2, 3], [2, 0, 0], [1, 1, 1]])
    assert np.isnan(fields.strain).any(axis=1).tolist() == [True, True, True, False]


@pytest.mark.kernel
def test_shared_edges_and_rectangles_change_nothing():
    curved = oriented(irregular(lambda a, d: (9 * a, 6 * d + a * a, 5 * d * d + d), 3, 3))
    plane = Planes(-5, 0, 1, 200, 100, 4, 3, 2, 1)
    parts, both = [*(curved[n] for n in range(len(curved))), plane], joined([curved, plane])
    each = np.concatenate([surface_greens(part, POINTS_KM[:, :2]) for part in parts])
    assert np.abs(surface_greens(both, POINTS_KM[:, :2]) - each).max() < 1e-12
    slips_m = np.random.default_rng(1).normal(size=(len(both), 3))
    pairs = zip(parts, np.split(slips_m, np.arange(len(curved)) + 1), strict=True)
    fields = [dislocation_fields(*pair, POINTS_KM) for pair in pairs]
    found = dislocation_fields(both, slips_m, POINTS_KM)
    assert np.abs(found.displacement_m - sum(f.displacement_m for f in fields)).max() < 1e-12
    assert np.abs(found.strain - sum(f.strain for f in fields)).max() < 1e-14


def layered(faults, sites_km):
    """Shaped (patch, part of slip, site, north east down), and each patch's moment for 1 m."""
    engine = ElasticEarth(reference_model(elastic=True)).engine(faults, sites_km)
    views = np.tile(np.eye(3), (len(sites_km), 1))
    found = engine.responses(np.repeat(sites_km, 3, axis=0), views, 3)
    return found.reshape(len(found), 3, -1, 3), engine.rigidity_pa * faults.patches.area_m2


@pytest.mark.kernel
def test_triangles_across_layers_add_up_to_their_rectangle():
    plane = Planes(1, -2, 0, 40, 55, 30, 24)
    mesh = oriented(irregular(lambda a, d: plane.point_km(a - 0.5, d).T, 3, 3))
    (ours, ours_n), (whole, whole_n) = (layered(f, 3 * POINTS_KM[:, :2]) for f in (mesh, plane))
    assert np.abs(ours.sum(axis=0) - whole[0]).max() < 1e-4 * np.abs(whole).max()
    assert ours_n.sum() == pytest.approx(whole_n[0], rel=1e-12)


def test_small_triangles_in_layers_match_pyprop8():
    model, rows = reference_model(elastic=True), reference_table("static_layered.csv")
    rows, layer = rows[rows["source_depth_km"] == 10], model.layer_at(10)
    corners_km = np.random.default_rng(3).normal(0, 0.01, (3, 3, 3))
    mesh = oriented(corners_km - corners_km.mean(axis=1, keepdims=True) + [0, 0, 10])
    turn = np.array([np.cos(np.radians(37)), np.sin(np.radians(37))])
    found, stiffness_n = layered(mesh, rows["distance_km"][:, None] * turn)
    tensors = symmetric_product(mesh.axes * [[1], [-1], [1]], mesh.axes[:, 2:])
    tensors[:, 2, :3] += (model.vp_km_s[layer] / model.vs_km_s[layer]) ** 2 - 2
    tensors_nm = (stiffness_n[:, None, None] * tensors).reshape(9, 6)
    slips_m = np.linalg.lstsq(tensors_nm.T, 1e15 * np.array([1.2, -0.9, 0.3, 0.7, -0.5, 0.8]))[0]
    north, east, down = np.tensordot(slips_m.reshape(3, 3), found).T
    ours = np.column_stack([-down, turn @ [north, east], turn @ [east, -north]])
    theirs = columns(rows, "uz_m ur_m ut_m")
    assert (np.linalg.norm(ours - theirs, axis=1) / np.linalg.norm(theirs, axis=1)).max() < 2e-3
