"""The search for the worst points that cuts accept.

Were the secure set convex, they would be corners. It is only nearly so, and with hydro or a block
that ends a point deep inside can fail. So corners are sought in random parts of the range too, and
the worst points so far climb on, in boxes of random size around them.
"""

import numpy as np
from numpy.typing import NDArray

from pypsa_ffr.nadir.closed_loop import probes
from pypsa_ffr.nadir.closed_loop.domain import Domain
from pypsa_ffr.nadir.closed_loop.vertices import lowest_points
from pypsa_ffr.physics import Array

# A point counts as near the limit above this `probes.excess`.
NEAR = -0.03
# Boxes tried around each climber.
STRIDES = 6


class Search:
    """Keeps the `witnesses`: points on the limit, which cuts must not accept with room to spare."""

    def __init__(
        self, domain: Domain, witnesses: Array, tangents: Array, rng: np.random.Generator
    ) -> None:
        self.domain, self.witnesses, self.tangents, self.rng = domain, witnesses, tangents, rng
        self.climbers = self.descents = witnesses[:0]

    def round(self, slopes: Array, count: int, thorough: bool) -> float:
        """Try about `count` accepted points, and return the least strength among them."""
        points = self._candidates(slopes, count)
        excess = probes.excess(self.domain, points, thorough)
        near = np.argsort(-excess, kind="stable")[: min((excess > NEAR).sum(), count // 2)]
        if not len(near):
            return np.inf
        points, excess = points[near], excess[near]
        best = self._diverse(points, slopes, count // (3 * STRIDES))
        # A second, smaller loss shows how the nadir grows with it.
        shrink = np.maximum(excess / 1.5, 0.005)
        eased = points * np.exp(shrink)[:, None]
        values = probes.excess(
            self.domain, np.vstack([eased, probes.nudged(self.domain, points[best])]), thorough
        )
        growth = np.clip((excess - values[: len(points)]) / shrink, 0.3, 20)
        strength = np.exp(-np.minimum(excess / growth, 2 * shrink))
        self.witnesses = np.vstack([self.witnesses, points / strength[:, None]])
        self.climbers = points[best]
        self.descents = probes.descent(
            self.domain, self.climbers, excess[best], values[len(points) :]
        )
        self.tangents = np.vstack([self.tangents, self.descents])
        stubborn = (excess[best] > 0) & (values[best] > excess[best] / 2)
        edge = _onto_limit(self.climbers[stubborn], self.descents[stubborn], excess[best][stubborn])
        self.witnesses = np.vstack([self.witnesses, edge])
        return float(strength.min())

    def _candidates(self, slopes: Array, count: int) -> Array:
        climbs = self._climbs()
        fresh = self._fresh(count // 2)
        objectives, low, high = (np.vstack(pair) for pair in zip(climbs, fresh, strict=True))
        cuts = np.vstack([slopes, self.domain.fixed * (1 - 1e-7)])
        points = lowest_points(objectives, cuts, low, high)
        points = points[~np.isnan(points[:, 0])]
        points = np.vstack([points, self._on_faces(cuts, count // 3)])
        return points[np.unique(points.round(7), axis=0, return_index=True)[1]]

    def _on_faces(self, cuts: Array, count: int) -> Array:
        """Up to `count` points between corners: blends of two witnesses, scaled onto the cuts."""
        pool = np.vstack([self.witnesses, self.domain.draw(count, self.rng)[0]])
        first, second = pool[self.rng.integers(len(pool), size=(2, 4 * count))]
        first, second = (a / (a / self.domain.scale).sum(axis=1)[:, None] for a in (first, second))
        points = first + self.rng.random((4 * count, 1)) ** 2 * (second - first)
        for _ in range(3):
            points /= np.maximum((points @ cuts.T).min(axis=1, keepdims=True), 1e-9)
            points = points.clip(self.domain.low, self.domain.high)
        return points[(points @ cuts.T).min(axis=1) >= 1 - 1e-9][:count]

    def _fresh(self, count: int) -> tuple[Array, Array, Array]:
        """Objectives and boxes: known tangents and random prices, in all or part of the range."""
        domain, rng = self.domain, self.rng
        shape = (count, len(domain.low))
        prices = np.exp(rng.normal(0, 1.5, shape)) / domain.scale
        prices *= np.where(rng.random(shape) < np.where(domain.helps, 0.03, 0.3), -1, 1)
        known = self._jittered(self.tangents[rng.integers(len(self.tangents), size=count)])
        objectives = np.where(rng.random((count, 1)) < 0.6, known, prices)
        # Half of the stops are spread evenly in the usual range, and half by ratio in all of it.
        floor = np.minimum(np.append(domain.low[0], domain.scale[1:] / 10), domain.high) + 1e-12
        wide = floor * ((domain.high + 1e-12) / floor) ** rng.random(shape)
        usual = rng.uniform(domain.usual_low, domain.usual_high, shape) * rng.random(shape) ** 0.5
        stops = np.where(rng.random((count, 1)) < 0.5, usual, wide)
        stops = np.where(rng.random(shape) < 0.15, 0, stops).clip(domain.low, domain.high)
        dice = rng.random(shape) / rng.choice([1e-9, 0.25, 0.6], (count, 1))
        low = np.where(dice < 0.4, stops, domain.low)
        return objectives, low, np.where((dice > 0.2) & (dice < 1), stops, domain.high)

    def _climbs(self) -> tuple[Array, Array, Array]:
        """Objectives and boxes that lead uphill from the worst points of the last round."""
        domain = self.domain
        centres, descents = (np.repeat(a, STRIDES, axis=0) for a in (self.climbers, self.descents))
        radius = 10 ** self.rng.uniform(-1.5, 0.5, (len(centres), 1))
        reach = radius * np.maximum(centres, np.append(0, domain.scale[1:] / 2))
        low = np.maximum(centres - reach * self.rng.uniform(0.3, 1, centres.shape), domain.low)
        high = np.minimum(centres + reach * self.rng.uniform(0.3, 1, centres.shape), domain.high)
        return self._jittered(descents), low, high

    def _jittered(self, objectives: Array) -> Array:
        noise = self.rng.normal(0, 1, objectives.shape)
        spread = 10 ** self.rng.uniform(-2.5, -0.7, (len(objectives), 1))
        return objectives * np.exp(spread * noise) + 1e-7 * noise

    @staticmethod
    def _diverse(points: Array, slopes: Array, count: int) -> NDArray[np.intp]:
        """`count` positions among points sorted from the worst: each cut's worst, then the next."""
        owner = (points @ slopes.T).argmin(axis=1)
        rank = np.cumsum(owner[:, None] == np.arange(len(slopes)), axis=0)[
            np.arange(len(owner)), owner
        ]
        return np.argsort(rank + np.arange(len(owner)) / count, kind="stable")[:count]


def _onto_limit(points: Array, descents: Array, excess: Array) -> Array:
    """A Newton step in the features' logarithms, for points that a smaller loss does not help."""
    pull = descents * points
    length = np.linalg.norm(pull, axis=1, keepdims=True) + 1e-9
    return points * np.exp(pull / length * np.minimum(excess[:, None] / length + 0.02, 0.3))
