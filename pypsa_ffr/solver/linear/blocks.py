"""The relaxation of a long horizon as independent blocks of whole days.

A rolling horizon and the Lagrangian bound each miss the relaxation's optimum by about as much as a
site saves, and by another amount in every case. Blocks are solved exactly, and leave out the same
rows in every case, so the difference between two cases is nearly right.

Units enter each block in any state. Storage and budgets are held to a guide at its ends.
"""

from dataclasses import replace

import numpy as np

from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.linear.duals import Duals
from pypsa_ffr.solver.linear.lower_bound import LagrangianBound
from pypsa_ffr.solver.linear.parts import Part, split
from pypsa_ffr.solver.linear.problem import Problem
from pypsa_ffr.solver.linear.relaxation import Relaxation
from pypsa_ffr.solver.linear.tangents import Closeness
from pypsa_ffr.solver.linear.window import Window
from pypsa_ffr.solver.tuning import Tuning


def default_blocks(problem: Problem, day: int, tuning: Tuning) -> list[Part]:
    """A short horizon whole; a long one in as many days at a time as are quick to solve."""
    if problem.is_short(day, tuning):
        return [(0, problem.steps)]
    days = tuning.block_columns * problem.steps // (len(problem.columns.time) * day)
    starts = range(0, problem.steps, length := max(days, 1) * day)
    return [(start, min(start + length, problem.steps)) for start in starts]


def needs_guide(problem: Problem, blocks: list[Part]) -> bool:
    """Whether a budget, or an equation such as a storage balance, spans two of the `blocks`."""
    across = [problem.rows_across(start) for start, _ in blocks[1:]]
    rows = problem.rows.take(np.unique(np.concatenate([np.zeros(0, int), *across])))
    columns = problem.columns
    is_tie = rows.timeless | (rows.lower == rows.upper)
    return bool((is_tie & rows.holding(columns.lower < columns.upper)).any())


def relax_blocks(
    start: LagrangianBound, control: Control, blocks: list[Part], guide: np.ndarray | None
) -> LagrangianBound | None:
    """The solution and the duals of all `blocks`; None if one has none. It updates the basis."""
    problem, basis, unknown = start.problem, start.basis, start.problem.unknown()
    found = replace(start, duals=Duals.zero(problem), x=unknown.copy())
    closeness = Closeness(control.tuning.block_tolerance, inside=False)

    def solve(run: Part) -> bool:
        for i, (first, last) in enumerate(blocks[slice(*run)], run[0]):
            if i > run[0]:
                basis.extend(earlier := blocks[i - 1][0], last, first - earlier)
            window = Window(problem, first, last, unknown, guide)
            if not (lp := Relaxation(window, control, basis, closeness=closeness)).solve():
                return False
            found.x[window.span] = lp.x
            lp.save_basis(basis)
            lp.save_duals(found.duals)
        return True

    # Each run starts cold. Their number ignores the workers, so that it cannot change the result.
    runs = split(len(blocks), min(-(-len(blocks) // 2), control.tuning.stretch_days))
    return found if all(control.map(solve, runs)) else None
