import shutil

import h5py
import numpy as np
import pytest
import xarray
from surface_cases import figure_names, run

from seishpc.earth.flattening import COMPLETE_EXPONENT
from seishpc.errors import InputError
from seishpc.greens.modes import solver as modes

from support import JOBS, assert_same_numbers, reference_layers, relative_error, run_process

SYNTH = {
    "kind": "synth",
    "model": {"layers": reference_layers()},
    "time": {"dt_s": 1, "samples": 640, "start_s": 0},
    "source": {"depth_km": 10, "tensor_ned_nm": [1.2e15, -0.9e15, 0.3e15, 0.7e15, -0.5e15, 0.8e15]},
    "time_function": {"shape": "gaussian", "sigma_s": 1.5, "center_s": 3},
    "receivers": {"distance_km": 1000, "azimuth_deg": [37, 110, 245]},
    "quantity": "velocity",
}
TABLES = {"kind": "greens", "engine": "modes", "model": SYNTH["model"], "period_s": [20, 5]}


@pytest.mark.parametrize(
    "model",
    [
        SYNTH["model"],
        {**SYNTH["model"], "flatten": True, "bottom_km": 300},
        {"layers": [[1, 1.5, 0, 1.03, 1e4, 1e4], *reference_layers()]},
    ],
)
def test_the_mode_sum_has_the_fk_engines_surface_waves(tmp_path, monkeypatch, model):
    # The FK engine must flatten density alike for both waves.
    monkeypatch.setattr(modes, "_DENSITY_EXPONENTS", dict.fromkeys(modes.WAVES, COMPLETE_EXPONENT))
    complete, summed = (
        run({**SYNTH, "model": model, "engine": engine}, tmp_path)["velocity_m_s"][..., 240:]
        for engine in ("fk", "modes")
    )
    # A difference of traces bounds the errors of amplitude and of phase together.
    for expected, found in zip(complete.reshape(9, -1), summed.reshape(9, -1), strict=True):
        assert relative_error(found, expected) < 0.02


def test_late_waves_do_not_wrap_into_a_short_trace(tmp_path):
    keys = {**SYNTH, "engine": "modes"}
    whole = run(keys, tmp_path)["velocity_m_s"]
    short = run({**keys, "time": {**SYNTH["time"], "samples": 260}}, tmp_path)
    assert np.abs(short["velocity_m_s"] - whole[..., :260]).max() < 1e-3 * np.abs(whole).max()
    assert "before the surface waves" in short.warnings[0]


def test_a_library_of_modes_gives_the_same_seismograms(tmp_path):
    keys = {**TABLES, "depth_km": 10, "distance_km": 1000, "time": SYNTH["time"], "modes": 2}
    library = run(keys, tmp_path)
    assert library["modes/love/l1"].shape == (1, 2, 2)
    stored = {key: value for key, value in SYNTH.items() if key != "model"}
    found = run({**stored, "library": str(library.path)}, tmp_path)["velocity_m_s"]
    expected = run({**SYNTH, "engine": "modes", "modes": 2}, tmp_path)["velocity_m_s"]
    assert relative_error(found, expected) < 2e-3


@pytest.mark.parametrize("samples", [128, 512])
def test_a_library_of_modes_gives_the_same_displacement(tmp_path, samples):
    """A sum of modes rings before its first arrival, and so before the library's traces."""
    nodes = {"depth_km": 10, "time": {"dt_s": 2, "samples": samples}}
    nodes["distance_km"] = {"start": 200, "stop": 380, "step": 20}
    library = run({**TABLES, **nodes}, tmp_path)
    job = {
        **SYNTH,
        "quantity": "displacement",
        "time": {"dt_s": 2, "samples": samples - 28},
        "time_function": {"shape": "gaussian", "sigma_s": 5},
        "receivers": {"distance_km": [200, 210, 380], "azimuth_deg": 37},
    }
    expected = run({**job, "engine": "modes"}, tmp_path)["displacement_m"]
    del job["model"]
    found = run({**job, "library": str(library.path)}, tmp_path)
    assert not found.warnings
    assert relative_error(found["displacement_m"], expected) < 2e-3
    old = shutil.copy(library.path, tmp_path / "old.h5")
    with h5py.File(old, "r+") as file:
        del file["interpolation"]  # which release 1 did not write
    assert "false offset" in run({**job, "library": str(old)}, tmp_path).warnings[0]


def test_the_tables_explain_themselves(tmp_path):
    result = run(JOBS / "greens" / "modes.toml", tmp_path, JOBS / "greens")
    assert figure_names(result) == ["dispersion", "eigenfunctions", "excitation"]
    result.close()
    with xarray.open_dataset(result.path, group="modes/rayleigh", engine="h5netcdf") as found:
        assert found["shear_excitation"].dims == ("depth_km", "mode", "period_s")
        assert np.isnan(found["phase_km_s"][3, -1])
        assert np.abs(found["r3"][0, 0]).max() < 1e-9


def test_a_half_space_has_no_love_waves_and_says_so(tmp_path):
    result = run({**TABLES, "model": {"layers": [[0, 6, 3.5, 2.7]]}, "depth_km": 5}, tmp_path)
    assert np.isnan(result["modes/love/phase_km_s"]).all()
    assert result.warnings == ["The model traps no Love wave at these periods."]
    assert len(figure_names(result)) == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"period_s": None}, "nothing is asked for"),
        ({"distance_km": 100}, "Give all three"),
        (
            {"model": {"layers": [[3, 1.5, 0, 1], [0, 6, 3.5, 2.7]]}, "depth_km": 1},
            "depth_km: 1 km",
        ),
        (
            {"depth_km": 5, "distance_km": [0, 9], "time": SYNTH["time"]},
            "distance_km: modes do not",
        ),
    ],
)
def test_bad_jobs_are_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        run({k: v for k, v in {**TABLES, **change}.items() if v is not None}, tmp_path)


def test_two_ranks_give_the_serial_tables(tmp_path):
    job = JOBS / "greens" / "modes.toml"
    settings = "--set", "modes=30", "--set", "depth_km=10"
    for name, ranks in (("serial.h5", None), ("two.h5", 2)):
        done = run_process("seishpc", "run", job, *settings, "-o", tmp_path / name, ranks=ranks)
        assert done.returncode == 0, done.stderr
    assert_same_numbers(tmp_path / "serial.h5", tmp_path / "two.h5")
