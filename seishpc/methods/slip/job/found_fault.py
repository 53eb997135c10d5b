"""A slip job that has no [[fault]]: find one, and go on as if the job had stated it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from seishpc.groups import ResultGroup, table
from seishpc.inverse.uncertainty import NORMAL_90
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.job_text import job_text
from seishpc.job.schema import Estimate, Plan
from seishpc.methods.slip.fault_finding import DRAWS, PATCHES, RAKE_SPAN_DEG, find_fault
from seishpc.methods.slip.job import source_groups as groups
from seishpc.methods.slip.job.fault import FaultConfig, Frame, OriginConfig
from seishpc.methods.slip.job.plan import PlaneDoubts, SlipPlan
from seishpc.methods.slip.offsets import Offsets
from seishpc.methods.slip.simple_sources import Source
from seishpc.methods.slip.source_errors import divided
from seishpc.methods.slip.source_grading import finding_checks, plane_verdict
from seishpc.methods.slip.source_search import STARTS_PER_SOURCE, search_seconds
from seishpc.source.faults import Planes

_ONE_PLANE = 'One plane may not do. Try several with kind = "geometry", and give them as [[fault]].'


@dataclass(frozen=True, eq=False)
class FoundFaultPlan(Plan):
    frame: Frame
    stand_in: SlipPlan  # on a plane of the usual size, so that the rest of the job is checked
    plan_on: Callable[[list[FaultConfig], Context], SlipPlan]

    def estimate(self) -> Estimate:
        then = self.stand_in.estimate()
        lines = then.lines[:-1]
        lines.append(
            f"no fault is given: {STARTS_PER_SOURCE} starts find one, of about {PATCHES} patches; "
            f"{self.stand_in.earth.engine_name} engine"
        )
        cpu_s = then.cpu_s + search_seconds(1, STARTS_PER_SOURCE) + 1
        return replace(then, tasks=then.tasks + STARTS_PER_SOURCE + DRAWS, cpu_s=cpu_s, lines=lines)

    def compute(self, context: Context, result: ResultWriter) -> None:
        job, origin = self.stand_in.job, self.frame.origin
        found = find_fault(self.stand_in.data, self.stand_in.earth, context.mapper)
        keys = _fault_keys(found.plane, found.rake_deg, self.frame)
        fault = FaultConfig.model_validate(dict(keys))
        doubts = PlaneDoubts(
            tuple(finding_checks(found.search, _ONE_PLANE)),
            found.moment_error,
            found.uniform_moment_nm,
        )
        replace(self.plan_on([fault], context), doubts=doubts).compute(context, result)
        best = result.so_far().best
        for name, sigma_deg in zip(("strike_deg", "dip_deg"), found.sigmas_deg, strict=True):
            result.write_intervals(
                {name: tuple(best[name] + NORMAL_90 * sigma_deg * np.array([-1, 1]))}
            )
        result.write("summary/planes", groups.planes_group(found.search, origin))
        stated = {"fault": [fault]} | ({"origin": OriginConfig(**vars(origin))} if origin else {})
        verdict = plane_verdict(found.search.others[0].margin)
        reason = (
            "One rectangle of uniform slip was found, and enlarged until the slip died out inside "
            f"it. The choice between the nodal planes is {verdict}."
        )
        value = f"strike {keys['strike_deg']:.0f}, dip {keys['dip_deg']:.0f}"
        choices: ResultGroup = {
            "job_text": job_text(job.model_copy(update=stated)),
            "fault_text": groups.fault_text(keys),
            "settings": table("setting", key=["fault"], value=[value], reason=[reason]),
        }
        result.write("choices", choices)


def stand_in_fault(frame: Frame, data: tuple[Offsets, ...]) -> FaultConfig:
    north_km, east_km = data[0].sites_km[0]
    plane = divided(Planes(north_km, east_km, 1, 0, 45, 40, 20), PATCHES)
    return FaultConfig.model_validate(_fault_keys(plane, 0, frame))


def _fault_keys(plane: Planes, rake_deg: float, frame: Frame) -> dict[str, float | list[int]]:
    """The [[fault]] table of one plane, rounded as a user would write it."""
    sides = plane.strike_deg, plane.dip_deg, plane.length_km, plane.width_km
    values = np.concatenate([plane.top_middle_km[0], *sides, [rake_deg, 1]])
    exact = groups.source_keys(Source.of("fault"), values, frame.origin)
    keys: dict[str, float | list[int]] = {
        name: round(value, 5 if name in ("latitude", "longitude") else 2 if "deg" in name else 3)
        for name, value in exact.items()
        if name not in ("rake_deg", "slip_m")
    }
    keys["patches"] = [int(plane.columns[0]), int(plane.rows[0])]
    keys["rake_deg"] = [round(rake_deg + side * RAKE_SPAN_DEG / 2) for side in (-1, 1)]
    return keys
