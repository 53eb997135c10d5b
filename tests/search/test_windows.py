from dataclasses import replace

import numpy as np
import pytest

from seishpc.search.waveforms.quality_control import weigh_neighbours
from seishpc.search.waveforms.windows import LagTables, Window, fit_window
from seishpc.signal.filters import BandPass
from seishpc.source.tensor import double_couple

BAND = BandPass(0.05, 0.2)


def random_window(rng, station, samples, lags, components):
    data, weights = rng.normal(size=(len(components), samples)), rng.uniform(size=len(components))
    window = Window(station, 0, "body", BAND, components, 0.0, 0.125, lags, data, weights, ())
    return window, 1e-20 * rng.normal(size=(len(components), 6, samples + 2 * lags))


@pytest.mark.kernel
def test_tables_give_the_misfit_of_shifted_seismograms():
    rng = np.random.default_rng(4)
    shapes = [(0, 60, 7, "ZR"), (0, 45, 0, "T"), (2, 900, 70, "ZRT"), (0, 30, 3, "Z")]
    windows, greens = zip(*(random_window(rng, *shape) for shape in shapes), strict=True)
    tensors, moment_nm = double_couple(*rng.uniform(0, 90, (3, 70))), 3e19
    expected = np.zeros((3, len(tensors)))
    for window, functions in zip(windows, greens, strict=True):
        for trial, unit_tensor in enumerate(tensors):
            synthetic = moment_nm * unit_tensor @ functions
            shifted = np.lib.stride_tricks.sliding_window_view(synthetic, window.samples, axis=1)
            weights = window.dt_s * window.weights[:, None] * window.taper**2
            best = np.einsum("clt,ct->l", shifted, weights * window.data).argmax()
            expected[window.station, trial] += (
                weights * (window.data - shifted[:, best]) ** 2
            ).sum()
    found = LagTables(windows, greens, 3)(tensors).at(moment_nm)
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_late_data_give_a_positive_shift():
    window, greens = random_window(np.random.default_rng(1), 0, 80, 10, "Z")
    source = double_couple(10, 60, 30)
    window.data[:] = (source @ greens)[:, 10 - 4 :][:, :80]
    assert fit_window(window, greens, 0.0, source).shift_s == 4 * window.dt_s


@pytest.mark.kernel
def test_every_fourth_sample_of_band_passed_traces_gives_the_same_misfits():
    rng = np.random.default_rng(2)
    window, greens = random_window(rng, 0, 400, 11, "ZR")
    gains = BAND(2 * np.pi * np.fft.rfftfreq(1024, window.dt_s))
    greens = np.fft.irfft(np.fft.rfft(greens, 1024) * gains)[..., :422]
    window.data[:] = 1e19 * double_couple(10, 60, 30) @ greens[..., 3:403]
    tensors = double_couple(*rng.uniform(0, 90, (3, 50)))
    whole, thinned = (LagTables([window], [greens[..., ::n]], 1, n)(tensors) for n in (1, 4))
    np.testing.assert_allclose(thinned.at(1e19), whole.at(1e19), rtol=1e-3)


def test_a_cluster_of_stations_weighs_as_much_as_a_few():
    window, _ = random_window(np.random.default_rng(0), 0, 40, 0, "Z")
    windows = [replace(window, station=n, weights=np.ones(1), spreading=1.0) for n in range(22)]
    places_km = np.append(100 + np.arange(20) / 10, [-100, 100j])
    weights = np.concatenate([one.weights for one in weigh_neighbours(windows, places_km)])
    assert weights[20:] == pytest.approx(1, abs=0.01)
    assert 2 < weights[:20].sum() < 3
    stated = [replace(one, spreading=None) for one in windows]
    assert all(one.weights == 1 for one in weigh_neighbours(stated, places_km))
