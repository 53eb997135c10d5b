import contextlib
import json
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seishpc.errors import InputError
from seishpc.job.job_file import apply_setting, read_job, validate_job
from seishpc.job.spelling import parse_toml

CLEAN = """# A search, 1.D5 “as typed”
kind = "search"
[event]
time = 2009-04-27T20:12:55.5Z
latitude = 61.5
longitude = -149.75
[grid]
source = "full"
depth_km = { start = 0.5, stop = 5.0, step = 1.5 }
refine = true
[[data]]
type = "regional"
unit = "m"
files = "données/1.D5 .5/*"
"""


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("jobs") / "job.toml"

    def load(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return validate_job(read_job(path)[1], "job.toml")

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_gives_the_same_job(load, encoding):
    assert load(CLEAN.replace("\n", "\r\n"), encoding) == load(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("61.5", "6.15D+01"),
        ("0.5, stop = 5.0", ".5, stop = 5."),
        ("-149.75", "\u2212149.75"),
        ('"full"', "“full”"),
        ("true", "True"),
        ("latitude = ", "Latitude\xa0=\t"),
        ("[grid]", "[GRID]"),
        ('kind = "search"', 'Kind = "Search"'),
        ('"full"', '"Full"'),
        ('type = "regional"', 'Type = "REGIONAL"'),
        ("2009-04-27T20:12:55.5Z", '"27 Apr 2009 20:12:55.5"'),
        ("2009-04-27T20:12:55.5Z", "2009-04-27 12:12:55.5-08:00"),
    ],
)
def test_typed_forms_give_the_same_job(load, clean, typed):
    assert load(CLEAN.replace(clean, typed)) == load(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("61.5", "61,5", "line 5.*decimals with a point"),
        ("61.5", "61.5 deg", "line 5.*Leave out the unit"),
        ('"full"', "full", "line 8.*in quotes"),
        ("données/", "data\\", "line 14.*single quotes"),
        ("refine = true", "source = 'full'", "line 10.*each key and table once"),
        ("2009-04-27T20:12:55.5Z", "39930.84", "event.time: .*no date"),
        ("2009-04-27T20:12:55.5Z", '"04/07/2009 20:12"', "event.time: .*day or the month"),
        ("latitude", "lat", "event.lat: unknown key. Did you mean 'latitude'"),
        ("61.5", "-149.75", "event.latitude"),
        ("61.5", "[" * 2000, "too deeply nested"),
    ],
)
def test_doubtful_forms_are_refused(load, clean, typed, message):
    with pytest.raises(InputError, match=message):
        load(CLEAN.replace(clean, typed))


def test_a_value_in_an_unknown_code_page_is_refused(load):
    with pytest.raises(InputError, match="unknown code page"):
        load(CLEAN.replace("données", "данные"), "cp1251")


@given(st.floats(allow_nan=False, allow_infinity=False), st.text(st.characters(max_codepoint=126)))
def test_mending_changes_no_number_and_no_string(number, text):
    typed = f"a = [{number:.17E}, {json.dumps(text)}, {number!r}]".replace("E", "D", 1)
    assert parse_toml(typed) == {"a": [number, text, number]}


def test_settings_reach_into_lists():
    keys = tomllib.loads(CLEAN)
    for setting in ("data[1].unit=cm/s", "grid.depth_km=[1, 2.]", "monte_carlo.draws=5"):
        apply_setting(keys, setting)
    assert (keys["data"][0]["unit"], keys["grid"]["depth_km"]) == ("cm/s", [1, 2])
    assert keys["monte_carlo"] == {"draws": 5}


@given(st.integers(0, len(CLEAN)), st.integers(0, 12), st.text("[]{}=.,\"'#\n 019aZ-", max_size=4))
def test_a_damaged_job_is_read_or_refused(load, place, removed, added):
    with contextlib.suppress(InputError):
        assert load(CLEAN[:place] + added + CLEAN[place + removed :]).kind == "search"


def test_a_table_and_a_list_of_one_are_the_same_at_every_level():
    model = {"name": "ak135"}
    data = {"type": "surface-spectra", "file": "a.csv", "columns": {"station": 1}}
    clean = {"kind": "search", "grid": {}, "model": model, "monte_carlo": {"model": [model]}}
    clean["data"] = [data | {"crust": [{"model": model}]}]
    other = {"kind": "search", "grid": [{}], "model": [model], "monte_carlo": [{"model": model}]}
    other["data"] = data | {"crust": {"model": [model]}, "columns": [{"station": 1}]}
    assert validate_job(other, "job") == validate_job(clean, "job")


def test_spectra_take_one_table_of_data_in_either_brackets():
    def job(data):
        return validate_job({"kind": "spectra", "model": {"name": "prem"}, "data": data}, "job")

    assert job([{"file": "a.csv"}]) == job({"file": "a.csv"})
    with pytest.raises(InputError, match="data: this kind of job takes one such table"):
        job([{"file": "a.csv"}, {"file": "b.csv"}])
    with pytest.raises(InputError, match=r"data.fil: unknown key. Did you mean 'file'"):
        job([{"fil": "a.csv"}])


def test_a_setting_may_count_a_table_that_stands_alone():
    keys = {"data": {"unit": "m"}}
    apply_setting(keys, "data[1].unit=cm")
    assert keys == {"data": {"unit": "cm"}}
