"""Temporal aggregation: a long horizon's relaxation, in blocks of consecutive snapshots.

Each variable is constant within a block, and each constraint is summed over it. The result is small
enough to solve whole, so it can price a budget and plan storage beyond a window's end.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, kron

from pypsa_ffr.solver.linear.points import Points
from pypsa_ffr.solver.linear.problem import (
    TIMELESS,
    Columns,
    LineFlows,
    Problem,
    Rows,
    Units,
    time_spans,
)


@dataclass(frozen=True)
class Aggregation:
    """The aggregated `problem`, and how the original, `fine` one maps onto it."""

    fine: Problem
    problem: Problem
    length: int  # snapshots in a block
    column: np.ndarray  # the position in `problem` of each fine column
    row: np.ndarray  # and of each fine row

    def guide(self, x: np.ndarray) -> np.ndarray:
        """Spread the aggregated solution `x` over the fine columns.

        A storage level moves linearly through each block, and reaches its value at the block's end.
        """
        fine, coarse, guide = self.fine.columns, self.problem.columns, x[self.column]
        table = np.full((self.problem.steps + 1, self.problem.column_families), np.nan)
        table[coarse.time + 1, coarse.family] = x
        at = np.flatnonzero(np.isin(fine.family, _levels(self.fine)))
        block, step = np.divmod(fine.time[at], self.length)
        length = np.minimum(self.length, self.fine.steps - block * self.length)
        change = np.nan_to_num(guide[at] - table[block, fine.family[at]])
        guide[at] -= change * (1 - (step + 1) / length)
        return guide


def aggregate(fine: Problem, length: int) -> Aggregation:
    """Merge every `length` consecutive snapshots of `fine` into one."""
    steps, columns, rows = -(-fine.steps // length), fine.columns, fine.rows
    column, merge, leaders = _groups(columns.time // length, columns.family)
    mean, spread = diags_array(1 / merge.sum(axis=1)) @ merge, merge.T.tocsr()
    merged: Columns = replace(
        columns.take(leaders),
        time=columns.time[leaders] // length,
        cost=merge @ columns.cost,
        lower=mean @ columns.lower,
        upper=mean @ columns.upper,
    )
    # A row without a snapshot of its own has a family to itself.
    row, merge, leaders = _groups(rows.time.clip(0) // length, rows.family)
    matrix = merge @ rows.matrix @ spread
    matrix.data[abs(matrix.data) < 1e-9] = 0.0
    matrix.eliminate_zeros()
    time = np.where(rows.timeless[leaders], TIMELESS, rows.time[leaders] // length)
    lower, upper = merge @ rows.lower, merge @ rows.upper
    first, last = time_spans(matrix, merged.time, time)
    labels, family = rows.labels[leaders], rows.family[leaders]
    summed = Rows(matrix, lower, upper, labels, time, first, last, family)
    order = np.argsort(summed.last, kind="stable")
    row = np.argsort(order)[row]
    grid = fine.grid and _aggregated_flows(fine.grid, length, spread)
    units = _aggregated_units(fine.units, length, column, row)
    points = tuple(_aggregated_points(each, length, spread) for each in fine.points)
    problem = Problem(
        merged, summed.take(order), grid, units, steps, fine.constant, fine.row_families, points
    )
    return Aggregation(fine, problem, length, column, row)


def _groups(block: np.ndarray, family: np.ndarray) -> tuple[np.ndarray, csr_array, np.ndarray]:
    """The group of each item, the matrix that sums the groups, and an item of each group."""
    key = block.astype(int) * (family.max() + 1) + family
    group = (np.cumsum(np.bincount(key) > 0) - 1).astype(np.int32)[key]
    merge = csr_array((np.ones(len(key)), (group, np.arange(len(key), dtype=np.int32))))
    return group, merge, merge.indices[merge.indptr[:-1]]


def _block_means(steps: int, length: int) -> csr_array:
    block = np.arange(steps) // length
    return csr_array((1 / np.bincount(block)[block], (block, np.arange(steps))))


def _aggregated_points(points: Points, length: int, spread: csr_array) -> Points:
    steps, *shape = points.const.shape
    mean = _block_means(steps, length)
    return replace(
        points,
        matrix=kron(mean, eye_array(np.prod(shape)), format="csr") @ points.matrix @ spread,
        const=(mean @ points.const.reshape(steps, -1)).reshape(-1, *shape),
        matters=mean @ points.matters > 1 - 1e-9,
    )


def _aggregated_flows(grid: LineFlows, length: int, spread: csr_array) -> LineFlows:
    mean = _block_means(len(grid.rhs), length)
    injections = kron(mean, eye_array(grid.rhs.shape[1]), format="csr") @ grid.injections @ spread
    means = {name: mean @ getattr(grid, name) for name in ("rhs", "lower", "upper")}
    return replace(grid, injections=injections, **means)


def _aggregated_units(units: Units, length: int, column: np.ndarray, row: np.ndarray) -> Units:
    def placed(at: np.ndarray, position: np.ndarray) -> np.ndarray:
        return np.where(at[::length] >= 0, position[at[::length]], -1)

    at = {"status": placed(units.status, column), "start": placed(units.start, column)}
    return replace(units, row=placed(units.row, row), **at)


def _levels(problem: Problem) -> np.ndarray:
    """The column families that act as storage levels: one equation holds them at two times."""
    rows = problem.rows
    rows = rows.take(np.flatnonzero((rows.lower == rows.upper) & (rows.first + 1 == rows.last)))
    entries = rows.matrix.tocoo()
    keys = entries.row.astype(int) * problem.column_families + problem.columns.family[entries.col]
    keys, counts = np.unique(keys, return_counts=True)
    return np.unique(keys[counts > 1] % problem.column_families)
