"""The length of a source pulse from its stress drop (Langston 1976, chapter 1)."""

import numpy as np

# Rise, top and fall in s of the trapezoids of table 1.2.
TRAPEZOIDS_S = {"high": (0.5, 1.5, 0.5), "medium": (1.0, 3.0, 1.0), "low": (2.0, 6.0, 2.0)}


def brune_corner_hz(moment_nm: float, stress_drop_pa: float, vs_km_s: float) -> float:
    """Of a circular crack: equations 1.20 to 1.23, where the root covers only 7 pi."""
    radius_m = (7 * moment_nm / (16 * stress_drop_pa)) ** (1 / 3)
    return float(np.sqrt(7 * np.pi) / 2 * 1e3 * vs_km_s / radius_m / (2 * np.pi))
