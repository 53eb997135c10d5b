import tomllib

import numpy as np
import obspy
import pytest
from obspy.geodetics import gps2dist_azimuth
from obspy.signal.rotate import rotate_rt_ne
from obspy.taup import TauPyModel

import seishpc
from seishpc import InputError, registry
from seishpc.earth.perturbation import Perturbation, Scenario
from seishpc.greens.provider import FkProvider
from seishpc.io.library import Library
from seishpc.job.context import Context
from seishpc.job.job_file import validate_job
from seishpc.job.tables.model import ModelConfig
from seishpc.methods.regional.job.library import LibraryProvider
from seishpc.report.figures import captioned_figures
from seishpc.signal.damped import ComplexFrequencies
from seishpc.source import tensor
from seishpc.synthetics.job.interpolator import LibraryInterpolator
from seishpc.tasks import SERIAL

from support import (
    JOBS,
    assert_same_numbers,
    event_folder,
    reference_layers,
    relative_error,
    run_process,
)

TENSOR_NM = [1.2e15, -0.9e15, 0.3e15, 0.7e15, -0.5e15, 0.8e15]
EARTH = {
    "model": {"layers": reference_layers()},
    "time": {"dt_s": 0.5, "samples": 96, "start_s": 0},
}
JOB = {
    "kind": "synth",
    **EARTH,
    "source": {"depth_km": 10, "tensor_ned_nm": TENSOR_NM},
    "time_function": {"shape": "gaussian", "sigma_s": 1.5, "center_s": 8},
    "receivers": {"distance_km": 40, "azimuth_deg": 30},
}
CMTSOLUTION = """\
 PDEW2022  3  4  5  6  7.50  61.0000 -150.0000  12.0 4.5 4.5 SOMEWHERE
event name:     202203040506A
time shift:      3.0000
half duration:   2.0000
latitude:       61.1000
longitude:    -150.2000
depth:          10.0000
Mrr:       3.000000e+21
Mtt:       1.200000e+22
Mpp:      -9.000000e+21
Mrt:      -5.000000e+21
Mrp:      -8.000000e+21
Mtp:      -7.000000e+21
"""
STATIONS = "network,station,latitude,longitude\nAK,ONE,61.4,-149.6\nAK,TWO,60.8,-150.9\n"


def run(folder, name="result", job=JOB, **keys):
    job = {key: value for key, value in {**job, **keys}.items() if value is not None}
    return seishpc.run(job, folder / f"{name}.h5", input_dir=folder, quiet=True, overwrite=True)


def motion(folder, name="displacement_m", **keys):
    with run(folder, **keys) as result:
        return result[name]


def export(result, layout, path):
    registry.load_exporter(layout).export(result, path)


@pytest.fixture(scope="module")
def from_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("synth")
    (folder / "CMTSOLUTION").write_text(CMTSOLUTION)
    (folder / "stations.csv").write_text(STATIONS)
    files = {"source": {"file": "CMTSOLUTION"}, "receivers": {"file": "stations.csv"}}
    with run(folder, "files", **files, time_function=None) as result:
        yield result


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    job = {"kind": "greens", "depth_km": [8, 10], "distance_km": [40, 42], **EARTH}
    with run(tmp_path_factory.mktemp("greens"), "library", job) as result:
        yield result


def test_velocity_and_acceleration_are_derivatives(tmp_path):
    time = {"dt_s": 0.2, "samples": 200, "start_s": 0}
    lower = motion(tmp_path, time=time)
    for quantity, name in (("velocity", "velocity_m_s"), ("acceleration", "acceleration_m_s2")):
        found = motion(tmp_path, name, quantity=quantity, time=time)
        assert relative_error(found, np.gradient(lower, 0.2, axis=-1)) < 0.02
        lower = found


def test_an_explosion_first_moves_up_and_outward(tmp_path):
    source = {"depth_km": 10, "tensor_ned_nm": [1e15] * 3 + [0] * 3}
    ((up, outward, transverse),) = motion(tmp_path, source=source)
    first = np.argmax(np.abs(up) > 0.2 * np.abs(up).max())
    assert up[first] > 0
    assert outward[first] > 0
    assert np.abs(transverse).max() < 1e-12 * np.abs(up).max()


def test_a_source_in_dyne_cm_equals_the_same_in_newton_metres(from_files, tmp_path):
    paths = [gps2dist_azimuth(61.1, -150.2, *place) for place in ((61.4, -149.6), (60.8, -150.9))]
    distances_m, azimuths_deg, _ = np.transpose(paths)
    expected = motion(
        tmp_path,
        receivers={"distance_km": distances_m / 1e3, "azimuth_deg": azimuths_deg},
        time_function={"shape": "triangle", "duration_s": 4, "center_s": 3},
    )
    assert relative_error(from_files["displacement_m"], expected) < 1e-4
    assert from_files["event/time"] == "2022-03-04T05:06:07.500000+00:00"
    assert from_files["station"].tolist() == ["AK.ONE", "AK.TWO"]


