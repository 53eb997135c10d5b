"""Seismograms that hold only the twelve head waves on the Moho."""

from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.errors import InputError
from seishpc.greens.engine import Engine, Paths, Timing, TraceRequest
from seishpc.groups import ResultGroup
from seishpc.methods.head_waves.phases import LABELS, HeadWaves
from seishpc.signal.damped import PRECURSOR_SAMPLES, ComplexFrequencies, anti_alias
from seishpc.source.tensor import as_matrix, torque_matrix
from seishpc.tasks import Mapper

# The sources whose motion at azimuth 0 is each Green's function.
_BASES = {
    "DD": as_matrix([-1, -1, 2, 0, 0, 0]),
    "DS": as_matrix([0, 0, 0, 0, 1, 0]),
    "SS": as_matrix([1, -1, 0, 0, 0, 0]),
    "EX": as_matrix([1, 1, 1, 0, 0, 0]),
    "HT": torque_matrix([0, 1, 0]),
}
_TOLERANCE = 1e-4
_SHORTEST_RUN_KM = 50.0


@dataclass(frozen=True, eq=False)
class HeadWaveEngine(Engine):
    waves: HeadWaves
    sine_period_s: float | None = None

    def timing(self, paths: Paths) -> Timing:
        crust = self.waves.source
        if not crust.ground_km <= paths.depth_km < crust.moho_km:
            raise InputError(
                f"only a source in the crust sends out head waves, and {paths.depth_km:g} km is "
                f"not in it. Give a depth from {crust.ground_km:g} to {crust.moho_km:g} km."
            )
        if paths.distances_km.min() <= (critical_km := self.waves.critical_km(paths.depth_km)[0]):
            raise InputError(
                f"Pn begins at {critical_km:.0f} km, and a receiver is at "
                f"{paths.distances_km.min():g} km. Remove it, or use the engine fk."
            )
        pn_s = self.waves.pn_time_s(paths.depth_km, paths.distances_km)
        return Timing(pn_s, p_time_s=pn_s)

    def check(self, request: TraceRequest) -> list[str]:
        runs_km = request.paths.distances_km.min() - self.waves.critical_km(request.paths.depth_km)
        near = [LABELS[phase] for phase in np.flatnonzero(runs_km < _SHORTEST_RUN_KM)]
        if not near:
            return []
        return [
            f"The nearest receiver is within {_SHORTEST_RUN_KM:g} km of where these phases begin, "
            f"so they are too large or absent: {', '.join(near)}."
        ]

    def traces(self, request: TraceRequest, mapper: Mapper) -> Floats:
        depth_km, distances_km, dt_s = (
            request.paths.depth_km,
            request.paths.distances_km,
            request.dt_s,
        )
        # Times count from each trace's Pn, so that the damping does not grow with distance.
        start_s = request.start_s - self.waves.pn_time_s(depth_km, distances_km)
        delays_s, span_s = self.waves.delays_s(depth_km), request.samples * dt_s
        first_s = np.minimum(start_s, request.onset_s - PRECURSOR_SAMPLES * dt_s)
        last_s = np.maximum(start_s + span_s, delays_s.max())
        frequencies = ComplexFrequencies.covering(first_s, last_s, dt_s, _TOLERANCE)
        omega = frequencies.omega
        pulse = request.source(omega) * anti_alias(omega, dt_s) * self._shape(omega)
        pulses = pulse * np.exp(-1j * omega * delays_s[:, None])
        functions = request.paths.functions
        amplitudes = np.zeros((len(distances_km), len(functions), len(delays_s)))
        for name in {function[1:] for function in functions}:
            rows = [functions.index(component + name) for component in "ZR"]
            amplitudes[:, rows] = self.waves.amplitudes_m(depth_km, _BASES[name], distances_km, 0)
        return frequencies.to_time(amplitudes @ pulses, start_s[:, None], dt_s, request.samples)

    def cpu_s(self, request: TraceRequest) -> float:
        return 0.01 + 3e-7 * request.samples * len(request.paths.distances_km)

    def to_group(self) -> ResultGroup:
        sides = {"model": self.waves.source, "station_model": self.waves.station}
        return {name: crust.to_group() for name, crust in sides.items()}

    def _shape(self, omega: Complexes) -> Complexes:
        """Turns a step into one cycle of a sine, if that is asked for."""
        if self.sine_period_s is None:
            return np.ones_like(omega)
        own = 2 * np.pi / self.sine_period_s
        return (
            1j * omega * own * (1 - np.exp(-1j * omega * self.sine_period_s)) / (own**2 - omega**2)
        )
