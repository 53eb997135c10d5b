"""What a search writes to its result file."""

import numpy as np

from seishpc.arrays import Floats
from seishpc.groups import Array, ResultGroup, axis, columns_of, table
from seishpc.search.agreement import Agreement
from seishpc.search.grid_search import Candidate, Scan
from seishpc.search.point_source import GridSearchResult, Search
from seishpc.search.source_grid import ANGLES
from seishpc.source import tensor

_OTHER_PLANE = ("strike2_deg", "dip2_deg", "rake2_deg")
_FLAT = 1e-9


def source_values(source: Candidate, with_lune: bool) -> dict[str, float]:
    """Angles in their usual ranges, and the moment."""
    plane_deg = tensor.fault_angles_deg(*tensor.fault_vectors(*source.angles_deg[:3]))
    plane_deg = np.round(plane_deg, 9) + 0.0
    plane_deg[0] %= 360
    values = dict(zip(ANGLES, plane_deg.tolist(), strict=False))
    if with_lune:
        values |= dict(zip(ANGLES[3:], source.angles_deg[3:].tolist(), strict=True))
    mw = float(tensor.mw_from_moment(source.moment_nm)) if source.moment_nm > 0 else np.nan
    return values | {"mw": mw, "moment_nm": source.moment_nm}


def other_plane(source: Candidate) -> dict[str, float]:
    normal, slip = tensor.fault_vectors(*source.angles_deg[:3])
    return dict(zip(_OTHER_PLANE, tensor.fault_angles_deg(slip, normal).tolist(), strict=True))


def tensor_group(tensor_nm: Floats) -> ResultGroup:
    return {**axis("element", tensor.COMPONENTS), **table("element", tensor_ned_nm=tensor_nm)}


def unresolved(search: Search, marginals: Scan, misfits: Floats) -> set[str]:
    """The estimates on which the misfit does not depend. `misfits` is by depth."""
    flat = _FLAT * np.abs(marginals.rake).max()
    names = set()
    if search.grid.size > 1 and max(np.ptp(marginals.rake), np.ptp(marginals.strike_dip)) <= flat:
        names |= {*ANGLES, *_OTHER_PLANE}
    if len(misfits) > 1 and np.ptp(misfits) <= flat:
        names.add("depth_km")
    return names


def terms_group(
    search: Search, types: list[str], alone: list[GridSearchResult], agreements: list[Agreement]
) -> ResultGroup:
    """What each term of a joint search prefers by itself."""
    rows = []
    for name, survey, one in zip(types, alone, agreements, strict=True):
        values = source_values(survey.best.source, False) | {"depth_km": survey.best.depth_km}
        del values["moment_nm"]
        blind = unresolved(search, survey.marginals, survey.misfits.min(axis=1))
        rows.append(
            {
                "type": name,
                **{key: np.nan if key in blind else value for key, value in values.items()},
                "fit_alone": 1 - one.alone / one.null,
                "fit_jointly": 1 - one.joint / one.null,
                "disagrees": "yes" if one.disagrees else "no",
            }
        )
    return table("term", term=np.arange(1, len(rows) + 1), **columns_of(rows))


def by_depth_group(search: Search, surveys: list[GridSearchResult], blind: set[str]) -> ResultGroup:
    """The best source at each depth, over all durations and epicentres."""
    rows = []
    for depth in range(len(search.depths_km)):
        sources = [source for survey in surveys for source in survey.sources[depth]]
        best = min(sources, key=lambda source: source.misfit)
        fit = float(search.variance_reduction(best.misfit))
        rows.append(source_values(best, search.grid.has_lune) | {"variance_reduction": fit})
    columns = {n: [np.nan] * len(rows) if n in blind else v for n, v in columns_of(rows).items()}
    return table("depth_km", depth_km=search.depths_km, **columns)


def marginals_group(
    search: Search, marginals: Scan, misfits: Floats, north_km: Floats, east_km: Floats
) -> ResultGroup:
    """`misfits` is shaped (north, east, depth, duration)."""
    labels = dict(zip(ANGLES, search.grid.axes, strict=True))
    labels |= {"north_km": north_km, "east_km": east_km}
    labels |= {"depth_km": search.depths_km, "duration_s": search.durations_s}
    least = {
        "strike": (marginals.strike_dip.min(axis=1), ANGLES[:1]),
        "dip": (marginals.strike_dip.min(axis=0), ANGLES[1:2]),
        "rake": (marginals.rake, ANGLES[2:3]),
        "strike_dip": (marginals.strike_dip, ANGLES[:2]),
        "lune": (marginals.lune, ANGLES[3:]),
        "epicentre": (misfits.min(axis=(2, 3)), ("north_km", "east_km")),
        "depth": (misfits.min(axis=(0, 1, 3)), ("depth_km",)),
        "duration": (misfits.min(axis=(0, 1, 2)), ("duration_s",)),
    }
    description = "least misfit over all other axes, as a share of that without a source"
    return {
        **{name: Array(values, (name,)) for name, values in labels.items()},
        **{
            name: Array(values / search.null_misfit, axes, "1", description)
            for name, (values, axes) in least.items()
        },
    }