def test_quakeml_and_stationxml_give_the_same(from_files, tmp_path):
    obspy.read_events(from_files.path.parent / "CMTSOLUTION").write(tmp_path / "e.xml", "QUAKEML")
    kinds = obspy.core.inventory
    stations = [kinds.Station("ONE", 61.4, -149.6, 0), kinds.Station("TWO", 60.8, -150.9, 0)]
    obspy.Inventory([kinds.Network("AK", stations)]).write(tmp_path / "s.xml", "STATIONXML")
    files = {"source": {"file": "e.xml"}, "receivers": {"file": "s.xml"}}
    found = motion(tmp_path, **files, time_function=None)
    assert relative_error(found, from_files["displacement_m"]) < 1e-9


@pytest.mark.parametrize("geographic", [False, True])
def test_several_sources_add_up_in_north_and_east(from_files, tmp_path, geographic):
    def north_east(result):
        ((up, radial, transverse),) = result["displacement_m"][:1]
        return np.array([up, *rotate_rt_ne(radial, transverse, result["back_azimuth_deg"][0])])

    first = JOB["source"]
    second = {"depth_km": 4, "force_ned_n": [1e11, 0, 2e11], "delay_s": 2.25}
    if geographic:
        first = {**first, "latitude": 61, "longitude": -150}
        second |= {"latitude": 61.3, "longitude": -150.4}
        receivers = alone = {"file": str(from_files.path.parent / "stations.csv")}
        moved = second
    else:
        receivers = {"distance_km": 40, "azimuth_deg": 0}
        alone, moved = {"distance_km": 30 * 2**0.5, "azimuth_deg": 45}, {**second}
        moved |= {"north_km": 10, "east_km": -30}
    with (
        run(tmp_path, "both", source=[first, moved], receivers=receivers) as both,
        run(tmp_path, "first", source=first, receivers=receivers) as one,
        run(tmp_path, "second", source=second, receivers=alone) as other,
    ):
        assert relative_error(north_east(both) - north_east(one), north_east(other)) < 1e-4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"source": {"depth_km": 10}}, "give one of these"),
        ({"source": {"tensor_ned_nm": TENSOR_NM}}, "depth_km is missing"),
        ({"time": None}, "time: this key is missing"),
        ({"receivers": {"file": "stations.csv"}}, "stations need the source's location"),
        ({"receivers": {"distance_km": [1, 2], "azimuth_deg": [1, 2, 3]}}, "differ in length"),
        ({"model": {"layers": [[11, 1.5, 0, 1], [0, 6, 3.5, 2.7]]}}, "above the solid earth"),
        ({"model": {"name": "ak153"}}, "Did you mean 'ak135'"),
        ({"source": {"file": "two"}}, "events over an hour from the origin"),
    ],
)
def test_bad_input_is_refused(tmp_path, keys, message):
    (tmp_path / "two").write_text(CMTSOLUTION + "\n" + CMTSOLUTION.replace("W2022", "W2023"))
    with pytest.raises(InputError, match=message):
        run(tmp_path, **keys)


def test_a_named_model_gives_the_arrivals_of_taup(tmp_path):
    receivers = {"distance_deg": [2, 8, 15], "azimuth_deg": 0}
    job = {**JOB, "model": {"name": "ak135"}, "receivers": receivers, "time_function": None}
    found = validate_job(job, "job").plan(Context("job", tmp_path)).times_s
    for wave in "ps":
        for time_s, distance_deg in zip(found[f"{wave}_time_s"], (2, 8, 15), strict=True):
            phases = [wave, wave.upper()]
            expected = TauPyModel("ak135").get_travel_times(10, distance_deg, phases)[0]
            assert time_s == pytest.approx(expected.time, abs=0.1)


def test_one_model_as_layers_and_as_nodes_is_the_same(tmp_path):
    (tmp_path / "m.nd").write_text(
        "0 5.5 3.2 2.4 600 300\n5 5.5 3.2 2.4 600 300\nmantle\n5 8 4.5 3.3 900 400\n"
        "60 8 4.5 3.3 900 400\n"
    )
    layers = [[5, 5.5, 3.2, 2.4, 600, 300], [0, 8, 4.5, 3.3, 900, 400]]
    found = motion(tmp_path, model={"file": "m.nd", "flatten": False})
    assert relative_error(found, motion(tmp_path, model={"layers": layers})) < 1e-6


