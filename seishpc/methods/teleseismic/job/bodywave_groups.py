"""What a body-wave inversion writes to its result file."""

import numpy as np

from seishpc.arrays import Floats
from seishpc.groups import Array, axis, table
from seishpc.inverse.generalized import GeneralizedInverse
from seishpc.inverse.uncertainty import NORMAL_90
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.methods.teleseismic.body_waves import (
    DEPTH,
    PARAMETERS,
    RISE,
    SHARE,
    by_source,
    parameter_names,
    summed_tensor_nm,
)
from seishpc.methods.teleseismic.inversion import Inversion
from seishpc.search.job.groups import tensor_group
from seishpc.search.waveforms.windows import WindowFit
from seishpc.source import tensor

# A standard error of this many prior scales, such as 38 degrees or 6.7 km, says nothing.
_USELESS_ERROR = 3.0
_POOR_CORRELATION = 0.6


def variance_reduction(fits: list[WindowFit]) -> float:
    weights = np.array([fit.window.weights[0] * fit.window.dt_s for fit in fits])
    left = weights @ [np.square(fit.data - fit.synthetic).sum() for fit in fits]
    return float(max(1 - left / (weights @ [np.square(fit.data).sum() for fit in fits]), 0))


def estimates(inversion: Inversion, values: Floats) -> dict[str, float]:
    """The free parameters, the first source's whole duration, and the moment."""
    names = parameter_names(len(by_source(values)))
    return {
        **{names[index]: float(values[index]) for index in inversion.free},
        "duration_s": float(values[RISE:SHARE].sum()),
        "mw": float(values[-1]),
        "moment_nm": float(tensor.moment_from_mw(values[-1])),
    }


def write_solution(
    inversion: Inversion,
    values: Floats,
    start: Floats,
    true_values: Floats | None,
    context: Context,
    result: ResultWriter,
) -> dict[str, float]:
    """Returns `best`."""
    waves, free, inverse = inversion.waves, inversion.free, inversion.appraisal(values).inverse
    every_name = np.array(parameter_names(len(by_source(values))))
    names, unresolved = every_name[free], inverse.unresolved(largest_error=_USELESS_ERROR)
    fits, traces = waves.fits(values), waves.aligned(values)
    used = np.array([one.window.weights[0] > 0 for one in traces])
    correlations = np.array([one.correlation for one in traces])
    moments_nm = tensor.moment_from_mw(values[-1]) * np.array([t.amplitude_ratio for t in traces])
    best = dict(zip(every_name.tolist(), values.tolist(), strict=True))
    for name in PARAMETERS[SHARE:]:
        del best[name]
    best |= estimates(inversion, values) | dict.fromkeys(names[unresolved].tolist(), np.nan)
    parts = np.diag(inverse.resolution)[(free >= RISE) & (free < SHARE)]
    unseen = parts.size > 0 and parts.sum() < 0.9
    if unseen or _duration_error_s(inversion, inverse) > max(_USELESS_ERROR, best["duration_s"]):
        best["duration_s"] = np.nan
    if np.isnan(best["mw"]):
        best["moment_nm"] = np.nan
    normal, slip = tensor.fault_vectors(*values[:DEPTH])
    other_deg = tensor.fault_angles_deg(slip, normal)
    if np.isnan([best[name] for name in PARAMETERS[:DEPTH]]).any():
        other_deg = other_deg * np.nan
    best |= dict(zip(("strike2_deg", "dip2_deg", "rake2_deg"), other_deg.tolist(), strict=True))
    best["variance_reduction"] = variance_reduction(fits)
    best["mean_correlation"] = float(correlations[used].mean())
    result.write("best", best)
    result.write("source", {**tensor_group(summed_tensor_nm(values)), "mw": values[-1]})
    result.write(
        "sources", table("source", **dict(zip(PARAMETERS, by_source(values).T, strict=True)))
    )
    weights = inversion.moment_weights(traces)
    count = weights.sum() ** 2 / (weights @ weights)
    spread_nm = float(np.sqrt(np.cov(moments_nm, aweights=weights))) if count > 1.5 else np.nan
    _write_intervals(inversion, inverse, values, spread_nm / np.sqrt(count), best, result)

    columns = {"start": np.append(start[:-1], np.nan)[free], "value": values[free]}
    if true_values is not None and len(true_values) == len(values):
        columns["true"] = true_values[free]
    columns |= {"error": inverse.standard_errors, "resolution": np.diag(inverse.resolution)}
    result.write("summary/parameters", table("parameter", parameter=names, **columns))
    result.write("summary", {"rank": inverse.rank, "moment_deviation_nm": spread_nm})
    pair, both = ("parameter", "other_parameter"), "those of the two parameters"
    ends = np.cumsum([one.window.samples for one in traces])
    result.write(
        "appraisal",
        {
            **axis(pair[0], names),
            **axis(pair[1], names),
            **table(pair[0], prior_scale=inverse.scales),
            **table("rank", singular_value=inverse.singular_values),
            "resolution": Array(inverse.resolution, pair, both),
            "covariance": Array(inverse.covariance, pair, both),
        },
    )
    result.write(
        "traces",
        table(
            "trace",
            station=[waves.term.stations[one.window.station] for one in traces],
            window=[one.window.label for one in traces],
            azimuth_deg=[path.azimuth_deg for path in waves.paths],
            used=used,
            correlation=correlations,
            moment_nm=moments_nm,
            importance=[part.sum() for part in np.split(inverse.importance, ends[:-1])],
        ),
    )
    result.write("data/1", {"type": "teleseismic", **waves.term.describe_fits(fits)})

    for caution in waves.term.warnings_of(fits):
        context.warn(caution)
    if unresolved.any():
        context.warn(
            f"The data do not resolve {', '.join(names[unresolved])}. Name them under fixed, or "
            "use fewer sources."
        )
    on_bound = (values <= inversion.lower) | (values >= inversion.upper)
    for name in names[on_bound[free]]:
        if name.endswith("depth_km"):
            context.warn(f"{name} is at an end of its range. Widen depth_range_km if you can.")
    if best["mean_correlation"] < _POOR_CORRELATION:
        context.warn(
            f"The mean correlation is only {best['mean_correlation']:.2f}. Do not trust it."
        )
    return best


def _duration_error_s(inversion: Inversion, inverse: GeneralizedInverse) -> float:
    parts = (inversion.free >= RISE) & (inversion.free < SHARE)
    return float(np.sqrt(np.abs(parts @ inverse.covariance @ parts)))


def _write_intervals(
    inversion: Inversion,
    inverse: GeneralizedInverse,
    values: Floats,
    moment_error_nm: float,
    best: dict[str, float],
    result: ResultWriter,
) -> None:
    free, names = inversion.free, parameter_names(len(by_source(values)))
    ends = np.clip(inverse.intervals(values[free]).T, inversion.lower[free], inversion.upper[free])
    intervals = {names[index]: (low, high) for index, low, high in zip(free, *ends, strict=True)}
    reach = NORMAL_90 * np.array([-1, 1])
    if error_s := _duration_error_s(inversion, inverse):
        intervals["duration_s"] = tuple(np.maximum(best["duration_s"] + reach * error_s, 0))
    if "mw" not in intervals and np.isfinite(moment_error_nm):
        share = moment_error_nm / tensor.moment_from_mw(values[-1])
        intervals["mw"] = tuple(values[-1] + reach * share / (1.5 * np.log(10)))
    if "mw" in intervals:
        intervals["moment_nm"] = tuple(tensor.moment_from_mw(intervals["mw"]))
    result.write_intervals({n: pair for n, pair in intervals.items() if np.isfinite(best[n])})
