"""Seismograms as sums of Rayleigh and Love modes."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from seishpc.arrays import Complexes, Floats
from seishpc.earth.flattening import SphericalLayers, amplitude_factor
from seishpc.earth.layered import LayeredModel
from seishpc.errors import InputError
from seishpc.greens.engine import Engine, Paths, Timing, TraceRequest
from seishpc.greens.functions import TENSOR_FUNCTIONS
from seishpc.greens.modes.solver import WAVES, Modes, Wave, check_depths, count_modes, find_modes
from seishpc.groups import ResultGroup
from seishpc.signal.damped import (
    PRECURSOR_SAMPLES,
    ComplexFrequencies,
    anti_alias,
    real_frequencies,
)
from seishpc.tasks import Mapper, blocks

_FARTHEST_KM = 19_000.0  # short of the antipode, where waves from all sides meet
_FREQUENCIES_PER_TASK = 128
_VALUES_AT_ONCE = 2**16
_SLOWEST_KEPT_KM_S = 2.0


@dataclass(frozen=True, eq=False)
class ModeEngine(Engine):
    """`modes` of each wave, or all that are trapped if it is None."""

    model: LayeredModel
    waves: tuple[Wave, ...] = WAVES
    modes: int | None = None
    is_causal = False  # each mode's spectrum ends abruptly at its cut-off, and so rings

    def timing(self, paths: Paths) -> Timing:
        check_depths(self.model, np.array([paths.depth_km]))
        distances_km = paths.distances_km
        if distances_km.min() <= 0:
            raise InputError('modes do not hold at a distance of 0. Use engine = "fk" there.')
        if isinstance(self.model, SphericalLayers) and distances_km.max() > _FARTHEST_KM:
            raise InputError(
                f"{distances_km.max():g} km is too near the antipode or beyond it. "
                f"Stay within {_FARTHEST_KM:g} km."
            )
        slowest_km_s = np.fmin.reduce(
            find_modes(self.model, "rayleigh", np.geomspace(10, 50, 16)).group_km_s[0]
        )
        return Timing(distances_km / self.model.vs_km_s.max(), distances_km / slowest_km_s)

    def check(self, request: TraceRequest) -> list[str]:
        return [
            f"The model traps no {wave.capitalize()} waves at these periods, so they are absent."
            for wave in self.waves
            if not count_modes(self.model, wave, 2 * request.dt_s * np.array([1, 10, 100])).any()
        ]

    def traces(self, request: TraceRequest, mapper: Mapper) -> Floats:
        frequencies, horizons_s = _frequencies(request)
        omega, paths = frequencies.omega[1:], request.paths
        tasks = [omega.real[block] for block in blocks(len(omega), _FREQUENCIES_PER_TASK)]
        parts = list(mapper.map(_sum_block, (self, paths, horizons_s), tasks, "Summing modes"))
        spectra = np.zeros((*parts[0].shape[:2], frequencies.count), complex)
        spectra[..., 1:] = np.concatenate(parts, axis=-1)
        spectra[..., 1:] *= request.source(omega) * anti_alias(omega, request.dt_s)
        if isinstance(self.model, SphericalLayers):
            spectra *= amplitude_factor(0.0, 0.0, paths.distances_km)[:, None, None]
        start_s, dt_s = request.start_s[:, None], request.dt_s
        traces = frequencies.to_time(spectra, start_s, dt_s, request.samples)
        if count := request.lead_in // 4:
            # A library integrates from its first sample on. So its lead-in fades in, and a smooth
            # pulse there holds the sum of all that is left out.
            summing = np.append(0, 1 / np.expm1(1j * omega * dt_s))
            earlier = frequencies.to_time(spectra * summing, start_s, dt_s, 1)
            fade = _rising(np.arange(count) / count)
            earlier += traces[..., :count] @ (1 - fade)[:, None]
            pulse = fade * (1 - fade)
            traces[..., :count] = traces[..., :count] * fade + earlier * (pulse / pulse.sum())
        return traces

    def cpu_s(self, request: TraceRequest) -> float:
        most = sum(self._count(wave, 2 * request.dt_s) for wave in self.waves)
        roots = 0.6 * most * _frequencies(request)[0].count
        return roots * (3e-7 * len(self.model) + 5e-7 * len(request.paths.distances_km))

    def to_group(self) -> ResultGroup:
        return {"model": self.model.to_group()}

    def _count(self, wave: Wave, periods_s: Floats | float) -> int:
        trapped = int(count_modes(self.model, wave, periods_s).max())
        return min(trapped, self.modes or trapped)


def _frequencies(request: TraceRequest) -> tuple[ComplexFrequencies, Floats]:
    """Real frequencies, and at each distance the travel time after which modes are faded out."""
    horizons_s = np.maximum(
        request.end_s - request.onset_s, request.paths.distances_km / _SLOWEST_KEPT_KM_S
    )
    horizons_s += PRECURSOR_SAMPLES * request.dt_s
    period_s = np.max(2 * horizons_s + np.maximum(request.onset_s - request.start_s, 0))
    return real_frequencies(float(period_s), request.dt_s), horizons_s


def _sum_block(shared: tuple[ModeEngine, Paths, Floats], omega: Floats) -> Complexes:
    """Spectra shaped (distance, function, frequency)."""
    engine, paths, horizons_s = shared
    periods_s, distances_km = 2 * np.pi / omega, paths.distances_km
    spectra = np.zeros((len(distances_km), len(TENSOR_FUNCTIONS), len(omega)), complex)
    for wave in engine.waves:
        if count := engine._count(wave, periods_s):
            modes = find_modes(engine.model, wave, periods_s, count, paths.depth_km)
            for rows in blocks(len(distances_km), max(_VALUES_AT_ONCE // (count * len(omega)), 1)):
                found = _functions(modes, wave, distances_km[rows], horizons_s[rows])
                for name, spectrum in found.items():
                    spectra[rows, TENSOR_FUNCTIONS.index(name)] += spectrum
    # Our delays multiply by exp(-i w t), and those of the formulas by exp(+i w t).
    return spectra.conj()


def _functions(
    modes: Modes, wave: Wave, distances_km: Floats, horizons_s: Floats
) -> dict[str, Complexes]:
    """Aki and Richards (2002), equations 7.148 to 7.150, with Hankel functions kept whole."""
    distances_km = distances_km[:, None, None]
    x = np.nan_to_num(modes.wavenumbers_per_km, nan=1.0) * distances_km
    lateness = np.abs(distances_km / modes.group_km_s) / horizons_s[:, None, None]
    # Within a wavelength modes alone are no seismogram, and late ones would wrap around.
    kept = _rising(x / np.pi - 1) * _rising(2 * (1.7 - lateness))
    kept = np.nan_to_num(kept * np.exp(-modes.attenuation_per_km * distances_km))
    # Each order m tends to sqrt(2 / (pi x)) exp(i (x + pi / 4)), and its slope to i times that.
    # If the group velocity is negative, energy goes outward in the other Hankel function.
    sense = np.where(modes.group_km_s < 0, -1, 1)
    h0 = kept * (1j * sense * special.j0(x) - special.y0(x))
    h1 = -kept * (sense * special.j1(x) + 1j * special.y1(x))
    h2 = h0 + 2j * h1 / x
    slope0, slope1, slope2 = 1j * h1, 1j * h0 - h1 / x, 1j * h1 - 2 * h2 / x
    stretch, vertical, shear = np.nan_to_num(modes.excitation[:, 0])
    sideways, down = np.nan_to_num(modes.ground)
    if wave == "love":
        dip_slip, strike_slip = -shear * sideways, 1j * stretch * sideways
        products = {
            "TDS": (-1j * dip_slip, slope1),
            "TSS": (-1j * strike_slip, slope2),
            "RDS": (1j * dip_slip, h1 / x),
            "RSS": (2j * strike_slip, h2 / x),
        }
    else:
        products = {
            "TDS": (1j * shear * sideways, h1 / x),
            "TSS": (2 * stretch * sideways, h2 / x),
        }
        for name, strength, value, slope in (
            ("EX", vertical + stretch, h0, slope0),
            ("DD", 2 * vertical - stretch, h0, slope0),
            ("DS", 1j * shear, h1, slope1),
            ("SS", stretch, h2, slope2),
        ):
            products[f"Z{name}"] = -strength * down, value
            products[f"R{name}"] = -strength * sideways, slope
    return {name: np.einsum("mf,dmf->df", *pair) for name, pair in products.items()}


def _rising(x: Floats) -> Floats:
    """From 0 at x = 0 to 1 at x = 1."""
    return np.sin(0.5 * np.pi * np.clip(x, 0, 1)) ** 2
