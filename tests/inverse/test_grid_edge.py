import numpy as np
import pytest

from seishpc.inverse.grid_edge import on_edge, parabola_minimum


@pytest.mark.parametrize("nodes", [[2, 4, 8], np.array([8.0, 4.0, 2.0])])
def test_only_the_ends_and_what_lies_beyond_are_on_the_edge(nodes):
    assert [value for value in (1, 2, 2.01, 4, 8, 9, np.nan) if on_edge(value, nodes)] == [
        1,
        2,
        8,
        9,
    ]


def test_a_fixed_value_is_on_no_edge():
    assert not on_edge(5, [5])


@pytest.mark.parametrize(("vertex", "expected"), [(4.7, 4.7), (1.0, 2.0), (20.0, 8.0)])
def test_a_minimum_is_interpolated_but_never_extrapolated(vertex, expected):
    nodes = np.array([2.0, 4.0, 8.0])
    assert parabola_minimum(nodes, (nodes - vertex) ** 2) == pytest.approx(expected)
