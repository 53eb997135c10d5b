"""Moments, rakes and the rupture's direction and speed from amplitudes (Alewine 1974, 5.4)."""

from dataclasses import dataclass, replace

import numpy as np

from seishpc.arrays import Booleans, Floats, wrapped_deg
from seishpc.earth.perturbation import Scenario
from seishpc.inverse.gauss_newton import Fit, gauss_newton
from seishpc.inverse.monte_carlo import Realization
from seishpc.methods.surface_waves.amplitudes import Network, SurfaceData, View
from seishpc.methods.surface_waves.moving_source import Chain, MovingSource, pack, unpack
from seishpc.source.tensor import mw_from_moment

SPEEDS_KM_S = (0.1, 10.0)
# The thesis's steps: no iteration goes farther, and damping counts in them.
_MOMENT_STEP, _ANGLE_STEP_DEG, _SPEED_STEP_KM_S = 0.25, 10.0, 0.25


def moving_source(network: Network, chain: Chain, scenario: Scenario) -> tuple[MovingSource, View]:
    view = network.view(chain.depths_km, scenario)
    paths = view.routes.distances_km, view.routes.azimuths_deg
    waves = network.periods_s, view.phase_km_s
    return MovingSource.of(chain, view.strengths, view.projections, paths, *waves), view


@dataclass(frozen=True, eq=False)
class RuptureProblem:
    data: SurfaceData
    chain: Chain
    start: Floats  # as `pack` orders them
    held: Booleans
    scales: Floats
    trade_off_deg: float = 0.0
    iterations: int = 100

    @staticmethod
    def usual_scales(moments_nm: Floats) -> Floats:
        ones = np.ones(len(moments_nm))
        step_nm = _MOMENT_STEP * moments_nm.mean()
        return pack(step_nm * ones, _ANGLE_STEP_DEG * ones, _ANGLE_STEP_DEG, _SPEED_STEP_KM_S)

    @property
    def names(self) -> list[str]:
        numbers = range(1, len(self.chain.depths_km) + 1)
        own = [f"moment_{n}_nm" for n in numbers] + [f"rake_{n}_deg" for n in numbers]
        return [*own, "rupture_azimuth_deg", "rupture_speed_km_s"]

    def predicted_m_hz(self, parameters: Floats) -> Floats:
        return moving_source(self.data.network, self.chain, Scenario())[0].amplitudes(parameters)

    def solve(self, scenario: Scenario) -> Fit:
        """Its data are those of `data.used`, in that array's order."""
        source, view = moving_source(self.data.network, self.chain, scenario)
        data, gains = self.data, self.data.gains(view)
        # A perturbed earth may have lost a mode.
        used = data.used & np.isfinite(gains * view.phase_km_s)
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
        usual = pack(moments_nm, wrapped_deg(rakes_deg), azimuth_deg % 360, speed_km_s)
        values = dict(zip(self.names, usual.tolist(), strict=True))
        return {
            "moment_nm": float(moments_nm.sum()),
            "mw": float(mw_from_moment(moments_nm.sum())),
            **{name: values.pop(name) for name in self.names[-2:]},
            "direction_from_strike_deg": (self.chain.strike_deg - azimuth_deg) % 360,
            **values,
        }


def redo(problem: RuptureProblem, draw: Realization) -> dict[str, float]:
    """One Monte Carlo draw."""
    rng = draw.noise_rng()
    data = problem.data.with_noise(rng) if rng else problem.data
    factors = draw.station_weights(len(data.network.stations))[:, None, None]
    drawn = replace(problem, data=replace(data, weights=data.weights * factors))
    return problem.estimates(drawn.solve(draw.scenario).parameters)
