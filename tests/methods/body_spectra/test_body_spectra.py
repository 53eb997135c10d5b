import json

import body_records as records
import haskell
import numpy as np
import pytest
from scipy.signal import impulse

import seishpc
from seishpc.earth.rays import trace_rays
from seishpc.errors import InputError
from seishpc.io.taup_model import named_model
from seishpc.methods.body_spectra.amplitudes import BodyAmplitudes
from seishpc.methods.body_spectra.equalization import BodyWavePaths
from seishpc.methods.body_spectra.job.seismograph import SeismographConfig
from seishpc.methods.body_spectra.job.windows import Cutter
from seishpc.methods.body_spectra.phases import Windows
from seishpc.methods.body_spectra.pulse_spectra import SmoothingBands
from seishpc.methods.body_spectra.source_parameters import invert_spectra
from seishpc.methods.body_spectra.source_size import SizeProblem
from seishpc.report.drawing import house_style
from seishpc.report.figures import captioned_figures
from seishpc.source.radiation import Dislocation, radiation_rows
from seishpc.source.tensor import double_couple, kagan_angle_deg

from support import JOBS, assert_same_numbers, reference_table, run_event_job, run_process

PLANE = dict(zip(("strike_deg", "dip_deg", "rake_deg"), records.PLANE_DEG, strict=True))
DATA = {"files": "*.sac", "unit": "m"}
HEADER = "station,phase,distance_deg,azimuth_deg,period_s,amplitude_m_hz"


@pytest.fixture(scope="module")
def uniform(tmp_path_factory):
    folder = tmp_path_factory.mktemp("uniform")
    records.write_uniform_earth(folder)
    return folder


def spectra_job(data=None, **keys):
    job = {"kind": "spectra", "waves": "body", "event": records.EVENT, "source": PLANE}
    return job | {"earth": {"file": "uniform.nd"}, "data": DATA | (data or {})} | keys


def run(job, folder, tmp_path):
    return seishpc.run(
        job, tmp_path / f"{len(list(tmp_path.iterdir()))}.h5", input_dir=folder, quiet=True
    )


def run_table(text, tmp_path, data=None, **keys):
    (tmp_path / "table.csv").write_text(text)
    job = {"kind": "spectra", "waves": "body", "source": {"depth_km": 550}, "time_constant_s": 1}
    return run(job | {"data": {"file": "table.csv", **(data or {})}} | keys, tmp_path, tmp_path)


def tensor_of(result):
    return result["source/tensor_ned_nm"]


def test_moment_and_corner_of_analytic_pulses(uniform, tmp_path):
    result = run(spectra_job(), uniform, tmp_path)
    assert result.best["moment_nm"] == pytest.approx(records.MOMENT_NM, rel=0.03)
    assert result.best["corner_hz"] == pytest.approx(records.CORNER_HZ, rel=0.03)
    assert result.best["potency_m3"] == pytest.approx(1e19 / (4e9 * 5.5**2), rel=0.03)
    assert np.ptp(result["summary/by_phase/mw"]) < 0.01
    low, high = result.intervals["corner_hz"]
    assert low < records.CORNER_HZ < high
    with house_style():
        assert [captioned.name for captioned in captioned_figures(result)][:3] == [
            "source-spectrum",
            "stations",
            "equalization",
        ]


def test_an_unknown_fault_gives_nearly_the_same_magnitude(uniform, tmp_path):
    result = run(spectra_job(source={}), uniform, tmp_path)
    assert result.best["mw"] == pytest.approx(6.6, abs=0.1)
    assert any("mean radiation" in warning for warning in result.warnings)


@pytest.mark.parametrize(("band_hz", "has_moment"), [([0.02, 0.05], True), ([0.3, 0.6], False)])
def test_a_corner_outside_the_band_is_no_number(uniform, tmp_path, band_hz, has_moment):
    result = run(spectra_job({"band_hz": band_hz, "phases": ["P"]}), uniform, tmp_path)
    assert np.isnan(result.best["corner_hz"])
    assert np.isfinite(result.best["mw"]) == has_moment
    assert any("resolved" in warning for warning in result.warnings)


