"""Point sources from teleseismic P and SH waveforms, with their errors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seishpc.arrays import Floats
from seishpc.groups import Exclusion
from seishpc.inverse.formal_errors import FormalErrors
from seishpc.inverse.monte_carlo import Realization
from seishpc.inverse.uncertainty import NORMAL_90
from seishpc.methods.teleseismic.body_waves import (
    ANGLES,
    DEPTH,
    MOMENT,
    RELATIVE,
    RISE,
    Aligned,
    BodyWaves,
)
from seishpc.methods.teleseismic.inversion import Inversion
from seishpc.source import tensor
from seishpc.tasks import SERIAL, Mapper

# A standard error of this many prior scales, such as 38 degrees or 6.7 km, says nothing.
_MAX_ERROR_SCALES = 3.0
_POOR_CORRELATION = 0.6
START_TOLERANCE = 0.03


@dataclass(frozen=True, eq=False)
class BodyWaveSolution:
    inversion: Inversion  # with the weights that quality control has given
    values: Floats
    converged: bool
    excluded: list[Exclusion]
    end_points: Floats  # the values that each start led to
    end_correlations: Floats

    @cached_property
    def traces(self) -> list[Aligned]:
        return self.inversion.waves.aligned(self.values)

    @cached_property
    def errors(self) -> FormalErrors:
        """Of the free parameters."""
        return self.inversion.formal_errors(self.values)

    @property
    def unresolved(self) -> list[str]:
        max_errors = _MAX_ERROR_SCALES * self.errors.inverse.scales
        return self.inversion.names[
            self.inversion.free[self.errors.unresolved(max_errors)]
        ].tolist()

    @property
    def trace_moments_nm(self) -> Floats:
        ratios = np.array([one.amplitude_ratio for one in self.traces])
        return tensor.moment_from_mw(self.values[-1]) * ratios

    @property
    def moment_scatter_nm(self) -> tuple[float, float]:
        """The standard deviation of the traces' moments, and the standard error of their mean."""
        weights = self.inversion.moment_weights(self.traces)
        count = weights.sum() ** 2 / (weights @ weights)
        variance = np.cov(self.trace_moments_nm, aweights=weights) if count > 1.5 else np.nan
        return float(np.sqrt(variance)), float(np.sqrt(variance) / np.sqrt(count))

    @cached_property
    def best(self) -> dict[str, float]:
        """All parameters and the measures of fit. What is unresolved is NaN."""
        values, duration = self.values, self._duration_error
        best = dict(zip(self.inversion.names.tolist(), values.tolist(), strict=True))
        for name in RELATIVE:
            del best[name]
        best |= _estimates(self.inversion, values) | dict.fromkeys(self.unresolved, np.nan)
        longest_s = _MAX_ERROR_SCALES * self.inversion.scales[RISE]
        if duration and duration.unresolved(max(longest_s, best["duration_s"])):
            best["duration_s"] = np.nan
        best["moment_nm"] = float(tensor.moment_from_mw(best["mw"]))
        normal, slip = tensor.fault_vectors(*values[:DEPTH])
        auxiliary_deg = tensor.fault_angles_deg(slip, normal)
        if set(ANGLES) & set(self.unresolved):
            auxiliary_deg = auxiliary_deg * np.nan
        best |= zip(("strike2_deg", "dip2_deg", "rake2_deg"), auxiliary_deg.tolist(), strict=True)
        used = [one.correlation for one in self.traces if one.window.weights[0] > 0]
        best["variance_reduction"] = variance_reduction(self.traces)
        return best | {"mean_correlation": float(np.mean(used))}

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """Formal 90% intervals of the resolved estimates."""
        inversion, free, best = self.inversion, self.inversion.free, self.best
        ends = self.errors.intervals(
            self.values[free], inversion.lower[free], inversion.upper[free]
        )
        found = dict(zip(inversion.names[free].tolist(), ends, strict=True))
        if duration := self._duration_error:
            (found["duration_s"],) = duration.intervals(best["duration_s"], lower=0)
        error_mw = self.moment_scatter_nm[1] / best["moment_nm"] / (1.5 * np.log(10))
        found.setdefault("mw", best["mw"] + NORMAL_90 * np.array([-1, 1]) * error_mw)
        found["moment_nm"] = tensor.moment_from_mw(found["mw"])
        return {n: (low, high) for n, (low, high) in found.items() if np.isfinite(best[n] + low)}

    @property
    def warnings(self) -> list[str]:
        inversion, values, free = self.inversion, self.values, self.inversion.free
        found = []
        if not self.converged:
            found.append("The inversion has not converged. Start nearer, or fix some parameters.")
        if self.unresolved:
            found.append(
                f"The data do not resolve {', '.join(self.unresolved)}. Name them under fixed, or "
                "use fewer sources."
            )
        on_bound = (values <= inversion.lower) | (values >= inversion.upper)
        for name in inversion.names[free[on_bound[free]]]:
            if name.endswith("depth_km"):
                found.append(f"{name} is at an end of its range. Widen depth_range_km if you can.")
        if (correlation := self.best["mean_correlation"]) < _POOR_CORRELATION:
            found.append(f"The mean correlation is only {correlation:.2f}. Do not trust it.")
        return found

    @property
    def notes(self) -> list[str]:
        waves = self.inversion.waves
        return waves.term.notes_of(waves.fits(self.values))

    @property
    def _duration_error(self) -> FormalErrors | None:
        """Of the first source's rise, top and fall together, unless all three are fixed."""
        parts = (self.inversion.free >= RISE) & (self.inversion.free < MOMENT)
        return self.errors.combined(parts) if parts.any() else None


