"""What all engines of the job `synth` share: sources, receivers, quantity and the result.

An engine's `Job` subclasses `SynthJob`, and its `plan` returns `self.plan_with(engine, scene,
context)`, where `scene` is `self.scene(context)`.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seishpc.arrays import Complexes, Floats, Integers
from seishpc.greens.engine import Engine, Paths, TraceRequest
from seishpc.greens.fk.seismograms import sampling_from
from seishpc.greens.functions import COMPONENTS
from seishpc.groups import Array, axis, table
from seishpc.io.library import ON_INTERFACE
from seishpc.io.result_writer import ResultWriter
from seishpc.io.streams import DATA_SETS
from seishpc.job.context import Context
from seishpc.job.limits import refuse_if_too_large
from seishpc.job.schema import Estimate, JobConfig, Plan
from seishpc.job.tables.event import EventConfig
from seishpc.job.tables.time import TimeConfig, TimeFunctionConfig
from seishpc.signal.damped import ANTI_ALIAS
from seishpc.signal.filters import DERIVATIVES, Quantity
from seishpc.synthetics.job.point_sources import PointSource, PointSources, Sources, load_sources
from seishpc.synthetics.job.receivers import Receivers, ReceiversConfig
from seishpc.synthetics.job.time_span import longest_time, start_offset_s
from seishpc.synthetics.summation import ground_motion

# Bounds the Green's functions that are in memory at once: paths times samples.
_BATCH_SAMPLES = 2**19


@dataclass(frozen=True, eq=False)
class SourceReceiverPairs:
    """Pairs of a source and a receiver that one call of an engine serves."""

    paths: Paths
    sources: list[PointSource]  # one for each pair; all have the same depth and time function
    receivers: Integers
    azimuths_deg: Floats
    turns_deg: Floats

    @property
    def delays_s(self) -> Floats:
        return np.array([source.delay_s for source in self.sources])

    def motion(self, functions: Floats) -> Floats:
        """Z, R and T of each pair from its functions, which are shaped (pair, function, time)."""
        strengths = np.array([[*s.tensor_nm, *s.force_n, *s.torque_nm] for s in self.sources])
        return ground_motion(functions, self.paths, strengths, self.azimuths_deg, self.turns_deg)


@dataclass(frozen=True, eq=False)
class Scene:
    sources: Sources
    receivers: Receivers

    @property
    def deepest_km(self) -> float:
        depths_km = [point.depth_km for point in self.sources.points] + self.receivers.depths_km
        return max(depth_km or 0.0 for depth_km in depths_km)

    @property
    def farthest_km(self) -> float:
        offset_km = max(np.hypot(point.north_km, point.east_km) for point in self.sources.points)
        return float(self.receivers.distances_km.max() + offset_km)

    def batches(self, most_pairs: int) -> list[SourceReceiverPairs]:
        alike: dict[tuple[float, TimeFunctionConfig, bool, bool], list[PointSource]] = {}
        for point in self.sources.points:
            forces, torques = bool(point.force_n.any()), bool(point.torque_nm.any())
            alike.setdefault((point.depth_km, point.pulse, forces, torques), []).append(point)
        levels: dict[float | None, list[int]] = {}
        for receiver, receiver_km in enumerate(self.receivers.depths_km):
            levels.setdefault(receiver_km, []).append(receiver)
        batches = []
        for (depth_km, _, forces, torques), points in alike.items():
            views = np.array([self.receivers.seen_from(p.north_km, p.east_km) for p in points])
            for receiver_km, level in levels.items():
                pairs = np.array(np.meshgrid(range(len(points)), level)).reshape(2, -1)
                for which, rows in np.array_split(pairs, -(-pairs.shape[1] // most_pairs), axis=1):
                    distances_km, *angles_deg = views[which, :, rows].T.copy()
                    paths = Paths(depth_km, distances_km, receiver_km, forces, torques)
                    batches.append(
                        SourceReceiverPairs(paths, [points[n] for n in which], rows, *angles_deg)
                    )
        return batches

    def write(self, result: ResultWriter) -> None:
        result.write("", {**self.sources.to_group(), "on_interface": ON_INTERFACE})
        result.write("", {**axis("component", COMPONENTS), **self.receivers.to_group()})


class SceneJob(JobConfig):
    """Sources and receivers."""

    event: EventConfig | None = None
    """The origin. By default the first source gives the epicentre, and a source file its time."""
    source: PointSources
    """One [source] table, or several [[source]] tables whose motions add up."""
    receivers: ReceiversConfig
    """The receivers."""

    def scene(self, context: Context) -> Scene:
        event = self.event.load(context) if self.event else None
        sources = load_sources(self.source, event, self._pulse, context)
        return Scene(sources, self.receivers.load(context, sources))

    @property
    def _pulse(self) -> TimeFunctionConfig | None:
        return None


class SynthJob(SceneJob):
    """Seismograms."""

    quantity: Quantity = "displacement"
    """What the seismograms hold, in m, m/s or m/s2."""
    time: TimeConfig | None = None
    """The samples. Only with a library may this be left out."""
    time_function: TimeFunctionConfig | None = None
    """The source time function. By default a triangle as long as a source file says, or a step."""

    @property
    def _pulse(self) -> TimeFunctionConfig | None:
        return self.time_function

    def plan_with(
        self, engine: Engine, scene: Scene, context: Context, time: TimeConfig | None = None
    ) -> "SynthPlan":
        """`time` stands in for a missing [time]."""
        time = self.time or time
        if time is None:
            raise context.error("time", "this key is missing. Add it.")
        if self.receivers.depth_km and not engine.has_buried_receivers:
            raise context.error("receivers.depth_km", "this engine has none. Remove the key.")
        # Planning takes long for a job far too large, so its traces alone are weighed first.
        count = len(scene.receivers.names)
        longest = "receivers" if 100 * count > time.samples else "time.samples"
        refuse_if_too_large(Estimate(0, 24 * count * time.samples, 0, 0, longest), context, Path())
        batches = scene.batches(max(_BATCH_SAMPLES // time.samples, 1))
        times = _receiver_times_s(engine, batches, count, context)
        added_s = self._added_times_s(scene, time, times["travel_s"])
        long_key = longest_time(added_s, time, times["travel_s"].max(), context)
        start_s = sampling_from(times["first_s"], time.dt_s, time.samples, time.start_s).start_s
        requests = []
        for batch in batches:
            source = batch.sources[0]
            request = TraceRequest(
                batch.paths,
                time.dt_s,
                time.samples,
                start_s[batch.receivers] - batch.delays_s,
                _Shaping(source.pulse, DERIVATIVES[self.quantity] - 1),
                source.pulse.onset_s,
            )
            with context.blaming("time"):
                for caution in engine.check(request):
                    context.warn(caution)
            requests.append(request)
        missing_s = times["last_s"] - start_s - (time.samples - 1) * time.dt_s
        warn_of_short_traces(missing_s, scene.receivers.distances_km, time, context)
        picks = {name: times[name] for name in ("p_time_s", "s_time_s")}
        columns = {"start_s": start_s} | {n: t for n, t in picks.items() if np.isfinite(t).all()}
        extra = int(added_s[long_key] / time.dt_s) if long_key else 0
        size = long_key or "time.samples", extra
        return SynthPlan(engine, scene, self.quantity, batches, requests, columns, *size)

    def _added_times_s(self, scene: Scene, time: TimeConfig, travel_s: Floats) -> dict[str, float]:
        """By key, how much it lengthens what an engine computes."""
        points = scene.sources.points
        configs = dict(zip(dict.fromkeys(p.key for p in points), self.source, strict=True))
        # A delay costs nothing if the traces begin as late.
        bases_s = [point.delay_s for point in points] + ([] if time.start_s is None else [0.0])
        base_s = min(bases_s, key=lambda base_s: abs(base_s - (time.start_s or 0)))
        added_s = start_offset_s(time, travel_s + base_s)
        for point in points:
            config, key = configs[point.key], point.key
            delay_key = f"{key}.file" if config.file and not config.delay_s else f"{key}.delay_s"
            found_s = [(delay_key, abs(point.delay_s - base_s))]
            for name, time_s in point.pulse.times_s.items():
                if config.time_function:
                    found_s.append((f"{key}.time_function.{name}", time_s))
                elif self.time_function:
                    found_s.append((f"time_function.{name}", time_s))
                else:
                    found_s.append((f"{key}.file" if config.file else key, time_s))
            for name, time_s in found_s:
                added_s[name] = max(time_s, added_s.get(name, 0))
        return added_s


def warn_of_short_traces(
    missing_s: Floats, distances_km: Floats, time: TimeConfig, context: Context
) -> None:
    """`missing_s` is the time from the end of each trace to that of its surface waves."""
    if (missing_s > 0).any():
        nearest_km = np.broadcast_to(distances_km, missing_s.shape)[missing_s > 0].min()
        needed = time.samples + int(np.ceil(np.nanmax(missing_s) / time.dt_s))
        context.warn(
            f"From {nearest_km:g} km on, traces end before the surface waves have passed. "
            f"Set time.samples to {needed} or more to hold them."
        )


def _receiver_times_s(
    engine: Engine, batches: list[SourceReceiverPairs], count: int, context: Context
) -> dict[str, Floats]:
    """Each receiver's arrivals from all sources together; NaN where unknown."""
    times = {name: np.full(count, np.nan) for name in ("first_s", "last_s", "p_time_s", "s_time_s")}
    travel_s = np.full(count, np.inf)
    for batch in batches:
        source = batch.sources[0]
        if batch.paths.forces and not engine.has_forces:
            raise context.error(source.key, "this engine has no forces. Give a tensor.")
        with context.blaming(source.key):
            timing = engine.timing(batch.paths)
        np.minimum.at(travel_s, batch.receivers, timing.first_s)
        for name, known_s in times.items():
            if (found_s := getattr(timing, name)) is not None:
                lag_s = source.pulse.onset_s if name == "first_s" else source.pulse.center_s
                extreme = np.fmax if name == "last_s" else np.fmin
                extreme.at(known_s, batch.receivers, found_s + batch.delays_s + lag_s)
    return {**times, "travel_s": travel_s}


