"""Brackets for the roots of modes, from the count of Wittrick and Williams (1971).

At a trial phase velocity the count is the number of slower modes, as long as all group velocities
are positive. Near the resonances of soft layers on hard ones, a Rayleigh mode can fold back: it
then has a root at which the count falls. Only there is the count also scanned.

Arguments are those of the kernel, which describes the rows and the variable t.
"""

import numpy as np

from seishpc._kernels import modes as kernel
from seishpc.arrays import Floats, Integers

_CUT_OFF_T = 3e-7  # a relative 1e-13 below the half-space's vs
_SCANNED = 256
# A layer is soft beside one that is this many times as rigid and within three times its depth.
_SOFT_CONTRAST = 10.0  # trials show folds from about 45 on
# Soft layers first resonate at four times the travel time of S through them.
_LONGEST_RESONANCE = 5.0


def count(solids: Floats, water: Floats, love: bool, omega: Floats) -> Integers:
    counts = np.empty(len(omega))
    kernel.fill_counts(solids, water, love, omega, np.full(len(omega), _CUT_OFF_T), counts)
    for column, brackets in _folded(solids, water, love, omega).items():
        counts[column] = len(brackets)
    return counts.astype(int)


def wavenumbers_per_km(
    solids: Floats, water: Floats, love: bool, omega: Floats, modes: int
) -> Floats:
    """Shaped (mode, frequency), and NaN beyond a cut-off."""
    brackets = np.empty((modes, len(omega), 4))
    brackets[..., :3] = _CUT_OFF_T, 1, 0
    brackets[..., 3] = np.arange(modes)[:, None] + 0.5
    for column, found in _folded(solids, water, love, omega).items():
        brackets[: len(found), column] = found[:modes]
    k = np.empty(modes * len(omega))
    kernel.fill_wavenumbers(solids, water, love, np.tile(omega, modes), brackets.reshape(-1, 4), k)
    return k.reshape(modes, -1)


def _folded(solids: Floats, water: Floats, love: bool, omega: Floats) -> dict[int, Floats]:
    """For the frequencies at which the count falls somewhere: all brackets, the slowest first."""
    thickness, _, vs, density = solids.T[:4]
    rigidity = density * vs**2
    if love or rigidity.max() < _SOFT_CONTRAST * rigidity.min():
        return {}
    bottoms_km = np.cumsum(thickness)
    within = np.searchsorted(bottoms_km - thickness, 3 * bottoms_km, side="right") - 1
    soft = np.maximum.accumulate(rigidity)[within] > _SOFT_CONTRAST * rigidity
    columns = np.flatnonzero(_LONGEST_RESONANCE * (thickness / vs)[soft].sum() * omega > 2 * np.pi)
    t = np.sqrt(1 - np.geomspace(0.9 * vs.min() / vs[-1], 1, _SCANNED)).clip(_CUT_OFF_T)
    counts = np.empty((len(columns), _SCANNED))
    trials = np.repeat(omega[columns], _SCANNED), np.tile(t, len(columns))
    kernel.fill_counts(solids, water, love, *trials, counts.ravel())
    t, counts = np.append(1.0, t), np.pad(counts, [(0, 0), (1, 0)])
    folded = {}
    for row in np.flatnonzero((np.diff(counts) < 0).any(axis=1)):
        steps = np.diff(counts[row]).astype(int)
        cells = np.repeat(np.arange(_SCANNED), np.abs(steps))
        senses = np.sign(steps[cells])
        levels = np.cumsum(senses) - senses / 2
        folded[int(columns[row])] = np.transpose(
            [t[cells + 1], t[cells], counts[row, cells], levels]
        )
    return folded
