"""The cheapest dispatch for a fixed commitment, and its duals, which are the prices."""

from functools import partial

import numpy as np

from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.linear.basis import Basis
from pypsa_ffr.solver.linear.duals import Duals
from pypsa_ffr.solver.linear.parts import revise, split
from pypsa_ffr.solver.linear.problem import Problem
from pypsa_ffr.solver.linear.relaxation import Relaxation
from pypsa_ffr.solver.linear.tangents import Closeness
from pypsa_ffr.solver.linear.window import Window
from pypsa_ffr.solver.outcomes import Undecided
from pypsa_ffr.solver.tuning import Tuning


def fits_whole(problem: Problem, tuning: Tuning) -> bool:
    """Whether the problem is small enough to be dispatched as one linear programme."""
    return len(problem.columns.time) <= tuning.whole_dispatch_columns


def dispatch(problem: Problem, control: Control, x: np.ndarray, basis: Basis) -> Duals | None:
    """Improve the continuous columns of the schedule `x`. None if its duals cannot be found.

    A long horizon with storage or ramps is solved in parts, and again in parts that are shifted by
    half. Each snapshot takes its duals from the part in whose middle it lies.
    """
    is_coupled, steps, duals = problem.is_coupled, problem.steps, Duals.zero(problem)
    length = max(_part_columns(problem, is_coupled, control.tuning) * steps // len(x), 1)
    passes = [False, True] if is_coupled and length < steps else [False]
    for shifted in passes:
        task = partial(_solve, control, basis, duals, length // 4 * shifted)
        parts = split(steps, length, shifted)
        if not all(revise(problem, control.part(1 / len(passes)), x, parts, task)):
            return None
    return duals


def _part_columns(problem: Problem, is_coupled: bool, tuning: Tuning) -> int:
    if not is_coupled:
        return tuning.uncoupled_part_columns
    if fits_whole(problem, tuning):
        return tuning.whole_dispatch_columns
    return tuning.coupled_part_columns


def _solve(
    control: Control, basis: Basis, duals: Duals, margin: int, window: Window
) -> np.ndarray | None:
    """Dispatch one window and return its columns, or None if that fails.

    Its duals are written into `duals`, except within `margin` snapshots of its ends.
    """
    assert window.known is not None
    held = window.known[window.span]
    closeness = Closeness(control.tuning.fine_tolerance)
    lp = Relaxation(window, control, basis, held=held, closeness=closeness)
    try:
        if not lp.solve():
            return None
    except Undecided:
        return None
    lp.save_basis(basis)
    lp.save_duals(duals, window.start + margin, window.stop - margin)
    return np.where(window.columns.discrete, held, lp.x)
