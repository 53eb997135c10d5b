import math
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seishpc.errors import InputError
from seishpc.io.dates import parse_time
from seishpc.io.tables import Column, read_rows, read_table

from support import event_folder

COLUMNS = (
    Column("station", ("site", "sta"), text=True),
    Column("latitude", ("lat",)),
    Column("longitude", ("lon",)),
    Column("east_m", ("de",), needs_unit=True),
    Column("up_m", ("du",), required=False, blanks=True, needs_unit=True),
)
CLEAN = "station,latitude,longitude,east_m\nZürich,34.5,-116.25,0.125\n0803,-3.75,20,-1.5\n"
EXPECTED = {
    "station": ["Zürich", "0803"],
    "latitude": [34.5, -3.75],
    "longitude": [-116.25, 20],
    "east_m": [0.125, -1.5],
}
BODY = CLEAN.partition("\n")[2]
CENTIMETRES = "Zürich 34.5 -116.25 12.5\n0803 -3.75 20 -150\n"
FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Western code page": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("ü", "u\u0308"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs lined up by hand": CLEAN.replace(",", "\t").replace("0803", "0803\t"),
    "blanks": CLEAN.replace(",", "   "),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "blanks and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "blank rows": CLEAN.replace("\n", "\n\n , ,,\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "quotes": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "title": "Offsets by station, 1999\nExported: 3 May\n\n" + CLEAN,
    "Excel's separator line": "sep=,\n" + CLEAN,
    "commented header": "# The station and its latitude\n# " + CLEAN,
    "remarks": CLEAN.replace("0.125", "0.125  # doubtful") + "# the end\n",
    "header repeated": CLEAN.replace("0803", "station,latitude,longitude,east_m\n0803"),
    "ruler": CLEAN.replace("east_m\n", "east_m\n=========\n"),
    "Markdown": "```\n|" + CLEAN.replace(",", " | ").replace("\n", "|\n|")[:-1] + "```\n",
    "case and synonyms": "SITE, Lat (°N), LON_deg, East M\n" + BODY,
    "order": "de(m),x,lon,lat,sta\n0.125,a b,-116.25,34.5,Zürich\n-1.5,,20,-3.75,0803\n",
    "unit in brackets": "site lat lon de(cm)\n" + CENTIMETRES,
    "unit after a blank": "site lat lon de [cm]\n" + CENTIMETRES,
    "unit as an ending": "site lat lon east_cm\n" + CENTIMETRES,
    "row of units": "site lat lon de\n- deg deg cm\n" + CENTIMETRES,
    "units in cells": CLEAN.replace("0.125", "125 mm"),
    "closing remark": "site lat lon de(cm) by\n" + CENTIMETRES.replace("\n", " Agnew et al.\n"),
    "Fortran exponents": CLEAN.replace("0.125", "1.25D-01").replace("34.5", ".345d2"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "longitudes to 360": CLEAN.replace("-116.25", "243.75"),
    "hemispheres": CLEAN.replace("-116.25", "116.25W").replace("-3.75", "3.75° S"),
}


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.txt"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def assert_expected(table):
    assert list(table.columns) == list(EXPECTED)
    assert table["station"].tolist() == EXPECTED["station"]
    for name in list(EXPECTED)[1:]:
        assert table[name].tolist() == pytest.approx(EXPECTED[name], rel=1e-14)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_file(save, form):
    assert_expected(read_table(save(FORMS[form]), COLUMNS))


NUMBERED = {"station": 1, "latitude": 2, "longitude": 3}


@pytest.mark.parametrize(
    ("top", "mapping"),
    [
        ("", {**NUMBERED, "east_m": "4 (cm)"}),
        ("Survey of 1999\n", {**NUMBERED, "east_m": "4 (cm)"}),
        ("a b c d(cm)\n", {**NUMBERED, "east_m": 4}),
        ("a b c d\n- deg deg cm\n", {**NUMBERED, "east_m": 4}),
        ("site lat lon de\n", {"east_m": "(cm)"}),
        ("site lat lon ux\n", {"east_m": "ux (cm)"}),
        ("site lat lon ux(cm)\n", {"east_m": "ux(cm)"}),
        ("site lat lon ux(cm)\n", {"east_m": "UX"}),
        ("site lat lon ux_cm\n", {"east_m": "ux_cm"}),
        ("site lat lat de(cm)\n", {"longitude": 3}),
    ],
)
def test_the_job_may_name_columns_and_units(save, top, mapping):
    assert_expected(read_table(save(top + CENTIMETRES), COLUMNS, mapping))


