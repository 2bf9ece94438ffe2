"""A problem's range in features, and where in it schedules are likely to lie."""

from dataclasses import dataclass, replace
from math import ceil, inf, log2

import numpy as np
from numpy.typing import NDArray

from pypsa_ffr.dynamics import AnyService, Block, sustained
from pypsa_ffr.dynamics.services import Kind, always_helps, kinds_of
from pypsa_ffr.dynamics.steady import lasting_shares
from pypsa_ffr.nadir.cuts import LEAST_INERTIA
from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.physics import Array

# A feature with no upper bound is searched up to this.
FAR = 1000.0
# Share of the limit at which the drop may settle. The rest covers an overshoot too small to see.
SETTLED = 0.998
# Multiples of the largest loss to which the range of a service is rounded up.
RUNGS = (8.0, 32.0, inf)
# The usual part of the range, in which the cuts are made most accurate: a RoCoF between these, in
# Hz/s; up to this many MW of a service per MW of loss; up to this share of the loss relieved by
# damping; and losses from this share of the largest.
USUAL_ROCOF = (0.1, 2.5)
USUAL_RESPONSE = 4.0
USUAL_RELIEF = 0.4
USUAL_LOSS = 1 / 3
# Some samples reach up to this many times beyond the usual part.
STRETCH = 8.0


def widened(problem: NadirProblem) -> NadirProblem:
    """`problem` with its `response_max` rounded up, so that the cases of a sweep share one model.

    A wider range costs accuracy where more of a service can hurt, so such a service is rounded
    less, or not at all.
    """
    loss = problem.loss[1]

    def rounded(kind: Kind, most: float) -> float:
        if loss in (0, inf) or most == inf:
            return inf
        if always_helps(kind):
            return next(rung * loss for rung in RUNGS if most <= rung * loss)
        if isinstance(kind, Block):
            return loss * 2 ** ceil(log2(max(most / loss, 1 / 4)))
        return most

    kinds = kinds_of(problem.services, problem.deadband)
    return replace(problem, response_max=tuple(map(rounded, kinds, problem.response_max)))


def settled_slopes(services: tuple[AnyService, ...], drop: float, deadband: float) -> Array:
    """The cut that keeps the settled drop just within the limit `drop`, in Hz."""
    return np.array([0.0, *lasting_shares(kinds_of(services, deadband), SETTLED * drop), SETTLED])


@dataclass(frozen=True, eq=False)
class Domain:
    """The range to fit on: the features from `low` to `high` that also pass the `fixed` cuts.

    Attributes
    ----------
    limit : float
        D, in Hz.
    usual_low, usual_high : array
        The part of the range in which the cuts should refuse the fewest secure points.
    fixed : array
        The slopes of the cuts that are not fitted: the settled cut, and that of any `qss_max`.
    helps : array of bool
        Whether more of each feature never hurts, so that its slopes are not negative.
    """

    kinds: tuple[Kind, ...]
    limit: float
    low: Array
    high: Array
    usual_low: Array
    usual_high: Array
    fixed: Array
    helps: NDArray[np.bool_]

    @classmethod
    def of(cls, problem: NadirProblem) -> "Domain":
        """The domain of a problem whose `nadir_max` and highest loss are above 0."""
        limit, kinds = problem.nadir_max, kinds_of(problem.services, problem.deadband)
        least, most = problem.loss
        low, high = _box(problem, least)
        usual_low, usual_high = low.copy(), _box(problem, max(least, USUAL_LOSS * most))[1]
        usual_high = usual_high if most < inf else high
        slowest, steepest = limit / np.array(USUAL_ROCOF)
        usual_low[0] = max(low[0], min(steepest, high[0] / 2))
        usual = np.array([slowest, *[USUAL_RESPONSE] * len(kinds), USUAL_RELIEF])
        usual_high = np.clip(usual_high, usual_low, np.maximum(usual, 2 * usual_low))
        fixed = [settled_slopes(problem.services, limit, problem.deadband)]
        if (drop := problem.qss_max) is not None:
            fixed.append(np.array([0.0, *sustained(problem.services, drop), drop / limit]))
        helps = np.array([True, *map(always_helps, kinds), True])
        return cls(kinds, limit, low, high, usual_low, usual_high, np.array(fixed), helps)

    @property
    def scale(self) -> Array:
        """A typical size of each feature."""
        scale = np.clip(self.usual_high / 2, 0.05, 1)
        scale[0] = np.sqrt(self.usual_low[0] * self.usual_high[0])
        return scale

    def holds(self, points: Array, slack: float = 1e-9) -> NDArray[np.bool_]:
        """Whether each point is in the domain, or outside by no more than the share `slack`."""
        inside = (points >= self.low * (1 - slack)) & (points <= self.high * (1 + slack))
        return np.asarray(inside.all(axis=1) & (points @ self.fixed.T >= 1 - slack).all(axis=1))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Points of the range, mostly of its usual part, and the most response that each may have.

        Some lie on its faces, which is where an optimiser goes.
        """
        shape = (count, len(self.low))
        stretch = STRETCH ** np.maximum(rng.uniform(-1.5, 1, (count, 1)), 0)
        low = np.maximum(self.usual_low / stretch, self.low)
        high = np.minimum(self.usual_high * stretch, self.high)
        shares = np.clip(rng.uniform(-0.1, 1.05, shape), 0, 1)
        points = low + shares * (high - low)
        points[:, 0] = low[:, 0] * (high[:, 0] / low[:, 0]) ** shares[:, 0]
        points[:, -1] = np.minimum(points[:, -1], np.maximum(low[:, -1], shares[:, -1] ** 2))
        # Fleets hold their services in very unequal amounts.
        response = points[:, 1:-1] * rng.uniform(0.1, 1, (count, len(self.kinds)))
        response /= np.maximum(response.sum(axis=1, keepdims=True), 1e-9)
        response *= rng.uniform(1, 2.5, (count, 1)) * stretch ** rng.random((count, 1))
        points[:, 1:-1] = np.minimum(response, high[:, 1:-1])
        return points, high[:, 1:-1]


def _box(problem: NadirProblem, least_loss: float) -> tuple[Array, Array]:
    """The lowest and highest features, for losses from `least_loss` MW up."""
    per_inertia = 2 * problem.nadir_max / problem.f_nom
    damping = problem.damping * np.array(problem.demand) if problem.damping else np.zeros(2)
    mass, relief = np.array(problem.inertia) * per_inertia, damping * problem.nadir_max
    low = np.array([mass[0], *[0.0] * len(problem.services), relief[0]]) / problem.loss[1]
    low[0] = max(
        low[0], LEAST_INERTIA * per_inertia, problem.nadir_max / (problem.rocof_max or inf)
    )
    most = np.array([mass[1], *problem.response_max, relief[1]])
    high = most / np.clip(least_loss, 1e-12, 1e12)
    return low, np.maximum(np.minimum(high, FAR), low)
