import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seishpc.signal import narrow_band

TIMES_S = 0.5 * np.arange(8000)
PERIODS_S = np.array([10.0, 15, 20, 40, 60])


def test_a_wavelet_gives_back_its_envelope():
    bell = np.exp(-(((TIMES_S - 2000) / 200) ** 2))
    analytic = narrow_band.analytic_signal(bell * np.cos(0.3 * TIMES_S))
    np.testing.assert_allclose(analytic, bell * np.exp(0.3j * TIMES_S), atol=1e-9)


@given(st.floats(5, 60))
def test_a_sinusoid_gives_back_its_period(period_s):
    analytic = narrow_band.analytic_signal(np.sin(2 * np.pi * TIMES_S / period_s))
    found_s = narrow_band.instantaneous_period_s(analytic, 0.5)[3000:5000]
    assert np.median(found_s) == pytest.approx(period_s, rel=1e-3)
    band = narrow_band.gaussian_filter_bank(analytic.real, 0.5, period_s, 25)[0]
    found_s = narrow_band.instantaneous_period_s(band, 0.5)[3000:5000]
    np.testing.assert_allclose(found_s, period_s, rtol=1e-3)


@pytest.mark.parametrize("slope_s2", [0, -600])
def test_a_pulse_gives_back_its_flat_spectrum_even_when_dispersed(slope_s2):
    omega = 2 * np.pi * np.fft.rfftfreq(len(TIMES_S), 0.5)
    spectrum = 3.0 * np.exp(-1j * (2500 * omega + slope_s2 * omega**2 / 2) - (omega / 2) ** 8)
    bands = narrow_band.gaussian_filter_bank(np.fft.irfft(spectrum) / 0.5, 0.5, PERIODS_S, 25)
    per_period = -slope_s2 * 2 * np.pi / PERIODS_S**2
    found = narrow_band.spectral_amplitude(np.abs(bands).max(axis=1), PERIODS_S, 25, per_period)
    np.testing.assert_allclose(found, 3.0, rtol=0.01)
