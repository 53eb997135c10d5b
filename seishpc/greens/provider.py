"""Where regional Green's functions come from."""

from dataclasses import dataclass
from typing import Protocol

from seishpc.arrays import Complexes, Floats
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Scenario
from seishpc.greens.fk.spectra import DEFAULT_TOLERANCE, FkProblem, Geometry, fk_spectra
from seishpc.signal.damped import ComplexFrequencies
from seishpc.tasks import Mapper


class GreensProvider(Protocol):
    @property
    def model(self) -> LayeredModel: ...

    @property
    def tolerance(self) -> float: ...

    def spectra(
        self,
        scenario: Scenario,
        depths_km: Floats,
        distances_km: Floats,
        frequencies: ComplexFrequencies,
        last_s: Floats,
        mapper: Mapper,
    ) -> Complexes:
        """As `fk_spectra`, in the scenario's velocity model, until `last_s` at each distance."""


@dataclass(frozen=True)
class FkProvider:
    """Computes them at the exact depths and distances."""

    model: LayeredModel
    tolerance: float = DEFAULT_TOLERANCE

    def spectra(
        self,
        scenario: Scenario,
        depths_km: Floats,
        distances_km: Floats,
        frequencies: ComplexFrequencies,
        last_s: Floats,
        mapper: Mapper,
    ) -> Complexes:
        geometry = Geometry(scenario.perturb(self.model), depths_km, distances_km)
        return fk_spectra(FkProblem(geometry, frequencies, last_s, self.tolerance), mapper)
