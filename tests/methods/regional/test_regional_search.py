import pickle

import numpy as np
import obspy
import pytest
from obspy.core import inventory
from obspy.signal.rotate import rotate_rt_ne
from recorded_files import resp_text

import seishpc
from seishpc import InputError

import synthetic_network as network
from support import JOBS, assert_same_numbers, event_folder, run_event_job, run_process

POLES, GAIN = [-0.037 + 0.037j, -0.037 - 0.037j], 6e8


def search(folder, traces=None, layout="SAC", job=None, **data):
    network.save(network.stream() if traces is None else traces, folder, layout)
    job = job or network.search_job(**data)
    return seishpc.run(job, folder / "result.h5", input_dir=folder, quiet=True, overwrite=True)


def assert_true_source(result):
    assert network.kagan_to(result, network.PLANE_DEG) < 2
    assert result.best["mw"] == pytest.approx(network.MW, abs=0.02)
    assert result.best["depth_km"] == pytest.approx(network.DEPTH_KM, abs=0.6)


def reasons(result):
    return {row.item: row.reason for row in result.excluded if row.weight == 0}


def test_clean_data_give_the_source_between_the_nodes(tmp_path):
    result = search(tmp_path)
    assert_true_source(result)
    assert result.best["variance_reduction"] > 0.99
    assert not result.excluded
    assert not result.warnings


def counts_and_inventory():
    """Sensors turned 25 degrees from north, with the vertical upside down, at two rates."""
    traces, stations, clean = obspy.Stream(), [], network.stream()
    response = inventory.Response.from_paz([0, 0], POLES, GAIN, output_units="COUNTS")
    for number in range(9):
        up, radial, transverse = clean[3 * number : 3 * number + 3]
        place = up.stats.sac["stla"], up.stats.sac["stlo"]
        back_azimuth = float(network.EPICENTRE.paths_to(*place)[2])
        first, second = rotate_rt_ne(radial.data, transverse.data, (back_azimuth - 25) % 360)
        channels, factor = [], 1 + number % 2
        for letter, values, azimuth, dip in (
            ("Z", -up.data, 0, 90),
            ("1", first, 25, 0),
            ("2", second, 115, 0),
        ):
            s = 2j * np.pi * np.fft.rfftfreq(8192, network.DT_S)
            spectrum = np.fft.rfft(values, 8192) * GAIN * s**2 / (s - POLES[0]) / (s - POLES[1])
            trace = up.copy()
            trace.data = (factor * np.fft.irfft(spectrum, factor * 8192))[
                : factor * len(values)
            ] + 900
            trace.stats.update({"channel": f"BH{letter}", "delta": network.DT_S / factor})
            trace.stats.sac.update({"cmpaz": azimuth, "cmpinc": dip + 90})
            traces += trace
            channels += [
                inventory.Channel(f"BH{letter}", "", *place, 0, 0, azimuth, dip, response=response)
            ]
        stations.append(inventory.Station(up.stats.station, *place, 0, channels))
    return traces, inventory.Inventory([inventory.Network("XX", stations)])


@pytest.mark.parametrize("metadata", ["StationXML", "RESP", "SAC_PZs"])
def test_counts_of_turned_sensors_give_the_source(metadata, tmp_path):
    traces, stations = counts_and_inventory()
    folder = tmp_path / "responses"
    folder.mkdir()
    if metadata == "StationXML":
        stations.write(str(folder / "all.xml"), "STATIONXML")
    for trace in traces if metadata != "StationXML" else ():
        poles_zeros = f"ZEROS 3\nPOLES 2\n-0.037 0.037\n-0.037 -0.037\nCONSTANT {GAIN}\n"
        name = f"{metadata}_XX_{trace.stats.station}_{trace.stats.channel}___"
        resp = resp_text(trace.stats.station, trace.stats.channel)
        (folder / name).write_text(resp if metadata == "RESP" else poles_zeros)
    layout = "MSEED" if metadata == "StationXML" else "SAC"
    result = search(tmp_path, traces, layout, unit=None, responses="responses/*")
    assert_true_source(result)
    assert not result.excluded


