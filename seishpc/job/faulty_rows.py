"""The input policy for tables of measurements: a bad row is left out, and spares the others."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from seishpc.groups import Exclusion
from seishpc.io.tables import Table
from seishpc.job.input_policy import some_of

Exclude = Callable[[Exclusion], None]
_MAX_LISTED = 50


def rows_where(table: Table, chosen: Any) -> Table:
    rows = [table.rows[index] for index in np.flatnonzero(chosen)]
    return Table(table.path, rows, {name: table[name][chosen] for name in table.columns})


def usable_rows(table: Table, checks: Mapping[str, Any], exclude: Exclude) -> Table:
    """The rows that pass all checks. Each is keyed by the cause and the remedy of a failure.

    A table without a usable row is refused. So should be, by `Table.require`, a value that
    suggests a wrong unit: the smaller values of its column would pass.
    """
    usable = np.ones(len(table), bool)
    for problem, holds in checks.items():
        faulty = [table.rows[index] for index in np.flatnonzero(usable & ~np.asarray(holds))]
        usable &= holds
        if not usable.any():
            raise faulty[0].error(f"{problem} No usable row is left.")
        if faulty:
            lines = some_of([str(row.line) for row in faulty], _MAX_LISTED)
            exclude(Exclusion(f"{table.path.name}, line {lines}", problem.rstrip(".")))
    return rows_where(table, usable)
