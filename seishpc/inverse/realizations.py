"""Repeat any estimate on Monte Carlo realizations, and appraise its uncertainty."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from seishpc.arrays import Floats
from seishpc.groups import columns_of
from seishpc.inverse.monte_carlo import Realization, Uncertainties
from seishpc.inverse.uncertainty import end_error, interval
from seishpc.tasks import Mapper, Shared, blocks

Estimates = Mapping[str, float]
# Finished realizations, which are not repeated: of everything, and of the data only.
Earlier = tuple[Sequence[Estimates], Sequence[Estimates]]

_CHEAP_PER_TASK = 20
_MOST_DATA_ONLY = 200  # enough to split a variance
_LARGEST_END_ERROR = 0.1


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Each estimate's value in every realization."""

    uncertainties: Uncertainties
    count: int
    values: dict[str, Floats]
    data_only: dict[str, Floats]  # of the first realizations, in the unperturbed velocity model

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """90%, of the estimates that more than one realization resolves."""
        return {
            name: interval(values, name == "kagan_deg")
            for name, values in self.values.items()
            if np.isfinite(values).sum() > 1
        }

    @cached_property
    def end_errors(self) -> dict[str, float]:
        """The standard error of an interval's ends over its width, for the estimates that vary."""
        varying = [name for name in self.intervals if np.nanstd(self.values[name]) > 0]
        return {name: end_error(self.values[name]) for name in varying}

    @property
    def warnings(self) -> list[str]:
        """Empty if there are enough realizations."""
        if not self.end_errors:
            return ["All Monte Carlo realizations are the same, so their intervals say nothing."]
        error = float(np.median(list(self.end_errors.values())))
        if error <= _LARGEST_END_ERROR:
            return []
        needed = 50 * int(np.ceil(1.2 * self.count * (error / _LARGEST_END_ERROR) ** 2 / 50))
        return [
            f"With {self.count} realizations the ends of the intervals are uncertain by "
            f"{error:.0%} of their width. Run again with monte_carlo.draws = {needed} to add more."
        ]


def realize(
    estimate: Callable[[Shared, Realization], Estimates],
    shared: Shared,
    uncertainties: Uncertainties,
    count: int,
    best: Estimates,
    mapper: Mapper,
    earlier: Earlier = ((), ()),
) -> Ensemble:
    """Repeat an estimate with other station weights, noise, epicentres and velocity models.

    Parameters
    ----------
    estimate, shared
        ``estimate(shared, realization)`` applies the realization, and returns the same names
        each time. "kagan_deg" is a distance from the best estimate, whose interval starts at 0.
    uncertainties, count
        What is varied, and how many realizations there are.
    best
        The estimates from the data as they are. Names that hold "strike", "rake", "azimuth" or
        "direction" and end in "_deg" are angles on a circle, and are unwrapped about these.
    mapper
        Runs the tasks. The result does not depend on it.
    earlier
        The first realizations, if a finished run has them.

    Returns
    -------
    Ensemble
        The values, their 90% intervals and any warnings.
    """

    def values_of(
        varied: Uncertainties, wanted: int, finished: Sequence[Estimates], label: str
    ) -> dict[str, Floats]:
        rows = list(finished)
        # Even cheap realizations share a task only where that leaves tasks for a thousand ranks.
        size = 1 if varied.vary_structure else min(1 + wanted // 1000, _CHEAP_PER_TASK)
        tasks = [range(len(rows), wanted)[block] for block in blocks(wanted - len(rows), size)]
        for found in mapper.map(_estimates, (estimate, shared, varied), tasks, label):
            rows += found
        return unwrapped(rows, best)

    values = data_only = values_of(uncertainties, count, earlier[0], "Monte Carlo")
    if uncertainties.vary_structure:
        fewer = min(count, _MOST_DATA_ONLY)
        data_only = values_of(
            uncertainties.data_only(), fewer, earlier[1], "Monte Carlo, data only"
        )
    return Ensemble(uncertainties, count, values, data_only)


def unwrapped(rows: Sequence[Estimates], best: Estimates) -> dict[str, Floats]:
    """As columns, with angles on a circle continuous about the best ones."""
    columns = {name: np.array(values, float) for name, values in columns_of(rows).items()}
    for name in columns.keys() & best.keys():
        if re.search(r"(strike|rake|azimuth|direction).*_deg$", name):
            columns[name] -= 360 * np.round((columns[name] - best[name]) / 360)
    return columns


def _estimates(shared: tuple[Any, Any, Uncertainties], indices: range) -> list[Estimates]:
    estimate, problem, uncertainties = shared
    outcomes = (estimate(problem, Realization(uncertainties, index)) for index in indices)
    return [{name: float(value) for name, value in outcome.items()} for outcome in outcomes]
