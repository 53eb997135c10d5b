import numpy as np
import pytest

import seishpc
from seishpc.earth.geodesy import KM_PER_DEGREE
from seishpc.earth.rays import trace_rays
from seishpc.errors import InputError
from seishpc.io.taup_model import named_model
from seishpc.report.figures import captioned_figures
from seishpc.source.tensor import as_matrix

from support import assert_same_numbers, relative_error, run_process

TENSOR_NM = [1.2e18, -0.9e18, 0.3e18, 0.7e18, -0.5e18, 0.8e18]
EARTH = {
    "engine": "teleseismic",
    "model": {"layers": [[20, 6.0, 3.5, 2.7], [0, 8.0, 4.5, 3.3]]},
    "time": {"dt_s": 0.2, "samples": 400},
}
SCENE = {
    "kind": "synth",
    "source": {"depth_km": 12, "tensor_ned_nm": TENSOR_NM},
    "time_function": {"shape": "gaussian", "sigma_s": 0.6},
    "receivers": {"distance_deg": [35, 80], "azimuth_deg": [37, 250]},
}


@pytest.fixture
def run(tmp_path):
    def run(*parts, **keys):
        job = {key: value for part in (*parts, keys) for key, value in part.items()}
        job = {key: value for key, value in job.items() if value is not None}
        return seishpc.run(job, tmp_path / f"{len(list(tmp_path.iterdir()))}.h5", quiet=True)

    return run


@pytest.mark.parametrize(("phase", "velocity", "component"), [("P", 8, 0), ("S", 4.5, 2)])
def test_uniform_sphere_gives_the_far_field_of_a_whole_space(
    run, tmp_path, phase, velocity, component
):
    (tmp_path / "ball.nd").write_text("0 8 4.5 3.3\n6371 8 4.5 3.3\n")
    rock, depth_km, arc, turn = {"layers": [[0, 8, 4.5, 3.3]]}, 60, np.radians(85), np.radians(37)
    result = run(
        EARTH,
        SCENE,
        phase=phase,
        model=rock,
        station_model=rock,
        earth={"file": str(tmp_path / "ball.nd")},
        p_t_star_s=0,
        s_t_star_s=0,
        source={"depth_km": depth_km, "tensor_ned_nm": TENSOR_NM},
        receivers={"distance_deg": 85, "azimuth_deg": 37},
    )
    across, down = 6371 * np.sin(arc), 6371 * (1 - np.cos(arc)) - depth_km
    chord_km = np.hypot(across, down)
    ray = np.array([across * np.cos(turn), across * np.sin(turn), down]) / chord_km
    motion = ray if phase == "P" else np.array([-np.sin(turn), np.cos(turn), 0])
    area_m_s = ray @ as_matrix(TENSOR_NM) @ motion
    area_m_s /= 4 * np.pi * 3300 * (1e3 * velocity) ** 3 * 1e3 * chord_km
    # The free surface: Aki and Richards (2002), problem 5.6.
    p = ray[:2] @ [np.cos(turn), np.sin(turn)] * (6371 - depth_km) / 6371 / 8
    a, b, q = np.sqrt(8**-2 - p**2), np.sqrt(4.5**-2 - p**2), 4.5**-2 - 2 * p**2
    surface = 2 * 8 * a * q / 4.5**2 / (q**2 + 4 * p**2 * a * b) if phase == "P" else 2
    late_s = result["start_s"][0] + result["time_s"] - chord_km / velocity
    pulse = np.exp(-0.5 * (late_s / 0.6) ** 2) / (0.6 * np.sqrt(2 * np.pi))
    found = result["displacement_m"][0, component]
    assert relative_error(found[late_s < 3], (surface * area_m_s * pulse)[late_s < 3]) < 0.02


@pytest.mark.parametrize(("depth_km", "allowed_s"), [(110, 0.1), (550, 1.0)])
def test_depth_phases_arrive_when_spherical_rays_do(run, depth_km, allowed_s):
    result = run(
        EARTH,
        SCENE,
        model={"name": "ak135", "tolerance": 0.01},
        method="rays",
        smallest_ray=0.1,
        source={"depth_km": depth_km, "tensor_ned_nm": TENSOR_NM},
        receivers={"distance_deg": 60, "azimuth_deg": 37},
    )
    times_s = dict(zip(result["arrivals/name"], result["arrivals/time_s"], strict=True))
    for name in ("P", "pP", "sP"):
        exact_s = trace_rays(named_model("ak135"), name, depth_km, 60).time_s[0]
        assert times_s[name] == pytest.approx(exact_s, abs=allowed_s)


