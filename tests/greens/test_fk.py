import numpy as np
import obspy
import pytest
from scipy import signal, special

import seishpc
from seishpc._kernels.bessel import fill_bessel
from seishpc.earth.layered import LayeredModel
from seishpc.greens.fk.seismograms import first_p_s, fk_traces, problem_for, sampling_from
from seishpc.greens.fk.spectra import Geometry
from seishpc.greens.functions import TENSOR_FUNCTIONS, tensor_weights
from seishpc.io.model import read_layered_model
from seishpc.source import tensor
from seishpc.source.time_function import gaussian

from support import REFERENCE, event_folder, reference_layers, relative_error

TENSOR_NM = np.array([1.2e15, -0.9e15, 0.3e15, 0.7e15, -0.5e15, 0.8e15])


def step_response(geometry, dt_s, samples, pulse=np.ones_like):
    first_s = first_p_s(geometry)
    sampling = sampling_from(first_s, dt_s, samples, 0.0)
    problem = problem_for(geometry, sampling, first_s)
    return fk_traces(problem, sampling, lambda omega: pulse(omega) / (1j * omega))


@pytest.mark.kernel
@pytest.mark.parametrize("name", ["fk_elastic.csv", "fk_anelastic.csv"])
def test_default_settings_match_pyprop8(name, tmp_path):
    job = {
        "kind": "synth",
        "model": {"layers": reference_layers(elastic=name == "fk_elastic.csv")},
        "time": {"dt_s": 0.25, "samples": 1024, "start_s": 0},
        "source": {"depth_km": 10, "tensor_ned_nm": TENSOR_NM.tolist()},
        "time_function": {"shape": "gaussian", "sigma_s": 0.5, "center_s": 3},
        "receivers": {"distance_km": [10, 100, 400], "azimuth_deg": [37, 37, 37]},
    }
    expected = np.loadtxt(REFERENCE / name, delimiter=",", skiprows=1)[:, 1:].T.reshape(3, 3, -1)
    with seishpc.run(job, tmp_path / "synth.h5", quiet=True) as result:
        for found, wanted in zip(result["displacement_m"], expected, strict=True):
            assert relative_error(found, wanted) < 1e-3


@pytest.mark.kernel
def test_bessel_functions_match_scipy():
    wavenumbers, distances = np.geomspace(1e-4, 50, 400), np.array([0, 0.3, 7, 900.0])
    found = np.empty((4, len(distances), len(wavenumbers)))
    fill_bessel(wavenumbers, np.full(400, 2.0), distances, found)
    expected = 2 * special.jv(np.arange(4)[:, None, None], np.outer(distances, wavenumbers))
    np.testing.assert_allclose(found, expected, atol=1e-12, rtol=0)


def test_explosion_matches_the_closed_form_until_the_surface_echo():
    vp_m_s, density_kg_m3, range_m, sigma_s = 6e3, 2.7e3, 5e3, 0.1
    geometry = Geometry(LayeredModel(0, 6, 3.5, 2.7), np.array([104.0]), np.array([3.0]), 100.0)
    traces = step_response(geometry, 0.02, 256, lambda w: gaussian(w, sigma_s) * np.exp(-1j * w))
    found = [1, 1, 1, 0, 0, 0] @ tensor_weights(70.0) @ traces[0, 0]
    late = (0.02 * np.arange(256) - 1 - range_m / vp_m_s) / sigma_s
    moment, rate = special.ndtr(late), np.exp(-(late**2) / 2) / (sigma_s * np.sqrt(2 * np.pi))
    outward = (moment / range_m**2 + rate / (vp_m_s * range_m)) / (
        4 * np.pi * density_kg_m3 * vp_m_s**2
    )
    assert relative_error(found, np.outer([0.8, 0.6, 0], outward)) < 1e-3


@pytest.fixture(scope="module")
def byron():
    """Green's functions for 10 and 12 km, filtered as in MTtime's tutorial, and its stations."""
    folder = event_folder("byron-2019")
    lines = (folder / "published" / "d10.0000.mtinv.out").read_text().splitlines()
    rows = [line.split() for line in lines if line.strip().startswith("BK.")]
    distances_km = np.array([round(float(row[1])) for row in rows], float)
    geometry = Geometry(read_layered_model(folder / "gil7.d"), np.array([10.0, 12]), distances_km)
    sections = signal.butter(3, [0.02, 0.05], "bandpass", fs=1, output="sos")
    forward = signal.sosfilt(sections, step_response(geometry, 1.0, 256))
    return folder, rows, signal.sosfilt(sections, forward[..., ::-1])[..., ::-1]


def test_all_ten_functions_match_those_of_cps(byron):
    folder, rows, greens = byron
    for row, functions in zip(rows, greens[1], strict=True):
        for name, found in zip(TENSOR_FUNCTIONS, functions, strict=True):
            stored = obspy.read(folder / "greens" / f"{row[0]}.12.0000.{name}")[0].data
            # From cm for 1e20 dyne cm.
            assert relative_error(found[:150], 1e-15 * stored[:150].astype(float)) < 0.05, name


def test_least_squares_on_the_tutorial_traces_gives_the_published_tensor(byron):
    folder, rows, greens = byron
    design, data = [], []
    for row, functions in zip(rows, greens[0], strict=True):
        weight = np.sqrt(float(row[1]))
        design += [weight * (tensor_weights(float(row[2])) @ functions)[..., :150].swapaxes(1, 2)]
        for component in "ZRT":
            trace_cm = obspy.read(folder / "prepared" / f"{row[0]}.{component}.dat")[0].data
            data += [weight * 0.01 * trace_cm[int(row[3]) :][:150]]
    found = np.linalg.lstsq(np.reshape(design, (-1, 6)), np.ravel(data))[0]
    published_nm = 1e15 * np.array([-2.836, 3.458, -0.3037, -1.067, 1.033, 1.066])
    assert tensor.scalar_moment(found - published_nm) < 0.04 * tensor.scalar_moment(published_nm)
