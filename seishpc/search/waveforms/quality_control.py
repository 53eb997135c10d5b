"""Find traces that no source could explain, and weigh the kinds of window against each other.

One wild trace can outweigh a whole network in least squares. So the preliminary search caps the
energy of every trace, and each is then judged by its residual beside the motion expected there.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.groups import Exclusion
from seishpc.search.waveforms.windows import Window, WindowFit, fit_window

# A trace is weighted down once its residual exceeds both the expected motion and twice the
# network's median residual, and left out at half as much again.
_DOUBTFUL_RESIDUAL, _DOUBTFUL_PER_MEDIAN, _HOPELESS_PER_DOUBTFUL = 1.0, 2.0, 1.5
_TOO_SMALL = 0.2
_FAINT, _FEWEST_COMPARED = 0.1, 5
_SAME_SHAPE = 0.7
_REVERSED_CORRELATION, _REVERSED_GAIN = 0.9, 0.1
# Theory is never better than this, so noise-free synthetics do not get all the weight.
_MINIMUM_UNEXPLAINED = 0.02
# Even in a good band the velocity model leaves this fraction of a typical trace unexplained.
_MODEL_ERROR = 0.1
# Signal is told from noise where it has twice its amplitude.
CLEAR_SIGNAL_TO_NOISE = 2.0
_LISTED_NOISE_WEIGHT = 0.25
_NOISE_MARGIN = 2.0  # times the noise measured, which is itself uncertain
_STUDENT_FREEDOMS = 3
# In recorded earthquakes the errors of two paths have this correlation where their stations are
# close, and lose it as they part by this fraction of their distance from the source.
_SHARED_ERROR, _SHARED_WITHIN = 0.4, 0.5


def signal_to_noise(windows: Sequence[Window]) -> Floats:
    """The ratio of rms amplitudes of each trace, NaN where the noise could not be measured."""
    energies = np.concatenate([window.energies for window in windows])
    noise = np.concatenate([window.noise_energies for window in windows])
    return np.sqrt(energies / np.where(noise > 0, noise, np.nan))


def balance(windows: Sequence[Window]) -> list[Window]:
    """Weights under which noise counts little, and no trace more than the median of its kind."""
    balanced = list(windows)
    for members in _by_kind(windows):
        own = [windows[index] for index in members]
        energies = np.concatenate([window.weights * window.energies for window in own])
        clear = ~(signal_to_noise(own) < CLEAR_SIGNAL_TO_NOISE)
        median = np.median(energies[clear] if clear.any() else energies)
        for index, window in zip(members, own, strict=True):
            level = np.maximum(window.weights * window.energies, median)
            level += window.weights * window.noise_energies / _MODEL_ERROR
            balanced[index] = replace(window, weights=window.weights / level)
    return balanced


def weigh_variances(
    windows: Sequence[Window], fits: Sequence[WindowFit], names: Sequence[str]
) -> tuple[list[Window], list[Exclusion]]:
    """Weights by the inverse of each trace's variance: that of the model, plus its own noise.

    The model's error is in proportion to the motion expected there. Traces that lose most of
    their weight to noise are listed.
    """
    weighted, exclusions = list(windows), []
    for members in _by_kind(windows):
        typical = _station_levels([fits[index] for index in members], typical=True)
        for index in members:
            window = windows[index]
            expected = (typical[window.station] + _energies(fits[index])[1]) / 2
            factors = 1 / (1 + window.noise_energies / (_MODEL_ERROR * expected))
            levels = 1 if window.spreading is None else window.spreading * expected
            weighted[index] = replace(window, weights=window.weights * factors / levels)
            for row in np.flatnonzero((factors < _LISTED_NOISE_WEIGHT) & (window.weights > 0)):
                item = f"{names[window.station]} {window.label} {window.components[row]}"
                ratio = np.sqrt(window.noise_energies[row] / expected[row])
                reason = f"noisy: its noise is {ratio:.2g} times the expected motion"
                exclusions.append(Exclusion(item, reason, float(factors[row])))
        if windows[members[0]].spreading is not None:
            factors = _student_factors([weighted[n] for n in members], [fits[n] for n in members])
            for index, factor in zip(members, factors, strict=True):
                weighted[index] = replace(weighted[index], weights=weighted[index].weights * factor)
    return weighted, exclusions


def _student_factors(windows: Sequence[Window], fits: Sequence[WindowFit]) -> Floats:
    """Some paths are far worse than others, so residuals follow Student's t and not Gauss."""
    counts = np.array([np.count_nonzero(window.weights) for window in windows])
    sums = [window.weights @ _energies(fit)[2] for window, fit in zip(windows, fits, strict=True)]
    residuals = sums / np.maximum(counts, 1)
    median = np.median(residuals[counts > 0]) if counts.any() else 0
    ratios = np.maximum(residuals / (median or np.inf), 1)
    return (_STUDENT_FREEDOMS + 1) / (_STUDENT_FREEDOMS + ratios)


