"""The policy for trouble in waveforms and metadata, from the files to the recordings."""

import copy
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import obspy
import pytest
import recorded_files as files
from hypothesis import given
from hypothesis import strategies as st
from recorded_files import ANGLES, ORIGIN, PLACES, PROBE_HZ, Loaded

from seishpc import InputError
from seishpc.earth.geodesy import Coordinates
from seishpc.io.resp import RespEpoch
from seishpc.io.waveforms import read_segments
from seishpc.signal.filters import BandPass
from seishpc.signal.recording import ground_motion
from seishpc.source.event import Event

from support import event_folder

CLEAN = {f"XX.{name}..BH{letter}": ANGLES[letter] for name in PLACES for letter in ANGLES}
OF_B = {code: angles for code, angles in CLEAN.items() if ".B." in code}


@pytest.fixture
def load(tmp_path):
    def load(metadata=None, stream=None, **keys):
        metadata = metadata or files.stations()
        text = metadata if isinstance(metadata, str) else files.xml_text(metadata)
        (tmp_path / "stations.xml").write_text(text)
        stream = stream or files.traces()
        data = stream if isinstance(stream, bytes) else files.miniseed(stream)
        (tmp_path / "all.mseed").write_bytes(data)
        return Loaded(tmp_path, **{"files": "*.mseed", "responses": "*.xml"} | keys)

    return load


def with_angles(**angles):
    """Metadata in which channels of station A have other azimuths and dips."""
    metadata = files.stations()
    for channel in metadata[0][0]:
        channel.azimuth, channel.dip = angles.get(channel.code[-1], ANGLES[channel.code[-1]])
    return metadata


def sac_files(folder, channels, file_names=None, **keys):
    """Station A with the channels `(name, cmpaz, cmpinc)`."""
    for number, (trace, (name, *angles)) in enumerate(zip(files.traces(), channels, strict=False)):
        headers = zip(("stla", "stlo", "cmpaz", "cmpinc"), (*PLACES["A"], *angles), strict=False)
        trace.stats.channel, trace.stats.sac = name, dict(headers)
        trace.write(str(folder / f"{file_names[number] if file_names else number}.sac"), "SAC")
    return Loaded(folder, **{"files": "*.sac", "unit": "m"} | keys)


def assert_clean(found):
    assert (found.angles, found.left_out, found.warnings) == (CLEAN, {}, "")


def test_clean_files_draw_no_word(load):
    assert_clean(load())


def test_a_vertical_needs_no_azimuth_to_point_down(load, tmp_path):
    metadata = with_angles(Z=(None, 90))
    found = load(metadata)
    assert (found.angles["XX.A..BHZ"], found.warnings) == ((0, 90), "")
    with_angles(Z=(0, 90)).write(str(tmp_path / "stations.pz"), "SACPZ")
    found = load(responses="*.pz")
    assert (found.angles["XX.A..BHZ"], found.warnings) == ((0, 90), "")


@pytest.mark.parametrize(
    ("angles", "words"),
    [
        ({"Z": (0, 0)}, "XX.A..BHZ: a dip of 0 contradicts"),
        ({"Z": (0, 0), "N": (0, 90), "E": (90, 90)}, "XX.A..BHE, XX.A..BHN: a dip of 90"),
        ({"E": (0, 0)}, "both horizontals an azimuth of 0"),
    ],
)
def test_placeholders_give_way_to_names_with_a_warning(angles, words, load):
    found = load(with_angles(**angles))
    assert (found.angles, found.left_out) == (CLEAN, {})
    assert words in found.warnings


def test_a_vertical_and_a_horizontal_that_may_be_swapped_are_left_out(load):
    found = load(with_angles(Z=(0, 0), N=(0, -90)))
    assert found.angles == OF_B
    assert found.left_out["XX.A..BHZ"] == "it is named as a vertical, but its dip is 0"
    assert found.left_out["XX.A..BHN"] == "it is named as a horizontal, but its dip is -90"


