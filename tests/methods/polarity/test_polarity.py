import itertools
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from obspy.taup import TauPyModel
from scipy.spatial.transform import Rotation

import seishpc
from seishpc.earth.geodesy import Coordinates
from seishpc.earth.perturbation import Scenario
from seishpc.errors import InputError
from seishpc.methods.polarity.figures.focal_sphere import draw_sphere
from seishpc.methods.polarity.term import Pick, PolarityTerm
from seishpc.report.figures import captioned_figures
from seishpc.search.acceptable import acceptable_set, plane_nearest_deg
from seishpc.search.misfit import Misfit
from seishpc.search.objective import Objective, Weighting
from seishpc.search.source_grid import SourceGrid
from seishpc.source.tensor import as_matrix, double_couple, kagan_angle_deg

from support import JOBS, event_folder

EVENT = {"time": "2020-01-01T00:00:00Z", "latitude": 10, "longitude": 20, "depth_km": 12}
BRAZIL = JOBS / "papers" / "teng1966-brazil-first-motions.toml"
ANGLES = "station,polarity,azimuth_deg,takeoff_deg"
CRUST = {"layers": [[0, 6, 3.5, 2.7]]}


@pytest.fixture
def search(tmp_path):
    numbers = itertools.count()

    def run(header, rows, data=(), **more):
        (tmp_path / "picks.csv").write_text("\n".join([header, *rows]))
        section = {"type": "polarity", "file": "picks.csv", **dict(data)}
        job = {
            "kind": "search",
            "event": EVENT,
            "grid": {"step_deg": 10},
            "data": [section],
            **more,
        }
        return seishpc.run(job, tmp_path / f"{next(numbers)}.h5", input_dir=tmp_path, quiet=True)

    return run


def given_angles(signs, azimuths_deg, takeoffs_deg, phase="P", sigma_deg=5.0):
    sigmas = {"azimuth_sigma_deg": sigma_deg, "takeoff_sigma_deg": sigma_deg}
    picks = [
        Pick(f"S{index}", sign, phase, azimuth_deg=azimuth, takeoff_deg=takeoff, **sigmas)
        for index, (sign, azimuth, takeoff) in enumerate(
            zip(signs, azimuths_deg, takeoffs_deg, strict=True)
        )
    ]
    term = PolarityTerm(tuple(picks))
    return term, term.rays(10, Scenario())


def p_signs(matrix, azimuth_deg, takeoff_deg):
    azimuth, takeoff = np.radians([azimuth_deg, takeoff_deg])
    rays = np.array([np.cos(azimuth), np.sin(azimuth), 1 / np.tan(takeoff)]) * np.sin(takeoff)
    return np.sign(np.einsum("in,ij,jn->n", rays, matrix, rays))


def test_signs_of_p_sv_and_sh_are_those_of_fk_seismograms(search, tmp_path):
    # Steep rays keep S inside its window, and a short pulse keeps the near field small.
    distances_km, azimuths_deg = np.tile([15.0, 20, 25], 6), 7.0 + 20 * np.arange(18)
    mechanism, depth_km = (40, 60, -30), 50
    synth = {
        "kind": "synth",
        "model": CRUST,
        "source": dict(zip(("strike_deg", "dip_deg", "rake_deg"), mechanism, strict=True))
        | {"depth_km": depth_km, "mw": 3},
        "time_function": {"shape": "gaussian", "sigma_s": 0.08},
        "receivers": {"distance_km": distances_km, "azimuth_deg": azimuths_deg},
        "time": {"dt_s": 0.05, "samples": 400, "start_s": 0},
    }
    rows = []
    with seishpc.run(synth, tmp_path / "synth.h5", quiet=True) as result:
        for index, (up, radial, clockwise) in enumerate(result["displacement_m"]):
            p_s, s_s = result["p_time_s"][index], result["s_time_s"][index]
            for phase, trace, time_s in (
                ("P", up, p_s),
                ("SV", -radial, s_s),
                ("SH", clockwise, s_s),
            ):
                pulse = np.interp(time_s + np.array([-0.3, 0, 0.3]), result["time_s"], trace)
                sign = np.sign(pulse @ [-0.5, 1, -0.5])
                rows.append(f"S{index},{phase},{sign},{azimuths_deg[index]},{distances_km[index]}")
    header = "station,phase,polarity,azimuth_deg,distance_km"
    found = search(header, rows, model=CRUST, event=EVENT | {"depth_km": depth_km})
    truth = dict(zip(("strike_deg", "dip_deg", "rake_deg"), mechanism, strict=True))
    picks = search(
        header, rows, model=CRUST, event=EVENT | {"depth_km": depth_km}, grid=truth
    ).group("data/1/picks")
    clear = np.abs(picks["predicted"]) > 0.05
    assert clear.sum() > 45
    np.testing.assert_equal(np.sign(picks["predicted"][clear]), picks["polarity"][clear])
    assert kagan_angle_deg(found["source/tensor_ned_nm"], double_couple(*mechanism)) < 12
    assert next(captioned_figures(found)).name == "source"


