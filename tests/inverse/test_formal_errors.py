import numpy as np
import pytest
from scipy import stats

from seishpc.inverse.formal_errors import FormalErrors
from seishpc.inverse.generalized import GeneralizedInverse


def errors_of(matrix, **options):
    return FormalErrors(GeneralizedInverse.of(matrix, **options))


def test_parameters_that_trade_off_or_are_barely_seen_are_unresolved():
    errors = errors_of([[1, 1, 0, 0], [2, 2, 0, 0], [0, 0, 5, 0], [0, 0, 0, 0.01]])
    assert errors.unresolved(1).tolist() == [True, True, False, True]
    sums = errors.combined([[1, 1, 0, 0], [1, -1, 0, 0]])
    assert sums.unresolved(1).tolist() == [False, True]
    assert sums.standard_errors[0] == pytest.approx(5**-0.5)


def test_one_equation_fixes_neither_of_two_unknowns_whatever_their_scales():
    errors = errors_of([[100, 20]])
    assert errors.inverse.resolution[0, 0] > 0.95
    assert errors.unresolved(1).all()


def test_truncation_leaves_unresolved_what_damping_does_not():
    matrix = np.diag([3, 0.5])
    assert errors_of(matrix, largest_error=1).unresolved(9).tolist() == [False, True]
    assert not errors_of(matrix, damping=2).unresolved(9).any()


def test_a_prior_bounds_what_the_data_miss():
    errors = FormalErrors(GeneralizedInverse.of([[3, 0]], 1, [1, 2], damping=1), prior=True)
    np.testing.assert_allclose(errors.standard_errors, [10**-0.5, 2])
    assert errors.unresolved(1).tolist() == [False, True]


@pytest.mark.parametrize("sigma", [0.1, 50])
def test_interval_of_a_mean_is_normal_for_known_errors_and_students_for_raised_ones(sigma):
    data = np.array([1.0, 4, 2])
    inverse = GeneralizedInverse.of(np.ones((3, 1)), sigma)
    errors = FormalErrors.of_chi_square(inverse, 3 * data.var() / sigma**2, 3)
    known, raised = (
        stats.norm(data.mean(), sigma / 3**0.5),
        stats.t(2, data.mean(), stats.sem(data)),
    )
    low, high = (known if sigma > 1 else raised).interval(0.9)
    np.testing.assert_allclose(errors.intervals([data.mean()]), [[low, high]])
    np.testing.assert_allclose(errors.intervals([data.mean()], lower=0), [[0, high]])


def test_traces_that_each_err_as_a_whole_count_once():
    offsets = np.array([-2.0, 1, 3, -1, -1])
    errors = FormalErrors.of_waveforms(
        np.ones((200, 1)), np.repeat(offsets, 40), [40] * 5, 200, np.ones(1)
    )
    assert errors.standard_errors == pytest.approx([stats.sem(offsets)])
