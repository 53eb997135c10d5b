"""A fault's other nodal plane, and how clearly the data choose between the two."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seishpc.arrays import Floats, wrapped_deg
from seishpc.greens.static.elastic_earth import ElasticEarth
from seishpc.methods.slip.offsets import compact_groups
from seishpc.methods.slip.simple_sources import (
    ANGLES,
    DIP,
    LENGTH,
    PLACE,
    RAKE,
    STRIKE,
    WIDTH,
    Source,
    tipped_over,
)
from seishpc.methods.slip.source_fit import Sample, SourceMisfit
from seishpc.methods.slip.source_refinement import Candidate, Start, refined
from seishpc.methods.slip.source_starts import SAME_MINIMUM, alike, distinct
from seishpc.source.faults import plane_axes
from seishpc.source.tensor import fault_angles_deg, fault_vectors

NEAR_DEG = 30.0  # how far the other plane may turn from the auxiliary one
_BLOCKS = 16  # or up to twice as many


@dataclass(frozen=True, eq=False)
class OtherPlane:
    """The best fit with one fault near its auxiliary plane."""

    values: Floats  # of all sources
    margin: float  # by how many standard errors it loses; negative if it wins
    allowed: bool  # by the bounds of its angles


def on_other_plane(
    shared: tuple[list[SourceMisfit], ElasticEarth, list[Floats]], number: int
) -> Start:
    """Fit near the auxiliary plane of a fault of the first known sources.

    If the job bounds any angle of that fault, all its bounds are lifted.
    """
    misfits, earth, known = shared
    misfit = misfits[0]
    best, source = known[0], misfit.sources[number]
    normal, slip = fault_vectors(*best[number, ANGLES])
    strike_deg, dip_deg, _ = fault_angles_deg(slip, normal)
    turn_deg = NEAR_DEG / max(np.sin(np.radians(dip_deg)), 1 / 6)
    other = source if source.may_tip_over else Source.of("fault").within(misfit.sample.sites_km)
    other = other.bounded(STRIKE, strike_deg - turn_deg, strike_deg + turn_deg)
    other = other.bounded(DIP, max(dip_deg - NEAR_DEG, 1), dip_deg + NEAR_DEG)
    sources = (*misfit.sources[:number], other, *misfit.sources[number + 1 :])
    starts, centre_km = [], source.centre_km(best[number])
    down = plane_axes(strike_deg, max(dip_deg, 1))[1]
    side_km = np.sqrt(best[number, [LENGTH, WIDTH]].prod())
    for length_km, width_km in side_km * np.array([[1.3, 0.8], [0.5, 0.5]]):
        width_km = min(width_km, 1.8 * centre_km[2] / down[2])
        starts.append(best.copy())
        starts[-1][number, PLACE] = centre_km - down * width_km / 2
        starts[-1][number, STRIKE:RAKE] = strike_deg, dip_deg, length_km, width_km
    # Among several sources, a conjugate fault would only pass under this one's number.
    for found in known if len(best) == 1 else []:
        if alike(found[number], starts[0][number], NEAR_DEG):
            starts.append(found.copy())
            if np.cos(np.radians(found[number, STRIKE] - strike_deg)) < 0:
                starts[-1][number] = tipped_over(found[number])
            apart_deg = wrapped_deg(starts[-1][number, STRIKE] - strike_deg)
            starts[-1][number, STRIKE] = strike_deg + apart_deg
            break
    # It gets the same chances as the first plane had, lest a poor fit make the choice look clear.
    rivals = []
    for misfit in misfits:
        fits = [replace(misfit, sources=sources).fit(start, 3e-3, 25) for start in starts]
        rivals.append(min(fits, key=lambda fit: fit.cost).values)
    rivals = distinct(sources, starts[2:] + rivals, *SAME_MINIMUM)
    if len(rivals) == 1:
        return Start(sources, rivals[0])
    ends = [refined((misfit.sample, earth), Start(sources, one)) for one in rivals]
    return Start(sources, min(ends, key=lambda one: one.score).values)


def plane_margin(best: Candidate, other: Candidate, sample: Sample) -> float:
    """Vuong's (1989) test of two models that may both be wrong, on blocks of ground.

    The standard error comes from how the blocks differ in their verdicts, so it does not rest on
    the covariance. The verdicts are compressed, lest one block decide.
    """
    gains, gain = other.scores - best.scores, other.score - best.score
    blocks = compact_groups(sample.sites_km, max(len(sample) // _BLOCKS, 3))
    verdicts = np.arcsinh([gains[rows].sum() / 2 for rows in blocks])
    if len(blocks) < 3 or not verdicts.std() or verdicts.mean() * gain <= 0:
        return 0.0
    student = abs(verdicts.mean()) / verdicts.std(ddof=1) * np.sqrt(len(blocks))
    # Blocks may all agree on a difference that is too slight to matter.
    return float(np.sign(gain) * min(student, np.sqrt(abs(gain) / 2)))


def within_bounds(
    sources: tuple[Source, ...], values: Floats, chosen: Any = slice(None)
) -> Floats | None:
    """The same sources, written so that the `chosen` values are within bounds, or else None."""
    rows = []
    for source, own in zip(sources, values, strict=True):
        forms = np.array([own, tipped_over(own)])
        for angle in (STRIKE, RAKE):
            if source.stated[angle]:
                forms[:, angle] = source.low[angle] + (forms[:, angle] - source.low[angle]) % 360
        inside = ((forms >= source.low) & (forms <= source.high))[:, chosen].all(axis=1)
        if not inside.any():
            return None
        rows.append(forms[inside.argmax()])
    return np.array(rows)
