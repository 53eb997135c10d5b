import inspect
import re

import numpy as np
import obspy
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

import seishpc

from support import ROOT, run_process

RELEASED = ROOT / "tests" / "released"
FILES = sorted(RELEASED.glob("*/*.h5"))
STATIC = {
    "kind": "greens",
    "engine": "static",
    "model": {"layers": [[0, 6.0, 3.5, 2.7]]},
    "depth_km": [5, 6],
    "distance_km": [10, 12],
}
MECHANISMS = st.tuples(st.floats(0, 360), st.floats(0, 90), st.floats(-180, 180))


def released(name):
    return seishpc.open_result(RELEASED / "format-1" / f"{name}.h5")


def test_the_examples_of_release_1_still_run(tmp_path):
    process = run_process("python", RELEASED / "release-1-examples.py.txt", cwd=tmp_path)
    assert process.returncode == 0, process.stderr


def test_a_job_without_a_file_name_can_be_run_again_and_replaces_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = [seishpc.run(STATIC | {"depth_km": [5, last]}, quiet=True) for last in (6, 7, 8)]
    assert [result.path.name for result in results] == ["job.h5", "job-2.h5", "job-3.h5"]
    assert [result["depth_km"][-1] for result in results] == [6, 7, 8]
    assert seishpc.run(STATIC, overwrite=True, quiet=True).path.name == "job.h5"


def test_errors_name_arguments_in_python_and_flags_in_the_shell(tmp_path):
    (tmp_path / "taken.h5").write_text("")
    with pytest.raises(seishpc.InputError, match=r"with `output`, or add overwrite=True\."):
        seishpc.run(STATIC, tmp_path / "taken.h5")
    with pytest.raises(seishpc.InputError, match="Correct the path or `input_dir`"):
        seishpc.run(STATIC | {"model": {"file": "none.csv"}}, tmp_path / "free.h5")
    job = ROOT / "jobs" / "greens" / "static.toml"
    refused = run_process("seishpc", "run", job, "-o", "taken.h5", cwd=tmp_path)
    assert "with -o, or add --overwrite." in refused.stderr


def test_the_repr_is_what_show_prints():
    with released("search") as result:
        assert repr(result) + "\n" == run_process("seishpc", "show", result.path).stdout
    assert repr(result).endswith("search.h5: closed")


def test_figures_show_themselves_after_the_file_is_closed():
    with released("search") as result:
        figures = result.figures()
    assert next(iter(figures)) == "source"
    assert figures["source"]._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_every_group_is_what_a_netcdf_reader_finds(path):
    with seishpc.open_result(path) as result:
        groups = ["/"]
        for group in groups:
            groups += result.subgroups(group)
            ours = result.to_xarray(group)
            with xarray.open_dataset(path, group=group, engine="h5netcdf") as theirs:
                for name, variable in theirs.variables.items():
                    assert (ours[name].dims, ours[name].units) == (
                        variable.dims,
                        variable.attrs["units"],
                    )
                    np.testing.assert_array_equal(ours[name], variable)
            assert set(ours.dims) <= set(ours.coords)


def test_an_unknown_group_gets_a_suggestion():
    with pytest.raises(seishpc.InputError, match="Did you mean 'summary/by_depth'"):
        released("search").to_xarray("summary/bydepth")


def test_streams_hold_the_recordings_at_their_true_times(tmp_path):
    event = {"time": "2020-03-04T05:06:07Z", "latitude": 40, "longitude": 20}
    shared = {"event": event, "model": {"layers": [[30, 6.2, 3.6, 2.8], [0, 8.0, 4.5, 3.3]]}}
    synth = {
        "kind": "synth",
        "source": {"depth_km": 12, "strike_deg": 30, "dip_deg": 60, "rake_deg": 45, "mw": 4.5},
        "receivers": {"distance_km": [90, 120, 140], "azimuth_deg": [10, 130, 250]},
        "time": {"dt_s": 0.5, "samples": 800, "start_s": -100},
        "quantity": "velocity",
    }
    none, recorded = seishpc.run(shared | synth, tmp_path / "a.h5", quiet=True).to_streams()
    window = {"phase": "surface", "band_hz": [0.03, 0.1], "quantity": "velocity"}
    table = {"type": "regional", "files": recorded, "unit": "m/s", "window": [window]}
    search = {"kind": "search", "grid": {"depth_km": 12}, "data": [table]}
    data, synthetics = seishpc.run(shared | search, tmp_path / "b.h5", quiet=True).to_streams()
    assert (len(none), len(data), data[0].stats.unit) == (0, 9, "m/s")
    recorded.filter("bandpass", freqmin=0.03, freqmax=0.1)
    for window, synthetic in zip(data, synthetics, strict=True):
        (whole,) = recorded.select(id=window.id)
        expected = np.interp(window.times("timestamp"), whole.times("timestamp"), whole.data)
        assert np.corrcoef(window.data, expected)[0, 1] > 0.9
        assert np.corrcoef(window.data, synthetic.data)[0, 1] > 0.99


