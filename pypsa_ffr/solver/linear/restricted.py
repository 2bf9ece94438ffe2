"""A linear programme of which HiGHS holds only some columns: the restricted master problem.

The other columns are *asleep*, at zero. Callers see all columns, in their own order.
"""

import numpy as np
from scipy.sparse import csr_array, vstack

from pypsa_ffr.solver.control import add_rows, checked, new_highs


class Restricted:
    """`highs`, with the columns that are awake and the rows that were added, in that order."""

    def __init__(
        self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray, awake: np.ndarray
    ) -> None:
        self.highs, self.cost = new_highs(), cost
        self.lower, self.upper = lower.copy(), upper.copy()
        self.position = np.full(len(cost), -1, np.int32)  # of each column in HiGHS
        self._rows = [csr_array((0, len(cost)))]  # on all columns
        self.wake(awake)

    @property
    def is_awake(self) -> np.ndarray:
        return self.position >= 0

    @property
    def matrix(self) -> csr_array:
        if len(self._rows) > 1:
            self._rows = [vstack(self._rows, format="csr")]
        return self._rows[0]

    def wake(self, wanted: np.ndarray) -> None:
        """Give HiGHS the columns in the mask `wanted`."""
        if len(at := np.flatnonzero(wanted & ~self.is_awake)):
            self.position[at] = self.highs.getNumCol() + np.arange(len(at))
            part = self.matrix[:, at].tocsc()
            ends, entries = (self.lower[at], self.upper[at]), (part.indptr, part.indices, part.data)
            checked(self.highs.addCols(len(at), self.cost[at], *ends, part.nnz, *entries))

    def add_rows(self, matrix: csr_array, lower: np.ndarray, upper: np.ndarray) -> None:
        self._rows.append(matrix)
        at = self.position[matrix.indices]
        starts = np.r_[0, np.cumsum(at >= 0)][matrix.indptr].astype(np.int32)
        shape = (len(lower), self.highs.getNumCol())
        own = csr_array((matrix.data[at >= 0], at[at >= 0], starts), shape)
        add_rows(self.highs, own, lower, upper)

    def set_bounds(self, at: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """A column that is asleep must be left free to be zero."""
        is_new = (self.lower[at] != lower) | (self.upper[at] != upper)
        self.lower[at], self.upper[at] = lower, upper
        at = at[is_new & (self.position[at] >= 0)]
        ends = self.lower[at], self.upper[at]
        checked(self.highs.changeColsBounds(len(at), self.position[at], *ends))

    def spread(self, values: np.ndarray) -> np.ndarray:
        """`values` of the columns in HiGHS, for all columns."""
        return np.append(values, 0)[self.position]

    def gather(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `spread`."""
        gathered = np.zeros(self.highs.getNumCol() + 1, values.dtype)
        gathered[self.position] = values
        return gathered[:-1]
