"""A model as sparse arrays, with rows and columns in the order of time.

Terms that the whole solver uses:

- A *label* is linopy's number for a variable or constraint; a *position* is an index here.
- A *time* or *step* is the position of a snapshot, and a *seam* the border between two windows.
- A *family* is one asset's variable, or constraint, across all snapshots.
- A *budget* is a row that limits a sum over time, such as a cap on CO₂.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from pypsa_ffr.solver.linear.cones import Cones
from pypsa_ffr.solver.linear.parallel import Parallel
from pypsa_ffr.solver.linear.points import Points
from pypsa_ffr.solver.tuning import Tuning

# The time of a column that belongs to no snapshot, such as a capacity.
TIMELESS = -1
# A row counts as broken if it is missed by more than this, in its own unit.
TOLERANCE = 5e-7


@dataclass(frozen=True)
class Columns(Parallel):
    """The variables, with one entry in each array for each."""

    labels: np.ndarray  # linopy's
    time: np.ndarray  # the position of the snapshot
    family: np.ndarray  # the same for one asset's variable in every snapshot
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    discrete: np.ndarray  # an integer, and so a part of the commitment
    whole: np.ndarray  # a discrete column that needs rounding; the others follow from these
    switch: np.ndarray  # a start-up or shut-down


@dataclass(frozen=True)
class Rows(Parallel):
    """The constraints `lower <= matrix @ x <= upper`."""

    matrix: csr_array
    lower: np.ndarray
    upper: np.ndarray
    labels: np.ndarray  # linopy's; -1 for a row that stands for a variable's bound
    time: np.ndarray  # the position of the row's own snapshot
    first: np.ndarray  # the earliest time among the row's columns
    last: np.ndarray  # the latest one
    family: np.ndarray  # the same for one asset's constraint in every snapshot

    @property
    def timeless(self) -> np.ndarray:
        """Whether each row belongs to no snapshot, as with a budget."""
        return self.time == TIMELESS

    def broken(self, x: np.ndarray, tolerance: float) -> np.ndarray:
        activity = self.matrix @ x
        return (activity < self.lower - tolerance) | (activity > self.upper + tolerance)

    def holding(self, columns: np.ndarray) -> np.ndarray:
        """Whether each row has a coefficient on any column in the mask `columns`."""
        count = np.r_[0, np.cumsum(columns[self.matrix.indices], dtype=np.int32)]
        return np.diff(count[self.matrix.indptr]) > 0


@dataclass(frozen=True)
class LineFlows:
    """Line flows in PTDF form: `flows = ptdf @ (rhs - injections @ x)` in each snapshot, in MW.

    `injections` and `rhs` hold the nodal balances and the voltage law, snapshot after snapshot.
    """

    ptdf: np.ndarray  # (branch, equation)
    injections: csr_array  # (snapshot × equation, column)
    rhs: np.ndarray  # (snapshot, equation)
    lower: np.ndarray  # (snapshot, branch), MW
    upper: np.ndarray
    labels: np.ndarray  # (snapshot, branch), linopy's
    equations: np.ndarray  # (snapshot, equation), linopy's labels
    islands: csr_array  # (island, equation); an island's balance has its first bus's label

    def flows(self, x: np.ndarray) -> np.ndarray:
        return (self.rhs - (self.injections @ x).reshape(self.rhs.shape)) @ self.ptdf.T


@dataclass(frozen=True)
class Units:
    """Committable assets whose start-up column is the rise in their status, and nothing else.

    The tables have shape (snapshot, unit), and -1 where a unit does not exist.
    """

    status: np.ndarray  # positions of columns
    start: np.ndarray
    row: np.ndarray  # positions of the rows that hold `start` above the rise
    before: np.ndarray  # the status before the first snapshot
    least_up: np.ndarray  # snapshots
    least_down: np.ndarray


@dataclass(frozen=True)
class Problem:
    """Minimise `cost · x + constant`. Columns are sorted by time, and rows by their last time."""

    columns: Columns
    rows: Rows
    grid: LineFlows | None
    units: Units
    steps: int  # number of snapshots
    constant: float
    row_families: int  # their number; unchanged when rows are left out, so that a basis still fits
    points: tuple[Points, ...] = ()  # of each area and direction with kinds of response
    cones: Cones | None = None

    def cost_of(self, x: np.ndarray) -> float:
        return float(self.columns.cost @ x) + self.constant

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
        """A schedule in which nothing is decided: NaN for every column."""
        return np.full(len(self.columns.time), np.nan)

    def derive_starts(self, x: np.ndarray, start: int, stop: int) -> None:
        """Set the discrete start-ups of these snapshots in `x` to the rise in status.

        Next to a status that is not known, the start-up is zero.
        """
        units = self.units
        at = units.status[max(start - 1, 0) : stop]
        status = np.where(at >= 0, x[at], 0.0)
        rise = np.diff(status if start else np.vstack([units.before, status]), axis=0)
        at = units.start[start:stop]
        derived = (at >= 0) & self.columns.discrete[at]
        x[at[derived]] = np.nan_to_num(rise[derived]).clip(0)

    def is_short(self, day: int, tuning: Tuning) -> bool:
        """Whether the whole relaxation is quick to solve. A `day` has so many snapshots."""
        is_small = len(self.columns.time) <= tuning.whole_relaxation_columns
        return is_small or self.steps <= tuning.whole_relaxation_days * day

    @property
    def branches(self) -> int:
        return 0 if self.grid is None else len(self.grid.ptdf)

    @cached_property
    def budgets(self) -> np.ndarray:
        """Positions of the rows that limit a sum over time, such as a cap on CO₂."""
        return np.flatnonzero(self.rows.timeless & (self.rows.first < self.rows.last))

    @cached_property
    def is_dispatch_row(self) -> np.ndarray:
        """Whether each row still limits anything once the commitment is fixed."""
        return self.rows.holding(~self.columns.discrete)

    @cached_property
    def is_coupled(self) -> bool:
        """Whether ramps, storage or a budget tie the dispatch of one snapshot to another's."""
        columns = self.columns
        moves = self.rows.holding(~columns.discrete & (columns.lower < columns.upper))
        return bool((moves & (self.rows.first < self.rows.last)).any())

    @cached_property
    def column_families(self) -> int:
        return int(self.columns.family.max(initial=0)) + 1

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


def time_spans(matrix: csr_array, time: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, ...]:
    """The first and last time of each row's columns; a row without any keeps its `own`."""
    first, last = own.clip(0), own.clip(0)
    filled, times = np.diff(matrix.indptr) > 0, time[matrix.indices]
    if filled.any():
        starts = matrix.indptr[:-1][filled]
        first[filled] = np.minimum.reduceat(times, starts)
        last[filled] = np.maximum.reduceat(times, starts)
    return first, last
