"""A model as sparse arrays, with rows and columns in the order of time."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array, vstack

# The time of a column that belongs to no snapshot, such as a capacity.
TIMELESS = -1


@dataclass(frozen=True)
class _Parallel:
    """Arrays of equal length, which are selected and joined together."""

    def take(self, chosen: np.ndarray | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        def joined(arrays: list) -> np.ndarray | csr_array:
            is_sparse = isinstance(arrays[0], csr_array)
            return vstack(arrays, format="csr") if is_sparse else np.concatenate(arrays)

        return cls(*(joined([getattr(p, field.name) for p in parts]) for field in fields(cls)))


@dataclass(frozen=True)
class Columns(_Parallel):
    labels: np.ndarray  # linopy's
    time: np.ndarray  # the position of the snapshot
    family: np.ndarray  # the same for one asset's variable in every snapshot
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    whole: np.ndarray  # must be an integer
    switch: np.ndarray  # a start-up or shut-down, which follows from the status
    start_cost: np.ndarray  # of a status: what its unit's start-up costs
    stop_cost: np.ndarray  # and its shut-down


@dataclass(frozen=True)
class Rows(_Parallel):
    matrix: csr_array
    lower: np.ndarray
    upper: np.ndarray
    first: np.ndarray  # the earliest time among the row's columns
    last: np.ndarray  # the latest one
    family: np.ndarray  # the same for one asset's constraint in every snapshot
    timeless: np.ndarray  # the constraint has no snapshot axis, as a budget has not


@dataclass(frozen=True)
class Grid:
    """Line flows, which are no columns: `flows = ptdf @ (rhs - injections @ x)` in each snapshot.

    `injections` and `rhs` hold the nodal balances and the voltage law, snapshot after snapshot.
    """

    ptdf: np.ndarray  # (branch, equation)
    injections: csr_array  # (snapshot × equation, column)
    rhs: np.ndarray  # (snapshot, equation)
    lower: np.ndarray  # (snapshot, branch), MW
    upper: np.ndarray
    labels: np.ndarray  # (snapshot, branch), linopy's

    def flows(self, x: np.ndarray) -> np.ndarray:
        return (self.rhs - (self.injections @ x).reshape(self.rhs.shape)) @ self.ptdf.T


@dataclass(frozen=True)
class Problem:
    """Minimise `cost · x`. Columns are sorted by time, and rows by their last time."""

    columns: Columns
    rows: Rows
    grid: Grid | None
    steps: int

    def column_span(self, start: int, stop: int) -> slice:
        """The columns of these snapshots."""
        return slice(int(self._column_starts[start]), int(self._column_starts[stop]))

    def rows_touching(self, start: int, stop: int) -> np.ndarray:
        """Positions of the rows whose span of time overlaps these snapshots."""
        inside = np.arange(self._row_starts[start], self._row_starts[stop])
        return np.concatenate([inside, self.rows_across(stop)])

    def rows_across(self, seam: int) -> np.ndarray:
        """Positions of the rows with columns both before the snapshot `seam` and from it on."""
        coupling, first, starts = self._coupling
        return coupling[starts[seam] :][first[starts[seam] :] < seam]

    def unknown(self) -> np.ndarray:
        """Values for the columns: NaN, except for the timeless ones, which are constants here."""
        x, timeless = np.full(len(self.columns.time), np.nan), self._column_starts[0]
        x[:timeless] = self.columns.lower[:timeless]
        return x

    @property
    def branches(self) -> int:
        return 0 if self.grid is None else len(self.grid.ptdf)

    @cached_property
    def row_families(self) -> int:
        return int(self.rows.family.max(initial=0)) + 1

    @cached_property
    def column_families(self) -> int:
        return int(self.columns.family.max()) + 1

    @cached_property
    def _column_starts(self) -> np.ndarray:
        return np.searchsorted(self.columns.time, np.arange(self.steps + 1))

    @cached_property
    def _row_starts(self) -> np.ndarray:
        return np.searchsorted(self.rows.last, np.arange(self.steps + 1))

    @cached_property
    def _coupling(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rows that span several snapshots: positions, first times, and starts by last time."""
        coupling = np.flatnonzero(self.rows.first < self.rows.last)
        starts = np.searchsorted(self.rows.last[coupling], np.arange(self.steps + 1))
        return coupling, self.rows.first[coupling], starts
