import dataclasses
import subprocess
from datetime import UTC

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from seishpc.earth.geodesy import Coordinates
from seishpc.job.identity import checksum
from seishpc.parallel.checkpoints import Catalogue, Journal, load, read_tables
from seishpc.parallel.encoding import UnstorableError, decode, encode
from seishpc.parallel.farm import Farm

from support import reference_model

DTYPES = st.sampled_from(["f8", "f4", ">i4", "c16", "?", "U3"]).map(np.dtype)
ARRAYS = arrays.arrays(DTYPES, arrays.array_shapes(min_dims=0, min_side=0, max_side=3))
LEAVES = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(),
    st.complex_numbers(),
    st.text(),
    st.slices(9),
    st.datetimes(timezones=st.just(UTC)).map(lambda time: time.replace(fold=0)),  # UTC has no fold
    st.builds(Coordinates, st.floats(), st.floats()),
    st.floats().map(np.float64),
    st.integers(0, 9).map(np.int16),
    ARRAYS,
    ARRAYS.map(np.transpose),
)
OUTCOMES = st.recursive(
    LEAVES,
    lambda inner: (
        st.lists(inner)
        | st.tuples(inner, inner)
        | st.dictionaries(st.text() | st.tuples(st.integers()), inner)
    ),
    max_leaves=8,
)


def restored(outcome):
    return decode(b"".join(encode(outcome)))


@given(OUTCOMES)
def test_outcomes_come_back_with_their_types_and_all_digits(outcome):
    with np.printoptions(floatmode="unique"):
        assert repr(restored(outcome)) == repr(outcome)


def test_a_frozen_dataclass_with_its_own_init_comes_back():
    model = reference_model()
    np.testing.assert_equal(vars(restored(model)), vars(model))


def test_arrays_keep_their_order_in_memory_and_can_be_written():
    array = np.arange(24.0).reshape(2, 3, 4).transpose(1, 2, 0)
    back = restored(array)
    assert (back.strides, back.flags.writeable) == (array.strides, True)
    np.testing.assert_equal(back, array)


@pytest.mark.parametrize("outcome", [print, dataclasses.make_dataclass("Foreign", [])()])
def test_only_plain_data_are_stored(outcome):
    with pytest.raises(UnstorableError):
        encode(outcome)


@pytest.mark.parametrize(
    ("module", "name"), [(subprocess.__name__, "Popen"), ("seishpc.parallel.farm", "Farm")]
)
def test_only_dataclasses_of_seishpc_are_built(module, name):
    with pytest.raises(ValueError, match="of seishpc"):
        decode(f'["object","{module}","{name}",["dict"]]\n'.encode())


def tasks_computed(folder, identity="job", label="first", checkpoint=True):
    computed = []
    farm = Farm(None, quiet=True)
    farm.keep_checkpoints(folder, identity)
    outcomes = farm.map(list.append, computed, [7], label, checkpoint=checkpoint)
    assert list(outcomes) == [None]
    farm.stop(None, keep_checkpoints=True)
    return len(computed)


def test_a_stored_task_serves_only_the_same_map_of_the_same_job(tmp_path):
    assert [tasks_computed(tmp_path) for _ in range(2)] == [1, 0]
    assert tasks_computed(tmp_path, identity="another job") == 1
    assert tasks_computed(tmp_path, label="another map") == 1
    assert tasks_computed(tmp_path, checkpoint=False) == 1


def test_damage_to_any_byte_is_noticed(tmp_path):
    tasks_computed(tmp_path)
    files = {path: path.read_bytes() for path in tmp_path.glob("0/*")}
    for path, whole in files.items():
        for place in range(len(whole)):
            flipped = whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]
            for damaged in (flipped, whole[:place]):
                for other in tmp_path.glob("0/*"):
                    other.unlink()
                for other, content in {**files, path: damaged}.items():
                    other.write_bytes(content)
                assert [tasks_computed(tmp_path) for _ in range(2)] == [1, 0]


def test_an_hour_of_short_tasks_takes_two_files_and_is_saved_each_second(tmp_path):
    journal = Journal(tmp_path, 0)
    for index in range(36_000):
        journal.add(5, index, -index, task_s=0.1)
    stored = Catalogue(read_tables(None, tmp_path / "0")).of_stage(5)
    journal.close(keep=True)
    assert len(list(tmp_path.glob("0/*"))) == 2
    assert len(stored) >= 36_000 - 10
    assert load(stored[35_000]) == -35_000


def test_a_huge_input_is_sampled(tmp_path):
    path = tmp_path / "library.h5"
    with path.open("wb") as file:
        file.truncate(2**36)
    before = checksum(path)
    with path.open("r+b") as file:
        file.write(b"another job")
    assert before.startswith("sampled:")
    assert checksum(path) != before
