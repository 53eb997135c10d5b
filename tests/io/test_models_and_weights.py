from datetime import UTC, datetime

import numpy as np
import pytest

from seishpc.earth.geodesy import Coordinates
from seishpc.errors import InputError
from seishpc.io.cap_weights import read_cap_weights
from seishpc.io.model import read_layered_model
from seishpc.io.sac_pz import is_pole_zero_file, read_pole_zero_file
from seishpc.io.stations import looks_swapped, read_station_table

LAYERS = [[4, 5.5, 3.0, 2.5, 400, 200], [0, 8.0, 4.5, 3.3, 1000, 500]]
HEADER = "thickness_km,vp_km_s,vs_km_s,density_g_cm3,qp,qs\n"
BODY = "4,5.5,3.0,2.5,400,200\n0,8.0,4.5,3.3,1000,500\n"
MODEL96 = (
    "MODEL.01\nA crust, 2 layers\nISOTROPIC\nKGS\nFLAT EARTH\n1-D\nCONSTANT VELOCITY\n"
    "LINE08\nLINE09\nLINE10\nLINE11\nH VP VS RHO QP QS ETAP ETAS FREFP FREFS\n"
    "4 5.5 3.0 2.5 400 200 0 0 1 1\n0 8.0 4.5 3.3 0.1D-02 0.002 0 0 1 1\n"
)
FK = "4 3.0 5.5 2.5 200 400\n0\t4.5\t\t8.0 3.3 500 1000\n"
NUMBERS = dict(zip(HEADER.strip().split(","), (1, 3, 2, 4, 6, 5), strict=True))


@pytest.fixture
def save(tmp_path):
    def save(text, name="input.txt", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (HEADER + BODY, {}),
        ("# " + HEADER + BODY, {}),
        ("1D model\n" + HEADER + BODY.replace("\n0,", "\n,"), {}),
        (
            "Qs;Qp;H (m);Vs (m/s);Vp;rho_kg_m3\n200;400;4000;3000;5,5;2500\n500;1000;0;4500;8;3300",
            {},
        ),
        ("top vp vs rho qp qs\n0 5.5 3 2.5 400 200\n4 8 4.5 3.3 1000 500", {}),
        (MODEL96, {}),
        (FK, {"layout": "fk"}),
        (FK, {"mapping": NUMBERS}),
    ],
)
def test_one_model_in_every_layout_gives_the_same_layers(save, text, options):
    model = read_layered_model(save(text.replace("\n", "\r\n"), encoding="utf-16"), **options)
    np.testing.assert_allclose(np.transpose(list(vars(model).values())), LAYERS)


def test_missing_q_is_reported_and_zero_q_is_elastic(save):
    warnings = []
    assert read_layered_model(save("0 3 5.5"), "fk", warnings.append).qs[0] == 500
    assert read_layered_model(save("h,vp,vs,rho\n0,6,3,2"), None, warnings.append).qs[0] == np.inf
    assert "qs = 500" in warnings[0]
    assert "elastic" in warnings[1]
    assert read_layered_model(save(MODEL96.replace("400 200", "0 0"))).qp[0] == np.inf


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FK, "line 1: without a header the order"),
        (HEADER + BODY.replace("5.5,3.0", "3.0,5.5"), "line 2: .*swapped"),
        (HEADER + BODY.replace("5.5,3.0", "5500,3000"), "line 2: .*not m/s"),
        (HEADER + BODY.replace("2.5", "2500"), "line 2: .*not kg/m3"),
        (HEADER + "1500,2,1,2,99,99\n" + BODY, "line 3: .*in metres"),
        (HEADER + BODY.replace("4,", ",", 1), "line 2: the thickness is empty"),
        (HEADER.replace("thickness_km", "depth") + BODY, "thickness_km or top_km"),
    ],
)
def test_slips_in_a_model_are_caught(save, text, message):
    with pytest.raises(InputError, match=message):
        read_layered_model(save(text))


def test_swapped_coordinates_are_caught(save):
    with pytest.raises(InputError, match=r"line 2: .*swapped"):
        read_station_table(save("station,lat,lon\nA,-116,34\n"))
    north, east = [47.5, 48.9, 48.2], [7.1, 8.0, 9.3]
    assert looks_swapped(Coordinates(48, 8), east, north)
    assert not looks_swapped(Coordinates(48, 8), north, east)
    assert not looks_swapped(Coordinates(-30, -71), north, east)


def test_stations_in_the_text_format_of_fdsn(save):
    text = "#Network|Station|Latitude|Longitude|SiteName\nIU|ANMO|34.9|253.5|Albuquerque, USA\n"
    (site,) = read_station_table(save(text))
    assert (site.name, site.coordinates) == ("IU.ANMO", Coordinates(34.9, -106.5))


