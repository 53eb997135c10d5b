import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seishpc
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Perturbation
from seishpc.inverse import uncertainty as spread
from seishpc.inverse.monte_carlo import Realization, Uncertainties
from seishpc.search.uncertainty import mode_table
from seishpc.source import tensor

import synthetic_network as network
from support import JOBS, assert_same_numbers, event_folder, reference_model, run_process

WINDOWS = [{"phase": "body", "band_hz": [0.04, 0.1]}, network.WINDOWS[1]]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("network")
    traces, rng = network.stream(), np.random.default_rng(5)
    for trace in traces:
        trace.data += 2e-7 * rng.standard_normal(len(trace.data))
    network.save(traces, path)
    return path


def run(folder, output, more_data=(), **monte_carlo):
    job = network.search_job(window=WINDOWS)
    job["data"] += more_data
    job |= {"monte_carlo": monte_carlo} if monte_carlo else {}
    return seishpc.run(job, output, input_dir=folder, quiet=True)


def test_an_extended_run_equals_a_fresh_one(folder, tmp_path):
    with run(folder, tmp_path / "extended.h5", draws=3) as short:
        assert short["summary/enough_draws"] == "no"
        assert any("monte_carlo.draws" in warning for warning in short.warnings)
    run(folder, tmp_path / "extended.h5", draws=5).close()
    run(folder, tmp_path / "fresh.h5", draws=5).close()
    assert_same_numbers(tmp_path / "extended.h5", tmp_path / "fresh.h5")


def test_identical_draws_on_one_two_and_three_ranks(tmp_path):
    job, data = JOBS / "events" / "mt-carmel-2008.toml", event_folder("mt-carmel-2008")
    settings = "--set", "monte_carlo.draws=3", "--set", "grid.depth_km=[12,15,18]"
    for ranks in (1, 2, 3):
        words = "run", job, "--input-dir", data, "-o", tmp_path / f"{ranks}.h5", *settings
        assert run_process("seishpc", *words, ranks=ranks).returncode == 0
        assert_same_numbers(tmp_path / "1.h5", tmp_path / f"{ranks}.h5")


def test_another_model_is_drawn_half_the_time_unless_it_cannot_fit(folder, tmp_path):
    # Density scales all amplitudes alike, so this model fits as well, with a larger moment.
    denser = (np.array(network.LAYERS) * [1, 1, 1, 1.5, 1, 1]).tolist()
    slow_lid = [[6, 4.2, 2.3, 2.3, 300, 150], [26, 6.2, 3.6, 2.8, 600, 300], network.LAYERS[-1]]
    fixed = dict.fromkeys(("velocity", "vp_vs", "thickness", "q"), 0)
    settings = {f"{name}_fraction": size for name, size in fixed.items()}
    settings |= {
        "draws": 16,
        "epicentre_km": 0,
        "model": [{"layers": denser}, {"layers": slow_lid}],
    }
    result = run(folder, tmp_path / "models.h5", **settings)
    appraisal = result.group("summary/monte_carlo")
    assert appraisal["share_from_structure"][list(appraisal["estimate"]).index("mw")] > 0.9
    changes = result["monte_carlo/draws/mw"] - network.MW
    own, dense = (np.isclose(changes, one, atol=0.015).sum() for one in (0, np.log10(1.5) / 1.5))
    assert own >= 4 and dense >= 4 and own + dense >= 15


def test_a_term_of_another_source_is_flagged(folder, tmp_path):
    model = LayeredModel(*np.transpose(network.LAYERS))
    other_nm = tensor.moment_from_mw(network.MW) * tensor.double_couple(120, 40, 95)
    paths = network.DISTANCES_KM, network.AZIMUTHS_DEG
    network.save(network.stream(network.velocity_m_s(model, 9.0, other_nm, *paths)), tmp_path)
    second = {"type": "regional", "unit": "m/s", "window": WINDOWS[1:], "weight": 0.01}
    agreeing = run(folder, tmp_path / "a.h5", [second | {"files": "waveforms/*"}])
    assert list(agreeing["summary/terms/disagrees"]) == ["no", "no"]
    result = run(folder, tmp_path / "b.h5", [second | {"files": f"{tmp_path}/waveforms/*"}])
    terms = result.group("summary/terms")
    assert list(terms["disagrees"]) == ["no", "yes"]
    own = tensor.double_couple(*(terms[f"{name}_deg"][1] for name in ("strike", "dip", "rake")))
    assert tensor.kagan_angle_deg(own, other_nm) < 3
    assert network.kagan_to(result, network.PLANE_DEG) < 3


