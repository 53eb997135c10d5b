"""Noise for synthetic tests that is equally troublesome in every band."""

import numpy as np
from scipy import fft

from seishpc.arrays import Floats

_SMOOTHING_HZ = 0.15


def noise_like(clean: Floats, dt_s: float, fraction: float, rng: np.random.Generator) -> Floats:
    """With the smoothed spectrum of the traces, and an rms of `fraction` times their peak."""
    samples = clean.shape[-1]
    power = np.abs(fft.rfft(clean.reshape(-1, samples))).T ** 2 @ np.ones(clean.size // samples)
    half_width = min(round(_SMOOTHING_HZ * samples * dt_s) + 1, len(power) - 1)
    power = np.convolve(
        np.pad(power, half_width, "reflect"), np.hanning(2 * half_width + 1), "valid"
    )
    noise = fft.irfft(fft.rfft(rng.standard_normal(clean.shape)) * np.sqrt(power), samples)
    return noise * (fraction * np.abs(clean).max() / (noise.std() or 1))
