"""Mending a schedule that new cuts have made dearer, by switching units on.

The rest of the commitment stays, so snapshots that passed their audit mostly still do.
"""

from functools import partial

import numpy as np

from pypsa_ffr.solver.commitment.diving import dive, highest_first
from pypsa_ffr.solver.commitment.relax_and_fix import with_switch_costs
from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.linear.basis import Basis
from pypsa_ffr.solver.linear.parts import revise, split
from pypsa_ffr.solver.linear.problem import Problem
from pypsa_ffr.solver.linear.relaxation import Relaxation
from pypsa_ffr.solver.linear.window import Window
from pypsa_ffr.solver.outcomes import Undecided


def mend(
    problem: Problem, control: Control, x: np.ndarray, before: np.ndarray, basis: Basis, day: int
) -> bool:
    """Improve the dispatched schedule `x` around the snapshots that cost less `before`.

    Returns whether it changed.
    """
    columns = problem.columns
    old, new = (np.bincount(columns.time, columns.cost * each) for each in (before, x))
    is_dearer = new - old > control.tuning.mending_rise * abs(old)
    # Of the two ways to split it, the one with these snapshots furthest from the ends.
    splits = [split(problem.steps, day, shifted) for shifted in (False, True)]
    at_ends = [
        sum(is_dearer[max(start - day // 6, 0) : start + day // 6].sum() for start, _ in parts[1:])
        for parts in splits
    ]
    parts = [part for part in splits[int(np.argmin(at_ends))] if is_dearer[slice(*part)].any()]
    changed = any(revise(problem, control, x, parts, partial(_with_more_units, control, basis)))
    problem.derive_starts(x, 0, problem.steps)
    return changed


def _with_more_units(control: Control, basis: Basis, window: Window) -> np.ndarray | None:
    """The window's columns after a dive in which no unit goes off; None unless that is cheaper."""
    assert window.known is not None
    columns, known = window.columns, window.known[window.span]
    lp = Relaxation(window, control, basis, with_switch_costs(window))
    on = np.flatnonzero(columns.whole & ~columns.switch & (known > 0.5))
    lp.set_bounds(on, known[on].round(), columns.upper[on])
    whole = np.flatnonzero(columns.whole)
    whole = whole[np.lexsort((columns.time[whole], columns.family[whole]))]
    try:
        if not (lp.solve() and dive(lp, whole, highest_first)):
            return None
    except Undecided:
        return None
    found = np.where(columns.whole, lp.x.round(), lp.x)
    return found if columns.cost @ (found - known) < -1e-6 * abs(columns.cost @ known) else None
