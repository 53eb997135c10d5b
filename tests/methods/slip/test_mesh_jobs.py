"""Slip jobs on meshes: their files, and all that rectangles can do."""

import json

import meshio
import numpy as np
import pyproj
import pytest
from recorded_slip import event_job, outside
from scipy.io import netcdf_file
from scipy.spatial import Delaunay
from synthetic_meshes import bumpy_flat, halved, irregular, shuffled

import seishpc
from seishpc.earth.geodesy import Coordinates
from seishpc.errors import InputError
from seishpc.export import fsp
from seishpc.greens.static.dislocation import surface_greens
from seishpc.methods.slip.figures.slip import figures
from seishpc.source.faults import Planes, slip_parts
from seishpc.source.mesh_shapes import welded

from support import assert_same_numbers, event_folder, relative_error, run_process

ORIGIN = Coordinates(34.0, -117.0)  # on the middle line of UTM zone 11
PLANE = Planes(0, 0, 0, 30, 60, 24, 12, 4, 3)
SLIP_M = 2 * np.exp(-np.square(PLANE.patches.centre_km - [0, 2, 3]).sum(axis=1) / 80)
NODES_KM, TRIANGLES = welded(shuffled(halved(PLANE)))
TABLES = {"file": "triangles.csv", "nodes": "nodes.csv"}
JOB = {"kind": "slip", "origin": vars(ORIGIN), "data": [{"type": "gnss", "file": "gnss.csv"}]}
GOCAD = """GOCAD TSurf 1
HEADER {{
name: a fault
}}
GOCAD_ORIGINAL_COORDINATE_SYSTEM
AXIS_UNIT "m" "m" "m"
ZPOSITIVE Elevation
END_ORIGINAL_COORDINATE_SYSTEM
TRGL_PROPERTIES dip
TFACE
{}
END
"""


