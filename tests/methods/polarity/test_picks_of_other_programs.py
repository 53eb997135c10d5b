import tomllib

import numpy as np
import pytest
from obspy import UTCDateTime
from obspy.core import event as quakeml

import seishpc
from seishpc.errors import InputError
from seishpc.methods.polarity import catalogue
from seishpc.methods.polarity.job.hash_files import read_phase_file

from support import JOBS

TIME = UTCDateTime("2020-03-04T05:06:07")
EVENT = {"time": str(TIME), "latitude": 40, "longitude": 20, "depth_km": 8}
AZIMUTHS_DEG = np.arange(15, 360, 30)
SIGNS = np.sign(np.sin(np.radians(2 * AZIMUTHS_DEG))).astype(int).tolist()


def run(folder, data, **keys):
    job = {"kind": "search", "grid": {"step_deg": 30}, "data": [{"type": "polarity", **data}]}
    job |= keys if "catalogue" in keys else {"event": EVENT, **keys}
    output = folder / f"{len(list(folder.glob('*.h5')))}.h5"
    return seishpc.run(job, output, input_dir=folder, quiet=True)


def picked_event(name, lag_s=0, rejected=0):
    origin = quakeml.Origin(time=TIME + lag_s, latitude=40, longitude=20, depth=8e3)
    event = quakeml.Event(resource_id=f"smi:local/{name}", origins=[origin])
    for number, (azimuth_deg, sign) in enumerate(zip(AZIMUTHS_DEG, SIGNS, strict=True)):
        pick = quakeml.Pick(
            waveform_id=quakeml.WaveformStreamID("XX", f"S{number}"),
            polarity="positive" if sign > 0 else "negative",
            evaluation_status="rejected" if number < rejected else None,
        )
        event.picks.append(pick)
        angles = {"azimuth": azimuth_deg, "takeoff_angle": 80}
        origin.arrivals.append(quakeml.Arrival(pick_id=pick.resource_id, phase="P", **angles))
    return event


def test_rejected_picks_and_events_without_an_origin_are_listed(tmp_path):
    events = [picked_event("before", -40), picked_event("own", rejected=2)]
    events.append(quakeml.Event(resource_id="smi:local/bare"))
    quakeml.Catalog(events).write(tmp_path / "picks.xml", "QUAKEML")
    one = run(tmp_path, {"file": "picks.xml"})
    assert len(one["data/1/picks/polarity"]) == 10
    assert [(row.item, row.reason) for row in one.excluded] == [
        ("XX.S0 P, XX.S1 P", "marked rejected in picks.xml")
    ]
    every = run(tmp_path, {}, catalogue="picks.xml")
    assert every["events/picks"].tolist() == [12, 10]
    assert [row.item for row in every.excluded] == ["bare", "own: XX.S0 P, XX.S1 P"]


def test_stations_and_exclude_choose_among_polarities(tmp_path):
    quakeml.Catalog([picked_event("own")]).write(tmp_path / "picks.xml", "QUAKEML")
    result = run(tmp_path, {"file": "picks.xml", "stations": "S?", "exclude": ["S3_XX", "s4"]})
    assert [row.item for row in result.excluded] == ["XX.S3 P, XX.S10 P, XX.S11 P"]
    assert any("'s4'" in text and "'XX.S4'" in text for text in result.warnings)


def test_skhash_headers_are_warned_of_until_the_vertical_is_stated(tmp_path):
    rows = [f"1,S{a},{sign},60,{a}" for a, sign in zip(AZIMUTHS_DEG, SIGNS, strict=True)]
    header = "event_id,station,p_polarity,takeoff,azimuth"
    (tmp_path / "picks.csv").write_text("\n".join([header, *rows]))
    for keys in ({}, {"takeoff_from": "up"}, {"takeoff_from": "down"}):
        result = run(tmp_path, {"file": "picks.csv", **keys})
        assert any("SKHASH" in text for text in result.warnings) == (not keys)


def test_cap_signs_find_their_stations_at_the_time_of_the_origin(tmp_path):
    rows = ["net,sta,lat,lon,start,end", "AK,IDLE,1,1,,", "AK,IDLE,2,2,,", "AK,S15,0,0,,2010-01-01"]
    weights = ""
    for azimuth_deg, sign in zip(AZIMUTHS_DEG, SIGNS, strict=True):
        offset = 0.3 * np.exp(1j * np.radians(azimuth_deg))
        rows.append(f"AK,S{azimuth_deg},{40 + offset.real},{20 + offset.imag / 0.766},2010-01-01,")
        weights += f"S{azimuth_deg}_AK/{sign:+d} 33 1 1 1 1 1\n"
    (tmp_path / "sites.csv").write_text("\n".join(rows))
    (tmp_path / "weights").write_text(weights)
    data = {"weights": "weights", "station_file": "sites.csv"}
    model = {"layers": [[0, 6, 3.5, 2.7]]}
    result = run(tmp_path, data, model=model)
    assert result["data/1/picks/azimuth_deg"] == pytest.approx(AZIMUTHS_DEG, abs=1)
    (tmp_path / "weights").write_text(weights.replace("_AK", "_AT"))
    with pytest.raises(InputError, match=r"AT\.S15 P.*like 'AK\.IDLE'"):
        run(tmp_path, data, model=model)


def test_hash_events_need_no_closing_line(tmp_path):
    lines = []
    for name in ("9001", "9002"):
        lines.append(f"{'202003040504070040 0000 20E0000  800':<142}{name}")
        lines += [f"S{number:02}  XX VHHZ iPU0202003040504 1200" for number in range(12)]
    (tmp_path / "events.phase").write_text("\n".join(lines))
    entries = read_phase_file(tmp_path / "events.phase")
    assert [(entry.name, len(entry.picks)) for entry in entries] == [("9001", 12), ("9002", 12)]


def test_an_event_that_a_table_does_not_place_is_listed(tmp_path):
    (tmp_path / "events.csv").write_text(f"event,time,lat,lon\na,{TIME},,\nb,{TIME},4,2\nc,,4,2")
    rows = [f"b,S{a},{sign},60,{a}" for a, sign in zip(AZIMUTHS_DEG, SIGNS, strict=True)]
    (tmp_path / "picks.csv").write_text("\n".join(["event,sta,polarity,takeoff,azimuth", *rows]))
    result = run(tmp_path, {"file": "picks.csv"}, catalogue="events.csv")
    assert result["events/picks"].tolist() == [12]
    assert [row.item for row in result.excluded] == ["a", "c"]


def test_a_catalogue_refuses_signs(tmp_path):
    with pytest.raises(InputError, match="signs holds the polarities of one event"):
        run(tmp_path, {"signs": {"A": 1}}, catalogue="events.phase")


def test_the_intervals_of_a_catalogue_hold_nine_in_ten_further_draws(tmp_path, monkeypatch):
    # Of 20 evenly spaced draws, the k-th has k / 21 of all further ones below it.
    draws_deg = np.tile(np.arange(1.0, 21)[:, None], 3)
    monkeypatch.setattr(catalogue, "plane_nearest_deg", lambda *_: draws_deg)
    job = tomllib.loads((JOBS / "demo" / "first-motions.toml").read_text())
    job |= {"grid": {"step_deg": 30}, "monte_carlo": {"draws": 20}}
    result = seishpc.run(job, tmp_path / "out.h5", input_dir=JOBS / "demo", quiet=True)
    assert result["events/dip_interval_deg"][0] / 21 == pytest.approx([0.05, 0.95])
