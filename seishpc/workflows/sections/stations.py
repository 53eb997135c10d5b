"""The crusts under stations."""

from seishpc.workflows.schema import Section, Strings
from seishpc.workflows.sections.model import ModelSection


class StationCrustSection(Section):
    """The crust under some stations."""

    stations: Strings = ("*",)
    """Which stations stand on it; * and ? are wild. The first table that names one holds."""
    model: ModelSection
    """Its layers, over a half-space of mantle."""
