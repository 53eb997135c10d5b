import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seishpc.parallel.messages import pack, unpack

from support import assert_same_numbers, run_process

STRESS = Path(__file__).with_name("stress.py")
# A receiver can then fetch nothing from a sender that is not inside an MPI call.
NO_SHORTCUTS = {
    "MPIR_CVAR_CH4_CMA_ENABLE": "0",
    "MPIR_CVAR_CH4_XPMEM_ENABLE": "0",
    "OMPI_MCA_smsc": "^cma,xpmem,knem",
}
LONG_RECORDS = """
kind = "search"
event = { time = 2020-03-04T05:06:07Z, latitude = 40, longitude = 20 }
model = { layers = [[30, 6.2, 3.6, 2.8, 600, 300], [0, 8.0, 4.5, 3.3, 1000, 500]] }
grid = { depth_km = 10, step_deg = 30, refine = false }
data = [{ type = "regional", files = "*.sac", unit = "m/s" }]
"""


@pytest.mark.parametrize("synchronous", [False, True])
@pytest.mark.parametrize("ranks", [2, 3, 8])
@pytest.mark.parametrize("library", ["mpich", "open_mpi"])
def test_messages_of_any_size_arrive_whole(request, library, ranks, synchronous):
    launcher, env = request.getfixturevalue(library)
    seed = ranks + 10 * synchronous + 100 * len(library)
    arguments = [seed, "synchronous"] if synchronous else [seed]
    env = {**env, **NO_SHORTCUTS} if synchronous else env
    process = run_process(
        *launcher, ranks, sys.executable, STRESS, *arguments, env=env, timeout_s=120
    )
    assert (process.returncode, process.stdout) == (0, "whole\n"), process.stderr


@given(st.lists(st.integers(0, 300), max_size=4), st.booleans(), st.booleans())
def test_a_parcel_keeps_the_layout_of_its_arrays(sides, transposed, writeable):
    arrays = [np.arange(side * 70.0).reshape(side, 70) for side in sides]
    arrays = [array.T if transposed else array for array in arrays]
    for array in arrays:
        array.flags.writeable = writeable
    parcel = [bytearray(part) for part in pack(arrays)]
    plain = pickle.loads(pickle.dumps(arrays, protocol=5))
    for array, expected in zip(unpack(parcel), plain, strict=True):
        np.testing.assert_equal(array, expected)
        assert (array.strides, array.flags.writeable) == (expected.strides, writeable)


def test_twenty_minutes_at_100_hz_give_the_same_on_two_ranks(tmp_path):
    from obspy.io.sac import SACTrace

    rng = np.random.default_rng(1)
    start = {"nzyear": 2020, "nzjday": 64, "nzhour": 5, "nzmin": 0, "nzsec": 0, "nzmsec": 0}
    for number in range(8):
        place = {"stla": 40 + np.cos(number), "stlo": 20 + np.sin(number)}
        for letter in "ZNE":
            names = {"knetwk": "XX", "kstnm": f"S{number}", "kcmpnm": f"HH{letter}"}
            values = 1e-6 * rng.standard_normal(120_000).astype("f4")
            trace = SACTrace(data=values, delta=0.01, **start, **place, **names)
            trace.write(tmp_path / f"S{number}{letter}.sac")
    (tmp_path / "job.toml").write_text(LONG_RECORDS)
    for ranks in (1, 2):
        command = "seishpc", "run", "job.toml", "-o", f"{ranks}.h5"
        process = run_process(*command, ranks=ranks, cwd=tmp_path, timeout_s=120)
        assert process.returncode == 0, process.stderr
    assert_same_numbers(tmp_path / "1.h5", tmp_path / "2.h5")
