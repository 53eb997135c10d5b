"""Default jobs on the hard synthetic events: are the grades and the 90% intervals honest?

An answer is right within 30 degrees and 0.2 in Mw. The angle is Kagan's for earthquakes. For
explosions, whose axes mean little, it is the angle between the tensors, and the interval of the
mechanism is that of the lune latitude. A job that is refused or fails is wrong, and graded D.
Seeds from 1200 on are for the manual's figures: develop on others.
"""

from harness import verdict  # isort: skip

import argparse
import json
import sys
import tempfile
import time
import tomllib
import traceback
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise, product
from pathlib import Path

import numpy as np

import seishpc
from seishpc.source import tensor

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from hard_events import write_event

RIGHT_DEG, RIGHT_MW = 30, 0.2
ESTIMATES = ("mechanism", "depth_km", "mw")
PARTS = ("isotropic", "non_double_couple")
UNGRADED = "ungraded"


def compared(result, truth):
    best, intervals, tensor_nm = result.best, result.intervals, result["source/tensor_ned_nm"]
    angle = tensor.angle_deg if truth["explosion"] else tensor.kagan_angle_deg
    angle_deg = float(angle(tensor_nm, truth["tensor_ned_nm"]))
    errors = {name: best[name] - truth[name] for name in ("mw", "depth_km")}
    errors["least_squares_mw"] = (
        result.group("summary").get("least_squares_mw", np.nan) - truth["mw"]
    )
    true_values = truth | {"kagan_deg": angle_deg}
    keys = "lune_latitude_deg" if truth["explosion"] else "kagan_deg", "depth_km", "mw"
    checks = result.group("quality/checks") if "quality" in result else {}
    columns = (checks.get(name, ()) for name in ("check", "value", "grade"))
    return {
        "grade": result["quality/grade"] if "quality" in result else UNGRADED,
        "right": bool(angle_deg <= RIGHT_DEG and abs(errors["mw"]) <= RIGHT_MW),
        "errors": errors | {"angle_deg": angle_deg},
        "held": {
            name: bool(intervals[key][0] <= true_values[key] <= intervals[key][1])
            for name, key in zip(ESTIMATES, keys, strict=True)
            if key in intervals
        },
        "best": best,
        "parts": {name: result.group("summary").get(name) for name in PARTS},
        "tensor_ned_nm": tensor_nm.tolist(),
        "intervals": intervals,
        "checks": [
            {"check": check, "value": float(value), "grade": grade}
            for check, value, grade in zip(*columns, strict=True)
        ],
    }


def one_event(seed, kept, draws):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(kept or scratch, str(seed))
        if not (folder / "truth.json").exists():
            write_event(seed, folder)
        truth = json.loads((folder / "truth.json").read_text())
        row = {"seed": seed, "truth": truth, "grade": "D", "right": False, "held": {}}
        job = tomllib.loads((folder / "job.toml").read_text())
        job |= {"monte_carlo": {"draws": draws}} if draws else {}
        started_s = time.process_time()
        try:
            result = seishpc.run(job, Path(scratch, "result.h5"), input_dir=folder, quiet=True)
        except seishpc.InputError as error:
            return row | {"failure": f"refused: {error}"}
        except Exception:  # one crash must not cost the other events
            return row | {"failure": traceback.format_exc()}
        with result:
            return row | {"cpu_s": time.process_time() - started_s} | compared(result, truth)


def percent(flags):
    return 100 * np.mean(flags) if flags else np.nan


def median(values):
    return np.median(values) if values else np.nan


def usable(rows):
    return [row for row in rows if row["grade"] in ("A", "B")]


def held(rows, name):
    return [row["held"][name] for row in rows if name in row["held"]]


