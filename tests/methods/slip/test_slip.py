"""Slip jobs on synthetic offsets."""

import copy
import csv
import json
import re
import shutil

import h5py
import numpy as np
import pytest
import xarray
from synthetic_offsets import coverage

import seishpc
from seishpc.earth.geodesy import Coordinates
from seishpc.errors import InputError
from seishpc.export import csv as csv_export
from seishpc.export import fsp as fsp_export
from seishpc.greens.static.dislocation import surface_greens
from seishpc.report.drawing import house_style
from seishpc.report.figures import captioned_figures
from seishpc.source.faults import Planes, slip_parts
from seishpc.source.tensor import double_couple, kagan_angle_deg

from support import JOBS, assert_same_numbers, relative_error, run_process

ORIGIN = Coordinates(60.0, 179.9)  # far north and on the date line
PLANE = Planes(0, 0, 1, 30, 50, 24, 12, 6, 4)
APART_KM = np.linalg.norm(PLANE.patches.centre_km - PLANE.centre_km, axis=1)
SLIP_M = 2 * np.exp(-np.square(APART_KM / 7))
MOMENT_NM = 30e9 * SLIP_M @ PLANE.patches.area_m2
FAULT = {"latitude": 60.0, "longitude": 179.9, "top_km": 1, "strike_deg": 30, "dip_deg": 50}
FAULT |= {"length_km": 24, "width_km": 12, "patches": [6, 4], "rake_deg": [45, 135]}
GNSS = {"type": "gnss", "file": "gnss.csv"}
INSAR = {"type": "insar", "file": "insar.csv", "sigma_m": 0.003, "correlation_km": 5}
JOB = {"kind": "slip", "fault": [FAULT], "data": [GNSS, INSAR]}


def save(path, **columns):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(
            [columns, *zip(*np.broadcast_arrays(*columns.values()), strict=True)]
        )


def true_motion(sites_km, planes=PLANE, slip_m=SLIP_M, rake_deg=100):
    """Latitude, longitude, and the motion toward true east, north and up."""
    motion_m = np.tensordot(slip_parts(slip_m, rake_deg)[:, :2], surface_greens(planes, sites_km))
    latitude, longitude = ORIGIN.to_geographic(*sites_km.T)
    north = np.array(ORIGIN.to_local_km(latitude + 1e-5, longitude)) - sites_km.T
    north /= np.hypot(*north)
    east_m = motion_m[1] * north[0] - motion_m[0] * north[1]
    return latitude, longitude, np.array([east_m, (motion_m[:2] * north).sum(axis=0), -motion_m[2]])


def save_gnss(path, latitude, longitude, motion_m, sigma_m):
    names = "east", "north", "up"
    columns = {f"{name}_m": values for name, values in zip(names, motion_m, strict=True)}
    columns |= {f"sigma_{name}_m": sigma_m for name in names}
    stations = ["=1+1 $x", *(f"S{n}" for n in range(1, len(latitude)))]
    save(path, station=stations, longitude=longitude, latitude=latitude, **columns)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("slip"), np.random.default_rng(1)
    *places, motion_m = true_motion(rng.uniform(-35, 35, (24, 2)))
    save_gnss(folder / "gnss.csv", *places, motion_m + rng.normal(0, 0.002, motion_m.shape), 0.002)
    sites_km = rng.uniform(-35, 35, (400, 2))
    latitude, longitude, motion_m = true_motion(sites_km)
    los_m = [-0.6, -0.16, 0.784] @ motion_m + 0.05 + sites_km @ [1e-3, -2e-3]
    looks = {"look_east": -0.6, "look_north": -0.16, "look_up": 0.784}
    save(folder / "insar.csv", latitude=latitude, longitude=longitude, los_m=los_m, **looks)
    return folder


@pytest.fixture
def run(folder, tmp_path):
    def run(job=JOB, fault=None, **keys):
        job = copy.deepcopy(job) | keys
        if fault:
            job["fault"] = [FAULT | fault] if isinstance(fault, dict) else fault
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.h5"
        return seishpc.run(job, path, input_dir=folder, quiet=True)

    return run


@pytest.fixture(scope="module")
def result(folder):
    return seishpc.run(
        JOB | {"store_greens": True}, folder / "all.h5", input_dir=folder, quiet=True
    )


