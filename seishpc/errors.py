"""The errors that are no bugs: bad input, and a run that was stopped."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the file, place, cause and remedy."""


class StoppedError(RuntimeError):
    """A run ended early through no fault of its input or of the program, and can be resumed."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or all of them."""
    known = sorted(choices)
    nearest = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.5)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Use one of: {', '.join(known)}."
