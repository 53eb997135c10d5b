"""Units of ground motion, however a response file or a job spells them."""

import re
import unicodedata
from typing import NamedTuple

_STANDARD_GRAVITY_M_S2 = 9.80665
_PREFIXES = {
    **dict.fromkeys(("k", "kilo"), 1e-3),
    "": 1.0,
    **dict.fromkeys(("c", "centi"), 1e2),
    **dict.fromkeys(("m", "milli"), 1e3),
    **dict.fromkeys(("u", "micro"), 1e6),
    **dict.fromkeys(("n", "nano"), 1e9),
}
_PREFIX = f"({'|'.join(_PREFIXES)})"
# Longer words are shortened first, so that one pattern serves all spellings.
_WORDS = (
    (r"\s+-\s+[a-z].*", ""),  # SEED's description, as in "M/S - Velocity"
    (r"microns?", "um"),
    (r"met(er|re)s?", "m"),
    (r"sec(ond)?s?", "s"),
    (r"per", "/"),
    (r"squared", "2"),
    (r"\*\*|[\s^(){}\[\]_]", ""),
)
_DERIVATIVES = {0: "", 1: r"/s1?|[.*]?s-1", 2: r"/s2|/s[/.*]s|[.*]?s-2"}
_SIGNS = str.maketrans({"\u03bc": "u", "\u2212": "-", "\u00b7": ".", "\u22c5": "."})


class GroundUnit(NamedTuple):
    per_metre: float
    derivative: int  # 0 for displacement, 1 for velocity and 2 for acceleration


def ground_unit(spelling: object) -> GroundUnit | None:
    """None for what is no length, velocity or acceleration, such as volts, pascals or strain."""
    text = unicodedata.normalize("NFKC", str(spelling or "")).lower().translate(_SIGNS)
    for pattern, short in _WORDS:
        text = re.sub(pattern, short, text)
    if match := re.fullmatch(f"{_PREFIX}gals?", text):
        return GroundUnit(1e2 * _PREFIXES[match[1]], 2)
    if text in ("g", "%g", "mg", "ug"):
        return GroundUnit(_PREFIXES.get(text[:-1], 1e2) / _STANDARD_GRAVITY_M_S2, 2)
    for derivative, times in _DERIVATIVES.items():
        if match := re.fullmatch(f"{_PREFIX}m(?:{times})", text):
            return GroundUnit(_PREFIXES[match[1]], derivative)
    return None
