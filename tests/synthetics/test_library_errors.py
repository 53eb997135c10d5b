"""The error of interpolation that a library states, and the warnings of the jobs that use it."""

import shutil

import h5py
import numpy as np
import pytest

import seishpc
from seishpc import InputError
from seishpc.synthetics.job import interpolation_error

from support import reference_table, relative_error

MANTLE = [0, 7.9, 4.5, 3.3, 1000, 500]
CRUST = [[21, 6.2, 3.55, 2.75, 600, 300], MANTLE]
BASIN = {"layers": [[1, 2.5, 1.2, 2.1, 100, 50], [3, 4.5, 2.6, 2.4, 300, 150], *CRUST]}
NODES = {
    "kind": "greens",
    "depth_km": {"start": 2, "stop": 20, "step": 2},
    "distance_km": {"start": 4, "stop": 120, "step": 4},
    "model": BASIN,
}
TENSOR_NM = [1.2e15, -0.9e15, 0.3e15, 0.7e15, -0.5e15, 0.8e15]


def run(job, folder, name="result"):
    return seishpc.run(job, folder / f"{name}.h5", quiet=True, overwrite=True)


def synth(depth_km, distance_km, sigma_s=2, **keys):
    job = {
        "kind": "synth",
        "source": {"depth_km": depth_km, "tensor_ned_nm": TENSOR_NM},
        "receivers": {"distance_km": distance_km, "azimuth_deg": 37},
    }
    if sigma_s:
        job["time"] = {"dt_s": 1, "samples": 96, "start_s": 0}
        job["time_function"] = {"shape": "gaussian", "sigma_s": sigma_s, "center_s": 6 * sigma_s}
    return job | keys


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("basin")
    with run({**NODES, "time": {"dt_s": 1, "samples": 128}}, folder, "library") as result:
        assert not result.warnings
        return result.path


def as_in_release_1(library, folder):
    path = shutil.copy(library, folder / "old.h5")
    with h5py.File(path, "r+") as file:
        del file["interpolation"]
    return path


@pytest.mark.parametrize("old", [False, True])
def test_a_source_under_a_basin_is_warned_of_its_true_error(library, tmp_path, old):
    """The truth is from pygrt-kit 0.18.0."""
    rows = reference_table("fk_between_nodes.csv").reshape(4, -1)
    path = as_in_release_1(library, tmp_path) if old else library
    for row in rows:
        distance_km = row["distance_km"][0]
        with run(synth(2.5, distance_km, library=path), tmp_path) as result:
            true = relative_error(result["displacement_m"][0], [row[f"{c}_m"] for c in "zrt"])
            assert 0.5 < result["library/interpolation_error"] / true < 2
            (warning,) = result.warnings
            assert f"at depth 2.5 km and distance {distance_km:g} km" in warning
            assert "its depths closer" in warning


def test_the_shallowest_and_nearest_cell_is_among_those_stored(library):
    with seishpc.open_result(library) as result:
        stored = result.group("interpolation")
        assert {2, 3} <= set(stored["at_depth_km"])
        assert stored["at_distance_km"][:2].tolist() == [4, 6]
        assert stored["relative_l2"][0, 0].max() < 0.01
        assert 0.1 < result["summary/error_between_nodes/worst"].max() < 0.3


@pytest.mark.parametrize(("depth_km", "distance_km"), [(2, 8), (13, 70), (10, 102)])
def test_on_a_node_or_far_from_the_basin_there_is_no_warning(
    library, tmp_path, depth_km, distance_km
):
    with run(synth(depth_km, distance_km, model=BASIN), tmp_path) as result:
        expected = result["displacement_m"]
    with run(synth(depth_km, distance_km, library=library), tmp_path) as result:
        assert relative_error(result["displacement_m"], expected) < 0.01
        assert not result.warnings


def test_a_job_is_warned_in_its_own_band(library, tmp_path):
    for sigma_s, warnings in ((0.5, 1), (5, 0)):
        job = synth(2, 102, sigma_s, library=library, quantity="velocity")
        with run(job, tmp_path) as result:
            assert sum("its distances closer" in text for text in result.warnings) == warnings