def invert_body_waves(
    inversion: Inversion, start: Floats, starts: int = 1, seed: int = 1, mapper: Mapper = SERIAL
) -> BodyWaveSolution:
    """Focal mechanisms, depths and source time functions that fit teleseismic P and SH.

    Parameters
    ----------
    inversion : Inversion
        The windows, the misfit and the bounds.
    start : ndarray
        `PARAMETERS` of each source in degrees, km and s, then any Mw.
    starts, seed : int
        How many starting models are tried, and the seed of all but the first.
    mapper : Mapper
        Shares out the starts.

    Returns
    -------
    BodyWaveSolution
        The sources, on the nodal planes nearer to `start`, with formal errors and warnings.

    Notes
    -----
    Each trace f is compared with its synthetic g by the normalized cross-correlation
    ``phi = max_tau <f, g(tau)> / (|f| |g|)`` (Langston 1976, equation 1.46). Steps are those of
    the generalized inverse, ``W^(1/2) V L^-1 U' r`` for the residual r, the squared prior scales
    W and the singular value decomposition U L V' of the scaled partials (equations 1.55 to 1.62).
    The best start sets the weights of quality control, and the misfit is lowered from there.
    """
    trials = inversion.starts(start, starts, seed)
    ends, misfits, correlations = zip(
        *mapper.map(_descend, inversion, trials, "Starts"), strict=True
    )
    end_points = np.array([inversion.canonical(values, start) for values in ends])
    values = end_points[np.argmin(misfits)]
    waves = BodyWaves.near(inversion.waves.term, values[DEPTH])
    values = waves.with_median_moment(values)
    waves, excluded = waves.quality_controlled(values)
    inversion = replace(inversion, waves=waves)
    fit = inversion.fit(values)
    values = inversion.canonical(fit.parameters, start)
    return BodyWaveSolution(
        inversion, values, fit.converged, excluded, end_points, np.array(correlations)
    )


def realize(solution: BodyWaveSolution, draw: Realization) -> dict[str, float]:
    """The resolved estimates of one Monte Carlo realization."""
    waves = solution.inversion.waves.realized(draw, solution.values[DEPTH], draw.scenario)
    inversion = replace(solution.inversion, waves=waves)
    # Angles are not made canonical, so that a dip near 90 degrees does not turn the strike around.
    found = _estimates(inversion, inversion.fit(solution.values, tolerance=5e-3).parameters)
    return {name: value for name, value in found.items() if np.isfinite(solution.best[name])}


def variance_reduction(traces: list[Aligned]) -> float:
    weights = np.array([one.window.weights[0] * one.window.dt_s for one in traces])
    left = weights @ [np.square(one.data - one.synthetic).sum() for one in traces]
    return float(max(1 - left / (weights @ [np.square(one.data).sum() for one in traces]), 0))


def _estimates(inversion: Inversion, values: Floats) -> dict[str, float]:
    """The free parameters, the first source's whole duration, and the moment."""
    return {
        **dict(zip(inversion.names[inversion.free].tolist(), values[inversion.free], strict=True)),
        "duration_s": float(values[RISE:MOMENT].sum()),
        "mw": float(values[-1]),
        "moment_nm": float(tensor.moment_from_mw(values[-1])),
    }


def _descend(inversion: Inversion, start: Floats) -> tuple[Floats, float, float]:
    fit = inversion.fit_shapes(start, START_TOLERANCE)
    correlations = [one.correlation for one in inversion.waves.aligned(fit.parameters)]
    return fit.parameters, fit.misfit, float(np.mean(correlations))
