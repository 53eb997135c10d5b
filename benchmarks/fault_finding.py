"""How often a job with no fault finds the right plane, and holds the true moment in its interval.

`[KIND [FIRST_SEED [COUNT]]]`, by default `slip 1200 100`. The scenes are those of
tests/hard_scenes.py, and each job states only its files. A plane is right if it is nearer to the
true fault's mean plane than to the auxiliary one, and within 20 degrees of it. The method was
developed on lower seeds.
"""

from harness import verdict  # isort: skip

import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import numpy as np
from hard_scenes import hard_scene

import seishpc
from seishpc.groups import columns_of

RIGHT_DEG = 20


def outcome(kind, seed):
    scene = hard_scene(seed)
    with tempfile.TemporaryDirectory() as folder:
        job, started_s = scene.write_job(folder, kind), time.process_time()
        with seishpc.run(job, Path(folder, "result.h5"), quiet=True) as result:
            best, intervals = result.best, result.intervals
            true_deg, auxiliary_deg = scene.angles_deg(best["strike_deg"], best["dip_deg"])
            low, high = np.divide(intervals["moment_nm"], scene.moment_nm)
            turn_deg = (scene.plane.strike_deg[0] - best["strike_deg"] + 180) % 360 - 180
            dip_deg = scene.plane.dip_deg[0] if abs(turn_deg) < 90 else 180 - scene.plane.dip_deg[0]
            strike_deg = best["strike_deg"] + (turn_deg + 90) % 180 - 90
            return {
                "seed": seed,
                "style": scene.style,
                "blind": not scene.breaks_surface,
                "tracks": len(scene.data),
                "angle_deg": true_deg,
                "nearer": true_deg < auxiliary_deg,
                "right": true_deg < min(auxiliary_deg, RIGHT_DEG),
                "verdict": str(result["summary/planes/plane"][0]),
                "margin": result["summary/planes/margin"][0],
                "grade": result.quality.grade,
                "moment": best["moment_nm"] / scene.moment_nm,
                "low": low,
                "high": high,
                "holds": low <= 1 <= high,
                "holds_strike": intervals["strike_deg"][0]
                <= strike_deg
                <= intervals["strike_deg"][1],
                "holds_dip": intervals["dip_deg"][0] <= dip_deg <= intervals["dip_deg"][1],
                "cpu_s": time.process_time() - started_s,
            }


def summarize(name, found, chosen):
    if chosen.any():
        own = {key: values[chosen] for key, values in found.items()}
        print(
            f"{name:11} {chosen.sum():4} scenes: nearer {own['nearer'].sum():3}, right "
            f"{own['right'].sum():3}, moment held {own['holds'].sum():3}, Mw within 0.15 "
            f"{(np.abs(np.log10(own['moment'])) < 0.225).sum():3}; median angle "
            f"{np.median(own['angle_deg']):.1f}, moment {np.median(own['moment']):.2f}, high over "
            f"low {np.median(own['high'] / np.maximum(own['low'], 1e-9)):.2f}"
        )


def main(kind="slip", first=1200, count=100):
    rows = []
    for seed in range(int(first), int(first) + int(count)):
        rows.append(outcome(kind, seed))
        cells = (f"{v:.2f}" if isinstance(v, float) else str(v) for v in rows[-1].values())
        print(*[" ".join(rows[0]) + "\n"] * (len(rows) == 1), *cells, flush=True)
    found = {name: np.array(values) for name, values in columns_of(rows).items()}
    summarize("all", found, np.ones(len(rows), bool))
    summarize("blind", found, found["blind"])
    summarize("one track", found, found["tracks"] == 1)
    for name in ("style", "verdict", "grade"):
        for value in np.unique(found[name]):
            summarize(value, found, found[name] == value)
    for name in ("strike", "dip"):
        share = found[f"holds_{name}"][found["nearer"]].mean()
        print(f"{name} held, where the plane is the nearer: {share:.0%}")
    print(f"median CPU time: {np.median(found['cpu_s']):.1f} s")
    verdict("right planes", found["right"].mean(), 0.9)
    verdict("moments held", found["holds"].mean(), 0.85)
    verdict("moments held", found["holds"].mean(), 0.95, at_least=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
