"""The probable range of a parameter, from its histogram over the best nodes of a grid.

Turnbull et al. (1974), table III-9. The fraction inside a range depends on the grid and on the
number of nodes, and is no confidence level.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Integers

# Two runs replace one only if they are this much shorter, and a range that is not this much
# shorter than that of a flat histogram says nothing.
_WORTH_SPLITTING, _WORTH_STATING = 0.67, 0.8


@dataclass(frozen=True)
class ProbableRange:
    runs: tuple[tuple[int, int], ...]  # the first and the last bin of each; on a circle, any order
    fraction: float
    determined: bool


def probable_range(counts: Integers, fraction: float, circular: bool = False) -> ProbableRange:
    """The fewest bins, in one run or two, that hold at least `fraction` of the counts."""
    size, needed = len(counts), int(np.ceil(fraction * counts.sum() - 1e-9))
    turn = _emptiest_bin(counts) if circular else 0
    totals = np.append(0, np.cumsum(np.roll(counts, -turn)))

    def rank(runs: list[tuple[int, int]]) -> tuple[int, int]:
        """Shorter is better, and then fuller."""
        return sum(b - a for a, b in runs), -int(sum(totals[b] - totals[a] for a, b in runs))

    best = _shortest_run(totals, 0, needed)
    pairs = []
    for first, last in itertools.combinations_with_replacement(np.flatnonzero(np.diff(totals)), 2):
        lacking = needed - (totals[last + 1] - totals[first])
        if lacking > 0 and (second := _shortest_run(totals, int(last) + 2, lacking)):
            pairs.append([(int(first), int(last) + 1), *second])
    if pairs and rank(pair := min(pairs, key=rank))[0] <= _WORTH_SPLITTING * rank(best)[0]:
        best = pair
    length, held = rank(best)
    return ProbableRange(
        tuple(((first + turn) % size, (end - 1 + turn) % size) for first, end in best),
        -held / int(totals[-1]),
        length == 1 or length <= _WORTH_STATING * fraction * size,
    )


def _shortest_run(totals: Integers, earliest: int, needed: int) -> list[tuple[int, int]]:
    """Its first bin and the one after its last, or nothing."""
    firsts = np.arange(earliest, len(totals) - 1)
    ends = np.searchsorted(totals, totals[firsts] + needed)
    firsts, ends = firsts[ends < len(totals)], ends[ends < len(totals)]
    order = np.lexsort((totals[firsts] - totals[ends], ends - firsts))
    return [(int(firsts[best]), int(ends[best])) for best in order[:1]]


def _emptiest_bin(counts: Integers) -> int:
    """Where a circle is best cut: far from all counts."""
    bins = np.arange(len(counts))
    apart = np.abs(bins[:, None] - bins)
    return int(np.argmin((1 + np.minimum(apart, len(counts) - apart)) ** -2.0 @ counts))
