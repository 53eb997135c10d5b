"""The one rule for a best value on the edge of a grid.

There the true minimum may lie outside the grid. The value is never extrapolated, and the user is
warned. docs/conventions.md says which kinds of job still report it.
"""

from collections.abc import Sequence

import numpy as np

from seishpc.arrays import Floats

Nodes = Sequence[float] | Floats


def on_edge(value: float, nodes: Nodes) -> bool:
    """Whether a value is at or beyond an end of its axis. An axis of one node has no edge."""
    return len(nodes) > 1 and bool(value <= min(nodes) or value >= max(nodes))


def edge_warning(name: str, value: float, key: str) -> str:
    """What to say of a value that is `on_edge`. `key` is the job key that sets its axis."""
    return f"The best {name}, {value:g}, is on the edge of the grid. Widen {key}."


def parabola_minimum(nodes: Floats, misfits: Floats) -> float:
    """The vertex of the parabola through the minimum misfit and its two neighbours.

    On the edge, or beside a misfit that is not finite, it is the node itself.
    """
    best = int(misfits.argmin())
    around = slice(best - 1, best + 2)
    if best in (0, len(nodes) - 1) or not np.isfinite(misfits[around]).all():
        return float(nodes[best])
    steps = np.diff(nodes[around])
    falling, rising = np.diff(misfits[around]) / steps
    if rising <= falling:
        return float(nodes[best])
    return float(nodes[best] - steps[0] / 2 - falling * steps.mean() / (rising - falling))
