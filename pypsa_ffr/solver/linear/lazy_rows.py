"""Lazy constraints: which of a window's rows and line ratings HiGHS has been given."""

import numpy as np
from scipy.sparse import csr_array

from pypsa_ffr.solver.linear.problem import TOLERANCE
from pypsa_ffr.solver.linear.restricted import Restricted
from pypsa_ffr.solver.linear.window import Window

# In `LazyRows.keys`, in the place of a row's position in the window.
RATING, CUT = -1, -2


class LazyRows:
    """Adds rows to `model`. With `is_held`, those that hold only integers are left out."""

    def __init__(self, window: Window, model: Restricted, is_held: bool) -> None:
        self.window, self.model, rows = window, model, window.rows
        self.times = rows.time.clip(window.start, window.stop - 1)
        # The rows that limit something, and are not in HiGHS yet.
        self._is_waiting = np.isfinite(rows.lower) | np.isfinite(rows.upper)
        if is_held:
            self._is_waiting &= window.problem.is_dispatch_row[window.positions]
        self._has_rating = np.zeros((window.stop - window.start, window.problem.branches), bool)
        self._added: list[np.ndarray] = []

    def add_broken(self, x: np.ndarray, families: bool = False) -> bool:
        """Add the rows and ratings that `x` breaks; whether there were any.

        With `families`, such a row is added for all snapshots, as it would soon break in the next.
        """
        rows = self.window.rows
        broken = rows.broken(x, TOLERANCE) & self._is_waiting
        if families and broken.any():
            broken = np.bincount(rows.family, broken)[rows.family] > 0
        added_rows = self.add(broken)
        return self.add_ratings(self.window.overloads(x, TOLERANCE)) or added_rows

    def add_all(self, ratings: bool = False) -> None:
        """Add every lazy row now, and with `ratings` every line rating too."""
        self.add(self._is_waiting)
        if ratings:
            self.add_ratings(~self._has_rating)

    def add(self, wanted: np.ndarray) -> bool:
        """Add the waiting rows in this mask of the window's; whether there are any."""
        rows, at = self.window.rows, np.flatnonzero(wanted & self._is_waiting)
        if len(at):
            # A row of sleepers alone can wait, unless zero breaks it.
            own = rows.take(at)
            at = at[own.holding(self.model.is_awake) | (own.lower > 0) | (own.upper < 0)]
        if len(at):
            self._is_waiting[at] = False
            keys = [rows.family[at], self.times[at], at]
            self._append(rows.matrix[at], rows.lower[at], rows.upper[at], keys)
        return len(at) > 0

    def add_ratings(self, wanted: np.ndarray) -> bool:
        """Likewise for a mask by step and branch."""
        step, branch = np.nonzero(wanted & ~self._has_rating)
        if len(step):
            self._has_rating[step, branch] = True
            family = self.window.problem.row_families + branch
            keys = [family, self.window.start + step, np.full(len(step), RATING)]
            self._append(*self.window.rating_rows(step, branch), keys)
        return len(step) > 0

    def add_cuts(self, matrix: csr_array, lower: np.ndarray) -> None:
        keys = np.tile([[0], [0], [CUT]], len(lower))
        self._append(matrix, lower, np.full(len(lower), np.inf), list(keys))

    def _append(self, matrix: csr_array, lower: np.ndarray, upper: np.ndarray, keys: list) -> None:
        self.model.add_rows(matrix, lower, upper)
        self._added.append(np.array(keys))

    @property
    def keys(self) -> np.ndarray:
        """For each row in HiGHS: its family, time and position in the window, if it has one."""
        return np.hstack([np.zeros((3, 0), int), *self._added])
