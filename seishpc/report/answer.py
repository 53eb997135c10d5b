"""The estimates, facts and small tables of a result as text, for the terminal and the page."""

import math
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from seishpc.io.result import Result
from seishpc.report.readable import Quantity, label
from seishpc.report.source_type import USE_ELEMENTS, VERDICTS, source_type
from seishpc.source.tensor import COMPONENTS, to_use

_MECHANISM = (
    *("strike_deg", "dip_deg", "rake_deg", "strike2_deg", "dip2_deg", "rake2_deg", "kagan_deg"),
    *("lune_longitude_deg", "lune_latitude_deg"),
)
_MEASURES_OF_FIT = ("variance_reduction", "mean_correlation", "rms_s")
_COLUMNS_OF_NAMES = ("parameter", "estimate")
_TITLES = {
    "planes": "nodal planes",
    "error_sizes": "errors that the residuals show",
    "monte_carlo": "where the errors come from",
    "terms": "sets of data",
}


class Line(NamedTuple):
    words: str
    value: str
    unit: str
    interval: str = ""


@dataclass(frozen=True)
class TextTable:
    title: str
    quantities: list[Quantity]
    columns: list[list[str]]
    is_answer: bool  # and so stands before the warnings
    flush_left: tuple[int, ...] = ()  # the columns of words

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*self.columns, strict=True))


def estimates(result: Result) -> list[Line]:
    """The mechanism comes first, and the measures of fit last."""
    best, intervals = result.best, result.intervals
    names = [name for name in _MECHANISM if name in best or name in intervals]
    names += [name for name in {**best, **intervals} if name not in names]
    names.sort(key=lambda name: name in _MEASURES_OF_FIT)
    lines = []
    for name in names:
        ends = intervals.get(name, [])
        quantity = Quantity.named(name).telling_apart(ends, 1)
        value, interval = best.get(name, ""), " to ".join(map(quantity.text, ends))
        unit = "" if value != value and not ends else quantity.unit
        lines.append(Line(quantity.words, quantity.text(value), unit, interval))
    return lines


def tensor_parts(result: Result) -> list[Line]:
    """The percentages and their significance, where more than double couples were searched."""
    found = source_type(result)
    if not (found and found.was_searched):
        return []
    lines = []
    for name, value in found.percent.items():
        ends = " to ".join(f"{end:z.0f}" for end in found.intervals.get(name, ()))
        lines.append(Line(name.upper(), f"{value:z.0f}", "%", ends))
    return lines + [Line(VERDICTS[name], verdict, "") for name, verdict in found.verdicts.items()]


def tensor_elements(result: Result) -> list[TextTable]:
    """One table, where more than double couples were searched and there is a moment."""
    found = source_type(result)
    if not (found and found.was_searched and math.isfinite(found.tensor_nm[0])):
        return []
    exponent = math.floor(math.log10(abs(found.tensor_nm).max()))
    size = Quantity(f"1e{exponent} N m", "", 10.0**exponent, 3)
    titles = [Quantity("north, east, down", ""), size, Quantity("up, south, east", ""), size]
    columns = []
    for names, values in ((COMPONENTS, found.tensor_nm), (USE_ELEMENTS, to_use(found.tensor_nm))):
        columns += [[f"M{name}" for name in names], list(map(size.text, values.tolist()))]
    return [TextTable("moment tensor", titles, columns, True)]


def realizations(result: Result) -> str:
    """How many there are, and of which kind."""
    kind = "quick" if _is_quick(result) else "Monte Carlo"
    return f"{len(result['monte_carlo/draws/draw'])} {kind} realizations"


def _is_quick(result: Result) -> bool:
    return "monte_carlo/quick" in result and result["monte_carlo/quick"] == "yes"


def error_note(result: Result) -> str:
    """What the error bars rest on, or how to get some. Empty if nothing was estimated."""
    if "monte_carlo/draws" in result:
        note = f"The errors are from {realizations(result)}."
        if _is_quick(result):
            note += (
                " They vary the stations, the bands and a few velocity models. Add [monte_carlo] "
                "to the job for more of them, with uncertainties that you state."
            )
        tips_over = result.intervals.get("dip_deg", [0, 0])[1] > 90
        return note + " A dip above 90° leans the other way." * tips_over
    values = (value for name, value in result.best.items() if name not in _MEASURES_OF_FIT)
    known = any(isinstance(value, float) and math.isfinite(value) for value in values)
    forward = result.kind == "slip" and result["summary/method"] == "forward"
    given_layers = result["variant"] == "underside" and "sweep" not in result
    if forward or given_layers or not known:
        return ""
    if result.kind == "bodywave" and "quality" in result:
        return (
            "The intervals are from linearized repeats without each station, in other bands and "
            "in other velocity models. Add [monte_carlo] to the job for whole inversions."
        )
    if "summary/moment_errors" in result:
        return "The intervals of moment and Mw include the errors of the faults and of the earth."
    if result.intervals:
        return "The intervals are formal ones. Add [monte_carlo] to the job for fuller error bars."
    return "There are no error bars. Add [monte_carlo] to the job to get them."


def facts(result: Result, path: str) -> list[Line]:
    values = result.group(path) if path in result else {}
    if isinstance(time := values.get("time"), str):
        values["time"] = (
            re.sub(r"(\.\d+?)0*\+", r"\1+", time).replace("T", " ").replace("+00:00", " UTC")
        )
    named = ((Quantity.named(n), value) for n, value in values.items() if n not in VERDICTS)
    return [Line(one.words, one.text(value), one.unit * (value == value)) for one, value in named]


def summary_tables(result: Result) -> list[TextTable]:
    paths = result.subgroups("summary") if "summary" in result else []
    return tensor_elements(result) + [text_table(result, path) for path in paths]


def text_table(result: Result, path: str) -> TextTable:
    quantities: list[Quantity] = []
    columns: list[list[str]] = []
    for name, stored in result.group(path).items():
        if getattr(stored, "ndim", 0) != 1:
            continue
        if result.file[path][name].is_scale and stored.tolist() == list(range(len(stored))):
            continue  # rows that the file merely counts
        values, quantity = stored.tolist(), Quantity.named(name)
        if path == "model":
            quantity = replace(quantity, decimals=None, digits=4)
        elif name in _COLUMNS_OF_NAMES:
            values = [label(value) if isinstance(value, str) else value for value in values]
        elif not columns:  # the first column names the rows
            quantity = quantity.telling_apart(values, 3)
        quantities.append(quantity)
        columns.append([quantity.text(value, missing="-") for value in values])
    name = path.rpartition("/")[2]
    is_answer = name in ("modes", "solutions", "planes") or result["variant"] == "catalogue"
    return TextTable(_TITLES.get(name, name.replace("_", " ")), quantities, columns, is_answer)
