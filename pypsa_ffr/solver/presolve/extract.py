"""From a linopy model to a smaller `Problem` with the same optimum, and back."""

import logging
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from pypsa_ffr.constraints.builder import model_index
from pypsa_ffr.solver.build import Built, Caps
from pypsa_ffr.solver.linear.duals import Duals
from pypsa_ffr.solver.linear.points import Points
from pypsa_ffr.solver.linear.problem import TIMELESS, TOLERANCE, Columns, Problem, Rows, Units
from pypsa_ffr.solver.outcomes import Infeasible
from pypsa_ffr.solver.presolve.big_m import HUGE, System, tightened
from pypsa_ffr.solver.presolve.line_flows import (
    FLOWS,
    NoShortcut,
    eliminate_flows,
    is_network_equation,
)
from pypsa_ffr.solver.presolve.linopy_arrays import label_count, read_columns, read_rows
from pypsa_ffr.solver.presolve.parallel_columns import ColumnMerger
from pypsa_ffr.solver.presolve.redundant_rows import VariableBounds, without_implied
from pypsa_ffr.solver.presolve.singleton_rows import SingletonRows
from pypsa_ffr.solver.presolve.start_ups import find_units
from pypsa_ffr.solver.presolve.substitution import Substitution
from pypsa_ffr.solver.presolve.unit_cones import find_cones
from pypsa_ffr.solver.tuning import Tuning

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Extract:
    """A model's `problem`, and the way back to its variables and constraints by label."""

    problem: Problem
    merger: ColumnMerger
    substitution: Substitution
    singletons: SingletonRows
    constraint_count: int

    def capped(self, caps: Caps | None) -> "Extract":
        """The same problem with `caps`. It shares its matrices with this one."""
        if caps is None:
            return self
        by_label, original = np.full(len(self.substitution.offset), np.inf), self.merger.original
        by_label[caps.labels] = caps.upper
        original = replace(original, upper=np.minimum(original.upper, by_label[original.labels]))
        columns = replace(
            self.problem.columns, upper=np.bincount(self.merger.position, original.upper)
        )
        merger = replace(self.merger, original=original)
        return replace(self, problem=replace(self.problem, columns=columns), merger=merger)

    def variables(self, x: np.ndarray) -> np.ndarray:
        """The values of the model's variables by label, from the problem's solution `x`."""
        problem, values = self.problem, np.zeros(len(self.substitution.offset))
        values[self.merger.original.labels] = self.merger.spread(x)
        if problem.grid is not None:
            values[problem.grid.labels] = problem.grid.flows(x)
        return self.substitution.matrix @ values + self.substitution.offset

    def constraints(self, duals: Duals) -> np.ndarray:
        """The duals of the model's constraints by label, with the nodal prices recovered."""
        problem, grid = self.problem, self.problem.grid
        by_label = np.zeros(self.constraint_count + 1)  # The spare last entry takes label -1.
        np.add.at(by_label, problem.rows.labels, duals.rows)  # An equation may be two rows.
        reduced = duals.reduced_costs(problem) * ~problem.columns.discrete
        self.singletons.credit(by_label, self.merger.original.labels, reduced[self.merger.position])
        if grid is not None:
            self.singletons.credit(by_label, grid.labels.ravel(), -duals.ratings.ravel())
            balances = by_label[grid.equations[:, grid.islands.indices[grid.islands.indptr[:-1]]]]
            by_label[grid.equations] = balances @ grid.islands + duals.ratings @ grid.ptdf
        return by_label[:-1]


