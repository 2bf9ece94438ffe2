"""A simplex basis by snapshot and family, so that one window can warm-start from another's."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pypsa_ffr.solver.linear.problem import Problem

# HiGHS's codes for the status of a column or row.
AT_LOWER, BASIC, AT_UPPER = 0, 1, 2


@dataclass(frozen=True)
class Basis:
    """HiGHS's status codes for columns and rows, each of shape (snapshot, family).

    After the problem's own row families, `rows` has one for each branch's rating.
    """

    columns: np.ndarray
    rows: np.ndarray
    known: np.ndarray  # whether each snapshot has a basis yet

    @classmethod
    def empty(cls, problem: Problem) -> Self:
        steps, rows = problem.steps, problem.row_families + problem.branches
        columns = np.full((steps, problem.column_families), AT_LOWER, np.int8)
        return cls(columns, np.full((steps, rows), BASIC, np.int8), np.zeros(steps, bool))

    def extend(self, start: int, stop: int, day: int) -> None:
        """Give each snapshot that has no basis that of a day earlier, from `start` on."""
        for step in range(start + day, stop):
            if self.known[step - day] and not self.known[step]:
                for table in (self.columns, self.rows, self.known):
                    table[step] = table[step - day]
