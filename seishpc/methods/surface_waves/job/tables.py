"""Tables of surface-wave amplitudes, of the paths to the stations, and of magnitudes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.geodesy import EARTH_RADIUS_KM, KM_PER_DEGREE
from seishpc.errors import InputError
from seishpc.greens.modes.solver import WAVES, Wave
from seishpc.io.stations import STATION
from seishpc.io.tables import Column, Table, read_table
from seishpc.methods.surface_waves.paths import REGIONS, Region

Columns = Mapping[str, str | int] | None
_MAX_PERIODS = 1000
_PERIOD = Column("period_s", ("period",))
_WAVE = Column("wave", ("wave_type",), text=True)
_PATH = (
    STATION,
    Column("azimuth_deg", ("azimuth", "az")),
    Column("distance_km", required=False, needs_unit=True),
    Column("distance_deg", required=False, needs_unit=True),
)
_SPELLINGS = {"r": "rayleigh", "lr": "rayleigh", "l": "love", "lq": "love"}


@dataclass(frozen=True, eq=False)
class StationGeometry:
    stations: tuple[str, ...]
    distances_km: Floats
    azimuths_deg: Floats


@dataclass(frozen=True, eq=False)
class Amplitudes:
    geometry: StationGeometry
    periods_s: Floats
    # Amplitudes in m/Hz, relative errors and weights, each shaped (station, both `WAVES`, period).
    # The first two are NaN where not given.
    values: Floats
    defects: dict[tuple[int, int, int], str]  # why an amplitude that is given cannot be used


def read_places(path: Path, mapping: Columns = None) -> StationGeometry:
    return _geometry(read_table(path, _PATH, mapping))[0]


def read_amplitudes(path: Path, mapping: Columns = None) -> Amplitudes:
    own = (
        Column("amplitude_m_hz", blanks=True, needs_unit=True),
        Column("relative_error", required=False, blanks=True),
        Column("weight", required=False),
    )
    table = read_table(path, (*_PATH, _WAVE, _PERIOD, *own), mapping)
    geometry, stations = _geometry(table)
    values = [table["amplitude_m_hz"], table.get("relative_error"), table.get("weight", 1)]
    faulty = values[0] <= 0
    values[0] = np.where(faulty, np.nan, values[0])
    table.require(
        np.isnan(values[0]) | ~((values[1] <= 0) | (values[1] > 3)),
        "relative_error is not between 0 and 3. Give a fraction, such as 0.05 for 5%.",
    )
    table.require(values[2] >= 0, "the weight is negative. Give 0 to leave a row out.")
    periods_s, periods = np.unique(_periods_s(table), return_inverse=True)
    if len(periods_s) > _MAX_PERIODS:
        raise InputError(
            f"{path}: {len(periods_s)} different periods. Smooth the spectra onto at most "
            f"{_MAX_PERIODS}."
        )
    waves = (_words(table, "wave", WAVES) == WAVES[1]).astype(int)
    cells = (stations * len(WAVES) + waves) * len(periods_s) + periods
    table.require(
        np.isin(np.arange(len(table)), np.unique(cells, return_index=True)[1]),
        "this station, wave and period are listed before. Keep one row.",
    )
    arrays = np.full((3, len(geometry.stations), len(WAVES), len(periods_s)), np.nan)
    arrays[:, stations, waves, periods] = values
    arrays[1][np.isnan(arrays[0])] = np.nan
    defects = {
        (int(stations[row]), int(waves[row]), int(periods[row])): (
            f"{path.name}, line {table.rows[row].line}: the amplitude is not positive"
        )
        for row in np.flatnonzero(faulty & (values[2] > 0))
    }
    arrays[2] = np.nan_to_num(arrays[2], nan=1)
    return Amplitudes(geometry, periods_s, arrays, defects)


def read_curves(path: Path, mapping: Columns = None) -> dict[tuple[str, Wave, Region], Floats]:
    """Rows that name no wave or no region hold for both."""
    quantities = (
        Column("attenuation_per_km", ("gamma_per_km",), False, blanks=True, needs_unit=True),
        Column("q", required=False, blanks=True),
        Column("group_km_s", ("group_velocity_km_s",), required=False, blanks=True),
    )
    region = Column("region", ("path",), required=False, text=True, blanks=True)
    labels = replace(_WAVE, required=False, blanks=True), region
    table = read_table(path, (_PERIOD, *labels, *quantities), mapping)
    if not any(column.name in table for column in quantities):
        names = " or ".join(column.name for column in quantities)
        raise InputError(f"{path}: no column is headed {names}. Add or rename one.")
    rate, q, group = values = [table.get(column.name) for column in quantities]
    table.require(~((rate < 0) | (rate > 1)), "the attenuation is not 0 to 1. Give it in 1/km.")
    table.require(~(q < 3), "q is below 3. Give Q itself, and not 1/Q.")
    table.require(~((group <= 0) | (group > 20)), "group_km_s is not 0 to 20. Give km/s.")
    periods_s, curves = _periods_s(table), {}
    waves, regions = _words(table, "wave", (*WAVES, "")), _words(table, "region", (*REGIONS, ""))
    for wave in WAVES:
        for where in REGIONS:
            applies = np.isin(waves, [wave, ""]) & np.isin(regions, [where, ""])
            table.require(
                ~(applies & (q > 0) & (rate[applies] >= 0).any()),
                "this wave has both q and attenuation_per_km. Give one of them.",
            )
            for column, given in zip(quantities, values, strict=True):
                rows = np.flatnonzero(applies & np.isfinite(given))
                rows = rows[np.argsort(periods_s[rows], kind="stable")]
                for repeated in rows[1:][np.diff(periods_s[rows]) == 0]:
                    raise table.rows[repeated].error("this period is listed before. Keep one row.")
                if len(rows):
                    curves[column.name, wave, where] = np.array([periods_s[rows], given[rows]])
    return curves


def read_magnitudes(path: Path, mapping: Columns = None) -> tuple[Floats, Floats]:
    """Moments in N m, and body-wave magnitudes."""
    table = read_table(
        path, (Column("moment_nm", ("m0_nm",), needs_unit=True), Column("mb")), mapping
    )
    table.require(table["moment_nm"] > 0, "the moment is not positive. Correct it.")
    table.require(np.abs(table["mb"]) < 10, "mb is no magnitude. Check the order of the columns.")
    return table["moment_nm"], table["mb"]


def _geometry(table: Table) -> tuple[StationGeometry, Any]:
    """The stations in the order of their first rows, and each row's station."""
    table.one_of("distance_km", "distance_deg")
    distances_km = table.get("distance_km", table.get("distance_deg") * KM_PER_DEGREE)
    table.require(
        (distances_km > 0) & (distances_km < np.pi * EARTH_RADIUS_KM),
        "the distance is not between 0 and the antipode. Check its unit.",
    )
    table.require(np.abs(table["azimuth_deg"]) <= 360, "the azimuth is beyond 360. Give degrees.")
    numbers: dict[str, int] = {}
    stations = np.array([numbers.setdefault(str(name), len(numbers)) for name in table["station"]])
    paths = np.array([distances_km, table["azimuth_deg"] % 360])
    firsts = paths[:, np.unique(stations, return_index=True)[1]]
    table.require(
        np.isclose(paths, firsts[:, stations]).all(axis=0),
        "an earlier row gives this station another distance or azimuth. Make them agree.",
    )
    return StationGeometry(tuple(numbers), firsts[0], firsts[1]), stations


def _periods_s(table: Table) -> Floats:
    table.require(table["period_s"] > 0, "the period is not positive. Correct it.")
    return table["period_s"]


def _words(table: Table, name: str, known: tuple[str, ...]) -> Any:
    lowered = [word.lower() for word in table.get(name, "")]
    words = np.array([_SPELLINGS.get(word, word) if name == "wave" else word for word in lowered])
    table.require(np.isin(words, known), f"the {name} is unknown. Write {known[0]} or {known[1]}.")
    return words