def test_a_format_may_fix_the_order_and_the_unit(save):
    order = [column.name for column in COLUMNS]
    assert_expected(read_table(save(CENTIMETRES), COLUMNS, units={"east_m": "cm"}, order=order))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no rows"),
        (CLEAN.partition("\n")[0], "line 1: no rows follow"),
        (BODY, "line 1: no header names station"),
        (CLEAN.replace("east_m", "de"), "line 1: the unit of 'de' is not stated"),
        (CLEAN.replace("east_m", "east"), "line 1: the unit of 'east' is not stated"),
        (CLEAN.replace("east_m", "de(mm/yr)"), "line 1: .*'mm/yr' is no known unit"),
        (CLEAN.replace("east_m", "east_m (cm)"), "line 1: .*no known unit"),
        (CLEAN.replace("longitude", "lon (W)"), "line 1: .*'W' is no known unit"),
        (CLEAN.replace("longitude", "latitude"), "line 1: columns 2 and 3 could each be"),
        (CLEAN.replace("longitude", "x"), "line 1: no column is headed 'longitude'"),
        (CLEAN.replace("34.5", "34,5"), "line 2: 5 cells"),
        (CLEAN.replace("34.5,", ""), "line 2: 3 cells"),
        (CLEAN.replace("34.5", ""), "line 2: latitude is empty"),
        (CLEAN.replace("34.5", "nan"), "line 2: latitude is 'nan'"),
        (CLEAN.replace("34.5", "3_4"), "line 2: latitude is '3_4'"),
        (CLEAN.replace("34.5", "__import__('os')"), "line 2: latitude is"),
        (CLEAN.replace("0.125", '"1,250"'), "line 2: .*may mean 1250"),
        (CLEAN.replace("0803,-3.75", "#N/A,#N/A"), "line 3: latitude is '#N/A'"),
        (CLEAN + "Total,30.75,-96.25,-1.375\n", "line 4: this row sums up"),
        (CLEAN.replace("Zürich", "Обнинск").encode("cp1251"), "line 2: .*unknown code page"),
        (b"PK\x03\x04", "Save the table as CSV"),
    ],
)
def test_a_doubtful_file_is_refused_with_line_and_cause(save, content, message):
    with pytest.raises(InputError, match=message):
        read_table(save(content), COLUMNS)


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ({"upm": 4}, "Did you mean 'up_m'"),
        ({"up_m": "height"}, "no column is headed 'height'"),
        ({"up_m": 9}, "no column 9"),
        ({"east_m": "(cm)"}, "says m, but the job says cm"),
        ({"east_m": "(s)"}, "cannot be turned into m"),
    ],
)
def test_a_wrong_mapping_is_refused(save, mapping, message):
    with pytest.raises(InputError, match=message):
        read_table(save(CLEAN), COLUMNS, mapping)


def test_an_unknown_code_page_does_no_harm_outside_the_wanted_cells(save):
    content = ("# Обнинск\n" + CLEAN.replace("ü", "u")).encode("cp1251")
    assert read_table(save(content), COLUMNS)["latitude"].tolist() == EXPECTED["latitude"]


def test_empty_cells_keep_their_place_between_tabs(save):
    table = read_table(save("site\tdu(mm)\tlat\tlon\tde(m)\nA\t\t1\t2\t3\nB\t5\t1\t2\t3"), COLUMNS)
    np.testing.assert_equal(table["up_m"], [math.nan, 0.005])


def test_the_unit_tells_apart_two_columns_of_one_name(save):
    columns = [Column(name, required=False) for name in ("distance_deg", "distance_km")]
    assert list(read_table(save("Distance (deg)\n30\n"), columns).columns) == ["distance_deg"]
    with pytest.raises(InputError, match="not stated"):
        read_table(save("distance\n30\n"), columns)


