"""The joint misfit of several data terms, with the moment at its best value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from seishpc.arrays import Floats
from seishpc.search.misfit import Misfit

_REWEIGHTINGS = 3


@dataclass(frozen=True, eq=False)
class Weighting:
    """How one term's stations enter the sum.

    With `expected`, each station's typical misfit, the norm is robust: a station adds
    2 sqrt(expected * misfit), which has the slope of least squares at the typical misfit and grows
    only as the residual's amplitude beyond it.
    """

    weights: Floats
    expected: Floats | None = None

    def total(self, misfits: Floats) -> Floats:
        """Sum misfits shaped (station, trial)."""
        if self.expected is not None:
            misfits = 2 * np.sqrt(self.expected[:, None] * np.maximum(misfits, 0))
        return self.weights @ misfits

    def tangent(self, misfit: Misfit, moment_nm: Floats) -> Misfit:
        """The least-squares misfit that touches this norm at `moment_nm`."""
        if self.expected is None:
            return misfit.weighted(self.weights)
        return misfit.scaled(self._slopes(misfit, moment_nm)).weighted(self.weights)

    def tangent_weights(self, misfit: Misfit, moment_nm: Floats) -> Floats:
        """The stations' weights in that misfit, for one trial."""
        if self.expected is None:
            return self.weights
        return self.weights * self._slopes(misfit, moment_nm)[:, 0]

    def _slopes(self, misfit: Misfit, moment_nm: Floats) -> Floats:
        assert self.expected is not None
        typical = self.expected[:, None]
        return np.sqrt(typical / np.maximum(misfit.at(moment_nm), 1e-4 * typical + 1e-300))


@dataclass(frozen=True, eq=False)
class Objective:
    scorers: Sequence[Callable[[Floats], Misfit]]
    weightings: Sequence[Weighting]

    def __call__(self, tensors: Floats) -> tuple[Floats, Floats]:
        """The misfit and the moment in N m of unit tensors shaped (trial, 6)."""
        misfits, moments_nm = self.combine([score(tensors) for score in self.scorers])
        if len(misfits) < len(tensors):  # the data say nothing of the mechanism
            misfits = np.repeat(misfits, len(tensors))
        return misfits, moments_nm

    def moment_nm(self, unit_tensor: Floats) -> float:
        """The estimate of the moment, which a poor fit does not lower. See `Misfit.unshrunk`."""
        misfits = [score(unit_tensor[None]) for score in self.scorers]
        _, fitted_nm = self.combine(misfits)
        pairs = zip(self.weightings, misfits, strict=True)
        sums = (m.unshrunk().weighted(w.tangent_weights(m, fitted_nm)) for w, m in pairs)
        return float(reduce(add, sums).best_moment_nm()[0])

    def combine(self, misfits: Sequence[Misfit]) -> tuple[Floats, Floats]:
        pairs = list(zip(self.weightings, misfits, strict=True))
        total = reduce(add, (misfit.weighted(weighting.weights) for weighting, misfit in pairs))
        moment_nm = total.best_moment_nm()
        if all(weighting.expected is None for weighting in self.weightings):
            return total.at(moment_nm), moment_nm
        for _ in range(_REWEIGHTINGS):
            moment_nm = reduce(add, (w.tangent(m, moment_nm) for w, m in pairs)).best_moment_nm()
        return reduce(add, (w.total(misfit.at(moment_nm)) for w, misfit in pairs)), moment_nm
