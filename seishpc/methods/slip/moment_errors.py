"""What the errors of a slip inversion's model, and its smoothing, do to the moment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.layered import LayeredModel
from seishpc.greens.static.elastic_earth import ElasticEarth
from seishpc.greens.static.engine import SlipEngine
from seishpc.inverse.uncertainty import NORMAL_90
from seishpc.methods.slip.appraisal import SlipAppraisal
from seishpc.methods.slip.inversion import (
    OffsetFit,
    SlipEstimate,
    SlipProblem,
    Tile,
    all_sites_km,
    estimate_with,
)
from seishpc.methods.slip.model_errors import Rupture
from seishpc.source.tensor import mw_from_moment
from seishpc.tasks import Mapper

# A usual continental crust, whose top follows the generic rock site of Boore and Joyner (1997).
CRUST = LayeredModel(
    [1.5, 3.5, 13, 14, 0],
    [4.1, 5.5, 6.05, 6.6, 8],
    [2.2, 3.15, 3.5, 3.75, 4.5],
    [2.4, 2.6, 2.75, 2.9, 3.3],
)
# Of the rigidity at the fault. Shear velocities differ by 4% among crusts, and by 3% from a model.
_UNKNOWN_RIGIDITY, _STATED_RIGIDITY = 0.09, 0.07
_SLIGHT = 0.03  # of the largest fault's moment


@dataclass(frozen=True)
class MomentErrors:
    """Standard deviations of the natural logarithm of the moment, and a bias."""

    moment_nm: float
    shape: float  # the faults' place, strike, dip and bends
    rigidity: float
    smoothing: float
    layers: float  # how much larger the moment would be in a usual crust than in the half-space
    plane: float = 0.0  # the doubt about one that was found from the data

    def added_to(self, appraisal: SlipAppraisal) -> SlipAppraisal:
        """Its formal interval becomes the whole one, which always holds the best moment."""
        formal = np.divide(appraisal.intervals["moment_nm"], self.moment_nm)
        sigma = np.linalg.norm(
            [self.shape, self.rigidity, self.smoothing, self.layers / 2, self.plane]
        )
        with np.errstate(divide="ignore"):
            low, high = np.hypot(np.log(formal), NORMAL_90 * sigma)
        # The half-space and the usual crust each lie one sigma from the middle.
        middle = self.layers / 2
        ends_nm = self.moment_nm * np.exp([middle - low, middle + high])
        magnitudes = mw_from_moment(np.where(ends_nm > 0, ends_nm, np.nan))
        return replace(
            appraisal,
            intervals=appraisal.intervals | {"moment_nm": tuple(ends_nm), "mw": tuple(magnitudes)},
            moment_errors={
                "noise and resolution": float(formal[1] - 1) / NORMAL_90,
                "smoothing": self.smoothing,
                "shape of the faults": self.shape,
                **({"search for the plane": self.plane} if self.plane else {}),
                "rigidity": self.rigidity,
                "layers of a usual crust": self.layers,
            },
        )


def rigidity_error(earth: ElasticEarth) -> float:
    """The standard deviation of the logarithm of the rigidity at a fault."""
    return _UNKNOWN_RIGIDITY if earth.engine_name == "half-space" else _STATED_RIGIDITY


def moment_errors(
    problem: SlipProblem, estimate: SlipEstimate, fits: Sequence[OffsetFit], mapper: Mapper
) -> MomentErrors:
    """Each error's offsets go through the inversion, by the data's influence on the moment."""
    model, size = estimate.model, problem.model_error
    rupture, moment_nm = Rupture.of(model), model.totals()["moment_nm"]
    potency_m3 = np.bincount(rupture.fault, rupture.potency_m3)
    main = np.flatnonzero(potency_m3 > _SLIGHT * potency_m3.max())
    faults = [rupture[rupture.fault == number] for number in main]
    warped = [(one, one.warped(size * one.height_km)) for one in faults]
    layered = None
    if problem.earth.engine_name == "half-space":
        sites_km = all_sites_km(problem.data, rupture.patches)
        layered = ElasticEarth(CRUST).engine(rupture.patches, sites_km)
    shared = fits, rupture, warped, layered
    found_nm = mapper.map(_moment_changes_nm, shared, problem.tiles(), "Errors of the moment")
    changes, layers = np.sum(list(found_nm), axis=0) / moment_nm, 0.0
    if layered:
        rigidity_pa = np.average(layered.rigidity_pa, weights=rupture.potency_m3)
        layers = np.log(rigidity_pa / model.rigidity_pa[0]) - changes[0]
    inverses = (estimate.inverse.at(k * estimate.inverse.regularization) for k in (0.1, 10))
    models = [estimate_with(problem, one, estimate.values).model for one in inverses]
    nearby = np.array([one.totals()["moment_nm"] for one in models]) / moment_nm - 1
    # Uniform and smooth slip err differently where the data leave the fault's extent open.
    extent = np.log((problem.uniform_moment_nm or moment_nm) / moment_nm) / np.sqrt(2)
    return MomentErrors(
        moment_nm,
        float(np.linalg.norm(changes[1:])),
        size * rigidity_error(problem.earth),
        float(np.sqrt(np.mean(nearby**2))) / NORMAL_90,
        min(size, 1) * float(layers),
        float(np.hypot(problem.plane_error, extent)),
    )


def _moment_changes_nm(
    shared: tuple[
        Sequence[OffsetFit], Rupture, list[tuple[Rupture, list[Rupture]]], SlipEngine | None
    ],
    tile: Tile,
) -> Floats:
    (fits, rupture, warped, layered), (number, rows) = shared, tile
    at = fits[number].data.sites_km[rows], fits[number].data.directions[rows]
    changes_m = [np.zeros(len(rows))]
    if layered:
        changes_m[0] = rupture.motion_m(*at, layered) - rupture.motion_m(*at)
    for fault, others in warped:
        usual_m = fault.motion_m(*at)
        changes_m += [other.motion_m(*at) - usual_m for other in others]
    return np.array(changes_m) @ fits[number].influence_n[rows]
