import errno
import tomllib

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seishpc
from seishpc import InputError
from seishpc.errors import StoppedError
from seishpc.job.context import Context
from seishpc.job.job_file import validate_job
from seishpc.signal.damped import ComplexFrequencies
from seishpc.synthetics.interpolation import Stencil, damped_spectra
from seishpc.synthetics.job import fk_library

from support import (
    JOBS,
    assert_same_numbers,
    event_folder,
    reference_layers,
    relative_error,
    run_process,
)

MODEL = {"layers": reference_layers()}
TIME = {"dt_s": 0.5, "samples": 128, "start_s": 0}
LIBRARY = {
    "kind": "greens",
    "depth_km": {"start": 2, "stop": 14, "step": 1},
    "distance_km": {"start": 0, "stop": 80, "step": 2},
    "forces": True,
    "model": MODEL,
    "time": TIME,
}
SMALL = {**LIBRARY, "depth_km": [5, 9], "distance_km": [10, 40], "forces": False}
TENSOR = {"tensor_ned_nm": [1.2e15, -0.9e15, 0.3e15, 0.7e15, -0.5e15, 0.8e15]}


def run(job, folder, name="result"):
    return seishpc.run(job, folder / f"{name}.h5", quiet=True, overwrite=True)


def synth(depth_km=10, distance_km=40, source=TENSOR, **keys):
    return {
        "kind": "synth",
        "source": {"depth_km": depth_km, **source},
        "time_function": {"shape": "gaussian", "sigma_s": 1, "center_s": 6},
        "receivers": {"distance_km": distance_km, "azimuth_deg": 37},
        **keys,
    }


def both_ways(job, library, folder, name="displacement_m"):
    """The largest difference at any receiver between the library and the engine."""
    with run({**job, "library": str(library.path)}, folder) as result:
        found = result[name]
    with run({"time": TIME, **job, "model": MODEL}, folder) as result:
        return max(map(relative_error, found, result[name]))


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    with run(LIBRARY, tmp_path_factory.mktemp("greens"), "library") as result:
        yield result


def test_the_file_holds_the_engines_traces_and_explains_itself(library):
    expected = seishpc.fk_greens(MODEL["layers"], [2, 14], [0, 66], 0.5, 128, forces=True)
    found = library["greens"][[0, -1]][:, [0, 33]]
    for functions in (slice(10), slice(10, 15)):
        assert relative_error(found[:, :, functions], expected[:, :, functions]) < 1e-4
    assert library.file["greens"].chunks == (1, 1, 15, 128)
    assert library.file["greens"].attrs["units"].startswith("m/s per N m")
    assert library["quantity"] == "velocity"
    assert library["p_time_s"][0, 5] == pytest.approx(np.hypot(2, 10) / 5.5)
    assert library["s_time_s"][0, 0] == pytest.approx(2 / 3.18)
    assert 0 < library["summary/estimated_error"] < 1e-3
    assert not library.warnings


def test_on_its_nodes_a_library_gives_the_engines_seismograms(library, tmp_path):
    # At 0 km the first arrival is at the fourth sample, so this needs the lead-in.
    assert both_ways(synth(10, [0, 4, 80]), library, tmp_path) < 1e-4


@pytest.mark.parametrize("source", [TENSOR, {"force_ned_n": [1e12, 2e12, -1e12]}])
@pytest.mark.parametrize("depth_km", [4.5, 10.4])
def test_between_nodes_it_comes_close(library, tmp_path, depth_km, source):
    assert both_ways(synth(depth_km, [15, 40.4, 73], source), library, tmp_path) < 5e-3


@pytest.mark.parametrize("depth_km", [5.3, 5.7])
def test_an_interface_between_the_nodes_keeps_its_jump(library, tmp_path, depth_km):
    # The rigidity jumps by 46% at 5.5 km.
    assert both_ways(synth(depth_km, [15, 40.4, 73]), library, tmp_path) < 0.02


def test_alignment_bridges_nodes_whose_arrivals_are_a_pulse_width_apart(tmp_path):
    nodes = {"depth_km": 10, "distance_km": [50, 56, 62, 68], "time": {**TIME, "dt_s": 0.4}}
    job = synth(10, 59, quantity="velocity", time={**TIME, "dt_s": 0.4, "samples": 120})
    with run({**SMALL, **nodes}, tmp_path, "coarse") as coarse:
        assert both_ways(job, coarse, tmp_path, "velocity_m_s") < 0.01


def test_a_library_serves_a_longer_interval_and_another_start(library, tmp_path):
    job = synth(10, 40, time={"dt_s": 0.8, "samples": 60, "start_s": 3.3})
    assert both_ways(job, library, tmp_path) < 1e-3


