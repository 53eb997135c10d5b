import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from seishpc.search.grid_search import refine, scan
from seishpc.search.misfit import Misfit
from seishpc.search.objective import Objective, Weighting
from seishpc.search.source_grid import SourceGrid, node_tensors
from seishpc.source import tensor


def linear_objective(true_nm, robust=False, wild=0.0):
    design = np.random.default_rng(0).normal(size=(30, 6))
    data = design @ true_nm
    data[0] += wild

    def score(tensors):
        predicted = design @ tensors.T
        return Misfit(data[:, None] ** 2, data[:, None] * predicted, predicted**2)

    return Objective([score], [Weighting(np.ones(30), np.ones(30) if robust else None)])


def search(objective, grid):
    return refine(objective, grid, scan(objective, grid, slice(0, grid.rows)).best.angles_deg)


@given(st.floats(0, 360), st.floats(0, 90), st.floats(-180, 180))
def test_any_double_couple_is_found_between_the_nodes(strike, dip, rake):
    true_nm = 7 * tensor.double_couple(strike, dip, rake)
    found = search(linear_objective(true_nm), SourceGrid.build("double-couple", 15, {}))
    assert tensor.kagan_angle_deg(found.tensor_nm, true_nm) < 1
    assert found.moment_nm == pytest.approx(7, rel=1e-2)


@pytest.mark.parametrize(
    "true_nm", [[1, 1, 1.1, 0, 0, 0], [2, -1, -1, 0, 0, 0], [3, -1, 2, 1, -2, 1]]
)
def test_full_tensors_are_found_to_the_edges_of_the_lune(true_nm):
    found = search(linear_objective(np.array(true_nm)), SourceGrid.build("full", 15, {}))
    np.testing.assert_allclose(found.tensor_nm, true_nm, atol=0.03)


def test_lune_nodes_hold_equal_shares_of_random_tensors():
    random = np.random.default_rng(2).normal(size=(100_000, 6)) * np.sqrt([2, 2, 2, 1, 1, 1])
    grid = SourceGrid.build("full", 10, {})
    for nodes, angles in zip(grid.axes[3:], tensor.lune_coordinates_deg(random), strict=True):
        shares = (np.arange(len(nodes)) + 0.5) / len(nodes)
        np.testing.assert_allclose(nodes, np.quantile(angles, shares), atol=0.4)


def test_blocks_and_marginals_agree_with_every_node():
    grid = SourceGrid.build("deviatoric", 30, {})
    objective = linear_objective(np.array([3, -1, -2, 1, -2, 1.0]))
    nodes_deg = np.array([grid.node_deg(index) for index in range(grid.size)])
    misfits = objective(node_tensors(*nodes_deg.T))[0]
    found = scan(objective, grid, slice(0, 11)).merged(scan(objective, grid, slice(11, grid.rows)))
    assert found.best.misfit == pytest.approx(misfits.min())
    np.testing.assert_allclose(
        found.rake, [misfits[nodes_deg[:, 2] == r].min() for r in grid.axes[2]]
    )


def test_given_axes_bound_the_refinement():
    given = {"strike_deg": np.array([40.0]), "dip_deg": np.array([10.0, 20, 30])}
    objective = linear_objective(tensor.double_couple(45, 40, 170))
    found = search(objective, SourceGrid.build("double-couple", 10, given))
    assert found.angles_deg[:2].tolist() == [40, 30]
    assert abs(found.angles_deg[2]) > 150


def test_memory_does_not_grow_with_the_grid():
    objective, peaks = linear_objective(np.ones(6)), []
    for step_deg in (6, 2):
        grid = SourceGrid.build("double-couple", step_deg, {})
        tracemalloc.start()
        scan(objective, grid, slice(0, grid.rows))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_robust_norm_ignores_one_wild_station():
    true_nm, grid = tensor.double_couple(100, 50, 20), SourceGrid.build("double-couple", 15, {})
    plain, robust = (search(linear_objective(true_nm, r, wild=30), grid) for r in (False, True))
    assert tensor.kagan_angle_deg(robust.tensor_nm, true_nm) < 2
    assert tensor.kagan_angle_deg(plain.tensor_nm, true_nm) > 10


@given(st.floats(-3, 3), st.floats(0.01, 100), st.floats(-2, 2))
def test_moment_of_waveforms_and_spectra_together_is_the_minimum(log_ratio, weight, overlap):
    log_nm = np.log(1e17) + log_ratio
    coefficients = 5, overlap * 1e-17, 1e-34, weight * log_nm, weight
    misfit = Misfit(*(np.array([value], float) for value in coefficients))
    found = misfit.best_moment_nm()
    around = np.log(found[0]) + np.array([-0.5, 0.5])
    least = optimize.minimize_scalar(lambda x: misfit.at(np.exp(x))[0], bounds=around).fun
    assert misfit.at(found)[0] <= least + 1e-6
