"""Sources a second on MTUQ's Anchorage example, and the same search done the plain way.

Needs SEISHPC_EVENT_DATA.
"""

from harness import best_cpu_s, matrix_product_gflop_s, verdict  # isort: skip

import os
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from seishpc.earth.perturbation import Scenario
from seishpc.job.context import Context
from seishpc.job.job_file import read_job, validate_job
from seishpc.search.grid_search import scan
from seishpc.search.source_grid import SourceGrid
from seishpc.tasks import SERIAL

RECORDING_DT_S = 0.02
_, keys = read_job(Path(__file__).parent.parent / "jobs" / "events" / "anchorage-2009.toml")
keys["grid"]["depth_km"] = 34
context = Context("job", Path(os.environ["SEISHPC_EVENT_DATA"], "anchorage-2009"))
search = validate_job(keys, "job").plan(context).search
(responses,) = search.responses(Scenario(), SERIAL)
axes = {
    "strike_deg": np.arange(4.5, 360, 9),
    "dip_deg": np.degrees(np.arccos(np.arange(0.0125, 1, 0.025)))[::-1],
    "rake_deg": np.arange(-87.75, 90, 4.5),
}
grid = SourceGrid.build("double-couple", 5, axes)
every_row = slice(0, grid.rows)


def plain_misfits(tensors):
    """Every lag at the recording's rate, in double precision, with NumPy alone."""
    (term,) = search.terms
    power, overlap, energy = np.zeros(len(tensors)), np.zeros(len(tensors)), 0.0
    for window, (greens, _) in zip(term.windows, term.window_greens(*responses, 0.0), strict=True):

        def at_full_rate(values, dt_s=window.dt_s):
            times_s = dt_s * np.arange(values.shape[-1])
            fine_s = np.arange(0, times_s[-1] + 1e-9, RECORDING_DT_S)
            return CubicSpline(times_s, values, axis=-1)(fine_s)

        greens, data = at_full_rate(greens), at_full_rate(window.data)
        weights = window.weights[:, None] * at_full_rate(window.taper) ** 2 * RECORDING_DT_S
        samples = data.shape[1]
        shifted = [greens[..., i : i + samples] for i in range(greens.shape[-1] - samples + 1)]
        correlations = np.array([(g @ (weights * data)[..., None]).sum(0)[:, 0] for g in shifted])
        powers = np.array([(g * weights[:, None] @ g.transpose(0, 2, 1)).sum(0) for g in shifted])
        energy += (weights * data**2).sum()
        for part in np.array_split(np.arange(len(tensors)), 64):
            m = tensors[part]
            best = (m @ correlations.T).argmax(axis=1)
            overlap[part] += (m * correlations[best]).sum(axis=1)
            power[part] += np.einsum("si,sij,sj->s", m, powers[best], m)
    return energy - np.maximum(overlap, 0) ** 2 / power


objective = search.objective(responses, 0.0)
best = scan(objective, grid, every_row).best
scan_s = best_cpu_s(lambda: scan(objective, grid, every_row), repeats=15)
reduce_s = best_cpu_s(lambda: search.objective(responses, 0.0), repeats=15)
gflop_s = matrix_product_gflop_s(np.float32)
misfits = plain_misfits(grid.tensors(every_row))
plain_best_deg = grid.node_deg(int(misfits.argmin()))
traces = sum(len(window.components) for window in search.terms[0].windows)
print(f"{grid.size} sources, {traces} traces; sgemm {gflop_s:.0f} GFLOP/s")
print(f"best source {best.angles_deg[:3].round(1)}, the plain way {plain_best_deg[:3].round(1)}")
print(f"its misfit differs by {abs(best.misfit / misfits.min() - 1):.1e}")
verdict("degrees between the two", np.abs(best.angles_deg - plain_best_deg).max(), 0, False)
print(
    f"with the depth's correlations, {grid.size / (scan_s + reduce_s) / 1e6:.2f} million a second"
)
verdict("million sources a second", grid.size / scan_s / 1e6, round(1.2 * gflop_s / 96, 2))
