"""Prices on a problem's rows, and the lower bound that they prove."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pypsa_ffr.solver.linear.problem import Problem

# A price this small, on a side that has no bound, is a solver's rounding. Relative to the costs.
NOISE = 1e-8


@dataclass(frozen=True)
class Duals:
    """A price on each row of a problem, and on each branch's rating.

    A row's price is positive where its lower limit binds. A rating's is positive where the flow is
    at its upper limit.
    """

    rows: np.ndarray
    ratings: np.ndarray  # (snapshot, branch)
    points: tuple[np.ndarray, ...] = ()  # for each of the problem's: see `Tangents.prices`

    @classmethod
    def zero(cls, problem: Problem) -> Self:
        ratings = np.zeros((problem.steps, problem.branches))
        points = tuple(np.zeros(points.const.shape) for points in problem.points)
        return cls(np.zeros(len(problem.rows.last)), ratings, points)

    def copy(self) -> Self:
        return type(self)(self.rows.copy(), self.ratings.copy(), tuple(map(np.copy, self.points)))

    def reduced_costs(self, problem: Problem) -> np.ndarray:
        reduced, grid = problem.columns.cost - self.rows @ problem.rows.matrix, problem.grid
        if grid is not None and self.ratings.any():
            reduced -= (self.ratings @ grid.ptdf).ravel() @ grid.injections
        for prices, points in zip(self.points, problem.points, strict=True):
            reduced -= prices.ravel() @ points.matrix
        return reduced

    def bound(self, problem: Problem) -> float:
        """The Lagrangian bound at these prices. By weak duality it holds for any prices."""
        rows, columns, grid = problem.rows, problem.columns, problem.grid
        noise = max(NOISE * abs(columns.cost).max(initial=0), 1e-6)
        total = _least(self.rows, rows.lower, rows.upper, 0.0)
        total += _least(self.reduced_costs(problem), columns.lower, columns.upper, noise)
        if grid is not None:
            idle = grid.rhs @ grid.ptdf.T
            total += _least(self.ratings, idle - grid.upper, idle - grid.lower, 0.0)
        for prices, points in zip(self.points, problem.points, strict=True):
            total -= float((prices * points.const).sum())
        return total + problem.constant

    def excess(self, problem: Problem, x: np.ndarray) -> np.ndarray:
        """The cost of `x` over the bound, by snapshot: each price times its slack in `x`."""
        rows, columns, grid = problem.rows, problem.columns, problem.grid
        by_row = _slack_cost(self.rows, rows.matrix @ x, rows.lower, rows.upper)
        by_column = _slack_cost(self.reduced_costs(problem), x, columns.lower, columns.upper)
        total = np.bincount(rows.last, by_row, problem.steps)
        total += np.bincount(columns.time, by_column, problem.steps)
        if grid is not None:
            total += _slack_cost(-self.ratings, grid.flows(x), grid.lower, grid.upper).sum(axis=1)
        for prices, points in zip(self.points, problem.points, strict=True):
            total += (prices * points.at(x)).sum(axis=(1, 2))
        return total


def _least(price: np.ndarray, lower: np.ndarray, upper: np.ndarray, noise: float) -> float:
    """The least that `price` times a value within these bounds can sum to."""
    end = np.where(price > 0, lower, upper)
    counts = np.where(np.isinf(end), abs(price) > noise, price != 0)
    return float(price[counts] @ end[counts])


def _slack_cost(
    price: np.ndarray, value: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    end = np.where(price > 0, lower, upper)
    return price * (value - np.where(np.isinf(end), value, end))
