"""A problem's range in features, and the part of it in which schedules usually lie."""

from dataclasses import dataclass, replace
from math import ceil, inf, log

import numpy as np

from pypsa_ffr.dynamics import AnyService, sustained
from pypsa_ffr.dynamics.services import kinds_of
from pypsa_ffr.dynamics.simulator.runs import Effort
from pypsa_ffr.dynamics.steady import lasting_shares
from pypsa_ffr.nadir.closed_loop.surface import Surface
from pypsa_ffr.nadir.cuts import LEAST_INERTIA
from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.physics import Array

# A feature with no upper bound is searched up to this.
FAR = 1000.0
# Share of the limit that the cuts aim at. The rest covers an overshoot too small to see.
SETTLED = 0.998
# The range of a service is rounded up in steps of this factor.
RUNG = 2**0.25
# The usual part of the range, in which the cuts are made most accurate: a RoCoF between these, in
# Hz/s; up to this many MW of a service per MW of loss; up to this share of the loss relieved by
# damping; and losses from this share of the largest.
USUAL_ROCOF = (0.05, 2.0)
USUAL_RESPONSE = 8.0
USUAL_RELIEF = 0.8
USUAL_LOSS = 1 / 3
# Beyond it, cuts may be up to so many times more cautious.
MOST_LEEWAY = 30.0
# Lasting swings would take most of the time if they were followed as far as in the audit.
HASTY = Effort(tolerance=1e-4, most_steps=1500)


def widened(problem: NadirProblem) -> NadirProblem:
    """`problem` with its `response_max` rounded up, so that similar cases share one model.

    A wider range costs accuracy, so the steps are small: the largest loss times powers of `RUNG`.
    All offers below an equal share of that loss count as the same.
    """
    loss, least = problem.loss[1], 1 / max(len(problem.services), 1)

    def rounded(most: float) -> float:
        if loss in (0, inf) or most == inf:
            return inf
        return loss * RUNG ** ceil(log(max(most / loss, least), RUNG) - 1e-9)

    return replace(problem, response_max=tuple(map(rounded, problem.response_max)))


def settled_slopes(services: tuple[AnyService, ...], drop: float, deadband: float) -> Array:
    """The cut that keeps the settled drop just within the limit `drop`, in Hz."""
    return np.array([0.0, *lasting_shares(kinds_of(services, deadband), SETTLED * drop), SETTLED])


@dataclass(frozen=True, eq=False)
class Domain:
    """The features from `low` to `high` that also pass the `fixed` cuts.

    Attributes
    ----------
    surface : Surface
        The limit that the cuts aim at: the share `SETTLED` of `nadir_max`. Features use it as D.
    usual_low, usual_high : array
        The part of the range in which the cuts should refuse the fewest secure points.
    fixed : array
        The slopes of the cuts that are not fitted: the settled cut, and that of any `qss_max`.
    least_loss : float
        As a share of the largest.
    """

    surface: Surface
    low: Array
    high: Array
    usual_low: Array
    usual_high: Array
    fixed: Array
    least_loss: float

    @classmethod
    def of(cls, problem: NadirProblem) -> "Domain":
        """The domain of a problem whose `nadir_max` and highest loss are above 0."""
        limit, kinds = SETTLED * problem.nadir_max, kinds_of(problem.services, problem.deadband)
        least, most = problem.loss
        low, high = _box(problem, limit, least)
        usual_high = _box(problem, limit, max(least, USUAL_LOSS * most) if most < inf else 0)[1]
        slowest, steepest = limit / np.array(USUAL_ROCOF)
        usual_low = np.r_[max(low[0], min(steepest, usual_high[0] / 2)), low[1:]]
        usual = np.array([slowest, *[USUAL_RESPONSE] * len(kinds), USUAL_RELIEF])
        usual_high = np.clip(usual_high, usual_low, np.maximum(usual, 2 * usual_low))
        surface = Surface(kinds, limit, HASTY)
        fixed = [surface.settled]
        if (drop := problem.qss_max) is not None:
            fixed.append(np.array([0.0, *sustained(problem.services, drop), drop / limit]))
        return cls(surface, low, high, usual_low, usual_high, np.array(fixed), least / most)

    def leeway(self, points: Array) -> Array:
        """How many times more caution will do at each point: 1 if it is usual, and more beyond."""
        beyond = (points / np.maximum(self.usual_high, 0.05)).max(axis=1)
        return (np.maximum(beyond, self.usual_low[0] / points[:, 0]) ** 3).clip(1, MOST_LEEWAY)

    def stated(self, slopes: Array) -> Array:
        """`slopes` for features whose D is the whole of `nadir_max`, as a model stores them."""
        return slopes * np.array([SETTLED, *np.ones(len(self.surface.kinds)), SETTLED])


def _box(problem: NadirProblem, limit: float, least_loss: float) -> tuple[Array, Array]:
    """The lowest and highest features with a D of `limit` Hz, for losses from `least_loss` MW."""
    per_inertia = 2 * limit / problem.f_nom
    damping = problem.damping * np.array(problem.demand) if problem.damping else np.zeros(2)
    mass, relief = np.array(problem.inertia) * per_inertia, damping * limit
    low = np.array([mass[0], *[0.0] * len(problem.services), relief[0]]) / problem.loss[1]
    low[0] = max(low[0], LEAST_INERTIA * per_inertia, limit / (problem.rocof_max or inf))
    most = np.array([mass[1], *problem.response_max, relief[1]])
    high = most / np.clip(least_loss, 1e-12, 1e12)
    return low, np.maximum(np.minimum(high, FAR), low)