def test_a_steep_gradient_is_cut_to_the_tolerance(tmp_path):
    (tmp_path / "m.tvel").write_text("P\nS\n0 3 1.5 2\n6 6 3.4 2.7\n30 6.8 3.9 2.9\n")
    depths_km = np.arange(0.01, 30, 0.02)
    columns = ([3, 6, 6.8], [1.5, 3.4, 3.9], [2, 2.7, 2.9])
    rows = [np.full(1501, 0.02), *(np.interp([*depths_km, 30], [0, 6, 30], c) for c in columns)]
    source = {"depth_km": 10.01, "force_ned_n": [1e12, 0, 1e12]}
    keys = {"source": source, "time": {"dt_s": 1, "samples": 48}, "time_function": None}
    expected = motion(tmp_path, **keys, model={"layers": np.transpose(rows).tolist()})
    found = motion(tmp_path, **keys, model={"file": "m.tvel", "flatten": False})
    assert relative_error(found, expected) < 1e-3


def test_a_perturbed_curved_model_stays_curved(tmp_path):
    model = ModelConfig(name="ak135f", bottom_km=100).load(Context("job", tmp_path))
    assert type(Perturbation(1, 0.01).apply(model)) is type(model)


def test_a_search_computes_what_its_library_cannot_give(library):
    source = LibraryInterpolator(Library.of(library))
    model = source.library.model
    provider, engine = LibraryProvider(source, model, 1e-3), FkProvider(model)
    frequencies = ComplexFrequencies.covering(-20, 40, 0.5, 1e-3).up_to(0.3)
    for scenario, distance_km in ((Scenario(0, 0, Perturbation(1, 0.05)), 40.0), (Scenario(), 50)):
        asked = np.array([10.0]), np.array([distance_km]), frequencies, np.array([40.0]), SERIAL
        np.testing.assert_equal(
            provider.spectra(scenario, *asked), engine.spectra(scenario, *asked)
        )


def test_sac_and_miniseed_hold_the_traces_times_and_places(from_files, tmp_path):
    export(from_files, "sac", tmp_path / "sac")
    export(from_files, "mseed", tmp_path / "all.mseed")
    sac = obspy.read(tmp_path / "sac" / "AK.TWO..MXT.sac")[0]
    (seed,) = obspy.read(tmp_path / "all.mseed").select(id="AK.TWO..MXT")
    for trace in (sac, seed):
        assert relative_error(trace.data, from_files["displacement_m"][1, 2]) < 1e-6
        assert trace.stats.starttime == obspy.UTCDateTime("2022-03-04T05:06:07.5")
    headers = sac.stats.sac
    distance_m, _, back_deg = gps2dist_azimuth(
        headers.evla, headers.evlo, headers.stla, headers.stlo
    )
    assert headers.dist == pytest.approx(distance_m / 1e3, abs=0.01)
    assert headers.cmpaz == pytest.approx((back_deg + 270) % 360, abs=0.01)
    assert (headers.o, headers.b, headers.a) == pytest.approx((0, 0, from_files["p_time_s"][1]))


def test_station_names_stay_in_the_folder_and_are_never_cut(tmp_path):
    receivers = {**JOB["receivers"], "station": "X.a/../b"}
    with run(tmp_path, receivers=receivers) as result:
        export(result, "sac", tmp_path / "sac")
        with pytest.raises(InputError, match="miniSEED has no room"):
            export(result, "mseed", tmp_path / "all.mseed")
    assert len(list((tmp_path / "sac").glob("*.sac"))) == 3


