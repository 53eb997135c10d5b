"""Triangular dislocations beside cutde: agreement on awkward triangles, and a matrix's time.

With a path as argument, it writes cutde's values for the awkward triangles there instead.
"""

from harness import best_cpu_s, run_peer, verdict  # isort: skip

import sys
import tempfile
from pathlib import Path

import numpy as np

from seishpc.greens.static.dislocation import dislocation_fields, surface_greens
from seishpc.source.mesh import Mesh
from seishpc.source.mesh_shapes import oriented

POISSON = 0.27
AWKWARD_KM = {
    "oblique": [[-1, 0.5, 1], [2, 1, 2.5], [0.5, 3, 4]],
    "edge_on_ground": [[0, 0, 0], [3, 1, 0], [1, 2, 3]],
    "corner_on_ground": [[0, 0, 0], [3, 1, 1], [1, 3, 2]],
    "vertical": [[0, 0, 0], [4, 0, 0], [0, 0, 3]],
    "nearly_vertical": [[0, 0, 0.5], [4, 0, 1], [2, 1e-5, 3]],
    "steep_edge": [[0, 0, 0], [4, 0, 1], [0.1, 0.2, 3]],
    "flat": [[0, 0, 1], [3, 1, 1], [1, 3, 1]],
    "nearly_flat": [[0, 0, 1], [3, 1, 1], [1, 3, 1.0001]],
}
ELSEWHERE_KM = [[1.3, 1.1, 0], [-6, 4, 0], [40, -25, 0], [1.2, 0.7, 2.9], [5, -3, 1]]


def cutde(mesh, points_km, *strains):
    """Its time for one pair of triangle and point, and its values."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.npz")
        np.savez(path, corners=mesh.corners_km[:, :3], points=points_km, poisson=POISSON)
        script = Path(__file__).parent / "peers" / "cutde_triangles.py"
        cpu_s = run_peer(script, path, *strains)["cpu_s"]
        return cpu_s / len(mesh) / len(points_km), np.load(path.with_suffix(".npy"))


def awkward_cases():
    """Points lie anywhere, on the lines of the edges, and above and below the corners."""
    for name, corners_km in AWKWARD_KM.items():
        mesh = oriented(np.array([corners_km], float))
        ends_km = mesh.corners_km[0, :3]
        beyond_km = ends_km + 0.5 * (ends_km - np.roll(ends_km, -1, axis=0))
        over_km = ends_km[ends_km[:, 2] > 0][-1:] * [1, 1, 0]
        points_km = np.vstack([ELSEWHERE_KM, beyond_km, ends_km[2] + [0, 0, 2], over_km])
        apart_km = np.linalg.norm(points_km[:, None] - ends_km, axis=-1).min(axis=1)
        points_km = points_km[(points_km[:, 2] >= 0) & (apart_km > 0)]
        yield name, mesh, points_km, cutde(mesh, points_km, "strains")[1][0]


def write_table(path):
    """For 1 m of left-lateral slip, 2 m of reverse slip and 0.5 m of opening."""
    lines = [
        "case,n1,e1,d1,n2,e2,d2,n3,e3,d3,north_km,east_km,depth_km,un_m,ue_m,ud_m,nn,ee,dd,ne,nd,ed",
    ]
    for name, mesh, points_km, values in awkward_cases():
        fields = np.tensordot([1, 2, 0.5], values, 1).T * np.repeat([1, 1e-3], [3, 6])
        for row in np.hstack([points_km, fields]):
            numbers = *mesh.corners_km[0, :3].ravel(), *row
            lines.append(",".join([name, *(f"{number:.12g}" for number in numbers)]))
    path.write_text("\n".join(lines) + "\n")


def compare_awkward():
    for name, mesh, points_km, theirs in awkward_cases():
        fields = [dislocation_fields(mesh, slip, points_km, POISSON) for slip in np.eye(3)]
        ours = np.array([np.hstack([f.displacement_m, 1e3 * f.strain]).T for f in fields])
        ground = points_km[:, 2] == 0
        surface = surface_greens(mesh, points_km[ground, :2], POISSON, opening=True)[0]
        difference = max(np.abs(ours - theirs).max(), np.abs(surface - theirs[:, :3, ground]).max())
        verdict(f"{name}: largest difference, per m of slip", difference, 1e-8, at_least=False)


def compare_matrices():
    rng = np.random.default_rng(1)
    sites_km = np.pad(rng.uniform(-100, 100, (10_000, 2)), ((0, 0), (0, 1)))
    north_km, east_km = np.meshgrid(np.linspace(-40, 40, 26), np.linspace(0, 50, 21))
    depth_km = 1 + 0.2 * east_km + 0.005 * east_km**2 + np.cos(north_km / 15)
    nodes_km = np.stack([north_km, east_km, depth_km], axis=-1)
    squares = nodes_km[:-1, :-1], nodes_km[1:, :-1], nodes_km[1:, 1:], nodes_km[:-1, 1:]
    halves_km = np.stack(squares, axis=2)[:, :, [0, 1, 2, 0, 2, 3]].reshape(-1, 3, 3)
    loose_km = rng.uniform([-40, -40, 3], [40, 40, 25], (1000, 1, 3))
    loose_km = loose_km + rng.uniform(-2, 2, (1000, 3, 3))
    upward = Mesh.of_triangles(loose_km).dip_deg[:, None, None] < 90
    loose = Mesh.of_triangles(np.where(upward, loose_km, loose_km[:, ::-1]))
    for name, mesh in (("one mesh", oriented(halves_km)), ("unrelated triangles", loose)):
        problem = mesh, sites_km[:, :2], POISSON, True
        ours_s = best_cpu_s(lambda problem=problem: surface_greens(*problem)) / 1e7
        theirs_s, theirs = cutde(mesh, sites_km[:400])
        ours = surface_greens(mesh, sites_km[:400, :2], POISSON, opening=True)
        print(f"{name}: seishpc {1e9 * ours_s:.1f} ns a pair, cutde {1e9 * theirs_s:.0f} ns")
        difference = np.abs(ours - theirs).max() / np.abs(theirs).max()
        verdict("largest difference, of the peak", difference, 1e-8, at_least=False)
        verdict("times as fast as cutde", theirs_s / ours_s, 10)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        write_table(Path(sys.argv[1]))
    else:
        compare_awkward()
        compare_matrices()