def extract(
    built: Built, tuning: Tuning, zeros: np.ndarray | None = None, relaxed: bool = False
) -> Extract:
    """Presolve a model. `zeros` has the labels of variables that are known to be zero.

    With `relaxed`, the reductions keep the optimum of the relaxation too.
    """
    model, snapshots = built.model, model_index(built.model)
    columns, steps = read_columns(model, snapshots), len(snapshots)
    singletons = SingletonRows.of(columns)
    parts = {
        name: rows if is_network_equation(name) else singletons.absorb(rows, columns)
        for name, rows in read_rows(model, snapshots)
    }
    if (columns.lower > columns.upper + TOLERANCE)[columns.time == TIMELESS].any():
        raise Infeasible(0, steps)
    if zeros is not None:
        columns.upper[zeros] = np.minimum(columns.upper[zeros], 0.0)
    units, stops = find_units(model, columns, parts, steps)
    substitution = Substitution.of(model, columns, parts, units, stops)
    constant = float(columns.cost @ substitution.offset)
    columns = _substitute(substitution, columns, parts, singletons, units, stops)
    _drop_implied(parts, columns)
    if not relaxed:
        _tighten(parts, columns)

    is_flow = np.zeros(len(columns.labels), bool)
    for name in model.variables:
        is_flow[slice(*model.variables[name].range)] = name in FLOWS
    stays, grid = substitution.stays, None
    if (flows := np.flatnonzero(is_flow & stays)).size:
        try:
            by_time = columns.take(_by_time(flows, columns))
            grid = eliminate_flows(by_time, parts, steps, tuning.ptdf_branches)
            stays = stays & ~is_flow
        except NoShortcut as reason:
            logger.info("Every line flow stays in the problem, which is slower: %s.", reason)
    order = _by_time(np.flatnonzero(stays), columns)
    position = np.full(len(stays) + 1, -1, np.int32)
    position[order] = np.arange(len(order))
    rows = Rows.join([parts.pop(name) for name in list(parts)])
    rows = rows.take(np.argsort(rows.last, kind="stable"))
    rows = replace(rows, matrix=_renumbered(rows.matrix, position, len(order)))
    if grid is not None:
        grid = replace(grid, injections=_renumbered(grid.injections, position, len(order)))
    count = label_count(model.constraints)
    units = _placed(units, position, rows, count)
    families = int(rows.family.max(initial=0)) + 1
    to_labels, offset = substitution.matrix, substitution.offset
    points = tuple(
        Points.of(each, len(offset)).substituted(to_labels[:, order], offset)
        for each in built.points
    )
    problem = Problem(columns.take(order), rows, grid, units, steps, constant, families, points)
    merger = ColumnMerger.of(problem)
    problem = merger.merged(problem)
    return Extract(
        replace(problem, cones=find_cones(problem)), merger, substitution, singletons, count
    )


def _substitute(
    substitution: Substitution,
    columns: Columns,
    parts: dict[str, Rows],
    singletons: SingletonRows,
    units: Units,
    stops: np.ndarray,
) -> Columns:
    """Apply `substitution` to the rows in `parts`, in place, and return the new columns."""
    exists = stops >= 0
    columns.whole[units.start[exists]] = False
    # The start-up's row and the status's bounds imply the usual bounds of a shut-down.
    highest = np.maximum(np.where(exists, columns.upper[units.status], 0).max(0), units.before)
    columns.upper[stops[exists & (columns.upper[stops] >= highest)]] = np.inf
    columns.lower[stops[exists]] = -np.inf
    for side in (0, 1):
        families = 1 + max(int(rows.family.max(initial=0)) for rows in parts.values())
        parts[f"bounds {side}"] = singletons.release(substitution.shifted, side, columns, families)
    for name, rows in parts.items():
        rows = substitution.apply(rows, columns.time)
        parts[name] = rows if is_network_equation(name) else singletons.absorb(rows, columns)
    return replace(columns, cost=columns.cost @ substitution.matrix)


def _drop_implied(parts: dict[str, Rows], columns: Columns) -> None:
    """Drop the ramp limits that limit nothing, and former bounds that are implied, in place."""
    bounds = VariableBounds.of(parts, columns)
    for name, rows in parts.items():
        if "-ramp_limit" in name or name.startswith("bounds"):
            parts[name] = without_implied(rows, columns, bounds)


def _tighten(parts: dict[str, Rows], columns: Columns) -> None:
    """Cut down huge factors on binaries, in place."""
    if max(abs(rows.matrix.data).max(initial=0) for rows in parts.values()) < HUGE:
        return
    rows = Rows.join(list(parts.values()))
    system = System(rows.matrix, rows.lower, rows.upper, columns.lower, columns.upper)
    matrix, first = tightened(system, columns.discrete), 0
    for name, own in parts.items():
        parts[name] = replace(own, matrix=matrix[first : (first := first + len(own.last))])


def _by_time(labels: np.ndarray, columns: Columns) -> np.ndarray:
    return labels[np.argsort(columns.time[labels], kind="stable")]


def _renumbered(matrix: csr_array, position: np.ndarray, width: int) -> csr_array:
    parts = matrix.data, position[matrix.indices], matrix.indptr.astype(np.int32)
    return csr_array(parts, (matrix.shape[0], width))


def _placed(units: Units, position: np.ndarray, rows: Rows, count: int) -> Units:
    """`units` with positions in place of labels."""
    row = np.full(count + 1, -1, np.int32)
    row[rows.labels] = np.arange(len(rows.labels))
    row[-1] = -1
    at = {"status": position[units.status], "start": position[units.start], "row": row[units.row]}
    return replace(units, **at)
