"""Budgets, such as a cap on CO₂, met by Dantzig-Wolfe decomposition with a boxstep.

With a price on each budget in place of its row, the horizon falls apart into windows. A master
problem mixes the solutions at several prices to meet each budget exactly, and its duals are the
next prices. The boxstep keeps those within a box around the best prices so far.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from pypsa_ffr.solver.linear.duals import Duals
from pypsa_ffr.solver.linear.problem import Problem
from pypsa_ffr.solver.tuning import Tuning


class Proposal(NamedTuple):
    """The subproblem's optimum at some prices for the budgets: a column of the master problem."""

    prices: np.ndarray
    x: np.ndarray
    duals: Duals


class Mix(NamedTuple):
    """A convex combination `x` of proposals, and whether it meets the budgets."""

    x: np.ndarray
    best: Proposal  # the one whose prices give the highest lower bound
    is_met: bool


@dataclass(frozen=True)
class Budgets:
    """The budgets of `whole`, and the problem without them."""

    whole: Problem
    rest: Problem
    limit: np.ndarray

    @classmethod
    def of(cls, whole: Problem) -> "Budgets":
        at, rows, row = whole.budgets, whole.rows, whole.units.row
        if not len(at):
            return cls(whole, whole, np.zeros(0))
        units = replace(whole.units, row=np.where(row >= 0, row - np.searchsorted(at, row), -1))
        rest = replace(whole, rows=rows.take(np.delete(np.arange(len(rows.last)), at)), units=units)
        return cls(whole, rest, np.where(np.isinf(rows.upper[at]), rows.lower[at], rows.upper[at]))

    def excess(self, x: np.ndarray) -> np.ndarray:
        """By how much `x` lies above each budget's limit, in the budget's own unit."""
        return self.whole.rows.matrix[self.whole.budgets] @ x - self.limit

    def priced(self, prices: np.ndarray) -> Problem:
        """`rest`, with the budgets charged. Its lower bounds hold for `whole` too."""
        if not len(prices):
            return self.rest
        whole = self.whole
        columns = whole.columns
        columns = replace(columns, cost=columns.cost - prices @ whole.rows.matrix[whole.budgets])
        return replace(self.rest, columns=columns, constant=whole.constant + prices @ self.limit)

    def duals_of(self, prices: np.ndarray, duals: Duals) -> Duals:
        """The duals of `whole`, from the budgets' `prices` and the `duals` of `rest`."""
        at = self.whole.budgets
        rows = np.insert(duals.rows, at - np.arange(len(at)), prices)
        return replace(duals, rows=rows)

    def meet(
        self,
        solve: Callable[[np.ndarray], Proposal | None],
        prices: np.ndarray,
        tolerance: float,
        tuning: Tuning,
    ) -> Mix | None:
        """Generate proposals, starting at `prices`, until a mix of them meets the budgets.

        It ends once the mix costs within the share `tolerance` of the bound, or after
        `Tuning.price_trials` proposals. None if `solve`, the subproblem, fails.
        """
        trials, costs, excesses = [], [], []
        for _ in range(tuning.price_trials):
            if (trial := solve(prices)) is None:
                return None
            trials.append(trial)
            costs.append(self.whole.cost_of(trial.x))
            excesses.append(self.excess(trial.x))
            bounds = [c - t.prices @ e for t, c, e in zip(trials, costs, excesses, strict=True)]
            best = trials[int(np.argmax(bounds))]
            if len(trials) == 1:
                step = self._first_step(trial, tuning)
            weights, prices, is_met = self._mix(np.array(costs), np.array(excesses), best, step)
            if is_met and weights @ costs - max(bounds) <= tolerance * abs(costs[0]):
                break
            step = step if is_met else tuning.box_growth * step
        x = sum(weight * trial.x for weight, trial in zip(weights, trials, strict=True) if weight)
        return Mix(np.where(_agree(trials), best.x, x), best, is_met)

    def _first_step(self, trial: Proposal, tuning: Tuning) -> np.ndarray:
        """The half-width of the first box around each budget's price."""
        size = np.maximum(abs(self.limit), abs(self.limit + self.excess(trial.x))).clip(1e-9)
        typical = max(abs(self.whole.cost_of(trial.x)), 1.0) / size
        return np.maximum(
            tuning.box_price_share * abs(trial.prices), tuning.box_cost_share * typical
        )

    def _mix(
        self, costs: np.ndarray, excesses: np.ndarray, centre: Proposal, step: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """Solve the master problem: the weights, the next prices, and whether the budgets are met.

        A budget may be missed either way at the price on that edge of the box, which is `step` from
        the prices of `centre`. That keeps the next prices inside the box.
        """
        rows, at, count = self.whole.rows, self.whole.budgets, len(costs)
        may_exceed, may_fall_short = np.isinf(rows.upper[at]), np.isinf(rows.lower[at])
        low = (centre.prices - step).clip(np.where(may_exceed, 0, -np.inf))
        high = (centre.prices + step).clip(max=np.where(may_fall_short, 0, np.inf))
        unit = np.eye(len(at))
        matrix = np.vstack([np.hstack([excesses.T, -unit, unit]), np.zeros(count + 2 * len(at))])
        matrix[-1, :count] = 1.0
        cost, rhs = np.r_[costs - costs.min(), -low, high], np.r_[np.zeros(len(at)), 1.0]
        result = linprog(cost, A_eq=matrix, b_eq=rhs)
        weights, over, short = np.split(result.x, [count, count + len(at)])
        is_met = max((over * ~may_exceed).max(), (short * ~may_fall_short).max()) <= 1e-7
        return weights, result.eqlin.marginals[:-1].clip(low, high), bool(is_met)


def _agree(trials: list[Proposal]) -> np.ndarray:
    """The columns that have the same value in every proposal."""
    return np.all([trial.x == trials[0].x for trial in trials], axis=0)
