"""Moment, corner frequency, potency and energy from body-wave spectra, with their uncertainty."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from seishpc.arrays import Booleans, Floats
from seishpc.earth.perturbation import Scenario
from seishpc.inverse.monte_carlo import Realization
from seishpc.inverse.uncertainty import NORMAL_90
from seishpc.methods.body_spectra.amplitudes import CORRECTION_ERROR
from seishpc.methods.body_spectra.pulses import Pulses, equalized_pulses
from seishpc.methods.body_spectra.source_size import SizeProblem
from seishpc.methods.body_spectra.source_spectrum import SpectrumFit, jackknife_half_width
from seishpc.source.tensor import mw_from_moment

_MIN_STATIONS = 3
# An omega-square pulse has delivered 96% of its moment after this many time constants.
_PULSE_TIME_CONSTANTS = 5
_MAX_OPPOSITE_FRACTION = 1 / 3


@dataclass(frozen=True, eq=False)
class SourceParameters:
    problem: SizeProblem
    potency_spectra_m3: Floats  # (window, frequency)
    fit: SpectrumFit
    fit_by_phase: dict[str, SpectrumFit]
    best: dict[str, float]
    pulses: Pulses | None  # only recordings have them

    @property
    def opposite(self) -> Booleans:
        """The windows whose pulse contradicts the sign of the fault's radiation."""
        return self.problem.used & (self.pulses.sign != self._signs if self.pulses else False)

    def moment_rates_nm_s(self, pulses: Pulses) -> tuple[Floats, Floats]:
        """Source time functions by window, and their means by phase with the peaks at time 0."""
        problem = self.problem
        per_m = self._signs * problem.potency_per_equalized(problem.data.paths.unperturbed)
        per_m = np.where(problem.used, per_m * problem.fault.moment_nm, np.nan)
        rates = per_m[:, None] * pulses.equalized_m
        centred, weights = pulses.on_their_peaks(rates), problem.weights.sum(axis=1)
        groups = problem.used_by_phase.values()
        return rates, np.array([np.average(centred[own], 0, weights[own]) for own in groups])

    def intervals(self) -> tuple[dict[str, tuple[float, float]], list[str]]:
        """90% intervals, and warnings of those that are missing.

        They come from leaving out one station at a time, and from an error of t* common to all.
        """
        problem, paths = self.problem, self.problem.data.paths
        membership, mantle = problem.data.membership[:, problem.used], paths.unperturbed
        membership = membership[membership.any(axis=1)]
        if len(membership) < _MIN_STATIONS:
            return {}, [f"Error bars need {_MIN_STATIONS} stations or more."]
        reduced = problem.spectrum_problem(self.potency_spectra_m3, problem.used)
        others = [problem.values(reduced.solve(1 - own), mantle, 1 - own) for own in membership]
        # As if every t* were one standard deviation smaller.
        spectra_m3 = self.potency_spectra_m3 * paths.attenuation(mantle) ** CORRECTION_ERROR
        shifted = problem.values(problem.spectrum_problem(spectra_m3, problem.used).solve(), mantle)
        intervals, warnings = {}, []
        for name, value in self.best.items():
            if name == "mw" or not np.isfinite(value):
                continue
            scatter = jackknife_half_width([values[name] for values in others])
            factor = np.exp(np.hypot(scatter, NORMAL_90 * np.log(shifted[name] / value)))
            if np.isfinite(factor):
                intervals[name] = value / factor, value * factor
            else:
                warnings.append(f"{name} rests on single stations or on t*, and has no error bar.")
        if "moment_nm" in intervals:
            intervals["mw"] = tuple(mw_from_moment(intervals["moment_nm"]))
        return intervals, warnings

    def warnings(self) -> Iterator[str]:
        problem, used = self.problem, self.problem.used
        if self.opposite.sum() > _MAX_OPPOSITE_FRACTION * used.sum():
            tensile = problem.fault.fault == "tensile"
            remedy = "It may close, and not open." if tensile else "Check its rake."
            yield (
                f"{self.opposite.sum()} of {used.sum()} equalized pulses have the opposite sign to "
                f"the fault's radiation. {remedy}"
            )
        if np.isnan(self.best["mw"]):
            yield (
                "The spectra show no flat part, so neither moment nor corner is resolved. Widen "
                "band_hz toward lower frequencies, or give time_constant_s."
            )
        elif np.isnan(self.best["corner_hz"]):
            yield (
                "The corner is not resolved: it lies above the band, or t* is too large. "
                "Widen band_hz, or check t*."
            )
        duration_s = _PULSE_TIME_CONSTANTS * self.best["time_constant_s"]
        if (duration_s > problem.data.length_s[used]).mean() > 0.5:
            yield "The source outlasts most windows, so its moment is too small."

    @property
    def _signs(self) -> Floats:
        """Of the radiation toward each window; for an unknown fault, those of the pulses."""
        paths = self.problem.data.paths
        if self.pulses and not self.problem.oriented:
            return self.pulses.sign
        angles_deg = paths.unperturbed.azimuth_deg, paths.unperturbed.takeoff_deg
        return np.sign(self.problem.fault.excitation_s_km(paths.windows.motions, *angles_deg))


def invert_spectra(problem: SizeProblem) -> SourceParameters:
    """Equalize body-wave spectra to the focal sphere, and fit one source spectrum to them.

    Parameters
    ----------
    problem : SizeProblem
        Displacement spectra in m/Hz with their paths and weights, the fault, and the shape of the
        source spectrum.

    Returns
    -------
    SourceParameters
        In `best` the moment in N m, Mw, the corner frequency in Hz, the potency in m3 and the
        energies in J. A value that the band does not resolve is NaN.

    Notes
    -----
    Each spectrum is divided by ``spreading * exp(-pi f t*) * crust * core``, which gives the
    displacement U at r = 1 km from the focus (Teng 1966, equation 5.4). The spectrum of the moment
    rate is then ``4 pi density v**3 r U / R``, with the wave's velocity v at the source and its
    radiation pattern R. Least squares on the logarithms fits the shape (equations 5.5 and 5.6).
    """
    spectra_m3, mantle = problem.potency_spectra_m3(Scenario())
    fit = problem.spectrum_problem(spectra_m3, problem.used).solve()
    groups = problem.used_by_phase.items()
    by_phase = {name: problem.spectrum_problem(spectra_m3, own).solve() for name, own in groups}
    best, pulses = problem.values(fit, mantle), equalized_pulses(problem.data)
    return SourceParameters(problem, spectra_m3, fit, by_phase, best, pulses)


def size_realization(problem: SizeProblem, draw: Realization) -> dict[str, float]:
    """The source parameters in one Monte Carlo realization."""
    if (rng := draw.noise_rng()) is not None:
        problem = replace(problem, data=problem.data.with_noise(rng))
    membership = problem.data.membership
    factors = (draw.station_weights(len(membership)) @ membership)[problem.used]
    spectra_m3, mantle = problem.potency_spectra_m3(draw.scenario)
    fit = problem.spectrum_problem(spectra_m3, problem.used).solve(factors)
    return problem.values(fit, mantle, factors)
