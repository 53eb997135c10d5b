"""The grade of a first-motion mechanism, after Hardebeck and Shearer (2002)."""

from collections.abc import Mapping

import numpy as np

from seishpc.arrays import Floats
from seishpc.inverse.quality import Check, Quality

# Stricter than their 25 and 35 degrees, since A and B are to lie within 30. Normal errors of 21
# degrees in the root mean square pass that once in ten, and those of 15 once in a hundred.
_UNCERTAINTY_DEG = (15, 21, 45)
_WEIGHTED_MISFIT = (0.15, 0.2, 0.3)
_DISTRIBUTION_RATIO = (0.5, 0.4, 0.3)

MEASURES = ("weighted_misfit", "station_distribution_ratio")


def measures(polarities: Floats, predicted: Floats) -> dict[str, float]:
    """Each pick counts by its confidence, and by the root of a unit tensor's radiation to it."""
    weights = np.abs(polarities) * np.sqrt(np.abs(predicted))
    misfit = weights[polarities * predicted < 0].sum() / weights.sum()
    ratio = weights.sum() / np.abs(polarities).sum()
    return dict(zip(MEASURES, (float(misfit), float(ratio)), strict=True))


def grade_mechanism(values: Mapping[str, float]) -> Quality:
    """`values` holds `uncertainty_deg` and the `MEASURES`."""
    uncertainty_deg, misfit, ratio = (values[name] for name in ("uncertainty_deg", *MEASURES))
    uncertain = (
        f"The mechanism is uncertain by {uncertainty_deg:.0f}°. "
        "Add picks at other azimuths and take-off angles."
    )
    contradicted = (
        f"The mechanism contradicts {misfit:.0%} of the picks by weight. "
        "Check their signs, the depth, and for reversed stations."
    )
    nodal = (
        f"The picks lie near the nodal planes (station distribution ratio {ratio:.2f}). "
        "Add picks at other azimuths and take-off angles."
    )
    return Quality.of(
        [
            Check.at_most("uncertainty", uncertainty_deg, _UNCERTAINTY_DEG, uncertain),
            Check.at_most("misfit", misfit, _WEIGHTED_MISFIT, contradicted),
            Check.at_least("nodal picks", ratio, _DISTRIBUTION_RATIO, nodal),
        ]
    )
