"""Spellings that TOML or a schema would refuse, but that can mean only one thing."""

import re
import tomllib
from typing import Any

from seishpc.io.rows import plain

_STRINGS_AND_COMMENTS = re.compile(
    r'("""(?s:.*?)"""|' r"'''(?s:.*?)'''|" r'"(?:[^"\\\n]|\\.)*"|' r"'[^'\n]*'|#.*)"
)
_CURLY_STRING = re.compile("[“”„]([^“”\"\n]*)[“”]|\u2018([^\u2019'\n]*)\u2019")
_NUMBER = re.compile(
    r"(?<![\w.:-])([-+]?)(\d*)(\.?)(\d*)(?:[eEdD]([-+]?\d+))?(?=[ \t]*([],}]|$))", re.M
)
_HINTS = (
    (r"=\s*[-+]?\d+,\d+\s*(#|$)", "Write decimals with a point, and lists in [ ]."),
    (r'"[^"]*\\', "Write paths with /, or in 'single quotes'."),
    (r"=\s*[-+]?[\d.]+ *[A-Za-z°%]", "Leave out the unit: the key carries it."),
    (r"=\s*[^\s\"'\[{]", "Put text, and dates other than 2009-04-07T20:12:55Z, in quotes."),
)


def parse_toml(text: str) -> dict[str, Any]:
    """As `tomllib.loads`, but also with 1.5D3, .5, 5., True, curly quotes and typographic minus."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        pass
    for mend in (_straighten_quotes, _mend_values):
        parts = _STRINGS_AND_COMMENTS.split(text)
        parts[::2] = map(mend, parts[::2])
        text = "".join(parts)
    return tomllib.loads(text)


def advice(text: str, error: tomllib.TOMLDecodeError) -> str:
    """What to do about the line that an error names."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if str(error).startswith("Cannot"):
        return "Give each key and table once; tables that repeat begin as [[data]] does."
    hints = (hint for pattern, hint in _HINTS if re.search(pattern, line))
    return next(hints, "Correct that line.")


def _straighten_quotes(code: str) -> str:
    return _CURLY_STRING.sub(lambda match: f'"{match[1] or match[2] or ""}"', code)


def _mend_values(code: str) -> str:
    code = re.sub(r"\b(True|TRUE|False|FALSE)\b", lambda match: match[0].lower(), plain(code))
    return _NUMBER.sub(_mend_number, code)


def _mend_number(match: re.Match[str]) -> str:
    sign, whole, point, fraction, exponent, _ = match.groups("")
    if not ((whole or fraction) and (point or exponent)):
        return match[0]
    return f"{sign}{whole or 0}.{fraction or 0}e{exponent or 0}"
