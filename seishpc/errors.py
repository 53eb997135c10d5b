"""The errors that are no bugs: bad input, and a run that was stopped."""

import difflib
from collections.abc import Iterable

# How a Python caller, and how the command line, spells each choice.
_OPTIONS = {
    "output": ("`output`", "-o"),
    "overwrite": ("overwrite=True", "--overwrite"),
    "fresh": ("fresh=True", "--fresh"),
    "input_dir": ("`input_dir`", "--input-dir"),
    "command": ("call", "command"),
}
_on_command_line = False


class InputError(ValueError):
    """Input that cannot be used. The message names the file, place, cause and remedy."""


class StoppedError(RuntimeError):
    """A run ended early through no fault of its input or of the program, and can be resumed."""


def option(name: str) -> str:
    """A choice as the user would write it, for the remedy in a message."""
    return _OPTIONS[name][_on_command_line]


def speak_of_flags() -> None:
    """From now on messages name the command line's flags, and not Python's arguments."""
    global _on_command_line
    _on_command_line = True


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or all of them."""
    known = sorted(choices)
    nearest = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.5)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Use one of: {', '.join(known)}."
