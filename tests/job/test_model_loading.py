"""How jobs load their earth models and the alternatives to them."""

import pytest

import seishpc
from seishpc.job.runner import Request
from seishpc.job.tables import model as model_section
from seishpc.parallel.farm import Farm

PATHS = "station,azimuth_deg,distance_km\n"
PATHS += "A,123,3400\nB,264,3500\nC,320,4500\nD,35,5000\nE,80,4000\nF,200,3000\n"
EVENTS = "time,depth_km,distance_deg,back_azimuth_deg\n2020-01-01T00:00:00,580,70,120\n"
LAYERS = [[35, 6.3, 3.6, 2.8, 600, 300], [0, 8.1, 4.6, 3.3, 400, 200]]
SOURCE = {"depth_km": 40, "strike_deg": 80, "dip_deg": 90, "rake_deg": 0, "mw": 5.5}
AK135 = {"name": "ak135"}
SILL = {"north_km": 0, "east_km": 0, "top_km": 1, "strike_deg": 0, "dip_deg": 0}
SILL |= {"length_km": 4, "width_km": 3}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "paths.csv").write_text(PATHS)
    (tmp_path / "events.csv").write_text(EVENTS)
    (tmp_path / "sites.csv").write_text("north_km,east_km,up_m\n0,1,1.7\n3,-2,0.01\n-10,6,0\n")
    return tmp_path


def spectra_job(**keys):
    data = {"type": "surface-spectra", "file": "paths.csv", **keys}
    data["synthetic"] = SOURCE | {"noise_fraction": 0.3}
    grid = {"depth_km": [40], "step_deg": 15, "duration_s": 0}
    return {"kind": "search", "model": {"layers": LAYERS}, "grid": grid, "data": data}


def planned(keys, folder):
    job, context, _ = Request(keys, folder).load(Farm(None))
    return job.plan(context), context.warnings


def test_a_stations_crust_gets_every_warning_but_that_of_q(folder):
    (folder / "crust.csv").write_text("h,vp,vs,rho\n300,5,2.9,2.5\n30,6.2,3.6,2.8\n0,8,4.6,3.3\n")
    _, warnings = planned(spectra_job(crust={"model": {"file": "crust.csv"}}), folder)
    assert any("in metres" in text for text in warnings)
    assert not any("elastic" in text for text in warnings)


def test_layers_in_the_job_may_have_no_thickness(folder):
    job = spectra_job() | {"model": {"layers": [[0, 1.5, 0, 1, 0, 0], *LAYERS]}}
    plan, warnings = planned(job, folder)
    assert plan.setting.model.vp_km_s.tolist() == [6.3, 8.1]
    assert "1 row of thickness 0" in warnings[0]


@pytest.mark.parametrize(
    "job",
    [
        {
            "kind": "receiver",
            "method": "sweep",
            "sweep": {"layer": 1, "thickness_km": [15, 20, 25]},
            "data": {"synthetic": {"model": {"layers": LAYERS}, "events": "events.csv"}},
        },
        {"kind": "slip", "fault": SILL, "data": {"type": "uplift", "file": "sites.csv"}},
    ],
    ids=lambda job: job["kind"],
)
def test_an_alternative_is_cut_once_and_as_the_jobs_model(job, folder, monkeypatch):
    cuts, cut = [], model_section.cut_into_layers
    monkeypatch.setattr(
        model_section, "cut_into_layers", lambda *given: cuts.append(given[1:]) or cut(*given)
    )
    plan, warnings = planned(job | {"model": AK135, "monte_carlo": {"model": AK135}}, folder)
    assert cuts == 2 * cuts[:1]
    assert ("sweep" in job) == any("layer 1 begins at 0 km and is 10 km" in w for w in warnings)
    assert len(plan.uncertainties.other_models[0]) == len(plan.uncertainties.job_model)
    assert not any("elastic" in text for text in warnings)


def test_screening_that_leaves_nothing_out_changes_no_weight(folder, monkeypatch):
    from seishpc.search import inversion as search

    looks, look = [], search.preliminary_search
    monkeypatch.setattr(
        search, "preliminary_search", lambda *given: looks.append(look(*given)) or looks[-1]
    )
    for screening in (True, False):
        job = spectra_job(screening=screening)
        assert not seishpc.run(job, folder / f"{screening}.h5", input_dir=folder).excluded
    (term,) = looks[0].search.terms
    assert term.balanced() is not term
    screened, plain = (one.search.weightings[0].weights for one in looks)
    assert screened == pytest.approx(plain)


@pytest.mark.parametrize("rigidity_pa", [30e9, 3e11])
def test_nearly_incompressible_ground_agrees_with_cutde(folder, rigidity_pa):
    (folder / "sites.csv").write_text("north_km,east_km\n0,1\n3,-2\n-10,6\n")
    job = {"kind": "slip", "method": "forward", "poisson": 0.49, "rigidity_pa": rigidity_pa}
    job |= {"fault": SILL | {"opening_m": 2}, "data": {"type": "gnss", "file": "sites.csv"}}
    result = seishpc.run(job, folder / "sill.h5", input_dir=folder, quiet=True)
    # East, north and up from cutde 26.3.6, with two triangles.
    expected_m = [-0.175016297, 0, 1.72962931, -0.0259097853, 0.01909625, 0.00914533355]
    expected_m += [0.000352727187, -0.00076750977, 8.1124e-05]
    assert result["data/1/predicted_m"] == pytest.approx(expected_m, abs=1e-8)


def test_nearly_incompressible_ground_can_be_perturbed(folder):
    job = {"kind": "slip", "poisson": 0.49, "fault": SILL | {"dip_deg": 30, "rake_deg": 90}}
    job |= {"data": {"type": "uplift", "file": "sites.csv"}, "monte_carlo": {"draws": 4}}
    result = seishpc.run(job, folder / "draws.h5", input_dir=folder, quiet=True)
    assert len(set(result["monte_carlo/draws/mw"])) == 4
