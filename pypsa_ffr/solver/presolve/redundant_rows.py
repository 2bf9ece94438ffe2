"""Dropping rows that bounds imply, such as a ramp limit that spans a unit's whole range."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array, diags_array

from pypsa_ffr.solver.linear.problem import Columns, Rows

# A row that the bounds keep but for this share of its terms is implied.
ROUNDING = 1e-12


@dataclass(frozen=True)
class VariableBounds:
    """The rows ``x <= most × status`` on a committed asset's output above its minimum."""

    column: np.ndarray
    status: np.ndarray
    most: np.ndarray

    @classmethod
    def of(cls, parts: dict[str, Rows], columns: Columns) -> Self:
        found = [np.zeros((3, 0))]
        for rows in (rows for name, rows in parts.items() if name.endswith("-com-p-upper")):
            rows = rows.take(np.flatnonzero((np.diff(rows.matrix.indptr) == 2) & (rows.upper == 0)))
            at, data = rows.matrix.indices.reshape(-1, 2), rows.matrix.data.reshape(-1, 2)
            order = np.argsort(-data, axis=1)
            (column, status), (own, most) = (np.take_along_axis(a, order, 1).T for a in (at, data))
            usual = (
                (own > 0) & (most < 0) & (columns.lower[column] == 0) & ~columns.discrete[column]
            )
            usual &= (columns.lower[status] >= 0) & (columns.upper[status] <= 1)
            found.append(np.array([column, status, -most / own])[:, usual])
        column, status, most = np.hstack(found)
        return cls(column.astype(np.int32), status.astype(np.int32), most)

    def at_most(self, matrix: csr_array) -> csr_array:
        """`matrix` with each bounded column that has a positive factor replaced by its bound."""
        size = matrix.shape[1]
        is_bounded = np.zeros(size)
        is_bounded[self.column] = 1.0
        rising = matrix.maximum(0)
        bounds = csr_array((self.most, (self.column, self.status)), (size, size))
        return csr_array(matrix + rising @ (bounds - diags_array(is_bounded)))


def without_implied(rows: Rows, columns: Columns, bounds: VariableBounds | None = None) -> Rows:
    """`rows` without those that the bounds of their columns, and `bounds`, already imply."""
    is_needed = np.zeros(len(rows.last), bool)
    for sign, limit in ((1, rows.upper), (-1, -rows.lower)):
        if np.isfinite(limit).any():
            matrix = sign * rows.matrix if bounds is None else bounds.at_most(sign * rows.matrix)
            is_needed |= highest(matrix, columns) > limit + ROUNDING * abs(rows.matrix).sum(axis=1)
    return rows if is_needed.all() else rows.take(np.flatnonzero(is_needed))


def highest(matrix: csr_array, columns: Columns) -> np.ndarray:
    """The most that each row of `matrix` can sum to, within the bounds of `columns`."""
    matrix.eliminate_zeros()
    data, at = matrix.data, matrix.indices
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    terms = data * np.where(data > 0, columns.upper[at], columns.lower[at])
    return np.bincount(row, terms, matrix.shape[0])