def test_slip_and_ramp_are_recovered(result, tmp_path):
    best, data = result.best, result.group("data/2")
    assert best["moment_nm"] == pytest.approx(MOMENT_NM, rel=0.03)
    assert best["mean_rake_deg"] == pytest.approx(100, abs=2) and best["variance_reduction"] > 0.995
    assert relative_error(result["patches/slip_m"], SLIP_M) < 0.1
    assert (np.abs(result["patches/rake_deg"] - 90) < 45 + 1e-6).all()
    assert (
        np.abs(data["ramp_m"] - 0.05 - 1e-3 * data["north_km"] + 2e-3 * data["east_km"]).max()
        < 4e-3
    )
    low_nm, high_nm = result.intervals["moment_nm"]
    assert low_nm < MOMENT_NM < high_nm and not result.warnings
    importance = result["summary/fits/importance"].sum()
    assert importance == pytest.approx(result["summary/resolved_unknowns"], rel=1e-8)
    assert result["summary/fits/chi_square"].sum() == pytest.approx(result["summary/chi_square"])
    groups, closed = [], shutil.copy(result.path, tmp_path)
    result.file.visititems(
        lambda name, item: None if hasattr(item, "shape") else groups.append(name)
    )
    for group in groups:
        xarray.open_dataset(closed, group=group, engine="h5netcdf").close()


def test_true_north_and_the_satellite_have_their_signs(run, tmp_path):
    sites_km = np.array([[30.0, 300], [2, 3]])
    latitude, longitude, expected_m = true_motion(sites_km)
    assert expected_m[2, 1] > 0.1  # the hanging wall of a thrust rises
    save(tmp_path / "sites.csv", latitude=latitude, longitude=longitude)
    data = [
        {"type": name, "file": str(tmp_path / "sites.csv")} for name in ("gnss", "insar", "gravity")
    ]
    data[1]["look"] = [0.6, 0, 0.8]
    found = run(fault={"slip_m": SLIP_M.tolist(), "rake_deg": 100}, method="forward", data=data)
    # The map keeps angles only to a few parts in 10,000 at this distance.
    assert found["data/1/predicted_m"][:3] == pytest.approx(expected_m[:, 0], rel=2e-3)
    assert found["data/2/predicted_m"][1] == pytest.approx(expected_m[:, 1] @ [0.6, 0, 0.8])
    assert found["data/3/predicted_mgal"][1] == pytest.approx(-0.19665 * expected_m[2, 1], rel=1e-4)
    assert np.isnan(found.best["variance_reduction"])


def test_noise_free_data_give_the_resolution_times_the_truth(run, tmp_path):
    places = true_motion(np.random.default_rng(2).uniform(-20, 20, (4, 2)))
    save_gnss(tmp_path / "few.csv", *places, 0.05)
    found = run(
        fault={"rake_deg": 100, "slip_m": 0.5, "frozen": [1, 24], "prior_sigma_m": 0.7},
        method="stochastic",
        data=[GNSS | {"file": str(tmp_path / "few.csv")}],
        inversion={"weight": 2, "correlation_km": 6},
        store_greens=True,
    )
    matrix = found["greens/motion_per_slip"] @ slip_parts(1, 100)[:2]
    centres_km, sigma_m = PLANE.patches.centre_km, np.pad(np.full(22, 0.7), 1)
    prior = np.outer(sigma_m, sigma_m) * np.exp(
        -np.linalg.norm(centres_km[:, None] - centres_km, axis=2) / 6
    )
    gain = prior @ matrix.T @ np.linalg.inv(matrix @ prior @ matrix.T + 2 * 0.05**2 * np.eye(12))
    assert relative_error(found["patches/slip_m"] - 0.5, gain @ matrix @ (SLIP_M - 0.5)) < 1e-4
    assert relative_error(found["appraisal/resolution"][:, 1:-1], (gain @ matrix)[:, 1:-1]) < 1e-8
    assert relative_error(found["appraisal/noise_covariance"], 0.05**2 * gain @ gain.T) < 1e-8
    assert relative_error(found["data/1/importance"], np.diag(matrix @ gain)) < 1e-8
    posterior_m2 = np.diag(prior - gain @ matrix @ prior) / 2 * found["summary/noise_factor"] ** 2
    assert relative_error(found["patches/slip_sigma_m"] ** 2, posterior_m2) < 1e-8