@given(st.floats(0, 360), st.floats(20, 90), st.floats(-180, 180), st.integers(0, 99))
def test_angles_of_nearby_mechanisms_never_jump(strike, dip, rake, seed):
    plane_deg = np.array([strike, min(dip, 89.999), rake])
    nearby = tensor.double_couple(*plane_deg + np.random.default_rng(seed).uniform(-4, 4, 3))
    found_deg = tensor.nearest_plane_deg(nearby, plane_deg)
    assert np.abs((found_deg - plane_deg + 180) % 360 - 180).max() <= 4
    np.testing.assert_allclose(tensor.double_couple(*found_deg), nearby, atol=1e-9)


def cloud(rng, count, strike, dip, rake, depth_km, scatter_deg=5):
    angles_deg = rng.normal([strike, dip, rake], scatter_deg, (count, 3))
    return np.column_stack([angles_deg, rng.normal(depth_km, 1, count)])


@pytest.mark.parametrize(
    ("second", "scatter_deg", "shares"),
    [
        ((90, 90, 180, 10), 5, [1]),  # the other nodal plane
        ((0, 90, 0, 10), 15, [1]),
        ((0, 90, 180, 10), 5, [0.7, 0.3]),
        ((0, 90, 0, 25), 5, [0.7, 0.3]),
    ],
)
def test_modes_are_told_apart_by_mechanism_or_depth(second, scatter_deg, shares):
    rng = np.random.default_rng(3)
    rows = np.vstack(
        [cloud(rng, 140, 0, 90, 0, 10, scatter_deg), cloud(rng, 60, *second, scatter_deg)]
    )
    draws = dict(zip(("strike_deg", "dip_deg", "rake_deg", "depth_km"), rows.T, strict=True))
    assert mode_table(draws, depth_step_km=2)["share"] == pytest.approx(shares)


def test_even_few_draws_give_intervals_that_hold_nine_in_ten():
    samples = np.random.default_rng(0).standard_exponential((4000, 40))
    ends = np.array([spread.interval(row[1:]) for row in samples])
    held = (ends[:, 0] < samples[:, 0]) & (samples[:, 0] < ends[:, 1])
    assert held.mean() == pytest.approx(0.9, abs=0.015)


@given(st.integers(0, 2**32), st.integers(0, 10**6))
def test_a_draw_depends_only_on_its_seed_and_index(seed, index):
    settings = Uncertainties(seed, True, True, 2.0, Perturbation(0, 0.03, 0.02, 0.1, 0.3))
    draw, model = Realization(settings, index), reference_model("LVZ")
    assert (
        draw.scenario
        == Realization(settings, index).scenario
        != Realization(settings, index + 1).scenario
    )
    np.testing.assert_array_equal(
        draw.station_weights(5), Realization(settings.data_only(), index).station_weights(5)
    )
    assert np.abs(draw.scenario.perturb(model).vs_km_s / model.vs_km_s - 1).max() < 0.2


def run_mt_carmel(tmp_path, *types):
    job = tomllib.loads((JOBS / "events" / "mt-carmel-2008-joint.toml").read_text())
    job["data"] = [data for data in job["data"] if data["type"] in types]
    output, folder = tmp_path / f"{len(types)}.h5", event_folder("mt-carmel-2008")
    return seishpc.run(job, output, input_dir=folder, quiet=True)


def test_mt_carmel_jointly(tmp_path):
    result = run_mt_carmel(tmp_path, "regional", "surface-spectra", "polarity")
    assert network.kagan_to(result, (115, 90, -2)) < 15
    assert 5.1 <= result.best["mw"] <= 5.3
    assert 12 <= result.best["depth_km"] <= 18
    assert set(result["summary/terms/disagrees"]) == {"no"}


def test_polarities_settle_the_sign_that_amplitudes_leave_open(tmp_path):
    twins = run_mt_carmel(tmp_path, "surface-spectra").group("summary/equivalent_mechanisms")
    tensors = tensor.double_couple(twins["strike_deg"], twins["dip_deg"], twins["rake_deg"])
    angles_deg = tensor.kagan_angle_deg(tensors, tensor.double_couple(115, 90, -2))
    assert angles_deg.min() < 15 and angles_deg.max() > 75
    assert (
        network.kagan_to(run_mt_carmel(tmp_path, "surface-spectra", "polarity"), (115, 90, -2)) < 15
    )
