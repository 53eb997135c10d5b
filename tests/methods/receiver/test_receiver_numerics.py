"""The receiver methods as functions of data, without a job."""

import numpy as np
import pytest

from seishpc.earth.layered import LayeredModel
from seishpc.methods.receiver.deconvolution import receiver_functions
from seishpc.methods.receiver.h_kappa import HKappa, stack_h_kappa
from seishpc.methods.receiver.incident import Incidence
from seishpc.methods.receiver.layer_search import LayerAxis, LayerGrid, search_layers
from seishpc.methods.receiver.response import plane_wave_response
from seishpc.search.waveforms.windows import Window
from seishpc.signal.damped import real_frequencies
from seishpc.signal.filters import BandPass

CRUST = LayeredModel([40, 0], [6.0, 8.1], [3.5, 4.7], [2.6, 3.2])


@pytest.mark.parametrize("level", [None, 1e-4])
def test_spikes_at_the_times_of_a_crust_stack_to_that_crust(level):
    times_s = 0.05 * np.arange(-200, 800)
    # P, Ps, PpPs and PpSs of CRUST at 0.06 s/km, from the vertical slownesses by hand.
    spikes = {0: 0.4, 4.95: 0.15, 17.39: 0.1, 22.35: -0.1}

    def pulse(delay_s):
        return np.exp(-np.square((times_s - delay_s) / 0.3))

    data = np.array([pulse(0), sum(height * pulse(t) for t, height in spikes.items())])
    window = Window(0, 0, "P", BandPass(0.05, 1), "ZR", -10, 0.05, 0, data, np.ones(2), ())
    functions = receiver_functions(
        [Incidence("a", "P", 0.06, 60, 0)], [window], times_s, 2.5, level
    )
    heights = np.interp(list(spikes), times_s, functions.radial[0])
    assert heights == pytest.approx(list(spikes.values()), abs=0.005)
    assert np.isnan(functions.transverse).all()

    def stack(last_km):
        axes = np.arange(30, last_km + 0.1, 0.5), np.arange(1.6, 1.9, 0.005)
        return stack_h_kappa(functions, HKappa(*axes, 6.0, (0.6, 0.3, 0.1)))

    assert stack(50).maximum == pytest.approx({"thickness_km": 40, "vp_vs": 6 / 3.5}, abs=0.005)
    assert stack(50).edges == [] and stack(39.5).edges == ["thickness_km"]


def test_layer_search_tells_known_values_from_unresolved_ones_and_those_on_the_edge():
    def residuals(model):
        thickness = np.array([36.9, 37.1]) - model.thickness_km[0]
        return [np.tile([one, 4 - model.vs_km_s[0]], 40) / 100 for one in thickness]

    nodes = {"thickness_km": [30, 35, 40], "vp_km_s": [6, 6.5, 7], "vs_km_s": [3.4, 3.6]}
    axes = [LayerAxis(0, name, np.array(values, float)) for name, values in nodes.items()]
    solution = search_layers(LayerGrid(CRUST, axes), residuals)
    assert list(solution.best.values()) == pytest.approx(
        [37, np.nan, np.nan], abs=0.01, nan_ok=True
    )
    assert list(solution.intervals) == ["layer1_thickness_km"]
    assert solution.misfits.shape == (3, 3, 2) and solution.on_edge[2]
    assert "layer1_vs_km_s, 3.6, is on the edge" in solution.warnings[-1]


def test_a_free_surface_doubles_sh():
    frequencies, half_space = real_frequencies(50, 0.1), LayeredModel(0, 6, 3.5, 2.7)
    pulse = np.exp(-np.square(frequencies.omega) / 2)
    found = plane_wave_response(half_space, "SH", [0.05, 0.1], frequencies, pulse, (-10, 0.1, 200))
    np.testing.assert_allclose(found.transfer[:, 2], 2)
    np.testing.assert_allclose(found.traces[:, 2, 100], 2 / np.sqrt(2 * np.pi), rtol=1e-4)
