"""Jobs of the kind geometry, and slip jobs that are given no fault."""

import tomllib

import numpy as np
import pytest
from synthetic_offsets import empty_set

import seishpc
from seishpc.earth.geodesy import Coordinates
from seishpc.earth.layered import LayeredModel
from seishpc.earth.local_frame import north_turn_deg, turned_clockwise
from seishpc.errors import InputError
from seishpc.export._point_sources import point_sources
from seishpc.greens.static.elastic_earth import ElasticEarth, uniform_model
from seishpc.job.job_file import validate_job
from seishpc.job.runner import Request, check_request
from seishpc.report.summary import summary_text
from seishpc.source.faults import Planes, slip_parts

from support import JOBS, assert_same_numbers, run_event_job, run_process

HALF_SPACE = uniform_model(30e9, 0.25)
THRUST = Planes(2, -3, 1.5, 40, 35, 16, 10)
CENTRE = Coordinates(64.0, -20.0)


def network(folder, plane, slip_m, model=HALF_SPACE, sigma_m=0.002, centre=None):
    """A [[data]] table of 30 GNSS sites. With a `centre` they are given in degrees."""
    rng = np.random.default_rng(4)
    sites_km = rng.normal(0, 12, (30, 2))
    data = empty_set("gnss", sites_km, sigma_m)
    engine = ElasticEarth(model).engine(plane, sites_km)
    moved_m = (slip_m @ engine.responses(data.sites_km, data.directions, 3)[0]).reshape(-1, 3)
    header, places = "north_km,east_km", sites_km
    if centre:
        header, places = "latitude,longitude", np.transpose(centre.to_geographic(*sites_km.T))
        moved_m = turned_clockwise(moved_m, -north_turn_deg(centre, *places.T))
    rows = np.hstack([places, moved_m * [1, 1, -1] + rng.normal(0, sigma_m, moved_m.shape)])
    path = folder / "network.csv"
    np.savetxt(path, rows, "%.6f", ",", header=f"{header},north_m,east_m,up_m", comments="")
    return {"type": "gnss", "file": str(path), "sigma_m": sigma_m}


def run(folder, data, draws=2, **keys):
    job = {"kind": "geometry", "data": data, "starts": 4, "monte_carlo": {"draws": draws}} | keys
    return seishpc.run(job, folder / "result.h5", quiet=True, overwrite=True)


def checks(result):
    return dict(zip(result["quality/checks/check"], result["quality/checks/grade"], strict=True))


