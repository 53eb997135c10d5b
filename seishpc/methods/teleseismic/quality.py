"""Grade a body-wave inversion by its fit, its stations, its repeats and its rivals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from seishpc.arrays import Floats, widest_gap_deg
from seishpc.earth.perturbation import Scenario
from seishpc.inverse.quality import Check, Quality
from seishpc.methods.teleseismic.body_waves import (
    ANGLES,
    DEPTH,
    MOMENT,
    RISE,
    by_source,
    summed_tensor_nm,
)
from seishpc.methods.teleseismic.repeats import Repeats
from seishpc.methods.teleseismic.solution import START_TOLERANCE, BodyWaveSolution
from seishpc.search.choice.trial import try_band
from seishpc.search.source_grid import SourceGrid
from seishpc.source import tensor
from seishpc.tasks import Mapper

# A and B are to lie within 30 degrees and 0.2 in Mw. The limits are those of A, B and C.
_RIVAL_DEG = 30.0
_CORRELATION, _STATIONS, _GAP_DEG = (0.8, 0.7, 0.55), (8, 5, 3), (180, 250, 310)
_TURN_DEG, _CHANGE_IN_MW = (15, 25, 45), (0.15, 0.2, 0.35)
# A rival's misfit over the answer's.
_RIVAL_MISFIT, _REVERSED_MISFIT = (1.4, 1.15, 0.9), (2.0, 1.4, 1.0)
_SCANNED_DEPTHS = 5


@dataclass(frozen=True)
class LongPeriodSize:
    """What a search finds in the lowest band that can be fitted."""

    band: str
    mw: float


def scanned_rival(solution: BodyWaveSolution, mapper: Mapper) -> list[Floats]:
    """Where the best of all mechanisms and depths leads, unless it is next to the answer.

    So an answer that is only the minimum nearest to its start is found out.
    """
    inversion, values = solution.inversion, solution.values
    is_free = (inversion.lower < inversion.upper)[:DEPTH].any()
    stations = np.count_nonzero(inversion.waves.term.independent_samples)
    if len(by_source(values)) > 1 or not is_free or stations < _STATIONS[-1]:
        return []
    depths_km = np.linspace(inversion.lower[DEPTH], inversion.upper[DEPTH], _SCANNED_DEPTHS)
    depths_km = np.unique(np.maximum(depths_km, inversion.waves.model.water_depth_km))
    term, grid = inversion.waves.term, SourceGrid.build("double-couple", 10, {}).coarse()
    duration_s = values[RISE:MOMENT].sum(keepdims=True)
    term = replace(term, windows=tuple(w for w in term.windows if w.weights.any()))
    best = try_band(term, grid, depths_km, duration_s, Scenario(), mapper).best
    start = values.copy()
    start[: DEPTH + 1] = *best.source.angles_deg[:DEPTH], best.depth_km
    start = np.clip(start, inversion.lower, inversion.upper)
    if tensor.kagan_angle_deg(summed_tensor_nm(start), summed_tensor_nm(values)) < _RIVAL_DEG / 2:
        return []
    return [inversion.canonical(inversion.fit_shapes(start, START_TOLERANCE).parameters, values)]


def grade_body_waves(
    repeats: Repeats, rivals: list[Floats], size: LongPeriodSize | None
) -> Quality:
    """`rivals` are other minima than the ends of the solution's own starts."""
    solution = repeats.solution
    checks = [*_of_data(solution), *_of_inversion(solution), *_of_repeats(repeats)]
    checks += _of_rivals(repeats, [*solution.end_points, *rivals])
    if size:
        reason = (
            f"The band {size.band} gives Mw {size.mw:.2f}, so these windows miss part of the "
            "source. Remove band_hz and length_s to have them chosen, or add later sources."
        )
        excess = size.mw - solution.values[-1]
        checks.append(Check.at_most("Mw missed at long periods", excess, _CHANGE_IN_MW, reason))
    return Quality.of(checks)


def _of_data(solution: BodyWaveSolution) -> Iterator[Check]:
    term = solution.inversion.waves.term
    correlation = float(np.mean([one.correlation for one in solution.traces]))
    reason = (
        f"The traces correlate by only {correlation:.2f} with their synthetics. Try a lower band, "
        "another start or a wider depth_range_km."
    )
    yield Check.at_least("mean correlation", correlation, _CORRELATION, reason)
    azimuths_deg = term.azimuths_deg[term.independent_samples > 0]
    reason = f"The stations in use number only {len(azimuths_deg)}. Add others."
    yield Check.at_least("stations", len(azimuths_deg), _STATIONS, reason)
    first_deg, gap_deg = widest_gap_deg(azimuths_deg)
    reason = (
        f"No station lies at azimuths from {first_deg:.0f}° to {(first_deg + gap_deg) % 360:.0f}°. "
        "Add some there."
    )
    yield Check.at_most("azimuthal gap", gap_deg, _GAP_DEG, reason)


