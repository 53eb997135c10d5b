import numpy as np
import pytest

from seishpc.signal.attenuation import effective_q, t_star_operator
from seishpc.signal.wwssn import wwssn

DT_S, SAMPLES = 0.01, 2**17
HERTZ = np.fft.rfftfreq(SAMPLES, DT_S)


def test_pulse_has_unit_area_a_sharp_front_and_a_slow_tail():
    pulse = np.roll(np.fft.irfft(t_star_operator(2 * np.pi * HERTZ, 1.0)), 500) / DT_S
    peak, high = pulse.argmax(), np.flatnonzero(pulse > pulse.max() / 2)
    assert pulse.sum() * DT_S == pytest.approx(1)
    assert pulse.max() == pytest.approx(0.567, abs=0.005)
    assert len(high) * DT_S == pytest.approx(1.27, abs=0.05)
    assert high[-1] - peak > 1.3 * (peak - high[0])
    assert np.abs(pulse[: peak - 150]).max() < 1e-5


def test_q_above_the_puget_sound_earthquake():
    assert effective_q(1 / 3, 17, 0.75) == pytest.approx(65, abs=0.5)


@pytest.mark.parametrize("period_s", [15, 30])
def test_seismograph_has_unit_gain_and_follows_a_sudden_step(period_s):
    instrument = wwssn(f"wwssn-{period_s}-100")
    assert abs(instrument(1 / period_s)) == pytest.approx(1)
    pulse = np.fft.irfft(instrument(HERTZ) * np.exp(-((HERTZ / 5) ** 2)))
    assert pulse[20] > 0.8 * np.abs(pulse).max()
    assert np.abs(pulse[-1000:-50]).max() < 1e-6 * pulse[20]