@pytest.mark.parametrize("size", [2, 30])
def test_long_period_pulses_at_the_nearest_stations_are_left_out(size, tmp_path):
    traces = network.stream()
    for number in range(3):
        motion = traces[3 * number : 3 * number + 3]
        late_s = motion[0].times() + network.START_S - network.DISTANCES_KM[number] / 3.4 - 8
        pulse = obspy.Trace(np.exp(-0.5 * (late_s / 9) ** 2), {"delta": network.DT_S})

        def peak(trace):
            return np.abs(
                trace.copy().integrate().filter("bandpass", freqmin=0.025, freqmax=0.0625).data
            ).max()

        scale = size * max(map(peak, motion)) / peak(pulse)
        motion[1].data += scale * pulse.data
        motion[2].data -= scale * pulse.data
    windows = [{"phase": "full", "band_hz": [0.025, 0.0625]}]
    result = search(tmp_path, traces, window=windows)
    assert_true_source(result)
    assert set(reasons(result)) == {f"XX.S{n}..BH full {c}" for n in range(3) for c in "RT"}
    if size == 30:
        unscreened = search(tmp_path, traces, window=windows, screening=False)
        assert network.kagan_to(unscreened, network.PLANE_DEG) > 20


def test_faulty_traces_are_listed_with_their_reasons(tmp_path):
    traces = network.stream()
    traces[0].data = np.clip(
        traces[0].data, *0.05 * np.array([-1, 1]) * np.abs(traces[0].data).max()
    )
    traces[4].data[380] = np.nan
    traces[8].data[:] = 0
    traces[9].data *= 100
    traces[14].data *= 0.01
    traces[15].data = traces[15].data[:420]
    traces[19].stats.channel = "BHN"
    del traces[20]
    result = search(
        tmp_path, traces, window=[{"phase": "full", "band_hz": [0.025, 0.0625], "length_s": 130}]
    )
    assert_true_source(result)
    expected = {
        "XX.S0..BH full Z": "clipped",
        "XX.S1..BH full R": "gap or NaN",
        "XX.S2..BH full T": "dead",
        "XX.S3..BH full Z": "wrongly scaled",
        "XX.S4..BH full T": "wrongly scaled",
        "XX.S5..BH full Z": "too short",
        "XX.S6..BHN": "second horizontal",
    }
    assert set(reasons(result)) == set(expected)
    for item, words in expected.items():
        assert words in reasons(result)[item]


def test_shifts_are_split_into_static_and_residual_and_flagged_at_their_bound(tmp_path):
    traces = network.stream()
    for trace, delay_s in zip(traces, [2] * 6 + [5] * 3, strict=False):
        trace.stats.starttime += delay_s
    rows = [f"XX_S{n}\t99 1 1 1 1 1 0 0 0 0 {1.5 if n == 0 else 0}\n\n" for n in (*range(9), 77)]
    (tmp_path / "weights").write_text("".join(rows))
    result = search(
        tmp_path,
        traces,
        weights="weights",
        window=[{"phase": "surface", "band_hz": [0.025, 0.0625], "max_shift_s": 4}],
    )
    fit = result.group("data/1/windows/surface")
    shifts_s = np.transpose([fit[f"{part}shift_s"] for part in ("static_", "residual_", "")])
    np.testing.assert_allclose(
        shifts_s[[0, 3, 6, 9]], [[1.5, 0.5, 2], [0, 2, 2], [0, 4, 4], [0, 0, 0]]
    )
    assert fit["shift_at_bound"][6]
    assert "XX_S77" in result.warnings[0]
    assert "XX.S2..BH surface" in result.notes[0]


def test_a_full_tensor_keeps_the_love_static_of_a_weight_file(tmp_path):
    rows = [f"XX_S{n} 99 1 1 1 1 1 0 0 0 0 0.5 {1.5 if n == 0 else 0.5}\n" for n in range(3)]
    (tmp_path / "weights").write_text("".join(rows))
    job = network.search_job(weights="weights", window=network.WINDOWS[1:])
    job["grid"] |= {"source": "full", "step_deg": 45, "depth_km": 9}
    fit = search(tmp_path, network.stream()[:9], job=job).group("data/1/windows/surface")
    np.testing.assert_allclose(fit["static_shift_s"][:4], [0.5, 0.5, 1.5, 0.5])


def test_a_zero_weight_and_a_missing_trace_give_the_same_fit(tmp_path):
    rows = [f"S{n} 99 1 1 1 1 {int(n != 4)}\n" for n in range(9)]
    (tmp_path / "weights").write_text("".join(rows))
    weighted = search(tmp_path, weights="weights").best
    next((tmp_path / "waveforms").glob("*S4..BHT")).unlink()
    assert search(tmp_path, obspy.Stream()).best == pytest.approx(weighted, rel=1e-12)


