"""Helpers that tests in several folders share."""

import csv
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import seishpc
from seishpc.earth.layered import LayeredModel

ROOT = Path(__file__).parent.parent
JOBS = ROOT / "jobs"
REFERENCE = ROOT / "tests" / "reference"
BIN = Path(sys.executable).parent


def reference_table(name):
    return np.genfromtxt(REFERENCE / name, delimiter=",", names=True, dtype=None, encoding="utf-8")


def reference_layers(name="A", elastic=False):
    """Rows for `layers` under [model]."""
    with (REFERENCE / "models.csv").open() as file:
        rows = [row[1:] for row in csv.reader(file) if row[0] == name]
    return [[float(cell) for cell in (row[:4] if elastic else row)] for row in rows]


def reference_model(name="A", elastic=False):
    return LayeredModel(*np.transpose(reference_layers(name, elastic)))


def relative_error(found, expected):
    return np.linalg.norm(np.subtract(found, expected)) / np.linalg.norm(expected)


def event_folder(name):
    """A folder of recorded data. The test is skipped only if no place for them is named."""
    root = os.environ.get("SEISHPC_EVENT_DATA")
    if not root:
        pytest.skip("SEISHPC_EVENT_DATA does not name the folder of recorded events")
    folder = Path(root) / name
    assert folder.is_dir(), f"{folder} is missing"
    return folder


def run_event_job(job, folder, tmp_path):
    """Run jobs/events/<job>.toml on a folder of recorded data."""
    return seishpc.run(
        JOBS / "events" / f"{job}.toml",
        tmp_path / f"{job}.h5",
        input_dir=event_folder(folder),
        quiet=True,
    )


def run_process(*command, ranks=None, cwd=None, env=None, timeout_s=240):
    """Run a program of this environment, under mpirun if `ranks` is given."""
    launcher = [BIN / "mpirun", "-n", ranks] if ranks else []
    # Unlike a kill from here, a signal from `timeout` lets mpirun end its ranks.
    words = ["timeout", timeout_s, *launcher, BIN / command[0], *command[1:]]
    return subprocess.run(
        [str(word) for word in words],
        cwd=cwd,
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
    )


def datasets(path):
    """Every data set of an HDF5 file, by its path."""
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: found.update({name: item[()]} if hasattr(item, "shape") else {})
        )
    return found


def assert_same_numbers(first_path, second_path):
    np.testing.assert_equal(datasets(first_path), datasets(second_path))
