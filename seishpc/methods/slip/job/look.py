"""The keys that say from where a radar looked, and which sign its values have."""

from collections.abc import Callable
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from seishpc.arrays import Floats
from seishpc.job.context import Context
from seishpc.job.schema import Config

LOOK_TOLERANCE = 0.01  # admits a vector that was rounded to two decimals
_INCIDENCES_DEG = (5, 85)
_VECTOR_RULE = "Give east, north and up of the unit vector from the ground to the satellite."


class LookConfig(Config):
    positive: Literal["toward", "away"] | None = None
    """Whether positive InSAR values are motion toward the satellite or away from it. A raster needs
    it; in a table, motion along the look vector is positive by default."""
    look: tuple[float | str, float | str, float | str] | None = None
    """East, north and up of the unit vector from ground to satellite, if the file has none. For a
    raster, each may name another raster."""
    heading_deg: float | str | None = None
    """In place of look: the direction of flight, clockwise from true north, or a raster of it."""
    incidence_deg: float | str | None = None
    """In place of look: the angle of the line of sight from the vertical, or a raster of it."""
    look_side: Literal["right", "left"] = "right"
    """The side of its heading to which the radar looks."""

    @model_validator(mode="before")
    @classmethod
    def _quoted_numbers(cls, keys: Any) -> Any:
        if isinstance(keys, dict):
            for name in keys.keys() & {"look", "heading_deg", "incidence_deg"}:
                keys[name] = _unquoted(keys[name])
        return keys

    @model_validator(mode="after")
    def _one_look(self) -> Self:
        angles = [self.heading_deg, self.incidence_deg]
        if self.look and angles != [None, None]:
            raise ValueError("look and the angles say the same. Keep one of the two.")
        if angles.count(None) == 1:
            raise ValueError("one angle is missing. Give both heading_deg and incidence_deg.")
        if self.look_side == "left" and self.heading_deg is None:
            raise ValueError("look_side does nothing without heading_deg. Remove it.")
        return self

    @property
    def has_look(self) -> bool:
        return self.look is not None or self.heading_deg is not None

    @property
    def sign(self) -> int:
        """What turns the file's values into motion toward the satellite."""
        return -1 if self.positive == "away" else 1

    def look_vectors(
        self, context: Context, key: str, sample: Callable[[str, str], Floats] | None = None
    ) -> Floats:
        """Rows of east, north and up: one, or one for each point, with NaN where there is none.

        `sample` gives the values at the points of the raster that a key names.
        """

        def values(name: str, given: Any) -> Floats:
            if not isinstance(given, str):
                return np.array([given], float)
            if sample is None:
                raise context.error(f"{key}.{name}", f"{given!r} is no number. Give a number.")
            return sample(given, f"{key}.{name}")

        if self.look:
            vectors = np.column_stack(np.broadcast_arrays(*(values("look", x) for x in self.look)))
            if len(vectors) > 1:
                vectors[~vectors.any(axis=1)] = np.nan
            lengths = np.linalg.norm(vectors, axis=1)
            for row in np.flatnonzero((abs(lengths - 1) > LOOK_TOLERANCE) | (vectors[:, 2] < 0)):
                problem = f"it has length {lengths[row]:.4g} and rises by {vectors[row, 2]:.4g}."
                raise context.error(f"{key}.look", f"{problem} {_VECTOR_RULE}")
            return vectors / lengths[:, None]
        incidence_deg, (least, most) = values("incidence_deg", self.incidence_deg), _INCIDENCES_DEG
        if len(incidence_deg) > 1:
            incidence_deg[incidence_deg == 0] = np.nan
        for wrong in incidence_deg[(incidence_deg < least) | (incidence_deg > most)]:
            raise context.error(
                f"{key}.incidence_deg",
                f"no radar looks at {wrong:.4g} degrees from the vertical. Give degrees, from "
                f"{least} to {most}.",
            )
        heading, incidence = map(
            np.radians, (values("heading_deg", self.heading_deg), incidence_deg)
        )
        if (np.abs(np.cos(heading)) < 0.5).any():
            context.warn(
                f"{key}.heading_deg is nearer east or west than satellites fly, except near the "
                "poles. Check that it is the direction of flight, and not the azimuth of the look."
            )
        level = np.sin(incidence) * (1 if self.look_side == "right" else -1)
        parts = -level * np.cos(heading), level * np.sin(heading), np.cos(incidence)
        return np.column_stack(np.broadcast_arrays(*parts))


def _unquoted(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_unquoted(part) for part in value]
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value
