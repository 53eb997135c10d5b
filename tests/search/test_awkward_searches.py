"""Regional searches on what real networks and hurried jobs bring."""

import numpy as np
import pytest

import seishpc
from seishpc import InputError
from seishpc.earth.layered import LayeredModel
from seishpc.source import tensor

import synthetic_network as network


def search(tmp_path, traces, grid=None, keys=None, **data):
    job = network.search_job(files=traces, **data) | (keys or {})
    job["grid"] |= grid or {}
    job = {key: value for key, value in job.items() if value is not None}
    return seishpc.run(job, tmp_path / "result.h5", input_dir=tmp_path, quiet=True)


def assert_true_source(result):
    assert network.kagan_to(result, network.PLANE_DEG) < 2
    assert result.best["mw"] == pytest.approx(network.MW, abs=0.02)
    assert result.best["depth_km"] == pytest.approx(network.DEPTH_KM, abs=0.6)


@pytest.mark.parametrize("padded", [slice(100, 200), slice(0, 150), slice(-150, None)])
def test_zeros_that_pad_a_record_outside_its_windows_do_no_harm(padded, tmp_path):
    traces = network.stream()
    for trace in traces:
        trace.data += 1e-3
        trace.data[padded] = 0
    result = search(tmp_path, traces)
    assert_true_source(result)
    assert result.best["variance_reduction"] > 0.99
    assert not result.excluded


def test_zeros_that_reach_into_a_window_are_called_a_gap(tmp_path):
    traces = network.stream()
    traces[-1].data += 1e-3
    traces[-1].data[-400:] = 0
    (row,) = search(tmp_path, traces).excluded
    assert row.item == "XX.S8..BH surface T"
    assert "gap" in row.reason


@pytest.mark.parametrize("component", "ZRT")
def test_a_reversed_channel_is_named(component, tmp_path):
    traces = network.stream()
    traces.select(station="S3", component=component)[0].data *= -1
    warnings = search(tmp_path, traces).warnings
    assert any(f"upside down: XX.S3..BH {component}." in warning for warning in warnings)


def test_a_station_in_the_wrong_unit_is_left_out_even_at_a_node(tmp_path):
    paths = network.DISTANCES_KM[:6], np.array([20.0, 35, 50, 65, 80, 300])
    # Long periods of this thrust are weak along its strike, where the last station lies.
    thrust_nm = tensor.moment_from_mw(network.MW) * tensor.double_couple(300, 45, 90)
    motion = network.velocity_m_s(LayeredModel(*np.transpose(network.LAYERS)), 8, thrust_nm, *paths)
    motion[-1] *= 0.01
    result = search(tmp_path, network.stream(motion, paths[1], paths[0]))
    assert {row.item[:5] for row in result.excluded if "whole station" in row.reason} == {"XX.S5"}
    assert network.kagan_to(result, (300, 45, 90)) < 2


def test_a_source_without_moment_blames_no_trace_and_gets_no_error_bars(tmp_path):
    traces = network.stream()
    for trace in traces:
        trace.data *= -1
    plane = dict(zip(("strike_deg", "dip_deg", "rake_deg"), network.PLANE_DEG, strict=True))
    window = [{"phase": "full", "band_hz": [0.025, 0.0625], "max_shift_s": 0}]
    result = search(tmp_path, traces, plane, {"monte_carlo": {"draws": 2}}, window=window)
    assert result.best["moment_nm"] == 0
    assert not result.excluded
    assert not result.intervals
    assert any("no realizations" in warning for warning in result.warnings)


def test_a_window_that_ends_before_it_starts_is_refused(tmp_path):
    with pytest.raises(InputError, match="before it starts"):
        search(
            tmp_path,
            network.stream(),
            window=[{"phase": "surface", "band_hz": [0.025, 0.0625], "lead_s": -300}],
        )


def test_another_model_may_not_put_a_source_in_the_sea(tmp_path):
    sea = {"layers": [[6, 1.5, 0, 1.03, 1e4, 1e4], *network.LAYERS]}
    with pytest.raises(InputError, match=r"monte_carlo.model\[1\]: its sea floor at 6 km"):
        search(tmp_path, network.stream(), keys={"monte_carlo": {"model": [sea]}})


