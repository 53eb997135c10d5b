"""Grade a point source by its data, its fit, its repeats and its rivals.

A and B are meant to lie within 30 degrees and 0.2 in Mw of the truth. Each check gives the limits
of A, B and C.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Floats, widest_gap_deg
from seishpc.inverse.grid_edge import on_edge
from seishpc.inverse.quality import Check, Quality
from seishpc.inverse.realizations import Ensemble
from seishpc.inverse.uncertainty import interval
from seishpc.search.appraisal import SourceAppraisal
from seishpc.search.grid_search import Candidate
from seishpc.search.parts import ACCEPTABLE_FIT
from seishpc.search.point_source import Search, SourceSolution
from seishpc.search.preliminary import TermOptions
from seishpc.search.repeats import Repeats
from seishpc.search.source_grid import ANGLES, node_tensors
from seishpc.search.source_type import volume_change_gain
from seishpc.search.term import OPPOSITE
from seishpc.search.uncertainty import NEAR_THE_GROUND_KM
from seishpc.source import tensor
from seishpc.source.time_function import typical_duration_s

_ANY = np.inf
_RIVAL_DEG, _REVERSED_DEG = 40.0, 120.0
_MORE_DATA = "Add stations in other directions, or polarities."


@dataclass(frozen=True, eq=False)
class Evidence:
    search: Search
    options: Sequence[TermOptions]
    best: SourceSolution
    appraisal: SourceAppraisal
    by_depth: Floats  # the least misfit
    repeats: Repeats
    ensembles: Sequence[Ensemble]
    magnitude: float | None  # the catalogue's

    @property
    def mw(self) -> float:
        return self.appraisal.estimates["mw"]

    @property
    def seeks_mechanism(self) -> bool:
        return self.search.grid.size > 1

    @property
    def stations(self) -> int:
        return int(sum(np.count_nonzero(term.independent_samples) for term in self.search.terms))

    def apart_deg(self, tensors: Floats) -> Floats:
        """From the answer, or from the nearest tensor that these data cannot tell from it."""
        signs = np.array([(1,) * 6, *sorted(self.search.symmetries)])
        twins = signs * self.best.source.unit_tensor
        return np.min([_apart_deg(tensors, twin, self.search.grid.has_lune) for twin in twins], 0)

    def mw_change(self, source: Candidate) -> float:
        ratio = max(source.moment_nm, 1.0) / max(self.repeats.nominal.moment_nm, 1.0)
        return float(np.log10(ratio) / 1.5)


def grade(evidence: Evidence) -> Quality:
    if evidence.seeks_mechanism and "strike_deg" in evidence.appraisal.unresolved:
        reason = "These data do not resolve the mechanism. Add waveforms or more polarities."
        return Quality.of([Check("mechanism", np.nan, "D", reason), *_of_data(evidence)])
    steps = [_of_data, _of_depth]
    steps += [_of_mechanism, _of_rivals, _of_source_type] * evidence.seeks_mechanism
    steps += [_of_moment] * bool(np.isfinite(evidence.mw))
    steps += [_of_bands] * bool(evidence.repeats.bands)
    return Quality.of(check for step in steps for check in step(evidence))


def _apart_deg(first: Floats, second: Floats, on_lune: bool) -> Floats:
    """Kagan's angle, but the axes of an explosion mean nothing and its place on the lune does."""
    turn_deg = tensor.kagan_angle_deg(first, second)
    if not on_lune:
        return turn_deg
    (_, first_deg), (_, second_deg) = map(tensor.lune_coordinates_deg, (first, second))
    whole_deg = tensor.angle_deg(first, second)
    if abs(second_deg) > 30:
        return whole_deg
    return np.maximum(np.minimum(turn_deg, whole_deg), np.abs(first_deg - second_deg))


