from functools import partial

import numpy as np
import obspy
import pytest
from surface_cases import angle_to_equivalents_deg, figure_names, run

from seishpc.earth.geodesy import KM_PER_DEGREE
from seishpc.earth.layered import LayeredModel
from seishpc.errors import InputError
from seishpc.greens.engine import Paths, TraceRequest
from seishpc.greens.functions import tensor_weights
from seishpc.greens.modes import far_field as surface_spectra
from seishpc.greens.modes.mode_sum import ModeEngine
from seishpc.greens.modes.solver import WAVES, find_modes
from seishpc.job.context import Context
from seishpc.job.job_file import validate_job
from seishpc.methods.surface_waves.amplitudes import Network
from seishpc.methods.surface_waves.measurement import measure_spectra, needed_span_s
from seishpc.methods.surface_waves.paths import Routes
from seishpc.signal.wwssn import wwssn
from seishpc.source.tensor import double_couple
from seishpc.tasks import SERIAL

import synthetic_network as network
from support import assert_same_numbers, reference_layers, reference_model, run_process

MODEL, TENSOR_NM = reference_model(), 1e17 * double_couple(20, 55, 40)
DISTANCE_KM, AZIMUTH_DEG = 5000.0, 95.0
PERIODS_S = np.array([10.0, 12, 14, 16, 18, 20, 25, 30, 35, 40, 45, 50, 55, 60])


def velocity_m_s(distance_km=DISTANCE_KM):
    request = TraceRequest(
        Paths(6.0, np.array([distance_km])), 1.0, 4000, np.array([network.START_S])
    )
    functions = ModeEngine(MODEL, modes=1).traces(request, SERIAL)
    return TENSOR_NM @ tensor_weights([AZIMUTH_DEG]) @ functions


def job(folder, traces, **data):
    network.save(network.stream(traces, [AZIMUTH_DEG] * 3, [DISTANCE_KM] * 3, 1.0), folder)
    return {
        "kind": "spectra",
        "event": network.search_job()["event"],
        "model": {"layers": reference_layers()},
        "data": {"files": "waveforms/*", "unit": "m/s", **data},
    }


@pytest.fixture(scope="module")
def direct():
    return velocity_m_s()


@pytest.fixture(scope="module")
def spectrum(direct):
    """By a plain Fourier sum, shaped (wave, period)."""
    omega = 2 * np.pi / PERIODS_S
    return np.abs(direct[0, [0, 2]] @ np.exp(-1j * np.outer(np.arange(4000), omega))) / omega


def test_a_lone_wave_gives_its_spectrum_and_the_corrections_undo_its_path(
    tmp_path, direct, spectrum
):
    result = run(job(tmp_path, direct), tmp_path, tmp_path)
    measured = result["spectra/amplitude_m_hz"][0]
    np.testing.assert_allclose(measured, spectrum, rtol=0.1)
    assert np.median(np.abs(measured / spectrum - 1)) < 0.03
    modes = [find_modes(MODEL, wave, PERIODS_S, 1, 6.0) for wave in WAVES]
    strengths = np.concatenate(list(map(surface_spectra.strengths, modes, WAVES)))
    seen = surface_spectra.projections(np.array([AZIMUTH_DEG]), WAVES)
    at_source = np.abs(surface_spectra.spectra(strengths, seen, TENSOR_NM))[0]
    angle = np.radians(DISTANCE_KM / KM_PER_DEGREE)
    on_sphere = spectrum * np.sqrt(angle / np.sin(angle))
    undone = on_sphere * result["spectra/corrected_m_hz"][0] / measured
    np.testing.assert_allclose(undone, at_source, rtol=0.02)


def test_recordings_are_measured_without_a_plan(tmp_path, direct, spectrum):
    keys, context = validate_job(job(tmp_path, direct), "job"), Context("job", tmp_path)
    settings, event = keys.data.settings, keys.event.load(context)
    recordings = keys.data.load_recordings(context, event, "data", partial(needed_span_s, settings))
    routes = Routes(WAVES, *np.array([[DISTANCE_KM], [AZIMUTH_DEG], [0]]))
    gains = np.full((1, *spectrum.shape), np.nan)
    found = measure_spectra(recordings, Network(("A",), PERIODS_S, routes, gains, MODEL), settings)
    np.testing.assert_allclose(found.data.observed_m_hz[0], spectrum, rtol=0.1)
    assert list(found.measurements) == [("A", "rayleigh"), ("A", "love")] and not found.exclusions


def test_the_direct_arrival_is_picked_beside_a_larger_later_multipath(tmp_path, direct, spectrum):
    traces = direct + 2.5 * velocity_m_s(1.25 * DISTANCE_KM)
    traces += 0.003 * np.abs(direct).max() * np.random.default_rng(1).standard_normal(traces.shape)
    result = run(job(tmp_path, traces), tmp_path, tmp_path)
    found = result.group("measurement")
    np.testing.assert_allclose(found["picked_km_s"], found["expected_km_s"], rtol=0.025)
    np.testing.assert_allclose(
        found["packets_km_s"][..., 0], found["expected_km_s"] / 1.25, rtol=0.03
    )
    np.testing.assert_allclose(result["spectra/amplitude_m_hz"][0], spectrum, rtol=0.15)
    assert figure_names(result)[:4] == [
        "spectra",
        "stations",
        "group-velocity-rayleigh",
        "traces-rayleigh",
    ]


