"""P velocity against depth, linear between the rows, as HASH's models give it."""

from pathlib import Path

import numpy as np

from seishpc.io.model import MOST_MODEL_LINES
from seishpc.io.tables import Column, read_rows, read_table
from seishpc.methods.polarity.gradient import Profile

_COLUMNS = (Column("depth_km", ("depth",)), Column("vp_km_s", ("vp",)))


def read_profile(path: Path) -> Profile:
    """A table of depth_km and vp_km_s, whose header is optional if it has no other columns."""
    has_two = all(len(row.cells) == 2 for row in read_rows(path, MOST_MODEL_LINES))
    table = read_table(path, _COLUMNS, order=("depth_km", "vp_km_s") if has_two else ())
    depth_km, speed = table["depth_km"], table["vp_km_s"]
    table.require(depth_km[:1] == 0, "the first depth is not 0. Begin at the surface.")
    table.require(
        np.diff(depth_km, prepend=0) >= 0, "the depth falls. Give depths in order, not thicknesses."
    )
    table.require((speed > 0) & (speed < 20), "vp is impossible. Give it in km/s, after the depth.")
    return Profile(depth_km, speed)
