"""How a grade, notes, choices and the parts of a tensor reach the reader."""

import json
import shutil

import numpy as np
import pytest
from matplotlib.path import Path

import seishpc
from seishpc.groups import table
from seishpc.inverse.quality import Check, Quality
from seishpc.report import bands, page
from seishpc.report.summary import choices_lines, summary_json, summary_text
from seishpc.search.figures.lune import outline_90

from graded_results import CHOICES, PERCENT, REASON, RELEASED, Amender, graded


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return graded(tmp_path_factory.mktemp("graded") / "event.h5")


def assert_in_order(text, *parts):
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_show_leads_with_the_grade_and_says_what_was_chosen(result):
    text = summary_text(result)
    assert text.splitlines()[1] == "Grade D: do not use"
    assert "\x1b" not in text
    assert_in_order(
        " ".join(text.split()),
        *("Check that station", "strike", "60 quick realizations", "ISO 28 % 90%:", "CLVD 22 %"),
        *("isotropic part significant", "1e15 N m", "Mnn 6.000 Mrr -2.000", "warning: "),
        *("note: Shifts", "jackknife (°) 50.0 D", "grid.depth_km = [5, 8, 11, 14] around the"),
        *("full 0.04-0.1 9 31.0 88 4.60 8.0 0 chosen: fits best", "by depth"),
    )


def test_choices_read_the_same_before_they_are_stored(result):
    lines = choices_lines(CHOICES)
    assert len(lines) > 10 and "\n".join(lines) in summary_text(result)
    assert choices_lines({name: table("row", **c) for name, c in CHOICES.items()}) == lines
    assert choices_lines({}) == []


def test_json_and_python_hold_the_grade_notes_and_parts(result):
    shown = json.loads(summary_json(result))
    assert shown["quality"] == {"grade": "D", "reasons": [REASON]}
    assert (result.quality.grade, result.quality.reasons) == ("D", [REASON])
    assert shown["notes"] == result.notes == ["Shifts are large."]
    tensor = shown["tensor"]
    for name, percent in PERCENT.items():
        low, high = tensor["intervals"][f"{name}_percent"]
        assert low < tensor[f"{name}_percent"] == pytest.approx(percent) and percent < high
    assert (tensor["ned_nm"]["nn"], tensor["use_nm"]["tt"]) == (6e15, 6e15)
    assert (tensor["isotropic"], tensor["non_double_couple"]) == ("significant", "not significant")


def test_an_a_has_no_reasons_and_an_old_file_no_grade(tmp_path):
    best = graded(tmp_path / "a.h5", "A", full=False)
    assert json.loads(summary_json(best))["quality"] == {"grade": "A", "reasons": []}
    assert "ISO" not in summary_text(best)
    with seishpc.open_result(RELEASED / "search.h5") as old:
        shown = json.loads(summary_json(old))
        assert (shown["quality"], shown["notes"]) == (None, [])
        assert shown["tensor"]["dc_percent"] == pytest.approx(100)
        assert "4 Monte Carlo realizations." in summary_text(old)


def test_the_page_leads_with_the_grade_and_keeps_text_as_text(result, monkeypatch):
    monkeypatch.setattr(page, "captioned_figures", lambda _: [])
    text = page.render_page(result)
    assert_in_order(
        text,
        *("Grade D: do not use", "Without &lt;b&gt;", "90% interval", "CLVD", "Mnn", "jackknife"),
        *("Warnings", "Shifts are large", "&lt;i&gt;model", "too noisy", "# as chosen"),
    )


@pytest.mark.parametrize("kind", ["search", "bodywave"])
def test_the_grade_heads_the_main_figure(kind, tmp_path):
    writer = Amender(shutil.copy(RELEASED / f"{kind}.h5", tmp_path / "a.h5"))
    writer.write("quality", Quality((Check("fit", 0, "D", REASON),)).to_group())
    writer.close()
    figure = next(page.captioned_figures(seishpc.open_result(tmp_path / "a.h5"))).figure
    assert figure.get_suptitle().startswith("Grade D: do not use\n• Without")
    figure.texts[0].get_window_extent()  # fails if the name is read as mathematics


def test_the_chosen_bands_stand_out(result):
    fit, noise = next(bands.figures(result)).figure.axes
    thick = [line.get_xydata()[0].tolist() for line in fit.lines if line.get_linewidth() > 2]
    assert thick == [[0.04, 88], [0.1, 60]]
    assert (len(fit.lines), len(noise.lines)) == (4, 4)


def test_the_outline_on_the_lune_holds_nine_in_ten():
    points = np.random.default_rng(1).standard_t(4, (400, 2)) @ [[0.03, 0.02], [0, 0.01]] + 0.1
    assert Path(outline_90(points)).contains_points(points).mean() == pytest.approx(0.9, abs=0.01)
    on_equator = outline_90(points * [1, 0])
    inside = (on_equator[:, 0].min() < points[:, 0]) & (points[:, 0] < on_equator[:, 0].max())
    assert inside.mean() == pytest.approx(0.9, abs=0.01) and np.abs(on_equator[:, 1]).max() < 1e-9


def test_four_kinds_of_window_keep_their_width_and_only_their_stations(tmp_path):
    writer = Amender(shutil.copy(RELEASED / "search.h5", tmp_path / "a.h5"))
    del writer.file["data/1/windows"]
    stations = writer.file["data/1/stations/station"].asstr()[()]
    for label, count in {"body": 3, "full": len(stations), "full2": 2, "full3": 1}.items():
        kind = writer.file.create_group(f"data/1/windows/{label}")
        columns = {"station": np.repeat(stations[:count], 3), "component": list("ZRT") * count}
        columns |= dict.fromkeys(("weight", "shift_s", "correlation"), np.ones(3 * count))
        writer.write(kind.name, table("trace", **columns) | {"low_hz": 0.1, "high_hz": 1 / 3})
        kind["time_s"] = np.arange(20.0)
        kind["data"] = kind["synthetic"] = np.sin(np.arange(60.0 * count)).reshape(-1, 20)
    writer.close()
    figure = next(page.captioned_figures(seishpc.open_result(tmp_path / "a.h5"))).figure
    upper, lower = (block.axes for block in figure.subfigs[1].subfigs)
    assert (len(upper), len(lower), lower[0].get_title()) == (6, 6, "full2 Z\n0.1-0.333 Hz")
    assert (len(upper[0].get_yticks()), len(lower[0].get_yticks())) == (len(stations), 2)
