"""Slip jobs against Alewine (1974), values recomputed from its tables, and recorded events."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
from recorded_slip import outside, thessaly_job
from synthetic_offsets import thrust_rules

import seishpc
from seishpc.greens.static.dislocation import surface_greens
from seishpc.greens.static.elastic_earth import ElasticEarth, uniform_model
from seishpc.greens.static.plane_strain import CrossSection
from seishpc.methods.slip.job.fault_table import read_fault_table
from seishpc.methods.slip.linear import detectable_multiples
from seishpc.methods.slip.model import SlipModel
from seishpc.methods.slip.offsets import fitted_gradient_mgal_m, gravity_gradient_mgal_m
from seishpc.source.faults import Planes, slip_parts

from support import JOBS, REFERENCE, event_folder, run_event_job

PAPERS = JOBS / "papers"


def run_paper(name, folder):
    return seishpc.run(PAPERS / f"alewine1974-{name}.toml", folder / "result.h5", quiet=True)


@pytest.fixture(scope="module")
def san_fernando(tmp_path_factory):
    return run_paper("san-fernando", tmp_path_factory.mktemp("san-fernando"))


@pytest.fixture(scope="module")
def alaska_model():
    tables = [
        read_fault_table(PAPERS / "alewine1974" / f"alaska-{name}.csv", None, None)
        for name in ("megathrust", "patton-bay")
    ]
    planes = Planes.joined([table.planes(None, print) for table in tables])
    return planes, np.concatenate([table.columns["slip_m"] for table in tables])


def profile_m(planes, slip_m, x_km, north_km=0):
    """Motion along the profile, and uplift."""
    sites_km = np.column_stack([np.full(len(x_km), north_km), x_km])
    _, east, down = np.tensordot(slip_m, surface_greens(planes, sites_km)[:, 1], 1)
    return east, -down


def test_san_fernando_slip(san_fernando):
    # Recomputed from the tables of Alewine (1974) with our weights; not the published slip.
    expected_cm = [176, 250, 439, 302, 484, 527, 474, 424, 388, 329, 304, 277, 230, 187, 223, 138]
    expected_cm += [82, 35, -47, -17, -11]
    assert 100 * san_fernando["patches/slip_m"] == pytest.approx(expected_cm, abs=2)
    names = (
        "summary/fits/rms_m",
        "summary/chi_square",
        "summary/resolved_unknowns",
        "best/moment_nm",
    )
    found = [np.sum(san_fernando[name]) for name in names]
    assert found == pytest.approx([0.1066, 81.2, 6.58, 1.36e19], rel=0.01)
    assert san_fernando["summary/peak_depth_km"] == pytest.approx(0.85, abs=0.06)


def test_san_fernando_resolution(san_fernando):
    traces = (san_fernando[name].sum() for name in ("patches/resolution", "data/1/importance"))
    assert next(traces) == pytest.approx(next(traces), rel=1e-8)
    tested = san_fernando.group("summary/resolvability")
    assert tested["detectable_slip_m"] == pytest.approx([1.63], rel=0.02)
    covariance, change = san_fernando["appraisal/noise_covariance"], np.arange(21) >= 18
    precisions = [np.linalg.pinv(covariance, c, hermitian=True) for c in (1e-2, 1e-4, 1e-6)]
    literal_m = [detectable_multiples(precision, change[None])[0] for precision in precisions]
    assert literal_m == pytest.approx([0.092, 0.043, 0.036], abs=1e-3)
    assert tested["as_published_m"] == pytest.approx(literal_m[:1])


def test_alaska_moment_and_stress_drop(tmp_path):
    result = run_paper("alaska-half-space", tmp_path)
    assert result["summary/faults/moment_nm"][0] == pytest.approx(9.26e22, rel=0.005)
    assert result["summary/mean_stress_drop_pa"] == pytest.approx(4e6, rel=0.1)
    plane, rigidity_pa = Planes(0, 0, 9, 0, 9, 600, 260), np.array([31e9])
    model = SlipModel(plane, thrust_rules(1), slip_parts([18.5], 90), rigidity_pa)
    assert model.long_fault_stress_drop_pa() == pytest.approx(29.3e5, abs=0.1e5)


def test_alaska_profile_and_the_error_of_plane_strain(alaska_model):
    planes, slip_m = alaska_model
    endless = replace(planes, length_km=1e4)
    along_m, uplift_m = profile_m(endless, slip_m, [100, 200, 300, 400])
    assert uplift_m == pytest.approx([4.150, 4.745, -3.679, -1.463], abs=0.01)
    assert along_m == pytest.approx([-7.930, -15.097, -10.957, -5.471], abs=0.01)
    _, x_km, observed_m = np.loadtxt(
        PAPERS / "alewine1974/alaska-uplift.csv", delimiter=",", skiprows=3
    ).T
    assert np.sqrt(
        np.mean((profile_m(endless, slip_m, x_km)[1] - observed_m) ** 2)
    ) == pytest.approx(1.27, abs=0.02)
    x_km = np.arange(0.0, 501, 5)
    along_m, uplift_m = np.subtract(
        profile_m(planes, slip_m, x_km, 80), profile_m(endless, slip_m, x_km)
    )
    assert [uplift_m.min(), uplift_m.max(), along_m[-1]] == pytest.approx(
        [0.2, 0.32, 0.41], abs=0.02
    )


def test_alaska_in_a_deep_uniform_section(alaska_model):
    planes, slip_m = alaska_model
    sites_km = np.column_stack([np.zeros(101), np.arange(0.0, 501, 5)])
    section = CrossSection(sides_km=(-2e4, 2e4), base_km=2e4)
    engine = ElasticEarth(uniform_model(31e9, 0.25), section).engine(planes, sites_km)
    expected_m = profile_m(replace(planes, length_km=1e5), slip_m, sites_km[:, 1])
    for direction, expected in zip(([0, 1.0, 0], [0, 0, -1.0]), expected_m, strict=True):
        found = slip_m @ engine.responses(sites_km, np.tile(direction, (101, 1)), 2)[:, 1]
        assert np.abs(found - expected).max() < 0.02


def test_alaska_in_its_heterogeneous_section(tmp_path):
    result = run_paper("alaska", tmp_path)
    assert result["summary/fits/rms_m"] < 0.6
    assert result["best/peak_slip_m"] == pytest.approx(33, rel=0.25)
    assert result["summary/peak_east_km"] == pytest.approx(204, abs=20)
    assert 0.1 < result["data/1/plane_strain_error_m"].mean() < 0.35
    job = tomllib.loads((PAPERS / "alewine1974-alaska.toml").read_text())
    del job["inversion"], job["field"]
    job |= {
        "method": "forward",
        "fault": [{"file": f["file"], "rake_deg": 90} for f in job["fault"]],
    }
    forward = seishpc.run(job, tmp_path / "forward.h5", input_dir=PAPERS, quiet=True)
    # The half-space gives 1.27 m, and a subsidence of 3.8 m where 1.8 m was seen.
    assert forward["summary/fits/rms_m"] < 0.9
    assert forward["data/1/predicted_m"].min() == pytest.approx(-2.1, abs=0.4)
    assert forward["patches/stress_drop_pa"][:18].max() == pytest.approx(21.5e6, rel=0.1)


def test_san_fernando_gravity(tmp_path):
    title, *rows = (REFERENCE / "alewine1974_gravity.csv").read_text().splitlines()[2:]
    # No places are printed, and the gradient needs none.
    lines = [f"{title},north_km,east_km", *(f"{row},0,{n + 1}" for n, row in enumerate(rows))]
    (tmp_path / "gravity.csv").write_text("\n".join(lines))
    fault = {"file": str(PAPERS / "alewine1974/san-fernando-fault.csv"), "rake_deg": 90}
    data = {"type": "gravity", "file": "gravity.csv", "density_g_cm3": 2.2}
    job = {"kind": "slip", "method": "forward", "fault": [fault], "data": [data]}
    found = seishpc.run(job, tmp_path / "result.h5", input_dir=tmp_path, quiet=True).group("data/1")
    assert found["gravity_gradient"] == pytest.approx(-0.2059, abs=5e-4)
    assert found["gravity_gradient_sigma"] == pytest.approx(0.0187, abs=5e-4)
    assert found["bouguer_density_g_cm3"] == pytest.approx(2.45, abs=0.01)
    unweighted, _ = fitted_gradient_mgal_m(found["observed_mgal"], 1.0, found["levelled_uplift_m"])
    assert unweighted == pytest.approx(-0.2012, abs=5e-4)
    assert gravity_gradient_mgal_m(2.2) == pytest.approx(-0.2164, abs=1e-4)
    station = found["station"].tolist().index("448")
    assert found["observed_m"][station] == pytest.approx(0.32 / 0.2164, rel=1e-3)
    assert found["sigma_m"][station] == pytest.approx(0.06 / 0.2164, rel=1e-3)
    assert found["bouguer_residual_mgal"][station] == pytest.approx(-0.32 + 0.2164 * 1.47, abs=1e-3)


def test_hector_mine(tmp_path):
    result = run_event_job("hector-mine-1999", "hector-mine-1999", tmp_path)
    low_m, high_m = result.intervals["peak_slip_m"]
    assert low_m < 4.9 and high_m > 7 and not result.warnings  # the two published peaks
    assert not outside("hector-mine-1999", result) and result.quality.grade in "AB"


def test_illapel(tmp_path):
    result = run_event_job("illapel-2015", "illapel-2015", tmp_path)
    assert not outside("illapel-2015", result)
    assert any("Slip on that side goes unseen" in reason for reason in result.quality.reasons)


def test_thessaly_has_no_spikes_of_slip(tmp_path):
    job, folder = thessaly_job(8, "quadtree"), event_folder("thessaly-2021")
    result = seishpc.run(job, tmp_path / "result.h5", input_dir=folder, quiet=True)
    assert not outside("thessaly-2021", result) and result.quality.grade in "AB"


@pytest.mark.parametrize(
    ("event", "moment_nm", "fit"),
    [("hector-mine-1999", 6.5e19, 0.95), ("illapel-2015", 3.15e21, 0.95)],
)
def test_published_slip_models_predict_their_gnss_offsets(event, moment_nm, fit, tmp_path):
    job = tomllib.loads((JOBS / "events" / f"{event}.toml").read_text())
    job |= {"method": "forward", "data": job["data"][:1]}
    best = seishpc.run(job, tmp_path / "result.h5", input_dir=event_folder(event), quiet=True).best
    assert best["moment_nm"] == pytest.approx(moment_nm, rel=0.03)
    assert best["variance_reduction"] > fit
