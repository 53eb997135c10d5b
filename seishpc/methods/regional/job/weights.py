"""Which row of a CAP weight file holds for each sensor."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from seishpc.errors import InputError
from seishpc.groups import Exclusion
from seishpc.io.cap_weights import CapStation, read_cap_weights
from seishpc.job.context import Context
from seishpc.job.input_policy import contradiction
from seishpc.station_names import StationIndex, distinct_stations, example


def rows_by_sensor(path: Path, sensors: Sequence[str], context: Context) -> dict[str, CapStation]:
    """The rows that give some weight. Sensors without one are listed in `context`."""
    index = StationIndex((row.name, row) for row in read_cap_weights(path))
    rows, named = {}, defaultdict(list)
    for sensor in sensors:
        found = [row for _, row in index.find(sensor)]
        for own in found:
            named[own.name].append(sensor)
        if isinstance(row := _one_row(found, path.name), str):
            context.exclude(Exclusion(sensor, row))
        else:
            rows[sensor] = row
    if not named:
        raise InputError(
            f"{path}: no row names a usable recording. The first is {index.names[0]!r}"
            f"{example(index.names[0], sensors)}. Write STA, NET_STA, STA_NET or NET.STA.LOC.BH."
        )
    for name, holders in named.items():
        if len(stations := distinct_stations(holders)) > 1:
            context.warn(
                f"{path.name}: the row {name} holds for {' and '.join(stations)}. Write NET.STA "
                "to name one."
            )
    recorded = StationIndex((sensor, None) for sensor in sensors)
    if unknown := [name for name in index.names if not recorded.find(name)]:
        context.warn(f"{path.name} names stations with no usable data: {', '.join(unknown)}.")
    return rows


def _one_row(found: list[CapStation], file: str) -> CapStation | str:
    if not found:
        return f"no row in {file}"
    if pair := contradiction(found, lambda a, b: replace(a, name=b.name) == b):
        return f"the rows {pair[0].name} and {pair[1].name} differ in {file}"
    if min(found[0].weights) < 0:
        return f"a negative weight in {file}, which in gCAP marks a teleseism"
    return found[0] if any(found[0].weights) else f"zero weights in {file}"
