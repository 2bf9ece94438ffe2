"""The MW of loss that a trip has to spare under a limit, and what changes that.

The nadir and the RoCoF at the worst bus grow about as a power of the loss, which gives the loss at
which they would meet their limit. Its slopes in inertia and response are forward differences, and
those in the injections follow from the flows.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pypsa_ffr.grid.modes import DAMPING_RATIO, least_damping
from pypsa_ffr.grid.swings import follow
from pypsa_ffr.grid.trips import GridTrips, settle
from pypsa_ffr.grid.wiring import Wiring
from pypsa_ffr.network.tables import divide
from pypsa_ffr.physics import Array

# A difference adds this share of all inertia, or of the loss as response, or takes it off the loss.
STEP = 0.03
# The range of the power of the loss with which a figure is taken to grow.
ELASTICITIES = (0.7, 6.0)
# So many machines and holders near the loss have slopes of their own. The others share them.
NEAREST = 32
# A trip borrows the slopes of another at its site if their inertia and response differ by less
# than this share in all.
ALIKE = 0.15
# A mode with all its own damping counts as having this share of the loss to spare.
DAMPING_SHARE = 0.1


class Margins(NamedTuple):
    """For N trips, the MW of loss to spare, and the MW more for each unit of a quantity."""

    spare: Array  # (N,)
    elasticity: Array  # (N,): the power of the loss; NaN for a settled limit
    inertia: Array  # (N, machine)
    held: Array  # (N, holder)
    injection: Array  # (N, bus)


def spare_loss(loss: Array, figure: Array, limit: float, elasticity: Array) -> Array:
    """MW by which the loss could grow until its `figure` meets the `limit`."""
    return np.asarray(loss * ((limit / figure.clip(1e-9)) ** (1 / elasticity) - 1))


def worst_figure(trips: GridTrips, name: str, threads: int | None = None) -> Array:
    """The "nadir" or the "rocof" at the worst bus."""
    return np.asarray(getattr(follow(trips, name == "rocof", threads), name).max(axis=1))


def elasticity_of(trips: GridTrips, name: str, figure: Array, threads: int | None = None) -> Array:
    smaller = worst_figure(replace(trips, loss=trips.loss * (1 - STEP)), name, threads)
    with np.errstate(divide="ignore", invalid="ignore"):
        found = np.log(smaller / figure) / np.log(1 - STEP)
    return np.asarray(np.nan_to_num(found, nan=1.0).clip(*ELASTICITIES))


def swing_margins(
    trips: GridTrips, site: np.ndarray, name: str, limit: float, threads: int | None = None
) -> Margins:
    """Under the limit on the "nadir" or the "rocof". Earlier trips lend their slopes to later."""
    swings = follow(trips, name == "rocof", threads)
    figure, (leaders, own) = getattr(swings, name).max(axis=1), _leaders(trips, site)
    elasticity = elasticity_of(trips[leaders], name, figure[leaders], threads)[own]

    def spare(changed: GridTrips, rows: np.ndarray) -> Array:
        found = worst_figure(changed, name, threads)
        return spare_loss(changed.loss, found, limit, elasticity[leaders][rows])

    now = spare_loss(trips.loss, figure, limit, elasticity)
    inertia, held = _slopes(trips[leaders], spare, now[leaders], with_inertia=True)
    weight = trips.loss / (trips.loss + swings.losses.clip(0))
    injection = _by_injection(trips, swings.moved[:, int(name == "rocof")]) * weight[:, None]
    return Margins(now, elasticity, inertia[own], held[own], injection)


def settled_spare(trips: GridTrips, losses: Array, lasting: Array, drop: float) -> Array:
    """MW to spare at a settled `drop` in Hz, where each holder gives its `lasting` share."""
    covered = trips.held @ lasting + trips.damping.sum(axis=1) * drop
    return np.asarray(covered - trips.loss - losses.clip(0))


def settled_margins(trips: GridTrips, site: np.ndarray, lasting: Array, drop: float) -> Margins:
    """Under a limit on the settled drop; see `settled_spare`."""

    def spare(changed: GridTrips, _: np.ndarray) -> Array:
        return settled_spare(changed, settle(changed).losses, lasting, drop)

    settled, (leaders, own) = settle(trips), _leaders(trips, site)
    now = settled_spare(trips, settled.losses, lasting, drop)
    inertia, held = _slopes(trips[leaders], spare, now[leaders], with_inertia=False)
    injection = _by_injection(trips, settled.moved) * (settled.losses > 0)[:, None]
    return Margins(now, np.full(len(now), np.nan), inertia[own], held[own], injection)


def damping_spare(loss: Array, ratio: Array) -> Array:
    """The worst mode's damping `ratio` on the scale of the other limits, in MW."""
    return np.asarray(DAMPING_SHARE * loss * ratio / DAMPING_RATIO)


