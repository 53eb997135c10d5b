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
