"""No number of a table is lost without a word."""

import numpy as np
import pytest

import seishpc
from seishpc.errors import InputError
from seishpc.io.remarks import readers_remarks
from seishpc.io.tables import Column, read_table
from seishpc.methods.slip.job.offset_tables import read_offset_table

from support import event_folder, run_process

A, B = Column("a"), Column("b", required=False)
FORWARD = """kind = "slip"
method = "forward"
[[fault]]
latitude = 40
longitude = 20
top_km = 1
strike_deg = 0
dip_deg = 45
length_km = 4
width_km = 3
slip_m = 1
rake_deg = 90
[data]
type = "gnss"
file = "table.txt"
"""


@pytest.fixture
def save(tmp_path):
    def save(text):
        (tmp_path / "table.txt").write_text(text)
        return tmp_path / "table.txt"

    return save


def unused(read):
    warnings = []
    with readers_remarks(warnings.append):
        read()
    return [text.partition("not used: ")[2].partition(". ")[0] for text in warnings]


@pytest.mark.parametrize(
    ("text", "mapping", "expected"),
    [
        ("a,note,c,empty\n1,x,2,\n3,y,,\n", {}, ["c"]),
        ("a,c,d\n1,2 cm,2020-01-01\n", {}, ["c"]),
        ("a,b\n1,2\n", {}, ["b"]),  # found, but nobody asks for its values
        ("1 2 x 3\n4 5 y 6\n", {"a": 2}, ["column 1, column 4"]),
        ("a,c,c\n1,2,3\n", {}, ["column 2, column 3"]),
        ("a,c (m),d,e\n1,2,3,4\n", {"unused": "C, 4"}, ["d"]),
        ("a,note\n1,x\n", {}, []),
    ],
)
def test_unused_numeric_columns_are_named(save, text, mapping, expected):
    assert unused(lambda: read_table(save(text), (A, B), mapping)["a"]) == expected


def test_a_column_that_any_reading_of_the_file_uses_is_not_named(save):
    path = save("a,b,c\n1,2,3\n")
    assert unused(lambda: (read_table(path, [A])["a"], read_table(path, [B])["b"])) == ["c"]


def test_check_and_the_result_name_them_unless_the_job_does(save, tmp_path):
    save("site,lat,lon,height,year\nA,40.1,20,12,1999\nB,40,20.1,13,1999\n")
    job = tmp_path / "job.toml"
    job.write_text(FORWARD)
    message = "table.txt: numeric columns not used: height, year."
    assert message in run_process("seishpc", "check", job).stdout
    assert message in seishpc.run(job, tmp_path / "a.h5", quiet=True).warnings[0]
    job.write_text(FORWARD + 'columns.unused = ["height", 5]')
    assert not seishpc.run(job, tmp_path / "b.h5", quiet=True).warnings


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("# lon lat uE uN uZ sigE sigN sigZ", "cm"),
        ("#Lon Lat E(cm) N(cm) U(cm) E(sig) N(sig) U(sig)", None),
        ("lon lat de(cm) dn(cm) dz(cm) e_err n_err z_err", None),
    ],
)
def test_usual_headers_of_gnss_offsets(save, header, unit):
    read = read_offset_table(save(f"{header}\n85 27 10 -20 30 1 2 3\n"), "gnss", unit=unit)
    assert read.components == ["east", "north", "up"]
    np.testing.assert_allclose([*read.values, *read.sigmas], [[0.1, -0.2, 0.3], [0.01, 0.02, 0.03]])


def test_z_is_not_up_beside_x_and_y_or_against_the_job(save):
    read = read_offset_table(save("lon lat dx(m) dy(m) dz(m)\n85 27 1 2 3\n"), "gnss")
    assert np.isnan(read.values).all()
    path = save("lon lat de(m) dn(m) dz(m)\n85 27 1 2 3\n")
    assert read_offset_table(path, "gnss", {"unused": "dz"}).components == ["east", "north"]


def test_both_tables_of_gorkha_hold_the_same_39_values():
    folder = event_folder("gorkha-2015")
    own = read_offset_table(folder / "20150425Nepal_ARIA_Final_Offsets_v4.txt", "gnss")
    copy = read_offset_table(folder / "aria_offsets_for_geodef.dat", "gnss", unit="m")
    assert own.values.shape == (13, 3)
    assert own.values[own.stations == "KKN4"][0] == pytest.approx([-0.445, -1.83, 1.26])
    np.testing.assert_allclose([own.values, own.sigmas], [copy.values, copy.sigmas])
    np.testing.assert_allclose(own.positions.first, copy.positions.first)


@pytest.mark.parametrize(
    "text",
    [
        "#a|name|b|end\n1|Well # 2|2|\n3|Old mill|4|\n",
        "#a | name | b | end\n1 | x | 2 | 2020-01-01\n3 | y | 4 | \n",
        "net|a|b\n|1|2\nXX|3|4\n",
        "| a | b | end |\n|---|---|---|\n| 1 | 2 | |\n| 3 | 4 ||\n",
    ],
)
def test_empty_cells_at_the_ends_of_rows_between_bars(save, text):
    table = read_table(save(text), (A, B))
    assert [table["a"].tolist(), table["b"].tolist()] == [[1, 3], [2, 4]]


@pytest.mark.parametrize("end", ["\n", "\r"])
def test_too_many_lines_are_refused_before_they_are_read(save, end):
    with pytest.raises(InputError, match="over 100 lines"):
        read_table(save(f"a{end}" + f"no number{end}" * 101), [A], most_lines=100)
