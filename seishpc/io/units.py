"""Names and units as people write them in the headers of tables."""

import math
import re
from functools import lru_cache

from seishpc.io.rows import plain

_LENGTHS = {"km": 1e3, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
_WORDS = {"kilo": "km", "": "m", "centi": "cm", "milli": "mm", "micro": "um"}
_ENDINGS = ("meter", "meters", "metre", "metres")


def _per(*times: str) -> dict[str, float]:
    return {length + time: size for length, size in _LENGTHS.items() for time in times}


# Within each family, the size of each unit by its letters and digits alone: km/s is "kms".
_FAMILIES = (
    {
        **_LENGTHS,
        **{word + ending: _LENGTHS[unit] for word, unit in _WORDS.items() for ending in _ENDINGS},
        **dict.fromkeys(("micron", "microns"), 1e-6),
        **dict.fromkeys(("ft", "feet"), 0.3048),
    },
    _per("s", "sec", "s1", "pers", "ps"),
    {**dict.fromkeys(("gcm3", "gcc", "gmcc", "gmcm3", "tm3"), 1e3), "kgm3": 1.0},
    {
        **dict.fromkeys(("degree", "degrees", "deg"), 1.0),
        **dict.fromkeys(("rad", "radian", "radians"), 180 / math.pi),
    },
    {**dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0), "ms": 1e-3, "min": 60.0},
    {"hz": 1.0},
    {"nm": 1.0, "dynecm": 1e-7, "dyncm": 1e-7},
    {"pa": 1.0, "kpa": 1e3, "bar": 1e5, "mpa": 1e6, "kbar": 1e8, "gpa": 1e9},
    {**_per("s2"), "gal": 1e-2, "mgal": 1e-5, "ugal": 1e-8, "microgal": 1e-8},
    _per("hz", "perhz", "s", "sec"),
    {**dict.fromkeys(("perkm", "1km", "km1"), 1.0), **dict.fromkeys(("perm", "1m"), 1e3)},
    {"skm": 1.0, "sm": 1e3, **dict.fromkeys(("sdeg", "sdegree"), 180 / math.pi / 6371)},
)
_FAMILY_OF = {
    unit: _FAMILIES[index]
    for index, units in enumerate(
        (
            ("km", "m"),
            ("km/s", "m/s"),
            ("g/cm3",),
            ("degree",),
            ("s",),
            ("Hz",),
            ("N m",),
            ("Pa",),
            ("m/s2", "mGal"),
            ("m/Hz",),
            ("1/km",),
            ("s/km", "s/degree"),
        )
    )
    for unit in units
}
_SIGNS = str.maketrans(
    {
        "°": " deg ",
        "\u03bc": "u",
        "\u03b1": " alpha ",
        "\u03b2": " beta ",
        "\u03c1": " rho ",
        "\u03c3": " sigma ",
    }
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")


def words(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", plain(title.replace("º", "°")).lower().translate(_SIGNS))


@lru_cache(maxsize=4096)
def squeezed(title: str) -> str:
    """Letters and digits alone, so that case, spaces and punctuation do not matter."""
    return "".join(words(title))


def is_unit(text: str) -> bool:
    return any(squeezed(text) in family for family in _FAMILIES)


def factor(stated: str, wanted: str) -> float | None:
    """What turns numbers in one unit into the other, or None if nothing does."""
    family = _FAMILY_OF.get(wanted, {squeezed(wanted): 1.0})
    # Without its slash, a velocity would pass for a spectrum in m s.
    size = None if wanted == "m/Hz" and "/s" in stated else family.get(squeezed(stated))
    return None if size is None else size / family[squeezed(wanted)]


def split_brackets(title: str) -> tuple[str, str]:
    """Such as ("de", "cm") for de(cm)."""
    match = _BRACKETED.fullmatch(plain(title).strip())
    return (match[1], match[2].strip()) if match else (title, "")


@lru_cache(maxsize=4096)
def split_unit(title: str, wanted: str) -> tuple[str, str]:
    """A title's squeezed name, and what it holds in brackets or else its ending of that family."""
    name, unit = split_brackets(title)
    parts = words(name)
    for count in range(1, len(parts) if wanted != "1" else 0):
        if factor(ending := " ".join(parts[count:]), wanted) is not None:
            agree = not unit or factor(unit, wanted) == factor(ending, wanted)
            return "".join(parts[:count]), ending if agree else f"{ending} and {unit}"
    return "".join(parts), unit
