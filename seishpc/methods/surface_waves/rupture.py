"""Moments, rakes, rupture direction and speed from amplitudes (Alewine 1974, chapter 5)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from seishpc.arrays import Booleans, Floats, wrapped_deg
from seishpc.earth.perturbation import Scenario
from seishpc.inverse.formal_errors import FormalErrors
from seishpc.inverse.gauss_newton import Fit, gauss_newton
from seishpc.inverse.monte_carlo import Realization
from seishpc.methods.surface_waves.amplitudes import Network, SurfaceData
from seishpc.methods.surface_waves.moving_source import Chain, MovingSource, pack, unpack
from seishpc.source.tensor import mw_from_moment

SPEEDS_KM_S = (0.1, 10.0)
# The steps of Alewine (1974): no iteration goes farther, and damping counts in them.
_MOMENT_STEP, _ANGLE_STEP_DEG, _SPEED_STEP_KM_S = 0.25, 10.0, 0.25
# Errors beyond this many steps, such as 90 degrees, resolve nothing.
_UNRESOLVED_STEPS = 9.0
_POOR_CHI_SQUARE = 4.0


def moving_source(network: Network, chain: Chain, scenario: Scenario) -> MovingSource:
    return MovingSource(chain, network.view(chain.depths_km, scenario), network.periods_s)


def step_sizes(parameters: Floats) -> Floats:
    moments_nm = unpack(parameters)[0]
    sizes = _MOMENT_STEP * moments_nm.mean(), _ANGLE_STEP_DEG
    return np.append(np.repeat(sizes, len(moments_nm)), [_ANGLE_STEP_DEG, _SPEED_STEP_KM_S])


@dataclass(frozen=True, eq=False)
class RuptureProblem:
    """Arrays run over the parameters, as `pack` orders them."""

    data: SurfaceData
    chain: Chain
    start: Floats
    held: Booleans  # at their start
    scales: Floats  # the largest step of each; see `step_sizes`
    trade_off_deg: float = 0.0  # its tangent damps the steps
    iterations: int = 100

    @property
    def names(self) -> list[str]:
        numbers = range(1, len(self.chain.depths_km) + 1)
        own = [f"moment_{n}_nm" for n in numbers] + [f"rake_{n}_deg" for n in numbers]
        return [*own, "rupture_azimuth_deg", "rupture_speed_km_s"]

    def solve(self, scenario: Scenario) -> Fit:
        """Its data are those of `data.used`, in that array's order."""
        source = moving_source(self.data.network, self.chain, scenario)
        data, gains = self.data, self.data.gains(source.view)
        # A perturbed velocity model may have lost a mode.
        used = data.used & np.isfinite(gains * source.view.phase_km_s)
        sharpness = np.sqrt(data.weights[used]) / data.errors[used]
        factors = sharpness * gains[used] / data.corrected_m_hz[used]
        free = np.full(len(self.chain.depths_km), np.inf)
        lower = pack(np.zeros_like(free), -free, -np.inf, SPEEDS_KM_S[0])
        upper = pack(free, free, np.inf, SPEEDS_KM_S[1])
        return gauss_newton(
            lambda values: sharpness - factors * source.amplitudes(values)[used],
            self.start,
            self.scales,
            lambda values: (factors * source.slopes(values)[:, used]).T,
            np.where(self.held, self.start, lower),
            np.where(self.held, self.start, upper),
            damping=float(np.sqrt(np.tan(np.radians(self.trade_off_deg)))),
            largest_step=1.0,
            iterations=self.iterations,
        )

    def estimates(self, parameters: Floats) -> dict[str, float]:
        moments_nm, rakes_deg, azimuth_deg, speed_km_s = unpack(parameters)
        wrapped = pack(moments_nm, wrapped_deg(rakes_deg), azimuth_deg % 360, speed_km_s)
        values = dict(zip(self.names, wrapped.tolist(), strict=True))
        return {
            "moment_nm": float(moments_nm.sum()),
            "mw": float(mw_from_moment(moments_nm.sum())),
            **{name: values.pop(name) for name in self.names[-2:]},
            "direction_from_strike_deg": (self.chain.strike_deg - azimuth_deg) % 360,
            **values,
        }