def weigh_neighbours(windows: Sequence[Window], places_km: Complexes) -> list[Window]:
    """Lower the weights of stations that share a path, so that a cluster cannot outvote the rest.

    `places_km` are the stations' north + i east from the source. Each weight is divided by the
    sum of that station's correlations, which stands in for the inverse of their matrix. Weights
    that a job has scaled by distance stay.
    """
    weighted = list(windows)
    for members in _by_kind(windows):
        used = [n for n in members if windows[n].weights.any() and windows[n].spreading is not None]
        used_km = places_km[sorted({windows[index].station for index in used})]
        for index in used:
            own_km = places_km[windows[index].station]
            apart = 2 * np.abs(used_km - own_km) / (np.abs(used_km) + abs(own_km) + 1e-9)
            shared = np.exp(-np.square(apart / _SHARED_WITHIN)).sum()
            factor = 1 / (1 + _SHARED_ERROR * (shared - 1))
            weighted[index] = replace(windows[index], weights=windows[index].weights * factor)
    return weighted


def downweight_outliers(
    fits: Sequence[WindowFit], names: Sequence[str]
) -> tuple[list[Window], list[Exclusion]]:
    """The windows with new weights, and the traces whose weight was lowered."""
    windows, exclusions = [fit.window for fit in fits], []
    faint: dict[int, float] = {}
    for members in _by_kind(windows):
        faint |= _faint_stations([fits[index] for index in members])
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
                if (level := faint.get(window.station)) is not None:
                    factor = 0.0
                    reason = (
                        f"wrongly scaled: the whole station has {level:.2g} of the usual motion"
                    )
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


def _station_levels(fits: Sequence[WindowFit], typical: bool = False) -> dict[int, float]:
    """The mean energy of each station's synthetics, or of those of a typical mechanism."""
    energies: dict[int, list[float]] = defaultdict(list)
    for fit in fits:
        energies[fit.window.station].extend(fit.typical_energies if typical else _energies(fit)[1])
    return {station: float(np.mean(values)) for station, values in energies.items()}


def _faint_stations(fits: Sequence[WindowFit]) -> dict[int, float]:
    """Those with far less motion on Z, R and T than the network has for its distances.

    A search would turn a node towards such a station, and then find nothing wrong with it. But
    Rayleigh and Love waves are seldom that small together.
    """
    sums: dict[int, Floats] = defaultdict(lambda: np.zeros(3))
    for fit in fits:
        sums[fit.window.station] += (
            _energies(fit)[0].sum(),
            fit.typical_energies.sum(),
            len(fit.data),
        )
    levels = {n: np.sqrt(data / usual) for n, (data, usual, count) in sums.items() if count == 3}
    if len(levels) < _FEWEST_COMPARED:
        return {}
    median = np.median(list(levels.values()))
    return {n: level / median for n, level in levels.items() if level < _FAINT * median}


def _sizes(fit: WindowFit, station_level: float) -> Floats:
    """Those amplitudes over the expected one.

    A nodal trace is small and uncertain. It is held against what a typical mechanism would give,
    or against the station's other components.
    """
    energies = _energies(fit)
    expected = np.maximum(energies[1], 0.5 * np.maximum(fit.typical_energies, station_level))
    # Noise that was there before the event is no fault of a trace, and has a weight of its own.
    energies[2] = np.maximum(energies[2] - _NOISE_MARGIN * fit.window.noise_energies, 0)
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
