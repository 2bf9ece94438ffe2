"""What a long horizon's windows need to know of each other: budgets' prices and storage levels."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.linear.basis import Basis
from pypsa_ffr.solver.linear.lower_bound import LagrangianBound
from pypsa_ffr.solver.long_horizon.aggregation import aggregate
from pypsa_ffr.solver.long_horizon.dantzig_wolfe import Budgets, Proposal
from pypsa_ffr.solver.tuning import Tuning


@dataclass
class Steering:
    """Solves the aggregated relaxation of `budgets.whole`, to plan the windows from it."""

    budgets: Budgets
    tuning: Tuning

    def __post_init__(self) -> None:
        fine, tuning = self.budgets.whole, self.tuning
        length = max(tuning.least_block, -(-len(fine.columns.time) // tuning.aggregated_columns))
        self.aggregation = aggregate(fine, length)
        self.own = Budgets.of(self.aggregation.problem)
        self.relaxed = LagrangianBound.unsolved(self.own.rest, tuning)
        self.fine_basis = Basis.empty(fine)  # Each plan starts from the last one's.
        self.prices = np.zeros(len(self.own.limit))
        # A budget that lies within one block is an ordinary row there, and has no price.
        at = self.aggregation.row[fine.budgets]
        self._selects = at[:, None] == self.aggregation.problem.budgets

    def plan(self, control: Control) -> tuple[LagrangianBound, np.ndarray] | None:
        """A starting point for the fine relaxation, and the budgets' prices.

        The starting point has the budgets priced into its costs, a guide for the storage levels,
        and the duals of the storage balances. None if no solution is found that meets the budgets.
        """
        tuning = self.tuning
        solve = partial(self._solve, control.part(1 / tuning.price_trials))
        mix = self.own.meet(solve, self.prices, tuning.price_tolerance, tuning)
        if mix is None or not mix.is_met:
            return None
        self.prices, self._excess = mix.best.prices, self.own.excess(mix.x)
        prices, fine = self._selects @ self.prices, self.budgets
        relaxed = replace(
            LagrangianBound.unsolved(fine.priced(prices), tuning), basis=self.fine_basis
        )
        relaxed.guide = self.aggregation.guide(mix.x)
        rows = relaxed.problem.rows
        found = self.own.duals_of(self.prices, mix.best.duals)
        duals = np.delete(found.rows[self.aggregation.row], fine.whole.budgets)
        levels = (rows.lower == rows.upper) & (rows.first < rows.last)
        relaxed.duals.rows[levels] = duals[levels]
        return relaxed, prices

    def correct(self, excess: np.ndarray) -> None:
        """Shift the aggregated budgets by their error, given the last plan's true `excess`."""
        error = excess @ self._selects - self._excess
        self.own = replace(self.own, limit=self.own.limit - error)

    def _solve(self, control: Control, prices: np.ndarray) -> Proposal | None:
        relaxed = self.relaxed
        relaxed.problem = self.own.priced(prices)
        # Windows find most of the way at a fraction of the time that the whole would take.
        relaxed.solve_in_windows(control, 0, relaxed.problem.steps, self.tuning.aggregated_day)
        x = relaxed.solve_whole(control)
        return None if x is None else Proposal(prices, x, relaxed.duals.copy())