@pytest.mark.parametrize("rakes", [100, [10, 190], [-80, 100], [-180, 180], [110, 170]])
def test_slip_stays_within_any_range_of_rakes(run, rakes):
    found = run(fault={"rake_deg": rakes})
    low_deg, high_deg = np.min(rakes) - 1e-6, np.max(rakes) + 1e-6
    assert ((found["patches/rake_deg"] > low_deg) & (found["patches/rake_deg"] < high_deg)).all()
    assert found["patches/slip_m"].min() >= 0
    assert found.best["mean_rake_deg"] == pytest.approx(max(low_deg, 100), abs=4)


def test_the_wrong_sense_of_slip_is_reported(run):
    quality = run(fault={"rake_deg": -80}).quality
    assert quality.grade == "D" and "signs of the data" in quality.reasons[0]


def test_a_moment_that_scattered_rakes_inflate_is_reported(run):
    found = run(method="stochastic", data=[GNSS], inversion={"weight": 1e-4})
    assert any("rakes scatter" in reason for reason in found.quality.reasons)


def test_smooth_slip_joins_a_frozen_patch(run):
    fault = {"slip_m": 3, "frozen": [9], "rake_deg": [80, 120]}
    slip_m = run(fault=fault, inversion={"weight": 1e12})["patches/slip_m"]
    assert slip_m[8] == pytest.approx(3) and 1.5 < slip_m[7] < 3 and slip_m[23] < 1


def test_a_grid_search_finds_the_geometry(run):
    sweep = {
        "dip_change_deg": [-20, -10, 0],
        "depth_change_km": [-2, -1, 0],
        "strike_change_deg": [0, 8],
    }
    found = run(fault={"dip_deg": 60, "top_km": 2, "strike_deg": 22}, sweep=sweep)
    assert [found.best[name] for name in sweep] == [-10, -1, 8]
    assert found["outlines/corners_km"] == pytest.approx(PLANE.patches.corners_km)
    assert found.warnings == [
        "The best strike_change_deg, 8, is on the edge of the grid. Widen sweep.strike_change_deg."
    ]
    assert "sweep" in [captioned.name for captioned in captioned_figures(found)]


def test_a_stored_matrix_is_reused_only_for_its_own_problem(run, result):
    again = run(library=str(result.path))
    assert again["patches/slip_m"] == pytest.approx(result["patches/slip_m"], abs=1e-8)
    with pytest.raises(InputError, match="differs from this job in its faults and earth"):
        run(fault={"dip_deg": 51}, poisson=0.3, library=str(result.path))


def test_damage_to_a_large_stored_matrix_is_noticed(run, tmp_path):
    north_km, east_km = np.random.default_rng(3).uniform(-35, 35, (2, 2000))
    save(tmp_path / "sites.csv", north_km=north_km, east_km=east_km)
    keys = {
        "method": "forward",
        "origin": vars(ORIGIN),
        "fault": {"patches": [12, 8], "slip_m": 1},
        "data": [{"type": "gnss", "file": str(tmp_path / "sites.csv")}],
    }
    name = "greens/motion_per_slip"
    with run(store_greens=True, **keys) as stored:
        assert stored[name].nbytes > 2**23
        again = run(library=str(stored.path), **keys)
        assert again["data/1/predicted_m"] == pytest.approx(stored["data/1/predicted_m"])
    with h5py.File(stored.path, "r+") as file:
        file[name][-1] = 0
    with pytest.raises(InputError, match=f"library: .* {name} does not match its checksum"):
        run(library=str(stored.path), **keys)
    with seishpc.open_result(stored.path) as damaged, pytest.raises(InputError, match="checksum"):
        damaged[name]


def test_a_circular_crack_has_eshelbys_stress_drop_and_energy(run):
    patches = Planes(0, 0, 300, 0, 90, 2, 2, 31, 31).patches
    squares = np.square(patches.centre_km - [0, 0, 301]).sum(axis=1)
    slip_m = 24 / (7 * np.pi) * 3e6 / 30e9 * 1e3 * np.sqrt(np.maximum(1 - squares, 0))
    fault = {"top_km": 300, "strike_deg": 0, "dip_deg": 90, "length_km": 2, "width_km": 2}
    fault |= {"patches": [31, 31], "rake_deg": 20, "slip_m": slip_m.tolist()}
    found = run(fault=fault, method="forward", data=[], field={"east_km": 1})
    assert found["summary/mean_stress_drop_pa"] == pytest.approx(3e6, rel=0.02)
    assert found["summary/released_energy_j"] == pytest.approx(
        8 / 7 * 3e6**2 * 1e9 / 30e9, rel=0.03
    )


