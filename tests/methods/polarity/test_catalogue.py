import shutil
import tomllib

import numpy as np
import pytest
import xarray
from obspy import UTCDateTime, read_events
from obspy.core import event as quakeml

import seishpc
from seishpc import registry
from seishpc.errors import InputError
from seishpc.methods.polarity.job.hash_files import read_phase_file
from seishpc.methods.polarity.quality import grade_mechanism, measures
from seishpc.report.figures import captioned_figures
from seishpc.source.tensor import double_couple, kagan_angle_deg

from support import JOBS, assert_same_numbers, event_folder, run_event_job, run_process

NORTHRIDGE = "northridge-1994-aftershocks"
DEMO = JOBS / "demo" / "first-motions.toml"
TRUTH = {"thrust": (30, 40, 90), "strike-slip": (300, 85, -170), "normal": (150, 55, -70)}
HASH_EVENT = f"{'94 1211104155034 1455118 3706 1813':<122}{'first':>16}"


def hash_pick(station, sign, takeoff_deg, azimuth_deg):
    return f"{station:<4}IP{sign}0{'258':>54}{takeoff_deg:3.0f}{azimuth_deg:13.0f}  10   1"


def run(job, folder, name="out.h5"):
    return seishpc.run({"kind": "search", **job}, folder / name, input_dir=folder, quiet=True)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with seishpc.run(DEMO, tmp_path_factory.mktemp("demo") / "demo.h5", quiet=True) as result:
        yield result


@pytest.mark.parametrize(("suffix", "example"), [("", 1), ("-traced", 2)])
def test_northridge_agrees_with_hash(suffix, example, tmp_path):
    with run_event_job(NORTHRIDGE + suffix, NORTHRIDGE, tmp_path) as result:
        events = result.group("events")
        assert not result.warnings
        assert any("km apart" in note for note in result.notes) == bool(suffix)
    published, angles_deg = event_folder(NORTHRIDGE) / "published" / f"example{example}.out", []
    for fields in map(str.split, published.read_text().splitlines()):
        index = list(events["event"]).index(fields[0])
        theirs = double_couple(*map(float, fields[21:24]))
        angles_deg.append(kagan_angle_deg(theirs, events["unit_tensor_ned"][index]))
        assert angles_deg[-1] <= {"A": 25, "B": 35}.get(fields[28], 120)
        assert angles_deg[-1] <= 30 or events["grade"][index] in "CD"
        assert events["picks"][index] == int(fields[26])
        place = [events[name][index] for name in ("latitude", "longitude", "depth_km")]
        np.testing.assert_allclose(place, list(map(float, fields[10:13])), atol=1e-4)
    assert len(events["event"]) == 24
    assert np.median(angles_deg) <= 15
    assert np.isin(events["grade"], ["A", "B"]).mean() >= 0.7


def test_synthetic_events_are_solved_or_reported(demo, tmp_path):
    events = demo.group("events")
    assert list(events["status"]) == ["solved"] * 3 + ["too few picks", "not resolved"]
    for index, mechanism in enumerate(TRUTH.values()):
        angle_deg = kagan_angle_deg(events["unit_tensor_ned"][index], double_couple(*mechanism))
        assert angle_deg < 2 * events["uncertainty_deg"][index] < 50
    for name in ("strike_deg", "likeliest_dip_deg", "rake_interval_deg", "unit_tensor_ned"):
        assert np.isnan(events[name][3:]).all()
    assert len(demo.warnings) == 2
    assert [captioned.name for captioned in captioned_figures(demo)] == ["mechanisms-1", "map"]
    for group in ("events", "picks", "summary/mechanisms"):
        xarray.open_dataset(
            shutil.copy(demo.path, tmp_path), group=group, engine="h5netcdf"
        ).close()


def test_each_event_has_a_grade_in_its_table_and_in_quakeml(demo, tmp_path):
    grades, reasons = demo["events/grade"], demo["events/reason"]
    assert set(grades[:3]) <= set("ABC") and list(grades[3:]) == ["D", "D"]
    assert [bool(reason) for reason in reasons] == [grade != "A" for grade in grades]
    assert list(demo["summary/mechanisms/grade"]) == list(grades)
    assert "2 D. A and B may be used" in repr(demo).splitlines()[1]
    registry.load_exporter("quakeml").export(demo, tmp_path / "events.xml")
    events = read_events(tmp_path / "events.xml")
    assert [event.comments[0].text[:7] for event in events] == [f"Grade {g}" for g in grades[:3]]


def test_misfit_and_distribution_weigh_picks_by_the_root_of_their_radiation():
    found = measures(np.array([1, 1, -0.5, -1]), np.array([1, -0.04, -0.64, 0]))
    assert list(found.values()) == pytest.approx([0.2 / 1.6, 1.6 / 3.5])


@pytest.mark.parametrize(
    ("worse", "grade", "words"),
    [
        ({"uncertainty_deg": 20}, "B", "uncertain by 20°"),
        ({"uncertainty_deg": 50}, "D", "uncertain by 50°"),
        ({"weighted_misfit": 0.25, "uncertainty_deg": 20}, "C", "contradicts 25%"),
        ({"station_distribution_ratio": 0.2}, "D", "near the nodal planes"),
    ],
)
def test_the_worst_measure_sets_the_grade_and_gives_the_first_reason(worse, grade, words):
    good = {"uncertainty_deg": 10, "weighted_misfit": 0.1, "station_distribution_ratio": 0.6}
    quality = grade_mechanism(good | worse)
    assert (grade_mechanism(good).grade, quality.grade) == ("A", grade)
    assert words in quality.reasons[0]


