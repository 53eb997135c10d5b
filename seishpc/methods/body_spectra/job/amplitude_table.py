"""Tables of the spectral amplitudes of body waves."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.errors import InputError
from seishpc.io.tables import Column, Table, read_table
from seishpc.job.faulty_rows import Exclude, usable_rows
from seishpc.methods.body_spectra.phases import PHASES, Windows

_MAX_FREQUENCIES = 500
_COLUMNS = (
    Column("station", ("sta", "code", "name"), text=True),
    Column("phase", text=True),
    Column("azimuth_deg", ("azimuth", "az"), blanks=True),
    Column("distance_deg", required=False, blanks=True, needs_unit=True),
    Column("takeoff_deg", ("takeoff",), required=False, blanks=True),
    Column("frequency_hz", ("frequency", "freq"), required=False, blanks=True),
    Column("period_s", ("period",), required=False, blanks=True),
    Column("amplitude_m_hz", required=False, blanks=True),
    Column("equalized_m_hz", required=False, blanks=True),
    Column("peak_m", required=False, blanks=True, needs_unit=True),
    Column("sigma_m_hz", required=False, blanks=True),
    Column("component", required=False, text=True, blanks=True),
    Column("polarity", ("sign",), required=False, blanks=True),
)
_PER_WINDOW = ("distance_deg", "azimuth_deg", "takeoff_deg", "polarity")


def read_body_amplitudes(
    path: Path, mapping: Mapping[str, str | int] | None, exclude: Exclude
) -> tuple[Windows, Floats, Floats, Floats, Floats]:
    """Windows, frequencies, amplitudes and their noise shaped (window, frequency), and signs."""
    table = read_table(path, _COLUMNS, mapping)
    size = table.one_of("amplitude_m_hz", "equalized_m_hz", "peak_m")
    clock = table.one_of("frequency_hz", "period_s")
    table = usable_rows(table, _checks_of_values(table, size, clock), exclude)
    hz = table[clock] if clock == "frequency_hz" else 1 / table[clock]
    table.require(hz <= 2, "the frequency is above 2 Hz. Check whether it is a period.")
    table.require(abs(table["azimuth_deg"]) <= 360, "the azimuth is beyond 360. Give degrees.")
    table.require(~(table.get("distance_deg") > 180), "the distance is not 0 to 180. Give degrees.")
    table = usable_rows(table, _checks_of_agreement(table, clock), exclude)
    hz = table[clock] if clock == "frequency_hz" else 1 / table[clock]
    component, window = _components(table), _window_numbers(table)
    first = np.unique(window, return_index=True)[1]
    frequencies_hz, column = np.unique(hz, return_inverse=True)
    if len(frequencies_hz) > _MAX_FREQUENCIES:
        raise InputError(
            f"{path}: {len(frequencies_hz)} different frequencies. Smooth the spectra onto at most "
            f"{_MAX_FREQUENCIES}."
        )
    amplitude, noise = np.full((2, len(first), len(frequencies_hz)), np.nan)
    # Only half the power of complex noise goes into the amplitude.
    noise[window, column] = np.sqrt(2) * table.get("sigma_m_hz")
    # One cycle of a sine has, at its own period, the spectral amplitude peak times half the period.
    amplitude[window, column] = table[size] / (2 * hz) if size == "peak_m" else table[size]
    *paths, sign = map(table.get, _PER_WINDOW)
    windows = Windows(table["station"], table["phase"], component, *paths)
    return windows[first], frequencies_hz, amplitude, np.nan_to_num(noise), sign[first]


def _checks_of_values(table: Table, size: str, clock: str) -> dict[str, Any]:
    distance_deg, azimuth_deg, takeoff_deg, sign = map(table.get, _PER_WINDOW)
    equalized, known = size == "equalized_m_hz", np.isin(table["phase"], list(PHASES))
    seen = [
        equalized or (phase in PHASES and letter in tuple(PHASES[phase].components))
        for letter, phase in zip(_components(table), table["phase"], strict=True)
    ]
    return {
        f"the phase is unknown. Use one of: {', '.join(PHASES)}.": known,
        "the amplitude is not positive. Put signs under polarity.": table[size] > 0,
        "sigma_m_hz is empty or negative. Correct it.": table.get("sigma_m_hz", 0) >= 0,
        f"{clock} is not positive. Correct it.": table[clock] > 0,
        "the polarity must be 1, -1 or empty.": np.isnan(sign) | (abs(sign) == 1),
        "the azimuth is empty. Fill it in.": np.isfinite(azimuth_deg),
        "the take-off angle is not 0 to 180. Correct it.": ~(abs(takeoff_deg - 90) > 90),
        "the distance is empty or negative. Equalized amplitudes may have takeoff_deg instead.": (
            (distance_deg >= 0) | (np.isnan(distance_deg) & np.isfinite(takeoff_deg) & equalized)
        ),
        "the phase is not seen on this component. Give Z or R for P and SV, and T for SH.": seen,
    }


def _checks_of_agreement(table: Table, clock: str) -> dict[str, Any]:
    """Of rows that contradict each other, none is believed."""
    window = _window_numbers(table)
    shared = np.nan_to_num([table.get(name) for name in _PER_WINDOW], nan=-999)
    differs = (shared != shared[:, np.unique(window, return_index=True)[1][window]]).any(axis=0)
    cells = np.column_stack([window, table[clock]])
    _, cell, counts = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
    return {
        "another row gives this station and phase another path or polarity. Make them agree.": (
            ~np.isin(window, window[differs])
        ),
        "this station, phase and frequency are listed twice. Keep one row.": counts[cell.ravel()]
        == 1,
    }


def _components(table: Table) -> Any:
    if "equalized_m_hz" in table:
        return np.full(len(table), "")
    defaults = [PHASES.get(phase, PHASES["P"]).components[0] for phase in table["phase"]]
    return np.char.upper(table.get("component", defaults))


def _window_numbers(table: Table) -> Integers:
    """Windows are numbered in the order of their first rows."""
    numbers: dict[tuple[str, ...], int] = {}
    keys = zip(table["station"], table["phase"], _components(table), strict=True)
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])
