"""A stand-in for the optimiser: what it would hold in random hours, under given cuts.

An hour is a small linear programme in features. Its damping and some inertia are given. More
inertia and each service have a price above zero, and each service has a headroom that runs out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from pypsa_ffr.nadir.closed_loop.domain import Domain
from pypsa_ffr.nadir.closed_loop.vertices import lowest_points
from pypsa_ffr.physics import Array

# With more services than this, each hour sorts them anew into so many bundles of similar ones. A
# bundle has one price, which keeps the programme small. Its services are still simulated apart.
BUNDLES = 7


@dataclass(frozen=True, eq=False)
class StandIn:
    """Finds the points of `domain` that an optimiser would choose, given the slopes of `cuts`."""

    domain: Domain
    cuts: Array
    rng: np.random.Generator

    def anywhere(self, count: int) -> Array:
        """The optima of up to `count` hours, most of them in the usual part of the range."""
        domain, rng = self.domain, self.rng
        # A quarter of the hours reach beyond the usual part, and some have the least inertia.
        stretch = np.exp(rng.exponential(2, (count, 1)) * (rng.random((count, 1)) < 0.25))
        given = np.maximum(domain.usual_low / stretch, domain.low)
        high = np.minimum(domain.usual_high * stretch, domain.high)
        shares = rng.uniform(-0.15, 1.1, (2, count)).clip(0, 1)
        given[:, 0] *= (high[:, 0] / given[:, 0]) ** shares[0]
        given[rng.random(count) < 0.05, 0] = domain.low[0]
        given[:, -1] += (high[:, -1].clip(max=1) - given[:, -1]).clip(0) * shares[1] ** 2
        members, nearness = self._bundles(count)
        offers = members * (high[:, 1:-1] * nearness)[..., None]
        # A bundle is absent, scarce or all there.
        total = offers.sum(axis=1)
        dice = rng.random(total.shape) / rng.uniform(0.5, 1.5, (count, 1))
        scarce = rng.uniform(0, np.minimum(total, 10 ** rng.uniform(-0.5, 0.7, total.shape)))
        most = np.select([dice < 0.2, dice < 0.65], [0, scarce], total)
        most = np.column_stack([high[:, 0] - given[:, 0], most])
        # Prices between the normals of two cuts lead to where those meet.
        pairs = self._rows[rng.integers(len(self._rows), size=(2, count))]
        return self._optima(given, offers, most, (pairs * rng.random((2, count, 1))).sum(axis=0))

    def near(self, points: Array, tangents: Array) -> Array:
        """The optima of hours that offer about what each of `points` holds.

        Prices that follow the `tangents` there lead towards a deeper nadir, as in the method of
        Frank and Wolfe.
        """
        domain, rng = self.domain, self.rng
        members, nearness = self._bundles(len(points))
        given = self._jittered(points, members, nearness)
        offers = members * given[:, 1:-1, None]
        # Some bundles offer up to three times as much, as far as the range goes.
        room = domain.high[1:-1, None] / np.maximum(offers, 1e-12)
        room = np.where(offers > 0, room, 3).min(axis=1).clip(1, 3)
        most = offers.sum(axis=1) * np.where(rng.random(room.shape) < 0.4, room, 1)
        given[:, 1:-1] = 0
        most = np.column_stack([domain.high[0] - given[:, 0], most])
        return self._optima(given, offers, most, tangents)

    def other_events(self, points: Array) -> Array:
        """What a smaller unit's trip might leave of each of `points`, if that is in the range.

        It takes some inertia and response with it. The rest was bought for the larger loss.
        """
        left = points * self.rng.uniform(0.6, 1.4, points.shape).clip(max=1)
        loss = (left @ self._rows.T).min(axis=1)
        loss *= self.rng.uniform(0.7, 1.3, len(left)).clip(max=1)
        is_event = loss > self.domain.least_loss
        left = left[is_event] / loss[is_event, None]
        in_range = (left >= self.domain.low) & (left <= self.domain.high)
        return np.asarray(left[in_range.all(axis=1)])

    @cached_property
    def _rows(self) -> Array:
        return np.vstack([self.cuts, self.domain.fixed])

    def _jittered(self, points: Array, members: Array, nearness: Array) -> Array:
        """`points` with random changes of 2 to 60 %, which are the same within a bundle."""
        spread = 10 ** self.rng.uniform(-1.7, -0.2, (len(points), 1))
        noise = self.rng.normal(0, spread, points.shape)
        noise[:, 1:-1] = np.einsum("hsb,hb->hs", members, noise[:, 1 : 1 + members.shape[2]])
        # Response and damping also get a step of their own, so that they can leave zero.
        totals = np.einsum("hsb,hb->hs", members, np.einsum("hs,hsb->hb", nearness, members))
        steps = np.pad(0.2 * nearness / totals, [(0, 0), (1, 1)], constant_values=(0, 0.1))
        return np.clip(points * np.exp(noise) + steps * noise, self.domain.low, self.domain.high)

    def _optima(self, given: Array, offers: Array, most: Array, normals: Array) -> Array:
        """The cheapest point from each of `given`, for the hours that have one.

        The goods are inertia and the bundles. `offers`, of shape (hour, service, bundle), gives the
        proportions within a bundle, and `most` how much there is of each good. Half of the hours
        have random prices, and half have prices close to their `normals`.
        """
        rng, count = self.rng, len(given)
        goods = offers / np.maximum(offers.sum(axis=1, keepdims=True), 1e-300)
        goods = np.pad(goods, [(0, 0), (1, 1), (1, 0)])
        goods[:, 0, 0] = 1
        prices = np.exp(rng.normal(0, 1.5, most.shape))
        prices[:, 0] /= given[:, 0]
        guided = np.einsum("hf,hfg->hg", normals, goods).clip(0) + 1e-3 * prices
        prices = np.where(rng.random((count, 1)) < 0.5, guided, prices)
        prices[:, 0] *= rng.choice([1, 1000], count)  # inertia as a last resort
        bought = lowest_points(prices, self._rows @ goods, 1 - given @ self._rows.T, most)
        points = given + np.einsum("hfg,hg->hf", goods, bought)
        return np.asarray(points[~np.isnan(points[:, 0])])

    def _bundles(self, count: int) -> tuple[Array, Array]:
        """Whether each service is in each bundle, and how typical of it, from 0 to 1.

        Services are alike if the cuts value them alike. Each bundle forms around a leader, and
        leaders are drawn far apart, as in k-means++.
        """
        values = self._rows[:, 1:-1].T
        if len(values) <= BUNDLES:
            return np.tile(np.eye(len(values)), (count, 1, 1)), np.ones((count, len(values)))
        apart = cdist(values, values)
        distances = [apart[self.rng.integers(len(values), size=count)]]
        for _ in range(BUNDLES - 1):
            odds = np.min(distances, axis=0) ** 2 / self.rng.exponential(size=distances[0].shape)
            distances.append(apart[odds.argmax(axis=1)])
        width = (apart.max() + 1e-9) * 10 ** self.rng.uniform(-2.5, 0.5, (count, 1))
        nearness = np.exp(-np.min(distances, axis=0) / width).clip(1e-9)
        return np.eye(BUNDLES)[np.argmin(distances, axis=0)], nearness
