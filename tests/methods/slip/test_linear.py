import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from seishpc.inverse.nonnegative import solve_nonnegative
from seishpc.methods.slip.linear import NormalEquations, RegularizedInverse

from support import relative_error

seeds = st.integers(0, 2**32 - 1)


def random_problem(seed, rows=12, columns=20):
    rng = np.random.default_rng(seed)
    matrix, root = rng.standard_normal((rows, columns)), rng.standard_normal((columns, 2 * columns))
    return matrix, rng.standard_normal(rows), root @ root.T / columns


def equations_of(matrix, data, undamped=0):
    columns = np.column_stack([matrix, data])
    return NormalEquations.from_gram(columns.T @ columns, len(data), undamped)


def inverse_of(matrix, data, prior, regularization, passes=1):
    roughness = np.linalg.inv(prior)
    return RegularizedInverse.of(equations_of(matrix, data), roughness, regularization, passes)


@given(seeds, st.sampled_from([0, 0.01, 1, 50]))
def test_eigenvectors_give_the_stochastic_inverse_in_its_data_space_form(seed, regularization):
    matrix, data, prior = random_problem(seed)
    covariance = matrix @ prior @ matrix.T + regularization * np.eye(len(data))
    gain = prior @ matrix.T @ np.linalg.inv(covariance)
    inverse = inverse_of(matrix, data, prior, regularization)
    blur = np.eye(len(prior)) - gain @ matrix
    assert relative_error(inverse.estimate(), gain @ data) < 1e-8
    assert inverse.filters().sum() == pytest.approx(np.trace(matrix @ gain), rel=1e-8)
    expected = np.trace(blur @ prior @ blur.T), np.trace(gain @ gain.T)
    assert inverse.errors() == pytest.approx(expected, rel=1e-8)
    left = data - matrix @ gain @ data
    assert inverse.chi_square() == pytest.approx(left @ left, abs=1e-8)


def test_a_second_pass_starts_from_the_first():
    matrix, data, prior = random_problem(1)
    first = inverse_of(matrix, data, prior, 9).estimate()
    second = inverse_of(matrix, data - matrix @ first, prior, 9).estimate()
    twice = inverse_of(matrix, data, prior, 9, passes=2).estimate()
    assert relative_error(twice, first + second) < 1e-10


def test_abic_is_the_marginal_likelihood():
    matrix, data, prior = random_problem(2)
    for regularization in (0.1, 30):
        covariance = matrix @ prior @ matrix.T / regularization + np.eye(len(data))
        expected = -2 * stats.multivariate_normal(cov=covariance).logpdf(0.1 * data)
        found = inverse_of(matrix, 0.1 * data, prior, regularization).abic()
        assert found == pytest.approx(expected - len(data) * np.log(2 * np.pi))


@pytest.mark.parametrize("rule", ["abic", "cross-validation"])
def test_the_rules_find_the_regularization_that_made_the_data(rule):
    rng = np.random.default_rng(3)
    matrix = rng.standard_normal((600, 200)) * np.geomspace(1, 1e-3, 200)
    data = matrix @ rng.normal(0, 5, 200) + rng.normal(0, 2, 600)
    inverse = inverse_of(matrix, data, np.eye(200), rule)
    assert 0.5 < inverse.regularization / (2 / 5) ** 2 < 2
    cost = inverse.chi_square() + inverse.regularization * inverse.roughness()
    assert inverse.variance_factor(cost) == pytest.approx(4, rel=0.2)


def test_equal_errors_is_a_prior_scaled_so_that_they_agree_at_45_degrees():
    matrix, data, prior = random_problem(4, rows=30)
    chosen = inverse_of(matrix, data, prior, "equal-errors").regularization
    model, noise = inverse_of(matrix, data, prior / chosen, 1).errors()
    assert model == pytest.approx(noise, rel=1e-3)


def test_undamped_unknowns_are_eliminated_and_recovered():
    matrix, data, _ = random_problem(5, rows=30, columns=8)
    equations = equations_of(matrix, data, undamped=3)
    values = np.linalg.solve(equations.matrix, equations.rhs)
    expected, (squares,), *_ = np.linalg.lstsq(matrix, data)
    assert np.append(values, equations.coupling @ np.append(-values, 1)) == pytest.approx(expected)
    assert equations.chi_square(values) == pytest.approx(squares)


@given(seeds, st.sampled_from([1, 1e-2, 1e-5]), st.sampled_from([0.0, 0.7, 1.0]))
def test_bounded_solutions_match_scipy(seed, damping, fraction):
    matrix, data, _ = random_problem(seed, 25, 40)
    matrix = np.vstack([np.cumsum(matrix, axis=1), damping * np.eye(40)])
    data, bounded = np.pad(data, (0, 40)), np.arange(40) < 40 * fraction
    found = solve_nonnegative(matrix.T @ matrix, matrix.T @ data, bounded)
    limits = np.where(bounded, 0, -np.inf), np.inf
    expected = optimize.lsq_linear(matrix, data, limits, method="bvls", tol=1e-14)
    assert (found[bounded] >= 0).all()
    assert np.square(matrix @ found - data).sum() / 2 < expected.cost * (1 + 1e-6) + 1e-9