@dataclass(frozen=True, eq=False)
class RuptureSolution:
    """Amplitudes and their importance are shaped (station, wave, period)."""

    problem: RuptureProblem
    fit: Fit
    errors: FormalErrors
    unresolved: Booleans  # of the parameters that are free
    estimates: dict[str, float]  # also the unresolved ones
    predicted_m_hz: Floats  # at the reference distance
    importance: Floats

    @property
    def reduced_chi_square(self) -> float:
        return self.fit.misfit / (len(self.fit.residual) - self.fit.inverse.rank)

    @property
    def variance_reduction(self) -> float:
        data = self.problem.data
        return max(1 - self.fit.misfit / np.sum((data.weights / data.errors**2)[data.used]), 0.0)

    def names(self, chosen: Booleans) -> list[str]:
        """Of the estimates that are, or follow from, one of the `chosen` parameters."""
        own = np.array(self.problem.names)[chosen].tolist()
        return [*own, "direction_from_strike_deg"] if chosen[-2] else own

    def intervals(self) -> dict[str, tuple[float, float]]:
        """Formal 90% intervals of the estimates that are free and resolved."""
        values, names = self.estimates, self.problem.names
        widths = dict(zip(names, self.errors.half_widths(), strict=True))
        total = self.errors.combined([name.endswith("_nm") for name in names])
        (widths["moment_nm"],), (sigma_nm,) = total.half_widths(), total.standard_errors
        sigma_mw = mw_from_moment(values["moment_nm"] + sigma_nm) - values["mw"]
        widths["mw"] = sigma_mw * widths["moment_nm"] / (sigma_nm or 1)
        widths["direction_from_strike_deg"] = widths["rupture_azimuth_deg"]
        left_out, intervals = self.names(self.problem.held | self.unresolved), {}
        for name, value in values.items():
            if name not in left_out and widths[name] > 0:
                low, high = value - widths[name], value + widths[name]
                intervals[name] = max(low, 0.0) if name.endswith(("_nm", "_km_s")) else low, high
        return intervals

    def warnings(self) -> Iterator[str]:
        problem, names = self.problem, np.array(self.problem.names)
        if self.unresolved.any():
            yield f"The data do not resolve {', '.join(names[self.unresolved])}."
        if (pinned := self.fit.at_bound & ~problem.held).any():
            yield f"On a bound, where formal errors fail: {', '.join(names[pinned])}."
        if not self.fit.converged and problem.iterations:
            yield "The inversion has not converged. Raise iterations, or start nearer."
        if (chi_square := self.reduced_chi_square) > _POOR_CHI_SQUARE:
            yield (
                f"Residuals are {np.sqrt(chi_square):.1f} times the data's errors, and the formal "
                "errors are raised alike. This may be a local minimum: try other starting values."
            )


def invert_rupture(problem: RuptureProblem) -> RuptureSolution:
    """Fit a moving chain of point sources to amplitude spectra, by Gauss-Newton steps.

    Parameters
    ----------
    problem : RuptureProblem
        Amplitudes in m/Hz, the fixed geometry, and starting values: each source's moment in N m
        and rake in degrees, the rupture's azimuth in degrees, and its speed in km/s.

    Returns
    -------
    RuptureSolution
        The estimates, their formal errors, the predictions and the importance of each datum.

    Notes
    -----
    It minimises the sum of ``weight * ((1 - predicted / observed) / relative_error)^2``, with the
    predictions of `MovingSource.amplitudes`. The covariance is the inverse of ``A' C^-1 A``
    (Alewine 1974, equation 5.10), times the reduced chi-square where that exceeds 1.
    """
    fit, data = problem.solve(Scenario()), problem.data
    errors = FormalErrors.of_chi_square(fit.inverse, fit.misfit, len(fit.residual))
    unresolved = ~problem.held & errors.unresolved(_UNRESOLVED_STEPS * step_sizes(fit.parameters))
    importance = np.zeros(data.used.shape)
    importance[data.used] = fit.inverse.importance
    predicted = moving_source(data.network, problem.chain, Scenario()).amplitudes(fit.parameters)
    estimates = problem.estimates(fit.parameters)
    return RuptureSolution(problem, fit, errors, unresolved, estimates, predicted, importance)


def invert_realization(
    shared: tuple[RuptureProblem, list[str]], realization: Realization
) -> dict[str, float]:
    """One Monte Carlo realization of a problem, without the estimates that `shared` names."""
    (problem, left_out), rng = shared, realization.noise_rng()
    data = problem.data.with_noise(rng) if rng else problem.data
    factors = realization.station_weights(len(data.network.stations))[:, None, None]
    fit = replace(problem, data=data.reweighted(factors)).solve(realization.scenario)
    return {n: value for n, value in problem.estimates(fit.parameters).items() if n not in left_out}