def test_quakeml_hash_files_and_a_lone_table_give_the_same_mechanism(demo, tmp_path):
    picks = demo.group("picks")
    own = picks["event_index"] == 0
    columns = ("station", "polarity", "takeoff_deg", "azimuth_deg")
    rows = [
        (s, p, round(i), round(a))
        for s, p, i, a in zip(*(picks[c][own] for c in columns), strict=True)
    ]
    lines = [f"first,{','.join(map(str, row))}" for row in rows]
    (tmp_path / "table").write_text("\n".join(["event," + ",".join(columns), *lines]))
    lines = [hash_pick(name, "U" if sign > 0 else "D", *angles) for name, sign, *angles in rows]
    (tmp_path / "hash").write_text("\n".join([HASH_EVENT, *lines, " " * 65 + "first"]))
    origin = quakeml.Origin(time=UTCDateTime(2020, 1, 1), latitude=0, longitude=0)
    event = quakeml.Event(resource_id="smi:local/first", origins=[origin])
    for name, sign, takeoff_deg, azimuth_deg in rows:
        pick = quakeml.Pick(time=origin.time, polarity="positive" if sign > 0 else "negative")
        pick.waveform_id = quakeml.WaveformStreamID("XX", name)
        angles = {"takeoff_angle": takeoff_deg, "azimuth": azimuth_deg}
        origin.arrivals.append(quakeml.Arrival(pick_id=pick.resource_id, phase="Pg", **angles))
        event.picks.append(pick)
    quakeml.Catalog([event]).write(tmp_path / "quakeml", "QUAKEML")
    job = {"data": [{"type": "polarity", "azimuth_sigma_deg": 1}], "grid": {"step_deg": 10}}
    found = [
        run({"catalogue": n, **job}, tmp_path, f"{n}.h5") for n in ("table", "hash", "quakeml")
    ]
    for result in found:
        assert list(result["events/event"]) == ["first"]
        np.testing.assert_allclose(
            result["events/unit_tensor_ned"], found[0]["events/unit_tensor_ned"]
        )
    assert (
        kagan_angle_deg(found[0]["events/unit_tensor_ned"], demo["events/unit_tensor_ned"][0]) < 3
    )


def test_draws_are_the_same_on_two_ranks_and_cover_the_mean(tmp_path):
    settings = [
        "monte_carlo.draws=20",
        "monte_carlo.model=[{layers=[[0,6,3.5,2.7]]}]",
        "grid.step_deg=15",
    ]
    for ranks in (None, 2):
        words = ["run", DEMO, "-o", tmp_path / f"{ranks}.h5", *(f"--set={s}" for s in settings)]
        done = run_process("seishpc", *words, ranks=ranks)
        assert done.returncode == 0, done.stderr
    assert_same_numbers(tmp_path / "None.h5", tmp_path / "2.h5")
    with seishpc.open_result(tmp_path / "2.h5") as result:
        low, high = result["events/dip_interval_deg"][:3].T
        assert ((low < result["events/dip_deg"][:3]) & (result["events/dip_deg"][:3] < high)).all()


def test_the_template_runs_and_an_event_without_depth_is_reported(tmp_path):
    job = tomllib.loads(registry.templates()["search-catalogue"].read_text())
    for name in ("picks", "stations"):
        (tmp_path / f"{name}.csv").write_text(
            (DEMO.parent / f"first-motions-{name}.csv").read_text()
        )
    (tmp_path / "model.csv").write_text("thickness_km,vp_km_s,vs_km_s,density_g_cm3\n0,6,3.5,2.7")
    rows = [
        "event,time,latitude,longitude,depth_km",
        "synthetic-thrust,2020-01-01T00:00,45,7,",
        "x,2020-01-02T00:00,45,7,5",
    ]
    (tmp_path / "events.csv").write_text("\n".join(rows))
    result = run(job, tmp_path)
    assert list(result["events/status"]) == ["no depth for the rays", "too few picks"]
    assert any("the catalogue lacks" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("line", "station"),
    [
        (f"{'2004 12111 415.5034S14.55118E37.0618.13':<149}{'far':>16}", "IR2"),
        (f"{'200401211104155034S1455118E3706 1813':<130}{'far':>16}", "LONGS"),
    ],
)
def test_the_southern_and_eastern_hemispheres_of_hash(line, station, tmp_path):
    (tmp_path / "phases").write_text(f"{line}\n{station:<5}CI  VHZ E D\n")
    (entry,) = read_phase_file(tmp_path / "phases")
    assert entry.name == "far"
    assert entry.origin.to_group() == {
        "time": "2004-01-21T11:04:15.500000+00:00",
        "latitude": pytest.approx(-34.2425),
        "longitude": pytest.approx(118.61767),
        "depth_km": 18.13,
    }
    assert (entry.picks[0].name, entry.picks[0].polarity, entry.picks[0].emergent) == (
        f"CI.{station}",
        -1,
        True,
    )


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([HASH_EVENT, hash_pick("A", "U", 200, 0)], "line 2: the angles"),
        ([HASH_EVENT, hash_pick("A", "U", 20, 0), HASH_EVENT], "'first' twice"),
        ([HASH_EVENT, "", hash_pick("A", "U", 20, 0)], "line 3: this is no event line"),
        ([HASH_EVENT, "", HASH_EVENT], "'first' twice"),
        (["event,station,polarity,latitude,longitude", "1,A,U,3,4"], "need the origin"),
    ],
)
def test_bad_catalogues_are_refused(lines, words, tmp_path):
    (tmp_path / "events").write_text("\n".join(lines))
    with pytest.raises(InputError, match=words):
        run({"catalogue": "events"}, tmp_path)
