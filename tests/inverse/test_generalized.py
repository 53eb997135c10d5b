import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seishpc.inverse.gauss_newton import gauss_newton
from seishpc.inverse.generalized import GeneralizedInverse, confidence_ellipse


@given(st.integers(0, 1000), st.floats(0, 3))
def test_equals_the_normal_equations_with_a_prior(seed, damping):
    rng = np.random.default_rng(seed)
    matrix, data = rng.normal(size=(9, 4)), rng.normal(size=9)
    sigmas, scales = rng.uniform(0.5, 2, 9), rng.uniform(0.1, 10, 4)
    inverse = GeneralizedInverse.of(matrix, sigmas, scales, damping=damping)
    weighted = matrix.T / sigmas**2
    gain = np.linalg.solve(weighted @ matrix + np.diag(damping**2 / scales**2), weighted)
    np.testing.assert_allclose(inverse.solve(data), gain @ data, atol=1e-9)
    np.testing.assert_allclose(inverse.resolution, gain @ matrix, atol=1e-9)
    np.testing.assert_allclose(inverse.covariance, gain * sigmas**2 @ gain.T, atol=1e-9)
    np.testing.assert_allclose(inverse.importance, np.diag(matrix @ gain), atol=1e-9)


def test_posterior_covariance_is_that_of_bayes():
    matrix, scales = np.random.default_rng(1).normal(size=(2, 3)), np.array([1, 2, 3.0])
    inverse = GeneralizedInverse.of(matrix, 1, scales, damping=1)
    expected = np.linalg.inv(matrix.T @ matrix + np.diag(scales**-2))
    np.testing.assert_allclose(inverse.posterior_covariance, expected)


def test_importance_sums_to_the_rank_which_truncation_lowers():
    matrix = [[1, 1, 0, 0], [2, 2, 0, 0], [0, 0, 5, 0], [0, 0, 0, 0.01]]
    inverse = GeneralizedInverse.of(matrix)
    assert inverse.importance.sum() == pytest.approx(3)
    assert GeneralizedInverse.of(matrix, largest_error=1).rank == 2


def test_ellipse_holds_its_share_of_gaussian_draws():
    covariance = np.array([[4, 1.5], [1.5, 1]])
    precision, outline = np.linalg.inv(covariance), confidence_ellipse(covariance, 0, 1)
    levels = (outline * (precision @ outline)).sum(axis=0)
    draws = np.random.default_rng(2).multivariate_normal([0, 0], covariance, 20000)
    assert np.ptp(levels) < 1e-9
    assert np.mean((draws * (draws @ precision)).sum(1) < levels[0]) == pytest.approx(
        0.95, abs=5e-3
    )


def rosenbrock(x):
    return np.array([10 * (x[0] ** 2 - x[1]), 1 - x[0]])


def test_follows_a_curved_valley():
    fit = gauss_newton(rosenbrock, [-1.2, 1], 1.0)
    assert fit.converged and np.all(np.diff(fit.misfits) < 0)
    np.testing.assert_allclose(fit.parameters, 1, atol=1e-6)


@pytest.mark.parametrize("lowest", [-np.inf, 0.5])
def test_slides_along_a_bound(lowest):
    fit = gauss_newton(rosenbrock, [-1.2, 1], 1.0, lower=[lowest, -9], upper=[0.5, 9])
    np.testing.assert_allclose(fit.parameters, [0.5, 0.25], atol=1e-6)
    assert fit.at_bound.tolist() == [True, False]


def test_steps_back_from_where_there_is_no_prediction():
    fit = gauss_newton(lambda x: np.where(x > 0, -np.log(np.abs(x)), np.nan), [20.0], 100.0)
    assert fit.parameters == pytest.approx([1], abs=1e-3)