def test_a_dike_and_a_sphere_are_found_alike_on_any_ranks(tmp_path):
    job = JOBS / "synthetic" / "dike-and-chamber.toml"
    settings = "--set", "starts=4", "--set", "monte_carlo.draws=3"
    done = run_process("seishpc", "run", job, *settings, "-o", "two.h5", ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    keys = tomllib.loads(job.read_text()) | {"starts": 4, "monte_carlo": {"draws": 3}}
    best = seishpc.run(keys, tmp_path / "one.h5", input_dir=job.parent, quiet=True).best
    assert_same_numbers(tmp_path / "one.h5", tmp_path / "two.h5")
    assert best["source1_strike_deg"] % 180 == pytest.approx(50, abs=3)
    assert best["source1_volume_m3"] == pytest.approx(48e6, rel=0.15)
    assert best["source2_volume_m3"] == pytest.approx(-30e6, rel=0.15)
    assert best["source2_depth_km"] == pytest.approx(5, abs=0.7) and "mw" not in best


def test_a_sill_is_placed_by_its_centre(tmp_path):
    sill = Planes(2, -3, 4, 70, 0, 14, 6)
    best = run(tmp_path, network(tmp_path, sill, [0, 0, 0.8]), source={"type": "sill"}).best
    found_km = [best[name] for name in ("north_km", "east_km", "depth_km", "length_km")]
    assert found_km == pytest.approx([*sill.centre_km[0], 14], abs=0.4)
    assert best["volume_m3"] == pytest.approx(14 * 6 * 0.8e6, rel=0.05)
    assert (best["strike_deg"], best["dip_deg"]) == pytest.approx((70, 0), abs=3)


def test_layers_are_honoured_and_fixed_values_stay(tmp_path):
    layers = [[3, 3.5, 1.8, 2.3], [0, 6.2, 3.6, 2.8]]
    model = LayeredModel(*np.transpose(layers))
    data = network(tmp_path, THRUST, slip_parts(1.5, 75), model, centre=CENTRE)
    latitude = float(CENTRE.to_geographic(2, -3)[0])
    source = {"length_km": 16, "latitude": latitude, "rake_deg": [45, 135]}
    result = run(tmp_path, data, 12, model={"layers": layers}, source=source)
    best, (low_nm, high_nm) = result.best, result.intervals["moment_nm"]
    assert best["length_km"] == 16 and best["latitude"] == pytest.approx(latitude, abs=1e-3)
    angles_deg = [best[name] for name in ("strike_deg", "dip_deg", "rake_deg")]
    assert angles_deg == pytest.approx([40, 35, 75], abs=1.5)
    assert best["top_km"] == pytest.approx(1.5, abs=0.15)
    moment_nm = ElasticEarth(model).engine(THRUST, np.zeros((1, 2))).rigidity_pa[0] * 160e6 * 1.5
    assert low_nm < moment_nm < high_nm < 1.5 * low_nm
    assert result["summary/planes/plane"].tolist() == ["clear", "other"]


def test_bounds_on_the_wrong_plane_are_contradicted(tmp_path):
    data = network(tmp_path, THRUST, slip_parts(1.5, 90))
    result = run(tmp_path, data, source={"strike_deg": [200, 240]})
    assert 200 <= result.best["strike_deg"] <= 240 and checks(result)["plane_margin"] in "CD"
    planes = result.group("summary/planes")
    assert planes["plane"][0] == "contradicted"
    assert (planes["strike_deg"][1], planes["dip_deg"][1]) == pytest.approx((40, 35), abs=3)


def test_a_small_deep_fault_leaves_the_planes_open(tmp_path):
    data = network(tmp_path, Planes(0, 0, 11, 40, 35, 2, 2), slip_parts(0.5, 90), sigma_m=1e-4)
    result = run(tmp_path, data)
    planes = result.group("summary/planes")
    assert planes["plane"][0] == "unresolved" and checks(result)["plane_margin"] == "C"
    assert sorted(planes["dip_deg"]) == pytest.approx([35, 55], abs=8)
    assert result.best["moment_nm"] == pytest.approx(6e16, rel=0.25)


def test_a_levelling_line_places_a_sphere_only_if_it_is_told_the_side(tmp_path):
    east_m = np.linspace(-20e3, 20e3, 25)
    uplift_m = 3 * 1e7 * 4e3 / (4 * np.pi * np.hypot(east_m, 4e3) ** 3)
    rows, path = np.column_stack([0 * east_m, east_m / 1e3, uplift_m]), tmp_path / "line.txt"
    np.savetxt(path, rows, header="north_km east_km uplift_m", comments="")
    data = {"type": "uplift", "file": str(path), "sigma_m": 0.001}
    with run(tmp_path, data, source={"type": "mogi", "north_km": 0}) as told:
        assert (told.best["depth_km"], told.best["volume_m3"]) == pytest.approx((4, 1e7), rel=1e-3)
        assert told.quality.grade == "A"
    assert checks(run(tmp_path, data, source={"type": "mogi"}))["breadth_of_sites"] == "C"


def test_a_flat_thrust_gets_the_right_side_as_its_top(tmp_path):
    data = network(tmp_path, Planes(-4, 0, 4, 285, 7, 26, 12), slip_parts(2.0, 95))
    best = run(tmp_path, data, starts=2).best
    assert (best["strike_deg"], best["dip_deg"]) == pytest.approx((285, 7), abs=2)


def test_noise_alone_is_not_to_be_used(tmp_path):
    result = run(tmp_path, network(tmp_path, THRUST, np.zeros(3)))
    assert checks(result)["signal_to_noise"] == "D"


def test_a_sweep_reports_the_plane_itself(tmp_path):
    data = network(tmp_path, THRUST, slip_parts(1.5, 90), centre=CENTRE)
    latitude, longitude = map(float, CENTRE.to_geographic(2, -3))
    fault = {"latitude": latitude, "longitude": longitude, "top_km": 1.5, "rake_deg": 90}
    fault |= {"strike_deg": 30, "dip_deg": 45, "length_km": 16, "width_km": 10}
    sweep = {"strike_change_deg": [0, 10, 20], "dip_change_deg": [-20, -10, 0]}
    job = {"kind": "slip", "fault": fault, "data": data, "sweep": sweep}
    best = seishpc.run(job, tmp_path / "result.h5", quiet=True).best
    assert (best["strike_deg"], best["dip_deg"]) == pytest.approx((40, 35), abs=0.2)


def test_thessaly_from_its_raster_alone(tmp_path):
    result = run_event_job("thessaly-2021", "thessaly-2021", tmp_path)
    best = result.best
    assert 300 < best["strike_deg"] < 330 and 22 < best["dip_deg"] < 48
    assert -125 < best["mean_rake_deg"] < -80 and result["summary/planes/plane"][0] == "clear"
    centroid_km = [best[f"centroid_{name}_km"] for name in ("north", "east", "depth")]
    assert np.linalg.norm(np.subtract(centroid_km, [-0.15, 0.15, 4.5])) < 3
    assert 2.4e18 < best["moment_nm"] < 4.6e18 and 0.9 < best["peak_slip_m"] < 2
    assert checks(result)["plane_margin"] == checks(result)["slip_at_edge"] == "A"
    assert "search for the plane" in result["summary/moment_errors/cause"]
    assert result["choices/fault_text"] in summary_text(result)
    pasted = tomllib.loads(result["job/text"] + result["choices/fault_text"])
    exported = tomllib.loads(result["choices/job_text"])
    assert validate_job(pasted, "") == validate_job(exported, "")
    assert len(result["patches/patch"]) == np.prod(pasted["fault"][0]["patches"])
    with pytest.raises(InputError, match="holds no point source"):
        point_sources(result)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"source": {"type": "mogi", "dip_deg": 4}}, "has no dip_deg"),
        ({"source": {"top_km": [5, 2]}}, "rising range"),
        ({"source": {"latitude": 3, "east_km": 1}}, "not both"),
        ({"source": {"latitude": 3}}, r"Add \[origin\]"),
        ({"source": {"north_km": 4e6}}, "km from the data"),
        ({"source": {"slip_m": 0}}, "moves nothing"),
        ({"source": {"dip_deg": 0}}, "needs a dip"),
        ({"source": {"type": "sill", "depth_km": 1, "dip_deg": 30, "width_km": 9}}, "above the"),
        ({"source": [{}] * 8, "data": {"exclude": ["line 1*", "line 2?"]}}, "cannot find 72"),
        ({"kind": "slip", "method": "forward"}, r"need a \[\[fault\]\]"),
        ({"kind": "slip", "sweep": {"dip_change_deg": [0, 5]}}, r"need a \[\[fault\]\]"),
    ],
)
def test_mistakes_stop_the_job_before_it_computes(keys, message, tmp_path):
    data = network(tmp_path, THRUST, slip_parts(1.5, 90)) | keys.get("data", {})
    with pytest.raises(seishpc.InputError, match=message):
        check_request(Request({"kind": "geometry"} | keys | {"data": data}, quiet=True))
