"""Photographic seismographs, whose traces are measured in length on the paper."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from seishpc.arrays import Complexes, Floats
from seishpc.errors import InputError
from seishpc.io.tables import Column, read_table
from seishpc.job.context import Context
from seishpc.job.schema import ColumnMapping, Config, Positive, Strings
from seishpc.methods.body_spectra.calibration import calibrated_response
from seishpc.signal.instrument import Instrument
from seishpc.signal.recording import Recording
from seishpc.signal.wwssn import damped_pair

_COLUMNS = (Column("time_s", ("t",)), Column("trace", ("amplitude", "deflection")))
_MIN_ROWS = 15


@dataclass(frozen=True, eq=False)
class PaperSeismograph:
    """The trace over the ground's displacement."""

    shape: Instrument
    gain: float

    @classmethod
    def peaking_at(cls, magnification: float, shape: Instrument, periods_s: ArrayLike) -> Self:
        around_hz = np.geomspace(0.5 / np.max(periods_s), 3 / np.min(periods_s), 2000)
        return cls(shape, magnification / float(np.abs(shape(around_hz)).max()))

    def __call__(self, frequencies_hz: Floats) -> Complexes:
        return self.gain * self.shape(frequencies_hz)

    def fitted_to(self, recording: Recording) -> Recording:
        """For traces that were read in a unit of length."""
        per_metre = abs(recording.channels[0].instrument(np.ones(1))[0])
        instrument = replace(self, gain=self.gain * per_metre)
        channels = (replace(channel, instrument=instrument) for channel in recording.channels)
        return replace(recording, channels=tuple(channels))


class SeismographConfig(Config):
    """A seismometer and a galvanometer."""

    stations: Strings = ("*",)
    """Which stations had it; * and ? are wild. The first table that names one holds."""
    periods_s: tuple[Positive, Positive] = (30.0, 100.0)
    """The periods of seismometer and galvanometer, both critically damped:
    Teng (1966), equation 4.10."""
    calibration: str | None = None
    """In place of the periods, a table of time_s and trace: the answer to a step in force."""
    columns: ColumnMapping | None = None
    """That table's own headers or column numbers, where they differ."""
    magnification: Positive
    """The trace over the ground's displacement, at the peak of the response."""

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        if self.calibration is not None and "periods_s" in self.model_fields_set:
            raise ValueError("periods_s and calibration are both given. Keep one.")
        self._require_for("columns", self.calibration, "calibration")
        return self

    def load(self, context: Context, key: str) -> PaperSeismograph:
        if self.calibration is None:
            shape = damped_pair(self.periods_s)
            return PaperSeismograph.peaking_at(self.magnification, shape, self.periods_s)
        path = context.path(self.calibration, f"{key}.calibration")
        pulse = read_calibration_pulse(path, self.columns)
        try:
            measured = calibrated_response(*pulse)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return PaperSeismograph.peaking_at(self.magnification, measured, measured.periods_s)


def read_calibration_pulse(
    path: Path, mapping: Mapping[str, str | int] | None = None
) -> tuple[Floats, Floats]:
    """Times, and the trace in whatever unit it has."""
    table = read_table(path, _COLUMNS, mapping)
    table.require(
        np.diff(table["time_s"], prepend=-np.inf) > 0,
        "the time is not later than the one before it. Sort the rows, and remove repeats.",
    )
    if len(table) < _MIN_ROWS or not np.ptp(table["trace"]):
        raise InputError(
            f"{path}: these rows show no pulse. Give {_MIN_ROWS} or more points along it."
        )
    return table["time_s"], table["trace"]
