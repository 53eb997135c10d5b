"""From the stages of an ObsPy response to an instrument, with its unit and gain checked."""

import copy
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.signal.ground_units import GroundUnit, ground_unit
from seishpc.signal.instrument import LARGEST_LOG_GAIN_ERROR, Calibration, flat_in

# Only an accelerometer keeps its gain at such periods.
_STATIC_HZ = np.array([1e-5, 1e-4])


@dataclass(frozen=True, eq=False)
class StagedResponse:
    """Stages that take `unit`, up to `last_stage` if that is given."""

    response: Any  # labelled M/S, in which ObsPy and evalresp convert nothing
    unit: GroundUnit
    last_stage: int | None = None

    def __call__(self, frequencies_hz: Floats) -> Complexes:
        return self.per_unit(frequencies_hz) * flat_in(self.unit)(frequencies_hz)

    def per_unit(self, frequencies_hz: Floats) -> Complexes:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return self.response.get_evalresp_response_for_frequencies(
                frequencies_hz,
                "VEL",
                end_stage=self.last_stage,
                hide_sensitivity_mismatch_warning=True,
            )


def calibration_of(response: Any) -> Calibration | str:
    """The instrument, or why the response gives none."""
    stated = getattr(response, "instrument_sensitivity", None)
    stated_label = getattr(stated, "input_units", None)
    stated_unit, value = ground_unit(stated_label), getattr(stated, "value", None)
    if response is None or not response.response_stages:
        if value and stated_unit and stated_unit.derivative == 2:
            caution = "the response has no stages, so the accelerometer is taken as flat"
            return Calibration(flat_in(stated_unit, value), (caution,))
        return "its response has no stages; fetch the metadata at level=response"
    label = response.response_stages[0].input_units or stated_label or ""
    if (unit := ground_unit(label)) is None:
        return f"its response takes {label!r}, which is not ground motion"
    try:
        instrument = StagedResponse(_for_evalresp(response), unit)
        if not value:
            gain = abs(instrument.per_unit(np.ones(1))[0])
            return Calibration(instrument) if 0 < gain < np.inf else "its response has no gain"
        return _with_checked_gain(instrument, label, stated_label if stated_unit else label)
    except Exception as error:
        return f"its response cannot be evaluated ({error})"


def _for_evalresp(original: Any) -> Any:
    response = copy.copy(original)
    response.response_stages = [copy.copy(stage) for stage in original.response_stages]
    for stage in response.response_stages:
        for end in ("input_units", "output_units"):
            if ground_unit(getattr(stage, end)):
                setattr(stage, end, "M/S")
        # evalresp scales FIR filters to a sum of 1 by itself, but prints a line each time it does.
        name = "coefficients" if getattr(stage, "symmetry", "") == "NONE" else "numerator"
        total = sum(map(float, getattr(stage, name, None) or ()))
        if total and abs(total - 1) > 0.02 and not getattr(stage, "denominator", None):
            setattr(stage, name, [float(value) / total for value in getattr(stage, name)])
    response.response_stages[0].input_units = "M/S"
    return response


def _with_checked_gain(whole: StagedResponse, label: str, stated_label: Any) -> Calibration | str:
    """Hold the stages against the stated sensitivity.

    Data centres' digital filters are sometimes garbled. They are flat in any band that is used
    here, so they are left out if the sensor and the digitiser alone give the stated sensitivity.
    """
    stages, stated = whole.response.response_stages, whole.response.instrument_sensitivity
    stated_unit = ground_unit(stated_label)
    assert stated_unit is not None
    ratio = _gain_ratio(whole, stated_unit)
    problem = f"the stages of the response give {ratio:.3g} times the stated sensitivity"
    cautions = []
    if np.prod([np.sign(stage.stage_gain or 1) for stage in stages]) * stated.value < 0:
        cautions.append("the stages and the sensitivity differ in sign; that of the stages is used")
    last = max((s.stage_sequence_number for s in stages if s.stage_gain != 1), default=None)
    for instrument in (whole, replace(whole, last_stage=last)):
        error, error_if_mislabelled = (
            abs(np.log(_gain_ratio(instrument, unit) or np.inf))
            for unit in (stated_unit, whole.unit)
        )
        if not min(error, error_if_mislabelled) < LARGEST_LOG_GAIN_ERROR:
            continue
        if instrument is not whole:
            cautions.append(f"{problem}, so the digital filters after stage {last} are ignored")
        if error_if_mislabelled < error:
            conflict = f"the stages take {label}, but the sensitivity says {stated_label}"
            if (unit := _unit_by_shape(instrument, stated_unit)) is None:
                return conflict
            kind = "an accelerometer" if unit.derivative == 2 else "a seismometer"
            cautions.append(f"{conflict}; by its poles and zeros it is taken as {kind}")
            instrument = replace(instrument, unit=unit)
        return Calibration(instrument, tuple(cautions))
    return problem


def _gain_ratio(instrument: StagedResponse, unit: GroundUnit) -> float:
    """The gain of the stages over the stated sensitivity, if that is in `unit`."""
    stated = instrument.response.instrument_sensitivity
    frequency_hz = np.array([stated.frequency or 1.0], float)
    return float(abs(instrument(frequency_hz) / flat_in(unit, stated.value)(frequency_hz))[0])


def _unit_by_shape(instrument: StagedResponse, other: GroundUnit) -> GroundUnit | None:
    """Which of two labels is right. The stages can tell only velocity from acceleration."""
    units = {unit.derivative: unit for unit in (instrument.unit, other)}
    if units.keys() != {1, 2} or instrument.unit.per_metre != other.per_metre:
        return None
    slowest, slow = np.abs(instrument.per_unit(_STATIC_HZ))
    return units[2 if slowest > 0.5 * slow else 1]
