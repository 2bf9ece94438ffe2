"""What a long horizon's windows need to know of each other: budgets' prices and storage levels."""

from dataclasses import dataclass, replace

import numpy as np

from pypsa_ffr.solver.basis import Basis
from pypsa_ffr.solver.bound import Relaxed
from pypsa_ffr.solver.budgets import MOST_TRIALS, Budgets, Trial
from pypsa_ffr.solver.coarse import coarsen
from pypsa_ffr.solver.control import Control

# Blocks are at least this many snapshots long, and longer if the columns would be more than these.
LEAST_BLOCK = 4
MOST_COLUMNS = 120_000
# The prices are good enough once they are this close to the best, as a share of the cost.
TOLERANCE = 3e-4
# A window of the first sweep, in blocks.
SWEEP = 16


@dataclass
class Steering:
    """The coarse relaxation of `budgets.whole`."""

    budgets: Budgets

    def __post_init__(self) -> None:
        fine = self.budgets.whole
        length = max(LEAST_BLOCK, -(-len(fine.columns.time) // MOST_COLUMNS))
        self.coarse = coarsen(fine, length)
        self.own = Budgets.of(self.coarse.problem)
        self.relaxed = Relaxed.unsolved(self.own.rest)
        self.fine_basis = Basis.empty(fine)  # Each plan starts from the last one's.
        self.prices = np.zeros(len(self.own.limit))
        # A budget that lies within one block is an ordinary row there, and has no price.
        at = self.coarse.row[fine.budgets]
        self._selects = at[:, None] == self.coarse.problem.budgets

    def plan(self, control: Control) -> tuple[Relaxed, np.ndarray] | None:
        """The start of the fine relaxation, and the budgets' prices. None if there is no plan."""
        part = control.part(1 / MOST_TRIALS)
        mix = self.own.meet(lambda prices: self._solve(part, prices), self.prices, TOLERANCE)
        if mix is None or not mix.is_met:
            return None
        self.prices, self._excess = mix.best.prices, self.own.excess(mix.x)
        prices, fine = self._selects @ self.prices, self.budgets
        relaxed = replace(Relaxed.unsolved(fine.priced(prices)), basis=self.fine_basis)
        relaxed.guide = self.coarse.guide(mix.x)
        rows = relaxed.problem.rows
        found = self.own.duals_of(self.prices, mix.best.duals)
        duals = np.delete(found.rows[self.coarse.row], fine.whole.budgets)
        levels = (rows.lower == rows.upper) & (rows.first < rows.last)
        relaxed.duals.rows[levels] = duals[levels]
        return relaxed, prices

    def correct(self, excess: np.ndarray) -> None:
        """Learn that the schedule of the last plan had this `excess` over the budgets."""
        error = excess @ self._selects - self._excess
        self.own = replace(self.own, limit=self.own.limit - error)

    def _solve(self, control: Control, prices: np.ndarray) -> Trial | None:
        relaxed = self.relaxed
        relaxed.problem = self.own.priced(prices)
        # Windows find most of the way at a fraction of the time that the whole would take.
        relaxed.sweep(control, 0, relaxed.problem.steps, SWEEP)
        x = relaxed.solve_whole(control)
        return None if x is None else Trial(prices, x, relaxed.duals.copy())