def test_the_nodes_used_are_recorded(library, tmp_path):
    with run(synth(10, 40.4, library=str(library.path)), tmp_path) as result:
        assert result["library/node_distance_km"].tolist() == [38, 40, 42, 44]
        assert result["library/weight"] @ library["p_time_s"][8, 19:23] == pytest.approx(
            result["p_time_s"][0] - 6
        )


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (synth(40), "depths of 40 to 40 km, but library.h5 covers 2 to 14 km"),
        (synth(10, [30, 90]), "distances of 30 to 90 km, but library.h5 covers 0 to 80 km"),
        (synth(time={**TIME, "samples": 200}), "to 99.5 s after the origin.* covers 0.0 to 63.5 s"),
        (synth(time={**TIME, "dt_s": 0.25}), "0 to 2 Hz, but library.h5 covers 0 to 1 Hz"),
        (synth(model=MODEL), "either"),
        ({**synth(), "receivers": {"distance_km": 9, "azimuth_deg": 0, "depth_km": 1}}, "at 0 km"),
    ],
)
def test_what_lies_outside_is_refused_with_both_ranges(library, tmp_path, job, message):
    with pytest.raises(InputError, match=message):
        run({**job, "library": str(library.path)}, tmp_path)


def test_short_and_late_traces_are_pointed_out_and_late_ones_refused(tmp_path):
    with run(
        {**SMALL, "time": {"dt_s": 0.1, "samples": 16, "start_s": 9}}, tmp_path, "late"
    ) as late:
        assert "From 40 km on, traces end before the surface waves" in late.warnings[0]
        assert "start after their first arrival" in late.warnings[1]
    with pytest.raises(InputError, match=r"covers 9\.0 to 10\.5 s"):
        run(synth(5, 10, library=str(late.path)), tmp_path)


def test_traces_that_end_before_their_first_arrival_raise_no_false_alarm(tmp_path):
    with run({**SMALL, "distance_km": [10, 900]}, tmp_path) as result:
        assert set(result["error/at_distance_km"]) == {10}
    with pytest.raises(InputError, match="all traces end before the first arrival"):
        run({**SMALL, "distance_km": 900}, tmp_path)


def test_a_missed_tolerance_is_reported(tmp_path):
    job = {**SMALL, "distance_km": 150, "model": {"name": "ak135f", "tolerance": 0.1}}
    with run(job, tmp_path) as result:
        assert result["summary/estimated_error"] > 1e-3
        assert any("tolerance of 0.001 is missed" in message for message in result.warnings)


def test_memory_is_bounded_by_the_setting(tmp_path):
    job = {**LIBRARY, "distance_km": {"start": 0.1, "stop": 500, "step": 0.1}, "memory_mb": 200}
    plan = validate_job(job, "job").plan(Context("job", tmp_path))
    assert plan.cut.distances < 5000
    assert plan.estimate().memory_bytes <= 200e6
    with pytest.raises(InputError, match=r"memory_mb: .* Raise it"):
        run({**job, "time": {"dt_s": 1, "samples": 10**6}}, tmp_path)


def test_a_production_library_has_tasks_for_a_thousand_ranks(tmp_path):
    job = {
        **SMALL,
        "depth_km": {"start": 1, "stop": 40, "step": 1},
        "distance_km": {"start": 0.5, "stop": 500, "step": 0.5},
        "time": {"dt_s": 0.25, "samples": 4096},
    }
    plan = validate_job(job, "job").plan(Context("job", tmp_path))
    assert len(plan.cut.tasks()) > 3000
    assert len(plan.grid.tasks()) > 1000


def test_blocks_of_any_shape_and_damaged_scratch_files_change_nothing(tmp_path, monkeypatch):
    job = {**SMALL, "depth_km": [3, 5, 9], "distance_km": {"start": 4, "stop": 44, "step": 4}}
    with run(job, tmp_path) as result:
        expected = result["greens"]
    transform, harmed = fk_library._transform, []

    def after_damage(shared, task):
        if not harmed:
            harmed.extend(sorted(shared[0].folder.iterdir())[:3])
            harmed[0].unlink()
            harmed[1].write_bytes(harmed[1].read_bytes()[:-9])
            harmed[2].write_bytes(b"\x7f" * 64 + harmed[2].read_bytes()[64:])
        return transform(shared, task)

    monkeypatch.setattr(fk_library, "_transform", after_damage)
    monkeypatch.setattr("seishpc.synthetics.job.library_build._MOST_DISTANCES_PER_TASK", 3)
    monkeypatch.setattr(
        fk_library.Blocks, "cut", lambda problem, grid: fk_library.Blocks(problem, 2, 6, 16, 3)
    )
    with run(job, tmp_path) as result:
        assert len(harmed) == 3
        assert relative_error(result["greens"], expected.astype(float)) < 1e-4