def test_brazil_agrees_with_teng_and_its_angles_with_taup(tmp_path):
    with seishpc.run(BRAZIL, tmp_path / "brazil.h5", quiet=True) as result:
        assert kagan_angle_deg(result["source/tensor_ned_nm"], double_couple(170, 46, 270)) < 35
        picks = result.group("data/1/picks")
    model = TauPyModel("jb")
    branches = {
        "P": ["P", "p", "Pdiff"],
        "pP": ["pP", "pPdiff"],
        "PKP": ["PKIKP"],
        "SV": ["S", "Sdiff"],
    }
    for phase, names in branches.items():
        for index in np.flatnonzero(picks["phase"] == phase)[:4]:
            first = model.get_travel_times(550, picks["distance_km"][index] / 111.195, names)[0]
            assert picks["takeoff_deg"][index] == pytest.approx(first.takeoff_angle, abs=0.5)
    missed = {}
    for name, mechanism in (("A", (170, 46, 270)), ("B", (135, 45, 252))):
        job = tomllib.loads(BRAZIL.read_text())
        job["grid"] = dict(zip(("strike_deg", "dip_deg", "rake_deg"), mechanism, strict=True))
        with seishpc.run(
            job, tmp_path / f"{name}.h5", input_dir=BRAZIL.parent, quiet=True
        ) as fixed:
            missed[name] = fixed["data/1/picks/predicted"] * picks["polarity"] < 0
    shear = picks["phase"] == "SV"
    assert (np.sum(~shear), np.sum(shear)) == (107, 36)
    assert list(picks["station"][missed["A"] & ~shear]) == ["ANT", "BNG", "BOG", "LPB"]
    assert (np.sum(missed["B"] & ~shear), np.sum(missed["A"] & shear)) == (5, 4)


def test_cap_weights_and_sac_headers_give_the_mechanism_of_mt_carmel(tmp_path):
    job = {
        "kind": "search",
        "event": {"time": "2008-04-18T09:37:00Z", "latitude": 38.45, "longitude": -87.89},
        "model": {"file": "model.csv"},
        "grid": {"depth_km": [12, 15, 18], "step_deg": 10},
        "data": [
            {"type": "polarity", "weights": "weight_pfm_all.dat", "station_file": "waveforms/*.z"}
        ],
    }
    folder = event_folder("mt-carmel-2008")
    with seishpc.run(job, tmp_path / "carmel.h5", input_dir=folder, quiet=True) as result:
        assert (len(result["data/1/picks/station"]), result["data/1/contradicted"]) == (8, 0)
        assert kagan_angle_deg(result["source/tensor_ned_nm"], double_couple(115, 90, -2)) < 25
        assert np.isnan(result.best["depth_km"])