@dataclass(frozen=True)
class _Shaping:
    pulse: TimeFunctionConfig
    derivatives: int

    def __call__(self, omega: Complexes) -> Complexes:
        return self.pulse.spectrum(omega) * (1j * omega) ** self.derivatives


@dataclass(frozen=True, eq=False)
class SynthPlan(Plan):
    engine: Engine
    scene: Scene
    quantity: Quantity
    batches: list[SourceReceiverPairs]
    requests: list[TraceRequest]
    times_s: dict[str, Floats]
    longest_key: str
    extra_samples: int  # that the engine computes for its sake

    def estimate(self) -> Estimate:
        receivers, samples = len(self.scene.receivers.names), self.requests[0].samples
        at_once = (samples + self.extra_samples / 4) * max(
            len(batch.receivers) for batch in self.batches
        )
        return Estimate(
            tasks=len(self.requests) * (1 + samples // 24),
            memory_bytes=1.5e8 + 600 * at_once + 24 * receivers * samples,
            disk_bytes=1e5 + 24 * receivers * samples,
            cpu_s=sum(map(self.engine.cpu_s, self.requests)),
            largest_axis=self.longest_key,
            lines=[f"{len(self.scene.sources.points)} sources, {receivers} receivers"],
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        dt_s, samples = self.requests[0].dt_s, self.requests[0].samples
        traces = np.zeros((len(self.scene.receivers.names), len(COMPONENTS), samples))
        for batch, request in zip(self.batches, self.requests, strict=True):
            motion = batch.motion(self.engine.traces(request, context.mapper))
            np.add.at(traces, batch.receivers, motion)
        result.write("", self.engine.to_group())
        self.scene.write(result)
        name = DATA_SETS[self.quantity]
        result.write(
            "",
            {
                **axis("time_s", dt_s * np.arange(samples)),
                **table("receiver", **self.times_s),
                name: Array(traces, ("receiver", "component", "time_s")),
                "quantity": self.quantity,
                "anti_alias_filter": ANTI_ALIAS,
                "summary": {
                    "receivers": len(traces),
                    "samples": samples,
                    f"peak_{name}": float(np.abs(traces).max()),
                },
            },
        )
