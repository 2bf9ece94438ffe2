"""The part of a problem that lies in some snapshots, given what is known of the rest."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from pypsa_ffr.solver.problem import Columns, Problem, Rows


@dataclass(frozen=True)
class Seam:
    """Prices on the rows that reach from one day into the next."""

    matrix: csr_array
    prices: np.ndarray
    constant: float  # the prices times the bounds that they belong to

    def charges(self, window: "Window") -> np.ndarray:
        """What the prices take off the cost of each of the window's columns."""
        return self.prices @ self.matrix[:, window.span]


@dataclass(frozen=True)
class Window:
    """The snapshots from `start` up to `stop`.

    A column outside takes its value in `known`. Where that is NaN, it takes the value in `guide`
    if it is continuous or part of a budget, and otherwise anything within its bounds. An
    `isolated` window ignores every row that reaches into other snapshots.
    """

    problem: Problem
    start: int
    stop: int
    known: np.ndarray
    guide: np.ndarray | None = None
    isolated: bool = False

    @cached_property
    def span(self) -> slice:
        return self.problem.column_span(self.start, self.stop)

    @cached_property
    def columns(self) -> Columns:
        return self.problem.columns.take(self.span)

    @cached_property
    def positions(self) -> np.ndarray:
        """Where the window's rows are in the problem."""
        at, rows = self.problem.rows_touching(self.start, self.stop), self.problem.rows
        if self.isolated:
            return at[(rows.first[at] >= self.start) & (rows.last[at] < self.stop)]
        return at

    @cached_property
    def rows(self) -> Rows:
        """The rows on the window's own columns, with the outside moved into their bounds."""
        rows, span = self.problem.rows.take(self.positions), self.span
        matrix, count = rows.matrix, len(rows.last)
        row = np.repeat(np.arange(count), np.diff(matrix.indptr))
        inside = (matrix.indices >= span.start) & (matrix.indices < span.stop)
        sizes = np.bincount(row[inside], minlength=count)
        parts = matrix.data[inside], matrix.indices[inside] - span.start, np.r_[0, sizes.cumsum()]
        row, slope = row[~inside], matrix.data[~inside]
        ends = slope * self._outside(matrix.indices[~inside], rows.timeless[row])
        least, most = (np.bincount(row, end, count) for end in (ends.min(0), ends.max(0)))
        # A row that only passes over the window is not its concern.
        passing = (sizes == 0) & (np.diff(matrix.indptr) > 0)
        return replace(
            rows,
            matrix=csr_array(parts, (count, span.stop - span.start)),
            lower=np.where(passing, -np.inf, rows.lower - most),
            upper=np.where(passing, np.inf, rows.upper - least),
        )

    def _outside(self, at: np.ndarray, in_budget: np.ndarray) -> np.ndarray:
        """The least and the greatest value of columns outside the window."""
        columns, values = self.problem.columns, self.known[at]
        if self.guide is not None:
            guided = np.isnan(values) & (in_budget | ~columns.whole[at])
            values = np.where(guided, self.guide[at], values)
        return np.where(np.isnan(values), [columns.lower[at], columns.upper[at]], values)

    def seam(self, at: int, duals: np.ndarray, since: int | None = None) -> Seam:
        """The `duals` of the window's rows that cross into the snapshot `at` and end inside it."""
        first, last = self.rows.first, self.rows.last
        since = self.start if since is None else since
        crossing = (
            (since <= first) & (first < at) & (at <= last) & (last < min(self.stop, 2 * at - since))
        )
        crossing &= duals != 0
        rows, prices = self.problem.rows.take(self.positions[crossing]), duals[crossing]
        bounds = np.where(prices > 0, rows.lower, rows.upper)
        # A dual of the wrong sign is rounding noise.
        usable = np.isfinite(bounds)
        return Seam(rows.matrix, prices * usable, float(prices[usable] @ bounds[usable]))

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
