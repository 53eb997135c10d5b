"""The interval of the peak slip, on ruptures that smoothing flattens."""

from dataclasses import replace

import numpy as np
import pytest
from synthetic_ruptures import STYLES, rupture

from seishpc.methods.slip.peak import PeakRange
from seishpc.methods.slip.solution import invert_slip


def test_the_interval_holds_peaks_that_the_best_model_misses():
    rows = []
    for style in STYLES:
        for seed in (500, 501, 502):
            problem, true_m, _ = rupture(seed, style, "sparse")
            solution = invert_slip(problem)
            rows.append([solution.peak.low_m, solution.model.slip_m.max(), solution.peak.high_m])
            rows[-1] = np.divide(rows[-1], true_m)
    low, best, high = np.transpose(rows)
    assert best.min() < 0.7 and (low < best).all() and (best < high).all()
    assert ((low < 1) & (high > 1)).sum() >= 7 and np.median(high / low) < 5


def test_the_interval_scales_with_the_offsets_and_their_errors():
    problem = rupture(1, "rough", "sparse")[0]
    data = [
        replace(one, values_m=7 * one.values_m, sigma_m=7 * one.sigma_m) for one in problem.data
    ]
    small, large = invert_slip(problem).peak, invert_slip(replace(problem, data=tuple(data))).peak
    assert [large.low_m, large.high_m] == pytest.approx([7 * small.low_m, 7 * small.high_m], 0.01)


def test_patches_that_the_data_do_not_see_leave_the_peak_unbounded():
    peak = PeakRange(1.0, 3.0)
    assert not peak.remarks(np.array([0.1, 2.0]))
    assert "3 m on 2 of the 3 free patches" in peak.remarks(np.array([0.1, 4.0, np.nan]))[0]
