import errno

import pytest

from seishpc.errors import InputError
from seishpc.groups import Exclusion
from seishpc.job.context import Context
from seishpc.job.input_policy import NOT_CHOSEN, contradiction, nothing_left, read_each


def read_number(factor, path):
    if not path.read_text().isdigit():
        raise InputError(f"{path}: no number.")
    return factor * int(path.read_text())


def test_files_that_cannot_be_read_are_listed_and_stop_nothing(tmp_path):
    (tmp_path / "a").write_text("x")
    (tmp_path / "b").write_text("4")
    context, paths = Context("job", tmp_path), [tmp_path / name for name in "ab"]
    assert list(read_each(context, read_number, 2, paths, "Reading")) == [8]
    assert context.excluded == [Exclusion("a", "no number")]


def call_it_damage(failure, path):
    try:
        raise failure
    except Exception as error:
        raise InputError(f"{path}: damaged ({error}).") from None


@pytest.mark.parametrize("failure", [OSError(errno.EIO, "I/O error"), MemoryError()])
def test_trouble_of_the_machine_never_costs_a_station(tmp_path, failure):
    context = Context("job", tmp_path)
    with pytest.raises(type(failure)):
        list(read_each(context, call_it_damage, failure, [tmp_path], "Reading"))
    with pytest.raises(FileNotFoundError):
        list(read_each(context, read_number, 2, [tmp_path / "on another node"], "Reading"))


def test_a_file_without_permission_is_listed(tmp_path, monkeypatch):
    for name in "ab":
        (tmp_path / name).touch()
    monkeypatch.setattr("os.access", lambda path, mode: path.name == "b")
    context = Context("job", tmp_path)
    assert context.paths(["*"], "files") == [tmp_path / "b"]
    assert context.excluded == [Exclusion("a", "it may not be read")]


def test_the_cause_of_an_empty_job_is_not_buried_under_its_own_choices(tmp_path):
    rows = [Exclusion("A", "clipped"), *(Exclusion(f"S{i}", NOT_CHOSEN) for i in range(9))]
    error = nothing_left(Context("job", tmp_path), "data", rows)
    assert "(A: clipped; S0, S1 and 7 more: not chosen in the job)" in str(error)


def test_a_contradiction_is_found_between_any_two_statements():
    assert contradiction([1, 0, 2], lambda a, b: abs(a - b) < 2) == (0, 2)
    assert contradiction([1, 0], lambda a, b: abs(a - b) < 2) is None
