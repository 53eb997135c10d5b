"""Responses, places and orientations of channels, from StationXML, RESP or SAC pole-zero files."""

import copy
import warnings
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.errors import InputError
from seishpc.io.sac_pz import is_pole_zero_file, read_pole_zero_file
from seishpc.signal.instrument import GROUND_UNITS, Instrument, flat_in

_LARGEST_LOG_GAIN_ERROR = 0.25


@dataclass(frozen=True)
class ChannelInfo:
    """What a file says of one channel at the time of the event. None is not stated."""

    source: str
    codes: tuple[str, str, str, str]
    instrument: Instrument | str  # or why there is none
    latitude: float | None = None
    longitude: float | None = None
    azimuth_deg: float | None = None
    dip_deg: float | None = None
    caution: str | None = None


@dataclass(frozen=True, eq=False)
class StagedResponse:
    """An ObsPy response, up to `last_stage` if that is given."""

    response: Any
    last_stage: int | None = None

    def __call__(self, frequencies_hz: Floats) -> Complexes:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return self.response.get_evalresp_response_for_frequencies(
                frequencies_hz,
                "DISP",
                end_stage=self.last_stage,
                hide_sensitivity_mismatch_warning=True,
            )


def read_channel_info(path: Path, time: datetime) -> list[ChannelInfo]:
    if is_pole_zero_file(path):
        return [
            ChannelInfo(str(path), block.codes, block.instrument, **block.geometry)
            for block in read_pole_zero_file(path)
            if block.holds_at(time)
        ]
    from obspy import read_inventory

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            inventory = read_inventory(file)
    except Exception:
        raise InputError(
            f"{path}: not a whole StationXML, RESP or SAC pole-zero file. "
            "Replace it, or narrow the pattern under `responses` so that it is left out."
        ) from None
    return channel_info_of(inventory, str(path), time)


def channel_info_of(inventory: Any, source: str, time: datetime) -> list[ChannelInfo]:
    """From an ObsPy inventory."""
    from obspy import UTCDateTime

    found = []
    for network in inventory.select(time=UTCDateTime(time)):
        for station in network:
            for channel in station:
                codes = network.code, station.code, channel.location_code, channel.code
                geometry: dict[str, Any] = {"azimuth_deg": channel.azimuth, "dip_deg": channel.dip}
                # RESP files have no coordinates, and ObsPy fills in zeros.
                if channel.latitude or channel.longitude:
                    geometry |= {"latitude": channel.latitude, "longitude": channel.longitude}
                geometry = {key: float(v) for key, v in geometry.items() if v is not None}
                found.append(ChannelInfo(source, codes, _instrument(channel.response), **geometry))
    return found


def _instrument(response: Any) -> Instrument | str:
    if response is None or not response.response_stages:
        return "its response has no stages; fetch the metadata at level=response"
    stated = str(response.response_stages[0].input_units or "")
    unit = stated.lower().replace("sec", "s").replace("**", "").replace("/s/s", "/s2")
    unit = unit.replace("(", "").replace(")", "")
    if unit not in GROUND_UNITS:
        return f"its response takes {stated!r}, which is not ground motion"
    return StagedResponse(_with_unit_filters(response))


def _with_unit_filters(response: Any) -> Any:
    """evalresp scales FIR filters to a sum of 1 by itself, but prints a line each time it does."""
    for number, stage in enumerate(response.response_stages):
        name = "coefficients" if getattr(stage, "symmetry", "") == "NONE" else "numerator"
        total = sum(map(float, getattr(stage, name, None) or ()))
        if total and abs(total - 1) > 0.02 and not getattr(stage, "denominator", None):
            response = copy.deepcopy(response)
            scaled = [float(value) / total for value in getattr(stage, name)]
            setattr(response.response_stages[number], name, scaled)
    return response


def with_checked_gain(info: ChannelInfo) -> ChannelInfo:
    """Hold a response's stages against its stated sensitivity.

    Data centres' digital filters are sometimes garbled. They are flat in any band that is used
    here, so they are left out if the sensor and the digitiser alone give the stated sensitivity.
    """
    if not isinstance(info.instrument, StagedResponse):
        return info
    response = info.instrument.response
    try:
        ratio = _gain_ratio(info.instrument)
        if abs(np.log(ratio)) < _LARGEST_LOG_GAIN_ERROR:
            return info
        problem = f"the stages of its response give {ratio:.3g} times the stated sensitivity"
        last = max(s.stage_sequence_number for s in response.response_stages if s.stage_gain != 1)
        unfiltered = StagedResponse(response, last)
        if abs(np.log(_gain_ratio(unfiltered))) < _LARGEST_LOG_GAIN_ERROR:
            caution = f"{problem}, so the digital filters after stage {last} are ignored"
            return replace(info, instrument=unfiltered, caution=caution)
    except Exception as error:
        problem = f"its response cannot be evaluated ({error})"
    return replace(info, instrument=problem)


def _gain_ratio(instrument: StagedResponse) -> float:
    stated = instrument.response.instrument_sensitivity
    frequency_hz = np.array([getattr(stated, "frequency", None) or 1.0], float)
    gain = abs(instrument(frequency_hz)[0])
    unit = str(getattr(stated, "input_units", "")).lower().replace("**", "")
    if stated is None or not stated.value or unit not in GROUND_UNITS:
        return 1.0
    return gain / abs(stated.value * flat_in(unit)(frequency_hz)[0])
