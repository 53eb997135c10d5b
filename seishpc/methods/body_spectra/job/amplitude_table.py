"""Tables of the spectral amplitudes of body waves."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from seishpc.arrays import Floats
from seishpc.errors import InputError
from seishpc.io.tables import Column, read_table
from seishpc.methods.body_spectra.phases import PHASES, Windows

_MOST_FREQUENCIES = 500
_COLUMNS = (
    Column("station", ("sta", "code", "name"), text=True),
    Column("phase", text=True),
    Column("azimuth_deg", ("azimuth", "az")),
    Column("distance_deg", required=False, blanks=True, needs_unit=True),
    Column("takeoff_deg", ("takeoff",), required=False, blanks=True),
    Column("frequency_hz", ("frequency", "freq"), required=False),
    Column("period_s", ("period",), required=False),
    Column("amplitude_m_hz", required=False),
    Column("equalized_m_hz", required=False),
    Column("peak_m", required=False, needs_unit=True),
    Column("sigma_m_hz", required=False),
    Column("component", required=False, text=True),
    Column("polarity", ("sign",), required=False, blanks=True),
)


def read_body_amplitudes(
    path: Path, mapping: Mapping[str, str | int] | None = None
) -> tuple[Windows, Floats, Floats, Floats, Floats]:
    """Windows, frequencies, amplitudes and their noise shaped (window, frequency), and signs."""
    table = read_table(path, _COLUMNS, mapping)
    size = table.one_of("amplitude_m_hz", "equalized_m_hz", "peak_m")
    clock = table.one_of("frequency_hz", "period_s")
    distance_deg, takeoff_deg, sigma, sign = (
        table.get(name) for name in ("distance_deg", "takeoff_deg", "sigma_m_hz", "polarity")
    )
    table.require(
        np.isin(table["phase"], list(PHASES)),
        f"the phase is unknown. Use one of: {', '.join(PHASES)}.",
    )
    table.require(table[size] > 0, "the amplitude is not positive. Put signs under polarity.")
    table.require(~(sigma < 0), "sigma_m_hz is negative. Give a standard deviation.")
    table.require(table[clock] > 0, f"{clock} is not positive. Correct it.")
    hz = table[clock] if clock == "frequency_hz" else 1 / table[clock]
    table.require(hz <= 2, "the frequency is above 2 Hz. Check whether it is a period.")
    table.require(np.isnan(sign) | (abs(sign) == 1), "the polarity must be 1, -1 or empty.")
    table.require(abs(table["azimuth_deg"]) <= 360, "the azimuth is beyond 360. Give degrees.")
    table.require(~(abs(distance_deg - 90) > 90), "the distance is not 0 to 180. Give degrees.")
    table.require(~(abs(takeoff_deg - 90) > 90), "the take-off angle is not 0 to 180. Correct it.")
    table.require(
        np.isfinite(distance_deg) | (np.isfinite(takeoff_deg) & (size == "equalized_m_hz")),
        "distance_deg is missing. Give it; only equalized amplitudes may have takeoff_deg instead.",
    )
    component = np.array([PHASES[phase].components[0] for phase in table["phase"]])
    if size == "equalized_m_hz":
        component[:] = ""
    elif "component" in table:
        component = np.char.upper(table["component"])
        pairs = zip(component, table["phase"], strict=True)
        table.require(
            [letter in tuple(PHASES[phase].components) for letter, phase in pairs],
            "the phase is not seen on this component. Give Z or R for P and SV, and T for SH.",
        )
    numbers: dict[tuple[str, ...], int] = {}
    keys = zip(table["station"], table["phase"], component, strict=True)
    window = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    first = np.unique(window, return_index=True)[1]
    shared = np.nan_to_num([distance_deg, table["azimuth_deg"], takeoff_deg, sign], nan=-999)
    table.require(
        (shared == shared[:, first[window]]).all(axis=0),
        "an earlier row gives this station and phase another path or polarity. Make them agree.",
    )
    frequencies_hz, column = np.unique(hz, return_inverse=True)
    if len(frequencies_hz) > _MOST_FREQUENCIES:
        raise InputError(
            f"{path}: {len(frequencies_hz)} different frequencies. Smooth the spectra onto at most "
            f"{_MOST_FREQUENCIES}."
        )
    cells = np.unique(window * len(frequencies_hz) + column, return_index=True)[1]
    table.require(
        np.isin(np.arange(len(table)), cells),
        "this station, phase and frequency are listed before. Keep one row.",
    )
    amplitude, noise = np.full((2, len(first), len(frequencies_hz)), np.nan)
    # Only half the power of complex noise goes into the amplitude.
    noise[window, column] = np.sqrt(2) * sigma
    # One cycle of a sine has, at its own period, the spectral amplitude peak times half the period.
    amplitude[window, column] = table[size] / (2 * hz) if size == "peak_m" else table[size]
    names = table["station"], table["phase"], component
    windows = Windows(*names, distance_deg, table["azimuth_deg"], takeoff_deg)
    return windows[first], frequencies_hz, amplitude, np.nan_to_num(noise), sign[first]
