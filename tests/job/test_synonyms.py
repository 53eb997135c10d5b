import copy
import tomllib

import pytest

import seishpc
from seishpc import registry
from seishpc.errors import InputError
from seishpc.job.job_file import apply_setting, validate_job
from seishpc.job.schema import Config
from seishpc.job.synonyms import SYNONYMS, key_names, shown

CRUST = '{ name = "ak135" }'
SPECTRA = {"kind": "spectra", "model": {"name": "prem"}, "data": {"file": "a.csv"}}
# A template, and a setting in the manual's spelling and in the other.
CASES = [
    ("search", "misfit=least-squares", "norm=l2"),
    ("search", "misfit=robust", "norm=robust"),
    ("bodywave", "misfit=least-squares", "norm=l2"),
    ("bodywave", 'fixed=["rise_s"]', 'frozen=["rise_s"]'),
    ("rupture", 'fixed=["speed"]', 'frozen=["speed"]'),
    ("slip", "fault[1].fixed=[1]", "fault[1].frozen=[1]"),
    ("depth", f"station_model={CRUST}", f"crust={CRUST}"),
    ("rupture", f"data.station_model={CRUST}", f"data.crust=[{{ model = {CRUST} }}]"),
    ("synth-teleseismic", "instrument=wwssn-30-100", "seismograph=wwssn-30-100"),
    ("search-catalogue", "catalogue=other.xml", "events=other.xml"),
]


def template(name, *settings):
    keys = tomllib.loads(registry.templates()[name].read_text())
    for setting in settings:
        apply_setting(keys, setting)
    return keys


@pytest.mark.parametrize(("name", "usual", "other"), CASES)
def test_either_spelling_gives_the_same_job(name, usual, other):
    job = validate_job(template(name, usual), "job")
    assert validate_job(template(name, other), "job") == job
    assert validate_job(template(name, other, usual), "job") == job


def test_a_setting_replaces_the_value_under_the_other_spelling():
    keys = template("search", "norm=l2", "misfit=robust")
    assert validate_job(keys, "job").norm == "robust"


def test_events_choose_the_search_of_a_catalogue():
    assert validate_job({"kind": "search", "events": "a.xml"}, "job").catalogue.file == "a.xml"


@pytest.mark.parametrize("order", [1, -1])
def test_both_spellings_in_one_table_are_refused(order):
    keys = template("search") | dict([("norm", "l2"), ("misfit", "robust")][::order])
    with pytest.raises(InputError, match="job: misfit: it is the same key as norm, which is given"):
        validate_job(keys, "job")


@pytest.mark.parametrize("phase", ["PP", "SS"])
def test_a_surface_reflection_is_not_taken_for_a_depth_phase(phase):
    keys = template("spectra-body", f"data.phases=['p', '{phase}']")
    with pytest.raises(InputError, match=f"'{phase}' cannot be used"):
        validate_job(keys, "job")


def test_a_synonym_brings_no_value_of_another_kind():
    with pytest.raises(InputError, match="job: misfit: 'correlation' cannot be used"):
        validate_job(template("search", "misfit=correlation"), "job")


@pytest.mark.parametrize("key", ["catalogue", "events"])
def test_an_error_about_a_file_names_the_key_as_the_job_does(key, tmp_path):
    with pytest.raises(InputError, match=rf"job: {key}\.file: there is no file"):
        seishpc.run({"kind": "search", key: "none.xml"}, tmp_path / "out.h5")


def test_a_model_may_stand_beside_its_stations():
    def job(**table):
        keys = copy.deepcopy(SPECTRA)
        keys["data"]["station_model"] = [{"stations": "A*", **table}]
        return validate_job(keys, "job")

    assert job(name="ak135") == job(model={"name": "ak135"})
    with pytest.raises(InputError, match=r"data\.station_model\[1\]\.name: unknown key"):
        job(name="ak135", model={"name": "prem"})


def test_no_table_has_two_keys_of_one_meaning():
    for entry in (*registry.KINDS.values(), *registry.DATA_TYPES.values()):
        entry.load_job()
    schemas = [Config]
    for schema in schemas:
        schemas += schema.__subclasses__()
        assert len(set(map(shown, schema.model_fields))) == len(schema.model_fields), schema
    assert len(schemas) > 50


@pytest.mark.parametrize("name", registry.templates())
def test_templates_show_one_spelling(name):
    assert not key_names(template(name)) & {other for _, other in SYNONYMS}