@pytest.mark.parametrize(
    ("name", "traces"), [("bodywave", 19), ("receiver-underside", 36), ("receiver-sweep", 24)]
)
def test_other_kinds_give_streams_that_can_be_saved(name, traces, tmp_path):
    data, synthetics = released(name).to_streams()
    assert len(data) == len(synthetics) == traces
    synthetics.write(tmp_path / "fit.mseed", "MSEED")
    assert len(obspy.read(tmp_path / "fit.mseed")) == traces


def test_a_result_without_seismograms_says_so():
    with pytest.raises(seishpc.InputError, match="holds no fitted seismograms"):
        released("slip").to_streams()


def test_tensors_agree_with_the_catalogue_entry_that_obspy_ships():
    event = obspy.read_events("/path/to/C200604092050A.ndk")[0]
    mechanism = event.focal_mechanisms[0]
    names = ("m_rr", "m_tt", "m_pp", "m_rt", "m_rp", "m_tp")
    use_nm = [mechanism.moment_tensor.tensor[name] for name in names]
    planes = [mechanism.nodal_planes[f"nodal_plane_{n}"] for n in (2, 1)]
    planes_deg = [[plane.strike, plane.dip, plane.rake] for plane in planes]
    ned_nm = seishpc.use_to_ned(use_nm)
    np.testing.assert_allclose(seishpc.nodal_planes_deg(ned_nm), planes_deg, atol=1)
    assert seishpc.moment_magnitude(ned_nm) == pytest.approx(event.magnitudes[0].mag, abs=0.01)
    assert (seishpc.kagan_angle_deg(ned_nm, planes_deg) < 1).all()
    np.testing.assert_equal(seishpc.ned_to_use(ned_nm), use_nm)


def test_kagan_angles_of_known_rotations():
    others = [[25, 90, 0], [0, 90, 180], [90, 90, 180], [135, 45, 90], [np.nan] * 3]
    # The thrust strikes along the first one's P axis, so all three axes change places.
    found = seishpc.kagan_angle_deg([0, 90, 0], others)
    np.testing.assert_allclose(found, [25, 90, 0, 120, np.nan], atol=1e-5)


@given(MECHANISMS, st.floats(-2, 9.5))
def test_both_planes_and_the_magnitude_come_back_from_a_tensor(mechanism_deg, mw):
    tensor_nm = seishpc.moment_tensor(*mechanism_deg, mw)
    assert seishpc.moment_magnitude(tensor_nm) == pytest.approx(mw, abs=1e-9)
    assert seishpc.kagan_angle_deg(seishpc.nodal_planes_deg(tensor_nm), mechanism_deg).max() < 1e-3


@pytest.mark.parametrize("wrong", [np.eye(3), [1, 2], [1, 1, 1, 0, 0, 0]])
def test_what_is_no_mechanism_is_refused(wrong):
    with pytest.raises(seishpc.InputError):
        seishpc.kagan_angle_deg(wrong, [0, 90, 0])


def test_every_exported_function_documents_each_parameter():
    result = type(released("slip"))
    exported = [getattr(seishpc, name) for name in seishpc.__all__]
    for function in filter(inspect.isfunction, [*exported, result.to_xarray]):
        listed = ", ".join(re.findall(r"^(\w[\w, ]*) : ", inspect.getdoc(function), re.M))
        assert set(inspect.signature(function).parameters) - {"self"} <= set(listed.split(", "))
