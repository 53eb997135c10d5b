"""Tables that hold the calibration pulse of a seismograph."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from seishpc.arrays import Floats
from seishpc.errors import InputError
from seishpc.io.tables import Column, read_table

_COLUMNS = (Column("time_s", ("t",)), Column("trace", ("amplitude", "deflection")))
_FEWEST_ROWS = 15


def read_calibration_pulse(
    path: Path, mapping: Mapping[str, str | int] | None = None
) -> tuple[Floats, Floats]:
    """Times, and the trace in whatever unit it has."""
    table = read_table(path, _COLUMNS, mapping)
    table.require(
        np.diff(table["time_s"], prepend=-np.inf) > 0,
        "the time is not later than the one before it. Sort the rows, and remove repeats.",
    )
    if len(table) < _FEWEST_ROWS or not np.ptp(table["trace"]):
        raise InputError(
            f"{path}: these rows show no pulse. Give {_FEWEST_ROWS} or more points along it."
        )
    return table["time_s"], table["trace"]
