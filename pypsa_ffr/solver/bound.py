"""A lower bound for the whole horizon, from relaxations of one day at a time.

Rows that join two days are priced instead of enforced. Any prices of the right sign give a valid
bound (weak duality). Each day is relaxed with the prices of the seam before it and half a day
ahead; its duals are then the prices of the seam after it, and its solution is optimal for them.
"""

import numpy as np

from pypsa_ffr.errors import SolveError
from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.lp import Relaxation
from pypsa_ffr.solver.march import Day
from pypsa_ffr.solver.problem import Problem
from pypsa_ffr.solver.window import Seam, Window


def bound_of(problem: Problem, control: Control, days: list[Day], before: Seam | None) -> float:
    """The share of the bound that falls to `days`, given the prices of the seam `before` them.

    The last seam keeps the prices that it has, since the next share is worked out with them.
    """
    total, unknown = 0.0, problem.unknown()
    for day in days:
        is_last = day is days[-1]
        stop = day.stop if is_last else day.basis.stop
        window = Window(problem, day.start, stop, unknown, isolated=True)
        cost = window.columns.cost - (0.0 if before is None else before.charges(window))
        ahead = -day.seam.charges(window) if is_last else _outlook(window, day)
        basis = day.basis.moved(day.start, stop, day.stop - day.start)
        lp = Relaxation(window, cost + ahead, control, basis)
        try:
            if not lp.solve():
                return -np.inf
        except SolveError:
            return -np.inf
        before = day.seam if is_last else window.seam(day.stop, lp.basis_and_duals()[1])
        own = window.columns.time < day.stop
        total += ((cost - before.charges(window)) * lp.x)[own].sum() + before.constant
        control.advance(day.stop - day.start)
    return total


def _outlook(window: Window, day: Day) -> np.ndarray:
    """The day's value of ending its window with a unit on, unless that is part of the day."""
    outlook = np.zeros(len(window.columns.cost))
    if window.stop > day.stop and len(day.outlook):
        outlook[-len(day.outlook) :] = day.outlook
    return outlook