def test_parallel_horizontals_are_left_out_for_that_reason(load):
    assert "azimuths 40 and 40" in load(with_angles(N=(40, 0), E=(40, 0))).left_out["XX.A..BHN"]


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("azimuth", 40, "the azimuths 0 and 40"),
        ("dip", 20, "the dips 0 and 20"),
        ("response", files.response(gain=2 * files.GAIN), "a factor of 2"),
    ],
)
def test_epochs_that_differ_matter_only_if_they_are_used(name, value, words, load):
    metadata = files.stations()
    later = copy.deepcopy(metadata[0][0][1])
    metadata[0][0].channels.append(later)
    assert_clean(load(metadata))
    setattr(later, name, value)
    assert words in load(metadata).left_out["XX.A..BHN"]
    found = load(metadata, exclude="A")
    assert (found.left_out, found.warnings) == ({"XX.A..BH": "not chosen in the job"}, "")
    later.end_date = ORIGIN - 1
    assert_clean(load(metadata))


def test_dashes_are_the_empty_location_on_either_side(load):
    metadata, stream = files.stations(), files.traces()
    for channel, trace in zip(metadata[0][0], stream[3:], strict=True):
        channel.location_code = trace.stats.location = "--"
    assert_clean(load(metadata, stream))


def test_another_location_is_not_used_but_named(load):
    metadata = files.stations()
    metadata[0][0][0].location_code = "10"
    assert "the metadata have XX.A.10.BHZ" in load(metadata).left_out["XX.A..BHZ"]


def test_channels_without_a_place_take_their_stations(load):
    metadata = files.stations()
    for channel in metadata[0][0]:
        channel.latitude = channel.longitude = 0
    text = files.xml_text(metadata)
    for found in (load(text), load(text.replace('<Latitude unit="DEGREES">0.0</Latitude>', ""))):
        assert_clean(found)
        assert (found.recordings[0].latitude, found.recordings[0].longitude) == PLACES["A"]


def test_a_channel_far_from_its_station_draws_a_warning(load):
    metadata = files.stations()
    metadata[0][0].latitude = PLACES["A"][0] + 0.1
    assert "lies 11 km from that of its station" in load(metadata).warnings


def test_a_channel_that_obspy_refuses_spoils_no_other(load):
    text = files.xml_text(files.stations()).replace(">-90.0</Dip>", ">-270</Dip>", 1)
    found = load(text)
    assert list(found.left_out) == ["XX.A..BHZ"]
    assert "-270" in found.left_out["XX.A..BHZ"]
    assert len(found.channels) == 5


def test_files_of_other_kinds_are_listed_and_stop_nothing(load, tmp_path):
    obspy.Catalog().write(str(tmp_path / "event.xml"), "QUAKEML")
    (tmp_path / "cut.xml").write_text(files.xml_text(files.stations())[:999])
    (tmp_path / "empty.mseed").touch()
    found = load()
    assert found.angles == CLEAN
    assert found.left_out.keys() == {"event.xml", "cut.xml", "empty.mseed"}
    assert "QuakeML" in found.left_out["event.xml"]
    with pytest.raises(InputError, match=r"cut\.xml: not whole XML"):
        load(responses="cut.xml")


def test_resp_files_that_are_not_needed_are_not_parsed(load, tmp_path, monkeypatch):
    parsed, parse = [], RespEpoch.response
    monkeypatch.setattr(RespEpoch, "response", lambda e: parsed.append(e.codes) or parse(e))
    for name in "ABC":
        epochs = [files.resp_text(name, code) for code in ("BHZ", "BHN", "BHE", "LHZ")]
        past = epochs[0].replace("No Ending Time", "2011,001,00:00:00")
        (tmp_path / f"RESP.{name}").write_text("#\n".join([past, *epochs]))
    (tmp_path / "places").write_text("station,lat,lon\nA,40.5,20.2\nB,39.6,20.9\n")
    found = load(responses="RESP.*", station_file="places", distance_range_km=(0, 70))
    assert sorted(map(".".join, parsed)) == sorted(found.channels) == sorted(CLEAN.keys() - OF_B)