@pytest.mark.parametrize(
    ("name", "title", "value"),
    [
        ("vp_km_s", "Vp (m/s)", 1e-3),
        ("density_g_cm3", "density [kg/m³]", 1e-3),
        ("depth_km", "Depth, metres", 1e-3),
        ("moment_nm", "moment (dyne-cm)", 1e-7),
        ("gravity_mgal", "gravity (µGal)", 1e-3),
        ("azimuth_deg", "azimuth_rad", 57.29578),
        ("slowness_s_km", "slowness (s/deg)", 1 / 111.19493),
    ],
)
def test_units_are_converted(save, name, title, value):
    table = read_table(save(f"n;{title}\n1;1\n"), [Column(name)])
    assert table[name][0] == pytest.approx(value)


TIME = Column("time", time=True)


@pytest.mark.parametrize(
    "text",
    [
        "2009-04-27T20:12:55.5Z",
        "2009-04-27 20:12:55,5 UTC",
        "2009-04-27T12:42:55.5-07:30",
        "2009/4/27 20:12:55.50",
        "20090427T201255.5",
        "2009,117,20:12:55.5",
        "27.04.2009 20:12:55.5",
        "27/04/2009 20:12:55.5",
        "4/27/2009 8:12:55.5 PM",
        "27-Apr-2009 20:12:55.5",
        "April 27, 2009 20:12:55.5",
    ],
)
def test_spellings_of_a_time(text):
    assert parse_time(text) == datetime(2009, 4, 27, 20, 12, 55, 500000, UTC)


@pytest.mark.parametrize(
    "content",
    [
        "n,time\n1,01/02/2024 03:04\n2,31/01/2024 00:00\n",
        "n time\n1 2024-02-01 03:04\n",
        "n,date,time\n1,2024-02-01,03:04:00\n",
    ],
)
def test_columns_of_times(save, content):
    assert read_table(save(content), [TIME])["time"][0] == datetime(2024, 2, 1, 3, 4, tzinfo=UTC)


@pytest.mark.parametrize(
    ("cell", "message"),
    [("01/02/2024", "day or the month"), ("45323.125", "no date"), ("2023-02-29", "no such time")],
)
def test_doubtful_dates_are_refused(save, cell, message):
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        read_table(save(f"n,time\n1,{cell}\n"), [TIME])


@given(
    st.datetimes(datetime(1900, 1, 1), datetime(2100, 1, 1)),
    st.sampled_from(["%Y-%m-%dT", "%d.%m.%Y ", "%d %b %Y ", "%Y/%m/%d ", "%Y-%jT"]),
)
def test_any_time_survives_any_spelling(time, day):
    assert parse_time(time.strftime(day + "%H:%M:%S.%f")) == time.replace(tzinfo=UTC)


@given(
    st.lists(st.tuples(*[st.floats(-1e6, 1e6)] * 3), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (" ", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.permutations(range(3)),
)
def test_any_numbers_survive_any_dialect(save, rows, marks, encoding, line_end, order):
    separator, point = marks
    cells = [["abc"[i] for i in order]]
    cells += [[f"{row[i]:.17E}".replace(".", point) for i in order] for row in rows]
    lines = [separator.join(row) for row in cells]
    table = read_table(save(line_end.join(lines).encode(encoding)), [Column(n) for n in "abc"])
    assert list(zip(*table.columns.values(), strict=True)) == rows
    bare = read_rows(save(line_end.join(lines[1:]).encode(encoding)))
    assert [tuple(row.number(order.index(i), "x") for i in range(3)) for row in bare] == rows


def test_raw_geodetic_tables_are_read_as_they_are():
    hector = read_table(event_folder("hector-mine-1999") / "HM_coseis.dat", COLUMNS)
    assert (len(hector), hector["station"][0]) == (175, "0803")
    assert hector["east_m"][0] == pytest.approx(-0.0464)
    static = event_folder("illapel-2015") / "static"
    assert read_table(static / "gnss_data", COLUMNS)["up_m"][0] == -0.0126
    look = (*COLUMNS[1:3], Column("look_east", ("sx",)), Column("look_up", ("sz",)))
    for name, count in (("ascending", 802), ("descending", 1364)):
        scene = read_table(static / f"insar_{name}.txt", look, {"look_up": 6})
        assert len(scene) == count
        assert scene["look_up"].min() > 0.6
