"""Tangents to the simulated nadir limit, as the rows of one model in HiGHS.

After each solution, every operating point is simulated. One that fails gets the tangent to the
limit there, and the nearest tangents of other snapshots: the limit is the same cone in all of them.

That cone is not quite convex, so a tangent can refuse secure points further away. A cut that the
simulator shows to be too cautious at the present point is therefore dropped.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array

from pypsa_ffr.solver.control import checked
from pypsa_ffr.solver.linear.points import PointCuts, Points
from pypsa_ffr.solver.tuning import Tuning

# MW. A smaller loss is a solver's rounding, and so is a cut that is missed by less.
LEAST_LOSS = 1e-5
LEAST_MISS = 1e-6
# A schedule's point must survive this share more than its loss, so that the audit agrees.
GUARD = 1e-5


class Closeness(NamedTuple):
    """How near to the limit the points must come, as a share of the loss.

    From `inside`, the tangents are moved inwards by `tolerance` and every point ends up secure.
    Otherwise they stay where they are, as a lower bound needs, and a point may fail by that much.
    """

    tolerance: float
    inside: bool = True

    @property
    def margin(self) -> float:
        return self.tolerance * self.inside


@dataclass
class Tangents:
    """The cuts on `points` in `highs`. `add_rows` puts rows with these lower bounds there."""

    points: Points
    highs: highspy.Highs
    add_rows: Callable[[csr_array, np.ndarray], object]
    closeness: Closeness
    tuning: Tuning

    def __post_init__(self) -> None:
        surface, size = self.points.surface, self.points.const.shape[-1]
        self._loss = 0 if surface is None else len(surface.settled)  # its place among quantities
        self._events = self.points.matters.shape[1]
        self._units = np.ones(self._loss)  # features for each unit of a quantity
        if surface is not None:
            self._units[[0, -1]] = surface.limit
        self.cuts = PointCuts.none(size)  # without their margins
        self._rows, self._lower = np.zeros(0, np.int32), np.zeros(0)
        self._is_live, self._is_pinned = np.zeros(0, bool), np.zeros(0, bool)
        self._drops = np.zeros(self.points.matters.shape, int)
        self._passed = np.full(self.points.const.shape, np.nan)  # as when last found in order
        self._pool = np.zeros((0, self._loss))  # slopes that differ enough to be worth sharing
        # Which of the points' first cuts have been added or refuted.
        self._is_spent = np.zeros((*self._drops.shape, len(self.points.first_slopes)), bool)
        self.rescues = 0
        self._add(self.points.pinned, is_pinned=True)

    def start_with(self, cuts: PointCuts) -> None:
        """Add cuts that were learned before. Of pinned ones, only note which bound then."""
        if self.points.renews:
            now, then = (each.step + 1j * each.factors[:, -1] for each in (self.cuts, cuts))
            is_known = np.isin(now, then)
            # A snapshot none of whose cuts is known keeps the guess that came with them.
            is_guessed = self.cuts.binds & ~np.isin(self.cuts.step, self.cuts.step[is_known])
            self.cuts = replace(self.cuts, binds=np.isin(now, then[cuts.binds]) | is_guessed)
            return
        cuts = cuts.take(self.points.matters[cuts.step, cuts.event])
        self._add(cuts)
        self._share(cuts.factors[:, : self._loss] / self._units)

    @property
    def binding_rows(self) -> np.ndarray:
        """The rows in HiGHS of the cuts that bound where they were learned."""
        return self._rows[self.cuts.binds]

    def refine(self, x: np.ndarray) -> bool:
        """Add and drop cuts where the simulator disagrees with them at `x`; whether it did."""
        if (surface := self.points.surface) is None:
            return False
        state, (tolerance, inside) = self.points.at(x), self.closeness
        if self._add_first_cuts(state):
            return True
        is_new = ~np.isclose(state, self._passed, rtol=1e-9, atol=1e-9).all(axis=-1)
        at, features = self._features(state, is_new, GUARD if inside else -tolerance)
        self._passed = state
        if not len(features):
            return False
        excess = surface.excess(features)
        is_tight = np.zeros(self._drops.shape, bool)
        tight = self.cuts.take(self.is_droppable & (self._slack(state) < LEAST_MISS))
        is_tight[tight.step, tight.event] = True
        is_roomy = is_tight[at] & (excess < -1.5 * (self.closeness.margin + 2 * tolerance))
        if not (wrong := (excess > 1e-9) | is_roomy).any():
            return False
        at, features, excess = (at[0][wrong], at[1][wrong]), features[wrong], excess[wrong]
        return self._learn(state, at, features, excess)

    def _add_first_cuts(self, state: np.ndarray) -> bool:
        """Give each point the one of `first_slopes` that it misses most; whether there is any."""
        if not len(slopes := self.points.first_slopes):
            return False
        slack = self._first_values(state) - state[..., [self._loss]]
        slack[self._is_spent | ~self.points.matters[..., None]] = np.inf
        step, event = np.nonzero(slack.min(axis=-1) < -LEAST_LOSS)
        chosen = slack[step, event].argmin(axis=-1)
        self._is_spent[step, event, chosen] = True
        self._add_slopes(step, event, slopes[chosen])
        return len(step) > 0

    def _first_values(self, state: np.ndarray) -> np.ndarray:
        """MW of loss that each of `first_slopes` allows."""
        return np.asarray(state[..., : self._loss] * self._units @ self.points.first_slopes.T)

    def _features(
        self, state: np.ndarray, wanted: np.ndarray, more: float
    ) -> tuple[Any, np.ndarray]:
        """The steps and events with a loss, and their features for that share `more` of it."""
        assert self.points.surface is not None
        held = state[..., : self._loss].clip(0) * self._units
        # The model has a row of its own for the settled drop, which needs no margin.
        loss = np.minimum(state[..., self._loss] * (1 + more), held @ self.points.surface.settled)
        at = np.nonzero(wanted & self.points.matters & (loss > LEAST_LOSS) & (held[..., 0] > 0))
        return at, held[at] / loss[at][:, None]

    def _learn(
        self, state: np.ndarray, at: tuple, features: np.ndarray, excess: np.ndarray
    ) -> bool:
        """Put the tangents near these points in the place of cuts that are too cautious there."""
        assert self.points.surface is not None
        slopes = self.points.surface.tangents_near(features, excess)
        survived = np.full(self._drops.shape, -np.inf)  # MW
        survived[at] = (slopes * self._units * state[at][:, : self._loss]).sum(axis=1)
        cuts, loss = self.cuts, state[..., self._loss]
        allowed = (cuts.factors * state[cuts.step, cuts.event])[:, : self._loss].sum(axis=1)
        least = survived - 2 * self.closeness.tolerance * loss
        if len(self.points.first_slopes):
            self._is_spent |= self._first_values(state) < least[..., None]
        is_dropped = np.zeros(self._drops.shape, bool)
        if (cautious := self.is_droppable & (allowed < least[cuts.step, cuts.event])).any():
            self._bound(cautious, np.full(cautious.sum(), -np.inf))
            self._is_live &= ~cautious
            is_dropped[cuts.step[cautious], cuts.event[cautious]] = True
            self._drops += is_dropped
        is_cut_off = survived < loss * (1 + self.closeness.margin) - LEAST_MISS
        new = is_dropped[at] | (is_cut_off[at] & (excess > 0))
        self._passed = state.copy()
        self._passed[at[0][new], at[1][new]] = np.nan
        self._add_with_neighbours(at[0][new], at[1][new], features[new], slopes[new])
        return bool(new.any())

    def _add_with_neighbours(
        self, step: np.ndarray, event: np.ndarray, features: np.ndarray, slopes: np.ndarray
    ) -> None:
        """Add each point's tangent, and the nearest shared ones that it does not have yet."""
        self._share(slopes)
        own = (slopes * features).sum(axis=1, keepdims=True)
        gap = features @ self._pool.T / own - 1
        gap[(gap < self.closeness.tolerance / 10) | (gap > self.tuning.neighbour_reach)] = np.inf
        gap[np.isin(step * self._events + event, self._crowded())] = np.inf
        nearest = np.argsort(gap, axis=1, kind="stable")[:, : self.tuning.neighbours]
        point, rank = np.nonzero(np.take_along_axis(gap, nearest, axis=1) < np.inf)
        slopes = np.vstack([slopes, self._pool[nearest[point, rank]]])
        self._add_slopes(np.r_[step, step[point]], np.r_[event, event[point]], slopes)

    def _add_slopes(self, step: np.ndarray, event: np.ndarray, slopes: np.ndarray) -> None:
        factors = np.zeros((len(slopes), self.points.const.shape[-1]))
        factors[:, : self._loss], factors[:, self._loss] = slopes * self._units, -1.0
        self._add(PointCuts(step, event, factors, np.zeros(len(step), bool)))

    def _crowded(self) -> np.ndarray:
        """The points, as flat positions, that have had their share of neighbours."""
        counts = np.bincount(self.cuts.step * self._events + self.cuts.event)
        return np.flatnonzero(counts > 2 * self.tuning.neighbours)

    def _share(self, slopes: np.ndarray) -> None:
        self._pool = distinct(self._pool, slopes, self.tuning.neighbour_distance)

    def _add(self, cuts: PointCuts, is_pinned: bool = False) -> None:
        if not (count := len(cuts.step)):
            return
        first = self.highs.getNumRow()
        matrix, lower = self.points.rows(cuts if is_pinned else self._with_margin(cuts))
        self.add_rows(matrix, lower)
        self.cuts = PointCuts.join([self.cuts, cuts])
        self._rows = np.r_[self._rows, np.arange(first, first + count, dtype=np.int32)]
        self._lower, self._is_live = np.r_[self._lower, lower], np.r_[self._is_live, [True] * count]
        self._is_pinned = np.r_[self._is_pinned, [is_pinned] * count]

    def _with_margin(self, cuts: PointCuts, is_learned: np.ndarray | bool = True) -> PointCuts:
        factors = cuts.factors.copy()
        factors[:, self._loss] -= self.closeness.margin * is_learned
        return replace(cuts, factors=factors)

    @property
    def _in_highs(self) -> PointCuts:
        return self._with_margin(self.cuts, ~self._is_pinned)

    @property
    def _is_learned(self) -> np.ndarray:
        return self._is_live & ~self._is_pinned

    @property
    def is_droppable(self) -> np.ndarray:
        """Dropping is limited, as it could otherwise go round in circles."""
        drops = self._drops[self.cuts.step, self.cuts.event]
        return self._is_learned & (drops < self.tuning.most_drops)

    def _slack(self, state: np.ndarray) -> np.ndarray:
        """MW by which `state` clears each row."""
        cuts = self._in_highs
        return (cuts.factors * state[cuts.step, cuts.event]).sum(axis=1)

    def _bound(self, at: np.ndarray, lower: np.ndarray) -> None:
        for row, end in zip(self._rows[at].tolist(), lower.tolist(), strict=True):
            checked(self.highs.changeRowBounds(row, end, np.inf))

    def ease(self, share: float, x: np.ndarray | None = None) -> None:
        """Let the learned cuts be missed by this share of the largest loss in `x`."""
        at = self._is_learned
        loss = 1.0 if x is None else max(self.points.at(x)[..., self._loss].max(), LEAST_LOSS)
        self._bound(at, self._lower[at] - share * loss)

    def doubt(self, x: np.ndarray) -> bool:
        """Check the cuts that `x` breaks against the simulator; whether any is too cautious."""
        self.rescues += 1
        if (surface := self.points.surface) is None:
            return False
        state, breaks = self.points.at(x), np.zeros(self._drops.shape, bool)
        broken = self.cuts.take(self.is_droppable & (self._slack(state) < -LEAST_MISS))
        breaks[broken.step, broken.event] = True
        (at, features), before = self._features(state, breaks, 0.0), self._drops.sum()
        if len(features):
            self._learn(state, at, features, surface.excess(features))
        return bool(self._drops.sum() > before)

    def prices(self, row_duals: np.ndarray) -> np.ndarray:
        """For each point, the sum of its cuts' factors times their duals: itself a cut."""
        prices, cuts = np.zeros(self.points.const.shape), self._in_highs
        duals = row_duals[self._rows].clip(0) * self._is_live
        np.add.at(prices, (cuts.step, cuts.event), duals[:, None] * cuts.factors)
        return prices

    def cost_of_margin(self, row_duals: np.ndarray, x: np.ndarray) -> float:
        """What the solution `x` would save, to first order, with no margin on the cuts."""
        cuts = self.cuts.take(self._is_learned)
        loss = self.points.at(x)[cuts.step, cuts.event, self._loss].clip(0)
        return self.closeness.margin * float(row_duals[self._rows[self._is_learned]].clip(0) @ loss)

    def worth_keeping(self, x: np.ndarray, is_basic: np.ndarray) -> PointCuts:
        """The learned cuts that bind at `x`, by the mask of HiGHS's basic rows, and the nearest."""
        state, cuts = self.points.at(x), replace(self.cuts, binds=~is_basic[self._rows])
        if self.points.renews:
            return cuts.take(np.argsort(cuts.step, kind="stable"))
        slack = np.where(cuts.binds, -np.inf, self._slack(state))
        at = np.flatnonzero(self._is_learned)
        point = (cuts.step * self._events + cuts.event)[at]
        order = np.lexsort((slack[at], point))
        rank = np.arange(len(at)) - np.searchsorted(point[order], point[order])
        at = at[order]
        is_near = (
            slack[at] < self.tuning.neighbour_reach * state[cuts.step, cuts.event, self._loss][at]
        )
        return cuts.take(at[cuts.binds[at] | (is_near & (rank < self.tuning.kept_cuts))])


def distinct(kept: np.ndarray, slopes: np.ndarray, distance: float, most: int = 256) -> np.ndarray:
    """`kept`, and those `slopes` that differ from all before them by over `distance` somewhere."""
    slopes = slopes[:: len(slopes) // most + 1]
    if len(kept):
        slopes = slopes[[abs(kept - each).max(axis=1).min() > distance for each in slopes]]
    chosen = [kept]
    while len(slopes):
        chosen.append(slopes[:1])
        slopes = slopes[abs(slopes - slopes[0]).max(axis=1) > distance]
    return np.vstack(chosen)[-most:]
