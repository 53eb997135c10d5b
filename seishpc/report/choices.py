"""What a job left open and the run chose, and the checks behind a grade, as tables of text."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from seishpc.groups import Array
from seishpc.io.result import Result
from seishpc.report.answer import TextTable
from seishpc.report.readable import Quantity

Choices = Mapping[str, Any]

_MEASURES = {
    "stations": Quantity("stations", "", decimals=0),
    "signal_to_noise": Quantity("signal/noise", "", decimals=1),
    "variance_reduction": Quantity("fit", "%", 0.01, 0),
    **{name: Quantity.named(name) for name in ("mw", "depth_km")},
    "kagan_deg": Quantity("Kagan", "°", decimals=0),
}


class Setting(NamedTuple):
    key: str
    value: str
    reason: str


def stored_choices(result: Result) -> Choices:
    paths = {name: f"choices/{name}" for name in ("settings", "bands")}
    return {name: result.group(path) for name, path in paths.items() if path in result}


def settings(choices: Choices) -> list[Setting]:
    columns = _columns(choices, "settings")
    return [
        Setting(*row) for row in zip(*(columns.get(n, ()) for n in Setting._fields), strict=True)
    ]


def bands_table(choices: Choices) -> TextTable | None:
    """Measures that no band has are left out."""
    bands = _columns(choices, "bands")
    if not bands.get("verdict"):
        return None
    edges_hz = zip(bands["low_hz"], bands["high_hz"], strict=True)
    columns = {
        Quantity("data", ""): [f"{number:.0f}" for number in bands["data"]],
        Quantity("phase", ""): bands["phase"],
        Quantity("band", "Hz"): [f"{low:.3g}-{high:.3g}" for low, high in edges_hz],
        **{
            quantity: [quantity.text(value, missing="-") for value in bands[name]]
            for name, quantity in _MEASURES.items()
            if np.isfinite(bands.get(name, [])).any()
        },
        Quantity("verdict", ""): bands["verdict"],
    }
    return TextTable(
        "bands tried", list(columns), list(columns.values()), False, (1, 2, len(columns) - 1)
    )


def checks_table(result: Result) -> TextTable | None:
    if "quality/checks" not in result:
        return None
    checks = result.group("quality/checks")
    named = [Quantity.named(name) for name in checks["check"]]
    values = zip(named, checks["value"].tolist(), strict=True)
    columns = [
        [f"{one.words} ({one.unit})" if one.unit else one.words for one in named],
        [one.text(value, missing="-") for one, value in values],
        checks["grade"].tolist(),
    ]
    titles = [Quantity(words, "") for words in ("check", "value", "grade")]
    return TextTable("checks behind the grade", titles, columns, False, (0,))


def _columns(choices: Choices, name: str) -> dict[str, list[Any]]:
    return {
        key: np.asarray(column.values if isinstance(column, Array) else column).tolist()
        for key, column in choices.get(name, {}).items()
    }
