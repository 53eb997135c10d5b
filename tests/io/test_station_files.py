from datetime import UTC, datetime

import pytest
from obspy import UTCDateTime
from obspy.core.inventory import Inventory, Network, Station

from seishpc.earth.geodesy import Coordinates
from seishpc.errors import InputError
from seishpc.io.station_coordinates import StationCoordinates
from seishpc.io.station_files import read_sites

FDSN = """#Network|Station|Latitude|Longitude|SiteName|StartTime|EndTime
XX|NEAR|40.5|20.1|A hill|2001-01-01T00:00:00|2012-01-01T00:00:00
XX|NEAR|40.500004|20.1|A hill|2012-01-01T00:00:00|2599-12-31T23:59:59
XX|MOVED|41|20|A town|2001-01-01T00:00:00|2012-01-01T00:00:00
XX|MOVED|42|20|A town|2012-01-01T00:00:00|2599-12-31T23:59:59
"""
PYROCKO = """IV.CAAM.   40.82  14.14  170.0  0.00 Accademia, Pozzuoli
  HH1    35     0     1
  HH2   nan     0     1
  HHZ   NaN    90     1
IV.CAAM.10 40.821 14.14  170.0  50
.CAFL.     40.84  14.09   75.0  0.00
"""


def year(number):
    return datetime(number, 1, 1, tzinfo=UTC)


def places_in(tmp_path, text, warn=pytest.fail):
    (tmp_path / "stations").write_text(text)
    return StationCoordinates(read_sites(tmp_path / "stations"), warn)


@pytest.mark.parametrize("layout", ["text", "xml"])
def test_the_epoch_of_the_origin_places_a_station(tmp_path, layout):
    places = places_in(tmp_path, FDSN)
    if layout == "xml":
        rows = [line.split("|") for line in FDSN.splitlines()[1:]]
        stations = [
            Station(r[1], r[2], r[3], 0, start_date=UTCDateTime(r[5]), end_date=UTCDateTime(r[6]))
            for r in rows
        ]
        Inventory([Network("XX", stations)]).write(tmp_path / "stations", "STATIONXML")
        places = StationCoordinates(read_sites(tmp_path / "stations"), pytest.fail)
    assert places.find("NEAR") == Coordinates(40.5, 20.1)
    assert [places.find("MOVED_XX", year(n)).latitude for n in (2011, 2012)] == [41, 42]
    for time in (None, year(1990)):
        assert "111.1 km apart are given for XX.MOVED" in places.find("MOVED", time)
    assert places.find("YY.NEAR") is None


def test_only_the_station_in_doubt_suffers(tmp_path):
    rows = "XX,A,1,2\nYY,A,3,2\nXX,B,-999,-999\nXX,C,,\nXX,D,5,6\nXX,D,5.005,6\n"
    said = []
    places = places_in(tmp_path, f"network,station,lat,lon\n{rows}", said.append)
    assert places.find("YY.A..BH") == Coordinates(3, 2)
    assert "XX.A and YY.A" in places.find("A")
    assert "impossible in stations, line 4" in places.find("B")
    assert "blank" in places.find("C")
    assert not said
    assert places.find("D") == Coordinates(5, 6)
    assert "0.6 km apart" in said[0]


def test_pyrocko_gives_places_and_orientations(tmp_path):
    places = places_in(tmp_path, PYROCKO)
    assert places.find("IV.CAAM..HH") == Coordinates(40.82, 14.14)
    assert places.find("IV.CAAM.10.HH") == Coordinates(40.821, 14.14)
    assert places.find("IV.CAFL.00.HH") == Coordinates(40.84, 14.09)
    found = [places.pointings(f"IV.CAAM.{code}") for code in (".HH1", ".HH2", "--.HHZ", "10.HH1")]
    assert found == [[(35, 0)], [], [(0, 90)], []]
    with pytest.raises(InputError, match="line 2: this is no line of Pyrocko"):
        places_in(tmp_path, PYROCKO.replace("35     0", "35"))
