"""The inversions as functions, with no job and no file."""

import numpy as np
import pytest

from seishpc.earth.perturbation import Scenario
from seishpc.inverse.monte_carlo import Uncertainties
from seishpc.inverse.realizations import realize
from seishpc.methods.polarity.catalogue import (
    EventPolarities,
    MechanismSearch,
    invert_first_motions,
)
from seishpc.methods.polarity.couples import compare_couples
from seishpc.methods.polarity.term import Pick, PolarityTerm
from seishpc.search.examination import MonteCarlo
from seishpc.search.inversion import invert_point_source
from seishpc.search.point_source import Search
from seishpc.search.preliminary import TermOptions
from seishpc.search.source_grid import SourceGrid
from seishpc.source.tensor import double_couple, kagan_angle_deg
from seishpc.tasks import SERIAL

GRID = SourceGrid.build("double-couple", 15, {})
TRUE = double_couple(0, 90, 0)


def polarities(count, sign=1, phase="P"):
    """Of a vertical left-lateral fault that strikes north: P as sin(2 az), SH as cos(2 az)."""
    azimuths_deg, takeoffs_deg = np.random.default_rng(2).uniform((0, 30), (360, 150), (count, 2)).T
    signs = sign * np.sign((np.sin if phase == "P" else np.cos)(np.radians(2 * azimuths_deg)))
    rays = zip(signs, azimuths_deg, takeoffs_deg, strict=True)
    return PolarityTerm(
        tuple(
            Pick(f"S{n}", s, phase, False, "", None, np.nan, azimuth, takeoff, 3.0, 3.0)
            for n, (s, azimuth, takeoff) in enumerate(rays)
        )
    )


def invert(*terms, **settings):
    options = [TermOptions(f"set {number}") for number in range(len(terms))]
    search = Search(terms, GRID, np.array([10.0]), np.zeros(1))
    return invert_point_source(search, options, **settings)


def test_a_point_source_and_its_uncertainty():
    found = invert(polarities(80), monte_carlo=MonteCarlo(Uncertainties(1, True), 5))
    assert kagan_angle_deg(found.best.source.unit_tensor, TRUE) < 15
    assert found.appraisal.posterior.resolved and np.isnan(found.appraisal.estimates["mw"])
    assert "These data do not resolve the moment." in found.notes
    values = found.examination.uncertainty.ensemble.values
    assert len(values["kagan_deg"]) == 5 and "mw" not in values


def test_data_of_the_opposite_source_disagree():
    found = invert(polarities(80), polarities(30, sign=-1))
    assert [one.disagrees for one in found.agreements] == [False, True]
    assert any(warning.startswith("set 1 disagrees") for warning in found.warnings)


def test_a_catalogue_says_why_an_event_has_no_mechanism():
    events = [
        EventPolarities(name, number, None).with_term(polarities(count), 1.0)
        for number, (name, count) in enumerate({"large": 80, "small": 4}.items())
    ]
    catalogue = invert_first_motions(events, MechanismSearch(GRID, False, 8))
    assert kagan_angle_deg(catalogue.mechanisms[0].tensor, TRUE) < 15
    assert catalogue.warnings == ["No mechanism for 1 event, too few picks: small."]


def test_four_lobes_of_sh_need_two_couples():
    terms = polarities(20), polarities(20, phase="SH")
    double, single = compare_couples([(term, term.rays(10, Scenario())) for term in terms])
    assert double.probability > 0.99 and double.s_contradicted < single.s_contradicted


def noise(_, realization):
    return {"strike_deg": realization.noise_rng().normal(0, 10) % 360}


def test_realizations_of_an_angle_give_the_normal_interval_across_north():
    found = realize(noise, None, Uncertainties(1, add_noise=True), 2000, {"strike_deg": 0}, SERIAL)
    assert found.intervals["strike_deg"] == pytest.approx((-16.45, 16.45), abs=1.5)
    assert not found.warnings