@pytest.mark.parametrize(
    "names", ["U N E", "UD NS EW", "UD2 NS2 EW2", "UB NB EB", "LXU LXN LXE", "z n e"]
)
def test_other_names_of_components_make_one_sensor(names, tmp_path):
    found = sac_files(tmp_path, [(name,) for name in names.split()])
    assert len(found.recordings) == 1
    assert found.angles == {
        f"XX.A..{name}": angles for name, angles in zip(names.split(), ANGLES.values(), strict=True)
    }


def test_three_oblique_axes_are_not_taken_for_up(tmp_path):
    axes = [(f"BH{letter}", 120 * number, 54.7) for number, letter in enumerate("UVW")]
    assert set(sac_files(tmp_path, axes).recordings[0].rotation()) == set("ZRT")


@pytest.mark.parametrize("name", ["Q", "BH", "BHZ"])
def test_channels_of_one_name_are_told_apart_by_their_headers(name, tmp_path):
    found = sac_files(tmp_path, [(name, 0, 0), (name, 25, 90), (name, 115, 90)])
    assert sorted(found.angles.values()) == [(0, -90), (25, 0), (115, 0)]
    assert f"call the channel {name}" in found.warnings


def test_channels_named_q_find_their_responses_by_their_files(tmp_path):
    (tmp_path / "stations.xml").write_text(files.xml_text(files.stations()))
    names = [f"2020.A.BH{letter}" for letter in ANGLES]
    found = sac_files(tmp_path, [("Q",)] * 3, names, unit=None, responses="stations.xml")
    assert found.channels.keys() == CLEAN.keys() - OF_B


def test_headers_of_zeros_give_way_to_names(tmp_path):
    found = sac_files(tmp_path, [(f"LX{letter}", 0, 0) for letter in ANGLES])
    assert found.angles == {f"XX.A..LX{letter}": angles for letter, angles in ANGLES.items()}
    assert "cmpaz of 0" in found.warnings
    found = sac_files(tmp_path, [(f"LX{letter}", 0, 0) for letter in "Z12"])
    assert "cmpaz of 0" in found.left_out["XX.A..LX1"]


def test_headers_that_contradict_the_metadata_draw_a_warning(tmp_path):
    (tmp_path / "stations.xml").write_text(files.xml_text(files.stations()))
    channels = [("BHZ", 0, 180), ("BHN", 30, 90), ("BHE", 120, 90)]
    warnings = sac_files(tmp_path, channels, responses="stations.xml").warnings
    assert "0 in the metadata is used, not 30" in warnings
    assert "cmpinc is 180" in warnings


def replaced(data, start, new):
    return data[:start] + new + data[start + len(new) :]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: replaced(data, 1024 + 39, b"\3"),  # the count of blockettes
        lambda data: data[:1024] + bytes(512) + data[1024:],
        lambda data: data[:1024] + b"x" * 37 + data[1024:],
        lambda data: data + b"end",
    ],
)
def test_harmless_flaws_of_miniseed_lose_no_sample(damage, load):
    stream = files.traces()
    found = load(stream=damage(files.miniseed(stream)))
    for trace in stream:
        np.testing.assert_array_equal(found.channels[trace.id].trace.values, trace.data)
    assert "XX.A..BHZ" in found.warnings


def test_a_damaged_record_is_a_gap_and_matters_only_if_it_is_used(load):
    data = replaced(files.miniseed(files.traces()), 1024 + 128, b"\xff" * 200)
    found = load(stream=data)
    assert [code for code, c in found.channels.items() if np.isnan(c.trace.values).any()] == [
        "XX.A..BHZ"
    ]
    assert not load(stream=data, exclude="A").warnings


@given(record=st.integers(0, 9), start=st.integers(72, 500), cut=st.booleans())
def test_no_sample_of_a_damaged_record_is_used(record, start, cut, tmp_path_factory):
    trace, path = files.traces()[0], tmp_path_factory.mktemp("damage") / "a.mseed"
    data, start = files.miniseed(trace), 512 * record + start
    flipped = replaced(data, start, bytes([data[start] ^ 0x15]))
    path.write_bytes(data[:start] + data[512 * (record + 1) :] if cut else flipped)
    segments = read_segments(path, files.TIME)
    assert sum(len(segment.trace.values) for segment in segments) > 2800
    for part in (segment.trace for segment in segments):
        first = round((part.start_s + 300) / 0.5)
        np.testing.assert_array_equal(part.values, trace.data[first : first + len(part.values)])


