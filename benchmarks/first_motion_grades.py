"""How often first-motion mechanisms of each grade are right, on picks worse than is expected.

Usage: first_motion_grades.py [EVENTS [SEED]]
"""

from harness import verdict  # isort: skip

import sys

import numpy as np
from scipy.spatial.transform import Rotation

from seishpc.inverse.quality import GRADES
from seishpc.methods.polarity.catalogue import (
    EventPolarities,
    MechanismSearch,
    invert_first_motions,
)
from seishpc.methods.polarity.term import Pick, PolarityTerm
from seishpc.search.source_grid import SourceGrid
from seishpc.source.tensor import COLUMNS, ROWS, kagan_angle_deg


def noisy_event(number, rng):
    """By default the method expects a tenth of the signs to be wrong, and no bias of the rays."""
    turn = Rotation.random(rng=rng).as_matrix()
    matrix = turn @ np.diag([-1.0, 0, 1]) @ turn.T
    count = int(np.exp(rng.uniform(np.log(10), np.log(150))))
    azimuths_deg = rng.uniform(0, rng.choice([360, 360, 270, 180]), count)
    lowest_deg, highest_deg = rng.uniform(20, 70), rng.uniform(100, 170)
    takeoffs_deg = np.degrees(
        np.arccos(rng.uniform(*np.cos(np.radians([highest_deg, lowest_deg])), count))
    )
    azimuth = np.radians(rng.normal(azimuths_deg, 5))
    # A wrong depth or model tilts all rays alike.
    takeoff = np.radians(rng.normal(takeoffs_deg + rng.normal(0, 5), rng.uniform(3, 15)))
    level = np.sin(takeoff)
    rays = np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.cos(takeoff)])
    signs = np.sign((rays * (matrix @ rays)).sum(axis=0))
    signs[rng.random(count) < rng.uniform(0, 0.2)] *= -1
    sigmas = {"azimuth_sigma_deg": 5, "takeoff_sigma_deg": 10}
    picks = tuple(
        Pick(f"S{index}", sign, azimuth_deg=across, takeoff_deg=down, **sigmas)
        for index, (sign, across, down) in enumerate(
            zip(signs, azimuths_deg, takeoffs_deg, strict=True)
        )
    )
    event = EventPolarities(str(number), number, None).with_term(PolarityTerm(picks), 1)
    return event, matrix[ROWS, COLUMNS]


def solve(count=1000, seed=2):
    """The mechanisms, and their errors in degrees: infinite where none was found."""
    rng = np.random.default_rng(seed)
    events, truths = zip(*(noisy_event(number, rng) for number in range(count)), strict=True)
    search = MechanismSearch(SourceGrid.build("double-couple", 7.5, {}), False, 8)
    found = invert_first_motions(events, search).mechanisms
    errors_deg = [
        kagan_angle_deg(one.tensor, truth) if np.isfinite(one.tensor).all() else np.inf
        for one, truth in zip(found, truths, strict=True)
    ]
    return found, np.array(errors_deg)


if __name__ == "__main__":
    found, errors_deg = solve(*map(int, sys.argv[1:]))
    grades, right = np.array([one.quality.grade for one in found]), errors_deg <= 30
    for grade in GRADES:
        own = grades == grade
        print(f"{grade}: {own.sum()} events, {right[own].mean():.1%} within 30 degrees")
    usable = np.isin(grades, ["A", "B"])
    print(f"of those within 30 degrees, {usable[right].mean():.0%} are graded A or B")
    verdict("A and B within 30 degrees (%)", 100 * right[usable].mean(), 95)
