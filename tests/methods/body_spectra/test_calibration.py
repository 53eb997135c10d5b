import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import impulse

from seishpc.errors import InputError
from seishpc.job.context import Context
from seishpc.methods.body_spectra.job.seismograph import SeismographConfig

HERTZ = 1 / np.array([100, 50, 30, 20, 10])
TIMES_S = np.arange(0, 200.0)


def denominator(period_s=30, damping=1.0, coupling=0.0):
    """A seismometer that drives a galvanometer of 100 s, and is driven back by it."""
    first, second = 2 * np.pi / period_s, 2 * np.pi / 100
    apart = np.polymul([1, 2 * damping * first, first**2], [1, 2 * second, second**2])
    return np.polysub(apart, [4 * damping * first * second * coupling, 0, 0])


def pulse_of(polynomial):
    pulse = impulse(([1], polynomial), T=TIMES_S)[1]
    return pulse / pulse.max()


def response_of(polynomial):
    s = 2j * np.pi * np.append(HERTZ, np.geomspace(1e-3, 1, 3000))
    shape = s**3 / np.polyval(polynomial, s)
    return 1500 * shape[: len(HERTZ)] / np.abs(shape).max()


@pytest.fixture(scope="module")
def calibrate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibration")

    def calibrate(times_s, trace):
        rows = [f"{time_s},{value}" for time_s, value in zip(times_s, trace, strict=True)]
        (folder / "pulse.csv").write_text("\n".join(["time_s,trace", *rows]))
        section = SeismographConfig(magnification=1500, calibration="pulse.csv")
        return section.load(Context("job", folder), "seismograph")(HERTZ)

    return calibrate


@settings(max_examples=15)
@given(st.floats(12, 35), st.floats(0.5, 1.6), st.floats(0, 0.2), st.sampled_from([-0.04, 70]))
def test_any_damping_coupling_scale_and_start_give_the_response(
    calibrate, period_s, damping, coupling, scale
):
    polynomial = denominator(period_s, damping, coupling)
    trace = 3 + scale * np.append(np.zeros(12), pulse_of(polynomial))
    found = calibrate(500 + np.arange(len(trace)), trace)
    assert found == pytest.approx(response_of(polynomial), rel=2e-3)


def test_a_noisy_pulse_that_is_read_unevenly_and_cut_short(calibrate):
    rng = np.random.default_rng(1)
    kept = np.unique(np.round(np.geomspace(1, 110, 150)).astype(int)) - 1
    trace = pulse_of(denominator())[kept] + 0.002 * rng.standard_normal(len(kept))
    assert calibrate(TIMES_S[kept], trace) == pytest.approx(response_of(denominator()), rel=0.06)


def test_what_four_poles_cannot_follow_is_measured(calibrate):
    echo = 1 + 0.08 * np.exp(-2j * np.pi * HERTZ * 60)
    pulse = np.pad(pulse_of(denominator()), (0, 60))
    ratio = calibrate(np.arange(260), pulse + 0.08 * np.roll(pulse, 60)) / response_of(
        denominator()
    )
    assert np.abs(ratio / ratio[0])[:4] == pytest.approx(np.abs(echo / echo[0])[:4], rel=0.01)


@pytest.mark.parametrize(
    ("times_s", "trace", "words"),
    [
        (TIMES_S[::-1], pulse_of(denominator()), "line 3: the time is not later"),
        (TIMES_S[:9], TIMES_S[:9], "15 or more points"),
        (TIMES_S, 0 * TIMES_S, "show no pulse"),
        (TIMES_S[:30], pulse_of(denominator())[:30], "pulse.csv: the pulse is cut off"),
        (TIMES_S, np.sign(np.sin(TIMES_S / 9) + 0.5 * np.sin(TIMES_S)), "pulse.csv: this is no"),
    ],
)
def test_what_is_no_pulse_is_refused(calibrate, times_s, trace, words):
    with pytest.raises(InputError, match=words):
        calibrate(times_s, trace)