@pytest.mark.parametrize(("rate_hz", "first_s"), [(1.99999, -300), (1.99, -100)])
def test_an_early_piece_at_another_rate_does_not_lose_the_channel(rate_hz, first_s, load):
    stream = files.traces()
    early, stream[0] = stream[0].slice(None, ORIGIN - 110), stream[0].slice(ORIGIN - 100)
    early.stats.sampling_rate = rate_hz
    found = load(stream=stream + early)
    trace = found.channels["XX.A..BHZ"].trace
    assert (trace.start_s, trace.dt_s) == (first_s, 0.5)
    np.testing.assert_array_equal(trace.between(-100, 9999).values, stream[0].data)
    assert ("are not used" in found.warnings) == (first_s == -100)


@pytest.mark.parametrize("record_bytes", [512, 4096])
def test_a_full_seed_volume_gives_waveforms_and_responses(record_bytes, tmp_path):
    source = Path(obspy.__file__).parent / "io/xseed/tests/data/arclink_full.seed"
    trace, metadata = obspy.read(source)[0], obspy.read_inventory(source)
    trace.stats.channel, path = "BHZ", tmp_path / "full.seed"
    trace.write(path, "MSEED", reclen=record_bytes)
    headers = source.read_bytes()[:-4096].replace(b"BHE", b"BHZ")
    path.write_bytes(headers + path.read_bytes())
    event = Event(trace.stats.starttime.datetime.replace(tzinfo=UTC), Coordinates(48.0, 11.0), 5.0)
    (channel,) = Loaded(tmp_path, event, files="*.seed", responses="*.seed").channels.values()
    np.testing.assert_array_equal(channel.trace.values, trace.data)
    expected = metadata[0][0][0].response.get_evalresp_response_for_frequencies(PROBE_HZ, "DISP")
    np.testing.assert_allclose(channel.instrument(PROBE_HZ), expected)


def test_the_original_files_of_san_juan_bautista_equal_the_mended_ones():
    event = Event(datetime(1998, 8, 12, 14, 10, 25, tzinfo=UTC), Coordinates(36.755, -121.464), 8.8)
    original, mended = (
        Loaded(event_folder("san-juan-bautista-1998"), event, files=name, responses="*.dataless")
        for name in ("original/*", "waveforms/*BKS*")
    )
    assert len(original.channels) == 3
    for own, other in zip(original.channels.values(), mended.channels.values(), strict=True):
        assert (own.azimuth_deg, own.dip_deg) == (other.azimuth_deg, other.dip_deg)
        np.testing.assert_array_equal(own.trace.values, other.trace.values)
        np.testing.assert_array_equal(own.instrument(PROBE_HZ), other.instrument(PROBE_HZ))


def test_the_accelerometer_and_the_gnss_antenna_of_el_pedregal_move_alike():
    event = Event(datetime(2015, 9, 16, 22, 54, 32, 900000, UTC), Coordinates(-31.57, -71.67), 22.4)
    folder = event_folder("illapel-2015")
    strong = Loaded(folder, event, files="strong*/*.sac", responses="strong*/SAC_PZs*")
    gnss = Loaded(folder, event, files="high-rate-gnss/*", unit="m")
    assert len(strong.channels) == len(gnss.channels) == 9
    band = BandPass(0.03, 0.1)
    first, second = (
        ground_motion(r, band, band.highest_hz, 1.0, (11, 115), (5, 5))
        for r in (*strong.recordings, *gnss.recordings)
        if r.name.split(".")[1] in ("CO03", "pedr")
    )
    # R needs both horizontals. On T the two instruments differ by a quarter.
    for component in "ZR":
        one, other = (motion[component].between(30, 100).values for motion in (first, second))
        assert np.std(one) == pytest.approx(np.std(other), rel=0.1)
        assert np.corrcoef(one, other)[0, 1] > 0.9
