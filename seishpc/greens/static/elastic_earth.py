"""The elastic structure of a static problem, which chooses its engine."""

from dataclasses import dataclass, replace

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.layered import LayeredModel, poisson_ratio
from seishpc.earth.perturbation import Perturbation
from seishpc.greens.static.dislocation import HalfSpace
from seishpc.greens.static.engine import SlipEngine
from seishpc.greens.static.layered_dislocation import layered_earth
from seishpc.greens.static.plane_strain import CrossSection, plane_strain
from seishpc.source.faults import Planes
from seishpc.source.mesh import Faults

_DENSITY_G_CM3 = 2.7  # only sets the velocities that stand for the moduli


@dataclass(frozen=True, eq=False)
class ElasticEarth:
    model: LayeredModel
    section: CrossSection | None = None

    @property
    def engine_name(self) -> str:
        if self.section:
            return "plane strain"
        return "layered" if len(self.model) > 1 else "half-space"

    def engine(self, planes: Faults, sites_km: Floats) -> SlipEngine:
        if self.section:
            assert isinstance(planes, Planes)
            return plane_strain(planes, self.model, self.section, sites_km)
        if len(self.model) > 1:
            return layered_earth(planes, self.model, sites_km)
        poisson = poisson_ratio(self.model.vp_km_s, self.model.vs_km_s)[0]
        return HalfSpace(planes, float(poisson), float(self.model.rigidity_pa[0]))

    def perturbed(self, perturbation: Perturbation | None) -> "ElasticEarth":
        """Each geological unit of a cross-section gets an error of its own."""
        if perturbation is None:
            return self
        section = self.section
        if section:
            units = tuple(
                replace(unit, material=replace(perturbation, seed=seed).apply(unit.material))
                for seed, unit in enumerate(section.units, start=perturbation.seed + 1)
            )
            section = replace(section, units=units)
        return ElasticEarth(perturbation.apply(self.model), section)


class _Moduli(LayeredModel):
    """Its velocities only stand for moduli, so they may be faster than those of any rock."""

    def _problem(self, index: int) -> None:
        return None


def uniform_model(rigidity_pa: float, poisson: float) -> LayeredModel:
    vs_km_s = np.sqrt(rigidity_pa / 1e9 / _DENSITY_G_CM3)
    vp_km_s = vs_km_s * np.sqrt((2 - 2 * poisson) / (1 - 2 * poisson))
    return _Moduli(0, vp_km_s, vs_km_s, _DENSITY_G_CM3)
