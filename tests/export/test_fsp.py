import re

import numpy as np
import pytest

import seishpc
from seishpc.errors import InputError
from seishpc.export import fsp
from seishpc.io.remarks import readers_remarks
from seishpc.methods.slip.job.fsp import read_fsp

PLANE = {"north_km": 0, "east_km": 0, "top_km": 1, "strike_deg": 0, "dip_deg": 60}
PLANE |= {"length_km": 8, "width_km": 4, "patches": [4, 2], "rake_deg": 30, "slip_m": 1}
HEADER = """% Mech : STRK = 0.0  DIP = 90.0  RAKE = 180.0  Htop = 1.0 km
% Invs : Dx = 5.0 km  Dz = 5.0 km
% Coordinates are given for top-center of each subfault
"""
TITLES = "%  LAT  LON  X==EW  Y==NS  Z  SLIP  RAKE\n"
FIRST, SECOND = "39.9775 20 0 -2.5 1 0.8 180\n", "40.0225 20 0 2.5 1 1.2 180\n"


@pytest.fixture
def forward(tmp_path):
    (tmp_path / "sites.csv").write_text("north_km,east_km\n3,5\n-7,-2\n20,1\n")

    def forward(*faults):
        job = {"kind": "slip", "method": "forward", "fault": list(faults)}
        job |= {"origin": {"latitude": 0, "longitude": 20}}
        job |= {"data": {"type": "gnss", "file": "sites.csv"}}
        return seishpc.run(job, tmp_path / "a.h5", input_dir=tmp_path, overwrite=True, quiet=True)

    return forward


def exported(result):
    path = result.path.with_suffix(".fsp")
    fsp.export(result, path)
    header = path.read_text().partition("VELOCITY")[0]
    return path, {key: float(value) for key, value in re.findall(r"(\w+) = (\S+)", header)}


def test_the_header_describes_all_segments_and_places_the_centroid(forward):
    # The second segment continues the first, and has three times its moment.
    _, header = exported(forward(PLANE, PLANE | {"north_km": 10, "length_km": 12, "slip_m": 2}))
    expected = {"LEN": 20, "WID": 4, "STRK": 0, "DIP": 60, "RAKE": 30, "HypX": 11.5, "HypZ": 2}
    assert {key: header[key] for key in expected} == pytest.approx(expected, abs=1e-3)
    assert header["DEP"] == pytest.approx(1 + header["HypZ"] * np.sin(np.pi / 3), abs=1e-3)


@pytest.mark.parametrize(("dip_deg", "strike_deg", "rake_deg"), [(120, 20, -30), (90, 200, 30)])
def test_a_dip_beyond_90_is_written_from_the_other_end(forward, dip_deg, strike_deg, rake_deg):
    slip_m = [1, 0, 0, 0, 0, 0, 0, 0]
    first = forward(PLANE | {"strike_deg": 200, "dip_deg": dip_deg, "slip_m": slip_m})
    predicted_m, (path, header) = first["data/1/predicted_m"], exported(first)
    expected = {"STRK": strike_deg, "DIP": 180 - dip_deg, "RAKE": rake_deg, "Nx": 4, "Nz": 2}
    expected |= {"HypX": 7 if dip_deg > 90 else 1, "HypZ": 1}
    assert {key: header[key] for key in expected} == pytest.approx(expected, abs=1e-3)
    assert np.argmax(read_fsp(path).columns["slip_m"]) == (3 if dip_deg > 90 else 0)
    assert forward({"file": str(path)})["data/1/predicted_m"] == pytest.approx(
        predicted_m, abs=1e-6
    )


def test_segments_that_lean_to_both_sides_make_one_upright_fault(forward):
    first = forward(PLANE | {"dip_deg": 80}, PLANE | {"north_km": 8, "dip_deg": 100})
    predicted_m, (path, header) = first["data/1/predicted_m"], exported(first)
    assert (header["LEN"], header["DIP"]) == pytest.approx((16, 90))
    assert header["RAKE"] == pytest.approx(30 * np.cos(np.radians(header["STRK"])))
    assert read_fsp(path).columns["dip_deg"].max() == 80
    assert forward({"file": str(path)})["data/1/predicted_m"] == pytest.approx(
        predicted_m, abs=1e-6
    )


@pytest.mark.parametrize(
    "text",
    [
        HEADER + TITLES[1:] + FIRST + SECOND,
        HEADER + "% Rmin : 40 0 0\n\t12.0\t0.0\t0.0\n" + TITLES + FIRST + SECOND,
        (HEADER + TITLES + "% -----\n" + FIRST + TITLES + SECOND).replace("%", ""),
        f"{HEADER}7 7\n% SEGMENT # 1\n{TITLES[1:]}{FIRST}SEGMENT # 2\n1 2\n{TITLES[1:]}{SECOND}",
    ],
)
def test_lines_of_the_header_may_lack_their_percent_sign(tmp_path, text):
    (tmp_path / "a.fsp").write_text(text)
    assert read_fsp(tmp_path / "a.fsp").columns["slip_m"].tolist() == [0.8, 1.2]


def test_a_damaged_patch_is_not_taken_for_a_line_of_the_header(tmp_path):
    (tmp_path / "a.fsp").write_text(HEADER + TITLES + FIRST + "x" + SECOND)
    with pytest.raises(InputError, match="line 6: LAT is 'x40"):
        read_fsp(tmp_path / "a.fsp")


def test_unknown_columns_and_patches_on_top_of_each_other_are_named(tmp_path):
    (tmp_path / "a.fsp").write_text(HEADER + TITLES.replace("RAKE", "RAKE1") + 2 * FIRST)
    warnings = []
    with readers_remarks(warnings.append):
        read_fsp(tmp_path / "a.fsp")
    assert "not used: RAKE1" in warnings[0] and "on top" in warnings[1]
