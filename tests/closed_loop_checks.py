"""Measure cuts against the audit's simulator, with nothing that training uses."""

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
        self.others = np.vstack(others)
        self.rows = np.vstack([self.cuts, self.others])

    def depth(self, points):
        """The nadir as a share of the limit."""
        p = self.problem
        settings = (p.services, p.damping * points[:, -2], p.f_nom, p.deadband)
        return nadir(points[:, 0], points[:, -1], points[:, 1:-2], *settings)[0] / p.nadir_max

    def boundary(self, count):
        """Accepted points in range: at the most loss accepted, or as weak as is accepted."""
        found = []
        while sum(map(len, found)) < count:
            assert len(found) < 1000, "almost nothing is accepted"
            ends = self._draw(20_000), self._draw(20_000)
            ends[1][:, -1] = ends[0][:, -1]
            slack = [end[:, :-1] @ self.rows.T - end[:, -1:] for end in ends]
            # Walk from an accepted draw towards a weaker one, until a row stops it.
            ends[1][:, 1:-2] *= self.rng.random((20_000, 1))
            slack[1] = ends[1][:, :-1] @ self.rows.T - ends[1][:, -1:]
            share = np.where(slack[1] < 0, slack[0] / np.maximum(slack[0] - slack[1], 1e-9), np.inf)
            share = share.min(axis=1)
            keep = (slack[0] >= 0).all(axis=1) & (share <= 1)
            found.append(ends[0][keep] + share[keep, None] * (ends[1] - ends[0])[keep])
        return np.vstack(found)[:count]

    def optima(self, count):
        """The optimum of each of `count` random linear objectives, by HiGHS."""
        rows = np.column_stack([-self.rows, np.ones(len(self.rows))]) * self.high / self.high[-1]
        bounds = np.column_stack([self.low / np.maximum(self.high, 1e-9), np.ones(len(self.low))])
        costs = np.exp(self.rng.normal(0, 1.5, (count, len(self.low))))
        costs *= np.where(self.rng.random(costs.shape) < 0.1, -1, 1)
        costs[:, -1] *= -1
        found = [linprog(cost, rows, np.zeros(len(rows)), bounds=bounds).x for cost in costs]
        points = np.maximum(found, 0) * self.high
        # The solver's own tolerance is not the cuts' fault.
        points[:, -1] = np.minimum(points[:, -1], (points[:, :-1] @ self.rows.T).min(axis=1))
        return points[points[:, -1] > 1e-6 * self.high[-1]]

    def unused(self, points):
        """The share of the survivable loss that is refused, at those points where a cut binds.

        A loss under a tenth of the largest is left out: its share would be one of almost nothing.
        """
        p = self.problem
        accepted = (points[:, :-1] @ self.cuts.T).min(axis=1)
        binds = (accepted <= points[:, -1] * (1 + 1e-6)) & (accepted >= self.high[-1] / 10)
        points, accepted = points[binds], accepted[binds]
        settings = (p.services, p.nadir_max, p.damping * points[:, -2], p.f_nom, p.deadband)
        return 1 - accepted / survivable_loss(points[:, 0], points[:, 1:-2], *settings)

    def _draw(self, count):
        """Uniform in the range, with a fifth of each value on one of its ends."""
        shares = np.clip(self.rng.uniform(-0.125, 1.125, (count, len(self.low))), 0, 1)
        return self.low + shares * (self.high - self.low)
