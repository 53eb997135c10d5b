"""What `seishpc init` writes passes `seishpc check` once its files are there."""

import shutil

import obspy
import pytest

from seishpc import registry
from seishpc.job.runner import Request, check_request

from support import JOBS, event_folder

TEMPLATES = list(registry.templates().values())
TELESEISMIC = (
    "attenuation",
    "bodywave",
    "receiver-underside",
    "search-teleseismic",
    "spectra-body",
)
ONE_STATION = ("receiver", "receiver-sweep")


def link_recordings(folder, name, event_file, stations):
    source = event_folder(name)
    for kind in ("waveforms", "stations"):
        (folder / kind).mkdir()
        for path in (source / kind).iterdir():
            if path.name.split(".")[1] in stations:
                (folder / kind / path.name).symlink_to(path)
    event = obspy.read_events(source / event_file)[-1]
    for copy in ("event.xml", "events.xml"):
        event.write(folder / copy, "QUAKEML")


def test_every_kind_has_a_template():
    assert set(registry.job_kinds()) <= {path.stem for path in TEMPLATES}


@pytest.mark.parametrize("template", TEMPLATES, ids=lambda path: path.stem)
def test_template_passes_check(template, tmp_path):
    shutil.copy(JOBS / "greens" / "crust.csv", tmp_path / "model.csv")
    (tmp_path / "picks.csv").write_text("station,phase,delay_s\nA,pPn,2.2\nA,sPn,3.7\nB,sPn,3.8\n")
    (tmp_path / "offsets.csv").write_text(
        "station,longitude,latitude,east_m,north_m,sigma_east_m,sigma_north_m\n"
        "A,-116.5,34.6,-0.1,0.4,0.01,0.01\nB,-116.1,34.6,0.1,-0.4,0.01,0.01\n"
    )
    shutil.copy(JOBS / "synthetic" / "dike-and-chamber.csv", tmp_path / "network.csv")
    if template.stem == "search-catalogue":
        for name in ("events", "picks", "stations"):
            shutil.copy(JOBS / "demo" / f"first-motions-{name}.csv", tmp_path / f"{name}.csv")
    elif template.stem in (*TELESEISMIC, *ONE_STATION, "rupture"):
        stations = ["SUR"] if template.stem in ONE_STATION else ["SUR", "HDC", "RPN", "SNAA"]
        link_recordings(tmp_path, "north-chile-2010", "catalog.xml", stations)
    elif 'files = "waveforms' in template.read_text():
        link_recordings(tmp_path, "byron-2019", "quakes.xml", ["CMB", "SAO", "MNRC", "SCZ"])
    (estimate, _), _ = check_request(Request(template, tmp_path, quiet=True))
    assert estimate.memory_bytes > 0
