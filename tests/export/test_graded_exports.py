import csv
import json
import shutil
import tomllib

import obspy
import pytest
from obspy.io.quakeml.core import _validate
from typer.testing import CliRunner

import seishpc
from seishpc.cli import app

from graded_results import JOB_TEXT, PERCENT, RELEASED, Amender, graded
from support import JOBS


def export(*words):
    return CliRunner().invoke(app, ["export", *map(str, words)], catch_exceptions=False)


@pytest.mark.parametrize(
    ("grade", "words", "status"),
    [
        ("A", "may be used", "confirmed"),
        ("C", "doubtful", "preliminary"),
        ("D", "do not use", "rejected"),
    ],
)
def test_quakeml_leads_with_the_grade_and_only_a_d_is_warned_of(grade, words, status, tmp_path):
    done = export(graded(tmp_path / "a.h5", grade).path, tmp_path / "a.xml")
    assert ("grade D: do not use it. Without" in done.stderr) == (grade == "D")
    assert _validate(str(tmp_path / "a.xml"))
    (event,) = obspy.read_events(tmp_path / "a.xml")
    assert event.comments[0].text.startswith(f"Grade {grade}: {words}.")
    assert ("Ødegård" in event.comments[0].text) == (grade != "A")
    mechanism = event.preferred_focal_mechanism()
    assert mechanism.evaluation_status == event.preferred_magnitude().evaluation_status == status
    solution = mechanism.moment_tensor
    fractions = [solution.iso, solution.clvd, solution.double_couple]
    assert [100 * one for one in fractions] == pytest.approx(list(PERCENT.values()))
    assert "isotropic part: significant" in solution.comments[0].text


def test_meca_and_csv_carry_the_grade(tmp_path):
    path = graded(tmp_path / "a.h5", "C").path
    export(path, "--format", "meca", "-o", tmp_path / "a.txt")
    _, _, comment = (tmp_path / "a.txt").read_text().splitlines()
    assert comment.startswith("# a: Grade C: doubtful. Without")
    export(path, tmp_path / "a.csv")
    rows = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert {row["grade"] for row in rows} == {"C"}


def test_toml_is_the_job_with_its_choices_or_else_as_it_was_run(tmp_path):
    export(graded(tmp_path / "a.h5").path, tmp_path / "chosen.toml")
    assert (tmp_path / "chosen.toml").read_text() == JOB_TEXT
    export(RELEASED / "search.h5", tmp_path / "dict.toml")
    with seishpc.open_result(RELEASED / "search.h5") as old:
        assert tomllib.loads((tmp_path / "dict.toml").read_text()) == json.loads(old["job/text"])


def test_toml_keeps_comments_but_takes_in_keys_that_were_set(tmp_path):
    text = (JOBS / "demo" / "first-motions.toml").read_text()
    path = shutil.copy(RELEASED / "search.h5", tmp_path / "a.h5")
    for name, settings in (("own", ""), ("set", "grid.step_deg=15")):
        writer = Amender(path)
        writer.replace("job", {"text": text, "settings": settings})
        writer.close()
        export(path, tmp_path / f"{name}.toml")
    assert (tmp_path / "own.toml").read_text() == text
    found = tomllib.loads((tmp_path / "set.toml").read_text())
    assert (found["grid"]["step_deg"], found["data"]) == (15, tomllib.loads(text)["data"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [([], "Name one"), (["a.png", "-o", "b.png"], "Name one"), (["a"], "--format")],
)
def test_an_unclear_destination_is_refused(words, cause):
    with pytest.raises(seishpc.InputError, match=cause):
        export(RELEASED / "search.h5", *words)
