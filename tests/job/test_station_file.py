from datetime import UTC, datetime

import numpy as np
import pytest

from seishpc.earth.geodesy import Coordinates
from seishpc.job.context import Context
from seishpc.job.recordings.config import RecordingsConfig
from seishpc.source.event import Event

import synthetic_network as network
from support import event_folder

EVENT = Event(network.ORIGIN.datetime.replace(tzinfo=UTC), network.EPICENTRE)


def load(folder, event, **keys):
    context = Context("job", folder)
    return RecordingsConfig(unit="m", **keys).load_recordings(context, event, "data"), context


def test_pyrocko_places_and_turns_sensors(tmp_path):
    traces = network.stream()[:9]
    for trace in traces:
        trace.stats.channel = trace.stats.channel.replace("R", "1").replace("T", "2")
    network.save(traces, tmp_path, "MSEED")
    (tmp_path / "stations").write_text(
        "XX.S0. 41 20 0 0\n BH1 30 0 1\n BH2 120 0 1\n BHZ 0 90 1\n"
        "XX.S1. 41 21 0 0\nXX.S1. 42 21 0 0\nXX.s2. 39 20 0 0\nXX.S7. 1 1 0 0\nXX.S7. 2 2 0 0\n"
    )
    (recording,), context = load(tmp_path, EVENT, files="waveforms/*", station_file="stations")
    # From an event due south, R points north and T east.
    rotation, half = recording.rotation(), np.sqrt(3) / 2
    expected = [[0, 0, -1], [half, -0.5, 0], [0.5, half, 0]]
    np.testing.assert_allclose([rotation[letter] for letter in "ZRT"], expected, atol=1e-9)
    moved, unknown = (row.reason for row in context.excluded)
    assert "111.1 km apart" in moved
    assert "'XX.s2.'" in unknown


def test_rotated_channels_without_a_band_join_their_vertical(tmp_path):
    traces = network.stream()[:3]
    for trace in traces[1:]:
        trace.stats.channel = trace.stats.channel.replace("BH", "??")
    network.save(traces, tmp_path)
    (recording,), _ = load(tmp_path, EVENT, files="waveforms/*")
    assert (recording.name, set(recording.rotation())) == ("XX.S0..BH", set("ZRT"))


def test_the_pyrocko_file_of_campi_flegrei_places_what_its_table_does():
    event = Event(datetime(2023, 4, 10, 3, 54, 45, tzinfo=UTC), Coordinates(40.8357, 14.1417))
    own, table = (
        load(event_folder("campi-flegrei-2023"), event, files="*.mseed", station_file=name)[0]
        for name in ("stations_flegrei_INGV.pf", "stations.csv")
    )
    assert len(own) == 23
    assert [r.distance_km for r in own] == pytest.approx([r.distance_km for r in table], abs=0.01)