def test_released_energy_density_is_the_change_of_strain_energy(run):
    field = {"north_km": [-9, 5], "east_km": [-8, 2, 14], "depth_km": [0, 4]}
    found = run(
        fault={"slip_m": 1, "rake_deg": 70}, method="forward", field=field, prestress_pa=5e6
    )

    def energy(stress_pa):
        squares = stress_pa**2 @ [1, 1, 1, 2, 2, 2]
        return (squares - 0.2 * stress_pa[..., :3].sum(axis=-1) ** 2) / (4 * 30e9)

    before_pa = 5e6 * double_couple(30, 50, 70)
    expected = energy(before_pa) - energy(before_pa + found["field/stress_pa"])
    assert relative_error(found["field/released_energy_density"], expected) < 1e-9


def test_a_listric_fault_is_unbroken(run):
    corners_km = run(fault={"dip_deg": [70, 25], "slip_m": 1}, method="forward")[
        "outlines/corners_km"
    ]
    assert corners_km[6:, 0] == pytest.approx(corners_km[:-6, 3])
    assert np.degrees(np.arcsin(np.diff(corners_km[::6, [0, 3], 2]).ravel() / 3)) == pytest.approx(
        [70, 55, 40, 25]
    )


def test_exports_read_back_as_the_same_model(run, tmp_path):
    branch = FAULT | {"latitude": 60.3, "longitude": -179.2, "strike_deg": 359.9, "top_km": 0}
    first = run(fault=[FAULT | {"dip_deg": [60, 40]}, branch | {"patches": [3, 2]}])
    fsp_export.export(first, tmp_path / "model.fsp")
    csv_export.export(first, tmp_path / "model.csv")
    assert "Nsg = 5" in (tmp_path / "model.fsp").read_text()
    for fault in (
        {"file": str(tmp_path / "model.fsp")},
        {"file": str(tmp_path / "model.csv"), "position": "center"},
    ):
        again = run(fault=[fault], method="forward", origin=vars(ORIGIN))
        assert again["outlines/corners_km"] == pytest.approx(first["outlines/corners_km"], abs=1e-3)
        assert relative_error(again["data/1/predicted_m"], first["data/1/predicted_m"]) < 1e-4
    csv_export.export(first, tmp_path / "tables")
    assert {"best.csv", "summary-fits.csv", "patches.csv"} < {
        p.name for p in (tmp_path / "tables").iterdir()
    }
    with (tmp_path / "tables" / "data-1.csv").open() as file:
        assert next(csv.DictReader(file))["station"] == "'=1+1 $x"


FSP = """% Mech : STRK = 90 DIP = 30 RAKE = 80 Htop = 1 km
% Invs : Nx = 1 Nz = 2 Dx = 6.0 km Dz = 4.0 km Nsg = 1
% Nsbfs = 2 subfaults
% Coordinates are given for {} of each subfault or segment: |'|
%    LAT LON X==EW Y==NS Z SLIP
"""


def test_fsp_positions_at_the_top_or_the_centre_give_one_fault(run, tmp_path):
    plane = Planes(0, 0, 1, 90, 30, 6, 8, 1, 2).patches
    for anchor, down in (("top-center", 0.0), ("center", 0.5)):
        north_km, east_km, depth_km = plane.point_km(0.0, down).T
        rows = np.column_stack(
            [*ORIGIN.to_geographic(north_km, east_km), east_km, north_km, depth_km, [1, 2]]
        )
        text = FSP.format(anchor) + "\n".join(" ".join(map(str, row)) for row in rows)
        (tmp_path / "in.fsp").write_text(text)
        keys = {
            "fault": [{"file": str(tmp_path / "in.fsp")}],
            "method": "forward",
            "origin": vars(ORIGIN),
        }
        found = run(**keys)
        assert found["outlines/corners_km"] == pytest.approx(plane.corners_km, abs=1e-6)
        assert found.best["mean_rake_deg"] == pytest.approx(80)
    for broken, message in (
        (text.rpartition("\n")[0], "Nsbfs is 2"),
        (text.replace("Coord", ""), "position"),
    ):
        (tmp_path / "in.fsp").write_text(broken)
        with pytest.raises(InputError, match=message):
            run(**keys)