@pytest.mark.parametrize(
    ("layout", "sign", "pattern", "endings"),
    [
        ("fk", -1, "earth_10/40.grn.{}", "0 1 3 4 5 6 7 8 a b"),
        ("cps", 1, "0100/004000100.{}", "ZDD RDD ZDS RDS TDS ZSS RSS TSS ZEX REX"),
    ],
)
def test_each_tensor_element_is_the_same_from_the_trees(
    library, tmp_path, layout, sign, pattern, endings
):
    export(library, layout, tmp_path / "earth")
    files = [obspy.read(tmp_path / "earth" / pattern.format(e))[0] for e in endings.split()]
    assert float(files[0].stats.starttime) == 0
    pick = "t1" if layout == "fk" else "a"
    assert files[0].stats.sac[pick] == pytest.approx(library["p_time_s"][1, 0])
    zdd, rdd, zds, rds, tds, zss, rss, tss, zex, rex = (1e-15 * f.data.astype(float) for f in files)
    cos, sin, cos2, sin2 = (f(np.radians(n * 30)) for n in (1, 2) for f in (np.cos, np.sin))
    for element in np.eye(6):
        xx, yy, zz, xy, xz, yz = element
        shares = np.array([xx + yy + zz, (2 * zz - xx - yy) / 2]) / 3
        shares = [*shares, sign * (xz * cos + yz * sin), sign * ((xx - yy) / 2 * cos2 + xy * sin2)]
        transverse = tds * (xz * sin - yz * cos) + tss * ((xx - yy) / 2 * sin2 - xy * cos2)
        found = [np.dot(shares, [zex, zdd, zds, zss]), np.dot(shares, [rex, rdd, rds, rss])]
        source = {"depth_km": 10, "tensor_ned_nm": element.tolist()}
        keys = {"source": source, "quantity": "velocity", "time_function": None}
        (expected,) = motion(tmp_path, "velocity_m_s", **keys)
        assert relative_error([*found, sign * transverse], expected) < 1e-4


def test_the_cps_tree_matches_the_files_of_cps(tmp_path):
    folder = event_folder("byron-2019")
    theirs = [obspy.read(path)[0] for path in sorted((folder / "greens").iterdir())]
    distances_km = sorted({float(trace.stats.sac.dist) for trace in theirs})
    job = {"kind": "greens", "depth_km": 12, "distance_km": distances_km}
    job["model"] = {"file": str(folder / "gil7.d")}
    job["time"] = {"dt_s": 1, "samples": 320, "start_s": -64}
    with run(tmp_path, job=job) as result:
        export(result, "cps", tmp_path / "gil7")
    for expected in theirs:
        name = f"{10 * expected.stats.sac.dist:05.0f}0120.{expected.stats.channel}"
        trace = obspy.read(tmp_path / "gil7" / "0120" / name)[0]
        # Those files hold displacement for a step, filtered.
        trace.data = np.cumsum(trace.data, dtype=float) - trace.data / 2
        trace.trim(expected.stats.starttime)
        trace.filter("bandpass", freqmin=0.02, freqmax=0.05, corners=3, zerophase=True)
        assert relative_error(trace.data[:150], expected.data[:150]) < 0.03, name
        assert trace.stats.sac.a == pytest.approx(expected.stats.sac.a, abs=0.01)


def test_exports_refuse_the_wrong_kind_of_result(library, from_files, tmp_path):
    with pytest.raises(InputError, match="holds no seismograms"):
        export(library, "sac", tmp_path / "out")
    with pytest.raises(InputError, match="is no library"):
        export(from_files, "fk", tmp_path / "out")


def test_a_fault_plane_with_a_magnitude_serves_as_a_source(tmp_path):
    kinds = obspy.core.event
    planes = kinds.NodalPlanes(nodal_plane_1=kinds.NodalPlane(strike=30, dip=60, rake=90))
    event = kinds.Event(
        origins=[kinds.Origin(time=obspy.UTCDateTime(9), latitude=1, longitude=2, depth=1e4)],
        magnitudes=[kinds.Magnitude(mag=5, magnitude_type="Mww")],
        focal_mechanisms=[kinds.FocalMechanism(nodal_planes=planes)],
    )
    obspy.Catalog([event]).write(tmp_path / "event.xml", "QUAKEML")
    (found,) = motion(tmp_path, "sources/tensor_ned_nm", source={"file": "event.xml"})
    assert relative_error(found, tensor.double_couple(30, 60, 90) * 10**16.6) < 1e-12


@pytest.mark.parametrize("name", ["greens", "greens-static", "synth", "synth-static"])
def test_templates_can_be_planned(name):
    text = registry.templates()[name]
    keys = tomllib.loads(text.read_text().replace("model.csv", "crust.csv"))
    assert validate_job(keys, name).plan(Context(name, JOBS / "greens")).estimate().tasks > 0


def test_results_have_figures(library, from_files, tmp_path):
    static = run(tmp_path, engine="static", time=None, time_function=None)
    names = [
        [captioned.name for captioned in captioned_figures(result)]
        for result in (library, from_files, static)
    ]
    assert names == [["functions", "model"], ["seismograms", "stations"], ["displacement"]]


def test_two_ranks_give_the_same_seismograms(tmp_path):
    job = JOBS / "greens" / "synth.toml"
    finished = run_process("seishpc", "run", job, "-o", tmp_path / "two.h5", ranks=2)
    assert finished.returncode == 0, finished.stderr
    seishpc.run(job, tmp_path / "one.h5", quiet=True).close()
    assert_same_numbers(tmp_path / "one.h5", tmp_path / "two.h5")
