"""The part of a problem that lies in some snapshots, given what is known of the rest."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pypsa_ffr.solver.linear.duals import Duals
from pypsa_ffr.solver.linear.problem import Columns, Problem, Rows


class _Cut(NamedTuple):
    """A window's rows, cut down to its own columns."""

    rows: Rows
    is_open: np.ndarray  # whether a row has a column outside whose value is not known


@dataclass(frozen=True)
class Window:
    """The subproblem of the snapshots from `start` up to `stop`.

    Some rows also hold columns outside the window. Such a column takes:

    1. its value in `known`, unless that is NaN;
    2. else its value in `guide`, if the row is a budget or an equation, such as a storage balance;
    3. else any value within its bounds. The row is then *open*.

    Open rows are charged in the objective at their `prices`, as in Lagrangian relaxation. Without
    `known`, every row that reaches outside is open and limits nothing.
    """

    problem: Problem
    start: int
    stop: int
    known: np.ndarray | None = None
    guide: np.ndarray | None = None
    prices: Duals | None = None

    @cached_property
    def span(self) -> slice:
        return self.problem.column_span(self.start, self.stop)

    @cached_property
    def columns(self) -> Columns:
        return self.problem.columns.take(self.span)

    @cached_property
    def positions(self) -> np.ndarray:
        """Where the window's rows are in the problem."""
        return self.problem.rows_touching(self.start, self.stop)

    @property
    def rows(self) -> Rows:
        """The rows on the window's own columns, with the outside moved into their bounds."""
        return self._cut.rows

    @property
    def is_open(self) -> np.ndarray:
        return self._cut.is_open

    @cached_property
    def cost(self) -> np.ndarray:
        """The cost of each column, with the open rows charged at their prices."""
        if self.prices is None:
            return self.columns.cost
        at = np.flatnonzero(self.is_open)
        return self.columns.cost - self.prices.rows[self.positions[at]] @ self.rows.matrix[at]

    @cached_property
    def _cut(self) -> _Cut:
        rows, span = self.problem.rows.take(self.positions), self.span
        matrix, count = rows.matrix, len(rows.last)
        outside = (matrix.indices < span.start) | (matrix.indices >= span.stop)
        entries = np.flatnonzero(outside)
        row = np.searchsorted(matrix.indptr, entries, "right") - 1
        starts = matrix.indptr - np.r_[0, np.bincount(row, minlength=count).cumsum()].astype("i4")
        parts = matrix.data[~outside], matrix.indices[~outside] - span.start, starts
        inside = csr_array(parts, (count, span.stop - span.start))

        is_steered = rows.timeless | (rows.lower == rows.upper)
        ends, unknown = self._outside(matrix.indices[entries], is_steered[row])
        ends = ends * matrix.data[entries]
        least, most = (np.bincount(row, end, count) for end in (ends.min(0), ends.max(0)))
        # A row that only passes over the window is not its concern.
        passing = (np.diff(starts) == 0) & (np.diff(matrix.indptr) > 0)
        lower = np.where(passing, -np.inf, rows.lower - most)
        upper = np.where(passing, np.inf, rows.upper - least)
        is_open = np.bincount(row, unknown, count) > 0
        return _Cut(replace(rows, matrix=inside, lower=lower, upper=upper), is_open)

    def _outside(self, at: np.ndarray, is_steered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest value of columns outside, and which are not known."""
        if self.known is None:
            return np.repeat([[-np.inf], [np.inf]], len(at), axis=1), np.ones(len(at), bool)
        columns, values = self.problem.columns, self.known[at]
        if self.guide is not None:
            values = np.where(np.isnan(values) & is_steered, self.guide[at], values)
        unknown = np.isnan(values)
        return np.where(unknown, [columns.lower[at], columns.upper[at]], values), unknown

    @cached_property
    def _injections(self) -> csr_array:
        assert self.problem.grid is not None
        grid, span = self.problem.grid, self.span
        size = grid.rhs.shape[1]
        part = grid.injections[self.start * size : self.stop * size]
        shape = (part.shape[0], span.stop - span.start)
        return csr_array((part.data, part.indices - span.start, part.indptr), shape)

    def overloads(self, x: np.ndarray, tolerance: float) -> np.ndarray:
        """By step of the window and branch: whether `x` breaks the rating."""
        grid, steps = self.problem.grid, slice(self.start, self.stop)
        if grid is None:
            return np.zeros((self.stop - self.start, 0), bool)
        flows = (
            grid.rhs[steps] - (self._injections @ x).reshape(grid.rhs[steps].shape)
        ) @ grid.ptdf.T
        return (flows < grid.lower[steps] - tolerance) | (flows > grid.upper[steps] + tolerance)

    def rating_rows(
        self, step: np.ndarray, branch: np.ndarray
    ) -> tuple[csr_array, np.ndarray, np.ndarray]:
        """The matrix and bounds that keep these branches within their ratings at these steps."""
        grid = self.problem.grid
        assert grid is not None
        size, time = grid.rhs.shape[1], self.start + step
        equations = (step[:, None] * size + np.arange(size)).ravel()
        parts = grid.ptdf[branch].ravel(), equations, np.arange(len(step) + 1) * size
        matrix = csr_array(parts, (len(step), self._injections.shape[0])) @ self._injections
        matrix.data[abs(matrix.data) < 1e-10] = 0.0
        matrix.eliminate_zeros()
        idle = (grid.ptdf[branch] * grid.rhs[time]).sum(axis=1)
        return matrix, idle - grid.upper[time, branch], idle - grid.lower[time, branch]