def test_the_cepstrum_shows_an_echo_and_removes_its_scallops(tmp_path, direct, spectrum):
    keys = job(tmp_path, direct + 0.6 * np.roll(direct, 190, axis=-1), method="fourier")
    scalloped = run(keys, tmp_path, tmp_path)
    assert np.abs(scalloped["spectra/amplitude_m_hz"][0] / spectrum - 1).max() > 0.3
    keys["data"]["cepstrum_s"] = 120
    result = run(keys, tmp_path, tmp_path)
    np.testing.assert_allclose(result["spectra/amplitude_m_hz"][0], spectrum, rtol=0.08)
    found = result.group("measurement")
    assert found["quefrency_s"][found["cepstrum"][1].argmax()] == pytest.approx(190, abs=5)
    assert "cepstrum-love" in figure_names(result)


def test_a_seismograph_is_removed(tmp_path, direct):
    expected = run(job(tmp_path, direct), tmp_path, tmp_path)["spectra/amplitude_m_hz"]
    sensor, hz = wwssn("wwssn-15-100"), np.fft.rfftfreq(4000)[1:]
    transfer = np.append(0, 1e6 * sensor(hz) / (2j * np.pi * hz))
    keys = job(tmp_path, np.fft.irfft(np.fft.rfft(direct) * transfer), wave_types="rayleigh")
    poles = "".join(f"{pole.real} 0\n" for pole in sensor.poles)
    header = "* NETWORK : XX\n* STATION : S0\n* LOCATION :\n* CHANNEL : BHZ\n"
    (tmp_path / "z.pz").write_text(
        f"{header}ZEROS 3\nPOLES 4\n{poles}CONSTANT {1e6 * sensor.gain}\n"
    )
    keys["data"] |= {"files": "waveforms/*Z", "unit": None, "responses": "z.pz"}
    found = run(keys, tmp_path, tmp_path)["spectra/amplitude_m_hz"]
    np.testing.assert_allclose(found[0, 0], expected[0, 0], rtol=0.005)


def test_faulty_records_are_left_out_with_their_reasons(tmp_path, direct):
    traces = np.repeat(direct, 3, axis=0)
    traces[0, 2, 1500:1520] = np.nan
    keys = job(tmp_path, traces)
    for path in (tmp_path / "waveforms").glob("*S1*"):
        obspy.read(path).trim(None, network.ORIGIN + 1480).write(str(path), format="SAC")
    keys["data"]["exclude"] = "XX.S2..BHT"
    result = run(keys, tmp_path, tmp_path)
    reasons = {row.item: row.reason for row in result.excluded}
    assert "gap" in reasons["XX.S0..BH love"]
    assert "no T component" in reasons["XX.S2..BH love"]
    short = result["spectra/amplitude_m_hz"][1, 0]
    assert np.isnan(short[PERIODS_S <= 20]).all()
    assert np.isfinite(short[PERIODS_S >= 35]).all()
    keys["data"]["group_velocity_km_s"] = [0.5, 1.0]
    with pytest.raises(InputError, match="no usable trace"):
        run(keys, tmp_path, tmp_path)


def test_complete_seismograms_from_the_fk_engine_give_back_their_source(tmp_path):
    distances_km, model = (
        2.5 * network.DISTANCES_KM + 100,
        LayeredModel(*np.transpose(network.LAYERS)),
    )
    place = network.DEPTH_KM, network.TENSOR_NM, distances_km, network.AZIMUTHS_DEG
    traces = network.velocity_m_s(model, *place, dt_s=1.0)
    network.save(network.stream(traces, distances_km=distances_km, dt_s=1.0), tmp_path)
    keys = network.search_job(type="surface-spectra", period_s=[8, 10, 12, 15, 20, 25, 30])
    del keys["data"][0]["window"]
    keys["grid"]["depth_km"] = {"start": 3, "stop": 15, "step": 1}
    result = run(keys, tmp_path, tmp_path)
    assert angle_to_equivalents_deg(result, network.TENSOR_NM) < 6
    assert result.best["depth_km"] == pytest.approx(network.DEPTH_KM, abs=1)
    assert result.best["mw"] == pytest.approx(network.MW, abs=0.03)


def test_two_ranks_measure_the_same(tmp_path, direct):
    event = job(tmp_path, np.repeat(direct, 3, axis=0))["event"]
    (tmp_path / "job.toml").write_text(
        f'kind = "spectra"\nmodel.layers = {reference_layers()}\n'
        'data = { files = "waveforms/*", unit = "m/s" }\n'
        + "".join(f"event.{key} = {value}\n" for key, value in event.items())
    )
    done = run_process("seishpc", "run", "job.toml", ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    run(tmp_path / "job.toml", tmp_path, tmp_path).close()
    assert_same_numbers(tmp_path / "1.h5", tmp_path / "job.h5")