def _of_inversion(solution: BodyWaveSolution) -> Iterator[Check]:
    inversion, depth_km = solution.inversion, solution.values[DEPTH]
    shallowest_km, deepest_km = inversion.lower[DEPTH], inversion.upper[DEPTH]
    # No source lies above the ground, so that end hides no better one.
    at_top = inversion.waves.model.water_depth_km < shallowest_km >= depth_km
    findings = {
        "not converged": (
            not solution.converged,
            "The inversion has not converged. Start from this answer, or fix some parameters.",
        ),
        "mechanism unresolved": (
            bool(set(ANGLES) & set(solution.unresolved)),
            "The data do not resolve the angles of the fault. Add stations, or SH.",
        ),
        "depth on a bound": (
            shallowest_km < deepest_km and (at_top or depth_km >= deepest_km),
            f"The depth is held at {depth_km:g} km by its range. Widen depth_range_km.",
        ),
    }
    for name, (found, reason) in findings.items():
        yield Check(name, float(found), "C" if found else "A", reason)


def _of_repeats(repeats: Repeats) -> Iterator[Check]:
    mw, error_deg = repeats.solution.values[-1], repeats.mechanism_error_deg
    reason = f"The mechanism is uncertain by {error_deg:.0f}°. Add stations, or try a lower band."
    yield Check.at_most("error of the mechanism", error_deg, _TURN_DEG, reason)
    low, high = repeats.intervals.get("mw", (-np.inf, np.inf))
    reason = (
        f"Mw may lie from {low:.2f} to {high:.2f}. Check the gains, and fix the depth if known."
    )
    yield Check.at_most("error of Mw", min((high - low) / 2, 9), (0.15, 0.22, 0.35), reason)
    if repeats.without:
        turn_deg, name = max((repeats.turn_deg(v), name) for name, v in repeats.without.items())
        reason = f"Without {name} the mechanism turns by {turn_deg:.0f}°. Check its records."
        yield Check.at_most("turn without a station", turn_deg, _TURN_DEG, reason)
    if not repeats.bands:
        reason = "The answer cannot be fitted in a neighbouring band. Try lower ones."
        yield Check("neighbouring bands", 0, "C", reason)
        return
    remedy = "Run that band, and compare the fits."
    turn_deg, name = max((repeats.turn_deg(band.values), band.name) for band in repeats.bands)
    reason = f"At {name} the mechanism turns by {turn_deg:.0f}°. {remedy}"
    yield Check.at_most("turn in another band", turn_deg, _TURN_DEG, reason)
    change, name = max((abs(band.values[-1] - mw), band.name) for band in repeats.bands)
    reason = f"At {name} Mw changes by {change:.2f}. {remedy}"
    yield Check.at_most("Mw in another band", change, _CHANGE_IN_MW, reason)


def _of_rivals(repeats: Repeats, ends: list[Floats]) -> Iterator[Check]:
    waves, values = repeats.solution.inversion.waves, repeats.solution.values

    def misfit(trial: Floats) -> float:
        left = [1 - one.correlation for one in waves.aligned(trial)]
        # Theory is never better than this, so ratios of nothing do not count.
        return float(np.average(left, weights=waves.trace_weights)) + 0.01

    own, reversed_values = misfit(values), values.copy()
    by_source(reversed_values)[:, ANGLES.index("rake_deg")] += 180
    ratio = misfit(reversed_values) / own
    reason = (
        f"The source with all signs reversed has {ratio:.2g} times the misfit, by shifts of half a "
        "cycle. Lower max_shift_s, or widen the band."
    )
    yield Check.at_least("misfit of the reversed source", ratio, _REVERSED_MISFIT, reason)
    if far := [end for end in ends if repeats.turn_deg(end) > _RIVAL_DEG]:
        misfits = [misfit(end) for end in far]
        ratio, rival = min(misfits) / own, far[int(np.argmin(misfits))]
        reason = (
            "The mechanism {:.0f}/{:.0f}/{:.0f} at {:.0f} km".format(*rival[: DEPTH + 1])
            + f" has {ratio:.2f} times the misfit. Start from it, and add stations if it stays."
        )
        yield Check.at_least("misfit of a rival", ratio, _RIVAL_MISFIT, reason)
