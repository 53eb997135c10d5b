"""Intervals of a crust's thickness from one event, in a crust unlike the assumed one."""

from dataclasses import replace

import numpy as np
import pytest
from synthetic_crusts import GRID, STYLES, station_search, station_stack

from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Perturbation
from seishpc.inverse.monte_carlo import Realization, Uncertainties
from seishpc.methods.receiver.deconvolution import ReceiverFunctions
from seishpc.methods.receiver.h_kappa import conversion_delays_s, stack_h_kappa
from seishpc.methods.receiver.incident import Incidence
from seishpc.methods.receiver.stack_errors import StackErrors


def functions_of(*layers):
    """One event, without noise before P. A layer is its thickness in km and its pulses' size."""
    times_s = 0.1 * np.arange(-100, 401)
    radial = 0.4 * np.exp(-np.square(2.5 * times_s))
    for thickness_km, size in layers:
        delays_s = conversion_delays_s(thickness_km, 6.3, 1.75, 0.06)
        radial += size * np.exp(-np.square(2.5 * (times_s[:, None] - delays_s))) @ [1, 1, -1]
    incidence = Incidence("a", "P", 0.06, 60, 0)
    return ReceiverFunctions([incidence], times_s, radial[None], np.nan * radial[None])


def test_a_rival_peak_widens_the_interval_and_a_weak_one_does_not():
    def ends_km(size):
        stack = stack_h_kappa(functions_of((30, 0.1), (45, size)), GRID)
        return StackErrors.of(stack).intervals()["thickness_km"]

    # An error of 3.2% in vp is one of 3.7% in the thickness.
    assert ends_km(0.02) == pytest.approx([28.2, 31.8], abs=0.5)
    assert ends_km(0.095)[1] > 42


def test_another_vp_moves_the_maximum_as_a_new_stack_does():
    functions = functions_of((35, 0.1))
    draw = Realization(Uncertainties(3, earth=Perturbation(3, velocity=0.1)), 1)
    vp_km_s = draw.scenario.perturb(LayeredModel(0, 6.3, 3.6, 2.7)).vp_km_s[0]
    again = stack_h_kappa(functions, replace(GRID, vp_km_s=vp_km_s)).maximum
    assert abs(again["thickness_km"] - 35) > 1
    found = StackErrors.of(stack_h_kappa(functions, GRID)).realized(draw)
    assert found == pytest.approx(again, rel=0.01)


def test_stacks_of_one_noisy_event_hold_the_truth():
    hits = []
    for style in STYLES:
        for seed in (500, 501):
            stack, truth = station_stack(seed, style, 1)
            low_km, high_km = StackErrors.of(stack).intervals()["thickness_km"]
            hits.append(low_km < truth["thickness_km"] < high_km)
    assert sum(hits) >= 5


def test_a_search_allows_for_the_vp_that_it_holds():
    solution, true_km = station_search(0, "uniform", 1)
    low_km, high_km = solution.intervals["layer1_thickness_km"]
    assert low_km < true_km < solution.errors.intervals(solution.values)[0, 0]
    assert high_km - low_km < 6
