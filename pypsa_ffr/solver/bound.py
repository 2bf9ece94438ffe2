"""A lower bound for the whole horizon, from blocks of days that are relaxed one by one.

Rows that join two blocks are priced instead of enforced. Any prices of the right sign give a
valid bound (weak duality); those from the window that looked across each seam lose little.
"""

import numpy as np

from pypsa_ffr.errors import SolveError
from pypsa_ffr.solver.basis import join
from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.lp import Relaxation
from pypsa_ffr.solver.march import Day
from pypsa_ffr.solver.problem import Problem
from pypsa_ffr.solver.window import Window

BLOCK_DAYS = 3


def block_bound(problem: Problem, control: Control, days: list[Day], before: Day | None) -> float:
    """The share of the bound that falls to `days`. `before` ends the previous block."""
    basis = join([day.basis for day in days])
    window = Window(problem, basis.start, basis.stop, problem.unknown())
    cost, constant = window.columns.cost.copy(), 0.0
    for day in filter(None, [before, days[-1]]):
        rows = problem.rows.take(day.seam_rows)
        limit = np.where(day.seam_duals > 0, rows.lower, rows.upper)
        duals = np.where(np.isfinite(limit), day.seam_duals, 0.0)
        cost -= duals @ rows.matrix[:, window.span]
        if day is days[-1]:
            constant += duals[duals != 0] @ limit[duals != 0]
    lp = Relaxation(window, cost, control, basis)
    try:
        return lp.objective + constant if lp.solve() else -np.inf
    except SolveError:
        return -np.inf