def _of_data(e: Evidence) -> Iterator[Check]:
    terms, stations = e.search.terms, e.stations
    counted = f"{stations} station" + "s" * (stations != 1)
    reason = f"The source rests on {counted}, which can fit a wrong one well. {_MORE_DATA}"
    yield Check.at_least("stations", stations, (5, 3, 2), reason)
    around = [
        t.azimuths_deg[t.independent_samples > 0] for t in terms if t.azimuths_deg is not None
    ]
    if len(around) == len(terms):
        _, gap_deg = widest_gap_deg(np.concatenate(around))
        reason = f"The stations leave a gap of {gap_deg:.0f} degrees in azimuth. {_MORE_DATA}"
        yield Check.at_most("azimuthal_gap_deg", gap_deg, (200, 330, _ANY), reason)
    if not all(term.is_likelihood for term in terms):
        fit = e.appraisal.estimates["variance_reduction"]
        if any(weighting.expected is not None for weighting in e.search.weightings):
            fit = 1 - (1 - fit) ** 2  # as least squares would give it
        reason = (
            f"The source explains only {fit:.0%} of the variance. Check the origin, the responses "
            "and the velocity model, and leave the bands to the search."
        )
        yield Check.at_least("variance_reduction", fit, (0.65, 0.45, 0.3), reason)


def _of_depth(e: Evidence) -> Iterator[Check]:
    depths_km, depth_km = e.search.depths_km, e.appraisal.estimates["depth_km"]
    if len(depths_km) == 1 or np.isnan(depth_km):
        return
    if on_edge(depth_km, depths_km):
        harmless = depth_km == depths_km[0] <= NEAR_THE_GROUND_KM
        reason = f"The best depth, {depth_km:g} km, is an end of grid.depth_km. "
        reason += "It may be shallower still." if harmless else "Widen that, or leave it out."
        yield Check("depth_edge_km", depth_km, "B" if harmless else "C", reason)
    others = np.flatnonzero(np.abs(depths_km - depth_km) > max(0.6 * depth_km, 5))
    if len(others):
        rival = others[e.by_depth[others].argmin()]
        margin = _margin(e.by_depth[rival], e.by_depth.min())
        reason = (
            f"A depth of {depths_km[rival]:g} km fits nearly as well. Add near stations, depth "
            "phases or a higher band."
        )
        yield Check.at_least("other_depth", margin, (0.05, -_ANY, -_ANY), reason)


def _of_mechanism(e: Evidence) -> Iterator[Check]:
    if posterior := e.appraisal.posterior:
        spread_deg, limits_deg = posterior.uncertainty_deg, (15.0, 21.0, 45.0)
    else:
        spreads_deg = [interval(e.apart_deg(_tensors(one)), True)[1] for one in e.ensembles]
        spread_deg, limits_deg = max(spreads_deg), (16.0, 30.0, 55.0)
    reason = f"The mechanism is uncertain by {spread_deg:.0f} degrees. {_MORE_DATA}"
    yield Check.at_most("mechanism_deg", spread_deg, limits_deg, reason)
    if without := e.repeats.without:
        turns_deg = e.apart_deg(np.array([source.unit_tensor for source in without.values()]))
        name, turn_deg = list(without)[turns_deg.argmax()], turns_deg.max()
        reason = (
            f"Without {name} the mechanism turns by {turn_deg:.0f} degrees. Check that station, "
            "and add others in its direction."
        )
        yield Check.at_most("without_a_station_deg", turn_deg, (15, 35, _ANY), reason)


def _tensors(ensemble: Ensemble) -> Floats:
    return node_tensors(*(ensemble.values.get(name, np.zeros(ensemble.count)) for name in ANGLES))


def _margin(rival: float, best: float) -> float:
    """By what fraction of the answer's misfit a rival fits worse."""
    return float(min(rival / max(best, 1e-300) - 1, 100))


def _of_rivals(e: Evidence) -> Iterator[Check]:
    repeats, terms = e.repeats, e.search.terms
    if OPPOSITE in e.search.symmetries:
        reason = "Amplitudes cannot tell the source from its reverse. Add polarities or waveforms."
        yield Check("reversed_source", 0.0, "C", reason)
        return
    if all(term.is_likelihood for term in terms):
        return  # the posterior holds all rivals
    opposed = tensor.angle_deg(repeats.tensors, e.best.source.unit_tensor) > _REVERSED_DEG
    if opposed.any():
        margin = _margin(repeats.misfits[opposed].min(), repeats.misfits.min())
        reason = (
            f"The reversed source fits only {margin:.0%} worse, so time shifts may skip half a "
            "cycle. Add polarities or a lower band, or make max_shift_s smaller."
        )
        yield Check.at_least("reversed_source", margin, (0.4, 0.15, 0.04), reason)
    far = e.apart_deg(repeats.tensors) > _RIVAL_DEG
    if far.any():
        margin = _margin(repeats.misfits[far].min(), repeats.misfits.min())
        reason = f"A mechanism over {_RIVAL_DEG:g} degrees away fits only {margin:.0%} worse. "
        yield Check.at_least("other_mechanism", margin, (0.2, 0.08, -_ANY), reason + _MORE_DATA)
    if far.any() and any(term.uses_duration for term in terms):
        margin = _margin(repeats.loose_misfits[far].min(), repeats.loose_misfits[~far].min())
        reason = (
            "With shifts of half a cycle another mechanism fits about as well, or better. Check "
            "the origin time, the clocks and the velocity model, or add polarities."
        )
        yield Check.at_least("half_cycle_skip", margin, (0.05, 0.0, -0.3), reason)


