"""A problem's range as a box of features (see `nadir.cuts`), and points on the limit in it."""

from dataclasses import dataclass

import numpy as np

from pypsa_ffr import physics
from pypsa_ffr.nadir.cuts import LEAST_INERTIA, inertia_scale, late_slopes
from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.physics import Array

# Each service adds a dimension to the polytope whose edges the certificate lists.
MOST_SERVICES = 3


def obstacles(problem: NadirProblem, method: str = "tree") -> list[str]:
    """Why `method` cannot be fitted for `problem`, in words. Empty if it can."""
    ends = {"the loss": problem.loss[1], "demand": _damping(problem)[1]}
    for service, most in zip(problem.ramps, problem.response_max, strict=True):
        ends[f"the response of {service.label}"] = most
    found = [f"{name} has no upper bound" for name, end in ends.items() if end == np.inf]
    if not found and problem.loss[0] <= _damping(problem)[1] * problem.deadband:
        found.append(
            f"the loss can fall to {problem.loss[0]:g} MW, so response per MW of loss has no bound"
        )
    if method == "tree" and len(problem.ramps) > MOST_SERVICES:
        found.append(f"there are {len(problem.ramps)} services, and it takes {MOST_SERVICES}")
    if problem.limit <= 0:
        found.append(f"nadir_max={problem.nadir_max:g} is inside the deadband")
    return found


@dataclass(frozen=True, eq=False)
class Space:
    """The range to fit on: the features from `low` to `high` with ``late @ z >= 1``.

    The `late` cuts limit the drop once it has settled: to `nadir_max`, and to any `qss_max`.
    """

    problem: NadirProblem
    low: Array
    high: Array
    late: Array

    @classmethod
    def of(cls, problem: NadirProblem) -> "Space":
        """The box that holds every point in range whose ramps can break the limit."""
        damping, limit = _damping(problem), problem.limit
        loss = np.array(problem.loss) - damping[::-1] * problem.deadband
        mass = np.array(problem.inertia) * inertia_scale(problem)
        low = np.array([mass[0], *[0.0] * len(problem.ramps), damping[0] * limit]) / loss[1]
        high = np.array([mass[1], *problem.response_max, damping[1] * limit]) / loss[0]
        low[0] = max(low[0], LEAST_INERTIA * inertia_scale(problem))
        if problem.rocof_max:
            low[0] = max(low[0], limit / problem.rocof_max)
        # Beyond these, inertia alone outlasts the ramps, or damping alone holds the limit.
        high[0] = min(high[0], max((s.time for s in problem.ramps), default=0.0))
        high[-1] = min(high[-1], 1.0)
        late = np.repeat(late_slopes(problem), 1 if problem.qss_max is None else 2, axis=0)
        if problem.qss_max is not None:
            late[1, -1] = (problem.qss_max - problem.deadband) / limit
        return cls(problem, low, high, late)

    @property
    def empty(self) -> bool:
        """Whether no point is left that needs a cut."""
        return bool((self.low > self.high * (1 + 1e-9)).any())

    def peak(self, points: Array) -> tuple[Array, Array]:
        """The largest drop during the ramps as a share of the limit, and its time in s."""
        return physics.ramp_peak(
            points[..., 0], 1.0, points[..., 1:-1], self.problem.ramps, points[..., -1]
        )

    def strength(self, points: Array) -> Array:
        """The multiple of the loss at which `peak` is 1. ``points / strength`` is on the limit."""
        mass, response, damping = points[..., 0], points[..., 1:-1], points[..., -1]
        ramps, start = self.problem.ramps, np.ones(mass.shape)
        return physics.loss_at_peak(1.0, mass, response, ramps, damping, start, precision=1e-6)

    def boundary(self, count: int, rng: np.random.Generator) -> Array:
        """Up to `count` points of the range that are on the limit; none if it never binds."""
        if self.empty or not self.peak(self.high)[0] <= 1 < self.peak(self.low)[0]:
            return np.empty((0, len(self.low)))
        # Half of the draws land on faces of the box, which is where an optimiser goes.
        shares = np.clip(rng.uniform(-0.5, 1.5, (count, len(self.low))), 0, 1)
        start = self.low + shares * (self.high - self.low)
        secure = self.peak(start)[0][:, None] <= 1
        # Walk from each draw to the far corner, each feature at its own pace.
        pace = np.exp(rng.normal(0, 1, start.shape))
        bottom, top = np.where(secure, self.low, start), np.where(secure, start, self.high)
        share = np.full((count, 1), 0.5)
        for halving in range(2, 18):
            points = bottom + share**pace * (top - bottom)
            share += np.where(self.peak(points)[0][:, None] > 1, 1, -1) * 0.5**halving
        points = points[abs(self.peak(points)[0] - 1) < 0.01]
        return points[(points @ self.late.T >= 1).all(axis=1)]

    def around(self, points: Array, count: int, rng: np.random.Generator) -> Array:
        """`count` points on the limit near `points`, spread so that they fix a plane."""
        drawn = points[rng.integers(len(points), size=count)]
        # A feature that is zero on all the points must vary too, or it would get no slope.
        drawn = drawn + np.where(drawn > 0, 0, rng.uniform(0, 1e-3, drawn.shape) * (self.high > 0))
        drawn = drawn * rng.uniform(0.99, 1.01, drawn.shape)
        return drawn / self.strength(drawn)[:, None]


def _damping(problem: NadirProblem) -> Array:
    """The lowest and highest d, in MW/Hz."""
    return problem.damping * np.array(problem.demand) if problem.damping else np.zeros(2)
