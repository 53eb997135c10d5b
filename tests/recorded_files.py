"""Small waveform and response files, written as other programs write them."""

import io
from datetime import UTC

import numpy as np
import obspy
from hypothesis import strategies as st
from obspy.core import inventory

from seishpc.earth.geodesy import Coordinates
from seishpc.job.context import Context
from seishpc.job.recordings.config import RecordingsConfig
from seishpc.source.event import Event

ORIGIN = obspy.UTCDateTime("2020-03-04T05:06:07")
TIME = ORIGIN.datetime.replace(tzinfo=UTC)
EVENT = Event(TIME, Coordinates(40.0, 20.0), 10.0)
PLACES = {"A": (40.5, 20.2), "B": (39.6, 20.9)}
ANGLES = {"Z": (0.0, -90.0), "N": (0.0, 0.0), "E": (90.0, 0.0)}
SEISMOMETER = [0j, 0j], [-0.037 + 0.037j, -0.037 - 0.037j]
ACCELEROMETER = [], [-400 + 570j, -400 - 570j]
GAIN, PROBE_HZ = 6e8, np.array([0.01, 0.05, 0.3])

_LENGTHS = {
    1.0: ["m", "meter", "metres"],
    1e-2: ["cm", "centimeters"],
    1e-3: ["mm", "millimetre"],
    1e-6: ["um", "microns", "micrometers"],
    1e-9: ["nm", "nanometers"],
}
_TIMES = (
    [""],
    ["/{}", " / {}", " per {}", " {}-1", "*{}**-1", ".{}^-1"],
    ["/{}**2", "/{}^2", "/{}2", "/{0}/{0}", "/({}**2)", " per {} squared", " {}-2"],
)


@st.composite
def spelt_units(draw):
    """A spelling, the metres in its length, and its power of time."""
    metres, derivative = draw(st.sampled_from(list(_LENGTHS))), draw(st.integers(0, 2))
    second = draw(st.sampled_from(["s", "sec", "second"]))
    text = draw(st.sampled_from(_LENGTHS[metres]))
    text += draw(st.sampled_from(_TIMES[derivative])).format(second)
    return draw(st.sampled_from([str.lower, str.upper, str.title]))(text), metres, derivative


def shape(roots, hz):
    s = 2j * np.pi * np.asarray(hz)
    return np.prod([s - z for z in roots[0]], 0) / np.prod([s - p for p in roots[1]], 0)


def a0_of(roots):
    return float(1 / abs(shape(roots, 1.0)))


def counts_per_m(roots, derivative, metres=1.0):
    """In closed form at `PROBE_HZ`, for GAIN counts per unit at 1 Hz."""
    motion = (2j * np.pi * PROBE_HZ) ** derivative / metres
    return GAIN * a0_of(roots) * shape(roots, PROBE_HZ) * motion


def response(unit="M/S", roots=SEISMOMETER, gain=GAIN, sensitivity=None, sensitivity_unit=None):
    sensor = inventory.PolesZerosResponseStage(
        1, gain / 4e5, 1.0, unit, "V", "LAPLACE (RADIANS/SECOND)", 1.0, *roots, a0_of(roots)
    )
    digitiser = inventory.ResponseStage(2, 4e5, 1.0, "V", "COUNTS")
    stated = inventory.InstrumentSensitivity(
        sensitivity or gain, 1.0, sensitivity_unit or unit, "COUNTS"
    )
    return inventory.Response(instrument_sensitivity=stated, response_stages=[sensor, digitiser])


def stations():
    """XX.A and XX.B, each with BHZ, BHN and BHE."""
    found = []
    for code, place in PLACES.items():
        channels = [
            inventory.Channel(f"BH{letter}", "", *place, 0, 0, *angles, response=response())
            for letter, angles in ANGLES.items()
        ]
        found.append(inventory.Station(code, *place, 0, channels))
    return inventory.Inventory([inventory.Network("XX", found)])


def xml_text(metadata):
    file = io.BytesIO()
    metadata.write(file, "STATIONXML")
    return file.getvalue().decode()


def traces(samples=3000, start_s=-300.0, dt_s=0.5):
    """Noise in counts at those stations."""
    rng, stream = np.random.default_rng(1), obspy.Stream()
    for code in PLACES:
        for letter in ANGLES:
            header = {"network": "XX", "station": code, "channel": f"BH{letter}", "delta": dt_s}
            values = rng.normal(0, 1e4, samples).astype(np.int32)
            stream += obspy.Trace(values, header | {"starttime": ORIGIN + start_s})
    return stream


def miniseed(stream, **options):
    file = io.BytesIO()
    stream.write(file, "MSEED", reclen=512, **options)
    return file.getvalue()


def pole_zero_text(roots, constant, **comments):
    comments = {"NETWORK": "XX", "STATION": "A", "CHANNEL": "BHZ"} | comments
    lines = [f"* {key.replace('_', ' ')} : {value}" for key, value in comments.items()]
    for word, own in zip(("ZEROS", "POLES"), roots, strict=True):
        lines += [f"{word} {len(own)}", *(f"{root.real} {root.imag}" for root in own)]
    return "\n".join([*lines, f"CONSTANT {constant}\n"])


def resp_text(station, channel, unit="M/S", sensitivity=GAIN):
    return f"""B050F03     Station:     {station}
B050F16     Network:     XX
B052F03     Location:    ??
B052F04     Channel:     {channel}
B052F22     Start date:  2010,001,00:00:00
B052F23     End date:    No Ending Time
B053F03     Transfer function type:                A [Laplace Transform (Rad/sec)]
B053F04     Stage sequence number:                 1
B053F05     Response in units lookup:              {unit} - Ground motion
B053F06     Response out units lookup:             COUNTS - Digital Counts
B053F07     A0 normalization factor:               1
B053F08     Normalization frequency:               1
B053F09     Number of zeroes:                      2
B053F14     Number of poles:                       2
B053F10-13    0  0.0  0.0  0.0  0.0
B053F10-13    1  0.0  0.0  0.0  0.0
B053F15-18    0 -0.037  0.037  0.0  0.0
B053F15-18    1 -0.037 -0.037  0.0  0.0
B058F03     Stage sequence number:                 1
B058F04     Gain:                                  {GAIN}
B058F05     Frequency of gain:                     1 HZ
B058F06     Number of calibrations:                0
B058F03     Stage sequence number:                 0
B058F04     Sensitivity:                           {sensitivity}
B058F05     Frequency of sensitivity:              1 HZ
B058F06     Number of calibrations:                0
"""


class Loaded:
    """What a job gets from the files in a folder."""

    def __init__(self, folder, event=EVENT, **keys):
        context = Context("job", folder)
        self.recordings = RecordingsConfig(**keys).load_recordings(context, event, "data")
        self.channels = {c.code: c for r in self.recordings for c in r.channels}
        self.angles = {code: (c.azimuth_deg, c.dip_deg) for code, c in self.channels.items()}
        self.left_out = {row.item: row.reason for row in context.excluded}
        self.warnings = "\n".join(context.warnings)
