"""How a job names stations, and the crusts under them."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from seishpc.workflows.schema import Section, Strings
from seishpc.workflows.sections.model import ModelSection


class StationCrustSection(Section):
    """The crust under some stations."""

    stations: Strings = ("*",)
    """Which stations stand on it; * and ? are wild. The first table that names one holds."""
    model: ModelSection
    """Its layers, over a half-space of mantle."""


def matches(name: str, patterns: Sequence[str]) -> bool:
    """Whether any pattern names the sensor or channel, its station or its site."""
    parts = name.split(".")
    spellings = (name, *parts[1:2], ".".join(parts[:2]), ".".join(parts[:3]))
    return any(fnmatchcase(spelling, pattern) for spelling in spellings for pattern in patterns)
