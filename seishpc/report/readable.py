"""The names, units and digits with which a result's numbers are put before people."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from seishpc.groups import split_unit

_WORDS = {
    "strike2": "strike of the other plane",
    "dip2": "dip of the other plane",
    "rake2": "rake of the other plane",
    "kagan": "Kagan angle to the best",
    "vp vs": "vp/vs",
    "chi square": "chi-square",
    "share": "fraction",
    "draws": "realizations",
    "corner": "corner frequency",
    "rise": "rise time",
    "fall": "fall time",
    "over pn": "amplitude over Pn",
    "moho": "Moho",
    "poisson": "Poisson's",
    "ps after p": "Ps after P",
    "pppmp after p": "PpPmp after P",
    "sp before s": "Sp before S",
    "interfaces at": "slowness for the table of interfaces",
    "q": "Q",
    "qp": "Qp",
    "qs": "Qs",
    "pn": "Pn",
    "p contradicted": "P contradicted",
    "s contradicted": "S contradicted",
    "abic": "ABIC",
    "rayleigh": "Rayleigh",
    "love": "Love",
}
_WORD = re.compile(rf"\b({'|'.join(_WORDS)})\b(?! frequency| time)")
# The first pattern that a name matches gives its decimals, and any better unit with its size.
_STYLES: tuple[tuple[str, int | None, tuple[str, float] | None], ...] = (
    (r"variance_reduction$", 1, ("%", 0.01)),
    (r"^share(_from_.*)?$|^end_error$", 0, ("%", 0.01)),
    (r"rigidity_pa$", None, ("GPa", 1e9)),
    (r"_pa$", None, ("MPa", 1e6)),
    (r"(^|_)mw$", 2, None),
    (r"(lat|long)itude$", 3, None),
    (r"(strike|dip|rake|azimuth|kagan|uncertainty|incidence).*_deg$", 0, None),
    (r"(?<!_s)_deg$", 1, None),
    (r"(depth|distance|north|east)_km$", 1, None),
    (r"(phase|group)_km_s$", 3, None),
)


@dataclass(frozen=True)
class Quantity:
    words: str
    unit: str
    unit_size: float = 1.0
    decimals: int | None = None  # None stands for significant digits
    digits: int = 3

    @staticmethod
    def named(name: str) -> "Quantity":
        words, unit = _words_and_unit(name)
        for pattern, decimals, better in _STYLES:
            if re.search(pattern, name):
                unit, size = better or (unit, 1.0)
                return Quantity(words, unit, size, decimals)
        return Quantity(words, unit)

    def telling_apart(self, values: Iterable[Any], most_extra: int) -> "Quantity":
        """With more digits, if different values would otherwise look the same."""
        distinct = {value for value in values if isinstance(value, float) and math.isfinite(value)}
        for extra in range(most_extra + 1):
            decimals = None if self.decimals is None else self.decimals + extra
            finer = replace(self, decimals=decimals, digits=self.digits + extra)
            if len(set(map(finer.text, distinct))) == len(distinct):
                return finer
        return self

    def text(self, value: Any, missing: str = "not resolved") -> str:
        if not isinstance(value, float):
            return str(value)
        if math.isnan(value):
            return missing
        value /= self.unit_size
        if self.decimals is not None:
            return f"{value:z.{self.decimals}f}"
        if 10**self.digits - 1 <= abs(value) < 1e6:
            return f"{value:.0f}"
        text = f"{value:z.{self.digits}g}"
        if float(text) != value:  # a rounded number keeps its zeros, which tell its precision
            text = f"{value:#.{self.digits}g}".rstrip(".")
        return re.sub(r"e\+?(-?)0?", r"e\1", text)


def label(name: str) -> str:
    """From "depth_km" to "depth (km)", for numbers in the unit in which they are stored."""
    words, unit = _words_and_unit(name)
    return f"{words} ({unit})" if unit else words


def printable(line: str) -> str:
    """A name from a user's file must not steer the terminal, or spoil a file that we write."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)


def _words_and_unit(name: str) -> tuple[str, str]:
    words, unit = split_unit(name)
    words = re.sub(r"\b(layer|source)(\d)", r"\1 \2", _WORD.sub(lambda m: _WORDS[m[0]], words))
    return words, unit.replace("2", "²").replace("3", "³")
