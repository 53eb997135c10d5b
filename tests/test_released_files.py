"""Files of every released format version open whole. Never regenerate those under released/."""

import json
import shutil

import h5py
import numpy as np
import pytest
import xarray

import seishpc
from seishpc import registry
from seishpc.io.library import Library
from seishpc.io.result import FORMAT_VERSION
from seishpc.job.job_file import validate_job
from seishpc.report.page import render_page
from seishpc.report.summary import summary_json, summary_text

from support import ROOT, relative_error

RELEASED = ROOT / "tests" / "released"
FILES = sorted(RELEASED.glob("*/*.h5"))
every_file = pytest.mark.parametrize("path", FILES, ids=lambda p: f"{p.parent.name}/{p.stem}")


def test_the_current_format_has_a_file_of_each_kind():
    names = {path.stem for path in (RELEASED / f"format-{FORMAT_VERSION}").iterdir()}
    assert names >= set(registry.KINDS)


@every_file
def test_it_is_shown_and_reported_and_its_job_is_still_valid(path):
    with seishpc.open_result(path) as result:
        assert json.loads(summary_json(result))["kind"] == path.stem.partition("-")[0]
        assert result.kind in summary_text(result)
        assert "data:image/png" in render_page(result)
        assert validate_job(json.loads(result["job/text"]), path.name).variant == result["variant"]


@every_file
def test_xarray_opens_every_group_with_units_and_labelled_axes(path):
    with seishpc.open_result(path) as result:
        names = ["/"]
        result.file.visititems(
            lambda n, item: names.append(n) if isinstance(item, h5py.Group) else None
        )
        for name in names:
            with xarray.open_dataset(path, group=name, engine="h5netcdf") as group:
                for label, variable in group.variables.items():
                    assert "units" in variable.attrs, f"{name}/{label}"
                    assert not any(axis.startswith("phony") for axis in variable.dims)
                    if variable.dtype.kind == "f":
                        np.testing.assert_array_equal(variable, result[f"{name}/{label}"])


@pytest.mark.parametrize(
    "path", sorted(RELEASED.glob("*/greens-fk*.h5")), ids=lambda p: f"{p.parent.name}/{p.stem}"
)
def test_a_library_still_gives_the_seismograms_of_its_model(path, tmp_path):
    with seishpc.open_result(path) as library:
        stored = json.loads(library["job/text"])
    job = {
        "kind": "synth",
        "time": stored["time"],
        "source": {"depth_km": 10, "strike_deg": 20, "dip_deg": 50, "rake_deg": 70, "mw": 5},
        "receivers": {"distance_km": 40, "azimuth_deg": 37},
    }
    found = seishpc.run(job | {"library": path}, tmp_path / "library.h5", quiet=True)
    direct = seishpc.run(job | {"model": stored["model"]}, tmp_path / "direct.h5", quiet=True)
    assert relative_error(found["displacement_m"], direct["displacement_m"]) < 2e-3


def test_a_library_with_checksums_keeps_them_and_its_errors_between_the_nodes(tmp_path):
    path = shutil.copy(RELEASED / "format-1" / "greens-fk-checksums.h5", tmp_path / "library.h5")
    with seishpc.open_result(path) as library:
        assert Library.of(library).errors.relative_l2.shape[:2] == (3, 3)
    with h5py.File(path, "r+") as file:
        file["greens"][0, 0, 0, 0] = 1
    with seishpc.open_result(path) as library, pytest.raises(seishpc.InputError, match="damaged"):
        library["greens"]
