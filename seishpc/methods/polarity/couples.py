"""One couple or two? P cannot tell, but the signs of S can (Teng 1966, sections 5.4.2 and 6.5)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seishpc.arrays import Floats
from seishpc.methods.polarity.term import PolarityTerm, TakeoffAngles
from seishpc.search.acceptable import cell_sizes
from seishpc.search.objective import Objective, Weighting
from seishpc.search.source_grid import SourceGrid
from seishpc.source import tensor
from seishpc.source.radiation import ray_and_motion
from seishpc.tasks import blocks

_NODES_PER_BLOCK = 1024


@dataclass(frozen=True, eq=False)
class _TermWithTorque(PolarityTerm):
    """A source is a tensor and then a torque. A single couple is both, and its torque only S."""

    def radiation(self, azimuth_deg: Floats, takeoff_deg: Floats) -> Floats:
        ray, motion = ray_and_motion([pick.phase for pick in self.picks], azimuth_deg, takeoff_deg)
        return np.hstack([super().radiation(azimuth_deg, takeoff_deg), np.cross(motion, ray)])


class CoupleFit(NamedTuple):
    source: str
    strike_deg: float
    dip_deg: float
    rake_deg: float
    p_contradicted: int
    s_contradicted: int
    probability: float = np.nan


def compare_couples(data: Sequence[tuple[PolarityTerm, TakeoffAngles]]) -> list[CoupleFit]:
    """Weigh a double couple against a single couple.

    Parameters
    ----------
    data
        Polarities, among them some of S, with their take-off angles in degrees.

    Returns
    -------
    list of CoupleFit
        The likeliest double couple and single couple on a grid of 5 degrees. A probability is
        that kind's likelihood, averaged over all orientations, over the sum for both kinds.
    """
    data = [(_TermWithTorque(t.picks, t.wrong_fraction, t.tracer), rays) for t, rays in data]
    objective = Objective(
        [term.reduce(rays, 0) for term, rays in data],
        [Weighting(np.ones(len(term.stations))) for term, _ in data],
    )
    grid = SourceGrid.build("double-couple", 5, {})
    angles_deg = (axis.ravel() for axis in np.meshgrid(*grid.axes[:3], indexing="ij"))
    first, second = tensor.fault_vectors(*angles_deg)
    # Unlike a double couple, a single one tells the fault from the auxiliary plane.
    normal, slip = np.vstack([first, second]), np.vstack([second, first])
    prior = np.tile(cell_sizes(grid), 2)
    fits, evidence = [], []
    for name, torque in (("double couple", 0), ("single couple", 1)):
        sources = np.hstack(
            [tensor.symmetric_product(normal, slip), torque * np.cross(slip, normal)]
        )
        parts = blocks(len(sources), _NODES_PER_BLOCK)
        misfits = np.concatenate([objective(sources[part])[0] for part in parts])
        best = int(misfits.argmin())
        evidence.append(np.log(prior @ np.exp((misfits[best] - misfits) / 2)) - misfits[best] / 2)
        picks = [term.columns(rays, sources[best]) for term, rays in data]
        wrong = np.concatenate([own["predicted"] * own["polarity"] < 0 for own in picks])
        shear = np.concatenate([np.isin(own["phase"], ("SV", "SH")) for own in picks])
        strike_deg, dip_deg, rake_deg = tensor.fault_angles_deg(normal[best], slip[best])
        counts = int(np.sum(wrong & ~shear)), int(np.sum(wrong & shear))
        fits.append(CoupleFit(name, strike_deg, dip_deg, rake_deg, *counts))
    odds = np.exp(np.array(evidence) - max(evidence))
    return [fit._replace(probability=own / odds.sum()) for fit, own in zip(fits, odds, strict=True)]