def damping_margins(trips: GridTrips, site: np.ndarray, drop: float) -> Margins:
    """Under the rule that no swing between machines may grow; see `least_damping`."""

    def spare(changed: GridTrips, _: np.ndarray) -> Array:
        return damping_spare(changed.loss, least_damping(changed, drop))

    now, (leaders, own) = spare(trips, site), _leaders(trips, site)
    inertia, held = _slopes(trips[leaders], spare, now[leaders], with_inertia=True)
    return Margins(now, np.full(len(now), np.nan), inertia[own], held[own], 0 * trips.spread)


def _by_injection(trips: GridTrips, moved: Array) -> Array:
    """The flows that a trip has `moved` lose more in a branch that is loaded the same way."""
    slopes = -trips.by_wiring(Wiring.by_bus, 2 * trips.resistance * moved)
    # The injections add up to zero, so a constant changes nothing. This one leaves most small.
    return np.asarray(slopes - np.median(slopes, axis=1, keepdims=True))


def _leaders(trips: GridTrips, site: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The trips whose slopes are worked out, and for each trip the position of its own."""
    parts = trips.inertia, trips.held, trips.loss[:, None]
    own = np.full(len(trips), -1)
    leaders: list[int] = []
    while len(open_ := np.flatnonzero(own < 0)):
        first = open_[0]
        open_ = open_[(site[open_] == site[first]) & (trips.wiring[open_] == trips.wiring[first])]
        apart = sum(divide(abs(a[open_] - a[first]).sum(axis=1), a[first].sum()) for a in parts)
        own[open_[apart < ALIKE]] = len(leaders)
        leaders.append(first)
    return np.array(leaders, int), own


def _slopes(
    trips: GridTrips,
    spare: Callable[[GridTrips, np.ndarray], Array],
    now: Array,
    with_inertia: bool,
) -> tuple[Array, Array]:
    """The slopes by machine and by holder. `spare` takes changed trips, and whose they are."""
    frame, (kind, bus, _) = trips.frame, trips.frame.holders.T
    # The angles fall most near the loss.
    distance = trips.by_wiring(Wiring.angles, trips.spread.mean(axis=1)[:, None] - trips.spread)
    differences = partial(_differences, trips, spare, now)

    def more_inertia(own: GridTrips, shares: Array) -> tuple[GridTrips, Array]:
        added = STEP * own.inertia.sum(axis=1, keepdims=True).clip(1e-3) * shares
        rating = own.rating + added / frame.inertia_constants
        return replace(own, inertia=own.inertia + added, rating=rating), added.sum(axis=1)

    def more_held(own: GridTrips, shares: Array) -> tuple[GridTrips, Array]:
        added = STEP * own.loss[:, None] * shares
        return replace(own, held=own.held + added), added.sum(axis=1)

    machines = _groups(distance[:, frame.machine_buses], 0 * frame.machine_buses)
    answers = kind < len(frame.kinds) - frame.opposing
    holders = np.where(answers, _groups(np.where(answers, distance[:, bus], np.inf), kind), -1)
    inertia = differences(machines, more_inertia) if with_inertia else np.zeros(machines.shape)
    return inertia, differences(holders, more_held)


def _groups(distance: Array, kind: np.ndarray) -> np.ndarray:
    """A group for each of the `NEAREST`, and for the rest of each `kind`."""
    rank = distance.argsort(axis=1).argsort(axis=1)
    return np.where(rank < NEAREST, rank, NEAREST + kind)


def _differences(
    trips: GridTrips,
    spare: Callable[[GridTrips, np.ndarray], Array],
    now: Array,
    groups: np.ndarray,
    more: Callable[[GridTrips, Array], tuple[GridTrips, Array]],
) -> Array:
    """The slope of each member of `groups`, when its whole group gets `more`; 0 for group -1."""
    slopes = np.zeros((len(trips), groups.max(initial=0) + 2))
    rows, group = np.nonzero((groups[:, :, None] == np.arange(slopes.shape[1])).any(axis=1))
    for part in np.array_split(np.arange(len(rows)), len(rows) // 5000 + 1) if len(rows) else ():
        members = groups[rows[part]] == group[part, None]
        changed, step = more(trips[rows[part]], members / members.sum(axis=1, keepdims=True))
        slopes[rows[part], group[part]] = (spare(changed, rows[part]) - now[rows[part]]) / step
    return np.take_along_axis(slopes, groups, axis=1)