def test_a_resumed_run_keeps_its_spectra(tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise OSError(errno.ENOSPC, "full")

    with monkeypatch.context() as patch:
        patch.setattr(fk_library.Scratch, "gather", interrupt)
        with pytest.raises(StoppedError):
            run(SMALL, tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(fk_library, "block_spectra", interrupt)
        run(SMALL, tmp_path).close()
    run(SMALL, tmp_path, "unbroken").close()
    assert_same_numbers(tmp_path / "result.h5", tmp_path / "unbroken.h5")


def test_two_ranks_write_the_same_library(tmp_path):
    job = JOBS / "greens" / "library.toml"
    finished = run_process("seishpc", "run", job, "-o", tmp_path / "two.h5", ranks=2)
    assert finished.returncode == 0, finished.stderr
    run(job, tmp_path, "one").close()
    assert_same_numbers(tmp_path / "one.h5", tmp_path / "two.h5")
    with h5py.File(tmp_path / "two.h5") as file:
        assert np.abs(file["greens"][()]).max(axis=(2, 3)).min() > 0


def test_a_static_library_gives_the_lasting_part_of_the_seismograms(tmp_path):
    elastic = {"layers": reference_layers(elastic=True)}
    nodes = {key: LIBRARY[key] for key in ("kind", "depth_km", "distance_km")}
    job = synth(10.4, [7, 15])
    with run({**job, "model": elastic, "time": {**TIME, "samples": 400}}, tmp_path) as result:
        expected = result["displacement_m"][..., -1]
    with run({**nodes, "engine": "static", "model": elastic}, tmp_path, "static") as static:
        assert static["summary/estimated_error"] < 1e-4
    del job["time_function"]
    for earth in ({"model": elastic}, {"library": str(static.path)}):
        with run({**job, "engine": "static", **earth}, tmp_path) as result:
            assert relative_error(result["displacement_m"], expected) < 3e-3
    with pytest.raises(InputError, match="holds static displacements"):
        run({**job, "library": str(static.path)}, tmp_path)


@given(
    st.lists(st.integers(0, 60), min_size=2, max_size=8, unique=True),
    st.floats(0, 1),
    st.floats(0, 90),
)
def test_stencils_reproduce_a_straight_line(nodes_km, share, kink_km):
    nodes_km = np.sort(nodes_km).astype(float)
    place_km = nodes_km[0] + share * np.ptp(nodes_km)
    stencil = Stencil.at(nodes_km, place_km, kink_km)
    assert stencil.weights @ (3 + nodes_km[stencil.nodes]) == pytest.approx(3 + place_km, abs=2e-6)
    assert np.abs(stencil.weights).sum() <= 3


@given(st.sampled_from([7.3, 10.0, 32.0, 41.7]), st.integers(1, 7))
def test_spectra_at_any_period_equal_the_plain_sum(period_s, count):
    trace, frequencies = (
        np.random.default_rng(1).normal(size=40),
        ComplexFrequencies(period_s, count, 0.1),
    )
    expected = 0.5 * np.exp(-0.5j * np.outer(frequencies.omega, np.arange(40))) @ trace
    assert relative_error(damped_spectra(trace, 0.5, frequencies), expected) < 1e-12


@pytest.fixture(scope="module")
def anchorage(tmp_path_factory):
    """A function that runs the event's job with other keys, and a library with 2 km nodes."""
    events, folder = event_folder("anchorage-2009"), tmp_path_factory.mktemp("anchorage")
    search = tomllib.loads((JOBS / "events" / "anchorage-2009.toml").read_text())
    search["grid"] |= {"depth_km": {"start": 35, "stop": 51, "step": 2}, "step_deg": 10}
    search.pop("monte_carlo", None)
    model = search.pop("model")

    def run_with(job, name):
        return seishpc.run(job, folder / name, input_dir=events, quiet=True, overwrite=True)

    nodes = {"start": 32, "stop": 54, "step": 2}, {"start": 12, "stop": 286, "step": 2}
    job = {"kind": "greens", "depth_km": nodes[0], "distance_km": nodes[1], "model": model}
    run_with({**job, "time": {"dt_s": 0.5, "samples": 448}}, "greens.h5").close()
    return lambda **keys: run_with(search | keys, "search.h5"), model, str(folder / "greens.h5")


def test_anchorage_from_a_library_gives_the_source_of_exact_distances(anchorage):
    search, model, library = anchorage
    with search(model=model) as exact:
        expected, by_depth = exact.best, exact.group("summary/by_depth")
    with search(library=library) as result:
        found = result.best
        fits = result["summary/by_depth/variance_reduction"]
    np.testing.assert_allclose(fits, by_depth["variance_reduction"], atol=1e-3)
    # Within a step of the best node the fit changes by 2e-4, so the refined depth is not held.
    assert fits.argmax() == by_depth["variance_reduction"].argmax()
    for name, limit in {"strike_deg": 1, "dip_deg": 1, "rake_deg": 1, "mw": 0.01}.items():
        assert found[name] == pytest.approx(expected[name], abs=limit), name
    with pytest.raises(InputError, match=r"depths of 40 to 60 km, but greens\.h5 covers 32 to 54"):
        search(library=library, grid={"depth_km": [40, 60]})
