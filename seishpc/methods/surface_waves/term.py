"""A point source fitted to the amplitudes of Rayleigh and Love waves (Turnbull et al. 1974)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self

import numpy as np

from seishpc._kernels.amplitudes import fill_linear_sums, fill_log_sums
from seishpc.arrays import Floats
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Perturbation, Scenario
from seishpc.greens.modes.far_field import spectra, typical_amplitude
from seishpc.groups import Array, Exclusion, ResultGroup
from seishpc.methods.surface_waves.amplitudes import AXES, SurfaceData
from seishpc.search.misfit import Misfit
from seishpc.search.term import DataTerm, Scorer
from seishpc.source.tensor import scalar_moment
from seishpc.source.time_function import triangle
from seishpc.tasks import Mapper

Scale = Literal["log", "linear"]
# The logarithm of a node is unbounded, so predictions stay above this fraction of a typical one.
_FLOOR = 0.01
# A reference event's predictions err by this fraction of a typical one, most in its holes.
_REFERENCE_ERROR = 0.1
# A spectrum is wrongly scaled if it is this many times too large or small, and also this many
# times as far off as the median of the network. Fewer stations than these make no majority.
_WRONG_FACTOR, _WRONG_PER_MEDIAN, _MIN_STATIONS = 5.0, 5.0, 5
# Changes of the source, as signs of its tensor's elements. The turn is about the vertical.
SAME_AMPLITUDES = {
    "none": (1, 1, 1, 1, 1, 1),
    "slip reversed": (-1, -1, -1, -1, -1, -1),
    "turned 180 degrees": (1, 1, 1, 1, -1, -1),
    "both": (-1, -1, -1, -1, 1, 1),
}


@dataclass(frozen=True, eq=False)
class SurfaceResponse:
    strengths: Floats  # (wave, 3, period)
    projections: Floats  # (station, wave, 3, 6)
    gains: Floats  # (station, wave, period)


@dataclass(frozen=True, eq=False)
class Reference:
    """A neighbouring event of known source, seen at the same stations and periods."""

    data: SurfaceData
    depth_km: float
    tensor_nm: Floats

    def predicted_m_hz(self, scenario: Scenario) -> tuple[Floats, Floats]:
        """Its corrected amplitudes, and those of a typical mechanism of its moment."""
        view = self.data.network.view(np.array([self.depth_km]), scenario)
        gains = self.data.gains(view)
        typical = typical_amplitude(view.strengths[0]) * scalar_moment(self.tensor_nm) * gains
        own = view.amplitudes_m_hz(0, self.tensor_nm) * gains
        return np.maximum(own, _FLOOR * typical), typical


@dataclass(frozen=True, eq=False)
class SurfaceSpectraTerm(DataTerm[SurfaceResponse]):
    """The misfit is the sum of ``weight * r^2 / (relative_error^2 + model_error^2)``.

    r is the logarithm of observed over predicted amplitude, or on the linear scale their
    difference over the root mean square of the data. Either way the best moment has a closed form.
    """

    data: SurfaceData
    scale: Scale = "log"
    model_error: float = 0.0
    quality_control: bool = False
    # With a reference, `data` hold the ratio of the two events times the reference's prediction.
    reference: Reference | None = None
    # Stands in for the velocity model in which the data were corrected.
    source_model: LayeredModel | None = None
    # Those in which the fit is repeated after the search.
    other_models: tuple[LayeredModel, ...] = ()

    uses_duration: ClassVar[bool] = True
    symmetries: ClassVar[frozenset[tuple[int, ...]]] = frozenset(SAME_AMPLITUDES.values())

    def by_ratio(self, reference: Reference) -> Self:
        """Turnbull et al. (1974), appendix D: path and instrument cancel between two events."""
        other, (predicted, typical) = reference.data, reference.predicted_m_hz(Scenario())
        errors = self.data.errors, other.errors, _REFERENCE_ERROR * typical / predicted
        data = replace(
            self.data,
            observed_m_hz=self.data.observed_m_hz * predicted / other.corrected_m_hz,
            errors=np.linalg.norm(errors, axis=0),
            weights=self.data.weights * other.used,
        )
        return replace(self, data=data, reference=reference)

    @property
    def stations(self) -> Sequence[str]:
        return self.data.network.stations

    @property
    def null_misfit(self) -> Floats:
        """On the log scale no source can be absent, so one level for all data stands in."""
        weights, values = self._weights, self._corrected_m_hz
        if self.scale == "log":
            values = np.log(values) - np.average(np.log(values), weights=weights)
        return (weights * values**2).sum(axis=(1, 2)) + 1e-12

    @property
    def independent_samples(self) -> Floats:
        """Errors of path and site change slowly with period: one number, and one an octave."""
        octaves, used = np.log2(self.data.network.periods_s), self.data.used
        span = np.where(used, octaves, -np.inf).max(2) - np.where(used, octaves, np.inf).min(2)
        return np.clip(1 + span, 0, used.sum(axis=2)).sum(axis=1)

    def responses(
        self, depths_km: Floats, scenario: Scenario, mapper: Mapper
    ) -> list[SurfaceResponse]:
        network = self.data.network
        if self.source_model is not None:
            swap = Perturbation(0, replacement=(network.model, self.source_model))
            scenario = replace(scenario, perturbation=swap)
        view = network.view(depths_km, scenario)
        gains = self.data.gains(view)
        if self.reference and scenario.perturbation:
            unmoved = Scenario(perturbation=scenario.perturbation)
            gains *= self.reference.predicted_m_hz(Scenario())[0]
            gains /= self.reference.predicted_m_hz(unmoved)[0]
        return [SurfaceResponse(at_depth, view.projections, gains) for at_depth in view.strengths]

    def reduce(self, response: SurfaceResponse, duration_s: float) -> Scorer:
        factors = response.gains * self._pulse(duration_s) / self._corrected_m_hz
        typical = factors * typical_amplitude(response.strengths)
        # A perturbed velocity model may have lost a mode.
        used = self.data.used & (typical > 0)
        terms = (factors[..., None] * response.strengths.swapaxes(1, 2))[used]
        starts = np.append(0, np.cumsum(used.sum(axis=2))).astype(np.intp)
        projections = response.projections.reshape(-1, 3, 6)
        weights = self._weights * used
        if self.scale == "linear":
            weights, log_unit = weights * self._corrected_m_hz**2, None
            floor, dtype = np.zeros(len(terms)), "f8"
        else:
            log_unit, dtype = -float(np.log(typical[used]).sum() / max(used.sum(), 1)), "f4"
            terms, floor = terms * np.exp(log_unit), _FLOOR * typical[used] * np.exp(log_unit)
        rows = np.column_stack([terms[:, :2], terms[:, 2] ** 2, floor**2, weights[used]])
        totals = weights.sum(axis=(1, 2))
        return _Scorer(projections.astype(dtype), rows.astype(dtype), starts, totals, log_unit)

    def predicted_m_hz(
        self, response: SurfaceResponse, duration_s: float, tensor_nm: Floats
    ) -> Floats:
        sizes = np.abs(spectra(response.strengths, response.projections, tensor_nm))
        if self.scale == "log":
            typical = typical_amplitude(response.strengths) * scalar_moment(tensor_nm)
            sizes = np.maximum(sizes, _FLOOR * typical)
        return sizes * response.gains * self._pulse(duration_s)

    def describe(
        self, response: SurfaceResponse, duration_s: float, tensor_nm: Floats
    ) -> ResultGroup:
        predicted = self.predicted_m_hz(response, duration_s, tensor_nm)
        observed, weights = self._corrected_m_hz, self._weights
        if self.scale == "log":
            misfit = np.nansum(weights * np.log(observed / predicted) ** 2) / weights.sum()
        else:
            misfit = np.nansum(weights * (observed - predicted) ** 2) / self.null_misfit.sum()
        group = {
            **self.data.to_group(predicted),
            "scale": self.scale,
            "mean_square_misfit": float(misfit),
        }
        if self.reference:
            known = self.reference.predicted_m_hz(Scenario())[0]
            group["observed_ratio"] = Array(self.data.corrected_m_hz / known, AXES)
            group["predicted_ratio"] = Array(predicted / known, AXES)
        return group

    def with_noise(self, rng: np.random.Generator) -> Self:
        return replace(self, data=self.data.with_noise(rng))

    def balanced(self) -> Self:
        """Radiation makes no spectrum far larger than the others, and no station far smaller."""
        if not self._controls_quality:
            return self
        excess = self._mean_logs(self._corrected_m_hz)
        excess -= np.nanmedian(excess)
        faint = np.fmax.reduce(excess, axis=1, keepdims=True) < -np.log(_WRONG_FACTOR)
        suspect = faint | (excess > np.log(_WRONG_FACTOR))
        return self._reweighted(np.where(suspect, 0.01, 1)) if suspect.any() else self

    def quality_controlled(
        self, response: SurfaceResponse, duration_s: float, tensor_nm: Floats
    ) -> tuple[Self, list[Exclusion]]:
        if not self._controls_quality:
            return self, []
        predicted = self.predicted_m_hz(response, duration_s, tensor_nm)
        typical = typical_amplitude(response.strengths) * scalar_moment(tensor_nm)
        typical = typical * response.gains * self._pulse(duration_s)
        # Near a node the prediction is uncertain, so both it and a typical one must be missed.
        expected = predicted, np.maximum(predicted, typical), np.minimum(predicted, typical)
        own, high, low = (self._mean_logs(self._corrected_m_hz / one) for one in expected)
        limit = max(np.log(_WRONG_FACTOR), _WRONG_PER_MEDIAN * np.nanmedian(np.abs(own)))
        wrong, waves = (high > limit) | (low < -limit), self.data.network.routes.waves
        exclusions = [
            Exclusion(
                f"{self.stations[station]} {waves[wave]}",
                f"wrongly scaled: {np.exp(own[station, wave]):.2g} times the expected amplitude",
            )
            for station, wave in np.argwhere(wrong)
        ]
        return self._reweighted(1.0 - wrong) if exclusions else self, exclusions

    @property
    def _controls_quality(self) -> bool:
        return self.quality_control and len(self.stations) >= _MIN_STATIONS

    def _mean_logs(self, values: Floats) -> Floats:
        """Over the periods of each station and wave; NaN where it has none."""
        return np.ma.array(np.log(values), mask=~self.data.used).mean(axis=2).filled(np.nan)

    def _reweighted(self, factors: Floats) -> Self:
        return replace(self, data=self.data.reweighted(factors[..., None]))

    @property
    def _corrected_m_hz(self) -> Floats:
        """With ones where there are no data, whose weights are 0."""
        return np.where(self.data.used, self.data.corrected_m_hz, 1.0)

    @property
    def _weights(self) -> Floats:
        data = self.data
        weights = np.where(data.used, data.weights / (data.errors**2 + self.model_error**2), 0)
        if self.scale == "linear":
            weights /= np.average(self._corrected_m_hz**2, weights=weights)
        return weights

    def _pulse(self, duration_s: float) -> Floats:
        omega = 2 * np.pi / self.data.network.periods_s
        return np.maximum(np.abs(triangle(omega, duration_s)), _FLOOR)


@dataclass(frozen=True, eq=False)
class _Scorer:
    projections: Floats
    rows: Floats
    starts: np.ndarray
    totals: Floats
    log_unit: float | None  # None on the linear scale

    def __call__(self, tensors: Floats) -> Misfit:
        first, second = np.empty((2, len(self.totals), len(tensors)))
        waves = len(self.projections) // len(self.totals)
        arguments = np.ascontiguousarray(tensors), self.projections, self.rows, self.starts, waves
        if self.log_unit is None:
            fill_linear_sums(*arguments, first, second)
            return Misfit(self.totals[:, None], first, second)
        fill_log_sums(*arguments, self.totals, self.log_unit, first, second)
        return Misfit(second, log_linear=first, log_quadratic=self.totals[:, None])
