"""Singleton rows, which hold one variable, turned into bounds without losing their duals."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from pypsa_ffr.solver.linear.problem import Columns, Rows


@dataclass(frozen=True)
class SingletonRows:
    """A record of the row that gave each bound, and of the variable's coefficient in that row.

    Both arrays have shape (2, label): the lower bounds, then the upper ones.
    """

    row: np.ndarray  # linopy's label; -1 if it is the variable's own bound
    slope: np.ndarray

    @classmethod
    def of(cls, columns: Columns) -> Self:
        shape = (2, len(columns.labels))
        return cls(np.full(shape, -1, np.int32), np.ones(shape))

    def absorb(self, rows: Rows, columns: Columns) -> Rows:
        """Move the rows that hold a single variable into the bounds of `columns`."""
        single = np.diff(rows.matrix.indptr) == 1
        if not single.any():
            return rows
        entry = rows.matrix.indptr[:-1][single]
        column, slope = rows.matrix.indices[entry], rows.matrix.data[entry]
        ends, labels = (rows.lower[single] / slope, rows.upper[single] / slope), rows.labels[single]
        for side, bound, end in ((0, columns.lower, np.minimum), (1, columns.upper, np.maximum)):
            own = end(*ends)
            (np.minimum if side else np.maximum).at(bound, column, own)
            gives = (own == bound[column]) & np.isfinite(own)
            self.row[side, column[gives]] = labels[gives]
            self.slope[side, column[gives]] = slope[gives]
        return rows.take(np.flatnonzero(~single))

    def release(self, at: np.ndarray, side: int, columns: Columns, first_family: int) -> Rows:
        """Turn the lower (`side` 0) or upper (1) bounds of the columns `at` back into rows.

        The columns lose those bounds. The rows' families are numbered from `first_family`.
        """
        bound = columns.upper if side else columns.lower
        at = at[np.isfinite(bound[at])]
        slope, labels = self.slope[side, at], self.row[side, at]
        parts = slope, at.astype(np.int32), np.arange(len(at) + 1, dtype=np.int32)
        is_upper, end = (slope > 0) == side, bound[at] * slope
        bound[at], self.row[side, at] = np.inf if side else -np.inf, -1
        return Rows(
            matrix=csr_array(parts, (len(at), len(bound))),
            lower=np.where(is_upper, -np.inf, end),
            upper=np.where(is_upper, end, np.inf),
            labels=labels,
            time=columns.time[at],
            first=columns.time[at],
            last=columns.time[at],
            family=first_family
            + np.unique(columns.family[at], return_inverse=True)[1].astype("i4"),
        )

    def credit(self, duals: np.ndarray, labels: np.ndarray, reduced_cost: np.ndarray) -> None:
        """Add the reduced costs of the variables `labels` to the `duals` of their bounds' rows."""
        for side, binds in enumerate((reduced_cost > 0, reduced_cost < 0)):
            at = labels[binds]
            row = self.row[side, at]
            duals[row[row >= 0]] += (reduced_cost[binds] / self.slope[side, at])[row >= 0]
