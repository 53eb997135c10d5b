"""Every format's responses, against their closed forms."""

import bz2
import gzip

import numpy as np
import pytest
import recorded_files as files
from hypothesis import given
from hypothesis import strategies as st
from recorded_files import ACCELEROMETER, GAIN, PROBE_HZ, SEISMOMETER, a0_of, counts_per_m

from seishpc.errors import InputError
from seishpc.io.responses import read_channel_info

from support import event_folder


def calibration(folder, text, name="response"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    infos = read_channel_info(folder / name, files.TIME)
    return next(info for info in infos if info.codes[3]).calibration()


def station_xml(response):
    metadata = files.stations().select(station="A", channel="BHZ")
    metadata[0][0][0].response = response
    return files.xml_text(metadata)


def in_format(layout, unit, sensitivity=GAIN):
    if layout == "StationXML":
        return station_xml(files.response(unit, sensitivity=sensitivity))
    if layout == "RESP":
        return files.resp_text("A", "BHZ", unit, sensitivity)
    comments = {"INPUT_UNIT": unit, "SENSITIVITY": f"{sensitivity} ({unit})"}
    return files.pole_zero_text(SEISMOMETER, GAIN, **comments, A0=1)


def assert_response(found, expected, caution=None):
    np.testing.assert_allclose(found.instrument(PROBE_HZ), expected, rtol=1e-4)
    assert [caution in text for text in found.cautions] == ([True] if caution else [])


FORMATS = ["StationXML", "RESP", "SAC"]


@pytest.mark.parametrize("layout", FORMATS)
@given(unit=files.spelt_units())
def test_every_spelling_of_a_unit_gives_the_closed_form(layout, unit, tmp_path_factory):
    spelling, metres, derivative = unit
    found = calibration(tmp_path_factory.mktemp("unit"), in_format(layout, spelling))
    assert_response(found, counts_per_m(SEISMOMETER, derivative, metres))


@pytest.mark.parametrize("layout", FORMATS)
@given(unit=files.spelt_units(), factor=st.sampled_from([0.1, 2, 10]))
def test_the_gain_check_runs_in_every_spelling(layout, unit, factor, tmp_path_factory):
    found = calibration(tmp_path_factory.mktemp("unit"), in_format(layout, unit[0], GAIN / factor))
    assert f"{factor} times the stated sensitivity" in found


def test_a_sensitivity_may_have_another_unit_than_the_stages_or_none(tmp_path):
    for unit, value in (("nm/s", GAIN * 1e-9), ("M", GAIN * 2 * np.pi), ("unknown", GAIN)):
        text = station_xml(files.response(sensitivity=value, sensitivity_unit=unit))
        assert_response(calibration(tmp_path, text), counts_per_m(SEISMOMETER, 1))
    text = station_xml(files.response(sensitivity=GAIN / 10, sensitivity_unit="unknown"))
    assert "10 times" in calibration(tmp_path, text)


@pytest.mark.parametrize("labels", [("M/S", "M/S**2"), ("M/S**2", "M/S")])
@pytest.mark.parametrize(("roots", "derivative"), [(SEISMOMETER, 1), (ACCELEROMETER, 2)])
def test_the_roots_decide_between_two_labels(labels, roots, derivative, tmp_path):
    text = station_xml(files.response(labels[0], roots, sensitivity_unit=labels[1]))
    assert_response(calibration(tmp_path, text), counts_per_m(roots, derivative), "is taken as")


def test_nothing_decides_between_metres_and_nanometres(tmp_path):
    found = calibration(tmp_path, station_xml(files.response(sensitivity_unit="NM/S")))
    assert found == "the stages take M/S, but the sensitivity says NM/S"


def test_a_sensitivity_of_the_other_sign_is_told(tmp_path):
    found = calibration(tmp_path, station_xml(files.response(sensitivity=-GAIN)))
    assert_response(found, counts_per_m(SEISMOMETER, 1), "differ in sign")


def test_a_sensitivity_alone_serves_only_an_accelerometer(tmp_path):
    response = files.response("cm/s/s")
    response.response_stages = []
    found = calibration(tmp_path, station_xml(response))
    assert_response(found, counts_per_m(([], []), 2, 0.01), "taken as flat")
    response.instrument_sensitivity.input_units = "M/S"
    assert "no stages" in calibration(tmp_path, station_xml(response))


@pytest.mark.parametrize(
    ("roots", "derivative", "comments"),
    [
        (ACCELEROMETER, 2, {"INPUT_UNIT": "M", "SENSITIVITY": f"{GAIN} (M/S**2)"}),
        (ACCELEROMETER, 2, {"INPUT_UNIT": "COUNT", "CHANNEL": "HNZ"}),
        (ACCELEROMETER, 2, {"CHANNEL": "HNZ"}),
        (SEISMOMETER, 1, {"INPUT_UNIT": "M", "SENSITIVITY": f"{GAIN} (M/S)"}),
    ],
)
def test_pole_zero_files_that_lack_the_zeros_of_displacement(roots, derivative, comments, tmp_path):
    found = calibration(tmp_path, files.pole_zero_text(roots, GAIN * a0_of(roots), **comments))
    assert_response(found, counts_per_m(roots, derivative), "which is used")
    whole = roots[0] + [0j] * derivative, roots[1]
    text = files.pole_zero_text(whole, GAIN * a0_of(roots), **comments | {"INPUT_UNIT": "M"})
    assert_response(calibration(tmp_path, text), counts_per_m(roots, derivative))


@pytest.mark.parametrize(("old", "new"), [("POLES 2", "POLES 1"), ("CONSTANT", "*")])
def test_a_faulty_block_of_a_pole_zero_file_spoils_no_other(old, new, tmp_path):
    faulty, sound = (files.pole_zero_text(SEISMOMETER, GAIN, STATION=name) for name in "AB")
    (tmp_path / "all.pz").write_text(faulty.replace(old, new) + sound)
    first, second = (i.calibration() for i in read_channel_info(tmp_path / "all.pz", files.TIME))
    assert old.split()[0] in first
    assert_response(second, counts_per_m(SEISMOMETER, 0))


def test_channels_of_a_resp_file_may_share_one_station_header(tmp_path):
    second = files.resp_text("A", "BHN", "NM/S")
    (tmp_path / "RESP").write_text(files.resp_text("A", "BHZ") + second[second.index("B052") :])
    infos = read_channel_info(tmp_path / "RESP", files.TIME)
    for info, channel, metres in zip(infos, ("BHZ", "BHN"), (1, 1e-9), strict=True):
        assert info.codes == ("XX", "A", "", channel)
        assert_response(info.calibration(), counts_per_m(SEISMOMETER, 1, metres))


def test_a_resp_file_that_is_cut_off_after_the_sensor_is_not_used(tmp_path):
    text = files.resp_text("A", "BHZ").replace("COUNTS - Digital Counts", "V - Volts")
    assert "ends before the digitiser" in calibration(tmp_path, text[: text.rindex("B058F03")])


def isola_text(roots, label):
    lines = ["A0", a0_of(roots), f"count-->{label}", 1 / GAIN]
    for word, own in zip(("zeroes", "poles"), roots, strict=True):
        lines += [word, len(own), *(f"{root.real}  {root.imag}" for root in own)]
    return "\r\n".join(map(str, [*lines, "Info: 4 March 2020"]))


@pytest.mark.parametrize(
    ("roots", "label", "derivative", "caution"),
    [
        (SEISMOMETER, "m/sec", 1, None),
        (SEISMOMETER, "m/sec2", 1, "are for velocity"),
        (ACCELEROMETER, "m/sec2", 2, None),
    ],
)
def test_isola_files(roots, label, derivative, caution, tmp_path):
    found = calibration(tmp_path, isola_text(roots, label), "SGT01HHZ.pz")
    assert_response(found, counts_per_m(roots, derivative), caution)
    (info,) = read_channel_info(tmp_path / "SGT01HHZ.pz", files.TIME)
    assert info.codes[1::2] == ("SGT01", "HHZ")


def test_a_cut_off_isola_file_spoils_only_its_channel(tmp_path):
    text = "\n".join(isola_text(SEISMOMETER, "m/sec").splitlines()[:-2])
    assert "ends before its last pole" in calibration(tmp_path, text, "ABHZ.pz")


@pytest.mark.parametrize("layout", FORMATS)
@pytest.mark.parametrize(("suffix", "packer"), [("gz", gzip), ("bz2", bz2)])
def test_compressed_files(layout, suffix, packer, tmp_path):
    data = packer.compress(in_format(layout, "M/S").encode())
    assert_response(calibration(tmp_path, data, f"a.{suffix}"), counts_per_m(SEISMOMETER, 1))
    with pytest.raises(InputError, match=f"a.{suffix}"):
        calibration(tmp_path, data[:100], f"a.{suffix}")


def test_the_isola_files_of_sargans_equal_their_sac_copies():
    folder = event_folder("sargans-2013")
    copies = [read_channel_info(path, files.TIME)[0] for path in (folder / "responses").iterdir()]
    assert len(copies) == 27
    for copy in copies:
        path = folder / "original" / "pzfiles" / f"{copy.codes[1]}{copy.codes[3]}.pz"
        (info,) = read_channel_info(path, files.TIME)
        assert_response(info.calibration(), copy.calibration().instrument(PROBE_HZ), "velocity")
