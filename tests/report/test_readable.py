from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seishpc.io.result import open_result
from seishpc.io.result_writer import ResultWriter
from seishpc.report.drawing import new_figure
from seishpc.report.labels import name_points
from seishpc.report.readable import Quantity
from seishpc.report.summary import summary_text


@pytest.mark.parametrize(
    ("name", "value", "shown"),
    [
        ("strike2_deg", 111.43, "strike of the other plane 111 °"),
        ("rake_deg", -0.2, "rake 0 °"),
        ("mw", 4.4951, "Mw 4.50 "),
        ("moment_nm", 1.2013e16, "moment 1.20e16 N m"),
        ("centroid_longitude", -116.2624, "centroid longitude -116.262 °"),
        ("mean_stress_drop_pa", 1.123e7, "mean stress drop 11.2 MPa"),
        ("variance_reduction", 0.8583, "variance reduction 85.8 %"),
        ("chi_square", 12345.6, "chi-square 12346 "),
    ],
)
def test_names_digits_and_units(name, value, shown):
    quantity = Quantity.named(name)
    assert f"{quantity.words} {quantity.text(value)} {quantity.unit}" == shown


@given(st.floats(-1e30, 1e30, allow_subnormal=False))
def test_three_digits_are_right(value):
    assert float(Quantity.named("moment_nm").text(value)) == pytest.approx(value, rel=5e-3, abs=0)


def shown(path, kind, record, intervals=None):
    writer = ResultWriter(path / "result.h5", kind)
    writer.write("", {"variant": "", **record})
    if intervals:
        writer.write_intervals(intervals)
    writer.close()
    with open_result(writer.path) as result:
        return summary_text(result)


def test_a_narrow_interval_gets_another_digit(tmp_path):
    text = shown(tmp_path, "depth", {"best": {"depth_km": 5.01}}, {"depth_km": (4.98, 5.04)})
    assert "5.01 km   90%: 4.98 to 5.04" in text


@pytest.mark.parametrize(
    ("kind", "record", "advised"),
    [
        ("slip", {"best": {"mw": 7.0}, "summary": {"method": "bounded"}}, True),
        ("slip", {"best": {"mw": 7.0}, "summary": {"method": "forward"}}, False),
        ("depth", {"best": {"depth_km": np.nan, "rms_s": 0.1}}, False),
        ("synth", {"summary": {"receivers": 3}}, False),
    ],
)
def test_draws_are_advised_only_where_they_would_give_error_bars(tmp_path, kind, record, advised):
    assert ("[monte_carlo]" in shown(tmp_path, kind, record)) == advised


def test_a_name_cannot_steer_the_terminal(tmp_path):
    assert r"\x1b[2J" in shown(tmp_path, "synth", {"summary": {"station": "\x1b[2J"}})


def test_names_of_crowded_stations_do_not_overlap():
    figure, (x, y) = new_figure(4, 4), np.random.default_rng(1).normal(size=(2, 50))
    axes = figure.subplots()
    axes.plot(x, y, ".")
    name_points(axes, [f"XX.S{number}..BH" for number in range(50)], x, y)
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in axes.texts if text.get_visible()]
    assert len(boxes) > 25
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
