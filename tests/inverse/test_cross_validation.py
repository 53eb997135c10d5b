"""Bounded least squares from a start, and the weight that predicts folds."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

from seishpc.inverse import nonnegative
from seishpc.inverse.cross_validation import Smoothing, cross_validate
from seishpc.inverse.normal_equations import NormalEquations

SIZE = 30
SECOND = sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(SIZE, SIZE))
SMOOTHING = Smoothing(sparse.csr_array(SECOND.T @ SECOND), np.zeros(SIZE))


def equations_of(rows):
    return NormalEquations.from_gram(rows.T @ rows, len(rows))


def stations(copies):
    """Twenty blurred views of a bump, each recorded so many times with the same error."""
    rng, places = np.random.default_rng(3), np.linspace(0, 1, SIZE)
    truth = np.maximum(1 - np.square((places - 0.45) / 0.3), 0)
    matrix = 1 / (1 + np.square((np.linspace(0, 1, 20)[:, None] - places) / 0.08))
    rows = np.column_stack([matrix, matrix @ truth + rng.normal(0, 0.2, 20)]) / 0.2
    return np.repeat(rows, copies, axis=0), np.repeat(np.arange(20) % 5, copies), truth


def validated(rows, folds, tolerance=1e-4):
    without = [equations_of(rows[folds != fold]) for fold in range(5)]
    return cross_validate(equations_of(rows), without, SMOOTHING, tolerance)


@settings(max_examples=15, deadline=None)
@given(st.integers(0, 1000), st.sampled_from([0, 500]))
def test_any_start_leads_to_scipys_solution(seed, large):
    rng = np.random.default_rng(seed)
    matrix, data = rng.normal(size=(60, SIZE)), rng.normal(size=60)
    lower = rng.choice([0, -0.1, -np.inf], SIZE)
    stacked = np.vstack([matrix, SECOND.toarray()]), np.append(data, np.zeros(SIZE))
    expected = optimize.lsq_linear(*stacked, (lower, np.inf), "bvls").x
    equations = equations_of(np.column_stack([matrix, data]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(nonnegative, "_LARGE", large)
        found = Smoothing(SMOOTHING.roughness, lower).solve(equations, 1.0, rng.normal(size=SIZE))
    assert found == pytest.approx(expected, abs=1e-8)


def test_copies_of_the_same_errors_do_not_roughen_the_answer():
    for copies in (1, 100):
        rows, folds, truth = stations(copies)
        found = SMOOTHING.solve(equations_of(rows), validated(rows, folds).weight)
        assert np.abs(found - truth).max() < 0.25
    # Folds that split the copies of a station are no test at all.
    leaky = validated(rows, np.arange(len(rows)) % 5).weight
    assert np.abs(SMOOTHING.solve(equations_of(rows), leaky) - truth).max() > 0.3


def test_a_tolerance_buys_smoothness():
    rows, folds, _ = stations(1)
    assert validated(rows, folds, 0.01).weight > 1.5 * validated(rows, folds, 0).weight
