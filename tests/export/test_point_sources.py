import numpy as np
import obspy
import pytest
from obspy.io.quakeml.core import _validate

import seishpc
from seishpc.export import cmtsolution, meca, quakeml
from seishpc.io.event import read_event

import synthetic_network as network


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    job = network.search_job(files=network.stream(), window=[{"phase": "surface"}])
    job["monte_carlo"] = {"draws": 5}
    return seishpc.run(job, tmp_path_factory.mktemp("export") / "my event.h5", quiet=True)


def true_use_nm():
    """Aki and Richards (2002), box 4.4, in spherical coordinates: rr, tt, pp, rt, rp, tp."""
    strike, dip, rake = np.radians(network.PLANE_DEG)
    sin, cos = np.sin, np.cos
    lateral, reverse = sin(dip) * cos(rake), sin(2 * dip) * sin(rake)
    tilted, upright = cos(dip) * cos(rake), cos(2 * dip) * sin(rake)
    return 10 ** (1.5 * network.MW + 9.1) * np.array(
        [
            reverse,
            -lateral * sin(2 * strike) - reverse * sin(strike) ** 2,
            lateral * sin(2 * strike) - reverse * cos(strike) ** 2,
            -tilted * cos(strike) - upright * sin(strike),
            tilted * sin(strike) - upright * cos(strike),
            -lateral * cos(2 * strike) - reverse * sin(2 * strike) / 2,
        ]
    )


@pytest.mark.parametrize("layout", [quakeml, cmtsolution])
def test_obspy_reads_the_source_back(layout, result, tmp_path):
    layout.export(result, tmp_path / "event")
    (event,) = obspy.read_events(tmp_path / "event")
    solution = event.focal_mechanisms[0].moment_tensor
    centroid = next(origin for origin in event.origins if origin.origin_type == "centroid")
    found = [solution.tensor[f"m_{name}"] for name in ("rr", "tt", "pp", "rt", "rp", "tp")]
    np.testing.assert_allclose(found, true_use_nm(), atol=0.05 * np.abs(true_use_nm()).max())
    assert centroid.depth == pytest.approx(1e3 * result.best["depth_km"], abs=1)
    assert (centroid.latitude, centroid.longitude) == (40, 20)
    assert centroid.time - network.ORIGIN == pytest.approx(network.DURATION_S / 2)
    assert read_event(tmp_path / "event").time.timestamp() == network.ORIGIN.timestamp
    assert solution.source_time_function.duration == pytest.approx(network.DURATION_S)


def test_quakeml_is_valid_and_holds_the_intervals(result, tmp_path):
    quakeml.export(result, tmp_path / "event")
    assert _validate(str(tmp_path / "event"))
    magnitude = obspy.read_events(tmp_path / "event")[0].preferred_magnitude()
    errors, (low, high) = magnitude.mag_errors, result.intervals["mw"]
    assert magnitude.mag - errors.lower_uncertainty == pytest.approx(min(low, magnitude.mag))
    assert magnitude.mag + errors.upper_uncertainty == pytest.approx(max(high, magnitude.mag))


def test_meca_is_in_dyne_cm(result, tmp_path):
    meca.export(result, tmp_path / "event")
    *numbers, name = (tmp_path / "event").read_text().splitlines()[1].split()
    values = np.array(numbers, float)
    assert (name, *values[:2]) == ("my_event", 20, 40)
    found_nm = 1e-7 * values[3:9] * 10 ** values[9]
    np.testing.assert_allclose(found_nm, true_use_nm(), atol=0.05 * np.abs(true_use_nm()).max())


@pytest.mark.filterwarnings("error:.*(duration|magnitude)")
def test_an_impulse_just_before_the_new_year(tmp_path):
    (tmp_path / "paths.csv").write_text("station,azimuth_deg,distance_km\nA,12,3400\nB,264,3500\n")
    source = {"depth_km": 20, "strike_deg": 80, "dip_deg": 90, "rake_deg": 0, "mw": 5.5}
    time = obspy.UTCDateTime("2020-12-31T23:59:59.997")
    job = {
        "kind": "search",
        "event": {"time": time, "latitude": 45, "longitude": 7},
        "model": {"layers": [[35, 6.3, 3.6, 2.8], [0, 8.1, 4.6, 3.3]]},
        "grid": {"depth_km": 20, "step_deg": 30, "duration_s": 0},
        "data": {"type": "surface-spectra", "file": "paths.csv", "synthetic": source},
    }
    name = "a_name_that_fills_the_whole_line"
    result = seishpc.run(job, tmp_path / f"{name}.h5", input_dir=tmp_path, quiet=True)
    cmtsolution.export(result, tmp_path / "event")
    first, event_name, _, half_duration, *_ = (tmp_path / "event").read_text().splitlines()
    assert first.startswith(" PDE 2021 01 01 00 00 00.00 ")
    assert first.split()[10:12] == ["0.0", "0.0"]
    assert (event_name.split()[-1], float(half_duration.split()[-1])) == (name, 0)
    quakeml.export(result, tmp_path / "event.xml")
    for path in ("event", "event.xml"):
        origins = obspy.read_events(tmp_path / path)[0].origins
        assert next(one.time for one in origins if one.origin_type == "centroid") == time
