"""What a search writes to its result file."""

import numpy as np

from seishpc.arrays import Floats
from seishpc.groups import Array, ResultGroup, axis, columns_of, table
from seishpc.io.result_writer import ResultWriter
from seishpc.job.monte_carlo import write_ensemble
from seishpc.search.appraisal import flat_estimates, source_values
from seishpc.search.examination import Examination
from seishpc.search.inversion import PointSourceInversion
from seishpc.search.source_grid import ANGLES
from seishpc.source import tensor


def write_inversion(found: PointSourceInversion, types: list[str], result: ResultWriter) -> None:
    """All but its uncertainty. `types` are those of the job's [[data]]."""
    best = found.best
    if posterior := found.appraisal.posterior:
        result.write("summary", {"uncertainty_deg": posterior.uncertainty_deg})
    if posterior and posterior.resolved:
        means = zip(ANGLES, posterior.mean_deg, strict=False)
        result.write("summary", {f"mean_{name}": mean_deg for name, mean_deg in means})
        result.write_intervals(dict(zip(ANGLES, map(tuple, posterior.intervals_deg), strict=False)))
    result.write("best", found.appraisal.estimates)
    _, (fitted_nm,) = found.search.objective(best.responses, best.duration_s)(
        best.source.unit_tensor[None]
    )
    if fitted_nm > 0 and any(term.uses_duration for term in found.search.terms):
        result.write("summary", {"least_squares_mw": float(tensor.mw_from_moment(fitted_nm))})
    result.write("source", tensor_group(best.source.tensor_nm))
    result.write("summary/by_depth", _by_depth_group(found))
    result.write("marginals", _marginals_group(found))
    if found.agreements:
        result.write("summary/terms", _terms_group(found, types))
    for index, term in enumerate(found.search.terms):
        fit = term.describe(best.responses[index], best.duration_s, best.source.tensor_nm)
        result.write(f"data/{index + 1}", {"type": types[index], **fit})


def write_examination(found: Examination, result: ResultWriter) -> None:
    result.write("quality", found.quality.to_group())
    if found.significance:
        result.write("summary", found.significance)
    if found.uncertainty:
        write_ensemble(found.uncertainty.ensemble, result)
        if len(found.uncertainty.modes["share"]) > 1:
            result.write("summary/modes", table("mode", **found.uncertainty.modes))
    elif found.quick and found.quick.intervals:
        result.write("monte_carlo", {"quick": "yes", "draws": table("draw", **found.quick.values)})
        result.write_intervals(found.quick.intervals)


def tensor_group(tensor_nm: Floats) -> ResultGroup:
    return {**axis("element", tensor.COMPONENTS), **table("element", tensor_ned_nm=tensor_nm)}


def _terms_group(found: PointSourceInversion, types: list[str]) -> ResultGroup:
    """What each term of a joint search prefers by itself."""
    rows = []
    for name, grid, one in zip(types, found.preliminary.alone, found.agreements, strict=True):
        values = source_values(grid.best.source, False) | {"depth_km": grid.best.depth_km}
        del values["moment_nm"]
        flat = flat_estimates(found.search, grid.marginals, grid.misfits.min(axis=1))
        rows.append(
            {
                "type": name,
                **{key: np.nan if key in flat else value for key, value in values.items()},
                "fit_alone": 1 - one.alone / one.null,
                "fit_jointly": 1 - one.joint / one.null,
                "disagrees": "yes" if one.disagrees else "no",
            }
        )
    return table("term", term=np.arange(1, len(rows) + 1), **columns_of(rows))


def _by_depth_group(found: PointSourceInversion) -> ResultGroup:
    """The best source at each depth, over all durations and epicentres."""
    search, rows = found.search, []
    for depth in range(len(search.depths_km)):
        sources = [source for grid in found.grids for source in grid.sources[depth]]
        best = min(sources, key=lambda source: source.misfit)
        fit = float(search.variance_reduction(best.misfit))
        rows.append(source_values(best, search.grid.has_lune) | {"variance_reduction": fit})
    columns = columns_of(rows)
    columns |= dict.fromkeys(found.appraisal.unresolved & columns.keys(), [np.nan] * len(rows))
    return table("depth_km", depth_km=search.depths_km, **columns)


def _marginals_group(found: PointSourceInversion) -> ResultGroup:
    search, marginals, misfits = found.search, found.marginals, found.misfits
    minima = {
        "strike": (marginals.strike_dip.min(axis=1), ANGLES[:1]),
        "dip": (marginals.strike_dip.min(axis=0), ANGLES[1:2]),
        "rake": (marginals.rake, ANGLES[2:3]),
        "strike_dip": (marginals.strike_dip, ANGLES[:2]),
        "lune": (marginals.lune, ANGLES[3:]),
        "epicentre": (misfits.min(axis=(2, 3)), ("north_km", "east_km")),
        "depth": (misfits.min(axis=(0, 1, 3)), ("depth_km",)),
        "duration": (misfits.min(axis=(0, 1, 2)), ("duration_s",)),
    }
    description = "minimum misfit over all other axes, as a fraction of that without a source"
    return {
        **{name: Array(values, (name,)) for name, values in search.axes.items()},
        **{
            name: Array(values / search.null_misfit, axes, "1", description)
            for name, (values, axes) in minima.items()
        },
    }
