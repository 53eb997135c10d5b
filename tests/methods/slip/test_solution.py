"""The slip inversion as a function, without a job or a file."""

import gc
from dataclasses import replace

import numpy as np
import pytest
from synthetic_offsets import FAULT, empty_set, observed, thrust_rules

from seishpc.greens.static.elastic_earth import ElasticEarth, uniform_model
from seishpc.inverse.quality import Quality
from seishpc.methods.slip.geometry_search import search_geometry
from seishpc.methods.slip.inversion import SlipProblem
from seishpc.methods.slip.linear import NormalEquations
from seishpc.methods.slip.solution import invert_slip
from seishpc.source.faults import slip_parts

EARTH, RULES = ElasticEarth(uniform_model(30e9, 0.25)), thrust_rules(12)
SLIP_M = np.outer([1, 2, 1], [0.5, 1, 1, 0.5]).ravel()


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    sites = empty_set("gnss", rng.uniform(-25, 25, (40, 2)), 0.002)
    return (observed(sites, EARTH.engine(FAULT, sites.sites_km), slip_parts(SLIP_M, 90), rng),)


def test_the_solution_holds_slip_fit_and_errors_but_no_normal_equations(data):
    def equations_alive():
        gc.collect()
        return sum(type(item) is NormalEquations for item in gc.get_objects())

    before = equations_alive()
    solution = invert_slip(SlipProblem.of(data, FAULT, RULES, EARTH))
    assert equations_alive() == before
    assert (np.abs(solution.model.slip_m - SLIP_M) < 3 * solution.appraisal.sigma_m).all()
    assert solution.fits[0].residual_m.std() == pytest.approx(0.002, rel=0.25)
    assert Quality.of(solution.checks).grade in "AB"


def test_the_wrong_sense_of_slip_is_not_to_be_used(data):
    normal = replace(RULES, middle_deg=-RULES.middle_deg)
    assert Quality.of(invert_slip(SlipProblem.of(data, FAULT, normal, EARTH)).checks).grade == "D"


@pytest.mark.parametrize(("changes_deg", "warnings"), [((-20, -10, 0), 0), ((-10, 0), 1)])
def test_the_geometry_search_finds_the_dip_and_warns_on_an_edge(data, changes_deg, warnings):
    steep = FAULT.tilted(10)
    problem = SlipProblem.of(data, steep, RULES, EARTH)
    search = search_geometry(problem, [steep], {"dip_change_deg": changes_deg})
    assert search.changes == {"dip_change_deg": -10} and len(search.warnings) == warnings
    assert search.problem.engine.planes.corners_km == pytest.approx(FAULT.corners_km)