HEAD = "latitude,longitude,"
PATCH = (
    HEAD
    + "depth_km,strike_deg,dip_deg,length_km,width_km\n60,179.9,9,0,90,5,6\n60,179.9,2,0,90,5,6"
)
LOOKS = HEAD + "los_m,look_east,look_north,look_up\n60,179,0.1,"


@pytest.mark.parametrize(
    ("keys", "text", "message"),
    [
        ({"fault": {"top_km": -1}}, "", "fault[1]: the top is 1 km above ground"),
        (
            {"fault": [{"file": "x.csv", "position": "center"}]},
            PATCH,
            "line 3: patch 2: the top is 1 km above",
        ),
        ({"fault": [{"file": "x.csv"}]}, PATCH, "not clear how deep"),
        ({"fault": {"rake_deg": [135, -135]}}, "", "no rising range"),
        ({"fault": {"slip_m": [1, 2]}}, "", "2 values for 24 patches"),
        ({"sweep": {"depth_change_km": [-2, 0]}}, "", "1 km above ground"),
        ({"section": {}}, "", "patches repeat along strike"),
        ({"fault": {"patches": [1, 3]}, "section": {}}, "", "no strike slip"),
        ({"method": "forward"}, "", "nothing slips"),
        ({"model": {"layers": [[2, 1.5, 0, 1], [0, 6, 3.5, 2.7]]}}, "", "top layer is water"),
        ({"data": "insar"}, LOOKS + "0.6,0.1,0.6", "line 2: the look vector has length 0.8544"),
        ({"data": "insar"}, LOOKS + "0.6,0,-0.8", "line 2: the look vector points down"),
        (
            {"data": "gnss"},
            "station," + HEAD + "east_m,sigma_east_m\nAB,60,179,0.1,0",
            "AB east: sigma_east_m is 0",
        ),
        ({"data": "gnss"}, HEAD + "east,north\n60,179,0.1,0.2", "unit of 'east' is not stated"),
        ({"data": "gnss"}, HEAD + "x,y\n60,179,0.1,0.2", "no column of values"),
        ({"data": "uplift"}, HEAD + "uplift_m\n-60,179,0.1", "km from the source"),
        ({"data": "uplift"}, HEAD + "uplift_m\n60,179,-9999", "no earthquake causes"),
        ({"data": "uplift"}, "north_km,east_km,uplift_m\n6,1,0.1", "Add [origin]"),
    ],
)
def test_bad_input_is_refused_by_name(run, folder, keys, text, message):
    (folder / "x.csv").write_text(text)
    if "data" in keys:
        keys = {"data": [{"type": keys["data"], "file": "x.csv"}]}
    with pytest.raises(InputError, match=re.escape(message)):
        run(**keys)


def test_empty_cells_and_sites_on_a_trace_are_left_out_and_listed(run, tmp_path):
    rows = "A,0,0,0.5,0.1", "B,3,3,,", "C,-3,3,0.4,", "D,2,-4,-0.1,0.1"
    (tmp_path / "x.csv").write_text("\n".join(["station,north_km,east_km,up_m,east_m", *rows]))
    data = [{"type": "gnss", "file": str(tmp_path / "x.csv"), "sigma_m": 0.05}]
    found = run(fault={"top_km": 0}, data=data, origin=vars(ORIGIN))
    assert [row.item for row in found.excluded] == ["1 rows of x.csv", "A"]
    assert found["data/1/station"].tolist() == ["C", "D", "D"]
    assert np.isfinite(found["patches/slip_m"]).all()


def test_figures_are_drawn(result, tmp_path):
    profile = seishpc.run(
        JOBS / "papers/alewine1974-san-fernando.toml", tmp_path / "p.h5", quiet=True
    )
    for one, names in ((result, ["fit-1", "fit-2"]), (profile, ["fit-1"])):
        with house_style():
            drawn = list(captioned_figures(one))
            for captioned in drawn[:2]:
                captioned.figure.draw_without_rendering()
        assert [captioned.name for captioned in drawn] == ["slip", *names, "trade-off", "kernels"]