def print_table(title, classes):
    print(
        f"\n| {title} | events | right | A or B | right of A or B | median angle | median Mw error"
        " | by least squares | intervals hold mechanism | depth | Mw |\n" + "|---" * 11 + "|"
    )
    for name, rows in classes.items():
        if not rows:
            continue
        errors = [row["errors"] for row in rows if "errors" in row]
        cells = [
            name,
            str(len(rows)),
            f"{percent([row['right'] for row in rows]):.0f}%",
            f"{100 * len(usable(rows)) / len(rows):.0f}%",
            f"{percent([row['right'] for row in usable(rows)]):.0f}%",
            f"{median([one['angle_deg'] for one in errors]):.0f}°",
            f"{median([one['mw'] for one in errors]):+.2f}",
            f"{median([one['least_squares_mw'] for one in errors]):+.2f}",
            *(f"{percent(held(rows, estimate)):.0f}%" for estimate in ESTIMATES),
        ]
        print("|", " | ".join("-" if "nan" in cell else cell for cell in cells), "|")


def classes_of(rows, value, edges):
    """The outer classes take what lies beyond them."""
    return {
        f"{low:g} to {high:g}": [
            row for row in rows if np.digitize(value(row), edges[1:-1]) == index
        ]
        for index, (low, high) in enumerate(pairwise(edges))
    }


def report(rows):
    solved = [row for row in rows if "best" in row]
    explosions = [row for row in rows if row["truth"]["explosion"]]
    grades = {name: [row for row in rows if row["grade"] == name] for name in (*"ABCD", UNGRADED)}
    print_table("grade", grades | {"all": rows})
    sizes = classes_of(rows, lambda row: row["truth"]["mw"], np.arange(2.5, 8))
    print_table("Mw", sizes | {"explosions alone": explosions})
    fits = classes_of(
        solved, lambda row: 100 * row["best"]["variance_reduction"], [0, 40, 60, 75, 90, 100]
    )
    print_table("variance reduction, %", fits)

    print(f"\n{len(rows)} events, of which {len(rows) - len(solved)} were refused or failed")
    print(f"median CPU time: {median([row['cpu_s'] for row in solved]):.1f} s")
    full = [row for row in explosions if row["truth"]["full"] and "best" in row]
    implosions = [row for row in full if row["best"]["lune_latitude_deg"] <= 0]
    print(
        f"explosions with the wrong sign of the volume change: {len(implosions)} of {len(full)} "
        f"full tensors, {len(usable(implosions))} of them graded A or B"
    )
    for part, (label, explosion) in product(
        PARTS, {"explosions": True, "earthquakes": False}.items()
    ):
        said = [row["parts"][part] for row in solved if row["truth"]["explosion"] == explosion]
        count = said.count("significant")
        print(f"{part} called significant: {count} of {len(said) - said.count(None)} {label}")
    print("wrong, yet A or B: seeds", [row["seed"] for row in usable(rows) if not row["right"]])
    verdict("% right of those graded A or B", percent([row["right"] for row in usable(rows)]), 97)
    right = [row for row in rows if row["right"]]
    verdict("% graded A or B of those right", percent([bool(usable([row])) for row in right]), 70)
    for label, some in (("all", rows), ("A or B", usable(rows))):
        for name in ESTIMATES:
            flags = held(some, name)
            print(
                f"{name}, {label}: {sum(flags)} of {len(flags)} intervals hold the truth "
                f"({percent(flags):.1f}%); {len(some) - len(flags)} events have none"
            )
            verdict("  points from 90%", abs(percent(flags) - 90), 5, at_least=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=200)
    parser.add_argument("first_seed", type=int, nargs="?", default=1200)
    parser.add_argument("folder", type=Path, nargs="?", help="keep the events here, and reuse them")
    parser.add_argument("--json", type=argparse.FileType("w"), help="one line for each event")
    parser.add_argument("--processes", type=int, help="by default one for each core")
    parser.add_argument("--draws", type=int, help="full realizations, in place of the quick ones")
    options = parser.parse_args()
    seeds, rows = range(options.first_seed, options.first_seed + options.count), []
    with ProcessPoolExecutor(options.processes) as pool:
        for row in pool.map(partial(one_event, kept=options.folder, draws=options.draws), seeds):
            rows.append(row)
            if "failure" in row:
                print(f"seed {row['seed']}: {row['failure']}", file=sys.stderr)
            if options.json:
                print(json.dumps(row), file=options.json, flush=True)
    report(rows)


if __name__ == "__main__":
    main()
