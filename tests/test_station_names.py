import pytest
from hypothesis import given
from hypothesis import strategies as st

from seishpc.errors import InputError
from seishpc.job.context import Context
from seishpc.methods.polarity.job.picks import read_cap_picks
from seishpc.methods.regional.job.weights import rows_by_sensor
from seishpc.station_names import StationIndex, doubts, matches

CODE = "ABKMZ019"


def spellings(network, station):
    short = f"{network}.{station}"
    joined = [f"{network}_{station}", f"{station}_{network}"]
    return [
        station,
        *joined,
        short,
        f"{short}.",
        f"{short}.--",
        f"2009.1.{short}..",
        f"{short}..BH",
    ]


@given(st.sampled_from(["G", "AK", "7D", "Z3"]), st.text(CODE, min_size=3, max_size=5))
def test_every_spelling_names_its_own_station_and_no_other(network, station):
    for name in spellings(network, station):
        for location in ("", "--"):
            assert matches(f"{network}.{station}.{location}.BH", [name])
        assert not matches(f"{network}.{station}X..BH", [name])
        assert matches(f"XX.{station}..BH", [name]) == (name == station)
        index = StationIndex([(name, 1), (f"{network}.{station}X", 2)])
        for other in spellings(network, station):
            assert index.find(other) == [(name, 1)]


@pytest.mark.parametrize(
    ("name", "pattern", "expected"),
    [
        ("BK.CMB.00.BH", "BK.CMB.00.BHE", False),
        ("BK.CMB.00.BHE", "BK.CMB.00.BH", True),
        ("BK.CMB.00.BH", "BK.CMB.", False),
        ("BK.CMB..BH", "BK.*.--.BH", True),
        ("BK.CMB..BH", "*_BK", True),
        ("BK.CMB..BH", "*K", False),
        ("CMB", "BK.*", False),
        ("CMB", "C?B", True),
        ("MDM_AK", "AK", False),
        ("A_1", "A", False),
        ("NET.A..BH", "NET_A", True),
        ("NET.A..BH", "N*T", False),
        ("BK.CMB.00.BH", "BK_CMB_00", True),
    ],
)
def test_patterns(name, pattern, expected):
    assert matches(name, [pattern]) == expected


def test_doubts_show_both_sides():
    unknown, twice = doubts(["cmb", "PAS", "CI.PAS", "P*"], ["BK.CMB..BH", "CI.PAS", "TS.PAS"])
    assert "'cmb'" in unknown
    assert "'BK.CMB..BH'" in unknown
    assert "CI.PAS and TS.PAS" in twice


def test_rows_of_a_weight_file(tmp_path):
    names = ["MDM_AK/+1", "PAX", "AK.PAX.10.BH", "AK_TWO", "TWO_AK", "PAS"]
    path, context = tmp_path / "weights.dat", Context("job", tmp_path)
    path.write_text("".join(f"{name} 50 {n + 1} 1 1 1 1\n" for n, name in enumerate(names)))
    sensors = ["AK.MDM..BH", "AK.PAX..BH", "AK.PAX.10.BH", "AK.TWO..BH", "CI.PAS..BH", "TS.PAS..BH"]
    rows = rows_by_sensor(path, sensors, context)
    assert [row.body["Z"] for row in rows.values()] == [1, 2, 3, 6, 6]
    assert [row.item for row in context.excluded] == ["AK.TWO..BH"]
    assert "AK_TWO and TWO_AK differ" in context.excluded[0].reason
    assert "CI.PAS and TS.PAS" in context.warnings[0]
    with pytest.raises(InputError, match=r"'MDM_AK'.*'XX.MDM..BH'"):
        rows_by_sensor(path, ["XX.MDM..BH"], context)


def test_odd_rows_of_a_weight_file_spoil_only_their_own_stations(tmp_path):
    path, context = tmp_path / "weights.dat", Context("job", tmp_path)
    path.write_text("A/+1 9 1 1 1 1 1\n" * 2 + "B/+1 9 1 1 1 1 1\nB/-1 9 0 1 1 1 1\nC 9 1 -1 0 0 1")
    assert list(rows_by_sensor(path, ["XX.A..BH", "XX.B..BH", "XX.C..BH"], context)) == ["XX.A..BH"]
    twice, negative = (row.reason for row in context.excluded)
    assert "differ" in twice
    assert "teleseism" in negative
    entry = read_cap_picks(path)
    assert [(pick.name, pick.polarity) for pick in entry.picks] == [("A", 1)]
    assert [row.item for row in entry.left_out] == ["B P"]
