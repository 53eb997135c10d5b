"""Grade a search for simple sources. Each check gives the limits of A, B and C."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from seishpc.arrays import Floats
from seishpc.inverse.quality import Check
from seishpc.methods.slip.nodal_planes import OtherPlane
from seishpc.methods.slip.simple_sources import DEPTH, DIP, STRIKE, VALUE_NAMES, Source
from seishpc.methods.slip.source_errors import error_sizes
from seishpc.methods.slip.source_search import SourceSearch

CLEAR, PROBABLE = 3.0, 2.0  # margins between the nodal planes, in standard errors
_ANY = np.inf
_ON_BOUND = 1e-3  # of the range, or of the value itself if that is less


def plane_verdict(margin: float) -> str:
    if abs(margin) < PROBABLE:
        return "unresolved"
    if margin < 0:
        return "contradicted"
    return "clear" if margin >= CLEAR else "probable"


def finding_checks(search: SourceSearch, remedy: str) -> Iterator[Check]:
    """Whether there is a source, and whether it was found. `remedy` is for too simple a one."""
    ratio = signal_to_noise(search)
    reason = (
        f"The weakest source stands only {ratio:.1f} standard deviations above the noise, and a "
        "search finds up to 7 in noise alone. Add data, or look for fewer sources."
    )
    yield Check.at_least("signal_to_noise", ratio, (20, 12, 8), reason)
    error = error_sizes(search.factors)[1]["smooth"]
    reason = f"The sources that were sought miss the motion by {error:.0%}. {remedy}"
    yield Check.at_most("unexplained_motion", error, (0.12, 0.2, 0.6), reason)
    count = search.agreeing_starts
    reason = (
        f"Only {count} of {len(search.ends)} starts ended near this answer, so a better one may "
        'have been missed. Run kind = "geometry" with more starts, or with bounds.'
    )
    yield Check.at_least("agreeing_starts", count, (2, 1, 0), reason)
    if any(source.searched[:DEPTH].all() for source in search.sources):
        sites_km = search.misfit.sample.sites_km
        longer, shorter = linalg.svdvals(sites_km - sites_km.mean(axis=0))
        reason = (
            "The sites lie on a line, and cannot place a source beside it. Add sites off the line, "
            "or state the source's place."
        )
        yield Check.at_least("breadth_of_sites", shorter / longer, (0.05, 0.05, 0), reason)
    for number, other in search.others.items():
        yield _of_plane(other, number, len(search.sources) > 1)


def source_checks(search: SourceSearch, explained: float) -> Iterator[Check]:
    """Those that only a search for its own sake needs. `explained` is the variance reduction."""
    reason = (
        f"The sources explain only {explained:.0%} of the variance. Look at the residuals, and "
        "try other sources or more."
    )
    yield Check.at_least("variance_reduction", explained, (0.8, 0.6, 0.3), reason)
    factor = error_sizes(search.factors)[0].max()
    reason = f"The noise is {factor:.2g} times that stated. Check the data's sigmas and outliers."
    yield Check.at_most("noise_factor", factor, (2, 4, 15), reason)
    names = [
        f"the {name} of source {number}"
        for number, pair in enumerate(zip(search.sources, search.values, strict=True), start=1)
        for name in _on_bounds(*pair)
    ]
    reason = f"A bound holds {' and '.join(names)}. Widen the bounds, or fix what is known."
    yield Check.at_most("values_on_a_bound", len(names), (0, 0, _ANY), reason)


def signal_to_noise(search: SourceSearch) -> float:
    """The length of the weakest source's motion, in units of the noise and less any ramp."""
    sample, factors = search.misfit.sample, error_sizes(search.factors)[0]
    noise_m2 = (factor**2 * m2 for factor, m2 in zip(factors, sample.noise_m2(), strict=True))
    whitener = sample.whitener(linalg.block_diag(*noise_m2))
    return float(np.linalg.norm(search.misfit.motion_m(search.values) @ whitener.T, axis=1).min())


def _of_plane(other: OtherPlane, number: int, several: bool) -> Check:
    name = f"source{number + 1}_" * several + "plane_margin"
    strike_deg, dip_deg = Source.of("fault").conventional(other.values[number])[[STRIKE, DIP]]
    plane = f"The other nodal plane{f' of source {number + 1}' * several}"
    plane += f", near strike {strike_deg:.0f} and dip {dip_deg:.0f},"
    if other.margin <= -PROBABLE:
        reason = f"{plane} fits better by {-other.margin:.1f} standard errors. Widen the bounds."
        return Check(name, other.margin, "D" if other.margin <= -CLEAR else "C", reason)
    reason = f"{plane} fits nearly as well: the margin is {other.margin:.1f} standard errors. "
    if not other.allowed:
        return Check.at_least(name, other.margin, (CLEAR, -_ANY), reason + "The bounds decide.")
    reason += "Add data from another direction, or choose by aftershocks or the geology."
    return Check.at_least(name, other.margin, (CLEAR, PROBABLE, -_ANY), reason)


def _on_bounds(source: Source, values: Floats) -> Iterator[str]:
    for index in np.flatnonzero(source.low < source.high):
        low, high, value = source.low[index], source.high[index], values[index]
        near = _ON_BOUND * min(high - low, max(abs(value), 1))
        at_ground = index == DEPTH and value < near
        if min(value - low, high - value) < near and not at_ground:
            yield VALUE_NAMES[index]
