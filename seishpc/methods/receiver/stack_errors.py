"""How far the maximum of an H-kappa stack may be off, even if it rests on one event.

Resampling events cannot show what they share. So whatever the layer leaves unexplained in their
mean function counts as noise: that before P, scattered waves, and the ringing of other layers.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from seishpc.arrays import Booleans, Floats
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Perturbation
from seishpc.inverse.monte_carlo import Realization, Uncertainties
from seishpc.inverse.uncertainty import interval
from seishpc.methods.receiver.h_kappa import HKappaStack, conversion_delays_s, stack_h_kappa

DEFAULT_DRAWS = 200
# The mean vp of a crust is known to about 0.2 km/s.
_DEFAULT = Uncertainties(1, add_noise=True, earth=Perturbation(1, velocity=0.03, vp_vs=0.02))
_PULSE_HALF_WIDTHS = 1.5  # a pulse ends this many half-widths of its autocorrelation from its peak
_ENVELOPE_PULSES = 4.0
# Deconvolution merges noise near a pulse into it, which moves the pulse and leaves no residual.
_TIMING_PULSES = 0.08
_LONGEST_ODDS = 1000.0


@dataclass(frozen=True, eq=False)
class StackErrors:
    stack: HKappaStack
    envelope: Floats  # the rms of what is unexplained, at each time
    spectrum: Floats  # its amplitudes, for an rms of 1
    timing_s: float  # the error of the time of Ps that deconvolution adds

    @classmethod
    def of(cls, stack: HKappaStack) -> "StackErrors":
        functions, (thickness_km, vp_vs) = stack.functions, stack.maximum.values()
        times_s, radial = functions.times_s, functions.radial
        power = np.square(np.abs(fft.rfft(radial))).mean(axis=0)
        correlation = fft.irfft(power)
        pulse = _PULSE_HALF_WIDTHS * max(int(np.argmax(correlation < correlation[0] / 2)), 1)
        delays_s = conversion_delays_s(
            thickness_km, stack.grid.vp_km_s, vp_vs, functions.slownesses_s_km
        )
        apart_s = np.abs(times_s - np.vstack([0 * delays_s[0], delays_s])[..., None]).min(axis=0)
        unexplained = (apart_s > pulse * (times_s[1] - times_s[0])) & (times_s > 0)
        left = (radial * unexplained).mean(axis=0)
        energy, share = gaussian_filter1d(
            [left**2, unexplained.mean(axis=0) ** 2], _ENVELOPE_PULSES * pulse
        )
        envelope = np.sqrt(energy / np.maximum(share, 1e-6))
        spectrum = np.abs(fft.rfft(left / np.where(envelope > 0, envelope, 1)))
        timing_s = _TIMING_PULSES * pulse * (times_s[1] - times_s[0]) / np.sqrt(len(radial))
        return cls(stack, envelope, spectrum / (np.sqrt(np.mean(spectrum**2)) or 1.0), timing_s)

    def realized(self, draw: Realization, data_set: int = 0) -> dict[str, float]:
        """The maximum with resampled events, noise that they all share, and another vp."""
        stack, functions, grid = self.stack, self.stack.functions, self.stack.grid
        if draw.uncertainties.resample_stations:
            weights = draw.station_weights(len(functions.radial), data_set)
            stack = stack_h_kappa(functions, grid, weights)
        p = float(functions.slownesses_s_km.mean())
        if rng := draw.noise_rng(data_set):
            white = fft.rfft(rng.standard_normal(len(self.envelope)))
            noise = self.envelope * fft.irfft(white * self.spectrum, len(self.envelope))
            added = grid.stacked(self._delays_s, functions.times_s, noise)
            noisy = np.where(self._candidates, stack.amplitudes + added, -np.inf)
            stack = replace(stack, amplitudes=noisy)
        layer = draw.scenario.perturb(LayeredModel(0, grid.vp_km_s, grid.vp_km_s / 1.75, 2.7))
        vp_km_s, (thickness_km, vp_vs) = min(layer.vp_km_s[0], 0.99 / p), stack.maximum.values()
        # The layer of this vp that has the same delays.
        ps, ppps, _ = conversion_delays_s(1.0, grid.vp_km_s, vp_vs, p)
        if rng and thickness_km:
            ps *= np.exp(rng.normal(0, min(self.timing_s / (ps * thickness_km), 0.2)))
        stretch = (ppps - ps) / 2 / np.sqrt(vp_km_s**-2 - p**2)
        return {
            "thickness_km": thickness_km * stretch,
            "vp_vs": vp_km_s * np.hypot((ppps + ps) / 2 / stretch, p),
        }

    @cached_property
    def _delays_s(self) -> Floats:
        return self.stack.grid.delays_s(self.stack.functions.slownesses_s_km.mean())

    @cached_property
    def _candidates(self) -> Booleans:
        """Nodes that the data support, so that added noise alone makes no rival peak.

        A stack s of noise sigma has the likelihood exp(s^2 / (2 sigma^2)) of being a layer's.
        """
        heights, weights = np.maximum(self.stack.amplitudes, 0), np.array(self.stack.grid.weights)
        at_best_s = self._delays_s.reshape(3, -1)[:, heights.argmax()]
        rms = np.interp(at_best_s, self.stack.functions.times_s, self.envelope)
        variance = np.square(rms * weights / weights.sum()).sum()
        return heights**2 >= heights.max() ** 2 - 2 * np.log(_LONGEST_ODDS) * variance

    def intervals(self) -> dict[str, tuple[float, float]]:
        """90%, from noise and vp, of the values that are not on the edge of the grid."""
        draws = [self.realized(Realization(_DEFAULT, index)) for index in range(DEFAULT_DRAWS)]
        names = [name for name in self.stack.maximum if name not in self.stack.edges]
        return {name: interval(np.array([draw[name] for draw in draws])) for name in names}
