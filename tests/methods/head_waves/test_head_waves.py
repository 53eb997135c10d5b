import numpy as np
import pytest
from french import EAST, EAST_OF_TABLE_6, LAYERED, WEST, french_table, head_waves
from hypothesis import given
from hypothesis import strategies as st

import seishpc
from seishpc.earth.geodesy import Coordinates
from seishpc.earth.layered import LayeredModel
from seishpc.earth.layering import as_nodes
from seishpc.earth.travel_times import first_arrivals
from seishpc.errors import InputError
from seishpc.methods.head_waves.crust import Crust
from seishpc.methods.head_waves.phases import LABELS, PHASES, reflector_depth_km
from seishpc.report.figures import captioned_figures
from seishpc.source.tensor import as_matrix, double_couple, fault_vectors

from support import JOBS, relative_error

SPN, PPN, DOWN_S = (LABELS.index(name) for name in ("sPn", "pPn", "down S1P2P1"))
TENSOR_NM = [1.2e15, -0.9e15, 0.3e15, 0.7e15, -0.5e15, 0.8e15]


def synth_job(layers, **more):
    return {
        "kind": "synth",
        "quantity": "velocity",
        "model": {"layers": layers},
        "source": {"depth_km": 8, "tensor_ned_nm": TENSOR_NM},
        "time_function": {"shape": "gaussian", "sigma_s": 0.06},
        "receivers": {"distance_km": [900], "azimuth_deg": [37]},
        "time": {"dt_s": 0.025, "samples": 480},
        **more,
    }


def both_engines(layers, tmp_path):
    """Times behind Pn, and Z and R from FK and from the head waves."""
    with (
        seishpc.run(synth_job(layers), tmp_path / "fk.h5", quiet=True) as fk,
        seishpc.run(synth_job(layers, engine="head-waves"), tmp_path / "h.h5", quiet=True) as rays,
    ):
        np.testing.assert_allclose(fk["start_s"], rays["start_s"])
        times_s = rays["time_s"] + rays["start_s"] - rays["p_time_s"]
        return times_s, fk["velocity_m_s"][0, :2], rays["velocity_m_s"][0, :2]


def pulse_at(times_s, trace, delay_s):
    """The time and height of the nearest extreme, above the ramp that earlier arrivals leave."""
    level = np.interp([delay_s - 0.25, delay_s + 0.25], times_s, trace).mean()
    near = np.flatnonzero(np.abs(times_s - delay_s) < 0.15)
    peak = near[np.abs(trace[near] - level).argmax()]
    parabola = np.polyfit(times_s[peak - 1 : peak + 2], trace[peak - 1 : peak + 2] - level, 2)
    time_s = -parabola[1] / (2 * parabola[0])
    return time_s, np.polyval(parabola, time_s)


def test_delays_and_amplitudes_match_fk(tmp_path):
    # The crust is thick, so that its first multiple follows the five phases that are compared.
    layers = [[40, *WEST[0][1:]], WEST[1]]
    times_s, fk, rays = both_engines(layers, tmp_path)
    delays_s = head_waves(layers).delays_s(8)
    for exact, asymptotic in zip(fk, rays, strict=True):
        for delay_s in delays_s[delays_s < 7]:
            time_s, height = pulse_at(times_s, exact, delay_s)
            assert time_s == pytest.approx(delay_s, abs=0.005)
            assert height == pytest.approx(pulse_at(times_s, asymptotic, delay_s)[1], rel=2e-3)
    assert relative_error(rays[:, times_s < 7.7], fk[:, times_s < 7.7]) < 0.06


def test_a_layered_crust_matches_fk_among_its_reverberations(tmp_path):
    times_s, fk, rays = both_engines(LAYERED, tmp_path)
    delays_s = head_waves(LAYERED).delays_s(8)
    for exact, asymptotic in zip(fk, rays, strict=True):
        # Reverberations take 10.03% from sPn on Z, also when FK's tolerance is 1e-5.
        for phase, tolerance in ((0, 0.02), (PPN, 0.1), (SPN, 0.101)):
            found, expected = (np.interp(delays_s[phase], times_s, t) for t in (asymptotic, exact))
            assert found == pytest.approx(expected, rel=tolerance)
            time_s, _ = pulse_at(times_s, exact, delays_s[phase])
            assert time_s == pytest.approx(delays_s[phase], abs=0.02)


