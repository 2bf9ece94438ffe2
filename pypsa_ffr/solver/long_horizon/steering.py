"""What a long horizon's windows need to know of each other: budgets' prices and storage levels."""

from dataclasses import dataclass, replace

import numpy as np

from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.linear.basis import Basis
from pypsa_ffr.solver.linear.lower_bound import LagrangianBound
from pypsa_ffr.solver.long_horizon.aggregation import aggregate
from pypsa_ffr.solver.long_horizon.dantzig_wolfe import Budgets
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
        # Each plan starts from the last one's basis, here and in the fine problem.
        self.relaxed = LagrangianBound.unsolved(self.aggregation.problem, tuning)
        self.fine_basis = Basis.empty(fine)
        self._budgets = self.aggregation.row[fine.budgets]

    def plan(self, control: Control) -> tuple[LagrangianBound, np.ndarray] | None:
        """A starting point for the fine relaxation, and the budgets' prices.

        The starting point has the budgets priced into its costs, a guide for the storage levels,
        and the duals of the storage balances. None if no solution is found that meets the budgets.
        """
        coarse, fine = self.relaxed, self.budgets
        if (x := coarse.solve(control, 0, coarse.problem.steps, is_guide=True)) is None:
            return None
        control.advance(1.0)
        self._used, prices = (
            coarse.problem.rows.matrix[self._budgets] @ x,
            coarse.duals.rows[self._budgets],
        )
        relaxed = LagrangianBound.unsolved(fine.priced(prices), self.tuning)
        relaxed = replace(relaxed, basis=self.fine_basis, guide=self.aggregation.guide(x))
        rows = relaxed.problem.rows
        duals = np.delete(coarse.duals.rows[self.aggregation.row], fine.whole.budgets)
        levels = (rows.lower == rows.upper) & (rows.first < rows.last)
        relaxed.duals.rows[levels] = duals[levels]
        return relaxed, prices

    def correct(self, x: np.ndarray) -> None:
        """Shift the aggregated budgets by their error, given the last plan's fine solution `x`."""
        fine, coarse = self.budgets.whole, self.relaxed.problem
        error = fine.rows.matrix[fine.budgets] @ x - self._used
        ends = {end: getattr(coarse.rows, end).copy() for end in ("lower", "upper")}
        for end, values in ends.items():
            values[self._budgets] = getattr(fine.rows, end)[fine.budgets] - error
        self.relaxed.problem = replace(coarse, rows=replace(coarse.rows, **ends))