def test_paper_records_are_corrected_for_their_seismograph(tmp_path):
    s = 2j * np.pi * records.HERTZ
    shape = s**3 / ((s + 2 * np.pi / 30) * (s + 2 * np.pi / 100)) ** 2
    records.write_uniform_earth(tmp_path, 1e3 * 1500 * shape / np.abs(shape).max())
    times_s, pulse = impulse(([1], np.poly(-2 * np.pi / np.array([30, 30, 100, 100]))), N=300)
    table = np.column_stack([times_s, pulse])
    np.savetxt(tmp_path / "step.csv", table, delimiter=",", header="time_s,trace", comments="")
    for described in ({}, {"calibration": "step.csv"}):
        data = {
            "unit": "mm",
            "seismograph": [{"magnification": 1500, **described}],
            "phases": ["P"],
        }
        result = run(spectra_job(data), tmp_path, tmp_path)
        assert result.best["moment_nm"] == pytest.approx(records.MOMENT_NM, rel=0.03)
        assert result["summary/by_phase/opposite_signs"] == 0


def test_peaks_and_gains_of_the_seismographs():
    periods_s = np.arange(10, 40, 0.01)
    for pair_s, peak_s in (((15, 75), 14.02), ((30, 100), 26.33)):
        response = SeismographConfig(periods_s=pair_s, magnification=1).load(None, "")
        assert periods_s[np.abs(response(1 / periods_s)).argmax()] == pytest.approx(
            peak_s, abs=0.02
        )
    gains = np.abs(response(1 / np.array([10, 50, 100])))
    assert gains == pytest.approx([0.6407, 0.7613, 0.2968], abs=1e-3)


@pytest.mark.parametrize("scale", ["log", "linear"])
def test_search_finds_the_fault_of_analytic_pulses_but_for_its_sign(uniform, tmp_path, scale):
    data = {**DATA, "type": "body-spectra", "earth": {"file": "uniform.nd"}, "scale": scale}
    grid = {"depth_km": 550, "step_deg": 10, "duration_s": np.sqrt(48) / (2 * np.pi * 0.12)}
    job = {"kind": "search", "event": records.EVENT, "grid": grid, "data": [data]}
    result = run(job | {"monte_carlo": {"draws": 4}}, uniform, tmp_path)
    true = double_couple(*records.PLANE_DEG)
    assert min(kagan_angle_deg(tensor_of(result), sign * true) for sign in (1, -1)) < 1.5
    assert result.best["moment_nm"] == pytest.approx(records.MOMENT_NM, rel=0.04)
    assert 0 < np.ptp(result.intervals["mw"]) < 0.2
    assert any("opposite source" in warning for warning in result.warnings)
    assert not any("tensile" in warning for warning in result.warnings)
    assert result["monte_carlo/draws/kagan_deg"].max() < 20
    with house_style():
        assert next(captioned_figures(result)).figure.axes


@pytest.mark.parametrize(
    ("event", "true_deg", "node_deg"),
    [("banda", (85, 84, 315), (85, 85, 315)), ("brazil", (170, 46, 270), (170, 45, 270))],
)
def test_signed_amplitudes_at_tengs_stations_find_the_nearest_node(
    tmp_path, event, true_deg, node_deg
):
    rows = reference_table("teng1966_takeoff.csv")
    rows = rows[rows["event"] == event]
    angles_deg = rows["azimuth_deg"], 180 - rows["takeoff_from_up_deg"]
    sizes = radiation_rows("P", *angles_deg) @ double_couple(*true_deg)
    lines = [
        f"{name},P,{azimuth},{takeoff},30,{abs(size)},{np.sign(size)}"
        for name, azimuth, takeoff, size in zip(rows["station"], *angles_deg, sizes, strict=True)
    ]
    header = "station,phase,azimuth_deg,takeoff_deg,period_s,equalized_m_hz,polarity"
    (tmp_path / "table.csv").write_text("\n".join([header, *lines]))
    grid = {"depth_km": 450, "refine": False, "rake_deg": {"start": 0, "stop": 355, "step": 5}}
    data = [{"type": "body-spectra", "file": "table.csv"}]
    result = run({"kind": "search", "grid": grid, "data": data}, tmp_path, tmp_path)
    assert kagan_angle_deg(tensor_of(result), double_couple(*node_deg)) < 0.01
    assert np.sqrt(1 - result.best["variance_reduction"]) < 0.03


