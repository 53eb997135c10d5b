"""What an engine supplies so that the jobs `synth` and `greens` can run on it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.greens.functions import FORCE_FUNCTIONS, TENSOR_FUNCTIONS, TORQUE_FUNCTIONS
from seishpc.groups import ResultGroup
from seishpc.tasks import Mapper


@dataclass(frozen=True, eq=False)
class Paths:
    """From one source depth to one receiver depth. Distances come in any order and may repeat."""

    depth_km: float
    distances_km: Floats
    receiver_depth_km: float | None = None  # None: on the ground or the sea floor
    forces: bool = False
    torques: bool = False

    @property
    def functions(self) -> tuple[str, ...]:
        return TENSOR_FUNCTIONS + FORCE_FUNCTIONS * self.forces + TORQUE_FUNCTIONS * self.torques


@dataclass(frozen=True, eq=False)
class Timing:
    """Times after the origin, at each distance. What an engine does not know is None."""

    first_s: Floats  # by default, traces begin a little before this
    last_s: Floats | None = None  # a trace that ends before this misses large waves
    p_time_s: Floats | None = None
    s_time_s: Floats | None = None
    p_takeoff_deg: Floats | None = None  # from the downward vertical
    s_takeoff_deg: Floats | None = None


def impulse(omega: Complexes) -> Complexes:
    return np.ones_like(omega)


@dataclass(frozen=True, eq=False)
class TraceRequest:
    paths: Paths
    dt_s: float
    samples: int
    start_s: Floats  # after the origin, at each distance
    # Multiplies the spectrum of the displacement for an impulse of moment, at complex angular
    # frequencies. It may hold 1 / (i w), so engines work with `ComplexFrequencies`.
    source: Callable[[Complexes], Complexes] = impulse
    onset_s: float = 0.0  # when `source` begins, after the origin
    # The first samples of a library's trace, which make it integrate to the true displacement.
    lead_in: int = 0

    @property
    def end_s(self) -> Floats:
        return self.start_s + (self.samples - 1) * self.dt_s

    def led_in(self, samples: int) -> "TraceRequest":
        """With a lead-in of so many samples before the start."""
        start_s = self.start_s - samples * self.dt_s
        return replace(self, samples=samples + self.samples, start_s=start_s, lead_in=samples)


class Engine(ABC):
    """A velocity model and a method. It travels to all ranks, so it holds no open file."""

    has_forces = False
    has_buried_receivers = False
    is_causal = True  # nothing but the ringing of the anti-alias filter precedes the first arrival

    @abstractmethod
    def timing(self, paths: Paths) -> Timing:
        """Quick. Raises `InputError` for paths that the engine cannot serve."""

    @abstractmethod
    def traces(self, request: TraceRequest, mapper: Mapper) -> Floats:
        """The functions of `greens.functions` in SI units, shaped (distance, function, time).

        They carry the filter `signal.damped.anti_alias`.
        """

    @abstractmethod
    def cpu_s(self, request: TraceRequest) -> float:
        """Roughly how long `traces` takes on one core."""

    @abstractmethod
    def to_group(self) -> ResultGroup:
        """Groups for the top of the result, among them `model`."""

    def traces_at_depths(self, requests: list[TraceRequest], mapper: Mapper) -> Floats:
        """The `traces` of requests that differ only in depth and start, stacked by depth."""
        return np.array([self.traces(request, mapper) for request in requests])

    def check(self, request: TraceRequest) -> list[str]:
        """Warnings about a request. Raises `InputError` if it cannot be met."""
        return []

    def finer(self) -> "Engine":
        """The same at much finer sampling, if it has any, to estimate a library's errors by."""
        return self
