"""Weight files of CAP and MTUQ."""

from dataclasses import dataclass
from pathlib import Path

from seishpc.errors import InputError
from seishpc.io.rows import is_number
from seishpc.io.tables import Row, read_rows

_TIMES = {
    7: (),
    8: ("p_pick_s",),
    9: ("p_pick_s", "shift_s"),
    12: ("p_pick_s", "body_length_s", "s_pick_s", "surface_length_s", "shift_s"),
    13: ("p_pick_s", "body_length_s", "s_pick_s", "surface_length_s", "shift_s", "love_shift_s"),
}
_FEWEST_NUMBERS = 2
_POLARITY_WAVES = {1: "P", 2: "SV", 3: "SH"}


@dataclass(frozen=True)
class CapStation:
    """One row. Times count from the origin, and 0 means unset."""

    name: str
    body: dict[str, float]  # weights by component
    surface: dict[str, float]
    polarities: dict[str, int]
    p_pick_s: float = 0.0
    body_length_s: float = 0.0
    s_pick_s: float = 0.0
    surface_length_s: float = 0.0
    shift_s: float = 0.0
    love_shift_s: float | None = None

    @property
    def weights(self) -> list[float]:
        return [*self.body.values(), *self.surface.values()]


def read_cap_weights(path: Path) -> list[CapStation]:
    """Rows may repeat a name, or have negative weights. That matters only if they are used."""
    rows = read_rows(path)
    # A title or a header holds no weights.
    while len(rows) > 1 and sum(map(is_number, rows[0].cells)) < _FEWEST_NUMBERS:
        del rows[0]
    stations = [_station(row) for row in rows]
    if not any(any(station.weights) for station in stations):
        raise InputError(f"{path}: all weights are zero. Give some station a weight.")
    return stations


def _station(row: Row) -> CapStation:
    if len(row.cells) not in _TIMES:
        raise row.error(
            f"{len(row.cells)} columns. Write name, distance and five weights, and then none, "
            "2, 5 or 6 times."
        )
    numbers = [row.number(index, f"column {index + 1}") for index in range(1, len(row.cells))]
    name, *signs = row.cells[0].split("/")
    if not all(sign.lstrip("+-") in ("0", "1", "2", "3") for sign in signs):
        raise row.error(f"{row.cells[0]!r} has an unknown polarity. Write as in NAME/+1/-3.")
    codes = [int(sign[-1]) * (-1 if sign[0] == "-" else 1) for sign in signs]
    return CapStation(
        name,
        dict(zip("ZR", numbers[1:3], strict=True)),
        dict(zip("ZRT", numbers[3:6], strict=True)),
        {_POLARITY_WAVES[abs(code)]: code // abs(code) for code in codes if code},
        **dict(zip(_TIMES[len(row.cells)], numbers[6:], strict=True)),
    )
