"""The [time] and [time_function] tables of a job."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.arrays import Complexes
from seishpc.job.schema import Config, NonNegative, Positive
from seishpc.source import time_function

_KEYS = {
    "gaussian": ("sigma_s",),
    "triangle": ("duration_s",),
    "trapezoid": ("rise_s", "top_s", "fall_s"),
    "brune": ("corner_hz",),
    "exponential": ("time_constant_s",),
}
_GAUSSIAN_HALF_WIDTH = 6  # in standard deviations


class TimeConfig(Config):
    """The samples of each trace."""

    dt_s: Annotated[float, Field(gt=0, le=1e6)]
    """The interval. Traces are exact below 0.76 of its Nyquist frequency."""
    samples: Annotated[int, Field(ge=2, le=2**22)]
    """How many."""
    start_s: float | None = None
    """After the origin. By default each trace starts a little before its first arrival."""


class TimeFunctionConfig(Config):
    """The source time function: the moment rate, of unit area."""

    shape: Literal["gaussian", "triangle", "trapezoid", "brune", "exponential"]
    """Each shape takes its own keys below."""
    sigma_s: Positive | None = None
    """Standard deviation of a gaussian."""
    duration_s: NonNegative | None = None
    """Whole length of a triangle."""
    rise_s: NonNegative | None = None
    """How long a trapezoid rises."""
    top_s: NonNegative | None = None
    """How long a trapezoid stays level."""
    fall_s: NonNegative | None = None
    """How long a trapezoid falls."""
    corner_hz: Positive | None = None
    """Of Brune's pulse."""
    time_constant_s: Positive | None = None
    """Of an exponential."""
    center_s: float = 0.0
    """The centroid's time after the origin. It stays put when the pulse gets longer."""

    @model_validator(mode="after")
    def _own_keys(self) -> Self:
        given = {key for keys in _KEYS.values() for key in keys if getattr(self, key) is not None}
        if given != set(_KEYS[self.shape]):
            wanted = ", ".join(_KEYS[self.shape])
            raise ValueError(f"the shape {self.shape} takes {wanted}. Give just that.")
        return self

    @property
    def onset_s(self) -> float:
        """When the moment begins to grow, after the origin."""
        first, *others = self._sizes
        if self.shape == "trapezoid":
            return self.center_s - time_function.trapezoid_centroid_s(first, *others)
        if self.shape == "brune":
            return self.center_s - 1 / (np.pi * first)
        leads = {"gaussian": _GAUSSIAN_HALF_WIDTH, "triangle": 0.5, "exponential": 1}
        return self.center_s - leads[self.shape] * first

    @property
    def times_s(self) -> dict[str, float]:
        """The time that each of its keys stands for."""
        times_s = dict(zip(_KEYS[self.shape], self._sizes, strict=True))
        if self.corner_hz or self.sigma_s:
            times_s = dict.fromkeys(times_s, self.center_s - self.onset_s)
        return {**times_s, "center_s": abs(self.center_s)}

    def spectrum(self, omega: Complexes) -> Complexes:
        pulse = getattr(time_function, self.shape)(omega, *self._sizes)
        return pulse * np.exp(-1j * omega * self.center_s)

    @property
    def _sizes(self) -> list[float]:
        return [getattr(self, key) for key in _KEYS[self.shape]]


STEP = TimeFunctionConfig(shape="triangle", duration_s=0)
