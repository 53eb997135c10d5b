"""Noisy P waves under crusts unlike the assumed one, for the intervals of their thickness."""

import numpy as np
from scipy import fft

from seishpc.earth.layered import LayeredModel
from seishpc.greens.plane_wave import receiver_response
from seishpc.methods.receiver.deconvolution import receiver_functions
from seishpc.methods.receiver.h_kappa import HKappa, stack_h_kappa
from seishpc.methods.receiver.incident import Incidence, IncidentRecord, ReceiverFit
from seishpc.methods.receiver.layer_search import LayerAxis, LayerGrid, search_layers
from seishpc.search.waveforms.windows import Window
from seishpc.signal.filters import BandPass

STYLES = "uniform", "gradient", "sediment"
BAND = BandPass(0.05, 1.25)
ASSUMED = LayeredModel([35, 0], [6.3, 8.1], [3.6, 4.6], [2.75, 3.3])
GRID = HKappa(np.arange(20, 60.1, 0.25), np.linspace(1.6, 2, 81), 6.3, (0.6, 0.3, 0.1))
_DT_S, _SAMPLES = 0.1, 2048


def crust(style, rng):
    """The model, its thickness in km, and its vp/vs as the ratio of the vertical times."""
    total_km, vp_vs = rng.uniform(27, 48), rng.uniform(1.68, 1.86)
    thickness_km, vp_km_s = np.full(6, total_km / 6), np.full(6, rng.normal(6.3, 0.2))
    if style != "uniform":
        vp_km_s += rng.uniform(0.2, 0.7) * np.linspace(-1, 1, 6) + rng.normal(0, 0.12, 6)
    vs_km_s = vp_km_s / vp_vs
    if style == "sediment":
        thickness_km = np.append(rng.uniform(0.3, 2), thickness_km)
        vp_km_s = np.append(rng.uniform(3, 4.5), vp_km_s)
        vs_km_s = np.append(vp_km_s[0] / rng.uniform(1.8, 2.3), vs_km_s)
    columns = [*thickness_km, 0], [*vp_km_s, 8.1], [*vs_km_s, 4.6], [*(0.77 + 0.32 * vp_km_s), 3.3]
    ratio = (thickness_km / vs_km_s).sum() / (thickness_km / vp_km_s).sum()
    return LayeredModel(*columns), {"thickness_km": thickness_km.sum(), "vp_vs": ratio}


def records(model, count, rng, band=BAND):
    """Each has a source of a few pulses, microseisms, and a coda that the P wave scatters."""
    hertz, times_s = fft.rfftfreq(_SAMPLES, _DT_S), _DT_S * np.arange(_SAMPLES) - 60
    omega, kept = 2 * np.pi * hertz, slice(500, 1001)
    microseism = 0.2 + np.exp(-np.square(np.log((hertz + 1e-6) / 0.2) / 0.5))
    found = []
    for event in range(count):
        p = rng.uniform(0.042, 0.078)
        pulse = np.exp(-1j * np.outer(omega, [0, *rng.uniform(0.5, 4, 2)]))
        pulse = pulse @ [1, *rng.normal(0, 0.4, 2)] * band(omega)
        pulse *= np.exp(-np.square(omega * rng.uniform(0.15, 0.4)))
        spectra = receiver_response(model, "P", p, omega)[:2] * np.exp(-60j * omega)
        coda = rng.standard_normal((2, _SAMPLES)) * (times_s > 0.5) * np.exp(-np.abs(times_s) / 25)
        spectra += 0.012 * np.abs(spectra[0]).mean() * fft.rfft(coda)
        signal = fft.irfft(spectra * pulse)
        noise = fft.irfft(fft.rfft(rng.standard_normal((2, _SAMPLES))) * microseism * band(omega))
        data = signal + noise / noise.std() * np.abs(signal).max() / np.exp(rng.uniform(2.5, 4.5))
        window = Window(0, 0, "P", band, "ZR", -10, _DT_S, 0, data[:, kept], np.ones(2), ())
        found.append((Incidence(str(event), "P", p, 60, 0), window))
    return found


def station_stack(seed, style, count):
    """The H-kappa stack of `count` events, and the truth."""
    rng = np.random.default_rng([seed, STYLES.index(style), count])
    model, truth = crust(style, rng)
    incidences, windows = map(list, zip(*records(model, count, rng), strict=True))
    functions = receiver_functions(incidences, windows, _DT_S * np.arange(-100, 401))
    return stack_h_kappa(functions, GRID), truth


def station_search(seed, style, count):
    """The grid search over one layer's thickness and vs, and the true thickness in km."""
    rng = np.random.default_rng([seed, STYLES.index(style), count])
    model, truth = crust(style, rng)
    pairs = records(model, count, rng, BandPass(0.05, 0.4))
    fit = ReceiverFit([IncidentRecord(*pair, 0.0, (-3, 9)) for pair in pairs], np.ones(count))
    axes = [
        LayerAxis(0, "thickness_km", np.arange(20, 57, 2.0)),
        LayerAxis(0, "vs_km_s", np.linspace(3.1, 4, 6)),
    ]
    return search_layers(LayerGrid(ASSUMED, axes), fit), truth["thickness_km"]
