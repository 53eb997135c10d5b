"""A seismograph's response from its calibration pulse: Teng (1966), section 4.2.

The pulse answers a step in the force on the mass, which is a step in the ground's acceleration.
So the response to displacement is the pulse's spectrum times s^3, which drowns in noise at short
periods. There the response is that of four poles fitted to the pulse. They cover any damping and
coupling of a seismometer and a galvanometer.
"""

from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.errors import InputError
from seishpc.signal.instrument import PolesZeros

_MIN_SIGNAL_TO_NOISE = 30.0
_LARGEST_MISFIT_FRACTION = 0.05  # root mean square, of the peak
_LARGEST_END_FRACTION, _RESTING_FRACTION = 0.5, 0.002
_NODES = 400


@dataclass(frozen=True, eq=False)
class CalibratedResponse:
    """Its gain is arbitrary, and upward motion begins upward."""

    poles: Complexes
    nodes_hz: Floats
    measured_over_fitted: Complexes  # at the nodes; 1 at the last, where noise takes over

    def __call__(self, frequencies_hz: Floats) -> Complexes:
        s = 2j * np.pi * np.asarray(frequencies_hz)
        measured = np.interp(frequencies_hz, self.nodes_hz, self.measured_over_fitted)
        return s**3 * measured * _spectrum(self.poles, frequencies_hz)

    @property
    def periods_s(self) -> Floats:
        return 2 * np.pi / np.abs(self.poles)


def calibrated_response(times_s: Floats, trace: Floats) -> CalibratedResponse:
    """Times rise, evenly or not. The pulse may point either way, from any level and start."""
    poles, onset_s, residual, peak = _fitted(times_s, trace)
    misfit = np.sqrt(np.mean(residual**2)) / peak
    if not misfit < _LARGEST_MISFIT_FRACTION:
        raise InputError(
            f"this is no calibration pulse: the best seismograph misses it by {misfit:.0%} of its "
            "peak. Give the answer to one step of the current, from rest."
        )
    pulse = _pulse(poles, times_s - onset_s)
    if pulse[-1] > _LARGEST_END_FRACTION * peak:
        raise InputError("the pulse is cut off. Give it until it has nearly come to rest.")
    # The fit has moved the level to hide some of its misfit.
    at_rest = np.abs(pulse) < _RESTING_FRACTION * peak
    residual -= residual[at_rest].mean() if at_rest.any() else 0
    steps_s = np.gradient(times_s)
    # Third differences hold 20 times the variance of noise, and little of a smooth misfit.
    noise = np.std(np.diff(residual, 3)) * np.sqrt(steps_s @ steps_s / 20)
    trials_hz = np.geomspace(0.1 / np.ptp(times_s), 0.25 / steps_s.max(), _NODES)
    clear = np.abs(_spectrum(poles, trials_hz)) > _MIN_SIGNAL_TO_NOISE * noise
    nodes_hz = np.linspace(0, trials_hz[clear].max(initial=trials_hz[0]), _NODES)
    s = 2j * np.pi * nodes_hz
    # Only the residual is summed, so the fitted tail stands in for what was not digitized.
    rest = np.array([np.exp(-one * (times_s - onset_s)) @ (residual * steps_s) for one in s])
    fading = np.sin(np.pi / 2 * np.minimum(3 * (1 - nodes_hz / nodes_hz[-1]), 1)) ** 2
    return CalibratedResponse(poles, nodes_hz, 1 + fading * rest / _spectrum(poles, nodes_hz))


def _fitted(times_s: Floats, trace: Floats) -> tuple[Complexes, float, Floats, float]:
    """The poles and the onset, then the residual and the peak in the units of `_pulse`."""
    from scipy.optimize import least_squares

    height = np.abs(trace - trace[0])
    top = int(height.argmax())
    half = np.flatnonzero(height[: top + 1] <= height[top] / 2)[-1]
    rise_s = max(times_s[top] - times_s[half], np.diff(times_s).min())

    def parts(values: Floats) -> tuple[Complexes, float]:
        omega, damping = np.exp(values[:4]).reshape(2, 2)
        # Poles that coincide would divide by zero.
        spread = np.sqrt(damping**2 - 1 + 1e-7j)
        poles = np.append(omega * (spread - damping), omega * (-spread - damping))
        return poles / rise_s, float(times_s[top] + values[4] * rise_s)

    def fit(values: Floats) -> tuple[Floats, Floats]:
        poles, onset_s = parts(values)
        pulse = _pulse(poles, times_s - onset_s)
        basis = np.column_stack([pulse / max(np.abs(pulse).max(), 1e-300), np.ones_like(pulse)])
        gain, level = np.linalg.lstsq(basis, trace / height[top])[0]
        return trace / height[top] - basis @ [gain, level], np.array([gain, pulse.max()])

    fits = [
        least_squares(lambda values: fit(values)[0], [*np.log(start), -1.8], bounds=(-6, 6))
        for start in ([3, 1, 0.9, 1.1], [5, 0.6, 0.7, 0.8], [2, 1.5, 0.5, 1.5])
    ]
    best = min(fits, key=lambda one: one.cost).x
    residual, (gain, peak) = fit(best)
    return *parts(best), residual * peak / gain, float(peak)


def _spectrum(poles: Complexes, frequencies_hz: Floats) -> Complexes:
    return PolesZeros(tuple(poles), (), 1.0)(frequencies_hz)


def _pulse(poles: Complexes, times_s: Floats) -> Floats:
    """The inverse transform of `_spectrum`."""
    residues = 1 / np.prod(poles[:, None] - poles + np.eye(len(poles)), axis=1)
    return (np.exp(np.outer(np.maximum(times_s, 0), poles)) @ residues).real