def test_two_sensors_at_one_station_are_kept_apart(tmp_path):
    traces = network.stream()
    for trace in traces[:3].copy():
        trace.stats.channel = "HN" + trace.stats.channel[-1]
        traces += trace
    assert {"XX.S0..BH", "XX.S0..HN"} < set(search(tmp_path, traces)["data/1/stations/station"])


def test_an_offset_centroid_is_found(tmp_path):
    job = network.search_job(
        window=[{"phase": "full", "band_hz": [0.025, 0.0625], "max_shift_s": 0.5}]
    )
    latitude, longitude = network.EPICENTRE.to_geographic(-6, 0)
    job["event"] |= {"latitude": float(latitude), "longitude": float(longitude)}
    job["grid"] |= {"north_km": [-6, 0, 6, 12], "east_km": [-6, 0, 6]}
    result = search(tmp_path, job=job)
    assert (result.best["north_km"], result.best["east_km"]) == (6, 0)
    assert result.best["latitude"] == pytest.approx(network.EPICENTRE.latitude)
    assert_true_source(result)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"unit": None}, "never guessed"),
        ({"unit": "cm/h"}, "Did you mean 'cm"),
        ({"files": "wave/*"}, "no file matches"),
        ({"window": [{"phase": "body", "band": [1, 2]}]}, r"window\[1\].band: .* 'band_hz'"),
        ({"window": [{"phase": "body", "band_hz": [1, 3]}]}, "4 samples/s cannot hold 3 Hz"),
    ],
)
def test_bad_data_tables_are_refused(data, message, tmp_path):
    with pytest.raises(InputError, match=message):
        search(tmp_path, **data)
    assert not (tmp_path / "result.h5").exists()


def test_a_cut_off_file_is_left_out_by_name(tmp_path):
    network.save(network.stream(), tmp_path)
    victim = sorted((tmp_path / "waveforms").iterdir())[0]
    victim.write_bytes(victim.read_bytes()[:1500])
    result = search(tmp_path, obspy.Stream())
    assert "file size are inconsistent" in reasons(result)[f"waveforms/{victim.name}"]
    assert_true_source(result)


def test_a_pickled_stream_is_not_loaded(tmp_path):
    network.save(obspy.Stream(), tmp_path)
    (tmp_path / "waveforms" / "stream").write_bytes(pickle.dumps(network.stream(), protocol=2))
    with pytest.raises(InputError, match="not a whole waveform file"):
        search(tmp_path, obspy.Stream())


@pytest.mark.parametrize(
    ("name", "plane_deg", "kagan_deg", "mw", "depth_km"),
    [
        ("anchorage-2009", (206, 52, -90), 20, (4.4, 4.6), (33, 46)),
        ("mt-carmel-2008", (115, 90, -2), 15, (5.1, 5.3), (12, 18)),
        ("byron-2019", (233, 66, -6), 15, (4.25, 4.45), (6, 16)),
    ],
)
def test_recorded_events_give_their_published_sources(
    name, plane_deg, kagan_deg, mw, depth_km, tmp_path
):
    result = run_event_job(name, name, tmp_path)
    assert network.kagan_to(result, plane_deg) < kagan_deg
    assert mw[0] <= result.best["mw"] <= mw[1]
    assert depth_km[0] <= result.best["depth_km"] <= depth_km[1]
    assert result.best["variance_reduction"] >= 0.7


def test_the_same_numbers_serially_and_on_any_ranks(tmp_path):
    job, folder = JOBS / "events" / "mt-carmel-2008.toml", event_folder("mt-carmel-2008")
    for ranks in (None, 1, 2, 5):
        words = "run", job, "--input-dir", folder, "-o", tmp_path / f"{ranks}.h5"
        done = run_process("seishpc", *words, ranks=ranks)
        assert done.returncode == 0, done.stderr
        assert done.stdout.count("strike of the other plane") == 1
        assert_same_numbers(tmp_path / "None.h5", tmp_path / f"{ranks}.h5")


def test_obspy_objects_stand_in_for_files(tmp_path):
    traces, stations = counts_and_inventory()
    origin = obspy.core.event.Origin(time=network.ORIGIN, latitude=40, longitude=20, depth=9e3)
    job = network.search_job(files=traces, responses=stations, unit=None)
    job["event"] = obspy.core.event.Event(origins=[origin])
    job["model"] = {"layers": np.array(network.LAYERS)}
    assert_true_source(seishpc.run(job, tmp_path / "result.h5", quiet=True))
