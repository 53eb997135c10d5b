"""Teleseismic records or receiver functions in the HDF5 layout of obspyh5, as `rf` writes it."""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from seishpc.errors import InputError
from seishpc.io.result import open_hdf5
from seishpc.signal.recording import Trace


@dataclass(frozen=True, eq=False)
class OnsetTrace:
    event: str
    sensor: str  # NET.STA.LOC.BH
    component: str
    phase: str
    deconvolved: bool
    slowness_s_deg: float
    distance_deg: float
    back_azimuth_deg: float
    trace: Trace  # timed from the predicted onset


def read_obspyh5(path: Path) -> list[OnsetTrace]:
    found: list[Any] = []
    try:
        with open_hdf5(path) as file:
            if _text(file.attrs.get("file_format", "")).lower() != "obspyh5":
                raise InputError(f"{path}: this HDF5 file is not from obspyh5. Give waveforms.")
            file.visititems(lambda _, item: found.append(item))
            traces = [_trace(item, path) for item in found if isinstance(item, h5py.Dataset)]
    except OSError as error:
        raise InputError(f"{path}: damaged ({error}). Replace or remove the file.") from None
    if not traces:
        raise InputError(f"{path}: it holds no trace. Check that it is the right file.")
    return traces


def _trace(dataset: h5py.Dataset, path: Path) -> OnsetTrace:
    where = f"{path}, {dataset.name}"

    def text(name: str, default: str = "") -> str:
        return _text(dataset.attrs.get(name, default))

    def needed(name: str, parse: Any) -> Any:
        try:
            return parse(text(name))
        except ValueError:
            raise InputError(
                f"{where}: the attribute {name} is missing or unreadable. Add it with rf.rfstats."
            ) from None

    onset, dt_s = needed("onset", _time), needed("delta", _number)
    if dataset.ndim != 1 or dataset.dtype.kind not in "iuf" or len(dataset) < 2 or dt_s <= 0:
        raise InputError(f"{where}: this is no time series. Remove it.")
    start_s = (needed("starttime", _time) - onset).total_seconds()
    codes = [text(name) for name in ("network", "station", "location", "channel")]
    return OnsetTrace(
        (text("event_time") or onset.isoformat())[:19],
        ".".join([*codes[:3], codes[3][:-1]]),
        codes[3][-1:].upper(),
        text("phase", "P"),
        text("type") == "rf",
        needed("slowness", _number),
        needed("distance", _number),
        needed("back_azimuth", _number),
        Trace(start_s, dt_s, dataset[()].astype(float)),
    )


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _number(text: str) -> float:
    if not np.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def _time(text: str) -> datetime:
    time = datetime.fromisoformat(text)
    return time if time.tzinfo else time.replace(tzinfo=UTC)
