"""A simplex basis by family and time, so that one window can start from another's."""

from dataclasses import dataclass

import numpy as np

# HiGHS's codes for the status of a column or row.
AT_LOWER, BASIC, AT_UPPER = 0, 1, 2


@dataclass(frozen=True)
class Basis:
    """Status codes of shape (family, step). The row families end with one for each branch."""

    start: int
    columns: np.ndarray
    rows: np.ndarray

    @property
    def stop(self) -> int:
        return self.start + self.columns.shape[1]

    def moved(self, start: int, stop: int, day: int) -> "Basis":
        """The basis for these snapshots; those it lacks take the nearest day's at that hour."""
        length = self.stop - self.start
        day, step = min(day, length), np.arange(start, stop) - self.start
        step = np.where(step < length, step, length - day + (step - length) % day)
        step = np.where(step < 0, step % day, step)
        return Basis(start, self.columns[:, step], self.rows[:, step])
