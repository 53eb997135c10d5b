"""Other spellings of job keys and keywords, which every kind of job accepts.

A schema keeps the name under which results store its key. No table has two keys of one row.
"""

import re
from collections.abc import Collection
from typing import Any

# The manual shows the first of each row.
SYNONYMS = (
    ("station_model", "crust"),
    ("misfit", "norm"),
    ("least-squares", "l2"),
    ("fixed", "frozen"),
    ("instrument", "seismograph"),
    ("catalogue", "events"),
)
_ROWS = {word: row for row in SYNONYMS for word in row}


def shown(word: str) -> str:
    """The spelling of the manual."""
    return _ROWS.get(word, (word,))[0]


def spelt_as_in(known: Collection[str], word: str) -> str:
    """The known word that differs only in letter case or is a synonym; else the word itself."""
    meant = [one for one in known if shown(one.lower()) == shown(str(word).strip().lower())]
    # In the name of a phase the case has a meaning: PP is not pP.
    if len(meant) != 1 or (re.match("[ps][PS]", meant[0]) and str(word).strip()[0].isupper()):
        return word
    return meant[0]


def as_written(key: str, written: Collection[str]) -> str:
    """A key such as "data[1].crust" for a message: as the job spells it, or else the manual."""
    return re.sub(r"\w+", lambda step: _as_written(step[0], written), key)


def _as_written(name: str, written: Collection[str]) -> str:
    return next((one for one in (name, *_ROWS.get(name, ())) if one in written), shown(name))


def key_names(keys: Any) -> set[str]:
    """The keys of a job's tables at any depth."""
    if isinstance(keys, dict):
        return set(keys) | key_names(list(keys.values()))
    return set().union(*map(key_names, keys)) if isinstance(keys, list) else set()