def test_tengs_size_and_a_tensile_fault(tmp_path):
    size = seishpc.run(JOBS / "papers/teng1966-brazil-size.toml", tmp_path / "a.h5", quiet=True)
    assert size.best["potency_m3"] == pytest.approx(0.676e9, rel=5e-3)
    assert size.best["time_constant_s"] == pytest.approx(15, rel=5e-3)
    assert "synthetic" in size.notes[0]
    ratio = size["summary/second_couple_nm"] / size["summary/first_couple_nm"]
    assert ratio == pytest.approx((10.15**2 / 5.61**2 - 1) / 2, abs=0.005)
    crack = seishpc.run(JOBS / "synthetic/tensile-fault.toml", tmp_path / "b.h5", quiet=True)
    assert any("closes, of strike 40 and dip 60" in warning for warning in crack.warnings)
    assert crack["summary/tensile_faults/potency_m3"] == pytest.approx([0, 1e7], rel=0.03)
    source = {"depth_km": 550, "fault": "tensile", "strike_deg": 40, "dip_deg": 60}
    text = (JOBS / "synthetic/tensile-fault.csv").read_text()
    result = run_table(text, tmp_path, source=source, time_constant_s=1e-3)
    assert result.best["potency_m3"] == pytest.approx(1e7, rel=0.03)


def test_each_phase_gets_its_own_filters_and_crust(tmp_path):
    rows = [
        "A,P,60",
        "A,pP,60",
        "A,PcP,60",
        "A,SV,60",
        "A,ScS,60",
        "B,SH,60",
        "B,P,110",
        "B,SV,110",
        "B,PcP,110",
    ]
    text = "\n".join([HEADER, *(f"{row},10,20,1e-5" for row in rows)])
    bare = {"layers": [[0, 8, 4.5, 3.3]]}
    result = run_table(text, tmp_path, {"crust": [{"stations": "B", "model": bare}]})
    crust, core = result["spectra/crust"][:, 0], result["spectra/core"][:, 0]
    assert crust[5] == pytest.approx(2)
    assert crust[4] > 2.2
    assert 0.6 < crust[1] / crust[0] < 1
    assert core[[0, 1, 3, 4, 5]].tolist() == [1] * 5
    assert core[2] < 0.5
    assert core[7] < core[6] < 0.4
    assert [(row.item, row.reason[:12]) for row in result.excluded] == [("B PcP", "no such wave")]
    uncorrected = run_table(text, tmp_path, {"core_diffraction": False})
    assert ("B P", 0.25) in [(row.item, row.weight) for row in uncorrected.excluded]


def test_one_cycle_read_from_the_vertical_is_equalized_as_sv(tmp_path):
    times_s = np.linspace(0, 18, 2001)
    cycle_m = 2e-6 * np.sin(2 * np.pi * times_s / 18)
    spectrum_m_hz = abs(np.trapezoid(cycle_m * np.exp(-2j * np.pi * times_s / 18), times_s))
    header = "station,phase,component,distance_deg,azimuth_deg,period_s,peak (um)"
    result = run_table(f"{header}\nA,SV,Z,50,10,18,2\nA,SV,R,50,10,18,2", tmp_path)
    assert result["spectra/observed_m_hz"] == pytest.approx(spectrum_m_hz)
    p = trace_rays(named_model("ak135f"), "S", 550, 50).slowness_s_km[0]
    expected = haskell.receiver(named_model("ak135f").crust(), "SV", p, np.array([2 * np.pi / 18]))
    assert result["spectra/crust"] == pytest.approx(np.abs(expected[:2]))


def test_a_job_chooses_its_way_to_t_star(tmp_path):
    text = f"{HEADER}\nA,P,60,10,20,1e-5\nA,SH,60,10,20,1e-5"
    exact, rough = (
        run_table(text, tmp_path, {"t_star_method": method}, earth={"name": "jb"})[
            "spectra/t_star_s"
        ]
        for method in ("shells", "polynomial")
    )
    assert 0.01 < np.abs(rough / exact - 1).max() < 0.1
    without_q = run_table(text, tmp_path, {"t_star_method": "constant"}, earth={"name": "ak135"})
    assert np.all(without_q["spectra/t_star_s"] > 2 * exact)


