import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from seishpc.signal.defects import defect
from seishpc.signal.filters import BandPass
from seishpc.signal.instrument import flat_in
from seishpc.signal.noise import NoiseModel
from seishpc.signal.recording import Channel, Recording, Trace, ground_motion

BAND = BandPass(0.05, 0.2)


def sensor(channels, back_azimuth_deg=0.0):
    return Recording("XX.A..BH", 0, 0, 100, 0, back_azimuth_deg, tuple(channels))


def pointing(*directions):
    trace = Trace(0, 1, np.zeros(2))
    return [Channel(str(i), trace, flat_in("m"), *angles) for i, angles in enumerate(directions)]


def test_band_pass_is_scipys_butterworth_within_the_band():
    omega = 2 * np.pi * np.linspace(0.01, 0.16, 50)
    design = signal.butter(4, 2 * np.pi * np.array([0.05, 0.2]), "bandpass", analog=True)
    np.testing.assert_allclose(BAND(omega), signal.freqs(*design, omega)[1], rtol=5e-3)


@given(st.floats(0, 360), st.floats(0, 360), st.floats(70, 110), st.sampled_from([-90, 90]))
def test_rotation_matches_obspy(back_azimuth, first, gap, vertical):
    from obspy.signal.rotate import rotate2zne, rotate_ne_rt

    directions = [(0, vertical), (first, 0), (first + gap, 0)]
    arguments = [item for row, d in zip(np.eye(3), directions, strict=True) for item in (row, *d)]
    up, north, east = rotate2zne(*arguments)
    found = sensor(pointing(*directions), back_azimuth).rotation()
    np.testing.assert_allclose(
        list(found.values()), [up, *rotate_ne_rt(north, east, back_azimuth)], atol=1e-8
    )


def test_one_horizontal_gives_no_component():
    assert list(sensor(pointing((0, -90), (0, 0)), 130).rotation()) == ["Z"]


@pytest.mark.parametrize(("unit", "dt_s", "start_s"), [("m", 0.05, -100), ("cm/s", 0.025, -93.317)])
def test_any_rate_start_and_unit_give_the_same_motion(unit, dt_s, start_s):
    times_s = start_s + dt_s * np.arange(round(300 / dt_s))
    pulse_m = np.exp(-0.5 * (times_s - 20) ** 2)
    values = pulse_m if unit == "m" else -100 * (times_s - 20) * pulse_m
    channel = Channel("Z", Trace(start_s, dt_s, values + 7), flat_in(unit), 0, -90)
    found = ground_motion(sensor([channel]), BAND, BAND.highest_hz, 0.125, (-1e3, 1e3), (20, 5))
    omega = 2 * np.pi * np.fft.rfftfreq(8192, 0.125)
    spectrum = np.sqrt(2 * np.pi) * np.exp(-0.5 * omega**2 - 20j * omega) * BAND(omega)
    expected = np.fft.irfft(spectrum)[:801] / 0.125
    np.testing.assert_allclose(
        found["Z"].between(0, 100).values, expected, atol=1e-3 * expected.max()
    )


def wave_train():
    times_s = 0.02 * np.arange(10_000)
    return np.round(3e4 * np.sin(times_s / 3) * np.exp(-(((times_s - 100) / 30) ** 2)))


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda x: np.clip(x, -2e4, 2e4), "clipped"),
        (lambda x: 0 * x + 5, "dead"),
        (lambda x: np.where(np.arange(len(x)) == 5000, np.nan, x), "gap or NaN at 100.0 s"),
        (lambda x: np.where(abs(np.arange(len(x)) - 5000) < 50, 0, x), "gap filled"),
        (lambda x: x[:6000], "too short"),
    ],
)
def test_faults_are_named(change, expected):
    assert expected in defect(Trace(0, 0.02, change(wave_train())), 10, 190)


@pytest.mark.parametrize("scale", [1, 1e-3])
def test_smooth_peaks_and_coarse_counts_are_no_faults(scale):
    assert defect(Trace(0, 0.02, np.round(scale * wave_train())), 10, 190) is None


def test_drawn_noise_has_the_level_and_period_of_the_measured_noise():
    quiet = Trace(0, 0.125, 3e-7 * np.sin(2 * np.pi * 0.125 * np.arange(1600) / 7))
    model, rng = NoiseModel.measure(quiet, BAND, 400), np.random.default_rng(0)
    draws = np.array([model.draw(rng) for _ in range(300)])
    assert draws.std() == pytest.approx(quiet.values.std(), rel=0.1)
    peak = np.abs(np.fft.rfft(draws)).mean(axis=0).argmax()
    assert np.fft.rfftfreq(400, 0.125)[peak] == pytest.approx(1 / 7, abs=0.02)


@pytest.mark.parametrize(("quiet_s", "swell"), [(200, 0), (100, 100), (30, 0)])
def test_noise_before_an_event_is_measured_in_short_records_and_under_a_swell(quiet_s, swell):
    band, rng, ratios = BandPass(0.05, 0.2), np.random.default_rng(1), []
    times_s, taper_s = np.arange(0, 300, 0.5), min(quiet_s / 2, 20)
    expected = np.mean(np.abs(band(2 * np.pi * np.fft.rfftfreq(4096, 0.5))) ** 2)
    for _ in range(60):
        values = rng.standard_normal(600) + swell * np.sin(
            2 * np.pi * (times_s / 130 + rng.uniform())
        )
        channel = Channel("Z", Trace(0, 0.5, values), flat_in("m"), 0, -90)
        recording = Recording("A", 0, 0, 1, 0, 180, (channel,))
        trace = ground_motion(recording, band, band.highest_hz, 0.25, (0, 300), (taper_s, 0.5))["Z"]
        ratios.append(
            NoiseModel.before(trace, (0, quiet_s), taper_s, band, 200).variance / expected
        )
    assert np.mean(ratios) == pytest.approx(1, rel=0.3)
