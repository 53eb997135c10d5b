"""The misfit of trial mechanisms as a function of their scalar moment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seishpc.arrays import Floats, Integers

_NEWTON_STEPS = 12
# Below this correlation a station's energy is no longer taken for that of the source's waves.
_LEAST_CORRELATION = 0.6


@dataclass(frozen=True)
class Misfit:
    """Coefficients of a misfit in the moment M, in N m:

        constant - 2 linear M + quadratic M^2 - 2 log_linear ln M + log_quadratic (ln M)^2

    Least squares on waveforms or offsets fills the first three, on log amplitudes the first and
    the last two, and polarities only the first. Sums keep this form, so the moment is never an
    axis of a grid. Each coefficient is shaped (station, trial), or (station, 1) if it is the
    same for all trials, or is None. Waveforms also give `signal`: `constant` less their noise.
    """

    constant: Floats
    linear: Floats | None = None
    quadratic: Floats | None = None
    log_linear: Floats | None = None
    log_quadratic: Floats | None = None
    signal: Floats | None = None

    def unshrunk(self) -> "Misfit":
        """One whose best moment matches the amplitude of each station's signal.

        Least squares gives the ratio of amplitudes times the correlation. That is right where
        noise lowers the correlation, and too small where the synthetic has the wrong shape.
        """
        if self.signal is None or self.linear is None or self.quadratic is None:
            return self
        matched = np.sqrt(self.signal * np.maximum(self.quadratic, 0))
        linear = np.maximum(np.minimum(matched, self.linear / _LEAST_CORRELATION), self.linear)
        return replace(self, linear=linear)

    def weighted(self, weights: Floats) -> "Misfit":
        """The sum over stations."""
        return self._mapped(lambda coefficient: weights @ coefficient)

    def of_trials(self, indices: Integers) -> "Misfit":
        picked = self._mapped(lambda one: one if one.shape[1] == 1 else one[:, indices])
        return replace(picked, signal=self.signal)

    @staticmethod
    def stacked(misfits: Sequence["Misfit"]) -> "Misfit":
        """The stations of one after those of another."""
        columns = zip(*(vars(misfit).values() for misfit in misfits), strict=True)
        stacks: list[Any] = [None if one[0] is None else np.vstack(one) for one in columns]
        return Misfit(*stacks)

    def scaled(self, factors: Floats) -> "Misfit":
        return self._mapped(lambda coefficient: factors * coefficient)

    def __add__(self, other: "Misfit") -> "Misfit":
        pairs = zip(self._optional(), other._optional(), strict=True)
        sums = (a if b is None else b if a is None else a + b for a, b in pairs)
        return Misfit(self.constant + other.constant, *sums)

    def at(self, moment_nm: Floats | float) -> Floats:
        value = self.constant
        if self.linear is not None and self.quadratic is not None:
            value = value + moment_nm * (self.quadratic * moment_nm - 2 * self.linear)
        if self.log_linear is not None and self.log_quadratic is not None:
            log_moment = np.log(moment_nm)
            value = value + log_moment * (self.log_quadratic * log_moment - 2 * self.log_linear)
        return value

    def best_moment_nm(self) -> Floats:
        """The moment of minimum misfit, never negative; NaN if the misfit does not depend on it."""
        tiny = np.finfo(float).tiny
        if self.log_linear is None or self.log_quadratic is None:
            if self.linear is None or self.quadratic is None:
                return np.full(self.constant.shape, np.nan)
            return np.maximum(self.linear, 0) / np.maximum(self.quadratic, tiny)
        log_moment = self.log_linear / np.maximum(self.log_quadratic, tiny)
        if self.linear is not None and self.quadratic is not None:
            for _ in range(_NEWTON_STEPS):
                moment = np.exp(log_moment)
                power, overlap = self.quadratic * moment**2, self.linear * moment
                slope = power - overlap + self.log_quadratic * log_moment - self.log_linear
                curvature = np.maximum(2 * power - overlap, power) + self.log_quadratic
                log_moment = log_moment - np.clip(slope / np.maximum(curvature, tiny), -2, 2)
        return np.exp(log_moment)

    def _optional(self) -> tuple[Floats | None, ...]:
        return self.linear, self.quadratic, self.log_linear, self.log_quadratic

    def _mapped(self, change: Callable[[Floats], Floats]) -> "Misfit":
        return Misfit(
            change(self.constant), *(c if c is None else change(c) for c in self._optional())
        )
