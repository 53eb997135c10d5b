"""Planning answers at once, however many depths or however long a time a job has."""

import re
import tomllib

import numpy as np
import pytest

import seishpc
from seishpc import InputError
from seishpc.greens.fk.seismograms import FkEngine
from seishpc.job.context import Context
from seishpc.job.job_file import apply_setting, validate_job
from seishpc.synthetics.job import library_build

from support import JOBS, datasets


def keys_of(name, *settings):
    keys = tomllib.loads((JOBS / "greens" / f"{name}.toml").read_text())
    for setting in settings:
        apply_setting(keys, setting)
    return keys


def plan(name, *settings):
    return validate_job(keys_of(name, *settings), name).plan(Context(name, JOBS / "greens"))


@pytest.mark.parametrize(
    ("name", "setting", "key"),
    [
        ("synth", "time_function.duration_s=1e9", ""),
        ("synth", "time_function.center_s=-1e9", ""),
        ("synth", "time_function={shape='brune',corner_hz=1e-9}", ".corner_hz"),
        ("synth", "source[2].time_function={shape='gaussian',sigma_s=1e6}", ".sigma_s"),
        ("synth", "source[2].delay_s=1e9", ""),
        ("synth", "time.start_s=1e9", ""),
        ("synth", "time.dt_s=1e9", ""),
        ("synth-modes", "time_function={shape='triangle',duration_s=1e9}", ".duration_s"),
        ("library", "time.start_s=1e9", ""),
        ("library", "time.start_s=-1e9", ""),
    ],
)
def test_a_huge_time_is_refused_under_its_own_key(name, setting, key):
    with pytest.raises(InputError, match=re.escape(f"{name}: {setting.partition('=')[0]}{key}: ")):
        plan(name, setting)


def test_a_long_time_is_named_in_the_estimate_and_counted_in_its_memory():
    usual, long = (plan("synth", f"time_function.duration_s={s}").estimate() for s in (3, 1e5))
    assert (usual.largest_axis, long.largest_axis) == ("time.samples", "time_function.duration_s")
    assert long.memory_bytes > usual.memory_bytes + 10 * 10 * 16 * 1e5


def test_a_tiny_interval_is_not_blamed_on_the_pulse():
    with pytest.raises(InputError, match="Take a longer dt_s"):
        plan("synth", "time.dt_s=1e-9")


def test_traces_may_begin_with_sources_that_are_long_delayed():
    late = "source[1].delay_s=1e9", "source[2].delay_s=1e9", "time.start_s=1e9"
    assert plan("synth", *late).estimate().cpu_s < 10


def test_planning_20000_depths_takes_the_arrivals_of_a_few(monkeypatch):
    timing, calls = FkEngine.timing, []
    monkeypatch.setattr(FkEngine, "timing", lambda *given: calls.append(1) or timing(*given))
    settings = "depth_km={start=0.001,stop=20,step=0.001}", "distance_km=[10,20]"
    assert plan("library", *settings).estimate().tasks > 20000
    assert len(calls) < 100


def test_the_run_finds_the_true_arrivals_of_all_depths(tmp_path, monkeypatch):
    keys = keys_of("library", "distance_km=[10,90]", "time.samples=64")
    seishpc.run(keys, tmp_path / "all.h5", input_dir=JOBS / "greens", quiet=True).close()
    monkeypatch.setattr(library_build, "_PLANNED_DEPTHS", 2)
    seishpc.run(keys, tmp_path / "two.h5", input_dir=JOBS / "greens", quiet=True).close()
    np.testing.assert_equal(datasets(tmp_path / "two.h5"), datasets(tmp_path / "all.h5"))
