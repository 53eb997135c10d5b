import gzip
from datetime import UTC, datetime, timedelta

import pytest
from obspy import UTCDateTime
from obspy.core import event as quakeml

from seishpc.earth.geodesy import Coordinates
from seishpc.errors import InputError
from seishpc.io.centroids import read_centroids
from seishpc.io.event import read_event

TIME = datetime(2020, 3, 4, 5, 6, 7, tzinfo=UTC)
CMT = """ PDE {}  40.0000   20.0000  12.0 4.5 4.5 SYNTHETIC
event name: A
time shift: 0.5
half duration: 0.5
latitude: 40.1
longitude: 20.1
depth: 12
Mrr: 4e22
Mtt: -5e22
Mpp: 1e22
Mrt: 0
Mrp: 0
Mtp: 0
"""
NDK = """PDEW 2020/03/04 05:06:07.0  40.00   20.00  -1.1 4.5 4.5 SYNTHETIC REGION
C202003040506A   B:  0    0   0 S: 20   25  50 M:  0    0   0 CMT: 1 TRIHD:  0.5
CENTROID:      0.5 0.2  40.00 0.02   20.00 0.02  12.0  0.0 FIX  S-20200601000000
22  4.336 0.100 -5.391 0.100  1.055 0.100 -0.916 0.100 -3.420 0.100 -4.046 0.100
V10   7.080 52 354   0.000 38 183  -7.080  5  90   7.080  30 60   45 273 52  141
"""


def origin(lag_s=0.0, **keys):
    keys = {"latitude": 40, "longitude": 20, "depth": 12e3} | keys
    return quakeml.Origin(time=UTCDateTime(TIME) + lag_s, **keys)


def event(*origins, **keys):
    return quakeml.Event(origins=list(origins), **keys)


@pytest.fixture
def save(tmp_path):
    def save(*content):
        path = tmp_path / "events"
        if isinstance(content[0], str):
            path.write_text("".join(content))
        else:
            quakeml.Catalog(list(content)).write(path, "QUAKEML")
        return path

    return save


@pytest.mark.parametrize(
    ("first", "second", "preferred"),
    [
        ({"evaluation_status": "rejected"}, {}, False),
        ({"evaluation_status": "rejected"}, {}, True),
        ({"latitude": None}, {}, True),
        ({"evaluation_status": "preliminary"}, {"evaluation_status": "final"}, False),
        ({"evaluation_mode": "automatic"}, {"evaluation_mode": "manual"}, False),
    ],
)
def test_the_better_origin_is_taken_and_named(save, first, second, preferred):
    late, said = origin(9, **first), []
    own = event(late, origin(**second), preferred_origin_id=late.resource_id if preferred else None)
    assert read_event(save(own), warn=said.append).time == TIME
    assert "2020-03-04T05:06:07Z is used" in said[0]


def test_a_preferred_origin_needs_no_word(save):
    good, said = origin(), []
    own = event(origin(9, evaluation_status="final"), good, preferred_origin_id=good.resource_id)
    assert (read_event(save(own), warn=said.append).time, said) == (TIME, [])


@pytest.mark.parametrize(
    ("sizes", "expected"), [((4.1, 4.6), 4.6), ((4.1, -9), 4.1), ((0, 99), None)]
)
def test_the_preferred_magnitude_is_read_unless_it_only_marks_none(save, sizes, expected):
    first, second = (quakeml.Magnitude(mag=size) for size in sizes)
    own = event(origin(), magnitudes=[first, second], preferred_magnitude_id=second.resource_id)
    assert read_event(save(own)).magnitude == expected


def test_an_event_with_only_rejected_origins_is_refused(save):
    with pytest.raises(InputError, match="marked rejected"):
        read_event(save(event(origin(evaluation_status="rejected"))))


def test_the_clearly_nearest_event_is_taken_whatever_the_faults_of_others(save):
    withdrawn = event(origin(), event_type="not existing")
    path, said = save(event(), event(origin(-40)), withdrawn, event(origin())), []
    assert read_event(path, TIME + timedelta(seconds=2), said.append).time == TIME
    assert "that of 2020-03-04T05:06:07Z" in said[0]
    with pytest.raises(InputError, match="2 of its 4 events match"):
        read_event(path, TIME - timedelta(seconds=15))


def test_a_neighbour_does_not_stand_in_for_a_faulty_event(save):
    with pytest.raises(InputError, match="no readable origin time or place"):
        read_event(save(event(origin(-40)), event(origin(latitude=None))), TIME)


def test_an_unlisted_type_and_compression_do_no_harm(save):
    path = save(event(origin(), event_type="earthquake"))
    path.write_bytes(gzip.compress(path.read_bytes().replace(b">earthq", b">induced earthq")))
    assert read_event(path).time == TIME


@pytest.mark.parametrize(("text", "cause"), [("\n", "it is empty"), ("<a>\n<b></a>", "line 2")])
def test_a_broken_file_is_refused_with_its_cause(save, text, cause):
    with pytest.raises(InputError, match=cause):
        read_event(save(text))


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("2020  3  4  5  6 60.00", "2020-03-04T05:07:00Z"),
        ("2019 12 31 23 59 60.25", "2020-01-01T00:00:00.25Z"),
        ("2020 12 14 15 16 17.250000", "2020-12-14T15:16:17.25Z"),
    ],
)
def test_times_of_a_cmtsolution(save, text, time):
    (found,) = read_centroids(save(CMT.format(text)))
    assert found.hypocentre.time == datetime.fromisoformat(time)
    assert found.hypocentre.epicentre == Coordinates(40, 20)
    assert found.centroid.time - found.hypocentre.time == timedelta(seconds=0.5)


@pytest.mark.parametrize("text", ["2020 13  4  5  6  7.00", "2020  3  4  5  6 75.00"])
def test_an_impossible_time_is_refused_only_in_the_event_that_is_used(save, text):
    for read in (read_event, read_centroids):
        with pytest.raises(InputError, match="no readable origin time"):
            read(save(CMT.format(text)))
    assert read_event(save(CMT.format(text), CMT.format("2020 3 4 5 6 7")), TIME).time == TIME


def test_ndk_above_sea_level_and_beside_a_damaged_event(save):
    said = []
    (found,) = read_centroids(save(NDK, "\n", NDK.replace("4.336", "x.336")), warn=said.append)
    assert (found.hypocentre.depth_km, found.centroid.depth_km) == (-1.1, 12)
    assert "event 2" in said[0]


def test_a_source_is_taken_from_a_catalogue_whose_other_events_have_no_mechanism(save):
    mechanisms = [
        quakeml.FocalMechanism(
            nodal_planes={"nodal_plane_1": {"strike": 0, "dip": 45, "rake": rake_deg}},
            evaluation_status=status,
        )
        for rake_deg, status in ((-90, "rejected"), (90, "reviewed"))
    ]
    size = quakeml.Magnitude(mag=4, magnitude_type="Mw")
    own = event(origin(), focal_mechanisms=mechanisms, magnitudes=[size])
    (found,) = read_centroids(save(event(origin(1e5)), event(), own), TIME)
    assert found.tensor_nm[2] > 0  # a thrust
