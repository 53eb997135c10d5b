"""A linear least-squares problem, reduced to a size that does not depend on the number of data."""

from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Floats


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """A' A, A' d and d' d for whitened data, and the number of data."""

    matrix: Floats
    rhs: Floats
    squares: float
    count: int
    # The eliminated unknowns are coupling @ (-x, 1).
    coupling: Floats

    @staticmethod
    def from_gram(gram: Floats, count: int, undamped: int = 0) -> "NormalEquations":
        """`gram` is that of the columns (A, B, d), and is overwritten.

        The `undamped` unknowns of B, such as offsets and ramps, are eliminated.
        """
        size = len(gram) - undamped - 1
        extra = slice(size, -1)
        coupling = np.linalg.lstsq(gram[extra, extra], gram[extra], rcond=None)[0]
        if undamped:
            gram -= gram[:, extra] @ coupling
        return NormalEquations(
            gram[:size, :size],
            gram[:size, -1],
            float(gram[-1, -1]),
            count - undamped,
            np.delete(coupling, extra, axis=1),
        )

    def chi_square(self, x: Floats) -> float:
        return max(float(self.squares + x @ (self.matrix @ x - 2 * self.rhs)), 0.0)