def test_intervals_cover_the_truth_as_often_as_they_say():
    rng, grid, inside, ratios = (
        np.random.default_rng(2),
        SourceGrid.build("double-couple", 7.5, {}),
        [],
        [],
    )
    for turn in Rotation.random(80, rng).as_matrix():
        matrix = turn @ np.diag([-1.0, 0, 1]) @ turn.T
        angles_deg = np.array(
            [rng.uniform(0, 360, 40), np.degrees(np.arccos(rng.uniform(-1, 1, 40)))]
        )
        signs = p_signs(matrix, *rng.normal(angles_deg, 5)) * rng.choice([-1, 1], 40, p=[0.1, 0.9])
        term, rays = given_angles(signs, *angles_deg)
        found = acceptable_set(Objective([term.reduce(rays, 0)], [Weighting(np.ones(40))]), grid)
        truth = matrix[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
        ratios.append(kagan_angle_deg(truth, found.mean_tensor) / found.uncertainty_deg)
        plane_deg = plane_nearest_deg(truth, found.mean_deg)
        inside.append(
            (found.intervals_deg[:, 0] <= plane_deg) & (plane_deg <= found.intervals_deg[:, 1])
        )
    assert np.mean(inside) == pytest.approx(0.9, abs=0.06), np.mean(inside)
    assert np.sqrt(np.mean(np.square(ratios))) == pytest.approx(1, abs=0.2)


def test_without_data_all_orientations_are_equally_likely():
    flat = Objective([lambda tensors: Misfit(np.zeros((1, len(tensors))))], [Weighting(np.ones(1))])
    found = acceptable_set(flat, SourceGrid.build("double-couple", 5, {}))
    turns = Rotation.random(4000, np.random.default_rng(1)).as_matrix()
    tensors = (turns @ np.diag([-1.0, 0, 1]) @ turns.mT)[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    expected_deg = np.sqrt(np.mean(kagan_angle_deg(tensors, tensors[0]) ** 2))
    assert found.uncertainty_deg == pytest.approx(expected_deg, abs=3)
    assert not found.resolved


@given(st.floats(0, 360), st.floats(0, 180), st.sampled_from(["P", "pP", "SV", "SH"]))
def test_the_two_signs_share_a_probability_of_one(azimuth_deg, takeoff_deg, phase):
    term, rays = given_angles([1, -1], [azimuth_deg] * 2, [takeoff_deg] * 2, phase)
    misfits = term.reduce(rays, 0)(double_couple([10, 200], 50, [-20, 70])).constant
    np.testing.assert_allclose(0.9 * np.exp(-misfits / 2).sum(axis=0), 1)
    assert misfits.max() <= 2 * np.log(9) + 1e-9


def test_the_chance_of_a_sign_follows_from_the_scatter_of_the_angles():
    rng, tensor = np.random.default_rng(1), double_couple(30, 70, 20)
    angles_deg = np.array([np.arange(15.0, 50, 3), np.full(12, 95.0)])
    term, rays = given_angles(np.ones(12), *angles_deg, sigma_deg=8)
    chances = 0.9 * np.exp(-term.reduce(rays, 0)(tensor[None]).constant[:, 0] / 2)
    ups = [p_signs(as_matrix(tensor), *rng.normal(angles_deg, 8)) > 0 for _ in range(2000)]
    np.testing.assert_allclose(chances, 0.1 + 0.8 * np.mean(ups, axis=0), atol=0.04)
    assert np.ptp(chances) > 0.6


@pytest.mark.parametrize("phase", ["P", "pP", "SV", "SH"])
def test_the_figure_shows_an_upgoing_ray_as_its_antipode(phase):
    tensor, colours = double_couple(40, 60, -30), []
    for angles_deg, own in ((([70], [130]), phase), (([250], [50]), phase.replace("pP", "P"))):
        term, rays = given_angles([1], *angles_deg, own)
        picks = term.columns(rays, tensor)
        picks["polarity"] = np.sign(picks["predicted"])
        axes = Figure().subplots()
        draw_sphere(axes, picks, phase.replace("pP", "P"), tensor, np.full((1, 6), np.nan))
        colours.append(
            [*axes.collections[-1].get_facecolor()[0], *axes.collections[-1].get_offsets()[0]]
        )
    np.testing.assert_allclose(*colours)


@pytest.mark.parametrize(
    "rows",
    [["A,U,10,40", "B,D,100,60", "C,U,200,50"], [f"S{n},U,{10 + n},40" for n in range(12)]],
)
def test_too_few_or_too_close_picks_give_no_mechanism(rows, search):
    result = search(ANGLES, rows)
    assert np.isnan([result.best["strike_deg"], result["data/1/acceptable/strike_deg"]]).all()
    assert not result.intervals
    assert any("mechanism" in warning for warning in result.warnings)
    assert next(captioned_figures(result)).name == "source"


def test_places_reversals_and_what_is_left_out(search, tmp_path):
    places = Coordinates(10, 20).to_geographic([12, 0, 500], [0, -12, 0])
    sites = [f"{name},{lat},{lon}" for name, lat, lon in zip("ABC", *places, strict=True)]
    (tmp_path / "sites.csv").write_text("\n".join(["station,latitude,longitude", *sites]))
    (tmp_path / "reversed").write_text("A 20191201 0\nB 0 20191231\n")
    data = {"station_file": "sites.csv", "reversals": "reversed", "distance_range_km": [0, 100]}
    result = search("station,polarity", ["A,U", "B,c", "C,-1", "D,+", "E,"], data, model=CRUST)
    picks = result.group("data/1/picks")
    np.testing.assert_allclose(picks["polarity"], [-1, 1])
    np.testing.assert_allclose(picks["takeoff_deg"], 135, atol=1e-4)
    assert picks["azimuth_deg"][1] == pytest.approx(270)
    assert [row.item for row in result.excluded] == ["C P", "D P", "E P"]


def test_angles_from_above_and_phases_that_do_not_arrive(search):
    upward = search(ANGLES, ["A,U,10,40"], {"takeoff_from": "up"})
    assert upward["data/1/picks/takeoff_deg"] == [140]
    far = search("station,phase,polarity,azimuth_deg,distance_deg", ["A,P,U,0,60", "B,PKP,U,0,60"])
    assert [(row.item, row.reason[:11]) for row in far.excluded] == [("B PKP", "no such ray")]


@pytest.mark.parametrize(
    ("header", "rows", "words"),
    [
        (ANGLES, ["A,U,10,40", "B,2,10,40"], "line 3: the polarity '2'"),
        (ANGLES, ["A,U,10,200"], "line 2: takeoff_deg is outside"),
        ("station,polarity,phase", ["A,U,S"], "the phase 'S' is unknown"),
        ("station,polarity", ["A,U"], "no polarity is left"),
        (f"event,{ANGLES}", ["1,A,U,10,40", "2,A,U,10,40"], "several events"),
    ],
)
def test_bad_picks_are_refused(header, rows, words, search):
    with pytest.raises(InputError, match=words):
        search(header, rows)
