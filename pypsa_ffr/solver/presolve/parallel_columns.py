"""Merging parallel columns: those with the same cost and factors, such as a bus's wind farms."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from pypsa_ffr.solver.linear.problem import Columns, Problem
from pypsa_ffr.solver.presolve.big_m import HUGE

# Merging is not worth a copy of the matrix unless this share of the columns goes.
LEAST_SHARE = 0.05


@dataclass(frozen=True)
class ColumnMerger:
    """Which column of a smaller problem stands for each of the `original` ones."""

    original: Columns
    position: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> Self:
        columns, count = problem.columns, len(problem.columns.time)
        # A huge bound would swamp the others' in their sum.
        is_free = columns.discrete | (np.maximum(-columns.lower, columns.upper) >= HUGE)
        at = np.flatnonzero(~is_free)
        # Two random sums of a column's factors tell it apart from every other.
        rng, hashes = np.random.default_rng(0), np.zeros((2, count))
        for matrix in _matrices(problem):
            hashes += [rng.uniform(1, 2, matrix.shape[0]) @ matrix for _ in range(2)]
        keys = np.vstack([hashes[:, at], columns.cost[at], columns.time[at]])
        order = np.lexsort(keys)
        is_first = np.diff(keys[:, order], prepend=np.nan).any(axis=0)
        leader = np.arange(count)
        if (~is_first).sum() >= LEAST_SHARE * count:
            leader[at[order]] = at[order][is_first][np.cumsum(is_first) - 1]
        return cls(columns, (np.cumsum(leader == np.arange(count)) - 1)[leader])

    def merged(self, problem: Problem) -> Problem:
        columns, (_, kept) = self.original, np.unique(self.position, return_index=True)
        if len(kept) == len(self.position):
            return problem
        ends = {
            end: np.bincount(self.position, getattr(columns, end)) for end in ("lower", "upper")
        }
        grid, units = problem.grid, problem.units
        status, start = (
            np.where(at >= 0, self.position[at], -1) for at in (units.status, units.start)
        )
        return replace(
            problem,
            columns=replace(columns.take(kept), **ends),
            rows=replace(problem.rows, matrix=problem.rows.matrix[:, kept]),
            grid=grid and replace(grid, injections=grid.injections[:, kept]),
            units=replace(units, status=status, start=start),
            points=tuple(replace(each, matrix=each.matrix[:, kept]) for each in problem.points),
        )

    def spread(self, x: np.ndarray) -> np.ndarray:
        """The original columns. Those that were merged each take the same share of their range."""
        values = x[self.position]
        at = np.flatnonzero(np.bincount(self.position)[self.position] > 1)
        group, lower, upper = self.position[at], self.original.lower[at], self.original.upper[at]
        least, span = (np.bincount(group, each)[group] for each in (lower, upper - lower))
        values[at] = lower + (upper - lower) * ((values[at] - least) / span.clip(1e-12)).clip(0, 1)
        return values


def _matrices(problem: Problem) -> list[csr_array]:
    grid = [] if problem.grid is None else [problem.grid.injections]
    return [problem.rows.matrix, *grid, *(each.matrix for each in problem.points)]
