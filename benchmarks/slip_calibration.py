"""How often the 90% intervals of a slip job hold the truth, over synthetic earthquakes.

`moment EVENTS DRAWS`: each event has its own slip, its own true earth and its own noise, which is
correlated in the InSAR scene. It is inverted in the unperturbed earth with ABIC.
`peak EVENTS DRAWS`: so many events for each style of slip and each network, on a true fault that is
not the one inverted for. `scenes EVENTS`: default jobs without realizations, on the mean plane of a
rough fault in layers that they do not know, from InSAR and from 8 GNSS sites. Without arguments all
studies run.
"""

from harness import verdict  # isort: skip

import sys
from dataclasses import replace
from itertools import product
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import numpy as np
from hard_scenes import hard_scene
from synthetic_offsets import coverage, empty_set, observed, thrust_rules
from synthetic_ruptures import NETWORKS, STYLES, rupture

from seishpc.greens.static.elastic_earth import ElasticEarth, uniform_model
from seishpc.inverse.monte_carlo import Realization
from seishpc.inverse.quality import Quality
from seishpc.inverse.uncertainty import interval
from seishpc.methods.slip.inversion import SlipProblem
from seishpc.methods.slip.job.config import SlipMonteCarloConfig
from seishpc.methods.slip.solution import invert_realization, invert_slip

FIRST_SEED = 1000  # the constants of the peak's interval were chosen on lower ones


def moment(events=200, draws=40):
    shares = coverage(events, draws)
    for name, share in shares.items():
        print(f"{name}: {share:.1%} of {events} events")
    return shares["Monte Carlo"]


def peak_row(seed, style, network, draws):
    problem, true_m, finest_m = rupture(seed, style, network)
    solution = invert_slip(problem)
    low_m, high_m = solution.peak.low_m, solution.peak.high_m
    row = [low_m <= true_m <= high_m, low_m <= finest_m <= high_m, high_m / low_m, np.nan, np.nan]
    if draws:
        varied = SlipMonteCarloConfig(seed=seed).load(None, problem.earth.model)
        problem = solution.settled(problem)
        found = [invert_realization(problem, Realization(varied, n)) for n in range(draws)]
        ends_m = interval(np.array([one["peak_slip_m"] for one in found]))
        row[3:] = [low <= true_m <= high for low, high in (solution.peak.holding(*ends_m), ends_m)]
    return row


def peak(events=40, draws=19):
    """Every fourth event also gets realizations."""
    print("slip, network: formal, of the finer mesh, high / low, Monte Carlo, realizations alone")
    means = []
    for style, network in product(STYLES, NETWORKS):
        rows = [
            peak_row(FIRST_SEED + n, style, network, draws * (n % 4 == 0)) for n in range(events)
        ]
        means.append(np.nanmean(rows, axis=0))
        print(f"{style}, {network}: {means[-1].round(2)}", flush=True)
    print(f"all: {np.mean(means, axis=0).round(3)}")
    return np.mean(means, axis=0)[0]


def scene_row(seed, sites):
    """Whether the interval holds the truth, its width and the error in Mw, and if it is A or B."""
    scene, rng = hard_scene(seed, 400), np.random.default_rng(seed)
    data, rules = scene.data, thrust_rules(96)
    if sites:
        spread_km = scene.plane.length_km[0] / 2 + 5
        gnss = empty_set("gnss", rng.normal(scene.centroid_km[:2], spread_km, (sites, 2)), 0.004)
        engine = ElasticEarth(scene.earth).engine(scene.patches, gnss.sites_km)
        data = (observed(gnss, engine, scene.slip_m, rng),)
    plane = scene.enlarged_plane(patches=(12, 8)).tilted(rng.normal(0, 3)).turned(rng.normal(0, 2))
    rules = replace(rules, middle_deg=np.full(96, scene.rake_deg))
    solution = invert_slip(
        SlipProblem.of(data, plane, rules, ElasticEarth(uniform_model(3e10, 0.25)))
    )
    low_nm, high_nm = solution.appraisal.intervals.get("moment_nm", (0, 0))
    with np.errstate(all="ignore"):
        ratios = np.divide(
            [high_nm, solution.model.totals()["moment_nm"]], [low_nm, scene.moment_nm]
        )
        width, error = np.abs(np.log10(ratios)) / 1.5
    return (
        low_nm <= scene.moment_nm <= high_nm,
        width,
        error,
        Quality.of(solution.checks).grade < "C",
    )


def scenes(events=100):
    shares = []
    for name, sites in (("InSAR", 0), ("GNSS", 8)):
        rows = [scene_row(FIRST_SEED + n, sites) for n in range(events)]
        held, width, error, usable = np.transpose(rows)
        print(
            f"{name}: holds {held.mean():.0%}, median width {np.nanmedian(width):.2f} in Mw; "
            f"{usable.sum():.0f} A or B, {(error[usable > 0] < 0.15).sum()} of them within 0.15",
            flush=True,
        )
        shares.append(held.mean())
    return np.mean(shares)


if __name__ == "__main__":
    for study in (moment, peak, scenes):
        if sys.argv[1:2] in ([], [study.__name__]):
            share = study(*map(int, sys.argv[2:]))
            verdict(f"coverage of the {study.__name__}", share, 0.85)
            verdict(f"coverage of the {study.__name__}", share, 0.95, at_least=False)
