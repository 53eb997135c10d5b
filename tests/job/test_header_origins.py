import gzip
from datetime import UTC

import numpy as np
import obspy
import pytest
from obspy.io.sac import SACTrace

import seishpc
from seishpc.errors import InputError
from seishpc.job.context import Context
from seishpc.job.recordings.config import RecordingsConfig
from seishpc.job.tables.event import EventConfig, load_event
from seishpc.source.event import Event

import synthetic_network as network

ORIGIN = Event(network.ORIGIN.datetime.replace(tzinfo=UTC), network.EPICENTRE, 9.3)


def write(path, lead_s=60.0, ascii=False, **keys):
    trace = SACTrace(data=np.zeros(10, "f4"), knetwk="XX", kstnm=path.stem, kcmpnm="BHZ")
    trace.reftime = network.ORIGIN - lead_s
    for name, value in ({"o": lead_s, "evla": 40, "evlo": 20, "evdp": 9.3} | keys).items():
        setattr(trace, name, value)
    trace.write(str(path), ascii=ascii)


def from_headers(folder, **keys):
    context = Context("job", folder)
    section = RecordingsConfig(files="*.sac", unit="m", **keys)
    return load_event(None, context, {"data": section}), context.warnings


@pytest.mark.parametrize("keys", [{}, {"ascii": True}, {"evdp": 9300}, {"lead_s": 40000.25}])
def test_a_sac_file_gives_the_event(tmp_path, keys):
    write(tmp_path / "A.sac", **keys)
    (tmp_path / "A.gz").write_bytes(gzip.compress((tmp_path / "A.sac").read_bytes()))
    for name in ("A.sac", "A.gz"):
        context = Context("job", tmp_path)
        assert EventConfig(file=name).load(context) == ORIGIN
        assert any("metres" in text for text in context.warnings) == ("evdp" in keys)


def test_keys_supply_what_a_sac_file_lacks(tmp_path):
    write(tmp_path / "A.sac", o=None)
    context = Context("job", tmp_path)
    with pytest.raises(InputError, match=r"does not set O\. Add time"):
        EventConfig(file="A.sac").load(context)
    assert EventConfig(file="A.sac", time=ORIGIN.time).load(context) == ORIGIN


@pytest.mark.parametrize(
    ("keys", "what"),
    [({"o": 61}, "origin time"), ({"evla": 40.1}, "epicentre"), ({"evdp": 5}, "depth")],
)
def test_headers_of_the_chosen_stations_must_agree(tmp_path, keys, what):
    write(tmp_path / "A.sac")
    write(tmp_path / "B.sac", lead_s=12.5, evdp=None, evla=0, evlo=0)
    write(tmp_path / "C.sac", **keys)
    with pytest.raises(InputError, match=rf"disagree on the {what}: .*[AB]\.sac and .*C\.sac"):
        from_headers(tmp_path)
    event, (warning,) = from_headers(tmp_path, exclude="C")
    assert event == ORIGIN
    assert "2020-03-04T05:06:07Z, 40.0, 20.0, 9.3 km" in warning


def test_a_search_needs_no_event_table(tmp_path):
    traces = network.stream()
    for trace in traces:
        trace.stats.sac.update({"b": network.START_S, "o": 0, "evla": 40, "evlo": 20, "evdp": 9})
    network.save(traces, tmp_path)
    job = network.search_job(window=[{"phase": "surface"}]) | {"grid": {"step_deg": 15}}
    del job["event"]
    result = seishpc.run(job, tmp_path / "out.h5", input_dir=tmp_path, quiet=True)
    assert network.kagan_to(result, network.PLANE_DEG) < 5
    assert result.group("event")["time"] == ORIGIN.time.isoformat()
    assert any("origin of the SAC headers" in text for text in result.warnings)


def test_a_receiver_job_takes_its_events_from_the_headers(tmp_path):
    from obspy.taup import TauPyModel

    times_s = np.arange(500, 900, 0.1)
    for day, latitude in enumerate((60, 70, 80)):
        (p,) = TauPyModel("ak135").get_travel_times(100, latitude, ["P"])
        z, converted = (np.exp(-(((times_s - p.time - lag_s) / 0.3) ** 2)) for lag_s in (0, 4))
        for letter, values in zip("ZRT", (z, 0.2 * z + 0.3 * converted, 0.01 * z), strict=True):
            sac = {
                "b": 500,
                "o": 0,
                "evla": latitude,
                "evlo": 10,
                "evdp": 100,
                "stla": 0,
                "stlo": 10,
            }
            sac["evlo"] += day == 2 and letter == "T"
            header = {"station": "A", "channel": f"BH{letter}", "delta": 0.1, "sac": sac}
            header["starttime"] = network.ORIGIN + 86400 * day + 500
            obspy.Trace(values, header).write(str(tmp_path / f"{day}{letter}.sac"), "SAC")
    job = {"kind": "receiver", "data": [{"name": "a", "files": "*.sac", "unit": "m"}]}
    result = seishpc.run(job, tmp_path / "out.h5", input_dir=tmp_path, quiet=True)
    found = result.group("sets/a")
    assert found["distance_deg"] == pytest.approx([60, 70], abs=0.3)
    assert found["time_s"][found["radial"].argmax(axis=1)] == pytest.approx([4, 4], abs=0.2)
    (row,) = result.excluded
    assert "disagree on the epicentre" in row.reason
