"""A simplex basis by snapshot and family, so that one window can warm-start from another's."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from pypsa_ffr.solver.linear.points import PointCuts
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
    idle: np.ndarray  # (snapshot, unit with a cone): for how many days it has been off
    cuts: list[list[PointCuts]]  # for each of the problem's `points` and snapshot: learned cuts

    @classmethod
    def empty(cls, problem: Problem) -> Self:
        steps, rows = problem.steps, problem.row_families + problem.branches
        columns = np.full((steps, problem.column_families), AT_LOWER, np.int8)
        cuts = [[PointCuts.none(points.const.shape[-1])] * steps for points in problem.points]
        idle = np.full((steps, 0 if problem.cones is None else len(problem.cones.unit)), steps)
        known = np.zeros(steps, bool)
        return cls(columns, np.full((steps, rows), BASIC, np.int8), known, idle, cuts)

    def copy(self) -> Self:
        tables = {name: getattr(self, name).copy() for name in ("columns", "rows", "known", "idle")}
        return type(self)(**tables, cuts=[list(cuts) for cuts in self.cuts])

    def extend(self, start: int, stop: int, day: int) -> None:
        """Give each snapshot that has no basis that of a day earlier, from `start` on."""
        for step in range(start + day, stop):
            if self.known[step - day] and not self.known[step]:
                tables: list[Any] = [self.columns, self.rows, self.known, *self.cuts]
                for table in tables:
                    table[step] = table[step - day]
                self.idle[step] = self.idle[step - day] + 1

    def cuts_in(self, limit: int, start: int, stop: int) -> PointCuts:
        """The cuts of these snapshots on one of the `points`. Their steps count from `start`."""
        own = self.cuts[limit][start:stop]
        step = np.repeat(np.arange(len(own)), [len(cuts.step) for cuts in own])
        return replace(PointCuts.join(own), step=step)

    def keep_cuts(self, limit: int, start: int, stop: int, cuts: PointCuts) -> None:
        """The inverse of `cuts_in`, for `cuts` that are sorted by step."""
        ends = np.searchsorted(cuts.step, np.arange(stop - start + 1)).tolist()
        self.cuts[limit][start:stop] = [cuts.take(slice(*each)) for each in pairwise(ends)]
