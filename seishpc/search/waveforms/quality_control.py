"""Find traces that no source could explain, and weigh the kinds of window against each other.

One wild trace can outweigh a whole network in least squares. So the preliminary search caps the
energy of every trace, and each is then judged by its residual beside the motion expected there.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seishpc.arrays import Floats
from seishpc.groups import Exclusion
from seishpc.search.waveforms.windows import Window, WindowFit, fit_window

# A trace is weighted down once its residual exceeds both the expected motion and twice the
# network's median residual, and left out at half as much again.
_DOUBTFUL_RESIDUAL, _DOUBTFUL_PER_MEDIAN, _HOPELESS_PER_DOUBTFUL = 1.0, 2.0, 1.5
_TOO_SMALL = 0.2
_SAME_SHAPE = 0.7
_REVERSED_CORRELATION, _REVERSED_GAIN = 0.9, 0.1
# Theory is never better than this, so noise-free synthetics do not get all the weight.
_MINIMUM_UNEXPLAINED = 0.02


def balance(windows: Sequence[Window]) -> list[Window]:
    """Weights under which no trace has more energy than the median one of its kind."""
    balanced = list(windows)
    for members in _by_kind(windows):
        energies = [windows[index].weights * windows[index].energies for index in members]
        median = np.median(np.concatenate(energies))
        for index, energy in zip(members, energies, strict=True):
            weights = windows[index].weights / np.maximum(energy, median)
            balanced[index] = replace(windows[index], weights=weights)
    return balanced


def downweight_outliers(
    fits: Sequence[WindowFit], names: Sequence[str]
) -> tuple[list[Window], list[Exclusion]]:
    """The windows with new weights, and the traces whose weight was lowered."""
    windows, exclusions = [fit.window for fit in fits], []
    for members in _by_kind(windows):
        levels = _station_levels([fits[index] for index in members])
        sizes = [_sizes(fits[index], levels[windows[index].station]) for index in members]
        data, synthetic, residual = np.concatenate(sizes, axis=1)
        doubtful = max(_DOUBTFUL_RESIDUAL, _DOUBTFUL_PER_MEDIAN * np.median(residual))
        smallest = _TOO_SMALL * min(1.0, np.median(data) / np.median(synthetic))
        for index, size in zip(members, sizes, strict=True):
            window, factors = windows[index], []
            for component, one_size, correlation in zip(
                window.components, size.T, fits[index].correlations, strict=True
            ):
                factor, reason = _judge(one_size, correlation, doubtful, smallest)
                factors.append(factor)
                if factor < 1:
                    item = f"{names[window.station]} {window.label} {component}"
                    exclusions.append(Exclusion(item, reason, factor))
            windows[index] = replace(window, weights=window.weights * factors)
    return windows, exclusions


def looks_reversed(
    windows: Sequence[Window], greens: Sequence[Floats], tensor_nm: Floats
) -> list[tuple[int, str]]:
    """The stations and components that fit well upside down, and better than as they are.

    A shift of half a period hides a reversed trace, so its residual need not be large.
    """
    correlations = defaultdict(list)
    for window, functions in zip(windows, greens, strict=True):
        for row, component in enumerate(window.components):
            alone = replace(window, data=window.data[[row]], weights=np.ones(1))
            fits = [fit_window(alone, functions[[row]], 0, sign * tensor_nm) for sign in (1, -1)]
            correlations[window.station, component].append([fit.correlations[0] for fit in fits])
    means = {trace: np.mean(pairs, axis=0) for trace, pairs in correlations.items()}
    return [
        trace
        for trace, (upright, inverted) in means.items()
        if inverted > max(_REVERSED_CORRELATION, upright + _REVERSED_GAIN)
    ]


def weigh_kinds(
    windows: Sequence[Window], fits: Sequence[WindowFit], kind_weights: Sequence[float]
) -> list[Window]:
    """Scale each kind of window to chi-square: its misfit becomes its count of independent data."""
    scaled = list(windows)
    for members in _by_kind(windows):
        energy = sum(windows[i].weights @ windows[i].energies for i in members)
        misfit = sum(windows[i].weights @ _energies(fits[i])[2] for i in members)
        samples = sum(windows[i].independent_samples.sum() for i in members)
        if energy > 0:
            factor = samples / np.clip(misfit, _MINIMUM_UNEXPLAINED * energy, energy)
            for index in members:
                weights = windows[index].weights * factor * kind_weights[windows[index].kind]
                scaled[index] = replace(windows[index], weights=weights)
    return scaled


def _by_kind(windows: Sequence[Window]) -> list[list[int]]:
    kinds = sorted({window.kind for window in windows})
    return [[i for i, window in enumerate(windows) if window.kind == kind] for kind in kinds]


def _energies(fit: WindowFit) -> Floats:
    """Of the data, the synthetic and the residual, shaped (3, component)."""
    traces = np.array([fit.data, fit.synthetic, fit.data - fit.synthetic])
    return fit.window.dt_s * np.square(traces).sum(axis=2)


def _station_levels(fits: Sequence[WindowFit]) -> dict[int, float]:
    """The mean energy of each station's synthetics."""
    energies = defaultdict(list)
    for fit in fits:
        energies[fit.window.station].extend(_energies(fit)[1])
    return {station: float(np.mean(values)) for station, values in energies.items()}


def _sizes(fit: WindowFit, station_level: float) -> Floats:
    """Those amplitudes over the expected one.

    A nodal trace is small and uncertain. It is held against what a typical mechanism would give,
    or against the station's other components.
    """
    energies = _energies(fit)
    expected = np.maximum(energies[1], 0.5 * np.maximum(fit.typical_energies, station_level))
    return np.sqrt(energies / np.maximum(expected, np.finfo(float).tiny))


def _judge(size: Floats, correlation: float, doubtful: float, smallest: float) -> tuple[float, str]:
    data, synthetic, residual = size
    if synthetic >= 1 and data < smallest:
        return 0.0, f"dead or wrongly scaled: {data:.2g} of the expected amplitude"
    if residual <= doubtful:
        return 1.0, ""
    factor = 0.0 if residual > _HOPELESS_PER_DOUBTFUL * doubtful else (doubtful / residual) ** 4
    if correlation > _SAME_SHAPE:
        return factor, f"wrongly scaled or amplified: {data:.3g} times the expected amplitude"
    return factor, f"disturbed: its residual is {residual:.3g} times the expected motion"