def save(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.12g", ",", header=header, comments="")


def save_mesh(folder, corners_km, name):
    nodes_km, triangles = welded(corners_km)
    meshio.write_points_cells(folder / name, nodes_km, [("triangle", triangles)])
    return {"file": name, "xy": ["north_km", "east_km"], "z": "depth_km"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meshes")
    sites_km = np.random.default_rng(1).uniform(-25, 25, (60, 2))
    motion_m = np.tensordot(slip_parts(SLIP_M, 110)[:, :2], surface_greens(PLANE, sites_km))
    header = "north_km,east_km,north_m,east_m,up_m,sigma_north_m,sigma_east_m,sigma_up_m"
    save(folder / "gnss.csv", header, sites_km, motion_m.T * [1, 1, -1], np.full((60, 3), 0.003))
    numbers = 100 - 3 * np.arange(len(NODES_KM))
    save(folder / "nodes.csv", "id,north_km,east_km,depth_m", numbers, NODES_KM * [1, 1, 1e3])
    slips = np.repeat(SLIP_M, 2), np.full(24, 110)
    save(folder / "triangles.csv", "v1,v2,v3,slip_m,rake_deg", numbers[TRIANGLES], *slips)
    latitude, longitude = ORIGIN.to_geographic(*NODES_KM.T[:2])
    utm_m = np.column_stack(
        [*pyproj.Proj("EPSG:32611")(longitude, latitude), -1e3 * NODES_KM[:, 2]]
    )
    lines = [f"VRTX {n + 1} {x} {y} {z}" for n, (x, y, z) in enumerate(utm_m)] + ["ATOM 99 1"]
    lines += ["TRGL {} {} {}".format(*row) for row in np.where(TRIANGLES, TRIANGLES + 1, 99)]
    (folder / "fault.ts").write_text(GOCAD.format("\n".join(lines)))
    meshio.write_points_cells(folder / "fault.stl", utm_m, [("triangle", TRIANGLES)])
    lines = [f"v {x} {y} {z}" for x, y, z in NODES_KM] + [
        f"f {a} {b} {c}" for a, b, c in TRIANGLES + 1
    ]
    (folder / "fault.obj").write_text("\n".join(lines), "utf-8-sig")
    degrees = np.column_stack([longitude, latitude, NODES_KM[:, 2]])
    cells = [("line", TRIANGLES[:2, :2]), ("triangle", TRIANGLES)]
    meshio.write_points_cells(folder / "fault.vtu", degrees, cells)
    return folder


@pytest.fixture
def run(folder, tmp_path):
    def run(*faults, **keys):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.h5"
        job = json.loads(json.dumps(JOB | {"fault": faults} | keys))
        return seishpc.run(job, path, input_dir=folder, quiet=True)

    return run


@pytest.mark.parametrize(
    "mesh",
    [
        TABLES,
        {"file": "fault.ts", "crs": "EPSG:32611"},
        {"file": "fault.stl", "xy": ["east_m", "north_m"], "z": "up_m", "crs": "EPSG:32611"},
        {"file": "fault.vtu", "xy": ["longitude", "latitude"], "z": "depth_km"},
        {"file": "fault.obj", "xy": ["north_km", "east_km"], "z": "depth_km"},
    ],
)
def test_each_format_gives_the_motion_of_the_rectangles(run, mesh):
    slip = {} if mesh is TABLES else {"slip_m": np.repeat(SLIP_M, 2).tolist(), "rake_deg": 110}
    result = run({"mesh": mesh} | slip, method="forward")
    data = result.group("data/1")
    assert np.abs(data["predicted_m"] - data["observed_m"]).max() < 1e-7 and not result.warnings
    assert result.best["moment_nm"] == pytest.approx(30e9 * 24e6 * SLIP_M.sum())


@pytest.mark.parametrize(
    ("mesh", "keys", "problem"),
    [
        ({"file": "fault.ts"}, {}, "does not name its map"),
        ({"file": "fault.ts", "crs": "EPSG:32611", "z": "depth_m"}, {}, "says up_m"),
        ({"file": "fault.ts", "crs": "zone 11"}, {}, "no known map projection"),
        ({"file": "fault.vtu", "xy": ["longitude", "latitude"]}, {}, "does not say what"),
        ({"file": "fault.vtu", "xy": ["longitude", "latitude"], "z": "up_km"}, {}, "the sign"),
        ({"file": "fault.vtu", "xy": ["latitude", "longitude"], "z": "depth_km"}, {}, "the globe"),
        ({"file": "fault.stl", "xy": ["east_km", "north_km"], "z": "up_km"}, {}, "its units"),
        ({"file": "triangles.csv"}, {}, "give nodes"),
        (TABLES | {"ground_km": 1}, {}, r"depth_range_km = \[1, 11\]"),
        (TABLES | {"depth_range_km": [20, 30]}, {}, "a range that meets it"),
        (TABLES | {"node_columns": {"node": "depth_m"}}, {}, "how deep"),
        (TABLES | {"columns": {"node_1": 4}}, {}, "line 2: nodes.csv lacks"),
        (TABLES, {"section": {}}, "not endless"),
        (TABLES, {"sweep": {"depth_change_km": [-1, 0]}}, "above ground"),
    ],
)
def test_nothing_is_guessed(run, mesh, keys, problem):
    with pytest.raises(InputError, match=problem):
        run({"mesh": mesh}, **keys)


def test_layers_and_fields_are_those_of_the_rectangles(run):
    plane = {name: float(getattr(PLANE, name)[0]) for name in list(vars(PLANE))[:7]}
    plane |= {"patches": [4, 3], "slip_m": SLIP_M.tolist(), "rake_deg": 110}
    layers = {"model": {"layers": [[3, 5, 2.8, 2.5], [0, 6, 3.5, 2.7]]}}
    grid = {"field": {"north_km": [-3, 5], "east_km": [1.5], "depth_km": [0, 4]}}
    for keys, name in ((layers, "data/1/predicted_m"), (grid, "field/stress_pa")):
        ours, theirs = (run(f, method="forward", **keys) for f in ({"mesh": TABLES}, plane))
        assert relative_error(ours[name], theirs[name]) < 1e-4
        assert ours.best["moment_nm"] == pytest.approx(theirs.best["moment_nm"])


def test_slip_is_found_on_a_mesh_beside_a_plane(run, folder, tmp_path):
    """The mesh is the upper two rows of the true plane."""
    north_km, east_km, top_km = PLANE.point_km(0, 2 / 3)[0]
    lowest = {"north_km": north_km, "east_km": east_km, "top_km": top_km, "strike_deg": 30}
    lowest |= {"dip_deg": 60, "length_km": 24, "width_km": 4, "patches": [4, 1]}
    upper = {"mesh": TABLES | {"depth_range_km": [0, top_km]}}
    faults = [fault | {"rake_deg": [60, 150]} for fault in (upper, lowest)]
    result = run(*faults, store_greens=True, event={"time": "2020-01-01T00:00"} | vars(ORIGIN))
    assert result.best["moment_nm"] == pytest.approx(30e9 * 24e6 * SLIP_M.sum(), rel=0.1)
    assert result.best["mean_rake_deg"] == pytest.approx(110, abs=3)
    assert relative_error(result["patches/slip_m"][:16], np.repeat(SLIP_M[:8], 2)) < 0.2
    again = run(*faults, library=str(result.path), method="stochastic")
    assert again.best["variance_reduction"] > 0.99
    drawn = {figure.name: figure.figure for figure in figures(result)}
    drawn["slip"].draw_without_rendering()
    assert "3d" in [axes.name for axes in drawn["slip"].axes] and "kernels" in drawn
    fsp.export(result, tmp_path / "mesh.fsp")
    back = run({"file": str(tmp_path / "mesh.fsp")}, method="forward")
    assert back.best["moment_nm"] == pytest.approx(result.best["moment_nm"], rel=1e-5)
    for name in ("north_km", "east_km", "depth_km", "strike_deg", "dip_deg"):
        assert back[f"patches/{name}"] == pytest.approx(result[f"patches/{name}"], abs=1e-3)


def test_a_sweep_and_realizations_of_a_mesh_on_two_ranks(run, folder, tmp_path):
    mesh = save_mesh(folder, halved(PLANE.tilted(-8)), "flatter.vtk")
    keys = {"sweep": {"dip_change_deg": [0, 8, 16]}, "monte_carlo": {"draws": 2}}
    serial = run({"mesh": mesh, "rake_deg": 110}, **keys)
    assert serial.best["dip_change_deg"] == 8
    job = json.dumps(JOB | keys | {"fault": [{"mesh": mesh, "rake_deg": 110}]})
    code = "import json, sys, seishpc; seishpc.run(json.loads(sys.argv[1]), sys.argv[2])"
    ran = run_process("python", "-c", code, job, tmp_path / "two.h5", ranks=2, cwd=folder)
    assert ran.returncode == 0, ran.stderr
    assert_same_numbers(serial.path, tmp_path / "two.h5")


def test_slip_follows_a_true_azimuth_on_any_patch(run, folder):
    bumpy = {"mesh": save_mesh(folder, irregular(bumpy_flat, 9, 6), "bumpy.vtk")}
    flat = {"mesh": save_mesh(folder, halved(Planes(0, 0, 5, 0, 0, 9, 9)), "flat.vtk")}
    plane = {"latitude": 35, "longitude": -113, "top_km": 1, "strike_deg": 10, "dip_deg": [70, 20]}
    plane |= {"length_km": 9, "width_km": 9, "patches": [2, 2]}
    slip = {"slip_azimuth_deg": 250, "slip_m": 1}
    result = run(bumpy | slip, flat | slip, plane | slip, method="forward")
    patches = result.group("patches")
    strike, dip, rake = (np.radians(patches[f"{name}_deg"]) for name in ("strike", "dip", "rake"))
    heading = (np.cos(rake) - 1j * np.sin(rake) * np.cos(dip)) * np.exp(1j * strike)
    assert np.angle(heading, deg=True) == pytest.approx(-110)
    assert result["summary/faults/mean_rake_deg"][0] == pytest.approx(110, abs=3)
    assert (
        "slip_azimuth_deg"
        in run(bumpy | {"slip_m": 1, "rake_deg": 90}, method="forward").warnings[0]
    )
    with pytest.raises(InputError, match="does not fix the rake"):
        run(plane | slip | {"dip_deg": 88}, method="forward")


def test_a_range_of_azimuths_bounds_the_rake(run):
    # The true slip, at a rake of 110, heads for 264 degrees.
    free, held = (run({"mesh": TABLES, "slip_azimuth_deg": r}) for r in ([230, 300], [300, 340]))
    assert free.best["mean_rake_deg"] == pytest.approx(110, abs=2)
    assert held["patches/rake_deg"].max() == pytest.approx(90, abs=0.2)


def test_a_slab_is_meshed_between_two_depths(run, folder):
    def depth_km(longitude, latitude):
        inland = longitude - 242 - 0.3 * np.square(latitude - 34)
        return np.where(inland > -0.1, 6 + 12 * inland + 10 * inland**2, np.nan)

    x, y = np.arange(241, 246, 0.05), np.arange(32, 36, 0.05)
    with netcdf_file(folder / "slab.grd", "w") as file:
        for name, values in (("x", x), ("y", y)):
            file.createDimension(name, len(values))
            file.createVariable(name, "d", (name,))[:] = values
        file.createVariable("z", "f", ("y", "x"))[:] = -depth_km(x, y[:, None])
    mesh = {"file": "slab.grd", "xy": ["longitude", "latitude"], "z": "up_km", "triangle_km": 15}
    mesh |= {"region": [-119, -115, 33, 35], "depth_range_km": [6, 40], "ground_km": 6}
    result = run({"mesh": mesh, "slip_m": 1, "slip_azimuth_deg": 270}, method="forward")
    corners_km = result["outlines/corners_km"][:, :3]
    latitude, longitude = ORIGIN.to_geographic(corners_km[..., 0], corners_km[..., 1])
    assert np.abs(depth_km(longitude + 360, latitude) - 6 - corners_km[..., 2]).max() < 0.05
    assert (corners_km[..., 2].min(), corners_km[..., 2].max()) == (0, 34)
    sides_km = np.diff(corners_km[:, [0, 1, 2, 0], :2], axis=1)
    areas_km2 = np.abs(np.linalg.det(sides_km[:, :2])) / 2
    # The depths are 1.339 degrees of 92.4 km apart, along 2 degrees of 110.9 km.
    assert areas_km2.sum() == pytest.approx(1.339 * 92.4 * 221.8, rel=0.01)
    assert np.median(np.linalg.norm(sides_km, axis=-1)) == pytest.approx(15, rel=0.02)
    assert areas_km2.min() > 0.3 * np.median(areas_km2) and not result.warnings
    chart = next(figures(result)).figure.axes[0]
    chart.figure.draw_without_rendering()
    ticks = {label.get_text(): label.get_position() for label in chart.get_yticklabels()}
    assert ticks["34°N"][1] == pytest.approx(0, abs=1)


@pytest.fixture
def gorkha():
    return event_job("gorkha-2015"), event_folder("gorkha-2015")


def test_gorkhas_published_slip_predicts_its_offsets(gorkha, tmp_path):
    job, folder = gorkha
    mesh = job["fault"][0]["mesh"]
    mesh["columns"] |= {"slip_m": "2 (m)", "rake_deg": 6, "unused": "1"}
    job |= {"method": "forward", "fault": [{"mesh": mesh}]}
    result = seishpc.run(job, tmp_path / "result.h5", input_dir=folder, quiet=True)
    assert result.best["moment_nm"] == pytest.approx(5.7e20, rel=0.01)
    assert result.best["centroid_depth_km"] == pytest.approx(13.7, abs=0.1)
    assert (result["summary/fits/variance_reduction"] > [0.93, 0.97]).all()


def test_gorkha_on_every_fourth_node(gorkha, tmp_path):
    """The whole mesh takes minutes, and is in benchmarks/slip_events.py."""
    job, folder = gorkha
    nodes_km = np.loadtxt(folder / "published/qiu+15_1.ned")[:, 1:] / 1e3
    used = np.unique(np.loadtxt(folder / "published/qiu+15_1.tri")[:, 2:5]).astype(int)
    nodes_km = nodes_km[used[::4] - 1]
    corners_km = nodes_km[Delaunay(nodes_km[:, :2]).simplices]
    sides_km = np.diff(corners_km[:, [0, 1, 2, 0], :2], axis=1)
    stout = np.abs(np.linalg.det(sides_km[:, :2])) > 0.1 * np.square(sides_km).sum(2).max(1)
    mesh = save_mesh(tmp_path, corners_km[stout & corners_km[..., 2].any(axis=1)], "coarse.vtk")
    job["fault"][0]["mesh"] = mesh | {"file": str(tmp_path / "coarse.vtk")}
    result = seishpc.run(job, tmp_path / "result.h5", input_dir=folder, quiet=True)
    # Shallow slip lies near its bound, which is meant for the whole mesh.
    assert outside("gorkha-2015", result).keys() <= {"slip_above_4_km_m"}
