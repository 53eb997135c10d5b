"""What a `spectra` job writes about the phases and pulses of its equalized waves."""

import numpy as np

from seishpc.groups import Array, axis, table
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.methods.body_spectra.pulses import equalized_pulses
from seishpc.methods.body_spectra.source_size import SizeProblem

_DOUBTFUL_SHARE = 1 / 3


def write_pulses(problem: SizeProblem, context: Context, result: ResultWriter) -> None:
    if (pulses := equalized_pulses(problem.data)) is None:
        return
    mantle, used = problem.data.paths.usual, problem.used
    expected = problem.signs(mantle) if problem.oriented else pulses.sign
    per_m = expected * problem.potency_per_equalized(mantle) * problem.fault.moment_nm
    rates_nm_s = np.where(used, per_m, np.nan)[:, None] * pulses.equalized_m
    groups, centred = problem.used_by_phase, pulses.on_their_peaks(rates_nm_s)
    weights = problem.weights.sum(axis=1)
    means = [np.average(centred[own], axis=0, weights=weights[own]) for own in groups.values()]
    in_time, in_frequency = ("window", "time_s"), ("window", "frequency_hz")
    result.write(
        "pulses",
        {
            **axis("time_s", pulses.times_s),
            **axis("frequency_hz", pulses.frequencies_hz),
            **axis("phase", list(groups)),
            **table(
                "window",
                sign=pulses.sign,
                peak_time_s=pulses.peak_time_s,
                resolution_s=pulses.resolution_s,
            ),
            "observed_phase_deg": Array(np.angle(pulses.observed_m_hz, True), in_frequency),
            "equalized_phase_deg": Array(np.angle(pulses.equalized_m_hz, True), in_frequency),
            "equalized_m": Array(pulses.equalized_m, in_time),
            "moment_rate_nm_s": Array(rates_nm_s, in_time),
            "mean_moment_rate_nm_s": Array(means, ("phase", "time_s")),
        },
    )
    if not problem.oriented:
        return
    opposite = used & (pulses.sign != expected)
    counts = [np.sum(opposite & own) for own in groups.values()]
    result.write("summary/by_phase", table("phase", opposite_signs=counts))
    if opposite.sum() > _DOUBTFUL_SHARE * used.sum():
        tensile = problem.fault.fault == "tensile"
        remedy = "It may close, and not open." if tensile else "Check its rake."
        context.warn(
            f"{opposite.sum()} of {used.sum()} equalized pulses have the opposite sign to the "
            f"fault's radiation. {remedy}"
        )