def test_windows_end_before_the_next_arrival():
    earth = named_model("ak135f")
    delay_s = trace_rays(earth, "pP", 114, 60).time_s - trace_rays(earth, "P", 114, 60).time_s
    deep, shallow = (Cutter(earth, depth_km, ["P"], None, 15, 60, 2) for depth_km in (114, 15))
    assert deep.window("P", 60).length_s == pytest.approx(delay_s[0] - 4)
    assert shallow.window("P", 60) == "pP arrives only 5 s from it"


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        ("A,Lg,60,10,20,1e-5", {}, "line 2: the phase is unknown"),
        ("A,P,6000,10,20,1e-5", {}, "line 2: the distance is not 0 to 180"),
        ("A,P,60,10,20,-1e-5", {}, "line 2: the amplitude is not positive"),
        ("A,P,60,10,20,1e-5\nA,P,60,10,20,2e-5", {}, "line 2: .* listed twice"),
        ("A,P,60,10,20,1e-5\nA,P,61,10,30,2e-5", {}, "line 2: .* another path"),
        ("A,P,60,10,20,1e-5", {"earth": {"name": "ak135"}}, "has no Q"),
        ("A,P,60,10,20,1e-5", {"earth": {"name": "ak153"}}, "earth.name: .*'ak135'"),
        ("A,P,60,10,20,1e-5", {"source": {}}, "depth is unknown"),
        ("A,P,60,10,20,1e-5", {"source": {"depth_km": 550, "dip_deg": 3}}, "all or none"),
        ("A,P,60,10,20,1e-5", {"data": {"unit": "m"}}, "unit is for recordings"),
        ("A,P,60,10,20,1e-5", {"data": {"band_hz": [0.2, 0.3]}}, "no frequency within"),
    ],
)
def test_bad_input_is_named(tmp_path, rows, keys, message):
    with pytest.raises(InputError, match=message):
        run_table(f"{HEADER}\n{rows}", tmp_path, **keys)


@pytest.mark.parametrize(
    ("rows", "lines", "cause"),
    [
        ("B,Lg,60,10,20,1e-5", "3", "unknown"),
        ("B,P,60,10,20,0", "3", "amplitude"),
        ("B,P,60,10,20,", "3", "amplitude"),
        ("B,P,,10,20,1e-5", "3", "distance"),
        ("B,P,60,10,20,1e-5\nB,P,60,10,20,2e-5", "3, 4", "twice"),
        ("B,P,60,10,20,1e-5\nB,P,61,10,30,2e-5", "3, 4", "another path"),
    ],
)
def test_bad_rows_are_left_out(tmp_path, rows, lines, cause):
    result = run_table(f"{HEADER}\nA,P,50,90,20,1e-5\n{rows}\nC,SH,70,200,20,4e-5", tmp_path)
    assert list(result["spectra/station"]) == ["A", "C"]
    (left_out,) = result.excluded
    assert left_out.item == f"table.csv, line {lines}"
    assert cause in left_out.reason


def test_spectra_are_inverted_without_a_job():
    earth, hz, unknown = named_model("ak135"), np.geomspace(0.02, 1, 20), np.full(3, np.nan)
    rock, azimuths_deg = earth.at(550)[:3], np.array([30.0, 45, 140])
    names = np.array(["A", "B", "C"]), np.full(3, "P"), np.full(3, "")
    windows = Windows(*names, unknown, azimuths_deg, np.full(3, 90.0))
    crusts = dict.fromkeys("ABC", earth.crust())
    paths = BodyWavePaths(earth, 550, windows, SmoothingBands(hz, 0 * hz), crusts, earth.crust())
    # Horizontal P of a vertical strike-slip fault goes as sin(2 azimuth). Here it is 1 km away.
    level = 1e19 / (4 * np.pi * 1e3 * rock[2] * (1e3 * rock[0]) ** 3 * 1e3)
    spectra = np.outer(abs(np.sin(np.radians(2 * azimuths_deg))), level / (1 + (hz / 0.2) ** 2))
    data = BodyAmplitudes(paths, spectra, 0 * spectra, unknown, unknown)
    fault = Dislocation("shear", 0, 90, 0, *rock)
    found = invert_spectra(SizeProblem(data, data.weights(), fault, True, "brune"))
    assert found.best["moment_nm"] == pytest.approx(1e19, rel=0.005)
    assert found.best["corner_hz"] == pytest.approx(0.2, rel=0.005)
    assert not list(found.warnings())


def test_two_ranks_give_the_serial_draws(uniform, tmp_path):
    job = spectra_job({"stations": ["S[0-5]"]}, monte_carlo={"draws": 8})
    serial = run(job, uniform, tmp_path)
    assert np.ptp(serial["monte_carlo/draws/mw"]) > 0.01
    code = "import json, seishpc, sys; seishpc.run(json.loads(sys.argv[1]), sys.argv[2])"
    words = "python", "-c", code, json.dumps(job, default=str), tmp_path / "two.h5"
    done = run_process(*words, ranks=2, cwd=uniform)
    assert done.returncode == 0, done.stderr
    serial.close()
    assert_same_numbers(serial.path, tmp_path / "two.h5")


def test_north_chile_agrees_with_global_cmt(tmp_path):
    result = run_event_job("north-chile-2010-body-spectra", "north-chile-2010", tmp_path)
    assert result.best["mw"] == pytest.approx(6.32, abs=0.2)
    assert kagan_angle_deg(tensor_of(result), double_couple(2, 67, -78)) < 30
