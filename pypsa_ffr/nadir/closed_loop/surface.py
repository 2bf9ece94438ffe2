"""The nadir limit as a surface in features: its points and tangents, from the simulator."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pypsa_ffr.dynamics.services import Kind, always_helps
from pypsa_ffr.dynamics.simulator.events import Events
from pypsa_ffr.dynamics.simulator.runs import Effort, bounded, simulate
from pypsa_ffr.dynamics.steady import lasting_shares
from pypsa_ffr.physics import Array

# Share of the loss to which a strength is found.
PRECISION = 1e-5
# A point weaker than this survives next to nothing, and is not followed further.
WEAKEST = 1e-6
# Within this `excess` of the limit, one Newton step is as good as a search for the strength.
NEAR = 0.02
# A finite difference adds this share to a feature, or to `LEAST_FEATURE` if that is more.
NUDGE = 3e-3
LEAST_FEATURE = 0.3
# Hz by which a step may err in a finite difference. The audit's tolerance would be too noisy.
FINE = 1e-6
DEFAULT_EFFORT = Effort(most_steps=5000)


@dataclass(frozen=True)
class Surface:
    """The points at which the nadir after the whole loss is `limit` Hz, with nothing opposing.

    Points are rows of features, ``(M D, R_1 ... R_S, d D)`` for each MW of loss.
    """

    kinds: tuple[Kind, ...]
    limit: float
    # An event that still swings after the most steps counts with its deepest dip so far.
    effort: Effort = DEFAULT_EFFORT

    @cached_property
    def settled(self) -> Array:
        """The slopes of the exact cut that keeps the settled drop within the limit."""
        return np.array([0.0, *lasting_shares(self.kinds, self.limit), 1.0])

    @cached_property
    def helps(self) -> NDArray[np.bool_]:
        """Whether more of each feature never hurts."""
        return np.array([True, *map(always_helps, self.kinds), True])

    def excess(self, points: Array, tolerance: float | None = None) -> Array:
        """The log of each point's nadir over the limit, at most log 2. Above 0, it is insecure."""
        mass, damping = points[:, 0] / self.limit, points[:, -1] / self.limit
        events = Events(self.kinds, mass, np.ones(len(points)), damping, points[:, 1:-1])
        tolerance, usual = tolerance or self.effort.tolerance, self.effort
        steps = usual.most_steps * (usual.tolerance / tolerance) ** (1 / 3)  # it is of third order
        effort = Effort(tolerance, round(steps), 2 * self.limit)
        depth = simulate(bounded(events), effort, depth_only=True).depth
        return np.log(np.clip(depth / self.limit, 1e-9, 2))

    def strength(self, points: Array, precision: float = PRECISION) -> Array:
        """The multiple of each point's loss at which its nadir is at the limit, from below.

        The search is the secant method on logarithms, kept within a bracket.
        """
        with np.errstate(divide="ignore"):
            most = np.log(points.clip(0) @ self.settled * (points[:, 0] > 0))
        low, high, trial = np.full(len(points), -np.inf), most.copy(), np.minimum(most, 0.0)
        before = np.full((2, len(points)), np.nan)  # the last trial, and its excess
        rows = np.flatnonzero(high > np.log(WEAKEST))
        while len(rows):
            at = trial[rows]
            excess = self.excess(points[rows] / np.exp(at)[:, None])
            passes = excess <= 1e-9
            low[rows[passes]], high[rows[~passes]] = at[passes], at[~passes]
            root = _secant(at, excess, before[:, rows], precision)
            trial[rows] = _within(root, low[rows], high[rows], (high == most)[rows] & passes)
            before[:, rows] = at, excess
            rows = rows[(high[rows] - low[rows] > precision) & (high[rows] > np.log(WEAKEST))]
        return np.asarray(np.exp(low))

    def tangents(self, points: Array) -> Array:
        """The slopes of the tangent at each of `points`, which lie on the surface.

        They are the gradient of the nadir, by forward differences. Where the nadir jumps, as when a
        block just fires, they are that of the strength, which takes longer to find.
        """
        slopes = np.tile(self.settled, (len(points), 1))
        dips = np.flatnonzero(points @ self.settled > 1 + PRECISION)
        slopes[dips], excess = self._descent(points[dips])
        if len(rough := dips[~(abs(excess) < NEAR)]):
            near, nudge = _nudged(points[rough])
            found = self.strength(near.reshape(-1, near.shape[-1]), NUDGE / 1000)
            found = found.reshape(near.shape[:2])
            slopes[rough] = (found[:, 1:-1] - found[:, :1]) / nudge
        slopes = self._denoised(slopes)
        # With no usable gradient, the point's own direction will do as the normal.
        is_lost = (slopes * points).sum(axis=1, keepdims=True) <= 0
        slopes = np.where(is_lost, points * self.helps, slopes)
        return np.asarray(slopes / (slopes * points).sum(axis=1, keepdims=True))

    def tangents_near(self, points: Array, excess: Array) -> Array:
        """The slopes of a tangent near each of `points`, whose `excess` is known.

        It is found by a Newton step on the nadir, so its value at the point estimates the strength.
        """
        moved = points.copy()
        if (far := abs(excess) > NEAR).any():
            moved[far] /= self.strength(points[far], NEAR / 20).clip(WEAKEST)[:, None]
        slopes, left = self._descent(moved)
        slopes = self._denoised(slopes)
        level = (slopes * moved).sum(axis=1) + left
        slopes /= np.where(level > 0, level, np.nan)[:, None]
        # The tangent must agree with the simulator on which side of the limit the point is.
        is_sound = ((slopes * points).sum(axis=1) - 1) * excess <= (10 * FINE) ** 2
        if (rough := ~is_sound | (left > NEAR)).any():
            strength = self.strength(points[rough]).clip(WEAKEST)
            slopes[rough] = self.tangents(points[rough] / strength[:, None])
        return slopes

    def _descent(self, points: Array) -> tuple[Array, Array]:
        """How fast `excess` falls with each feature, and `excess` itself: NaN unless smooth."""
        near, nudge = _nudged(points)
        excess = self.excess(near.reshape(-1, near.shape[-1]), FINE).reshape(near.shape[:2])
        slopes = (excess[:, :1] - excess[:, 1:-1]) / nudge
        # By Euler's theorem, the parts add up to the effect of scaling all features at once.
        parts, whole = (slopes * points).sum(axis=1), excess[:, 0] - excess[:, -1]
        return slopes, np.where(abs(parts * NUDGE - whole) < 0.1 * whole, excess[:, 0], np.nan)

    def _denoised(self, slopes: Array) -> Array:
        """`slopes` without those that can only be the simulator's error."""
        is_tiny = abs(slopes) < 1e-4 * abs(slopes).max(axis=1, keepdims=True)
        return np.where(is_tiny | (self.helps.all() & (slopes < 0)), 0.0, slopes)


def _nudged(points: Array) -> tuple[Array, Array]:
    """Each point as it is, with more of each feature in turn, and with more of all; the nudges."""
    count = points.shape[1]
    nudge = NUDGE * np.maximum(points, np.r_[0.0, np.full(count - 1, LEAST_FEATURE)])
    each = points[:, None] + nudge[:, None] * np.eye(count)
    return np.concatenate([points[:, None], each, points[:, None] * (1 + NUDGE)], axis=1), nudge


def _secant(at: Array, excess: Array, before: Array, precision: float) -> Array:
    """The secant's root, a little further so that the bracket closes. NaN if it is slow."""
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = np.nan_to_num((excess - before[1]) / (at - before[0]), nan=1.5).clip(0.2, 50)
    root = at - excess / slope - np.where(excess > 1e-9, 0.4, -0.4) * precision
    return np.where(abs(excess) > 0.5 * abs(before[1]), np.nan, root)


def _within(root: Array, low: Array, high: Array, never_failed: NDArray[np.bool_]) -> Array:
    """`root` if it is inside the bracket; else the middle, or an untried upper end."""
    middle = np.where(np.isinf(low), high - 1, (low + high) / 2)
    return np.select([(low < root) & (root < high), never_failed], [root, high], middle)