def test_delays_reproduce_table_4():
    waves, rows = head_waves(WEST, EAST), french_table("table4_delays")
    found = [waves.delays_s(float(r["depth_km"]))[PHASES.index(r["phase"])] for r in rows]
    assert len(rows) == 44
    np.testing.assert_allclose(found, [float(row["delay_s"]) for row in rows], atol=0.12)
    expected_s = [1.989, 1.988, 3.518, 5.507, 6.331]
    np.testing.assert_allclose(waves.delays_s(10)[[1, 2, 3, 4, 6]], expected_s, atol=0.002)


def ratios_to_pn(layers, depth_km, distance_km):
    """Z and R over those of Pn, for equal radiation of P and S, as in French's Table 6."""
    waves, matrix = head_waves(layers), as_matrix(TENSOR_NM)
    velocities = [layers[0][1 + name.split()[1].startswith("S")] for name in PHASES]
    amplitudes = waves.amplitudes_m(depth_km, matrix, distance_km, 37) * np.square(velocities)
    amplitudes /= waves.radiation(depth_km, matrix, 37)
    return amplitudes / amplitudes[:, :1]


def test_coefficients_of_the_western_crust():
    ratios = ratios_to_pn(WEST, 10, 1e18)[0]
    np.testing.assert_allclose(ratios[[DOWN_S, PPN, SPN]], [0.1543, -0.1225, -0.6227], atol=2e-4)
    # The free surface conserves energy.
    assert ratios[PPN] ** 2 - ratios[SPN] * ratios[4] / ratios[DOWN_S] == pytest.approx(
        1, abs=1e-12
    )


@pytest.mark.parametrize(
    ("side", "layers", "depth_km", "excess"),
    [("west", WEST, 2.3, 4.22), ("east", EAST_OF_TABLE_6, 29.4, 4.58)],
)
def test_table_6_holds_except_for_single_conversions(side, layers, depth_km, excess):
    ratios = ratios_to_pn(layers, depth_km, 1000)
    for own, column in zip(ratios, (f"{side}_vertical", f"{side}_horizontal"), strict=True):
        for row in french_table("derived_amplitude_ratios"):
            assert own[PHASES.index(row["phase"])] == pytest.approx(float(row[column]), abs=2e-4)
        for row in french_table("table6_amplitude_ratios"):
            found, printed = own[PHASES.index(row["phase"])], float(row[column])
            if row["one_moho_conversion"] == "1":
                assert printed / found == pytest.approx(excess, rel=0.01)
            else:
                assert found == pytest.approx(printed, abs=1e-3)


@given(st.floats(5, 85), st.integers(0, 3))
def test_strike_slip_gives_the_same_ratios_at_every_azimuth(within_deg, quadrant):
    matrix = as_matrix(double_couple(0, 90, 0))
    up_m = head_waves(WEST).amplitudes_m(10, matrix, 1e8, within_deg + 90 * quadrant)[0]
    np.testing.assert_allclose(up_m[[SPN, DOWN_S]] / up_m[0], [1.206, 0.299], atol=0.002)
    assert np.sign(up_m[0]) == (-1) ** quadrant