def test_an_old_library_that_is_too_costly_to_test_gets_a_rule_of_thumb(
    library, tmp_path, monkeypatch
):
    monkeypatch.setattr(interpolation_error, "_MOST_CPU_S", 0)
    path = as_in_release_1(library, tmp_path)
    for job, cause in ((synth(2.5, 6), "only 6.5 km from"), (synth(2.5, 50, 1), "above 0.15 Hz")):
        with run({**job, "library": path}, tmp_path) as result:
            assert cause in result.warnings[0]
            assert "build it again" in result.warnings[0]
    with run(synth(13, 70, library=path), tmp_path) as result:
        assert not result.warnings


def test_a_static_library_states_its_error_too(tmp_path):
    run({**NODES, "engine": "static"}, tmp_path, "static").close()
    job = synth(2.5, 6, None, engine="static")
    with run({**job, "model": BASIN}, tmp_path) as result:
        expected = result["displacement_m"]
    with run({**job, "library": tmp_path / "static.h5"}, tmp_path) as result:
        true = relative_error(result["displacement_m"], expected)
        assert 0.5 < result["library/interpolation_error"] / true < 2
        assert "errs by about" in result.warnings[0]


@pytest.mark.parametrize("flatten", [False, True])
def test_static_jobs_do_not_miss_q(tmp_path, flatten):
    (tmp_path / "elastic.csv").write_text(
        "thickness_km,vp_km_s,vs_km_s,density_g_cm3\n21,6.2,3.55,2.75\n0,7.9,4.5,3.3\n"
    )
    model = {"file": tmp_path / "elastic.csv", "flatten": flatten}
    nodes = {"kind": "greens", "depth_km": 5, "distance_km": 10, "model": model}
    for job in (nodes, synth(5, 10, None, model=model)):
        with run({**job, "engine": "static"}, tmp_path) as result:
            assert not result.warnings
    with run(synth(5, 10, model=model), tmp_path) as result:
        assert "has no qp and qs" in result.warnings[0]


def test_a_centre_may_fall_on_a_buried_receiver(tmp_path):
    nodes = {"depth_km": [4, 6], "distance_km": [0, 2], "receiver_depth_km": 5}
    with run({**NODES, **nodes, "engine": "static"}, tmp_path) as result:
        assert 0.1 < result["summary/error_between_nodes"] < np.inf


def test_a_search_is_warned_and_refuses_a_damaged_node(library, tmp_path):
    event = {"time": "2020-03-04T05:06:07Z", "latitude": 40, "longitude": 20}
    job = synth(3, [30, 42, 50], model=BASIN, event=event, quantity="velocity")
    job["receivers"]["azimuth_deg"] = [10, 130, 250]
    job["time"] = {"dt_s": 0.5, "samples": 512, "start_s": -90}
    del job["time_function"]
    with run(job, tmp_path, "data") as result:
        stream = seishpc.to_stream(result)

    def search(depths_km, path=library):
        window = {"phase": "full", "band_hz": [0.04, 0.1], "length_s": 60}
        data = {"type": "regional", "files": stream, "unit": "m/s", "window": [window]}
        grid = {"depth_km": depths_km, "step_deg": 30}
        keys = {"kind": "search", "event": event, "library": path, "grid": grid, "data": [data]}
        with run(keys, tmp_path) as result:
            warnings = [text for text in result.warnings if "errs by about" in text]
            return warnings, result["data/1/library/interpolation_error"]

    warnings, error = search([3])
    assert len(warnings) == 1
    assert error > 0.01
    warnings, error = search([12])
    assert not warnings
    assert error < 0.01
    path = shutil.copy(library, tmp_path / "damaged.h5")
    with h5py.File(path, "r+") as file:
        file["greens"][5, 10, 3] = 0
    with pytest.raises(InputError, match="depth 12 km and distance 44 km is damaged"):
        search([12], path)
