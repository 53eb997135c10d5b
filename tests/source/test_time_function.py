import numpy as np
import pytest

from seishpc.source import time_function

TIME_S = np.linspace(0, 40, 400_001)
SHAPES = {
    "gaussian": ((0.7,), np.exp(-0.5 * ((TIME_S - 9) / 0.7) ** 2)),
    "triangle": ((3,), np.interp(TIME_S, [0, 1.5, 3], [0, 1, 0])),
    "trapezoid": ((1, 2, 4), np.interp(TIME_S, [0, 1, 3, 7], [0, 1, 1, 0])),
    "exponential": ((1.5,), np.exp(-TIME_S / 1.5)),
    "brune": ((0.2,), TIME_S * np.exp(-2 * np.pi * 0.2 * TIME_S)),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_spectrum_is_the_transform_of_the_pulse_about_its_centroid(shape):
    sizes, pulse = SHAPES[shape]
    pulse = pulse / np.trapezoid(pulse, TIME_S)
    delay_s = TIME_S - np.trapezoid(pulse * TIME_S, TIME_S)
    omega = np.array([0, 0.3 - 0.05j, 2.1, 7 - 0.2j])
    expected = np.trapezoid(pulse * np.exp(-1j * omega[:, None] * delay_s), TIME_S)
    np.testing.assert_allclose(getattr(time_function, shape)(omega, *sizes), expected, atol=1e-6)