def test_a_single_couple_matches_two_opposite_forces_in_fk(tmp_path):
    layers, plane_deg, arm_km = [[40, *WEST[0][1:]], WEST[1]], (20, 60, -50), 0.02
    normal, slip = fault_vectors(*plane_deg)
    forces = [
        dict(
            zip(
                ("north_km", "east_km", "depth_km"),
                [0, 0, 8] + side * arm_km / 2 * normal,
                strict=True,
            )
        )
        | {"force_ned_n": side * slip * 1e15 / (1e3 * arm_km)}
        for side in (1, -1)
    ]
    fault = dict(zip(("strike_deg", "dip_deg", "rake_deg"), plane_deg, strict=True))
    rays = {"engine": "head-waves", "source": {"depth_km": 8, "moment_nm": 1e15, **fault}}
    time = {"dt_s": 0.025, "samples": 320, "start_s": 124}
    exact, single, double = (
        seishpc.run(synth_job(layers, time=time, **keys), tmp_path / f"{name}.h5", quiet=True)
        for name, keys in (
            ("a", {"source": forces}),
            ("b", rays | {"single_couple": True}),
            ("c", rays),
        )
    )
    expected = exact["velocity_m_s"][0, :2]
    assert relative_error(single["velocity_m_s"][0, :2], expected) < 0.06
    assert relative_error(double["velocity_m_s"][0, :2] / 2, expected) > 0.3
    assert single["sources/torque_ned_nm"][0] == pytest.approx(1e15 * np.cross(normal, slip))


def test_a_gain_on_single_conversions_imitates_table_6(tmp_path):
    source = {"depth_km": 2.3, "tensor_ned_nm": TENSOR_NM}
    job = synth_job(WEST, engine="head-waves", source=source, conversion_gain=4.22)
    job["receivers"]["distance_km"] = [1000]
    with seishpc.run(job, tmp_path / "table.h5", quiet=True) as result:
        up_m = result["phases/vertical_m"][0]
        assert any("false size" in warning for warning in result.warnings)
    leaves_as_s = np.array([name.split()[1][0] == "S" for name in PHASES])
    radiation = head_waves(WEST).radiation(2.3, as_matrix(TENSOR_NM), 37)
    equal = up_m / radiation / np.where(leaves_as_s, (6.1 / 3.52) ** 2, 1)
    for row in french_table("table6_amplitude_ratios"):
        found = equal[PHASES.index(row["phase"])] / equal[0]
        assert found == pytest.approx(float(row["west_vertical"]), rel=0.01, abs=1e-3)


def test_frenchs_distances_follow_from_his_coordinates_but_for_three():
    wrong = []
    for row in french_table("paths"):
        *degrees, printed_km = map(float, list(row.values())[2:])
        if abs(Coordinates(*degrees[:2]).paths_to(*degrees[2:])[0] - printed_km) > 11:
            wrong.append(row["station"])
    assert sorted(wrong) == ["BOZ", "BRK", "MNA"]


def test_pn_overtakes_p_star_where_frenchs_lines_cross():
    # Two layers whose head waves are 3.55 + x / 6.60 and 6.62 + x / 7.96.
    upper_km = 3.55 / (2 * np.sqrt(5.0**-2 - 6.6**-2))
    lower_km = (3.31 - upper_km * np.sqrt(5.0**-2 - 7.96**-2)) / np.sqrt(6.6**-2 - 7.96**-2)
    waves = head_waves([[upper_km, 5, 2.9, 2.5], [lower_km, 6.6, 3.8, 2.9], EAST[1]])
    distances_km = np.array([118.6, 1000])
    lead_s = 3.55 + distances_km / 6.6 - waves.pn_time_s(0, distances_km)
    assert lead_s == pytest.approx([0, 22.8], abs=0.02)


@given(st.floats(0, 41.9), st.floats(300, 1000))
def test_pn_is_the_first_arrival_and_the_slopes_are_derivatives(depth_km, distance_km):
    waves = head_waves(LAYERED)
    first_s = first_arrivals(waves.source.model, "P", depth_km, distance_km).time_s[0]
    assert waves.pn_time_s(depth_km, distance_km) == pytest.approx(first_s)
    at_km = np.array([round(depth_km, 2), 43, 38])
    changes_s = [
        waves.delays_s(*(at_km + step)) - waves.delays_s(*at_km) for step in 1e-4 * np.eye(3)
    ]
    np.testing.assert_allclose(waves.slopes_s_km(*at_km), np.transpose(changes_s) / 1e-4, atol=1e-7)


