"""The generalized inverse of teleseismic windows for point sources (Langston 1976, chapter 1)."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from seishpc.arrays import Booleans, Floats, Integers
from seishpc.inverse.formal_errors import FormalErrors, residual_sigma
from seishpc.inverse.gauss_newton import Fit, Jacobian, Residual, gauss_newton
from seishpc.methods.teleseismic.body_waves import (
    DEPTH,
    PARAMETERS,
    Aligned,
    BodyWaves,
    by_source,
    parameter_names,
    with_moment_times,
)
from seishpc.source.tensor import fault_angles_deg, fault_vectors

MisfitName = Literal["correlation", "least-squares"]
# The roots of the weights of table 1.3, for each of PARAMETERS.
_SOURCE_SCALES = [*[np.degrees(0.05**0.5)] * 3, 5**0.5, 1, 1, 1, 0.05**0.5, 1, 5**0.5, 5**0.5]
_MW_SCALE = 0.1
# Depths, offsets and times are all seen as delays, which longer periods resolve less.
_SCALED_BELOW_HZ = 0.1
_TIMED = [index for index, name in enumerate(PARAMETERS) if name.endswith(("_km", "_s"))]
_START_SIGMA_DEG = 30.0
_NODAL_FRACTION = 0.2  # of the median amplitude


@dataclass(frozen=True, eq=False)
class Inversion:
    """Equal bounds hold a parameter fixed. The magnitude is free only in least squares."""

    waves: BodyWaves
    misfit: MisfitName
    lower: Floats
    upper: Floats
    largest_error: float

    @property
    def names(self) -> NDArray[np.str_]:
        return np.array(parameter_names(len(by_source(self.lower))))

    @property
    def scales(self) -> Floats:
        scales = np.append(np.tile(_SOURCE_SCALES, len(by_source(self.lower))), _MW_SCALE)
        high_hz = max(window.band.high_hz for window in self.waves.term.windows)
        by_source(scales)[:, _TIMED] *= max(_SCALED_BELOW_HZ / high_hz, 1)
        return scales

    @property
    def free(self) -> Integers:
        """The indices of the parameters that the misfit decides."""
        free = np.flatnonzero(self.lower < self.upper)
        return free[:-1] if self.misfit == "correlation" else free

    def starts(self, values: Floats, count: int, seed: int) -> list[Floats]:
        """The given start, then others with turned faults at depths spread over the bounds."""
        rng, starts = np.random.default_rng(seed), [values]
        for fraction in (np.arange(count - 1) + 0.5) / max(count - 1, 1):
            other = values.copy()
            sources = by_source(other)
            sources[:, :DEPTH] += rng.normal(0, _START_SIGMA_DEG, sources[:, :DEPTH].shape)
            depth_km = self.lower[DEPTH] + fraction * (self.upper - self.lower)[DEPTH]
            sources[:, DEPTH] += depth_km - values[DEPTH]
            starts.append(np.clip(other, self.lower, self.upper))
        return starts

    def fit_shapes(self, start: Floats, tolerance: float) -> Fit:
        """The highest weighted mean correlation.

        Taken sample by sample this converges quadratically, unlike one datum for each trace, and
        no trace can outweigh the rest.
        """
        return self._descend(True, start, tolerance)

    def fit(self, start: Floats, tolerance: float = 2e-3) -> Fit:
        """From near the answer, with the job's misfit."""
        if self.misfit == "least-squares":
            return self._descend(False, self.scaled(start), tolerance)
        roots, shapes = np.sqrt(self.waves.trace_weights), self.fit_shapes(start, tolerance)
        origin, kept = shapes.parameters, shapes.inverse.resolution

        # The partials of the correlation vanish at a perfect fit, so they cannot tell what must be
        # truncated. These steps move only what the waveforms resolve.
        def resolved(values: Floats) -> Floats:
            return np.clip(origin + kept @ (values - origin), self.lower, self.upper)

        def residual(values: Floats) -> Floats:
            return roots * [1 - one.correlation for one in self.waves.aligned(resolved(values))]

        def jacobian(values: Floats) -> Floats:
            traces = self.waves.aligned(resolved(values), partials=True)
            return roots[:, None] * correlation_partials(traces) @ kept

        problem = residual, origin, self.scales, jacobian, self.lower, self.upper
        found = gauss_newton(*problem, iterations=10, tolerance=10 * tolerance)
        values = self.scaled(resolved(found.parameters))
        return replace(found, parameters=values, converged=shapes.converged)

    def scaled(self, values: Floats) -> Floats:
        """With the mean of the traces' moments, or in least squares the moment that fits best."""
        return with_moment_times(values, self.amplitude_ratio(self.waves.aligned(values)))

    def amplitude_ratio(self, traces: list[Aligned], kept: Booleans | bool = True) -> float:
        """The factor on the moment that the `kept` traces ask for."""
        weights = self.moment_weights(traces)
        if self.misfit == "least-squares":
            weights = self.sample_weights(False) * [one.synthetic @ one.synthetic for one in traces]
        return float(np.average([one.amplitude_ratio for one in traces], weights=weights * kept))

    def moment_weights(self, traces: list[Aligned]) -> Floats:
        """Equal, except that a trace predicted to be nodal says nothing of the moment."""
        energies = np.array([one.synthetic @ one.synthetic for one in traces])
        kinds = np.array([one.window.kind for one in traces])
        median = np.array([np.median(energies[kinds == kind]) for kind in kinds])
        return self.waves.trace_weights * np.minimum(
            energies / (_NODAL_FRACTION**2 * median + 1e-300), 1
        )

    def formal_errors(self, values: Floats) -> FormalErrors:
        """Of the free parameters. The noise level is that of the residual; the data are samples."""
        residual, jacobian = self._sample_by_sample(self.misfit == "correlation")
        matrix, free = jacobian(values)[:, self.free], self.free
        left, sizes = residual(values), [window.samples for window in self.waves.term.windows]
        return FormalErrors.of_waveforms(
            matrix, left, sizes, self.independent_samples, self.scales[free], self.largest_error
        )

    def canonical(self, values: Floats, reference: Floats) -> Floats:
        """Angles in their conventional ranges, on the nodal plane that is nearer to `reference`."""
        values = values.copy()
        held = [not row[:DEPTH].all() for row in by_source(self.upper - self.lower)]
        for source, other, fixed in zip(by_source(values), by_source(reference), held, strict=True):
            if not fixed:
                normal, slip = fault_vectors(*source[:DEPTH])
                near = fault_vectors(*other[:DEPTH])[0]
                if abs(slip @ near) > abs(normal @ near):
                    normal, slip = slip, normal
                source[:DEPTH] = fault_angles_deg(normal, slip)
        return values

    def _descend(self, shape_only: bool, start: Floats, tolerance: float) -> Fit:
        residual, jacobian = self._sample_by_sample(shape_only)
        largest_error = np.inf
        if np.isfinite(self.largest_error):
            freedom = self.independent_samples - len(self.free)
            largest_error = self.largest_error / residual_sigma(residual(start), freedom)
        problem = residual, start, self.scales, jacobian, self.lower, self.upper
        return gauss_newton(
            *problem,
            largest_error=largest_error,
            largest_step=2,
            iterations=30,
            tolerance=tolerance,
        )

    @property
    def independent_samples(self) -> float:
        windows = self.waves.term.windows
        return sum(float(w.independent_samples.sum() - (w.weights[0] > 0)) for w in windows)

    def sample_weights(self, shape_only: bool) -> Floats:
        windows, stations = self.waves.term.windows, self.waves.station_weights
        if shape_only:
            return self.waves.trace_weights * [window.independent_samples[0] for window in windows]
        return np.array([stations[w.station] * w.weights[0] * w.dt_s for w in windows])

    def _sample_by_sample(self, shape_only: bool) -> tuple[Residual, Jacobian]:
        roots = np.sqrt(self.sample_weights(shape_only))

        def residual(values: Floats) -> Floats:
            pairs = zip(roots, self.waves.aligned(values), strict=True)
            return np.concatenate([root * one.residual(shape_only) for root, one in pairs])

        def jacobian(values: Floats) -> Floats:
            pairs = zip(roots, self.waves.aligned(values, True), strict=True)
            return np.concatenate([root * one.jacobian(shape_only) for root, one in pairs])

        return residual, jacobian


def correlation_partials(traces: list[Aligned]) -> Floats:
    """Equations 1.50 to 1.53, shaped (trace, value)."""
    return np.array([one.residual(True) @ one.jacobian(True) for one in traces])
