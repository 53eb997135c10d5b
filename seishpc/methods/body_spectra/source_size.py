"""Corner, potency, moment and energy from equalized spectra (Teng 1966, sections 5.5 and 6.6)."""

from dataclasses import dataclass, replace

import numpy as np

from seishpc.arrays import Booleans, Floats
from seishpc.earth.perturbation import Scenario
from seishpc.methods.body_spectra.amplitudes import BodyAmplitudes
from seishpc.methods.body_spectra.equalization import Mantle
from seishpc.methods.body_spectra.source_spectrum import Shape, SpectrumFit, SpectrumProblem
from seishpc.source.radiation import Dislocation
from seishpc.source.tensor import mw_from_moment

# Below this fraction of its wave's largest radiation, a window says little about the source's size.
NODAL_FRACTION = 0.15
_REFERENCE_M = 1e3
_DIRECTIONS, _TURNS = 1000, 9


@dataclass(frozen=True, eq=False)
class SizeProblem:
    data: BodyAmplitudes
    weights: Floats  # (window, frequency); 0 for nodal windows
    fault: Dislocation  # its rock is replaced by that of each path's source
    oriented: bool  # False if the fault's angles are unknown
    shape: Shape
    corner_hz: float | None = None
    strain: float | None = None
    teng: bool = False

    def nodal(self) -> Booleans:
        if not self.oriented:
            return np.zeros(len(self.weights), bool)
        mantle = self.data.paths.unperturbed
        largest = {wave: self._over_sphere(mantle, wave, False).max() for wave in ("P", "SH")}
        is_p = self.data.paths.windows.motions == "P"
        return self.excitation_s_km(mantle) < NODAL_FRACTION * np.where(is_p, *largest.values())

    def excitation_s_km(self, mantle: Mantle, teng: bool = False) -> Floats:
        """Of each window; for an unknown fault, the geometric mean over all orientations."""
        motions = self.data.paths.windows.motions
        if self.oriented:
            fault = self._in_rock(mantle)
            excite = fault.teng_excitation_s_km if teng else fault.excitation_s_km
            return np.abs(excite(motions, mantle.azimuth_deg, mantle.takeoff_deg))
        typical = []
        for wave in ("P", "SH"):
            sizes = self._over_sphere(mantle, wave, teng)
            # Noise and scattered waves fill the nodes.
            typical.append(np.exp(np.log(np.maximum(sizes, 0.1 * sizes.max())).mean()))
        return np.where(motions == "P", *typical)

    def potency_spectra_m3(self, scenario: Scenario) -> tuple[Floats, Mantle]:
        equalized, mantle = self.data.equalized_m_hz(scenario)
        return equalized * self.potency_per_equalized(mantle)[:, None], mantle

    def potency_per_equalized(self, mantle: Mantle) -> Floats:
        """The rate of potency over the size of each window's displacement at 1 km, in m2/s."""
        excitation_s_m = np.maximum(self.excitation_s_km(mantle), 1e-12) / 1e3
        return 4 * np.pi * _REFERENCE_M / excitation_s_m

    def spectrum_problem(self, spectra_m3: Floats, chosen: Booleans) -> SpectrumProblem:
        hz = self.data.frequencies_hz
        return SpectrumProblem.of(
            spectra_m3[chosen], self.weights[chosen], hz, self.shape, self.corner_hz
        )

    @property
    def used(self) -> Booleans:
        return np.asarray(self.weights.any(axis=1))

    @property
    def used_by_phase(self) -> dict[str, Booleans]:
        phases, used = self.data.paths.windows.phase, self.used
        return {name: used & (phases == name) for name in dict.fromkeys(phases[used].tolist())}

    def values(
        self, fit: SpectrumFit, mantle: Mantle, factors: Floats | float = 1.0
    ) -> dict[str, float]:
        """What a fit means. `factors` multiplied the weights of the used windows."""
        fault, potency_m3 = self._in_rock(mantle), fit.level
        moment_nm = potency_m3 * fault.moment_nm
        if self.teng:
            ratios = [self.excitation_s_km(mantle, teng)[self.used] for teng in (False, True)]
            weights = factors * self.weights.sum(axis=1)[self.used]
            potency_m3 *= np.exp(np.average(np.log(ratios[0] / ratios[1]), weights=weights))
        values = {
            "mw": float(mw_from_moment(moment_nm)),
            "moment_nm": moment_nm,
            "potency_m3": potency_m3,
            "corner_hz": fit.corner_hz,
            "time_constant_s": 1 / (2 * np.pi * fit.corner_hz),
        }
        if self.shape == "brune":
            values["radiated_energy_j"] = fault.radiated_energy_j(fit.level, fit.corner_hz)
        if self.strain is not None:
            values["static_energy_j"] = fault.static_energy_j(potency_m3, self.strain)
        return values

    def _in_rock(self, mantle: Mantle) -> Dislocation:
        vp, vs, density = mantle.rock.tolist()
        return replace(self.fault, vp_km_s=vp, vs_km_s=vs, density_g_cm3=density)

    def _over_sphere(self, mantle: Mantle, wave: str, teng: bool) -> Floats:
        """Sizes of P, or of one component of S, in evenly spread directions."""
        fault, steps = self._in_rock(mantle), np.arange(_DIRECTIONS) + 0.5
        angles_deg = 137.507764 * steps, np.degrees(np.arccos(steps / _DIRECTIONS))
        excite = fault.teng_excitation_s_km if teng else fault.excitation_s_km
        if wave == "P":
            return np.abs(excite("P", *angles_deg))
        whole = np.hypot(excite("SV", *angles_deg), excite("SH", *angles_deg))
        return np.outer(whole, np.cos(np.pi / 2 * (np.arange(_TURNS) + 0.5) / _TURNS))