@given(st.floats(0.5, 22.5), st.floats(0, 22.9))
def test_splitting_a_layer_changes_nothing(top_km, depth_km):
    split = [[top_km, *WEST[0][1:]], [23 - top_km, *WEST[0][1:]], WEST[1]]
    one, two, matrix = head_waves(WEST), head_waves(split), as_matrix(TENSOR_NM)
    np.testing.assert_allclose(two.delays_s(depth_km), one.delays_s(depth_km), atol=1e-12)
    np.testing.assert_allclose(*(w.amplitudes_m(depth_km, matrix, 400, 37) for w in (one, two)))


def test_a_reflector_under_the_moho_obeys_snells_law():
    crust, slowness, below_km = head_waves(WEST).source, 0.125, 60
    cosines = np.sqrt(1 - (slowness * np.array([6.1, 7.67])) ** 2)
    paths_km = 2 * np.array([23, below_km]) / cosines
    distance_km = paths_km @ np.sqrt(1 - cosines**2)
    delay_s = paths_km @ [1 / 6.1, 1 / 7.67] - head_waves(WEST).pn_time_s(0, distance_km)
    assert reflector_depth_km(crust, distance_km, delay_s) == pytest.approx(below_km, rel=1e-3)


def test_the_sine_pulse_has_each_phases_amplitude(tmp_path):
    job = JOBS / "papers" / "french1970-synthetics.toml"
    with seishpc.run(job, tmp_path / "sine.h5", quiet=True) as result:
        times_s = result["time_s"] + result["start_s"][0] - result["p_time_s"][0]
        cycles = (times_s - result["phases/delay_s"][:, None]) / 0.8
        sines = np.where((cycles > 0) & (cycles < 1), np.sin(2 * np.pi * cycles), 0)
        expected_m = result["phases/vertical_m"] @ sines
        assert relative_error(result["displacement_m"][:, 0], expected_m) < 0.05
        assert not result.warnings


def test_a_node_of_pn_is_pointed_out(tmp_path):
    source = {"depth_km": 8, "strike_deg": 37, "dip_deg": 90, "rake_deg": 0, "mw": 4}
    job = synth_job(WEST, engine="head-waves", source=source)
    with seishpc.run(job, tmp_path / "node.h5", quiet=True) as result:
        assert any("nodal" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"receivers": {"distance_km": [40], "azimuth_deg": [0]}}, "Pn begins at 50 km"),
        ({"source": {"depth_km": 30, "tensor_ned_nm": TENSOR_NM}}, "only a source in the crust"),
        ({"model": {"layers": [[20, 6.5, 3.5, 2.7], [0, 6, 3.4, 2.7]]}}, "not faster"),
        ({"single_couple": True}, "single_couple: it needs the fault plane"),
        ({"station_model": {"layers": WEST[1:]}}, "station_model: it has no crust"),
    ],
)
def test_paths_without_head_waves_are_refused(change, words, tmp_path):
    with pytest.raises(InputError, match=words):
        seishpc.run(synth_job(WEST, engine="head-waves", **change), tmp_path / "x.h5", quiet=True)


@pytest.mark.parametrize(("vp_km_s", "moho_km"), [(7.45, 40), (7.55, 30)])
def test_flat_and_spherical_models_have_one_moho(vp_km_s, moho_km):
    model = LayeredModel([30, 10, 0], [6.3, vp_km_s, 8.1], [3.6, 4.2, 4.6], 3)
    assert Crust.of(model).moho_km == as_nodes(model, 100).moho_depth_km == moho_km


def test_elastic_head_waves_do_not_ask_for_q(tmp_path):
    rows = "\n".join(",".join(map(str, layer[:4])) for layer in WEST)
    (tmp_path / "crust.csv").write_text(f"thickness_km,vp_km_s,vs_km_s,density_g_cm3\n{rows}")
    job = synth_job(WEST, engine="head-waves", model={"file": "crust.csv"})
    with seishpc.run(job, tmp_path / "h.h5", input_dir=tmp_path, quiet=True) as result:
        assert not [warning for warning in result.warnings if "Q" in warning]


def test_the_variant_is_stored_as_in_release_1_and_finds_its_figures(tmp_path):
    with seishpc.run(synth_job(WEST, engine="head-waves"), tmp_path / "h.h5", quiet=True) as result:
        assert result["variant"] == "head_waves"
        assert next(captioned_figures(result)).figure.axes
