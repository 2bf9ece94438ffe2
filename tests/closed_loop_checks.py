"""Measure cuts against the audit's simulator and HiGHS, with nothing that fitting uses."""

import numpy as np
from scipy.optimize import linprog

from pypsa_ffr.dynamics import nadir, survivable_loss, sustained


class Examiner:
    """Points are rows of (inertia, *response, demand, loss). Open ranges are closed far out."""

    def __init__(self, problem, model, seed=0):
        self.problem, self.rng = problem, np.random.default_rng(seed)
        loss = problem.loss[1] if problem.loss[1] < np.inf else 1000.0
        count = len(problem.services)
        ends = [problem.inertia, *((0, most) for most in problem.response_max), problem.demand]
        self.low, high = np.array([*ends, problem.loss]).T
        self.high = np.where(high < np.inf, high, loss * np.array([300, *[10] * count, 30, 1]))
        demand = np.array([self.low[-2], self.high[-2]])
        (cuts,) = model.regions(problem, demand)
        assert (cuts.loss < 0).all()
        per_demand = cuts.constant[1] / demand[1]
        self.cuts = np.column_stack([cuts.inertia[0], cuts.response[0], per_demand])
        self.cuts /= -cuts.loss[0][:, None]
        # The limits that are enforced elsewhere, as the most loss that they allow.
        others = [np.zeros((0, count + 2))]
        if problem.rocof_max:
            others.append([2 * problem.rocof_max / problem.f_nom, *np.zeros(count + 1)])
        if drop := problem.qss_max:
            others.append([0, *sustained(problem.services, drop), problem.damping * drop])
        self.rows = np.vstack([self.cuts, *others])

    def optima(self, count, least_loss=1 / 3, steepest=2.0):
        """The cheapest holdings in `count` random hours that have any.

        An hour has its own loss, demand, prices and headroom, and some inertia that is free. More
        can be bought in half of the hours. The loss is at least the share `least_loss` of the
        largest, and the free inertia keeps the RoCoF within `steepest` Hz/s if the range allows.
        """
        found = []
        for _ in range(30 * count):
            if (point := self._optimum(least_loss, steepest)) is not None:
                found.append(point)
            if len(found) == count:
                return np.array(found)
        raise AssertionError("almost nothing is accepted")

    def depth(self, points):
        """The nadir as a share of the limit."""
        p = self.problem
        settings = (p.services, p.damping * points[:, -2], p.f_nom, p.deadband)
        return nadir(points[:, 0], points[:, -1], points[:, 1:-2], *settings)[0] / p.nadir_max

    def unused(self, points):
        """The share of the survivable loss above each point's loss; negative if it is insecure."""
        p = self.problem
        settings = (p.services, p.nadir_max, p.damping * points[:, -2], p.f_nom, p.deadband)
        survived = survivable_loss(points[:, 0], points[:, 1:-2], *settings)
        return 1 - points[:, -1] / np.maximum(survived, 1e-9)

    def binds(self, points):
        """Whether a nadir cut allows each point no larger loss."""
        return (points[:, :-1] @ self.cuts.T).min(axis=1) <= points[:, -1] * (1 + 1e-6)

    def _optimum(self, least_loss, steepest):
        rng, count = self.rng, len(self.problem.services)
        loss = self._between(max(self.low[-1], least_loss * self.high[-1]), self.high[-1])
        least = np.clip(loss * self.problem.f_nom / (2 * steepest), self.low[0], self.high[0])
        inertia, demand = (
            self._between(least, self.high[0]),
            rng.uniform(self.low[-2], self.high[-2]),
        )
        headroom = self.high[1:-2] * rng.uniform(-0.2, 1.6, count).clip(0, 1)
        low = np.array([inertia, *np.zeros(count), demand])
        high = np.array([rng.choice([inertia, self.high[0]]), *headroom, demand])
        # Prices are random, with a random trend along the list of services.
        trend = rng.normal(0, 2) * np.linspace(-1, 1, count + 2)
        prices = np.exp(rng.normal(trend, rng.uniform(0.1, 1.5))) * [0.05, *np.ones(count + 1)]
        bounds = np.column_stack([low, high]) / loss
        best = linprog(prices, -self.rows, -np.ones(len(self.rows)), bounds=bounds).x
        if best is None:
            return None
        # The solver's own tolerance is not the cuts' fault.
        best = best.clip(0) * loss
        return np.append(best, min(loss, (self.rows @ best).min()))

    def _between(self, low, high):
        """Log-uniform, with a tenth of the draws on each end."""
        return low * (high / low) ** np.clip(self.rng.uniform(-0.125, 1.125), 0, 1)
