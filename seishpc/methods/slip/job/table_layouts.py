"""Tables of offsets as other programs write them, and the covariances that come with them."""

from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Literal

import numpy as np
from scipy import linalg

from seishpc.arrays import Floats
from seishpc.errors import InputError
from seishpc.io.columns import UNUSED
from seishpc.io.rows import Row, is_number, readings
from seishpc.io.units import squeezed, words
from seishpc.methods.slip.offsets import LEAST_NUGGET

LayoutName = Literal["varres", "gmtsar", "psvelo"]
_LOOK = ("look_east", "look_north", "look_up")
_PLACE = ("longitude", "latitude")
_VARRES_TITLES = ["xind", "yind", "east", "north", "data", "err", "wgt", "elos", "nlos", "ulos"]
_PSVELO_NUMBERS = 7


@dataclass(frozen=True)
class Layout:
    measurement: str
    columns: tuple[str, ...]  # in the file's order; empty for one that is not used
    optional: int = 0  # of the last columns

    def mapping(self, path: Path) -> dict[str, str | int]:
        """As a job's `columns` would give it."""
        last = next(row for row in reversed(next(readings(path))) if not row.commented)
        width, most = len(last.cells), len(self.columns)
        # Blanks may cut a closing name in two.
        width = min(width, most) if self.columns[-1] == "station" else width
        if not most - self.optional <= width <= most:
            listed = ", ".join(name or "(unused)" for name in self.columns)
            raise last.error(
                f"{width} cells, where this format has {listed}. Complete the line, or describe "
                "the file with `columns`."
            )
        numbered = list(enumerate(self.columns[:width], start=1))
        unused = ", ".join(str(number) for number, name in numbered if not name)
        return {name: number for number, name in numbered if name} | {UNUSED: unused}


LAYOUTS = {
    # Its err is the scatter of the pixels in a cell, and no sigma.
    "varres": Layout("insar", ("", "", "", *_PLACE, "los_m", "scatter_m", "", *_LOOK)),
    # The last column is a relative weight or error, of no fixed unit.
    "gmtsar": Layout("insar", (*_PLACE, "", *_LOOK, "los_m", ""), optional=1),
    "psvelo": Layout(
        "gnss",
        (
            *_PLACE,
            "east_m",
            "north_m",
            "sigma_east_m",
            "sigma_north_m",
            "correlation_en",
            "station",
        ),
        optional=1,
    ),
}


def recognized_layout(path: Path, measurement: str) -> LayoutName | None:
    """varres by its header, GMTSAR by the file's ending, and psvelo by its numbers."""
    if measurement not in ("insar", "gnss"):
        return None
    rows = next(readings(path))
    above = list(takewhile(lambda row: row.commented or not is_number(row.cells[0]), rows))
    if measurement == "gnss":
        return "psvelo" if _is_psvelo(above, rows[len(above) :]) else None
    if any([squeezed(cell) for cell in row.cells[1:11]] == _VARRES_TITLES for row in above):
        return "varres"
    return "gmtsar" if path.suffix.lower() == ".lltnde" else None


def _is_psvelo(above: list[Row], below: list[Row]) -> bool:
    body = [row for row in below if not row.commented]
    for row in above[-2:]:
        titles = [word for word in words(" ".join(row.cells)) if word[:3] in ("lat", "lon")]
        if titles[:1] and titles[0].startswith("lat"):
            return False
        if len(row.cells) in (7, 8) and squeezed(row.cells[2]).lstrip("vdu").startswith("n"):
            return False
    for row in body:
        cells, names = row.cells[:_PSVELO_NUMBERS], row.cells[_PSVELO_NUMBERS:]
        if len(cells) < _PSVELO_NUMBERS or not all(map(is_number, cells)):
            return False
        if min(row.number(4, "sigma"), row.number(5, "sigma")) < 0 or abs(row.number(6, "")) > 1:
            return False
        if len(names) > 1 and is_number(names[0]):
            return False
    return bool(body) and not all(len(row.cells) > 7 and is_number(row.cells[7]) for row in body)


def read_covariance(path: Path, count: int) -> Floats:
    """A square matrix of little-endian float32 or float64 without a header, in the file's unit.

    It is NaN where it is not symmetric.
    """
    size = path.stat().st_size
    if size not in (4 * count**2, 8 * count**2):
        raise InputError(
            f"{path} has {size:,} bytes, but a matrix of float32 for the table's {count} rows "
            f"takes {4 * count**2:,}. Give the one that was made with the table."
        )
    with np.errstate(all="ignore"):
        matrix = np.fromfile(path, f"<f{size // count**2}").reshape(count, count).astype(float)
        rounding = 1e-4 * np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
        return np.where(np.abs(matrix - matrix.T) <= rounding, (matrix + matrix.T) / 2, np.nan)


def split_covariance(covariance: Floats, path: Path) -> tuple[Floats, Floats, bool]:
    """Sigmas and correlations, and whether a nugget had to be added to invert the matrix."""
    variances = np.diag(covariance)
    if np.isfinite(covariance).all() and variances.min() > 0:
        sigmas = np.sqrt(variances)
        correlation = covariance / sigmas / sigmas[:, None]
        # A smooth covariance function is singular but for its rounding to float32.
        if _exceeds(correlation, 1e-4):
            return sigmas, correlation, False
        if _exceeds(correlation, -LEAST_NUGGET / 2):
            correlation *= 1 - LEAST_NUGGET
            np.fill_diagonal(correlation, 1)
            return sigmas, correlation, True
    raise InputError(
        f"{path} is no covariance: it is not finite, symmetric and positive definite. Check that "
        "it is the right file, and little-endian."
    )


def _exceeds(matrix: Floats, least: float) -> bool:
    """Whether all eigenvalues do."""
    try:
        linalg.cholesky(matrix - least * np.eye(len(matrix)), overwrite_a=True)
    except linalg.LinAlgError:
        return False
    return True
