import re
import runpy
import shlex
import tomllib

import pytest

import seishpc
from seishpc.job.job_file import validate_job

from support import ROOT, event_folder, run_process

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def run_commands(page, folder):
    for line in "".join(blocks(page, "sh")).splitlines():
        words = shlex.split(line, comments=True)
        ranks = words[2] if words[0] == "mpirun" else None
        done = run_process(*words[3 if ranks else 0 :], ranks=ranks, cwd=folder)
        assert done.returncode == 0, f"{line}\n{done.stderr}"
        if words[1] == "init":
            (folder / words[-1]).write_text(blocks(page, "toml")[0])
    done = run_process("python", "-c", "\n".join(blocks(page, "python")), cwd=folder)
    assert done.returncode == 0, done.stderr


def test_the_tutorial_runs_as_written(tmp_path):
    page, data = ROOT / "docs" / "tutorial.md", event_folder("byron-2019")
    for name in ("waveforms", "stations", "quakes.xml"):
        (tmp_path / name).symlink_to(data / name)
    (tmp_path / "model.csv").write_text(blocks(page, "text")[0])
    run_commands(page, tmp_path)
    with seishpc.open_result(tmp_path / "event.h5") as result:
        assert result.best["mw"] == pytest.approx(4.3, abs=0.1)
        low_km, high_km = result.intervals["depth_km"]
        assert 6 < result.best["depth_km"] < 16  # as for the job with MTtime's settings
        assert high_km - low_km > 4
        assert result.quality.grade == "C"  # as the page says
        assert abs(abs(result.best["rake_deg"]) - 90) > 70
    assert (tmp_path / "figures" / "source.pdf").exists()


def test_the_python_examples_run(tmp_path):
    run_commands(ROOT / "docs" / "python.md", tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_jobs_on_a_page_are_valid_and_its_links_lead_somewhere(page):
    for text in blocks(page, "toml"):
        if "kind" in (keys := tomllib.loads(text)):
            validate_job(keys, page.name)
    for target in re.findall(r"\]\(([^)#:]+)[^):]*\)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_the_job_reference_is_current():
    script = runpy.run_path(str(ROOT / "docs" / "job_reference.py"))
    assert script["Reference"]().text() == script["PAGE"].read_text(), "run docs/job_reference.py"


def test_every_public_name_is_described():
    text = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in seishpc.__all__ if f"`{name}" not in text] == []
    assert all(getattr(seishpc, name) for name in seishpc.__all__)
