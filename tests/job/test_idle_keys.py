"""A key that would do nothing is refused, and never ignored."""

import pytest

import seishpc
from seishpc.errors import InputError
from seishpc.job.tables.event import EventConfig
from seishpc.methods.body_spectra.job.config import BodySpectraConfig
from seishpc.methods.body_spectra.job.seismograph import SeismographConfig
from seishpc.methods.head_waves.job import depth
from seishpc.methods.polarity.job import data as polarity
from seishpc.methods.receiver.job import functions as receiver_functions
from seishpc.methods.regional.job import data as regional
from seishpc.methods.surface_waves.job import data as surface_spectra
from seishpc.methods.teleseismic.job import data as teleseismic
from seishpc.synthetics.job.fk_engine import EarthOrLibraryConfig
from seishpc.synthetics.job.receivers import ReceiversConfig

COLUMNS = {"station": 1}
ORIGIN = {"time": "2020-01-01T00:00:00Z", "latitude": 0, "longitude": 0}
RECORDINGS = {"type": "any", "files": "*.sac", "unit": "m"}
SIGNS = {"type": "polarity", "signs": {"HKT": 1}}
DEPTH = {"kind": "depth", "model": {"name": "ak135"}, "picks": {"file": "picks.csv"}}


@pytest.mark.parametrize(
    ("section", "keys", "idle", "value"),
    [
        (EventConfig, ORIGIN, "near", ORIGIN["time"]),
        (regional.Data, RECORDINGS, "station_columns", COLUMNS),
        (surface_spectra.Data, RECORDINGS, "curve_columns", COLUMNS),
        (teleseismic.Data, {**RECORDINGS, "screening": False}, "least_signal_to_noise", 3),
        (polarity.Data, SIGNS, "station_columns", COLUMNS),
        (polarity.Data, SIGNS, "columns", COLUMNS),
        (polarity.Data, SIGNS, "takeoff_from", "up"),
        (ReceiversConfig, {"distance_km": 10, "azimuth_deg": 0}, "columns", COLUMNS),
        (EarthOrLibraryConfig, {"library": "greens.h5"}, "tolerance", 0.01),
        (SeismographConfig, {"magnification": 750}, "columns", COLUMNS),
        (
            BodySpectraConfig,
            {"file": "a", "p_t_star_s": 1, "s_t_star_s": 4},
            "t_star_method",
            "shells",
        ),
        (depth.Job, DEPTH, "moho_range_km", 5),
        (receiver_functions.FunctionsConfig, {"files": "*.h5"}, "water_level", 0.1),
    ],
)
def test_a_key_without_what_it_serves_is_refused(section, keys, idle, value):
    section(**keys)
    with pytest.raises(ValueError, match=f"{idle} does nothing without"):
        section(**keys, **{idle: value})


def test_a_job_that_estimates_q_takes_none(tmp_path):
    job = {"kind": "attenuation", "data": {"file": "a.csv"}, "earth": {"q_layers": [[0, 300, 130]]}}
    with pytest.raises(InputError, match="estimates Q"):
        seishpc.run(job, tmp_path / "result.h5", quiet=True)


@pytest.mark.parametrize(("key", "is_idle"), [("q_fraction", True), ("velocity_fraction", False)])
def test_an_error_on_which_nothing_depends_is_pointed_out(tmp_path, key, is_idle):
    (tmp_path / "picks.csv").write_text("station,phase,delay_s\nA,sPn,2")
    job = DEPTH | {"monte_carlo": {"draws": 2, key: 0.05}}
    result = seishpc.run(job, tmp_path / "result.h5", input_dir=tmp_path, quiet=True)
    assert any(f"{key} changes nothing" in warning for warning in result.warnings) == is_idle