@pytest.mark.parametrize("phase", ["P", "S"])
def test_rays_and_library_give_the_propagators_seismograms(run, phase):
    receivers = {"distance_deg": [65, 80], "azimuth_deg": [37, 250]}
    direct = run(EARTH, SCENE, phase=phase, receivers=receivers)["displacement_m"]
    rays = run(EARTH, SCENE, phase=phase, receivers=receivers, method="rays", smallest_ray=1e-6)
    assert relative_error(rays["displacement_m"], direct) < 1e-4
    assert [captioned.name for captioned in captioned_figures(rays)] == ["seismograms", "stations"]
    longer = {"dt_s": 0.2, "samples": 600}
    library = run(
        EARTH, kind="greens", phase=phase, time=longer, depth_km=[4, 12, 20], distance_deg=[65, 80]
    )
    stored = run(SCENE, receivers=receivers, library=str(library.path), time=EARTH["time"])
    assert relative_error(stored["displacement_m"], direct) < 2e-3


def test_explosion_begins_upward_and_outward(run):
    source = {"depth_km": 12, "tensor_ned_nm": [1e17, 1e17, 1e17, 0, 0, 0]}
    for up, radial, transverse in run(EARTH, SCENE, source=source)["displacement_m"]:
        first = np.argmax(np.abs(up) > 0.3 * np.abs(up).max())
        assert up[first] > radial[first] > 0 and not transverse.any()


def test_stress_drop_sets_the_spectrum_of_a_circular_crack(run):
    source = {"depth_km": 12, "strike_deg": 0, "dip_deg": 90, "rake_deg": 0, "moment_nm": 1e18}
    scaled = run(EARTH, SCENE, source=source, time_function=None, stress_drop_pa=3e6)
    # Brune (1970): a radius of 5.264 km, and a corner at 2.34 vs / radius in rad/s.
    corner = 2.3447 * 3.5 / 5.264
    pulse = {"shape": "brune", "corner_hz": corner / (2 * np.pi), "center_s": 2 / corner}
    typed = run(EARTH, SCENE, source=source, time_function=pulse)
    assert relative_error(scaled["displacement_m"], typed["displacement_m"]) < 1e-3


def test_stations_out_of_range_or_in_the_shadow_are_left_out_and_named(run):
    receivers = {"distance_deg": [12, 60, 104], "azimuth_deg": 0, "station": ["NEAR", "OK", "FAR"]}
    result = run(EARTH, SCENE, receivers=receivers, valid_distance_deg=[30, 110])
    reasons = {row.item: row.reason for row in result.excluded}
    assert result["station"].tolist() == ["OK"]
    assert "12.0 degrees is outside" in reasons["NEAR P"] and "no direct P" in reasons["FAR P"]
    library = run(EARTH, kind="greens", depth_km=5, distance_deg=[25, 60])
    assert library["distance_km"] == pytest.approx([60 * KM_PER_DEGREE])
    assert [row.item for row in library.excluded] == ["P at 25 degrees"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": {"layers": [[15, 1.5, 0, 1], [0, 8, 4.5, 3.3]]}}, "lies in the water"),
        ({"receivers": {"distance_km": 60, "azimuth_deg": 0}}, "0.5 degrees is outside"),
        ({"stress_drop": "low"}, "only one of time_function"),
        ({"earth": {"name": "ak153"}}, "Did you mean 'ak135'"),
    ],
)
def test_bad_input_is_named(run, keys, message):
    with pytest.raises(InputError, match=message):
        run(EARTH, SCENE, keys)


def test_two_ranks_write_the_same_library(tmp_path):
    job = tmp_path / "library.toml"
    job.write_text(
        'kind = "greens"\nengine = "teleseismic"\nphase = "S"\ndepth_km = [5, 15, 40, 80]\n'
        "distance_deg = { start = 30, stop = 90, step = 2 }\nmodel.name = 'ak135'\n"
        "time = { dt_s = 0.5, samples = 200 }\n"
    )
    seishpc.run(job, tmp_path / "one.h5", quiet=True).close()
    done = run_process("seishpc", "run", job, "-o", tmp_path / "two.h5", ranks=2)
    assert done.returncode == 0, done.stderr
    assert_same_numbers(tmp_path / "one.h5", tmp_path / "two.h5")