@pytest.mark.parametrize("ending", ["", "\t-0.5"])
def test_weights_of_12_and_13_columns(save, ending):
    text = f"name km weights\n\nev.AK.PAX..BH/-1\t280 0 1 1 1 0.5\t0 0 0 0 1.5{ending}\n\n"
    (station,) = read_cap_weights(save(text))
    assert station.name == "ev.AK.PAX..BH"
    assert (station.body, station.surface) == ({"Z": 0, "R": 1}, {"Z": 1, "R": 1, "T": 0.5})
    assert (station.shift_s, station.love_shift_s) == (1.5, -0.5 if ending else None)
    assert station.polarities == {"P": -1}


@pytest.mark.parametrize(
    ("text", "message"),
    [("A 9 0 0 0 0 0", "all weights are zero"), ("A 9 1 1\nB 9 1 1 1 1 1", "line 1: 4 columns")],
)
def test_useless_weights_are_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        read_cap_weights(save(text))


POLES = (
    "* START : 2009,097,00:00:00\nZEROS 3\nPOLES 2\n-0.037 0.037\n-3.7D-2 -0.037\nCONSTANT 6e8\n"
)


def test_pole_zero_files(save):
    path = save(POLES.replace("\n", "\r"), "SAC_PZs_AK_PAX_BHZ_00", "utf-16")
    assert is_pole_zero_file(path)
    (block,) = read_pole_zero_file(path)
    assert block.codes == ("AK", "PAX", "00", "BHZ")
    assert block.roots == {"ZEROS": [0j] * 3, "POLES": [-0.037 + 0.037j, -0.037 - 0.037j]}
    assert [block.holds_at(datetime(2009, 4, day, tzinfo=UTC)) for day in (6, 8)] == [False, True]
    with pytest.raises(InputError, match="line 7: ZEROS is given twice"):
        read_pole_zero_file(save(POLES.replace("CONSTANT 6e8\n", "") + POLES))


def layers_and_warnings(path, layout=None):
    warnings = []
    model = read_layered_model(path, layout, warnings.append)
    return np.transpose(list(vars(model).values())), " ".join(warnings)


TOP96 = MODEL96.partition("4 5.5")[0]


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        (HEADER + "0,1.5,0,1.02,0,0\n0,,,,,\n" + BODY.replace("\n0,", "\n0,0,0,0,0,0\n0,"), None),
        (MODEL96.replace("\n0 8.0", "\n0 0 0 0 0 0 1 1 1 1\n0 8.0"), None),
        (FK.replace("\n0", "\n0 0 0\n0", 1), "fk"),
    ],
)
def test_rows_without_thickness_are_dropped_whatever_they_hold(save, text, layout):
    layers, warnings = layers_and_warnings(save(text), layout)
    np.testing.assert_allclose(layers, LAYERS)
    assert "of thickness 0" in warnings and "defaults" not in warnings


@pytest.mark.parametrize(
    ("text", "layout", "message"),
    [
        (HEADER + "0,0,0,0,0,0\n" + BODY.replace("8.0", "8000"), None, "line 4: vp is 8000"),
        (HEADER + BODY.replace("5.5", ""), None, "line 2: vp_km_s is empty"),
        (HEADER + "0,5,3,2,9,9\n4,6,3,2,9,9\n30,8,4,3,9,9\n", None, "line 2: .*as depths do"),
        ("0 3 5.5\n" + FK, "fk", "line 1: .*free surface"),
        (MODEL96.replace("\n0 8.0", "\n-1 6 3 2 0 0\n0 8.0"), None, "line 14: the thickness is -1"),
        (HEADER + "2,3.8,1.9,0.9,9,9\n1,1.5,0,1,9,9\n" + BODY, None, "line 3: vs is 0"),
        (HEADER + "0.001,6,3,2,9,9\n" * 100_001, None, "over 100,000 lines"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_rows_that_are_no_layers_are_refused_by_their_line(save, text, layout, message):
    with pytest.raises(InputError, match=message):
        read_layered_model(save(text), layout)


def test_a_whole_earth_is_cut_above_its_core(save):
    rows = "35 6.2 3.6 2.8 0 0\n2855 12 6.8 5 0 0\n2260 9.3 0 11 0 0\n1221 11 3.6 13 0 0\n"
    layers, warnings = layers_and_warnings(save(TOP96 + rows))
    assert layers[:, :2].tolist() == [[35, 6.2], [0, 12]]
    assert "cut above its fluid core at 2890 km" in warnings


@pytest.mark.parametrize(
    "text",
    [
        MODEL96.replace("4 5.5", "-4 5.5"),
        "top vp vs rho qp qs\n-4 5.5 3 2.5 400 200\n0 8 4.5 3.3 1000 500",
    ],
)
def test_a_layer_above_the_datum_is_kept_and_depths_count_from_its_top(save, text):
    layers, warnings = layers_and_warnings(save(text))
    np.testing.assert_allclose(layers, LAYERS)
    assert "4 km above its datum" in warnings and "from the model's top" in warnings