def test_a_model_without_q_is_mentioned_only_where_q_matters(tmp_path):
    rows = [",".join(map(str, row[:4])) for row in network.LAYERS]
    header = "thickness_km,vp_km_s,vs_km_s,density_g_cm3"
    (tmp_path / "model.csv").write_text("\n".join([header, *rows]))
    keys = {"model": {"file": "model.csv"}}
    with search(tmp_path, network.stream()[:6], keys=keys) as result:
        assert any("elastic" in warning for warning in result.warnings)
    (tmp_path / "result.h5").unlink()
    rows = [f"G{n},{5 * n},{9 - 4 * n},0.01,0.02,0.001,0.001" for n in range(5)]
    header = "station,north_km,east_km,north_m,east_m,sigma_north_m,sigma_east_m"
    (tmp_path / "gnss.csv").write_text("\n".join([header, *rows]))
    keys["data"] = [{"type": "static", "file": "gnss.csv"}]
    result = search(tmp_path, None, {"duration_s": None}, keys)
    assert not any("elastic" in warning for warning in result.warnings)


def test_a_search_from_a_library_records_the_nodes_that_it_used(tmp_path):
    job = {"kind": "greens", "engine": "fk", "model": {"layers": network.LAYERS}}
    job |= {"depth_km": [7, 8, 10, 11], "distance_km": {"start": 30, "stop": 66, "step": 2}}
    job["time"] = {"dt_s": 1, "samples": 200}
    seishpc.run(job, tmp_path / "library.h5", quiet=True).close()
    keys = {"model": None, "library": "library.h5"}
    window = [{"phase": "full", "band_hz": [0.025, 0.0625]}]
    result = search(tmp_path, network.stream()[:9], {"depth_km": 9}, keys, window=window)
    assert_true_source(result)
    used = result.group("data/1/library")
    first = np.isclose(used["at_distance_km"], 35)
    assert used["weight"][first] @ used["node_distance_km"][first] == pytest.approx(35, abs=0.1)
    assert used["weight"][first] @ used["node_depth_km"][first] == pytest.approx(9, abs=0.1)


def test_draws_of_static_offsets_centre_on_the_depth_in_a_coarse_grid(tmp_path):
    places_km = np.random.default_rng(1).uniform(-25, 25, (25, 2))
    offsets_km = np.column_stack([places_km, np.full(25, -8.0)])
    # The lasting offsets of a point of inflation in a half-space point away from it (Mogi 1958).
    motion_m = 10 * offsets_km / np.linalg.norm(offsets_km, axis=1, keepdims=True) ** 3
    header = "north_km,east_km,north_m,east_m,up_m,sigma_north_m,sigma_east_m,sigma_up_m"
    rows = np.column_stack([places_km, motion_m * [1, 1, -1], np.full((25, 3), 1e-5)])
    lines = [f"G{number},{','.join(map(str, row))}" for number, row in enumerate(rows)]
    (tmp_path / "gnss.csv").write_text("\n".join([f"station,{header}", *lines]))
    fixed = {f"{name}_fraction": 0 for name in ("velocity", "vp_vs", "thickness", "q")}
    keys = {
        "model": {"layers": [[0, 5.2, 3, 3]]},
        "grid": {"source": "full", "lune_latitude_deg": 90, "lune_longitude_deg": 0},
        "data": [{"type": "static", "file": "gnss.csv"}],
        "monte_carlo": {"draws": 4, "epicentre_km": 0, **fixed},
    }
    result = search(tmp_path, None, {"depth_km": [3, 6, 9, 12, 15], "step_deg": 45}, keys)
    assert result.best["depth_km"] == pytest.approx(8, abs=0.05)
    assert result["monte_carlo/draws/depth_km"] == pytest.approx(8, abs=0.1)


def test_a_moved_centroid_fits_stations_that_see_it_from_another_side(tmp_path):
    distances_km, azimuths_deg = np.array([4.0, 12, 20]), np.array([70.0, 200, 310])
    model = LayeredModel(*np.transpose(network.LAYERS))
    motion = network.velocity_m_s(model, 9, network.TENSOR_NM, distances_km, azimuths_deg)
    traces = network.stream(motion, azimuths_deg, distances_km)
    for trace, azimuth_deg in zip(traces, np.repeat(azimuths_deg, 3), strict=True):
        trace.stats.back_azimuth = (azimuth_deg + 180) % 360
    traces.rotate("RT->NE")
    latitude, longitude = network.EPICENTRE.to_geographic(-5, 5)
    event = {
        "time": str(network.ORIGIN),
        "latitude": float(latitude),
        "longitude": float(longitude),
    }
    grid = {"depth_km": 9, "north_km": [0, 5], "east_km": [-5, 0]}
    result = search(tmp_path, traces, grid, {"event": event}, screening=False)
    assert (result.best["north_km"], result.best["east_km"]) == (5, -5)
    assert result.best["variance_reduction"] > 0.99
    assert_true_source(result)


def test_one_station_gives_a_source_that_is_not_to_be_used(tmp_path):
    result = search(tmp_path, network.stream()[9:12])
    assert_true_source(result)
    assert result["quality/grade"] == "D"
    assert "rests on 1 station," in result["quality/reasons/message"][0]
