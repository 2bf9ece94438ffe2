"""The search for counterexamples: insecure points that the cuts accept.

Were the secure set convex, the worst would be corners of the accepted polytope. It is only nearly
so, and with hydro or a block that ends a point deep inside can fail. So corners are also sought
within random boxes. The worst points of a round, the *climbers*, then follow the gradient towards a
deeper nadir, within boxes of random size around them.
"""

import numpy as np

from pypsa_ffr.nadir.closed_loop import probes
from pypsa_ffr.nadir.closed_loop.domain import Domain
from pypsa_ffr.nadir.closed_loop.planes import first_by_cut
from pypsa_ffr.nadir.closed_loop.vertices import lowest_points
from pypsa_ffr.physics import Array

# A point counts as near the limit above this `probes.excess`.
NEAR = -0.03
# Boxes tried around each climber.
STRIDES = 6


class CounterexampleSearch:
    """Searches in rounds, and collects `witnesses`: points on the limit that cuts must refuse.

    `tangents` are gradients of the limit found so far, which serve as directions to search in.
    """

    def __init__(
        self, domain: Domain, witnesses: Array, tangents: Array, rng: np.random.Generator
    ) -> None:
        self.domain, self.witnesses, self.tangents, self.rng = domain, witnesses, tangents, rng
        self.climbers = self.descents = witnesses[:0]

    def round(self, slopes: Array, count: int, thorough: bool) -> float:
        """Simulate about `count` accepted points, and add those near the limit to the witnesses.

        Returns the least strength among them, which is below 1 if one is insecure.
        """
        domain, points = self.domain, self._candidates(slopes, count, thorough)
        excess = probes.excess(domain, points, thorough)
        near = np.argsort(-excess, kind="stable")[: min((excess > NEAR).sum(), count // 2)]
        if not len(near):
            return np.inf
        points, excess = points[near], excess[near]
        worst = first_by_cut(points, slopes, count // (3 * STRIDES))
        # A second, smaller loss shows how the nadir grows with it.
        shrink = np.maximum(excess / 1.5, 0.005)
        further = [points * np.exp(shrink)[:, None], probes.nudged(domain, points[worst])]
        eased, nudged = np.split(probes.excess(domain, np.vstack(further), thorough), [len(points)])
        growth = np.clip((excess - eased) / shrink, 0.3, 20)
        strength = np.exp(-np.minimum(excess / growth, 2 * shrink))
        self.climbers = points[worst]
        self.descents = probes.descent(domain, self.climbers, excess[worst], nudged)
        self.tangents = np.vstack([self.tangents, self.descents])
        unharmed = _without_harm(self.climbers, self.descents, excess[worst])
        self.witnesses = np.vstack([self.witnesses, points / strength[:, None], unharmed])
        return float(strength.min())

    def _candidates(self, slopes: Array, count: int, thorough: bool) -> Array:
        climbs = self._climbs()
        fresh = self._fresh(count // 2)
        objectives, low, high = (np.vstack(pair) for pair in zip(climbs, fresh, strict=True))
        cuts = np.vstack([slopes, self.domain.fixed * (1 - 1e-7)])
        points = lowest_points(objectives, cuts, low, high)
        corners = [self._corners(cuts, count // 2)] if thorough else []
        return _distinct(np.vstack([points, self._on_faces(cuts, count // 3), *corners]))

    def _corners(self, cuts: Array, count: int) -> Array:
        """Up to `count` different corners of all that is accepted, as an optimiser finds them."""
        low, high = (np.tile(end, (3 * count, 1)) for end in (self.domain.low, self.domain.high))
        corners = _distinct(lowest_points(self._prices(3 * count), cuts, low, high))
        return self.rng.permutation(corners)[:count]

    def _prices(self, count: int) -> Array:
        """Random objectives on the features, mostly positive, as an optimiser's costs would be."""
        shape = (count, len(self.domain.low))
        prices = np.exp(self.rng.normal(0, 1.5, shape)) / self.domain.scale
        is_paid = self.rng.random(shape) < np.where(self.domain.helps, 0.03, 0.2)
        return np.where(is_paid, -prices, prices)

    def _on_faces(self, cuts: Array, count: int) -> Array:
        """Up to `count` blends of witnesses and random draws, scaled onto the cuts."""
        known = self.rng.permutation(self.witnesses)[: 2 * count]
        pool = np.vstack([known, self.domain.draw(4 * count, self.rng)[0]])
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
        known = self._jittered(self.tangents[rng.integers(len(self.tangents), size=count)])
        objectives = np.where(rng.random((count, 1)) < 0.6, known, self._prices(count))
        # Stops are the sides of the boxes: half lie in the usual range, half log-uniform in all.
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


def _distinct(points: Array) -> Array:
    """The rows that are not NaN, each once."""
    points = points[~np.isnan(points[:, 0])]
    return points[np.unique(points.round(7), axis=0, return_index=True)[1]]


def _without_harm(points: Array, descents: Array, excess: Array) -> Array:
    """Witnesses for insecure points at which more of a service deepens the nadir.

    Each is moved onto the limit by a Newton step. A smaller loss is little help to such a point, so
    scaling it, as for other witnesses, would hardly move the cuts.
    """
    pull = descents * points
    harmed = (excess > 0) & (pull.min(axis=1) < -0.1)
    points, pull, excess = points[harmed], pull[harmed], excess[harmed, None]
    length = np.linalg.norm(pull, axis=1, keepdims=True)
    # Far out, where the loss is tiny against the rest, a generous step costs nothing.
    spare = 0.003 + 0.08 * np.log10(np.maximum(points.max(axis=1, keepdims=True) / 10, 1))
    return points * np.exp(pull / length * (np.minimum(1.2 * excess / length, 0.3) + spare))