def test_two_ranks_give_the_serial_numbers(folder, tmp_path):
    job = JOB | {"model": {"layers": [[3, 5, 2.8, 2.5], [0, 6, 3.5, 2.7]]}, "store_greens": True}
    job |= {"sweep": {"dip_change_deg": [-5, 0, 5]}, "monte_carlo": {"draws": 6}}
    serial = seishpc.run(job, tmp_path / "serial.h5", input_dir=folder, quiet=True)
    code = "import json, sys, seishpc; seishpc.run(json.loads(sys.argv[1]), sys.argv[2])"
    ran = run_process(
        "python", "-c", code, json.dumps(job), tmp_path / "two.h5", ranks=2, cwd=folder
    )
    assert ran.returncode == 0, ran.stderr
    spreads = [serial[f"monte_carlo/{name}/moment_nm"].std() for name in ("draws", "data_only")]
    assert spreads[0] > spreads[1] > 0
    serial.close()
    assert_same_numbers(serial.path, tmp_path / "two.h5")


def test_error_bars_need_the_error_of_the_earth():
    shares = coverage(events=16, draws=19)
    assert shares["Monte Carlo"] >= 0.75
    assert shares["Monte Carlo without model perturbation"] < shares["Monte Carlo"]


def test_a_search_finds_a_small_fault_from_its_offsets(folder, tmp_path):
    rng, small = np.random.default_rng(3), Planes(0, 0, 0, 30, 50, 0.5, 0.5)
    small = small.shifted(*([0, 0, 8] - small.centre_km[0]))
    save_gnss(
        tmp_path / "gnss.csv", *true_motion(rng.uniform(-25, 25, (9, 2)), small, [50.0]), 1e-3
    )
    sites_km = rng.uniform(-25, 25, (500, 2))
    los_m = [0.6, 0, 0.8] @ true_motion(sites_km, small, [50.0])[2] + 0.03 + 1e-3 * sites_km[:, 0]
    save(tmp_path / "insar.csv", north_km=sites_km[:, 0], east_km=sites_km[:, 1], los_m=los_m)
    scene = INSAR | {"type": "static", "measurement": "insar", "look": [0.6, 0, 0.8]}
    job = {
        "kind": "search",
        "event": {"time": "2020-01-01T00:00:00Z", **vars(ORIGIN)},
        "model": {"layers": [[0, np.sqrt(3) * 3, 3, 3]]},
        "grid": {"source": "double-couple", "depth_km": [4, 6, 8, 10, 12], "step_deg": 15},
        "data": [{"type": "static", "file": "gnss.csv"}, scene],
        "monte_carlo": {"draws": 4},
    }
    found = seishpc.run(job, tmp_path / "result.h5", input_dir=tmp_path, quiet=True)
    assert kagan_angle_deg(found["source/tensor_ned_nm"], double_couple(30, 50, 100)) < 1
    assert found.best["moment_nm"] == pytest.approx(27e9 * 50 * 0.25e6, rel=0.03)
    assert found.best["depth_km"] == pytest.approx(8, abs=0.2)
    assert found["data/2/offsets/ramp_m"] == pytest.approx(0.03 + 1e-3 * sites_km[:, 0], abs=3e-4)
    assert np.ptp(found.intervals["mw"]) > 0
    assert next(captioned_figures(found)).name == "source"


def test_a_bad_sigma_costs_one_value_and_an_excluded_site_may_hold_anything(run, tmp_path):
    rows = "A,1,5,0.5,0.1,0.01,0", "B,3,3,-9999,,0,", "C,-3,3,0.4,0.1,0.01,0.01"
    header = "station,north_km,east_km,up_m,east_m,sigma_up_m,sigma_east_m"
    (tmp_path / "x.csv").write_text("\n".join([header, *rows]))
    data = [{"type": "gnss", "file": str(tmp_path / "x.csv"), "exclude": "B"}]
    found = run(data=data, origin=vars(ORIGIN))
    assert [row.item for row in found.excluded] == ["B", "A east"]
    assert "sigma_east_m is 0" in found.excluded[1].reason
    assert found["data/1/station"].tolist() == ["A", "C", "C"]


def test_a_masked_pixel_needs_no_look_vector(run, folder, tmp_path):
    text = (folder / "insar.csv").read_text() + "60,179,nan,0,0,0\n60,179.1,,,,\n"
    (tmp_path / "x.csv").write_text(text)
    found = run(data=[INSAR | {"file": str(tmp_path / "x.csv")}])
    assert [row.item for row in found.excluded] == ["2 rows of x.csv"]
