"""Simulating points that are given as features: their nadir, strength and gradient."""

import numpy as np

from pypsa_ffr.dynamics.simulator.events import Events
from pypsa_ffr.dynamics.simulator.runs import Effort, bounded, simulate
from pypsa_ffr.dynamics.simulator.survival import loss_at_limit
from pypsa_ffr.nadir.closed_loop.domain import Domain
from pypsa_ffr.physics import Array

# Shares of the limit: the error allowed in a simulation step, and the margin added to cover it.
TOLERANCE = 1e-3
ALLOWANCE = 5e-4
# The `excess` given to a drop that never turns, but settles within the limit.
CREEPS = -1.0
# Steps for which an event is followed while cuts are fitted, and while they are checked.
HASTY, THOROUGH = 600, 2000


def excess(domain: Domain, points: Array, thorough: bool = False) -> Array:
    """The log of each point's nadir over the limit; above 0 if it is insecure."""
    events = bounded(_events(domain, points))
    depth, time = simulate(events, _effort(domain, thorough), depth_only=True)[:2]
    # A drop that never turns is left to the settled cut.
    creeps = (time == np.inf) & (depth <= domain.limit * (1 + 1e-5))
    return np.where(creeps, CREEPS, np.log(np.clip(depth / domain.limit, 1e-3, 2)) + ALLOWANCE)


def strength(domain: Domain, points: Array, precision: float) -> Array:
    """Each point's strength, from below, to within the share `precision`."""
    events = _events(domain, points)
    return loss_at_limit(events, domain.limit, precision, _effort(domain))


def nudged(domain: Domain, points: Array) -> Array:
    """The points for finite differences: each point with a little more of each feature in turn."""
    return (points[:, None] + np.eye(points.shape[1]) * _nudge(domain, points)[:, None]).reshape(
        -1, points.shape[1]
    )


def descent(domain: Domain, points: Array, before: Array, after: Array) -> Array:
    """How fast `excess` falls with each feature, from its values at `points` and at `nudged`."""
    return (before[:, None] - after.reshape(points.shape)) / _nudge(domain, points)


def tangents(domain: Domain, points: Array) -> Array:
    """The slopes of the tangent to the limit at each of `points`, which lie on it.

    Where the limit is not smooth, they are those of the settled cut.
    """
    values = excess(domain, np.vstack([points, nudged(domain, points)]))
    before, after = values[: len(points)], values[len(points) :].reshape(points.shape)
    slopes = descent(domain, points, before, after)
    slopes = np.where(domain.helps, np.maximum(slopes, 0), slopes)
    size = (slopes * points).sum(axis=1, keepdims=True)
    smooth = (size > 0.05) & (abs(after - before[:, None]) < 0.2).all(axis=1, keepdims=True)
    return np.where(smooth, slopes / np.maximum(size, 0.05), domain.fixed[0])


def _nudge(domain: Domain, points: Array) -> Array:
    floor = np.append(0, domain.scale[1:])
    return 0.015 * np.maximum(points, floor)


def _events(domain: Domain, points: Array) -> Events:
    """The simulator's events for `points`, each with a loss of 1 MW."""
    mass, damping = points[:, 0] / domain.limit, points[:, -1] / domain.limit
    return Events(domain.kinds, mass, np.ones(len(points)), damping, points[:, 1:-1])


def _effort(domain: Domain, thorough: bool = False) -> Effort:
    return Effort(TOLERANCE * domain.limit, THOROUGH if thorough else HASTY, 2 * domain.limit)
