"""Phases and pulses at the focal sphere."""

import tomllib

import body_records as records
import numpy as np
import pytest

import seishpc
from seishpc.report.drawing import house_style
from seishpc.report.figures import captioned_figures

from support import JOBS, event_folder

PLANE = dict(zip(("strike_deg", "dip_deg", "rake_deg"), records.PLANE_DEG, strict=True))
JOB = {"kind": "spectra", "waves": "body", "event": records.EVENT, "source": PLANE}


def analytic(folder, response=1.0):
    records.write_uniform_earth(folder, response)
    job = JOB | {"earth": {"file": "uniform.nd"}, "data": {"files": "*.sac", "unit": "m"}}
    return seishpc.run(job, folder / "result.h5", input_dir=folder, quiet=True)


def test_analytic_pulses_come_back_with_the_phase_and_rate_of_their_source(tmp_path):
    result = analytic(tmp_path)
    pulses, used = result.group("pulses"), result["spectra/weight"] > 0
    hz, times_s = pulses["frequency_hz"], pulses["time_s"]
    spectrum_nm = records.MOMENT_NM / (1 + 1j * hz / records.CORNER_HZ) ** 2
    for index in np.flatnonzero(used):
        found = pulses["sign"][index] * np.exp(
            1j * np.radians(pulses["equalized_phase_deg"][index])
        )
        known = np.isfinite(found)
        # Higher up, the weakest pulses are only three times their noise.
        assert np.abs(np.angle(found / spectrum_nm, True)[hz < 0.25]).max() < 5
        passed = known * np.cos(np.pi / 2 * hz * pulses["resolution_s"][index]) ** 2
        waves = np.exp(2j * np.pi * np.outer(times_s, hz))
        expected = 2 * np.trapezoid(waves * spectrum_nm * passed, hz).real
        assert pulses["moment_rate_nm_s"][index] == pytest.approx(
            expected, abs=0.06 * expected.max()
        )
    means = pulses["mean_moment_rate_nm_s"]
    assert times_s[means.argmax(axis=1)].tolist() == [0, 0]
    assert means.max(axis=1) == pytest.approx(expected.max(), rel=0.1)
    assert not any("opposite" in warning for warning in result.warnings)
    with house_style():
        assert "pulses" in [captioned.name for captioned in captioned_figures(result)]


def test_pulses_of_the_opposite_fault_are_pointed_out(tmp_path):
    result = analytic(tmp_path, -1.0)
    by_phase = result.group("summary/by_phase")
    assert by_phase["opposite_signs"].tolist() == by_phase["spectra"].tolist()
    assert any("Check its rake" in warning for warning in result.warnings)


@pytest.mark.parametrize(("wave", "phases"), [("P", ["P", "pP"]), ("S", ["SV", "SH", "sS"])])
def test_seismograms_of_the_teleseismic_engine_give_back_their_triangle(tmp_path, wave, phases):
    crust = [[4, 4.5, 2.4, 2.3], [28, 6.4, 3.7, 2.8], [0, 8.04, 4.48, 3.32]]
    event = records.EVENT | {"depth_km": 200}
    job = {"kind": "synth", "engine": "teleseismic", "phase": wave, "event": event}
    job |= {"model": {"layers": crust}, "station_model": {"layers": crust}}
    job |= {"source": {"depth_km": 200, "moment_nm": 1e19, **PLANE}}
    job |= {"time_function": {"shape": "triangle", "duration_s": 2}}
    job |= {"receivers": {"distance_deg": [45] * 6, "azimuth_deg": np.arange(10, 360, 60)}}
    job |= {"time": {"dt_s": 0.25, "samples": 1024}, f"{wave.lower()}_t_star_s": 1.5}
    stream = seishpc.to_stream(seishpc.run(job, tmp_path / "synth.h5", quiet=True))
    data = {"files": stream, "unit": "m", "phases": phases, f"{wave.lower()}_t_star_s": 1.5}
    data |= {"crust": [{"model": {"layers": crust}}], "source_crust": {"layers": crust}}
    data |= {"lead_s": 6, "length_s": 40, "band_hz": [0.03, 0.3]}
    result = seishpc.run(JOB | {"event": event, "data": data}, tmp_path / "back.h5", quiet=True)
    used = result["spectra/weight"] > 0
    assert set(result["spectra/phase"][used]) == set(phases)
    # An impulse that is cut off at f by a squared cosine has the height f times its area.
    # The sphere's crust, which times the windows, brings sS 0.8 s earlier than this one.
    near = np.abs(result["pulses/time_s"]) < 1
    on_time = result["pulses/moment_rate_nm_s"][used][:, near].max(axis=1)
    assert on_time == pytest.approx(0.3e19, rel=0.25)
    assert np.median(on_time) == pytest.approx(0.3e19, rel=0.1)


def test_north_chile_has_the_signs_of_global_cmt_and_two_couples(tmp_path):
    job = tomllib.loads((JOBS / "events/north-chile-2010-spectra.toml").read_text())
    job["data"] |= {"phases": ["P", "SV", "SH", "sS"], "band_hz": [0.02, 0.5]}
    folder = event_folder("north-chile-2010")
    result = seishpc.run(job, tmp_path / "pulses.h5", input_dir=folder, quiet=True)
    by_phase, windows = result.group("summary/by_phase"), result.group("spectra")
    assert np.all(by_phase["opposite_signs"] < 0.2 * by_phase["spectra"])
    assert by_phase["spectra"].min() > 10
    columns = [np.char.replace(windows["phase"].astype(str), "sS", "SH"), result["pulses/sign"]]
    columns += [windows[name] for name in ("station", "azimuth_deg", "takeoff_deg")]
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    header = "phase,polarity,station,azimuth_deg,takeoff_deg"
    (tmp_path / "signs.csv").write_text("\n".join([header, *rows]))
    data = {"type": "polarity", "file": "signs.csv", "try_single_couple": True}
    job = {"kind": "search", "grid": {"depth_km": 114, "step_deg": 15}, "data": [data]}
    found = seishpc.run(job, tmp_path / "signs.h5", input_dir=tmp_path, quiet=True)
    assert found["summary/couples/probability"][0] > 0.95