def _of_source_type(e: Evidence) -> Iterator[Check]:
    repeats = e.repeats
    if "full" in repeats.other_types:
        gain = volume_change_gain(repeats)
        reason = (
            f"A source with a change of volume leaves {gain:.0%} less misfit. Set grid.source to "
            '"full".'
        )
        yield Check.at_most("volume_change", gain, (0.15, 0.25, _ANY), reason)
    ends_km = [one.intervals["depth_km"] for one in e.ensembles if "depth_km" in one.intervals]
    least_km = min([e.best.depth_km, *(low_km for low_km, _ in ends_km)])
    if e.search.grid.has_lune and e.repeats.bands:
        reason = (
            f"The source may be only {least_km:.2g} km deep. There long waves hardly see three "
            "of a tensor's elements, and Mw hangs on rock that the model does not know. Read the "
            "source type from its interval, and add polarities or near stations."
        )
        yield Check.at_least(
            "shallow_tensor_km", least_km, (NEAR_THE_GROUND_KM,) * 2 + (0,), reason
        )


def _of_moment(e: Evidence) -> Iterator[Check]:
    ends = [one.intervals["mw"] for one in e.ensembles if "mw" in one.intervals]
    error = np.abs(np.subtract(ends or np.inf, e.mw)).max()
    reason = f"Mw is uncertain by {error:.2f}. Add stations, and check their gains and the depth."
    yield Check.at_most("mw_error", error, (0.12, 0.22, 0.4), reason)
    if e.magnitude is not None:
        reason = (
            f"Mw is {e.mw:.1f}, and the catalogue's magnitude {e.magnitude:.1f}. Check the unit "
            "and the responses."
        )
        # Local and body-wave magnitudes run a unit above Mw in some regions, and saturate above 6.
        excess = abs(e.mw - e.magnitude) * (e.mw < e.magnitude or e.magnitude < 6)
        yield Check.at_most("from_catalogue_magnitude", excess, (1.0, 1.25, 2.0), reason)
    if longest_s := [one.longest_s for one in e.options if np.isfinite(one.longest_s)]:
        duration_s = typical_duration_s(e.best.source.moment_nm)
        reason = (
            f"An earthquake of this size lasts about {duration_s:.2g} s, and is no point in these "
            "bands, so Mw may be too low. Lower them, or leave them to the search."
        )
        yield Check.at_most("duration_over_limit", duration_s / max(longest_s), (1, 1.5, 3), reason)


def _of_bands(e: Evidence) -> Iterator[Check]:
    bands = [band for band in e.repeats.bands if band.fit >= ACCEPTABLE_FIT]
    reason = (
        "No second band fits well enough to confirm the source. Add quieter or nearer stations."
    )
    yield Check.at_least("bands_fitted", len(bands), (2, 1, 0), reason)
    if not bands:
        return
    if e.seeks_mechanism:
        # A band that prefers another mechanism only slightly does not contradict the answer.
        turns_deg = [float(e.apart_deg(b.source.unit_tensor)) * (b.loss > 0.1) for b in bands]
        band, turn_deg = bands[int(np.argmax(turns_deg))], max(turns_deg)
        reason = (
            f"At {band.name} the mechanism turns by {turn_deg:.0f} degrees, and {band.fit:.0%} is "
            "explained. Compare the fits in each band, or leave the bands to the search."
        )
        yield Check.at_most("other_band_deg", turn_deg, (15, 30, 60), reason)
    band = max(bands, key=lambda band: abs(e.mw_change(band.source)))
    change = e.mw_change(band.source)
    reason = (
        f"At {band.name} Mw changes by {change:+.2f}. Check the responses, and whether the "
        "recordings were filtered; a large earthquake needs lower bands."
    )
    yield Check.at_most("other_band_mw", abs(change), (0.1, 0.18, 0.4), reason)
